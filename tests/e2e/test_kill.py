"""`kill -9` at random moments, while the test hurries the daemon through slot after slot."""

import json
import random
import sqlite3
import time
from contextlib import closing
from itertools import pairwise

import pytest

from adapters.demo.battery import SimulatedBattery
from adapters.mqtt.outgoing import instant
from service.domain.site import Battery
from service.operation.events import Now
from tests.support.daemon import POLDER, FakedClock, Process, seconds, topic, write_settings
from tests.support.mosquitto import wait_until

STRIDE_S = 200
SETTINGS = POLDER + "[control]\ntelemetry_stale_s = 900\nmeter_stale_s = 900\n"


class World:
    def __init__(self, folder, bystander):
        self.clock = FakedClock(folder, seconds("2027-01-30T20:00:10Z"), monotonic_too=True)
        self.battery = SimulatedBattery(
            Battery(capacity_kwh=7500, power_kw=3750), self.now(), soc_percent=50
        )
        self._bystander = bystander
        self._database = folder / "data" / "stackwatt.db"

    def now(self):
        return Now(wall_s=self.clock(), steady_s=self.clock())

    def stride(self, by_s=STRIDE_S):
        for text in self._bystander.texts(topic("setpoint"))[-1:]:
            self.battery.receive(text, self.now())
        self.clock.set(self.clock() + by_s)
        meter = {
            "time": instant(self.clock()),
            "net_kw": 100 if self.clock() % 7200 < 3600 else -100,
        }
        self._bystander.publish(topic("community/polder/meter"), meter)
        self._bystander.publish(topic("battery"), json.dumps(self.battery.telemetry(self.now())))

    def rows(self, query):
        with closing(sqlite3.connect(f"file:{self._database}?mode=ro", uri=True)) as ledger:
            return ledger.execute(query).fetchall()

    def start(self, daemon):
        wait_until(lambda: daemon.metric("stackwatt_alert", "broker_down") == 0, "the connection")
        wait_until(lambda: self.stride(1) or daemon.get("/readyz")[0] == 200, "a plan")


@pytest.mark.parametrize("kills", [3, pytest.param(100, marks=pytest.mark.long)])
def test_killing_the_daemon_loses_and_doubles_no_booked_slot(
    tmp_path, broker, feeds, bystander, kills
):
    config, url = write_settings(tmp_path, broker, feeds, top="slot_minutes = 15", more=SETTINGS)
    world, chance, seen = World(tmp_path, bystander), random.Random(kills), []
    for round_number in range(kills):
        with Process(
            "run", "--config", config, url=url, environment=world.clock.environment
        ) as daemon:
            if round_number and chance.random() < 0.15:
                time.sleep(chance.uniform(0, 3))  # The moment of the kill: while it starts.
                continue
            world.start(daemon)
            for _ in range(chance.randint(5, 25)):
                world.stride()
                time.sleep(chance.uniform(0, 0.1))
            now_booked = world.rows("SELECT * FROM entries ORDER BY number")
            assert now_booked[: len(seen)] == seen
            seen = now_booked
            world.stride()
            time.sleep(chance.uniform(0, 0.25))  # The moment of the kill: within one turn.
        world.stride(chance.choice([5, 5, 600, 4000]))

    with Process("run", "--config", config, url=url, environment=world.clock.environment) as daemon:
        world.start(daemon)
        world.battery.available = False
        end_s = world.clock()
        wait_until(
            lambda: world.stride() or world.rows("SELECT max(start_s) FROM slots")[0][0] > end_s
        )
        assert daemon.terminate() == 0

    assert world.rows("PRAGMA integrity_check") == [("ok",)]
    assert world.rows("SELECT * FROM entries ORDER BY number")[: len(seen)] == seen
    slots = world.rows("SELECT start_s, end_s FROM slots ORDER BY start_s")
    assert all(a[1] == b[0] for a, b in pairwise(slots))
    accounts = world.rows("SELECT count(*) FROM entries WHERE kind = 'slot' GROUP BY time_s")
    assert accounts == [(3,)] * len(slots)
    [(booked_kwh,)] = world.rows("SELECT total(charged_kwh) - total(discharged_kwh) FROM entries")
    assert world.battery.charged_kwh + world.battery.discharged_kwh > 0
    assert booked_kwh == pytest.approx(
        world.battery.charged_kwh - world.battery.discharged_kwh, abs=0.01
    )
    print(f"{kills} kills, {len(slots)} slots")
