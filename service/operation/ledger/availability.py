"""How much of its power a share could not have."""

import math
from collections.abc import Mapping

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S
from service.domain.site import MARKET
from service.domain.storage import Storage
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.ledger.balances import Balances

_TOO_LITTLE = 0.01
"""Of a share's power or capacity. A battery that lags by a few seconds denies nothing."""
TAPER_RANGE = 0.15
"""Of the allowed range. This near full or empty, a lower limit says nothing of the rest."""


def rented_limits_kw(balances: Balances, reading: BatteryReading | None) -> tuple[float, float]:
    """The battery's limits on charging and discharging, as far as they bind the communities.

    A pooled market fills the battery into its taper, so it must sell what the cells refuse.
    A taper lowers the limit on charging alone. A derating of both binds everyone.
    """
    (charge_kw, discharge_kw), partition = _reported_kw(reading), balances.partition
    nearly_full = balances.battery_kwh > (1 - TAPER_RANGE) * partition.whole.capacity_kwh
    if partition.pooled and nearly_full:
        charge_kw = max(charge_kw, discharge_kw)
    return charge_kw, discharge_kw


def _reported_kw(reading: BatteryReading | None) -> tuple[float, float]:
    limits_kw = (reading.max_charge_kw, reading.max_discharge_kw) if reading else (None, None)
    charge_kw, discharge_kw = (math.inf if kw is None else kw for kw in limits_kw)
    return charge_kw, discharge_kw


def denied_ratios(
    balances: Balances,
    reading: BatteryReading | None,
    *,
    wanted_kw: Mapping[str, float],
    granted_kw: Mapping[str, float],
) -> dict[str, float]:
    """By share. The market is meant to take what is left, so only a derating denies it power."""
    wanted_kw = {**wanted_kw, MARKET: granted_kw.get(MARKET, 0.0)}
    rented_kw = rented_limits_kw(balances, reading)
    return {
        name: _denied_ratio(
            storage,
            _reported_kw(reading) if name == MARKET else rented_kw,
            stored_kwh=balances.stored_kwh[name],
            wanted_kw=wanted_kw.get(name, 0.0),
            granted_kw=granted_kw.get(name, 0.0),
        )
        for name, storage in balances.partition.storages.items()
    }


def delivered_ratio(storage: Storage, granted: Flow, got: Flow) -> float:
    """The part of a quarter-hour's setpoints that the battery carried out for a share."""
    granted_kwh = granted.in_kwh + granted.out_kwh
    short_kwh = granted_kwh - got.in_kwh - got.out_kwh
    own_kwh = _power_kw(storage) * QUARTER_S / HOUR_S
    return 1 - short_kwh / granted_kwh if short_kwh > _TOO_LITTLE * own_kwh else 1.0


def _denied_ratio(
    storage: Storage,
    limits_kw: tuple[float, float],
    *,
    stored_kwh: float,
    wanted_kw: float,
    granted_kw: float,
) -> float:
    """The part of its power that a share is denied at this moment.

    A derating counts even if the share asks for no more, since its plan has yielded to it.
    """
    into = _offered(limits_kw[0], storage.max_charge_kw)
    out_of = _offered(limits_kw[1], storage.max_discharge_kw)
    if wanted_kw:
        offered = into if wanted_kw > 0 else out_of
        if abs(wanted_kw - granted_kw) <= _TOO_LITTLE * _power_kw(storage):
            return 1 - offered
        return 1 - min(max(granted_kw / wanted_kw, 0.0), offered)
    # A full share has no use for charging, nor an empty one for discharging.
    if stored_kwh >= (1 - _TOO_LITTLE) * storage.capacity_kwh:
        return 1 - out_of
    if stored_kwh <= _TOO_LITTLE * storage.capacity_kwh:
        return 1 - into
    return 1 - (into + out_of) / 2


def _power_kw(storage: Storage) -> float:
    return max(storage.max_charge_kw, storage.max_discharge_kw)


def _offered(limit_kw: float, own_kw: float) -> float:
    return min(1.0, limit_kw / own_kw) if own_kw else 1.0
