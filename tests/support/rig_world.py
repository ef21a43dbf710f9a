"""What surrounds the daemon in the rig. All its data is generated, as plain functions of time."""

import json
import math
import random
from collections import deque

from adapters.feeds.source import Prices, not_published
from adapters.mqtt import outgoing
from adapters.mqtt.trading import bid_fields, position_fields
from adapters.runtime.solving import InlineSolver
from service.domain.plant import Weather
from service.domain.series import DAY_S, HOUR_S, Series
from service.domain.slots import published_until_s
from service.operation.plans.planner import Planner, PlansMade

QUARTER_S = 900


def wave(time_s, hours):
    return math.sin(2 * math.pi * time_s / (hours * HOUR_S))


def usual_price(time_s):
    """Cheap around 03:00 and 15:00 UTC, dear around 09:00 and 21:00, now and then negative."""
    return round(90 - 60 * wave(time_s, 12) + 45 * wave(time_s, 211) + 8 * wave(time_s, 2.3), 2)


def wind_m_per_s(time_s):
    return 7 + 3 * wave(time_s, 17) + 2 * wave(time_s, 101)


def usual_meter(time_s):
    speed = wind_m_per_s(time_s) + wave(time_s, 3.1)
    return {
        "demand_kw": round(95 - 30 * wave(time_s, 24) + 9 * wave(time_s, 0.37), 3),
        "generation_kw": round(330 / (1 + math.exp(-0.75 * (speed - 8.4))), 3),
    }


class Crash(BaseException):
    """The process is gone, with no chance to clean up."""


class Fuse:
    """Crashes the daemon at its nth contact with the outside."""

    def __init__(self):
        self.contacts_left = None

    def touch(self):
        if self.contacts_left is not None:
            self.contacts_left -= 1
            if self.contacts_left < 0:
                self.contacts_left = None
                raise Crash


class FusedConnection:
    """A real connection, at any statement of which the daemon can crash."""

    def __init__(self, connection, fuse):
        self._connection, self._fuse = connection, fuse
        self.crashed_in_transaction = False

    def __getattr__(self, name):
        return getattr(self._connection, name)

    def execute(self, *arguments):
        cursor = self._connection.execute(*arguments)
        try:
            self._fuse.touch()
        except Crash:
            self.crashed_in_transaction = self._connection.in_transaction
            raise
        return cursor


class FakePriceSource:
    def __init__(self, name, clock, price):
        self.name, self.price = name, price
        self.error = None
        self.late_s = 0
        self.asked_s = deque(maxlen=1000)
        self._clock = clock

    def fetch(self, start, end):
        self.asked_s.append(self._clock.wall_s)
        if self.error:
            raise self.error
        until_s = min(end.timestamp(), published_until_s(self._clock.wall_s - self.late_s))
        first_s = int(max(start.timestamp(), until_s - 30 * DAY_S)) // QUARTER_S * QUARTER_S
        values = [self.price(t) for t in range(first_s, int(until_s), QUARTER_S)]
        if not values:
            raise not_published(self.name, start, end)
        return Prices(Series.regular(first_s, QUARTER_S, values), self.name, "Generated.")


class FakeWeather:
    def __init__(self, clock):
        self.error = None
        self.has_nulls = False
        self.asked_s = deque(maxlen=1000)
        self._clock = clock

    def __call__(self, _profile, _now):
        self.asked_s.append(self._clock.wall_s)
        if self.error:
            raise self.error
        first_s = int(self._clock.wall_s // DAY_S - 1) * DAY_S
        speeds = [wind_m_per_s(t) for t in range(first_s, first_s + 5 * DAY_S, HOUR_S)]
        if self.has_nulls:
            speeds = [
                math.nan if random.Random(n).random() < 0.5 else x for n, x in enumerate(speeds)
            ]
        return Weather(wind_m_per_s=Series.regular(first_s, HOUR_S, speeds), wind_height_m=50)


class FakeLink:
    """The loop's outlet: real payloads, dropped while the broker is down as the real link does."""

    def __init__(self, fuse, deliver, echo_bid):
        self.up, self.bid, self.echo_bid = True, None, echo_bid
        self.setpoints = []
        self.retained = {}
        self._fuse, self._deliver = fuse, deliver

    def send_setpoint(self, setpoint):
        self._fuse.touch()
        if self.up:
            payload = outgoing.setpoint_payload(setpoint)
            self.setpoints.append(json.loads(payload))
            self._deliver(payload)
        self._fuse.touch()

    def send_schedule(self, schedule):
        self._fuse.touch()
        self.retained["schedule"] = outgoing.payload(outgoing.schedule_fields(schedule))

    def send_override_state(self, in_force, last):
        self._fuse.touch()
        self.retained["override/state"] = outgoing.override_state_payload(in_force, last)

    def send_bid(self, bid):
        self._fuse.touch()
        self.bid = bid
        self.retained["bid"] = outgoing.payload(bid_fields(bid)) if bid else ""
        self.echo_bid()

    def send_position_state(self, traded, strategy):
        self._fuse.touch()
        self.retained["position/state"] = outgoing.payload(position_fields(traded, strategy))

    def send_state(self, snapshot):
        pass


class FaultySolver:
    """The real planner, unless it is told to fail, to blow up, or to take its time."""

    def __init__(self, clock):
        self.fault = None
        self.delay_s = 0
        self.requests = deque(maxlen=100)
        self._clock = clock

    def restart(self, site, forecasters=None):
        self._site, self._forecasters, self._answers = site, forecasters, []
        self._inline = InlineSolver(self._new_planner)

    def __call__(self, request, answer):
        self.requests.append(request)
        due_s = self._clock.steady_s + self.delay_s
        self._inline(request, lambda made: self._answers.append((due_s, answer, made)))
        self.answer_when_due()

    def plan(self, request):
        if self.fault == "raises":
            raise ZeroDivisionError
        if self.fault == "fails":
            failures = dict.fromkeys(request.shares, "The solver gave up.")
            return PlansMade(number=request.number, plans={}, failures=failures)
        return self._planner.plan(request)

    def answer_when_due(self):
        waiting, self._answers = self._answers, []
        for due_s, answer, made in waiting:
            if due_s <= self._clock.steady_s:
                answer(made)
            else:
                self._answers.append((due_s, answer, made))

    def _new_planner(self):
        self._planner = Planner(self._site, self._forecasters)
        return self
