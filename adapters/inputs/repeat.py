"""`--repeat-demand`: a year of readings, carried over all years that prices and weather cover."""

from adapters.files.gaps import without_gaps
from adapters.inputs.overlap import Span, overlap_s
from adapters.inputs.sources import Sources
from service.domain.errors import InputError
from service.domain.series import DAY_S, Series, iso
from service.domain.slots import Calendar
from service.study.years import REPEAT_NEEDS_DAYS, repeated

_OWN_WEATHER = (
    "generation is repeated with the demand, so it does not follow the other years' weather, as "
    "their prices do: give --weather instead for a fairer bad year"
)


def set_aside(sources: Sources) -> dict[str, Series]:
    """Take the community's readings out, so that they do not limit the days."""
    return {key: sources.series.pop(key) for key in list(sources.series) if key.endswith("_kw")}


def put_back_repeated(
    sources: Sources, readings: dict[str, Series], wanted_s: Span, calendar: Calendar
) -> None:
    """Readings that cover the span stay as they are. All others take the same days."""
    if not readings:
        return
    span_s = overlap_s(sources, wanted_s)
    wanted = calendar.slots(-calendar.slot_start_s(-span_s[0]), calendar.slot_start_s(span_s[1]))
    short = {
        key: each
        for key, each in readings.items()
        if each.starts_s[0] > span_s[0] + DAY_S or each.ends_s[-1] < span_s[1] - DAY_S
    }
    if not short:
        raise InputError(
            f"--repeat-demand would do nothing: the readings cover all of {wanted.date_of(0)} to "
            f"{wanted.date_of(-1)}. Give prices, and weather, for more years"
        )
    start_s = -calendar.slot_start_s(-max(int(each.starts_s[0]) for each in short.values()))
    end_s = calendar.slot_start_s(min(int(each.ends_s[-1]) for each in short.values()))
    if (days := max(0, end_s - start_s) / DAY_S) < REPEAT_NEEDS_DAYS - 0.1:
        names = " and ".join(dict.fromkeys(sources.names[key] for key in short))
        raise InputError(
            f"--repeat-demand needs a year of readings, but there are {days:.0f} days in {names}"
        )
    metered = calendar.slots(start_s, end_s)
    sources.series |= readings
    for key, series in short.items():
        name = sources.names[key]
        whole = without_gaps(series, name, (start_s, end_s), sources.warn, has_like_days=True)
        sources.series[key] = repeated(whole, metered, wanted)
    sources.warn(
        f"the readings cover {iso(start_s)} to {iso(end_s)}. Every other day "
        "repeats the same weekday at the same time of year"
    )
    if "generation_kw" in short:
        sources.warn(_OWN_WEATHER)
