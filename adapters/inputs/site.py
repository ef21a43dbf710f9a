"""From flags, settings and files to a site and a scenario, for `demo` and `plan`."""

import os
from dataclasses import replace
from datetime import date

from adapters.demo.example import example_history
from adapters.demo.scenario import Scenario
from adapters.flags.files import InputFlags
from adapters.flags.site import SiteFlags
from adapters.flags.study import Foresight, check_strategies
from adapters.flags.tariff import parse_tariff
from adapters.inputs.choice import chosen_community
from adapters.inputs.grid import check_contract, market_from, with_grid_flags
from adapters.inputs.history import load_history
from adapters.inputs.idle_flags import checked_inputs, refuse
from adapters.inputs.plant import with_flags
from adapters.inputs.support import calendar_from, with_zone
from adapters.notes import note, warn
from adapters.settings.load import DEFAULT_FILE, load_settings
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import CommunityProfile
from service.domain.site import Community, Site
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.forecast.community import GivenForecaster
from service.ports import Forecaster
from service.study.forecasts import forecaster_for, given_surplus_kw

MARKET_ALONE = "with prices alone the market has the whole battery; give --demand for a community"
_COMMUNITY_FLAGS = ("community", "capacity_kwh", "tariff", "strategy")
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
    if any(getattr(flags, name) is not None for name in _COMMUNITY_FLAGS):
        site = _with_community_flags(site, flags)
    return settings, site


def scenario_from(
    flags: SiteFlags,
    inputs: InputFlags,
    *,
    example_start: date,
    example_days: int,
    foresight: Foresight,
) -> Scenario:
    """The files are about one community. With none, every community gets generated data."""
    settings, site = settings_and_site(flags, inputs)
    if inputs.given and not inputs.example:
        history, histories = _from_files(flags, inputs, settings, site)
        if left_out := [each.name for each in site.communities if each.name not in histories]:
            note(f"No demand is given for {', '.join(left_out)}: that share goes to the market.")
    else:
        if inputs.year is not None:
            raise InputError("here --example takes a day, with --start or --date, and no --year")
        if replace(inputs, example=False).given:
            raise InputError(
                "--example makes all of its own data, so it cannot be mixed with files"
            )
        site = with_plant_flags(site, flags, replace(inputs, example=True))
        history = example_history(site.calendar, example_start, example_days)
        histories = {
            c.name: example_history(site.calendar, example_start, example_days, c.profile)
            for c in site.communities
        }
    # No weather feed runs here: the forecasters are given, or learn from the meter alone.
    communities = tuple(
        replace(each, profile=replace(each.profile, wind=None, solar=None))
        for each in site.communities
        if each.name in histories
    )
    assert history.price_eur_per_mwh is not None
    return Scenario(
        settings=_kept_apart(settings, communities),
        site=replace(site, communities=communities),
        start_s=int(history.slots.edges_s[0]),
        end_s=int(history.slots.edges_s[-1]),
        prices=history.slots.series(history.price_eur_per_mwh),
        histories=histories,
        forecasters={
            name: _forecaster(each, flags.foresight or foresight)
            for name, each in histories.items()
        },
        generated=history.generated,
    )


def with_plant_flags(site: Site, flags: SiteFlags, inputs: InputFlags) -> Site:
    """Where no file is about a community, the input flags can still describe one."""
    if not inputs.about_community:
        checked_inputs(inputs, CommunityProfile(), flags.foresight)
        return site
    old = chosen_community(site.communities, flags.community)
    checked_inputs(inputs, old.profile, flags.foresight)
    new = replace(old, profile=with_flags(old.profile, inputs, site.calendar))
    return replace(
        site, communities=tuple(new if each is old else each for each in site.communities)
    )


def _from_files(
    flags: SiteFlags, inputs: InputFlags, settings: Settings, site: Site
) -> tuple[History, dict[str, History]]:
    community = None
    if inputs.about_community:
        community = chosen_community(site.communities, flags.community)
    else:
        refuse(flags, _COMMUNITY_FLAGS, MARKET_ALONE)
    doubts = checked_inputs(inputs, community.profile if community else None, flags.foresight)
    history = load_history(
        inputs,
        settings,
        site.calendar,
        community.profile if community else CommunityProfile(),
        need_prices=True,
        need_demand=community is not None,
    )
    for doubt in doubts:
        warn(doubt)
    return history, {community.name: history} if community else {}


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
        c.name: settings.communities[c.name].model_copy(update={"meter": None}) for c in communities
    }
    return Settings(
        site=settings.site, communities=named, control=settings.control, http=settings.http
    )


def _with_community_flags(site: Site, flags: SiteFlags) -> Site:
    if flags.capacity_kwh == 0:
        raise InputError(
            "--capacity-kwh 0: a share needs some capacity. For the market alone, give --prices "
            "and no demand, or settings with no community"
        )
    old = chosen_community(site.communities, flags.community)
    new = replace(
        old,
        capacity_kwh=flags.capacity_kwh or old.capacity_kwh,
        tariff=parse_tariff(flags.tariff) if flags.tariff else old.tariff,
        strategy=check_strategies([flags.strategy or old.strategy], COMMUNITY_STRATEGIES)[0],
    )
    communities = tuple(new if each is old else each for each in site.communities)
    if sum(each.capacity_kwh for each in communities) > site.battery.usable_kwh():
        raise InputError(
            "--capacity-kwh: the shares would pass the battery's usable "
            f"{site.battery.usable_kwh():,.0f} kWh"
        )
    return replace(site, communities=communities)
