"""From the input flags to a History: every input on the same slots, with no gaps."""

from dataclasses import replace
from datetime import date
from typing import Any

from adapters.files.reading import Reading
from adapters.flags.files import InputFlags
from adapters.inputs.overlap import overlap_s, whole_slots
from adapters.inputs.plant import plant_in_words, with_flags, with_generator
from adapters.inputs.repeat import put_back_repeated, set_aside
from adapters.inputs.sources import (
    Sources,
    fetched_prices,
    fetched_weather,
    read_files,
    weather_file,
)
from adapters.inputs.support import days_from, span_s
from adapters.notes import note
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import CommunityProfile
from service.domain.series import DAY_S, Floats, Series
from service.domain.slots import Calendar, Slots
from service.domain.strategy_names import BID
from service.forecast.generation import modelled_kw
from service.forecast.prices import PRICE_HISTORY_DAYS
from service.study.resolution import averaged_prices

_OR_ELSE = "or --example for generated data"
_NO_GENERATION = (
    "no generation is counted: for some, give --generation, --weather, or --year and a location"
)
_PAPER_TURBINE = (
    "the generator is the paper's turbine: for your own, put wind or solar in the settings, "
    "or give --power-curve"
)
_MAX_EXAMPLE_DAYS = 7400


def load_history(
    flags: InputFlags,
    settings: Settings,
    calendar: Calendar,
    profile: CommunityProfile,
    *,
    need_prices: bool,
    need_demand: bool,
    keep_weather: bool = False,
    demand: Reading | None = None,
) -> History:
    """Say on stderr how each input was read, and what was filled in or cut off.

    `keep_weather` asks for all of the weather, wind and sun, even beside measured generation.
    `demand` is one that was read already.
    """
    first, last = _days(flags)
    profile = with_flags(profile, flags, calendar)
    if flags.example:
        return _example(flags, calendar, profile)
    _check_named(flags, profile, need_prices, need_demand and not demand, keep_weather)
    may_fetch = flags.fetches and (keep_weather or (need_demand and not flags.generation))
    has_weather = bool(flags.weather or (may_fetch and profile.location))
    from_weather = has_weather and not flags.generation
    if flags.power_curve and not has_weather:
        raise InputError("--power-curve needs wind: give --weather, or --year and a location")
    plant_is_known = bool(profile.generates)
    if from_weather:
        profile = with_generator(profile)
    plant = profile if from_weather else replace(profile, wind=None, solar=None)

    # Files come first, so that a fault in one is found before a feed is asked.
    sources = read_files(
        flags, settings, calendar, has_weather=has_weather or keep_weather, demand=demand
    )
    if flags.weather:
        sources.add_weather(
            *weather_file(flags.weather, flags, calendar, plant, whole=keep_weather)
        )
    wanted_s = span_s(first, last, calendar)
    readings = set_aside(sources) if flags.repeat_demand else {}
    open_s = overlap_s(sources, wanted_s)
    learn_s = (PRICE_HISTORY_DAYS + 1) * DAY_S if settings.market.strategy == BID else 0
    if need_prices and not flags.prices:
        priced_s = open_s[0] - learn_s, open_s[1]
        sources.add("price_eur_per_mwh", fetched_prices(settings, flags.zone, priced_s))
    if has_weather and not flags.weather:
        sources.add_weather(*fetched_weather(settings, plant, open_s, whole=keep_weather))

    all_prices = sources.series.get("price_eur_per_mwh", Series.empty())
    put_back_repeated(sources, readings, wanted_s, calendar)
    slots = whole_slots(sources, wanted_s, calendar)
    if need_prices:
        _check_slot_length(sources, slots, calendar)
    values: dict[str, Any] = {
        name: series.mean_over(slots.edges_s) for name, series in sources.series.items()
    }
    before = calendar.slots(int(slots.edges_s[0]) - learn_s, int(slots.edges_s[0]))
    values["earlier_prices"] = before.series(all_prices.mean_over(before.edges_s))
    if need_demand and "demand_kw" not in values:
        values["demand_kw"] = _standard_demand_kw(profile, slots, sources)
    if sources.weather and from_weather:
        values["generation_kw"] = modelled_kw(profile, sources.weather, slots)
        sources.say(f"Generation is worked out from the weather, for {plant_in_words(profile)}.")
        if not plant_is_known:
            sources.warn(_PAPER_TURBINE)
    elif need_demand and "generation_kw" not in values:
        sources.warn(_NO_GENERATION)
    return History(
        calendar=calendar,
        slots=slots,
        weather=sources.weather,
        profile=profile,
        sources=tuple(sources.accounts),
        warnings=tuple(sources.warnings),
        **values,
    )


def _check_slot_length(sources: Sources, slots: Slots, calendar: Calendar) -> None:
    prices = sources.series["price_eur_per_mwh"].between(slots.edges_s[0], slots.edges_s[-1])
    if loss := averaged_prices(prices, calendar):
        sources.warn(f"{loss}. --slot-minutes shows how much more")


def _standard_demand_kw(profile: CommunityProfile, slots: Slots, sources: Sources) -> Floats:
    from service.forecast.demand import day_kinds, mean_demand_kw, standard_shape

    sources.warn(
        f"demand is a standard shape scaled to {profile.annual_demand_mwh:g} MWh a year, "
        "not a measurement: give --demand for a figure to rely on"
    )
    shape = standard_shape(slots, day_kinds(slots, profile.holiday_country))
    return mean_demand_kw(profile.annual_demand_mwh) * shape


def _check_named(
    flags: InputFlags,
    profile: CommunityProfile,
    need_prices: bool,
    need_demand: bool,
    keep_weather: bool,
) -> None:
    """Before any file is read or any feed is asked."""
    if need_prices and not flags.prices and not flags.fetches:
        raise InputError(f"prices are needed: give --prices FILE, --year with --zone, {_OR_ELSE}")
    if need_demand and not flags.demand and not profile.annual_demand_mwh:
        raise InputError(f"demand is needed: give --demand FILE, --annual-demand-mwh, {_OR_ELSE}")
    if flags.generation and flags.weather and not keep_weather:
        raise InputError("give --generation or --weather, not both")


def _days(flags: InputFlags) -> tuple[date | None, date | None]:
    first, last = days_from(flags.start, flags.end)
    if flags.year is None:
        return first, last
    if any(day and day.year != flags.year for day in (first, last)):
        raise InputError(f"--start and --end should lie in --year {flags.year}")
    return first or date(flags.year, 1, 1), last or date(flags.year, 12, 31)


def example_days(flags: InputFlags) -> tuple[date, int]:
    """The first day of a study's generated data, and how many there are: by default a year."""
    from adapters.demo.example import EXAMPLE_YEAR

    first, last = _days(flags)
    first = first or date(last.year if last else EXAMPLE_YEAR, 1, 1)
    days = ((last or date(first.year, 12, 31)) - first).days + 1
    if days > _MAX_EXAMPLE_DAYS:
        raise InputError(f"--example makes {_MAX_EXAMPLE_DAYS:,} days at most, not {days:,}")
    return first, days


def _example(flags: InputFlags, calendar: Calendar, profile: CommunityProfile) -> History:
    from adapters.demo.example import EXAMPLE_PROFILE, example_history

    if replace(flags, example=False, year=None).given:
        raise InputError("--example makes all of its own data, so it cannot be mixed with files")
    first, days = example_days(flags)
    if not profile.generates:
        profile = replace(profile, wind=EXAMPLE_PROFILE.wind)
    country = profile.holiday_country or EXAMPLE_PROFILE.holiday_country
    history = example_history(calendar, first, days, replace(profile, holiday_country=country))
    for source in history.sources:
        note(source)
    return history
