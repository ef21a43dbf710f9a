"""From flags, settings and files to a case. A flag beats the settings, which beat the paper."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from adapters.files.curves import read_cycle_life
from adapters.files.reading import Reading
from adapters.flags.files import InputFlags
from adapters.flags.study import CommunityFlags, Foresight, StudyFlags
from adapters.flags.tariff import parse_tariff
from adapters.inputs.choice import chosen_community
from adapters.inputs.grid import with_grid_flags
from adapters.inputs.history import load_history
from adapters.inputs.idle_flags import checked_inputs
from adapters.inputs.support import calendar_from, hints_from, warned, with_zone
from adapters.inputs.terms import as_first_leased, change_doubts, peak_doubts
from adapters.notes import note
from adapters.settings.load import load_settings
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile
from service.domain.site import Battery, Community
from service.domain.tariff import Tariff, in_place_of
from service.study.case import Case, DefaultTariff

T = TypeVar("T")

_PAPER_BATTERY_KWH = 7500.0
_PAPER_C_RATE = 0.5
_PAPER_COMMUNITY = Community(name="", capacity_kwh=280.0, tariff=DefaultTariff(buy_eur_per_kwh=0.4))


def first_given(flag: T | None, otherwise: T) -> T:
    return otherwise if flag is None else flag


def with_warnings(case: Case, doubts: Iterable[str]) -> Case:
    """Say them now, and keep them for the result."""
    warnings = (*case.history.warnings, *map(warned, doubts))
    return replace(case, history=replace(case.history, warnings=warnings))


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that can be checked before the files are read."""

    flags: StudyFlags
    inputs: InputFlags
    settings: Settings
    battery: Battery
    community: Community
    """With no name if the settings have none."""
    export_limit_kw: float
    share_kwh: float
    """The largest share that will be replayed, if that is known."""
    doubts: tuple[str, ...]
    """About the flags. They join the warnings about the inputs."""

    def tariff(self, text: str | None) -> Tariff:
        if text is not None:
            return in_place_of(self.community.tariff, parse_tariff(text))
        if not self.community.name:
            note(f"No --tariff is given, so the default, {self.community.tariff.label}, is used.")
        return self.community.tariff

    def with_no_import_limit(self) -> "Setup":
        grid = self.settings.grid.model_copy(update={"max_import_kw": None})
        settings = self.settings.model_copy(update={"grid": grid})
        inverter_kw = _battery(settings, self.flags, self.share_kwh).max_import_kw
        battery = replace(self.battery, max_import_kw=inverter_kw)
        return replace(self, settings=settings, battery=battery)

    def unrented_kwh(self) -> float:
        """The battery less the shares of the communities that are not being studied."""
        others = (
            each for each in self.settings.to_communities() if each.name != self.community.name
        )
        left_kwh = self.battery.usable_kwh() - sum(each.capacity_kwh for each in others)
        if left_kwh <= 0:
            raise InputError("the communities in the settings leave none of the battery to study")
        return left_kwh

    def load(
        self,
        *,
        need_prices: bool,
        need_demand: bool = True,
        keep_weather: bool = False,
        demand: Reading | None = None,
    ) -> Case:
        inputs = self.inputs
        idle = checked_inputs(
            inputs,
            self.community.profile if need_demand else None,
            self.flags.foresight,
            sizes_plant=keep_weather,
            other_file=Path(demand.name) if demand else self.flags.cycle_life,
        )
        history = load_history(
            inputs,
            self.settings,
            self.settings.to_calendar(),
            self.community.profile,
            need_prices=need_prices,
            need_demand=need_demand,
            keep_weather=keep_weather,
            demand=demand,
        )
        has_file = bool(inputs.demand_forecast or inputs.generation_forecast)
        foresight = self.flags.foresight or (Foresight.FORECAST if has_file else Foresight.PERFECT)
        case = Case(
            history=history,
            battery=self.battery,
            on_forecasts=foresight is Foresight.FORECAST,
            export_limit_kw=self.export_limit_kw,
            market_end_ratio=self.settings.market.end_soc_percent / 100,
            grid_import_kw=self.settings.grid.max_import_kw,
            bidding=self.settings.market.to_market().bidding,
        )
        terms = (
            *peak_doubts(history, self.community.tariff),
            *change_doubts(history, self.community, kept="one capacity"),
        )
        return with_warnings(case, [*self.doubts, *idle, *(terms if need_demand else ())])


def set_up(
    flags: StudyFlags,
    inputs: InputFlags,
    who: CommunityFlags | None,
    share_kwh: float | None,
    *,
    largest_factor: float = 1.0,
) -> Setup:
    """`who` is None for the market alone. `share_kwh` is the largest that the flags name.

    If they name none, the largest is `largest_factor` times the community's own.
    """
    settings = with_zone(_with_calendar(load_settings(flags.config), flags), inputs.zone)
    settings = with_grid_flags(settings, flags)
    community = _community(settings, who)
    share_kwh = first_given(share_kwh, community.capacity_kwh * largest_factor if who else 0.0)
    if not (who or flags.battery_capacity_kwh or settings.battery.capacity_kwh):
        # An owner who names one size means the battery's.
        range_percent = settings.battery.max_soc_percent - settings.battery.min_soc_percent
        flags = replace(flags, battery_capacity_kwh=share_kwh * 100 / range_percent or None)
    battery = _battery(settings, flags, share_kwh)
    if flags.cycle_life:
        hints = hints_from(inputs, settings.to_calendar())
        battery = replace(battery, cycle_life=read_cycle_life(flags.cycle_life, hints))
    return Setup(
        flags=flags,
        inputs=inputs,
        settings=settings,
        battery=battery,
        community=community,
        export_limit_kw=first_given(
            who.export_limit_kw if who else None, community.export_limit_kw
        ),
        share_kwh=share_kwh,
        doubts=tuple(_battery_doubts(settings, flags, share_kwh)),
    )


def _with_calendar(settings: Settings, flags: StudyFlags) -> Settings:
    timezone = calendar_from(flags.timezone, settings).zone.key
    slot_minutes = flags.slot_minutes or settings.slot_minutes
    return settings.model_copy(update={"timezone": timezone, "slot_minutes": slot_minutes})


def _battery(settings: Settings, flags: StudyFlags, share_kwh: float) -> Battery:
    """Its `power_kw` sets the C-rate of every share; a weaker inverter joins the limits."""
    written = settings.battery
    capacity_kwh = flags.battery_capacity_kwh or written.capacity_kwh or _PAPER_BATTERY_KWH
    usable_kwh = capacity_kwh * (written.max_soc_percent - written.min_soc_percent) / 100
    stated_kw = flags.battery_power_kw or written.power_kw
    inverter_kw = stated_kw or _PAPER_C_RATE * usable_kwh
    changes = {
        "capacity_kwh": capacity_kwh,
        "power_kw": flags.c_rate * usable_kwh if flags.c_rate else inverter_kw,
        "charge_efficiency": flags.charge_efficiency,
        "discharge_efficiency": flags.discharge_efficiency,
        "max_cycles_per_day": flags.max_cycles_per_day,
    }
    given = {name: value for name, value in changes.items() if value is not None}
    battery = written.model_copy(update=given).to_battery(settings.grid)
    strongest_kw = battery.power_kw * max(1.0, share_kwh / usable_kwh)
    limit_kw = stated_kw if stated_kw and stated_kw * (1 + 1e-9) < strongest_kw else math.inf
    return replace(
        battery,
        max_import_kw=min(limit_kw, battery.max_import_kw),
        max_export_kw=min(limit_kw, battery.max_export_kw),
    )


def _battery_doubts(settings: Settings, flags: StudyFlags, share_kwh: float) -> Iterator[str]:
    written = settings.battery
    usable_kwh = _battery(settings, flags, share_kwh).usable_kwh()
    if flags.battery_capacity_kwh or written.capacity_kwh:
        if share_kwh > usable_kwh and not math.isclose(share_kwh, usable_kwh):
            yield (
                f"a share of {share_kwh:,g} kWh is more than the battery's {usable_kwh:,g} usable "
                "kWh, so more cells are assumed"
            )
    elif (power_kw := flags.battery_power_kw or written.power_kw) and not flags.c_rate:
        yield (
            f"the battery's {power_kw:,g} kW are spread over an assumed {usable_kwh:,g} kWh, which "
            f"gives a share {power_kw / usable_kwh:.2g} kW for each kWh: give "
            "--battery-capacity-kwh, or --c-rate"
        )
    if written.max_ramp_kw_per_s:
        yield "a study changes power at once, so it does not count battery.max_ramp_kw_per_s"


def _community(settings: Settings, flags: CommunityFlags | None) -> Community:
    known = settings.to_communities()
    if flags and (known or flags.community is not None):
        return as_first_leased(chosen_community(known, flags.community))
    zone = settings.market.zone
    return replace(_PAPER_COMMUNITY, profile=CommunityProfile(holiday_country=zone and zone[:2]))
