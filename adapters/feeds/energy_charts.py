"""Day-ahead prices from Energy-Charts, which needs no account."""

from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus

import numpy as np

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.http import LIMITS, Limits, endpoint, get
from adapters.feeds.reading import (
    MAX_PRICE_EUR_PER_MWH,
    excerpt,
    json_object,
    numbers,
    refuse_empty_or_html,
    rising_times_s,
)
from adapters.feeds.source import Prices, not_published, whole_hours_s
from adapters.zones import Zone
from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Ints, Series, utc

SERVICE = "Energy-Charts"
_THEIR_ZONE_NAMES = {"IE-SEM": "IE(SEM)"}
_OPENLY_LICENSED = {
    *("AT", "BE", "CH", "CZ", "DE-LU", "DK1", "DK2", "FR"),
    *("HU", "IT-North", "NL", "NO2", "PL", "SE4", "SI"),
}


@dataclass(frozen=True, kw_only=True)
class EnergyCharts:
    zone: Zone
    url: str
    limits: Limits = LIMITS
    name = "energy_charts"

    @property
    def licence_warning(self) -> str | None:
        if self.zone.name in _OPENLY_LICENSED:
            return None
        return (
            f"{SERVICE}' prices for {self.zone.name} may not be used commercially; a business "
            "sets entsoe.token, and energy_charts.enabled = false"
        )

    def fetch(self, start: datetime, end: datetime) -> Prices:
        first, last = (f"{utc(edge_s):%Y-%m-%dT%H:%MZ}" for edge_s in whole_hours_s(start, end))
        zone = _THEIR_ZONE_NAMES.get(self.zone.name, self.zone.name)
        params = {"bzn": zone, "start": first, "end": last}
        reply = get(SERVICE, endpoint(self.url, "/price"), params, self.limits)
        if reply.status == HTTPStatus.OK:
            return read_energy_charts(reply.body).within(start, end, service=SERVICE)
        if reply.body.strip():
            refuse_empty_or_html(SERVICE, reply.body)
        if reply.status in (HTTPStatus.NOT_FOUND, HTTPStatus.NO_CONTENT):
            raise not_published(SERVICE, start, end)
        reason = excerpt(reply.body.decode(errors="replace")) or "no reason given"
        raise FeedError(f"{SERVICE} refused the request (HTTP {reply.status}): {reason}")


def read_energy_charts(data: bytes) -> Prices:
    """A reply of `/price`. It names no zone, so that cannot be checked."""
    document = json_object(SERVICE, data)
    times = numbers(SERVICE, "unix_seconds", document.get("unix_seconds"))
    starts_s = rising_times_s(SERVICE, times)
    prices = numbers(SERVICE, "price", document.get("price"), count=len(starts_s))
    if np.isnan(prices).all():
        raise NotPublishedError(f"{SERVICE} has not published prices for that time")
    unit = str(document.get("unit"))
    if unit.replace(" ", "").lower() not in ("eur/mwh", "eur/megawatt_hour"):
        found = excerpt(unit, length=30)
        raise FeedError(f"{SERVICE}'s reply has another currency or unit: {found}, not EUR/MWh")
    if np.nanmax(np.abs(prices)) > MAX_PRICE_EUR_PER_MWH:
        raise FeedError(f"{SERVICE}'s reply has a price that is not believable")
    if np.any(starts_s % QUARTER_S):
        raise FeedError(f"{SERVICE}'s reply has a time that is not on a quarter-hour")
    licence = excerpt(document.get("license_info") or "no licence stated", length=600)
    series = Series.of(starts_s, starts_s + _lengths_s(starts_s), prices)
    return Prices(series, EnergyCharts.name, licence)


def _lengths_s(starts_s: Ints) -> Ints:
    """The reply gives only starts. A price must not stretch over times that were left out."""
    if len(starts_s) == 1:
        return np.array([QUARTER_S])
    steps_s = np.diff(starts_s)
    steps_s = np.concatenate([steps_s[:1], steps_s, steps_s[-1:], steps_s[-1:]])
    before_s, after_s, next_s = steps_s[:-2], steps_s[1:-1], steps_s[2:]
    steady = (after_s == next_s) & (after_s <= HOUR_S)
    return np.minimum(np.where(steady, after_s, np.minimum(before_s, after_s)), HOUR_S)
