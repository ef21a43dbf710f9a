"""From flags, settings and files to a site and a scenario, for `demo` and `plan`."""

import os
from dataclasses import replace
from datetime import date

from adapters.demo.scenario import Scenario
from adapters.flags.files import InputFlags
from adapters.flags.site import ShareFlags, SiteFlags
from adapters.flags.study import Foresight, check_strategies
from adapters.flags.tariff import parse_tariff
from adapters.inputs.choice import chosen_community
from adapters.inputs.communities import COMMUNITY_FLAGS, generated_histories, histories_from_files
from adapters.inputs.grid import check_contract, market_from, with_grid_flags
from adapters.inputs.study import first_given
from adapters.inputs.support import calendar_from, with_zone
from adapters.notes import warn
from adapters.settings.load import DEFAULT_FILE, load_settings
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.site import Community, Site
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.domain.tariff import in_place_of
from service.forecast.community import GivenForecaster
from service.ports import Forecaster
from service.study.forecasts import forecaster_for, given_surplus_kw

NOTHING_TO_POOL = "no share is rented, so --pooled changes nothing"
_EXAMPLE_SITE = {
    "site": "demo",
    "battery": {"capacity_kwh": 7500, "power_kw": 3750},
    "communities": {
        "polder": {
            "capacity_kwh": 280,
            "rent_eur_per_kwh_year": 45,
            "annual_demand_mwh": 840,
            "latitude": 52.93,
            "longitude": 4.78,
            "holiday_country": "NL",
            "tariff": {"kind": "flat", "buy_eur_per_kwh": 0.40},
            "wind": {},
        }
    },
}


def settings_and_site(flags: SiteFlags, inputs: InputFlags) -> tuple[Settings, Site]:
    """The site of the settings, or the paper's if neither a file nor a variable describes one."""
    settings = None if flags.config or os.path.exists(DEFAULT_FILE) else load_settings(None)
    if settings is None or settings.model_fields_set & {"battery", "communities"}:
        settings = load_settings(flags.config, whole_site=True)
    else:
        example = Settings.model_validate(_EXAMPLE_SITE)
        settings = settings.model_copy(update={key: getattr(example, key) for key in _EXAMPLE_SITE})
    settings = with_grid_flags(with_zone(settings, inputs.zone), flags)
    check_contract(settings)
    market = market_from(settings, flags.market_strategy, flags.pooled)
    site = replace(settings.to_site(), market=market)
    calendar = calendar_from(flags.timezone, settings)
    site = replace(
        site, calendar=replace(calendar, slot_minutes=flags.slot_minutes or calendar.slot_minutes)
    )
    return settings, with_share_flags(site, flags)


def example_communities() -> tuple[Community, ...]:
    return Settings.model_validate(_EXAMPLE_SITE).to_communities()


def scenario_from(
    flags: SiteFlags,
    inputs: InputFlags,
    *,
    example_start: date,
    example_days: int,
    foresight: Foresight,
) -> Scenario:
    """With no files, every community gets generated data."""
    settings, site = settings_and_site(flags, inputs)
    market = settings.market.model_copy(update={"strategy": site.market.strategy})
    settings = settings.model_copy(update={"market": market})
    if inputs.given and not inputs.example:
        history, histories = histories_from_files(site, flags, inputs, flags.foresight, settings)
    elif inputs.year is not None:
        raise InputError("here --example takes a day, with --start or --date, and no --year")
    else:
        history, histories = generated_histories(
            site, flags, inputs, flags.foresight, example_start, example_days
        )
    if flags.pooled and not histories:
        warn(NOTHING_TO_POOL)
    # No weather feed runs here: the forecasters are given, or learn from the meter alone.
    communities = tuple(
        replace(each, profile=replace(histories[each.name].profile, wind=None, solar=None))
        for each in site.communities
        if each.name in histories
    )
    return Scenario(
        settings=_kept_apart(settings, communities),
        site=replace(site, communities=communities, simulated=True),
        start_s=int(history.slots.edges_s[0]),
        end_s=int(history.slots.edges_s[-1]),
        prices=history.all_prices(),
        histories=histories,
        forecasters={
            name: _forecaster(each, flags.foresight or foresight)
            for name, each in histories.items()
        },
        generated=history.generated,
    )


def _forecaster(history: History, foresight: Foresight) -> Forecaster:
    if foresight is Foresight.PERFECT:
        history = replace(
            history,
            demand_forecast_kw=history.demand_kw,
            generation_forecast_kw=history.generation_kw,
        )
    return forecaster_for(history) or GivenForecaster(
        history.slots.series(given_surplus_kw(history))
    )


def _kept_apart(settings: Settings, communities: tuple[Community, ...]) -> Settings:
    """Only the names: nothing simulated may reach the real broker, controller or ledger."""
    named = {
        c.name: settings.communities[c.name].model_copy(
            update={"meter": None, "holiday_country": c.profile.holiday_country}
        )
        for c in communities
    }
    return Settings(
        site=settings.site, communities=named, control=settings.control, http=settings.http
    )


def with_share_flags(site: Site, flags: ShareFlags) -> Site:
    if all(getattr(flags, name) is None for name in COMMUNITY_FLAGS):
        return site
    if flags.capacity_kwh == 0:
        raise InputError(
            "--capacity-kwh 0: a share needs some capacity. For the market alone, give --prices "
            "and no demand, or settings with no community"
        )
    old = chosen_community(site.communities, flags.community)
    new = replace(
        old,
        capacity_kwh=flags.capacity_kwh or old.capacity_kwh,
        tariff=in_place_of(old.tariff, parse_tariff(flags.tariff)) if flags.tariff else old.tariff,
        strategy=check_strategies([flags.strategy or old.strategy], COMMUNITY_STRATEGIES)[0],
        export_limit_kw=first_given(flags.export_limit_kw, old.export_limit_kw),
    )
    if flags.capacity_kwh:
        new = replace(new, changes=tuple(replace(x, capacity_kwh=None) for x in new.changes))
    site = replace(site, communities=tuple(new if c is old else c for c in site.communities))
    check_shares_fit(site)
    return site


def check_shares_fit(site: Site) -> None:
    days = {date.min, *(change.day for each in site.communities for change in each.changes)}
    rented_kwh = max(sum(c.capacity_kwh for c in site.on(day).communities) for day in days)
    if rented_kwh > site.battery.usable_kwh() * (1 + 1e-9):
        raise InputError(
            f"--capacity-kwh: the shares, {rented_kwh:,g} kWh in all, would pass the battery's "
            f"usable {site.battery.usable_kwh():,.0f} kWh"
        )
