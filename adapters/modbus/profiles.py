"""Finding the battery that the settings describe."""

from adapters.modbus.client import Client
from adapters.modbus.device import Device
from adapters.modbus.errors import UnsuitableError
from adapters.modbus.mapped import MappedDevice
from adapters.modbus.openems import OpenEmsDevice
from adapters.modbus.sunspec import SunSpecDevice
from adapters.settings.modbus import OWN_TIMEOUT_S, ModbusSettings


def find_device(client: Client, settings: ModbusSettings) -> Device:
    """Connect afresh, and write nothing. A device that might never stop by itself is refused."""
    client.connect()
    device: Device
    if settings.map:
        device = MappedDevice(client, settings.map)
    elif settings.profile == "openems":
        device = OpenEmsDevice(client, settings.component)
    else:
        device = SunSpecDevice(client)
    if device.no_timer and not settings.has_own_timeout:
        raise UnsuitableError(
            f"{client.where} would keep its power if the bridge died: {device.no_timer}. Make the "
            f"device go idle when writes stop for {OWN_TIMEOUT_S} s, then set "
            f"modbus.has_own_timeout = true. Found: {device.found}"
        )
    return device
