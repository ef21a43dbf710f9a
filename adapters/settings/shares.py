"""The battery, and the market's and the communities' shares of it."""

import math
import re
from dataclasses import fields
from datetime import time
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from adapters.settings.base import (
    EurPerKwh,
    Fraction,
    NotNegative,
    Number,
    Percent,
    Positive,
    Section,
    not_a_switch,
)
from adapters.settings.changes import Changes, ShareFee, dated_tariff
from adapters.settings.connections import MeterSources
from adapters.settings.invoice import PartySettings, WholePercent
from adapters.settings.tariffs import TariffSettings
from adapters.zones import find_zone
from service.domain.auction import MOST_PLANS, Bidding
from service.domain.cycle_life import CycleLife
from service.domain.errors import InputError
from service.domain.grid_charges import GridCharges
from service.domain.plant import CommunityProfile, Location, SolarArray, WindTurbine
from service.domain.site import Battery, Community, Market
from service.domain.strategy_names import COMMUNITY_STRATEGIES, MARKET_STRATEGIES
from service.domain.tariff import MarketTariff, Tariff

Pairs = tuple[tuple[float, float], ...]


def _one_of(names: tuple[str, ...]) -> Any:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"should be one of {', '.join(names)}, not {name!r}")
        return name

    return AfterValidator(check)


def _cycle_table(pairs: Pairs) -> Pairs:
    ordered = tuple(sorted(pairs))
    if any(a[0] == b[0] or a[1] < b[1] for a, b in pairwise(ordered)):
        raise ValueError("should give each depth once, and no more cycles for a deeper one")
    if ordered and ordered[-1][0] <= 1:
        raise ValueError("should give depths in per cent, such as [80, 4500]")
    return ordered


def _power_curve(pairs: Pairs) -> Pairs:
    if len(pairs) == 1 or any(a[0] >= b[0] for a, b in pairwise(pairs)):
        raise ValueError("should hold two or more [m/s, kW] pairs, with rising speeds")
    return pairs


def _zone(name: str) -> str:
    try:
        return find_zone(name).name
    except InputError as error:
        raise ValueError(str(error)) from None


def _bid_time(value: Any) -> time:
    written = re.fullmatch(r"(\d?\d):([0-5]\d)(:00)?", str(value))
    if not written or (int(written[1]), int(written[2])) > (11, 30):
        raise ValueError(
            'should be from "00:00" to "11:30", Central European time: the auction closes at noon'
        )
    return time(int(written[1]), int(written[2]))


def _country(code: str) -> str:
    import holidays

    if not hasattr(holidays, code.upper()):
        raise ValueError(f"no holidays are known for {code!r}: give a country code such as NL")
    return code.upper()


class GridSettings(Section):
    max_import_kw: NotNegative | None = None
    max_export_kw: NotNegative | None = None
    contract_eur_per_kw_year: NotNegative = 0.0
    peak_eur_per_kw_month: NotNegative = 0.0
    fixed_eur_per_year: NotNegative = 0.0


class BatterySettings(Section):
    capacity_kwh: Positive | None = None
    power_kw: Positive | None = None
    charge_efficiency: Fraction = Battery.charge_efficiency
    discharge_efficiency: Fraction = Battery.discharge_efficiency
    min_soc_percent: Percent = Battery.min_soc_percent
    max_soc_percent: Percent = Battery.max_soc_percent
    max_cycles_per_day: Annotated[Positive, Field(le=100)] = Battery.max_cycles_per_day
    wear_cost_eur_per_kwh: Annotated[EurPerKwh, Field(ge=0)] = Battery.wear_cost_eur_per_kwh
    min_power_kw: NotNegative = Battery.min_power_kw
    max_ramp_kw_per_s: Positive | None = None
    soc_jitter_percent: Annotated[Number, Field(ge=0, le=10)] = Battery.soc_jitter_percent
    cycle_life: Annotated[
        tuple[tuple[Annotated[Positive, Field(le=100)], Positive], ...],
        AfterValidator(_cycle_table),
    ] = ()

    def to_cycle_life(self) -> CycleLife:
        return CycleLife(table=tuple((depth / 100, cycles) for depth, cycles in self.cycle_life))

    def to_battery(self, grid: GridSettings) -> Battery:
        given = self.model_dump(exclude_none=True) | grid.model_dump(exclude_none=True)
        given["cycle_life"] = self.to_cycle_life()
        charges = {field.name: given.pop(field.name) for field in fields(GridCharges)}
        return Battery(**given, grid_charges=GridCharges(**charges))


class MarketSettings(Section):
    zone: Annotated[str, AfterValidator(_zone)] | None = None
    strategy: Annotated[str, _one_of(MARKET_STRATEGIES)] = Market.strategy
    import_fee_eur_per_mwh: Annotated[Number, Field(ge=-1000, le=1000)] = 0.0
    export_fee_eur_per_mwh: Annotated[Number, Field(ge=-1000, le=1000)] = 0.0
    end_soc_percent: Percent = Market.end_soc_percent
    pooled: bool = Market.pooled
    bid_plans: Annotated[int, not_a_switch, Field(ge=1, le=MOST_PLANS)] = Bidding.plans
    lot_kw: NotNegative = Bidding.lot_kw
    bid_time: Annotated[time, BeforeValidator(_bid_time)] = Bidding.at
    confirm_positions: bool = Market.confirm_positions

    def to_market(self) -> Market:
        fees = MarketTariff(
            import_fee_eur_per_mwh=self.import_fee_eur_per_mwh,
            export_fee_eur_per_mwh=self.export_fee_eur_per_mwh,
        )
        return Market(
            strategy=self.strategy,
            tariff=fees,
            end_soc_percent=self.end_soc_percent,
            pooled=self.pooled,
            bidding=Bidding(plans=self.bid_plans, lot_kw=self.lot_kw, at=self.bid_time),
            confirm_positions=self.confirm_positions,
        )


class WindSettings(Section):
    rated_kw: Positive = WindTurbine.rated_kw
    hub_height_m: Annotated[Number, Field(ge=5, le=300)] = WindTurbine.hub_height_m
    roughness_m: Annotated[Positive, Field(le=3)] = WindTurbine.roughness_m
    sigmoid_slope_s_per_m: Annotated[Positive, Field(le=10)] = WindTurbine.sigmoid_slope_s_per_m
    sigmoid_midpoint_m_per_s: Annotated[Positive, Field(le=30)] = (
        WindTurbine.sigmoid_midpoint_m_per_s
    )
    cut_out_m_per_s: Positive | None = WindTurbine.cut_out_m_per_s
    power_curve: Annotated[
        tuple[tuple[NotNegative, NotNegative], ...], AfterValidator(_power_curve)
    ] = ()
    cost_eur_per_kw: NotNegative = WindTurbine.cost_eur_per_kw
    life_years: Positive = WindTurbine.life_years


class SolarSettings(Section):
    peak_kw: Positive
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = SolarArray.tilt_deg
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] = SolarArray.azimuth_deg
    losses_percent: Percent = SolarArray.losses_percent
    cost_eur_per_kw: NotNegative = SolarArray.cost_eur_per_kw
    life_years: Positive = SolarArray.life_years


class CommunitySettings(Section):
    capacity_kwh: NotNegative
    rent_eur_per_kwh_year: NotNegative = 0.0
    strategy: Annotated[str, _one_of(COMMUNITY_STRATEGIES)] = Community.strategy
    export_limit_kw: NotNegative | None = None
    share_fee_eur_per_kwh: ShareFee = 0.0
    annual_demand_mwh: NotNegative = 0.0
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    holiday_country: Annotated[str, AfterValidator(_country)] | None = None
    tariff: TariffSettings
    wind: WindSettings | None = None
    solar: SolarSettings | None = None
    meter: MeterSources | None = None
    guaranteed_availability_percent: WholePercent = 0.0
    invoice: PartySettings = PartySettings()
    changes: Changes = ()
    meter_includes_battery: bool = Community.meter_includes_battery

    def to_community(self, name: str, zone: str | None) -> Community:
        location = None
        if self.latitude is not None and self.longitude is not None:
            location = Location(latitude_deg=self.latitude, longitude_deg=self.longitude)
        profile = CommunityProfile(
            annual_demand_mwh=self.annual_demand_mwh,
            location=location,
            wind=WindTurbine(**self.wind.model_dump()) if self.wind else None,
            solar=SolarArray(**self.solar.model_dump()) if self.solar else None,
            holiday_country=self.holiday_country or (zone[:2] if zone else None),
        )
        return Community(
            name=name,
            capacity_kwh=self.capacity_kwh,
            tariff=self._tariff(name, profile.holiday_country),
            rent_eur_per_kwh_year=self.rent_eur_per_kwh_year,
            strategy=self.strategy,
            export_limit_kw=math.inf if self.export_limit_kw is None else self.export_limit_kw,
            meter_includes_battery=self.meter_includes_battery,
            profile=profile,
            party=self.invoice.to_party(),
            guaranteed_availability_percent=self.guaranteed_availability_percent,
            changes=tuple(each.to_change() for each in self.changes),
        )

    def _tariff(self, name: str, country: str | None) -> Tariff:
        written = (self.tariff, *(each.tariff for each in self.changes))
        if not country and any(each and each.follows_holidays for each in written):
            raise InputError(f"communities.{name}.holiday_country: missing, for the tariff")
        return dated_tariff(self.tariff, self.share_fee_eur_per_kwh, self.changes, country)
