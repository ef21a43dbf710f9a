"""The daemon's own loop, link and store on a fast clock, in step with the simulator.

The clock moves on only once every message of a step has crossed the broker, so the result is the
same at any speed and on any machine.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from adapters.demo.battery import SimulatedBattery
from adapters.demo.broker import HOST, EmbeddedBroker
from adapters.demo.meter import MeterFlaws, SimulatedMeter
from adapters.demo.scenario import Scenario
from adapters.demo.simulator import Simulator
from adapters.mqtt.link import Link
from adapters.runtime.clock import ManualClock
from adapters.runtime.loop import Loop, Mailbox
from adapters.runtime.solving import InlineSolver
from adapters.settings.connections import MqttSettings
from adapters.store.database import lock_folder, open_database
from adapters.store.store import Store
from service.domain.errors import StackwattError
from service.domain.slots import published_until_s
from service.operation.events import (
    BatteryReading,
    BrokerChanged,
    MessageRejected,
    MeterReading,
    PricesArrived,
    prices_held_s,
)
from service.operation.operator import Event
from service.operation.plans.planner import Planner
from service.operation.setpoint import VALID_FOR_S
from service.operation.status.snapshot import Snapshot

ZONE = "demo"
_PATIENCE_S = 30
_STEPS_S = (1, 5, 10, 20, 30, 60)
_STEPS_A_SECOND = 20


class FastRun:
    def __init__(
        self,
        scenario: Scenario,
        broker: EmbeddedBroker,
        data_dir: Path,
        *,
        speed: float,
        flaws: MeterFlaws,
    ) -> None:
        mqtt = MqttSettings(host=HOST, port=broker.port, protocol="3.1.1")
        site, settings = scenario.site, scenario.settings.model_copy(update={"mqtt": mqtt})
        self._scenario, self._broker, self._speed = scenario, broker, speed
        longest_s = min(
            VALID_FOR_S,
            site.control.telemetry_stale_s,
            site.control.meter_stale_s,
            max(1, speed / _STEPS_A_SECOND),
        )
        self._step_s = max(step_s for step_s in _STEPS_S if step_s <= longest_s)
        self._clock, self._mailbox = ManualClock(scenario.start_s), Mailbox()
        self._unheard, self._connected = 0, False
        self._published_s = scenario.start_s - prices_held_s(site)
        self._stack = stack = ExitStack()
        stack.enter_context(lock_folder(data_dir))
        connection = stack.enter_context(closing(open_database(data_dir, create=True)))
        connection.execute("PRAGMA synchronous = OFF")
        store = Store(connection, site, zone=ZONE, keep_readings_days=1)
        self._link = Link(settings, store.instance_id, self._post, self._clock, broker)
        self.loop = Loop(
            site,
            clock=self._clock,
            mailbox=self._mailbox,
            store=store,
            solver=InlineSolver(lambda: Planner(site, scenario.forecasters)),
            outlet=self._link,
            tick_s=self._step_s,
            save_every_s=site.calendar.slot_s,
        )
        self._battery = SimulatedBattery(
            site.battery, self._clock(), soc_percent=site.battery.min_soc_percent
        )
        self._simulator = Simulator(
            settings,
            self._battery,
            {
                name: SimulatedMeter(history, flaws, name)
                for name, history in scenario.histories.items()
            },
            self._clock,
            broker,
        )

    def steps(self, stopping: Callable[[], bool] = lambda: False) -> Iterator[Snapshot]:
        """Run until the last slot is booked, or until told to stop."""
        scenario, clock = self._scenario, self._clock
        with self._stack as stack:
            for party in (self._simulator, self._link):
                party.start()
                stack.callback(party.close)
            stack.callback(self.loop.stop)
            self._await(lambda: self._connected and self._simulator.problem is None)
            began_s = time.monotonic()
            while not stopping():
                snapshot = self._step()
                yield snapshot
                if snapshot.recent_slots and snapshot.recent_slots[-1].end_s >= scenario.end_s:
                    return
                clock.advance(self._step_s)
                if (ahead_s := began_s + clock.steady_s / self._speed - time.monotonic()) > 0:
                    self._broker.run_for(min(ahead_s, 1.0))

    def _step(self) -> Snapshot:
        published_s = published_until_s(self._clock.wall_s)
        if published_s > self._published_s:
            if len(prices := self._scenario.prices.between(self._published_s, published_s)):
                self._mailbox.post(PricesArrived(feed="demo", eur_per_mwh=prices))
            self._published_s = published_s
        self._unheard = self._simulator.report()
        self._await(lambda: self._unheard <= 0)
        self.loop.turn()
        snapshot = self.loop.snapshot
        assert snapshot is not None
        assert snapshot.setpoint is not None
        sequence = snapshot.setpoint.sequence
        self._await(lambda: (self._battery.sequence or 0) >= sequence)
        return snapshot

    def _post(self, event: Event) -> None:
        self._mailbox.post(event)
        if isinstance(event, BatteryReading | MeterReading | MessageRejected):
            self._unheard -= 1
        elif event == BrokerChanged(problem=None):
            self._connected = True

    def _await(self, arrived: Callable[[], bool]) -> None:
        # By the second, so that a suspended process does not wake to find its time used up.
        if not any(self._broker.run_until(arrived, 1.0) for _ in range(_PATIENCE_S)):
            raise StackwattError(f"the demo's broker has passed nothing on for {_PATIENCE_S} s")
