"""Prometheus metrics, read off a snapshot at each scrape. What is not known is left out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from service.domain.series import HOUR_S
from service.domain.site import MARKET, OWNER
from service.operation.events import Rejection
from service.operation.setpoint import Mode
from service.operation.status.alerts import Alert
from service.operation.status.snapshot import Snapshot

_VERSION = version("stackwatt")
_FEEDS = ("entsoe", "energy_charts", "open_meteo")

Values = Mapping[str, float | None] | Mapping[tuple[str, ...], float]


@dataclass(frozen=True)
class _Family:
    """A name that ends in `_total` is a counter. With `labels`, the value is by their values."""

    name: str
    meaning: str
    value: float | Values | None
    labels: tuple[str, ...] = ()

    def metric(self, site: str) -> Metric:
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        metric = kind(f"stackwatt_{self.name}", self.meaning, labels=["site", *self.labels])
        values = self.value.items() if isinstance(self.value, Mapping) else [((), self.value)]
        for key, value in values:
            if value is not None:
                metric.add_metric([site, key] if isinstance(key, str) else [site, *key], value)
        return metric


@dataclass(frozen=True)
class _Scrape:
    snapshot: Snapshot
    turning: bool

    def collect(self) -> Iterator[Metric]:
        snapshot = self.snapshot
        families = [
            *_of_daemon(snapshot, self.turning),
            *_of_ledger(snapshot),
            *_of_inputs(snapshot),
        ]
        # A stuck loop leaves an old snapshot behind, which says nothing about now.
        if self.turning:
            families += [*_of_battery(snapshot), *_of_shares(snapshot), *_of_plan(snapshot)]
            families += _of_position(snapshot)
        metrics = (family.metric(snapshot.site.name) for family in families)
        return (metric for metric in metrics if metric.samples)


def exposition(snapshot: Snapshot | None, *, turning: bool) -> bytes:
    """In Prometheus's text format. It is empty until the first snapshot."""
    return generate_latest(_Scrape(snapshot, turning)) if snapshot else b""


def _of_daemon(snapshot: Snapshot, turning: bool) -> Iterator[_Family]:
    yield _Family("build_info", "The running version.", {_VERSION: 1}, ("version",))
    yield _Family("loop_turning", "1 while the control loop turns.", turning)
    yield _Family(
        "ready",
        "1 while it has a plan, a broker and fresh telemetry.",
        turning and snapshot.not_ready is None,
    )
    yield _Family("read_only", "1 if it sends no setpoints.", snapshot.read_only)
    yield _Family(
        "clock_timestamp_seconds", "The daemon's clock at the loop's last turn.", snapshot.taken_s
    )
    yield _Family(
        "alert",
        "1 while a degraded state lasts.",
        {alert.value: alert in snapshot.alerts for alert in Alert},
        ("alert",),
    )
    in_force = snapshot.override.mode if snapshot.override else None
    yield _Family(
        "override",
        "1 for the override in force.",
        {mode: mode == in_force for mode in ("pause", "power")},
        ("mode",),
    )
    yield _Family("setpoints_total", "Setpoints sent.", snapshot.counters.setpoints)
    yield _Family("solve_duration_seconds", "How long the last planning took.", snapshot.solve_s)
    yield _Family(
        "solve_failures_total", "Plans that could not be made.", snapshot.counters.solve_failures
    )


def _of_battery(snapshot: Snapshot) -> Iterator[_Family]:
    reading, setpoint = snapshot.reading, snapshot.setpoint
    sent = None if snapshot.read_only else setpoint
    if reading:
        yield _Family("soc_ratio", "State of charge.", reading.soc_percent / 100)
        yield _Family(
            "battery_power_watts", "Measured power; positive charges.", _watts(reading.power_kw)
        )
    if sent:
        yield _Family(
            "setpoint_watts", "The last setpoint sent; positive charges.", _watts(sent.power_kw)
        )
    if reading and sent:
        yield _Family(
            "setpoint_gap_watts",
            "Measured power less the setpoint.",
            _watts(reading.power_kw - sent.power_kw),
        )
    if setpoint:
        yield _Family(
            "mode",
            "1 for the mode of the last setpoint.",
            {mode: mode == setpoint.mode for mode in get_args(Mode)},
            ("mode",),
        )
    yield _Family("cycles_today", "Cycles counted toward today's cap.", snapshot.cycles_today)


def _of_shares(snapshot: Snapshot) -> Iterator[_Family]:
    shares, by = snapshot.shares, ("share",)
    yield _Family(
        "share_soc_ratio", "How full a share is.", {s.name: s.soc_ratio for s in shares}, by
    )
    yield _Family(
        "share_capacity_joules",
        "A share's usable capacity.",
        {s.name: s.capacity_kwh * 1000 * HOUR_S for s in shares},
        by,
    )
    yield _Family(
        "borrowed_joules",
        "What the market holds in the communities' idle room.",
        snapshot.borrowed_kwh and snapshot.borrowed_kwh * 1000 * HOUR_S,
    )
    if snapshot.setpoint and not snapshot.read_only:
        yield _Family(
            "share_setpoint_watts",
            "A share's part of the setpoint.",
            {s.name: _watts(s.power_kw) for s in shares},
            by,
        )
    yield _Family(
        "surplus_watts",
        "A community's generation less its demand.",
        {s.name: _watts(s.surplus_kw) for s in shares},
        by,
    )
    yield _Family(
        "forecast_error_watts",
        "Mean absolute error of a community's surplus forecast over 24 hours.",
        {s.name: _watts(s.forecast_error_kw) for s in shares},
        by,
    )


def _of_plan(snapshot: Snapshot) -> Iterator[_Family]:
    now_s = snapshot.taken_s
    ahead = [slot for slot in snapshot.planned_slots if slot.end_s > now_s]
    yield _Family("price_euros_per_mwh", "The day-ahead price now.", snapshot.prices.at(now_s))
    yield _Family(
        "price_horizon_seconds",
        "How far ahead prices reach.",
        (snapshot.prices.known_until_s(now_s) or now_s) - now_s,
    )
    yield _Family(
        "plan_horizon_seconds",
        "How far ahead the plan reaches.",
        ahead[-1].end_s - now_s if ahead else 0,
    )
    yield _Family(
        "planned_power_watts",
        "The plan's power for this slot; positive charges.",
        _watts(ahead[0].power_kw) if ahead else None,
    )


def _of_position(snapshot: Snapshot) -> Iterator[_Family]:
    bid, off_kwh = snapshot.traded.bid, snapshot.deviation_today_kwh
    yield _Family(
        "bid_timestamp_seconds", "When the newest bid was made.", bid.made_s if bid else None
    )
    yield _Family(
        "bid_plans", "How many plans the newest bid has.", len(bid.plans) if bid else None
    )
    yield _Family(
        "bid_forecast_income_euros",
        "What its first plan earns at the forecast prices.",
        bid.forecast_income_eur if bid else None,
    )
    yield _Family(
        "position_watts", "The position now; positive buys.", _watts(snapshot.position_kw)
    )
    yield _Family(
        "deviation_watts",
        "Measured power, less the communities' parts and the position.",
        _watts(snapshot.deviation_kw),
    )
    yield _Family(
        "deviation_today_joules",
        "Today's booked deviation from the position, counted whichever way it went.",
        off_kwh and off_kwh * 1000 * HOUR_S,
    )


def _of_ledger(snapshot: Snapshot) -> Iterator[_Family]:
    earnings = snapshot.earnings
    renters = {each.name: earnings[each.name] for each in snapshot.site.communities}
    yield _Family("cycles_total", "Equivalent full cycles.", snapshot.cycles)
    yield _Family("life_used_ratio", "The part of the cycle life used.", snapshot.life_used)
    yield _Family("soh_ratio", "State of health; 1 until the battery reports it.", snapshot.health)
    yield _Family(
        "ledger_start_timestamp_seconds", "When the ledger began.", snapshot.ledger_began_s
    )
    yield _Family(
        "savings_euros",
        "A community's savings since the ledger began, before rent.",
        {name: money.earned_eur for name, money in renters.items()},
        ("share",),
    )
    yield _Family(
        "rent_euros",
        "A community's rent since the ledger began.",
        {name: money.rent_eur for name, money in renters.items()},
        ("share",),
    )
    yield _Family(
        "market_profit_euros",
        "The market share's profit since the ledger began.",
        earnings[MARKET].earned_eur,
    )
    yield _Family(
        "reconciliation_euros",
        "The owner's gain from flows that cancel and from drift, since the ledger began.",
        earnings[OWNER].earned_eur,
    )
    yield _Family(
        "connection_cost_euros",
        "Grid charges, and the fees that no account has paid, since the ledger began.",
        snapshot.connection_cost_eur,
    )
    yield _Family(
        "owner_net_euros",
        "Market profit, reconciliation and rent, less the connection's cost. With no grid charges "
        "set, it is before them.",
        snapshot.owner_net_eur,
    )


def _of_inputs(snapshot: Snapshot) -> Iterator[_Family]:
    counters = snapshot.counters
    meters = [f"community/{each.name}/meter" for each in snapshot.site.communities]
    trades = ["position"] * (snapshot.traded.promises is not None)
    yield _Family(
        "telemetry_timestamp_seconds", "When the battery last reported.", snapshot.telemetry_time_s
    )
    yield _Family(
        "meter_timestamp_seconds",
        "When a community's meter last reported.",
        {share.name: share.meter_time_s for share in snapshot.shares},
        ("share",),
    )
    yield _Family(
        "feed_success_timestamp_seconds",
        "When a feed last delivered.",
        counters.feed_success_s,
        ("feed",),
    )
    # Both counters start at 0, or `increase()` would miss the first event.
    yield _Family(
        "fetch_failures_total",
        "Fetches that failed.",
        dict.fromkeys(_FEEDS, 0) | dict(counters.fetch_failures),
        ("feed",),
    )
    rejected: dict[tuple[str, ...], float] = {
        (source, reason): counters.rejected_messages.get(source, {}).get(reason, 0)
        for source in ["battery", "override", *trades, *meters, *counters.rejected_messages]
        for reason in get_args(Rejection)
    }
    yield _Family(
        "rejected_messages_total", "MQTT messages not used.", rejected, ("source", "reason")
    )


def _watts(power_kw: float | None) -> float | None:
    return None if power_kw is None else round(power_kw * 1000, 3)
