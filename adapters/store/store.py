"""What the daemon keeps. The state and its rows are written together or not at all."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pydantic import TypeAdapter, ValidationError

from adapters.store.database import FILE_NAME, damaged, transaction
from adapters.store.imbalance import put_position, settle_imbalance
from adapters.store.invoices import close_months, draft_invoices
from adapters.store.late import booked_until_s, settle
from adapters.store.peaks import settle_peaks
from adapters.store.rows import insert, prices_between, put_meter_slots, put_prices, select
from service.domain.grid_charges import QUARTER_S
from service.domain.plant import Weather
from service.domain.series import DAY_S, Series
from service.domain.site import OWNER, Site
from service.forecast.community import HISTORY_DAYS
from service.forecast.weather import merge_weather
from service.operation.events import (
    PRICES_BACK_DAYS,
    BatteryReading,
    HistoryLoaded,
    PricesArrived,
    WeatherArrived,
    prices_held_s,
)
from service.operation.records import (
    DeviationRecord,
    Entry,
    MeterRecord,
    PositionRecord,
    Record,
    SlotRecord,
)
from service.operation.saved import Saved
from service.operation.sensing.meter import history_of
from service.operation.status.snapshot import Earnings

Kept = Record | PricesArrived | WeatherArrived

_STATE = TypeAdapter(Saved)
_WEATHER_SERIES = ("wind_m_per_s", "irradiance_w_per_m2", "temperature_c")
_RECENT_S = 2 * DAY_S
_STARTS_BETWEEN = "start_s BETWEEN ? AND ? ORDER BY start_s"


class Store:
    def __init__(
        self, connection: sqlite3.Connection, site: Site, *, zone: str, keep_readings_days: int
    ) -> None:
        self._connection = connection
        self._site = site
        self._zone = zone
        self._keep_readings_s = keep_readings_days * DAY_S
        self._data_version = self._current_data_version()
        self._recent: tuple[float, list[SlotRecord]] = (0.0, [])

    @property
    def instance_id(self) -> str:
        return str(self._connection.execute("SELECT id FROM instance").fetchone()[0])

    def load_state(self) -> Saved:
        return load_state(self._connection)

    def prices(self, now_s: float) -> Series:
        since_s = now_s - prices_held_s(self._site)
        return prices_between(self._connection, self._zone, since_s, float("inf"))

    def weathers(self) -> Iterator[WeatherArrived]:
        for community in self._site.communities:
            if weather := self._weather(community.name):
                yield WeatherArrived(feed=None, community=community.name, weather=weather)

    def histories(self, now_s: float) -> Iterator[HistoryLoaded]:
        for community in self._site.communities:
            # An import may end long before now, and is still better than nothing.
            where = (
                "community = ?1 AND start_s >= (SELECT max(start_s) FROM meter_slots "
                "WHERE community = ?1 AND start_s < ?2) - ?3 AND start_s < ?2 ORDER BY start_s"
            )
            records = select(
                self._connection, MeterRecord, where, community.name, now_s, HISTORY_DAYS * DAY_S
            )
            history, forecast_kw = history_of(records)
            yield HistoryLoaded(
                community=community.name, history=history, forecast_surplus_kw=forecast_kw
            )

    def earnings(self) -> dict[str, Earnings]:
        rows = self._connection.execute("SELECT account, earned_eur, rent_eur FROM totals")
        found = {row[0]: Earnings(earned_eur=row[1], rent_eur=row[2]) for row in rows}
        [cost_eur] = self._connection.execute("SELECT cost_eur FROM connection_total").fetchone()
        return found | {OWNER: replace(found.get(OWNER, Earnings()), connection_cost_eur=cost_eur)}

    def recent_slots(self, now_s: float) -> tuple[SlotRecord, ...]:
        """A booked slot never changes, so only new ones are read, unless the clock went back."""
        asked_s, known = self._recent
        since_s = now_s - _RECENT_S
        slots = [each for each in known if each.start_s >= since_s] if now_s >= asked_s else []
        from_s = slots[-1].start_s + 1 if slots else since_s
        slots += select(self._connection, SlotRecord, _STARTS_BETWEEN, from_s, now_s)
        self._recent = now_s, slots
        return tuple(slots)

    def recent_deviations(self, now_s: float) -> tuple[DeviationRecord, ...]:
        span_s = now_s - _RECENT_S, now_s
        return tuple(select(self._connection, DeviationRecord, _STARTS_BETWEEN, *span_s))

    def changed_by_another(self) -> bool:
        """Whether another process, such as `import`, has written since the last call."""
        before, self._data_version = self._data_version, self._current_data_version()
        return before != self._data_version

    def save(self, state: Saved, kept: Sequence[Kept], now_s: float) -> None:
        connection = self._connection
        closed_s = {item.end_s for item in kept if isinstance(item, SlotRecord)}
        with transaction(connection):
            connection.execute(
                "REPLACE INTO state VALUES (1, ?)", (_STATE.dump_json(state).decode(),)
            )
            for item in kept:
                self._put(item)
            entries = [item for item in kept if isinstance(item, Entry)]
            draft_invoices(connection, self._site, entries)
            peaked = [each for each in entries if each.peak_eur_per_kw_month]
            settle_peaks(connection, ((e.account, e.month, e.month) for e in peaked), now_s)
            # Before a month closes, so that it holds the deviations of its last slots.
            if held_s := [item.start_s for item in kept if isinstance(item, PositionRecord)]:
                span_s = min(held_s), max(held_s) + QUARTER_S
                settle_imbalance(connection, self._zone, span_s, now_s)
            if closed_s:
                close_months(connection, state.ledger.open_month, now_s)
            for item in kept:
                if late_s := _late_span_s(item, closed_s, now_s):
                    settle(connection, self._site, self._zone, late_s, now_s)
            if closed_s:
                self._prune(max(closed_s) - self._keep_readings_s)

    def _prune(self, before_s: int) -> None:
        for rows in ("readings WHERE time_s", "overrides WHERE NOT accepted AND received_s"):
            self._connection.execute(f"DELETE FROM {rows} < ?", (before_s,))

    def _put(self, item: Kept) -> None:
        connection = self._connection
        match item:
            case BatteryReading():
                connection.execute(
                    "REPLACE INTO readings VALUES (:second, :soc_percent, :power_kw, :available, "
                    ":setpoint_sequence, :charged_kwh, :discharged_kwh)",
                    vars(item) | {"second": int(item.time_s)},
                )
            case PositionRecord():
                put_position(connection, item)
            case MeterRecord():
                put_meter_slots(connection, [item], imported=False)
            case PricesArrived():
                # What no feed sent was read from here, and an import may have changed it since.
                if item.feed:
                    put_prices(connection, self._zone, item.eur_per_mwh)
            case WeatherArrived():
                merged = merge_weather(self._weather(item.community) or Weather(), item.weather)
                connection.execute(
                    "REPLACE INTO weather VALUES (?, ?)", (item.community, _weather_json(merged))
                )
            case SlotRecord():
                site = self._site
                connection.execute(
                    "INSERT INTO months VALUES (?1, ?2, ?3, 0, ?4) ON CONFLICT DO UPDATE "
                    "SET simulated = max(coalesce(simulated, 0), ?4)",
                    (item.month, site.name, site.calendar.zone.key, site.simulated),
                )
                insert(connection, item)
            case _:
                insert(connection, item)

    def _weather(self, community: str) -> Weather | None:
        row = self._connection.execute(
            "SELECT json FROM weather WHERE community = ?", (community,)
        ).fetchone()
        if not row:
            return None
        stored = json.loads(row[0])
        series = {name: Series.of(*stored[name]) for name in _WEATHER_SERIES}
        return Weather(wind_height_m=stored["wind_height_m"], **series)

    def _current_data_version(self) -> int:
        return int(self._connection.execute("PRAGMA data_version").fetchone()[0])


def load_state(connection: sqlite3.Connection) -> Saved:
    row = connection.execute("SELECT json FROM state").fetchone()
    if not row and booked_until_s(connection):
        raise damaged(FILE_NAME, "it has booked slots but no state")
    try:
        state = _STATE.validate_json(row[0]) if row else Saved()
    except ValidationError as error:
        raise damaged(FILE_NAME, f"its state: {error.errors()[0]['msg']}") from None
    # Every field has a default, so the state of another format would pass as an empty one.
    if row and json.loads(row[0]).keys() != vars(state).keys():
        raise damaged(FILE_NAME, "its state is of another format, as an older daemon writes it")
    return state


def _late_span_s(item: Kept, closed_s: set[int], now_s: float) -> tuple[int, int] | None:
    if isinstance(item, PricesArrived):
        # An import has settled all that it brought. Only what was booked since can lack it.
        since_s = 0 if item.feed else int(now_s) - (PRICES_BACK_DAYS + 1) * DAY_S
        return max(since_s, int(item.eur_per_mwh.starts_s[0])), int(item.eur_per_mwh.ends_s[-1])
    if isinstance(item, MeterRecord) and {item.end_s} != closed_s:
        return item.start_s, item.end_s
    return None


def _weather_json(weather: Weather) -> str:
    series: dict[str, Series] = {name: getattr(weather, name) for name in _WEATHER_SERIES}
    columns = {
        n: [s.starts_s.tolist(), s.ends_s.tolist(), s.values.tolist()] for n, s in series.items()
    }
    return json.dumps({"wind_height_m": weather.wind_height_m, **columns})
