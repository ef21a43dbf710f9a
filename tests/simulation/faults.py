"""The faults. Each is a generator: it sets its fault, yields how long that lasts, and clears it."""

import math
from dataclasses import replace
from datetime import timedelta

from adapters.feeds.errors import FeedError
from adapters.mqtt.outgoing import instant
from service.domain.auction import AUCTION
from service.domain.series import DAY_S, HOUR_S
from tests.simulation.judge import CEILING_KWH, FLOOR_KWH

_YEAR_S = 365 * DAY_S


def _minutes(chance, most):
    """In seconds; short spells are as likely as long ones."""
    return 10 * (6 * most) ** chance.random()


def prices_down(rig, chance):
    for source in chance.choice([rig.sources, rig.sources, rig.sources[:1]]):
        source.error = chance.choice([FeedError("HTTP 503"), FeedError("HTTP 429", 60), KeyError()])
    yield 14 * HOUR_S if chance.random() < 0.2 else _minutes(chance, 240)
    for source in rig.sources:
        source.error = None


def prices_late(rig, chance):
    for source in rig.sources:
        source.late_s = chance.choice([1, 3, 12]) * HOUR_S
    yield _minutes(chance, 720)
    for source in rig.sources:
        source.late_s = 0


def weather_down(rig, chance):
    rig.weather.error = chance.choice([FeedError("timed out"), None])
    rig.weather.has_nulls = True
    yield _minutes(chance, 720)
    rig.weather.error, rig.weather.has_nulls = None, False


def bad_messages(rig, chance):
    now_s = rig.site_clock.wall_s
    good = {"time": instant(now_s), "soc_percent": 50, "power_kw": 0, "net_kw": 0}
    payloads = [
        *[b"", b"<html>", b"[]", b"\xff\xfe", b" " * 20_000, b"[" * 5000],
        good | {"soc_percent": 5100, "net_kw": 1e9},
        good | {"power_kw": math.nan, "net_kw": math.inf},
        good | {"power_kw": 3_750_000, "net_kw": 95_000_000},
        good | {"time": instant(now_s - 3 * _YEAR_S)},
        good | {"time": instant(now_s + 70 * _YEAR_S)},
        good | {"time": "0001-01-01T00:00:00+14:00"},
        rig.command("pause", until="9999-12-31T23:59:59-12:00"),
        rig.command("power", power_kw=3000, age_s=3 * _YEAR_S, for_s=600),
        rig.command("power", power_kw=3000),
    ]
    for _ in range(chance.randint(1, 30)):
        leaf = chance.choice(["battery", "community/polder/meter", "override"])
        rig.publish(leaf, chance.choice(payloads))
    yield 0


def _delayed(rig, chance, leaf, delays_s, most_minutes):
    rig.delay_s[leaf] = chance.choice(delays_s)
    yield _minutes(chance, most_minutes)
    rig.delay_s.pop(leaf, None)


def telemetry_lost(rig, chance):
    yield from _delayed(rig, chance, "battery", [math.inf, math.inf, 15, 45, 80, 200], 180)


def blind_at_the_edge(rig, chance):
    """Telemetry stops just as the battery, at full power, nears the end of its range."""
    sign = chance.choice([-1, 1])
    rig.battery.stored_kwh = rig.health * ((CEILING_KWH if sign > 0 else FLOOR_KWH) - sign * 450)
    rig.publish("override", rig.command("power", for_s=720, power_kw=sign * 3750))
    yield chance.uniform(300, 420)
    rig.delay_s["battery"] = chance.choice([math.inf, 45])
    yield 420
    rig.delay_s.pop("battery", None)


def meter_late(rig, chance):
    leaf = f"community/{chance.choice(list(rig.settings.communities))}/meter"
    yield from _delayed(rig, chance, leaf, [math.inf, 30, 400, 2400], 180)


def setpoints_lost(rig, chance):
    yield from _delayed(rig, chance, "setpoint", [math.inf, 10, 50, 120], 30)


def broker_down(rig, chance):
    rig.set_broker(up=False)
    yield _minutes(chance, 120)
    rig.set_broker(up=True)


def derating(rig, chance):
    battery, rated_kw = rig.battery, rig.site.battery.power_kw
    battery.max_charge_kw = chance.choice([0, 0.01, 0.3, 1]) * rated_kw
    battery.max_discharge_kw = chance.choice([0, 0.01, 0.3]) * rated_kw
    battery.available = chance.random() < 0.7
    yield _minutes(chance, 240)
    battery.max_charge_kw = battery.max_discharge_kw = rated_kw
    battery.available = True


def charge_jumps(rig, chance):
    """As when the battery recalibrates."""
    capacity_kwh = rig.site.battery.capacity_kwh * rig.health
    jumped_kwh = rig.battery.stored_kwh + chance.uniform(-0.08, 0.08) * capacity_kwh
    rig.battery.stored_kwh = min(max(jumped_kwh, 0), capacity_kwh)
    yield 0


def fade(rig, chance):
    """The cells hold less, or more again, at the same charge in per cent. The battery says so."""
    health = chance.choice([0.7, 0.85, 0.95, 1.0])
    rig.battery.stored_kwh *= health / rig.health
    rated = rig.site.battery
    rig.health, rig.battery._battery = (
        health,
        replace(rated, capacity_kwh=rated.capacity_kwh * health),
    )
    yield 0


def own_clock_steps(rig, chance):
    off_s = chance.choice([-1, 1]) * chance.choice([3, 45, 200, HOUR_S, DAY_S, 50 * _YEAR_S])
    rig.clock.wall_s += off_s
    yield _minutes(chance, 90)
    rig.clock.wall_s -= off_s


def all_clocks_step(rig, chance):
    rig.step_clocks(chance.choice([-1, 1]) * chance.choice([10, 60, 400, HOUR_S, 2 * HOUR_S]))
    yield 0


def solver_fails(rig, chance):
    rig.solver.fault, rig.solver.delay_s = chance.choice(
        [("fails", 0), ("raises", 0), (None, 50), (None, 2000)]
    )
    yield _minutes(chance, 240)
    rig.solver.fault, rig.solver.delay_s = None, 0


def disk_fails(rig, chance):
    rig.disk_fails = True
    yield _minutes(chance, 120)
    rig.disk_fails = False


def override(rig, chance):
    """Mostly past the limits, and long enough to reach a full or an empty battery."""
    for_s = chance.choice([30, 600, 3600, 7200])
    power_kw = chance.choice([-1, 1]) * chance.choice([500, 3300, 3750, 3750])
    power = {"power_kw": power_kw} if chance.random() < 0.75 else {}
    rig.publish("override", rig.command("power" if power else "pause", for_s=for_s, **power))
    until_s = rig.site_clock.wall_s + for_s
    while rig.site_clock.wall_s < until_s:
        yield 60


def overcycling(rig, chance):
    """Overrides that swing the battery at full power for hours, into the day's cycle cap."""
    for swing in range(chance.choice([4, 12])):
        rig.publish("override", rig.command("power", for_s=1800, power_kw=3750 * (-1) ** swing))
        until_s = rig.site_clock.wall_s + 1800
        while rig.site_clock.wall_s < until_s:
            yield 60


def crash(rig, chance):
    """At any publish or SQL statement; often in the save that books a slot, or while starting."""
    if chance.random() < 0.5:
        yield -rig.site_clock.wall_s % rig.site.calendar.slot_s - 1
    for _ in range(chance.choice([1, 1, 1, 2, 3])):
        rig.fuse.contacts_left = chance.randrange(25)
        rig.may_start = True
        while rig.fuse.contacts_left is not None:
            yield 1
        rig.may_start = False
        yield _minutes(chance, 60)
    rig.may_start = True


def crash_while_paused(rig, chance):
    until_s = rig.site_clock.wall_s + 1200
    rig.publish("override", rig.command("pause", for_s=1200))
    rig.fuse.contacts_left = chance.randrange(25)
    while rig.site_clock.wall_s < until_s or rig.fuse.contacts_left is not None:
        yield 60


def trader(rig, chance):
    """A position for yesterday, today or tomorrow: beyond the battery, at times broken or twice."""
    day = AUCTION.date_at(rig.site_clock.wall_s) + timedelta(chance.choice([-1, 0, 0, 1]))
    slots = [
        {"start": instant(start_s), "power_kw": chance.choice([-3750, -500, 0, 0, 500, 3750])}
        for start_s in AUCTION.slots_of(day).starts_s.tolist()
    ]
    flaw = chance.choice([{}, {}, {"slots": slots[1:]}, {"issued_at": instant(1e9)}])
    command = rig.command(None, slots=slots) | flaw
    for _ in range(chance.choice([1, 2])):
        rig.publish("position", command)
        yield _minutes(chance, 30)


CRASHES = [crash, crash, crash, crash_while_paused]
FAULTS = [
    prices_down,
    prices_late,
    weather_down,
    bad_messages,
    telemetry_lost,
    blind_at_the_edge,
    meter_late,
    setpoints_lost,
    broker_down,
    derating,
    charge_jumps,
    fade,
    own_clock_steps,
    all_clocks_step,
    solver_fails,
    disk_fails,
    override,
    overcycling,
]
