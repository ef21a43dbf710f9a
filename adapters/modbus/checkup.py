"""What `check` learns from the device. It writes nothing."""

from contextlib import closing

from adapters.modbus.client import Client
from adapters.modbus.device import believable
from adapters.modbus.errors import UnsuitableError
from adapters.modbus.profiles import find_device
from adapters.settings.modbus import ModbusSettings
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.sensing.stream import impossible_battery_reading


def describe_device(settings: ModbusSettings, battery: Battery) -> str:
    """Raises a StackwattError with whatever would keep the bridge from working."""
    with closing(Client(settings)) as client:
        device = find_device(client, settings)
        now = believable(device.read())
        for power_kw in (
            min(battery.power_kw, battery.max_import_kw),
            -min(battery.power_kw, battery.max_export_kw),
        ):
            device.check_fits(power_kw)
    reading = BatteryReading(time_s=0, soc_percent=now.soc_percent, power_kw=now.power_kw)
    if objection := impossible_battery_reading(reading, battery):
        raise UnsuitableError(objection[1])
    timer = (
        "it is trusted to idle by itself"
        if device.no_timer
        else f"its time-out will be set to {settings.idle_after_s} s"
    )
    return (
        f"{device.found}; {now.soc_percent:g} % charged, {now.power_kw + 0.0:+,.1f} kW (positive "
        f"charges){'' if now.available else ', unavailable'}; {timer}"
    )
