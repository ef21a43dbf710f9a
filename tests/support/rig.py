"""The real loop, operator, planner, store, pollers and payloads, on a clock that a test moves."""

import contextlib
import itertools
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.demo.battery import SimulatedBattery
from adapters.feeds.poller import PricePoller, WeatherPoller
from adapters.mqtt.connection import Message
from adapters.mqtt.inbox import Inbox
from adapters.mqtt.outgoing import instant
from adapters.report.statement import statement_fields
from adapters.runtime.clock import ManualClock
from adapters.runtime.loop import Loop, Mailbox
from adapters.settings.model import Settings
from adapters.store.database import open_database
from adapters.store.months import read_month
from adapters.store.store import Store
from service.operation.events import BidSeen, BrokerChanged, price_history_days
from tests.support.rig_world import (
    Crash,
    FakeLink,
    FakePriceSource,
    FakeWeather,
    FaultySolver,
    Fuse,
    FusedConnection,
    usual_meter,
    usual_price,
)

ZONE = ZoneInfo("Europe/Amsterdam")
POLDER = {
    "capacity_kwh": 280,
    "rent_eur_per_kwh_year": 45,
    "annual_demand_mwh": 840,
    "strategy": "greedy",
    "tariff": {"kind": "flat", "buy_eur_per_kwh": 0.40, "sell_eur_per_kwh": 0.05},
}
WINDY = {"latitude": 52.93, "longitude": 4.78, "wind": {"rated_kw": 330}}
_SITE = {
    "site": "north",
    "battery": {"capacity_kwh": 7500, "power_kw": 3750},
    "market": {"zone": "NL"},
}


def at(text):
    """Unix seconds of a time on the site's wall clock, or of one with an offset."""
    moment = datetime.fromisoformat(text)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=ZONE)).timestamp())


class Rig:
    """Keywords that it does not name are sections of the settings."""

    def __init__(
        self,
        folder,
        start="2027-01-12 10:00",
        *,
        soc_percent=50,
        tick_s=60,
        price=usual_price,
        read_only=False,
        **sections,
    ):
        self.folder, self.tick_s = folder, tick_s
        self.clock = ManualClock(at(start))
        self.site_clock = ManualClock(at(start))
        """The battery's, the meters' and the feeds'. `clock` is the daemon's."""
        self._sections = _SITE
        self._configure(sections)
        self.battery = SimulatedBattery(
            self.site.battery, self.site_clock(), soc_percent=soc_percent
        )
        self.telemetry = lambda fields: fields
        """Changes what the battery reports; None is silence."""
        self.meter = lambda name, time_s: usual_meter(time_s)
        self.delay_s = {}
        """By topic, such as `battery` or `setpoint`. Infinite loses the message."""
        self.fuse = Fuse()
        self.link = FakeLink(
            self.fuse, lambda payload: self._send("setpoint", payload), self._echo_bid
        )
        self.sources = [
            FakePriceSource(name, self.site_clock, price) for name in ("entsoe", "energy_charts")
        ]
        self.weather = FakeWeather(self.site_clock)
        self.solver = FaultySolver(self.clock)
        self.on_delivery = lambda leaf, payload: None
        self.loop = self.connection = None
        self._on_the_way, self._ids = [], itertools.count(1)
        self.start(read_only=read_only)

    # The process.

    def start(self, *, read_only=False, **sections):
        self._configure(sections)
        site, self.mailbox = self.site, Mailbox()
        self.connection = FusedConnection(open_database(self.folder, create=True), self.fuse)
        self.connection.executescript("PRAGMA synchronous = OFF")
        self._inbox = Inbox(self.settings, take_overrides=not read_only)
        self.solver.restart(site)
        keep_days = self.settings.store.keep_readings_days
        store = Store(self.connection, site, zone="NL", keep_readings_days=keep_days)
        post = self.mailbox.post
        self._pollers = [
            PricePoller(
                self.sources,
                site.calendar,
                lambda: self.loop.prices(),
                post,
                price_history_days(site),
            ),
            WeatherPoller(site.communities, self.weather, post),
        ]
        self.loop = Loop(
            site,
            clock=self.clock,
            mailbox=self.mailbox,
            store=store,
            solver=self.solver,
            outlet=None if read_only else self.link,
            tick_s=self.tick_s,
            save_every_s=max(20, 5 * self.tick_s),
        )
        self.link.bid = None
        self.set_broker(up=self.link.up)

    def stop(self):
        self.loop.stop()
        self.crash()

    def crash(self):
        self.loop = None
        self.connection.close()

    def restart(self, **changes):
        self.stop()
        self.start(**changes)
        self.step(0)

    # Time.

    def step(self, seconds=None):
        """Move time on, let everyone report, and turn the loop once."""
        for clock in (self.clock, self.site_clock):
            clock.advance(self.tick_s if seconds is None else seconds)
        self._report()
        waiting, self._on_the_way = self._on_the_way, []
        for due_s, leaf, payload in waiting:
            self._send(leaf, payload, due_s)
        if self.loop:
            try:
                for poller in self._pollers:
                    poller.poll(self.clock())
                self.solver.answer_when_due()
                self.loop.turn()
            except Crash:
                self.crash()

    def run(self, *, hours=0, minutes=0, seconds=0):
        """Returns the setpoints that went out meanwhile."""
        before = len(self.link.setpoints)
        if self.loop and self.loop.snapshot is None:
            self.step(0)
        left_s = hours * 3600 + minutes * 60 + seconds
        while left_s > 0:
            self.step(min(left_s, self.tick_s))
            left_s -= self.tick_s
        return self.link.setpoints[before:]

    def run_until(self, text):
        return self.run(seconds=at(text) - self.site_clock.wall_s)

    def step_clocks(self, seconds):
        """The daemon's and the site's together, as when they share a time server."""
        self.clock.wall_s += seconds
        self.site_clock.wall_s += seconds

    # The broker.

    def set_broker(self, *, up):
        self.link.up = up
        self.mailbox.post(BrokerChanged(problem=None if up else "the connection was lost"))
        self._echo_bid()

    def _echo_bid(self):
        if self.link.up and self.link.bid:
            self.mailbox.post(BidSeen(self.link.bid.day))

    def publish(self, leaf, payload):
        if not self.loop or not self.link.up:
            return
        self.on_delivery(leaf, payload)
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        message = Message(topic=f"stackwatt/north/{leaf}", payload=raw)
        for event in self._inbox.read(message, self.clock()):
            self.mailbox.post(event)

    def command(self, mode, *, for_s=None, age_s=0, **fields):
        """An override, not yet sent."""
        now_s = self.site_clock.wall_s
        until = {"until": instant(now_s + for_s)} if for_s else {}
        head = {"id": f"c{next(self._ids)}", "issued_at": instant(now_s - age_s), "mode": mode}
        return head | until | fields

    def override(self, mode, **fields):
        """Send one, and return the state that answers it."""
        self.publish("override", self.command(mode, **fields))
        self.step(0)
        return self.retained("override/state")

    def position(self, day, powers_kw, *, step_s=900, age_s=0, **fields):
        """Send a day's position, idle after the powers given, and return the answer to it."""
        start_s = at(day)
        starts_s = range(start_s, self.site.calendar.day_end_s(start_s), step_s)
        powers_kw = [*powers_kw, *[0] * len(starts_s)]
        slots = [{"start": instant(s), "power_kw": powers_kw[n]} for n, s in enumerate(starts_s)]
        self.publish("position", self.command(None, age_s=age_s, slots=slots) | fields)
        self.step(0)
        return self.retained("position/state")["last_command"]

    # What can be seen.

    @property
    def snapshot(self):
        return self.loop.snapshot

    @property
    def alerts(self):
        return {alert.value: message for alert, message in self.snapshot.alerts.items()}

    @property
    def setpoint(self):
        return self.link.setpoints[-1]

    @property
    def soc_percent(self):
        return 100 * self.battery.stored_kwh / self.site.battery.capacity_kwh

    def share(self, name):
        return next(view for view in self.snapshot.shares if view.name == name)

    def retained(self, leaf):
        return json.loads(self.link.retained[leaf])

    def rows(self, table, where="1"):
        with self.reader() as connection:
            return [dict(row) for row in connection.execute(f"SELECT * FROM {table} WHERE {where}")]

    def statement(self, account, month=None):
        with self.reader() as connection:
            return statement_fields(read_month(connection, month), account)

    def reader(self):
        """A connection of its own, as another command would have."""
        return contextlib.closing(open_database(self.folder, create=False))

    def _configure(self, sections):
        merged = {
            name: _SITE[name] | values if isinstance(_SITE.get(name), dict) else values
            for name, values in sections.items()
        }
        self._sections = self._sections | merged
        self.settings = Settings.model_validate(self._sections)
        self.site = self.settings.to_site()

    def _report(self):
        now = self.site_clock()
        if fields := self.telemetry(self.battery.telemetry(now)):
            self._send("battery", fields)
        for name in self.settings.communities:
            if fields := self.meter(name, now.wall_s):
                self._send(f"community/{name}/meter", {"time": instant(now.wall_s)} | fields)

    def _send(self, leaf, payload, due_s=None):
        now = self.site_clock()
        due_s = now.steady_s + self.delay_s.get(leaf, 0) if due_s is None else due_s
        if due_s > now.steady_s:
            if due_s != float("inf"):
                self._on_the_way.append((due_s, leaf, payload))
        elif leaf == "setpoint":
            self.on_delivery(leaf, payload)
            self.battery.receive(payload, now)
        else:
            self.publish(leaf, payload)


@pytest.fixture
def make_rig(tmp_path):
    """Each rig gets a data folder of its own."""
    rigs = []

    def make(*arguments, **keywords):
        rigs.append(Rig(tmp_path / f"data-{len(rigs)}", *arguments, **keywords))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.crash()


def cheap_until(text, *, cheap=10.0, dear=200.0):
    """Prices on which the market share charges up to a time, and sells after it."""
    until_s = at(text)
    return lambda time_s: cheap if time_s < until_s else dear


def level_price(_time_s):
    """Nothing to gain by cycling."""
    return 80.0


def powers_kw(setpoints):
    return [setpoint["power_kw"] for setpoint in setpoints]
