"""The stretch of time that all inputs cover, made whole."""

import math
from dataclasses import replace

from adapters.files.gaps import fill_short_gaps, gaps_in, spline, without_gaps
from adapters.files.reading import span_of
from adapters.inputs.sources import Sources
from service.domain.errors import InputError
from service.domain.plant import Weather
from service.domain.series import Series, iso
from service.domain.slots import Calendar, Slots

Span = tuple[float, float]


def overlap_s(sources: Sources, wanted_s: Span) -> Span:
    named = _named(sources)
    start_s = max([wanted_s[0], *(int(series.starts_s[0]) for _, series in named)])
    end_s = min([wanted_s[1], *(int(series.ends_s[-1]) for _, series in named)])
    if end_s <= start_s:
        lines = [f"{name} covers {span_of(series)}" for name, series in named]
        if any(map(math.isfinite, wanted_s)):
            ends = (iso(each) if math.isfinite(each) else "any time" for each in wanted_s)
            lines.append(f"the flags ask for {' to '.join(ends)}")
        raise InputError("\n  ".join(["the inputs do not overlap:", *dict.fromkeys(lines)]))
    if not math.isfinite(end_s - start_s):
        raise InputError("no file says which days to use: give --year, or --start and --end")
    return start_s, end_s


def whole_slots(sources: Sources, wanted_s: Span, calendar: Calendar) -> Slots:
    """The slots that every source covers, after filling the sources' short gaps."""
    from_s, to_s = overlap_s(sources, wanted_s)
    start_s = int(from_s) if from_s == wanted_s[0] else -calendar.slot_start_s(-from_s)
    end_s = int(to_s) if to_s == wanted_s[1] else calendar.slot_start_s(to_s)
    if end_s <= start_s:
        raise InputError(f"the inputs share less than one slot of {calendar.slot_minutes} minutes")
    used_s = start_s, end_s
    _report_cuts(sources, wanted_s, used_s)
    for key, series in sources.series.items():
        sources.series[key] = without_gaps(
            series, sources.names[key], used_s, sources.warn, has_like_days=key.endswith("_kw")
        )
    if sources.weather:
        sources.weather = _whole_weather(sources.weather, sources, used_s)
    return calendar.slots(start_s, end_s)


def _named(sources: Sources) -> list[tuple[str, Series]]:
    named = [(sources.names[key], series) for key, series in sources.series.items()]
    if weather := sources.weather:
        parts = (weather.wind_m_per_s, weather.irradiance_w_per_m2)
        named += [(sources.names["weather"], series) for series in parts if len(series)]
    return named


def _report_cuts(sources: Sources, wanted_s: Span, used_s: Span) -> None:
    used = " to ".join(map(iso, used_s))
    cut = {
        name: None
        for name, series in _named(sources)
        if (max(series.starts_s[0], wanted_s[0]), min(series.ends_s[-1], wanted_s[1])) != used_s
    }
    if any(math.isfinite(a) and a != b for a, b in zip(wanted_s, used_s, strict=True)):
        sources.warn(f"the inputs cover only {used}, which is less than was asked for")
    elif cut:
        sources.say(f"All inputs cover {used}; the rest of {' and '.join(cut)} is not used.")


def _whole_weather(weather: Weather, sources: Sources, used_s: Span) -> Weather:
    name, temperature_c = sources.names["weather"], weather.temperature_c
    return replace(
        weather,
        wind_m_per_s=without_gaps(
            weather.wind_m_per_s, f"{name} (wind)", used_s, sources.warn, spline
        ),
        irradiance_w_per_m2=without_gaps(
            weather.irradiance_w_per_m2, f"{name} (irradiance)", used_s, sources.warn
        ),
        # The solar model can do without it, so a long gap is no fault.
        temperature_c=fill_short_gaps(temperature_c, gaps_in(temperature_c))[0],
    )
