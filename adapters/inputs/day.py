"""What `plan` plans from: files, or the feeds and the kept meter history."""

import time
from contextlib import closing
from datetime import date

from adapters.demo.example import EXAMPLE_START
from adapters.feeds.errors import FeedError
from adapters.feeds.open_meteo import FREE_HOST_TERMS, fetch_archive, fetch_forecast, on_free_host
from adapters.feeds.prices import fetch_prices, price_sources
from adapters.flags.files import InputFlags
from adapters.flags.site import SiteFlags
from adapters.flags.study import Foresight
from adapters.inputs.communities import with_plant_flags
from adapters.inputs.idle_flags import refuse
from adapters.inputs.site import scenario_from, settings_and_site
from adapters.notes import note, warn
from adapters.settings.model import Settings
from adapters.store.database import FILE_NAME, open_database
from adapters.store.store import Store
from service.domain.errors import InputError
from service.domain.history import MeterHistory
from service.domain.plant import Weather
from service.domain.series import DAY_S
from service.domain.site import Site
from service.domain.slots import Slots
from service.forecast.community import HISTORY_DAYS
from service.operation.plans.day import Day

_ONE_DAY = "with no files to cut, name the day with --date"


def day_from_files(flags: SiteFlags, inputs: InputFlags, day: date | None) -> Day:
    if inputs.example:
        refuse(inputs, ("start", "end"), _ONE_DAY)
    named = flags.demand_forecast_of or flags.generation_forecast_of
    has_forecast = inputs.demand_forecast or inputs.generation_forecast or named
    foresight = flags.foresight or (Foresight.FORECAST if has_forecast else Foresight.PERFECT)
    scenario = scenario_from(
        flags, inputs, example_start=day or EXAMPLE_START, example_days=1, foresight=foresight
    )
    calendar = scenario.site.calendar
    first = calendar.date_at(scenario.start_s)
    if calendar.day_start_s(first) < scenario.start_s:
        first = calendar.date_at(calendar.day_end_s(scenario.start_s))
    if scenario.histories:
        note(f"Foresight: {foresight.value}.")
    return Day(
        site=scenario.site,
        date=day or first,
        prices=scenario.prices,
        forecasters=scenario.forecasters,
        histories={name: history.as_metered() for name, history in scenario.histories.items()},
    )


def day_from_feeds(flags: SiteFlags, inputs: InputFlags, day: date | None) -> Day:
    refuse(inputs, ("start", "end"), _ONE_DAY)
    if flags.foresight is Foresight.PERFECT:
        raise InputError(
            "--foresight perfect needs files that hold the day's demand and generation"
        )
    settings, site = settings_and_site(flags, inputs)
    site = with_plant_flags(site, flags, inputs, flags.foresight)
    day = day or site.calendar.date_at(time.time())
    slots = site.calendar.slots_of(day)
    prices = fetch_prices(
        price_sources(settings, inputs.zone), slots.start, slots.end, on_note=note
    )
    note(f"Prices from {prices.source}. {prices.licence}")
    return Day(
        site=site,
        date=day,
        prices=prices.series,
        histories=_kept_histories(settings, site, slots),
        weathers=_weathers(settings, site, slots),
    )


def _kept_histories(settings: Settings, site: Site, slots: Slots) -> dict[str, MeterHistory]:
    if not (settings.data_dir / FILE_NAME).exists():
        return {}
    with closing(open_database(settings.data_dir, create=False)) as connection:
        kept = Store(connection, site, zone="", keep_readings_days=0).histories(
            slots.start.timestamp()
        )
        return {each.community: each.history for each in kept}


def _weathers(settings: Settings, site: Site, slots: Slots) -> dict[str, Weather]:
    long_ago = slots.start.timestamp() < time.time() - (HISTORY_DAYS - 1) * DAY_S
    weathers = {}
    for community in (each for each in site.communities if each.profile.generates):
        try:
            if long_ago:
                weather = fetch_archive(
                    settings.open_meteo, community.profile, slots.start, slots.end
                )
            else:
                weather = fetch_forecast(settings.open_meteo, community.profile)
            weathers[community.name] = weather
        except FeedError as error:
            warn(
                f"no weather for {community.name}, so its generation is forecast from its "
                f"history: {error}"
            )
    if weathers and on_free_host(settings.open_meteo, archive=long_ago):
        note(f"{FREE_HOST_TERMS}.")
    return weathers
