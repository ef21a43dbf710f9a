"""The simulator alone, in real time, on whatever broker the settings name."""

import logging
import time
from contextlib import AbstractContextManager, closing, nullcontext

from adapters.demo.battery import SimulatedBattery
from adapters.demo.example import example_history
from adapters.demo.meter import MeterFlaws, SimulatedMeter
from adapters.demo.simulator import Simulator
from adapters.pause import pause
from adapters.runtime.clock import real_clock
from adapters.runtime.signals import stop_request
from adapters.settings.model import Settings
from service.domain.errors import InputError

log = logging.getLogger(__name__)

_REPORT_EVERY_S = 2.0
_LOG_EVERY_S = 60.0


def rehearse(settings: Settings, *, soc_percent: float, flaws: MeterFlaws, modbus: bool) -> None:
    if settings.controller.telemetry or any(each.meter for each in settings.communities.values()):
        raise InputError(
            "the simulator speaks only the standard topics, which a daemon with these settings "
            "does not hear: "
            "rehearse with a copy that has no controller.telemetry and no meter tables"
        )
    site = settings.to_site()
    day = site.calendar.date_at(time.time())
    battery = SimulatedBattery(site.battery, real_clock(), soc_percent=soc_percent)
    meters = {
        c.name: SimulatedMeter(example_history(site.calendar, day, 1, c.profile), flaws, c.name)
        for c in site.communities
    }
    with (
        stop_request() as stopping,
        _as_sunspec(settings, battery) if modbus else nullcontext(),
        closing(Simulator(settings, None if modbus else battery, meters, real_clock)) as simulator,
    ):
        log.info(
            "Simulating the battery of site %s, and its meters with generated data.", site.name
        )
        simulator.start()
        simulator.wait_until_connected(_REPORT_EVERY_S)
        logged_s, problem = time.monotonic(), None
        while not stopping.is_set():
            if (today := site.calendar.date_at(time.time())) != day:
                day = today
                for community in site.communities:
                    meters[community.name].history = example_history(
                        site.calendar, day, 1, community.profile
                    )
            simulator.report()
            if simulator.problem and simulator.problem != problem:
                log.warning("No connection to the broker: %s.", simulator.problem)
            problem = simulator.problem
            if time.monotonic() - logged_s >= _LOG_EVERY_S:
                logged_s = time.monotonic()
                log.info("%+.0f kW, %.0f kWh stored.", battery.power_kw, battery.stored_kwh)
            pause(_REPORT_EVERY_S)


def _as_sunspec(settings: Settings, battery: SimulatedBattery) -> AbstractContextManager[None]:
    from adapters.demo.sunspec import SimulatedSunSpec
    from adapters.modbus.server import serving

    if not settings.modbus or settings.modbus.profile != "sunspec":
        raise InputError(
            '--modbus needs a [modbus] table with profile = "sunspec", and the host and port at '
            "which to play the device"
        )
    return serving(
        settings.modbus, SimulatedSunSpec(battery, settings.to_site().battery, real_clock)
    )
