"""What can go wrong with a device. The kind decides what the bridge does next."""

from service.domain.errors import InputError, StackwattError


class DeviceError(StackwattError):
    """A read or a write failed."""


class LinkError(DeviceError):
    """The connection is gone, and nothing that was learnt over it can be trusted."""


class AddressError(DeviceError):
    """The device says that it has no such register, which asking again will not change."""


class IgnoredError(DeviceError):
    """A write was acknowledged and dropped. It may have started the time-out again even so."""


class UnsuitableError(InputError):
    """The device answers, but cannot be driven safely with these settings."""
