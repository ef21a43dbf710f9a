"""Read Open-Meteo's JSON as means over intervals."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from adapters.feeds.errors import FeedError
from adapters.feeds.reading import excerpt, json_object, numbers, rising_times_s
from service.domain.plant import Weather
from service.domain.series import HOUR_S, Floats, Ints, Series

SERVICE = "Open-Meteo"

_STEPS_S = {"minutely_15": 900, "hourly": HOUR_S}


@dataclass(frozen=True, kw_only=True)
class _Quantity:
    to_ours: dict[str, float]
    """The factor for each unit that we can read."""
    lowest: float
    highest: float


_WIND = _Quantity(
    to_ours={"m/s": 1.0, "km/h": 1 / 3.6, "mp/h": 0.44704, "mph": 0.44704, "kn": 1852 / 3600},
    lowest=0,
    highest=120,
)
_SUNSHINE = _Quantity(to_ours={"W/m²": 1.0}, lowest=-50, highest=1600)
_TEMPERATURE = _Quantity(to_ours={"°C": 1.0}, lowest=-90, highest=65)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Table:
    times_s: Ints
    step_s: int
    columns: dict[str, Any]
    units: dict[str, Any]

    def instants(self, name: str, quantity: _Quantity) -> Series:
        """Each interval gets the mean of its two ends."""
        values = self._values(name, quantity)
        means = np.where(np.diff(self.times_s) == self.step_s, values[:-1] + values[1:], np.nan) / 2
        return Series.of(self.times_s[:-1], self.times_s[1:], means)

    def preceding_means(self, name: str, quantity: _Quantity) -> Series:
        return Series.of(self.times_s - self.step_s, self.times_s, self._values(name, quantity))

    def _values(self, name: str, quantity: _Quantity) -> Floats:
        given = self.columns.get(name, [None] * len(self.times_s))
        values = numbers(SERVICE, name, given, count=len(self.times_s))
        # A quantity that the weather model lacks is all null, with the unit "undefined".
        if np.isnan(values).all():
            return values
        unit = str(self.units.get(name))
        if unit not in quantity.to_ours:
            raise FeedError(f"{SERVICE} gives `{name}` in an unknown unit: {excerpt(unit)}")
        values *= quantity.to_ours[unit]
        if np.nanmin(values) < quantity.lowest or np.nanmax(values) > quantity.highest:
            raise FeedError(f"{SERVICE}'s `{name}` holds a value that is not believable")
        return values


def read_weather(data: bytes, *, hub_height_m: float) -> Weather:
    """Nulls are left out. The wind is that of the level nearest the hub."""
    table = _table(json_object(SERVICE, data))
    height_m, wind = _wind(table, hub_height_m)
    sunshine = table.preceding_means("shortwave_radiation", _SUNSHINE)
    if not len(sunshine):
        sunshine = table.instants("shortwave_radiation_instant", _SUNSHINE)
    return Weather(
        wind_m_per_s=wind,
        wind_height_m=height_m,
        irradiance_w_per_m2=sunshine,
        temperature_c=table.instants("temperature_2m", _TEMPERATURE),
    )


def nearest_level_m(levels_m: list[int], hub_height_m: float) -> int:
    """Nearest by ratio, as wind grows with the logarithm of height."""
    return min(levels_m, key=lambda level_m: abs(math.log(level_m / hub_height_m)))


def _table(document: dict[str, Any]) -> _Table:
    for block, step_s in _STEPS_S.items():
        columns, units = document.get(block), document.get(f"{block}_units")
        if isinstance(columns, dict) and isinstance(units, dict):
            times_s = _times_s(columns.get("time"), document.get("utc_offset_seconds"))
            if np.any(np.diff(times_s) % step_s):
                raise FeedError(f"{SERVICE}'s `{block}` times are not {step_s // 60} minutes apart")
            return _Table(times_s=times_s, step_s=step_s, columns=columns, units=units)
    raise FeedError(f"{SERVICE}'s reply has no `hourly` values with their units")


def _times_s(times: object, offset_s: object) -> Ints:
    """Unix times are UTC. Written ones are local, with one offset for the whole reply."""
    if isinstance(times, list) and times and isinstance(times[0], str):
        if type(offset_s) is not int or abs(offset_s) > 18 * HOUR_S:
            raise FeedError(f"{SERVICE}'s reply has local times but no `utc_offset_seconds`")
        try:
            parsed = [datetime.fromisoformat(text) for text in times]
        except (TypeError, ValueError):
            raise FeedError(f"{SERVICE}'s reply has a time that cannot be read") from None
        times = [
            time.timestamp() if time.tzinfo else time.replace(tzinfo=UTC).timestamp() - offset_s
            for time in parsed
        ]
    return rising_times_s(SERVICE, numbers(SERVICE, "time", times))


def _wind(table: _Table, hub_height_m: float) -> tuple[float, Series]:
    levels = {
        int(match[1]): table.instants(name, _WIND)
        for name in table.columns
        if (match := re.fullmatch("wind_?speed_([1-9][0-9]{1,2})m", name))
    }
    # Not every weather model has the upper levels, so one that is mostly null is passed over.
    most = max(map(len, levels.values()), default=0)
    if not most:
        return Weather.wind_height_m, Series.empty()
    usable_m = [level_m for level_m, wind in levels.items() if 2 * len(wind) > most]
    level_m = nearest_level_m(usable_m, hub_height_m)
    return float(level_m), levels[level_m]
