"""What a file holds: its totals, and its rows in the plain form."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import numpy as np

from service.domain.series import HOUR_S, Ints, Series, iso
from service.domain.slots import Calendar

Columns = Mapping[str, Series]
"""By their names in the plain form."""

_STEPS_S = (3600, 1800, 900, 300, 60)
_ENERGIES = {"import_kw": "imported_kwh", "export_kw": "exported_kwh"}


def span_s(columns: Columns) -> tuple[int, int]:
    """That of the first column."""
    first = next(iter(columns.values()))
    return int(first.starts_s[0]), int(first.ends_s[-1])


def totals(columns: Columns, start_s: float = -np.inf, end_s: float = np.inf) -> dict[str, float]:
    """Energy for power, cycles for a charge, and the mean of anything else."""
    if charge := columns.get("soc_percent"):
        moved = np.abs(np.diff(charge.values, prepend=charge.values[0]))
        inside = (charge.starts_s > start_s) & (charge.starts_s <= end_s)
        return {"cycles": float(moved[inside].sum()) / 200}
    found: dict[str, float] = {}
    for name, whole in columns.items():
        if len(series := whole.between(start_s, end_s)):
            hours = (series.ends_s.clip(max=end_s) - series.starts_s.clip(min=start_s)) / HOUR_S
            found.setdefault("hours", float(hours.sum()))
            if name.endswith("_kw"):
                found[_ENERGIES.get(name, "total_kwh")] = float(series.values @ hours)
                found.setdefault("peak_kw", float(series.values.max()))
            else:
                key = "wind_m_per_s" if name.startswith("wind") else name
                found[f"mean_{key}"] = float(np.average(series.values, weights=hours))
    if "imported_kwh" in found:
        found["peak_kw"] = found.pop("peak_kw")
        found["total_kwh"] = found["imported_kwh"] - found["exported_kwh"]
    return found


def by_month(columns: Columns, calendar: Calendar) -> dict[str, dict[str, float]]:
    """The totals of each month of the site's calendar, as a bill has them."""
    start_s, end_s = span_s(columns)
    day, months = calendar.date_at(start_s).replace(day=1), {}
    while calendar.day_start_s(day) < end_s:
        after = _next_month(day)
        if found := totals(columns, calendar.day_start_s(day), calendar.day_start_s(after)):
            months[f"{day:%Y-%m}"] = found
        day = after
    return months


def _next_month(first: date) -> date:
    return (first + timedelta(days=31)).replace(day=1)


def plain_rows(columns: Columns) -> Iterator[dict[str, object]]:
    """Each with the start of its interval in UTC. A gap has no rows."""
    first = next(iter(columns.values()))
    if "soc_percent" in columns:
        times_s, values = first.starts_s, [first.values]
    else:
        edges_s = _edges_s(first)
        times_s, values = edges_s[:-1], [series.mean_over(edges_s) for series in columns.values()]
    for time_s, *row in zip(times_s.tolist(), *(v.round(9).tolist() for v in values), strict=True):
        if not np.isnan(row[0]):
            cells = ("" if np.isnan(value) else value for value in row)
            yield {"time": iso(time_s), **dict(zip(columns, cells, strict=True))}


def _edges_s(series: Series) -> Ints:
    """Its own, unless they are uneven, as those of a register that is logged when it changes."""
    lengths_s = series.ends_s - series.starts_s
    if len(np.unique(lengths_s)) < 3 and not (lengths_s % 60).any() and lengths_s.max() <= HOUR_S:
        return np.union1d(series.starts_s, series.ends_s)
    step_s = next((step for step in _STEPS_S if step < 1.1 * np.median(lengths_s)), _STEPS_S[-1])
    return np.arange(-(-series.starts_s[0] // step_s) * step_s, series.ends_s[-1] + 1, step_s)
