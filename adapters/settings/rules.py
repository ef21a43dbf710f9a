"""Rules that span several settings.

They read the raw values, so that they are reported together with the faults in single ones.
"""

import contextlib
import math
from collections.abc import Iterator
from datetime import date
from typing import Any

from adapters.settings.changes import day_of
from service.domain.auction import Bidding
from service.domain.site import MARKET, OWNER
from service.domain.strategy_names import BID

_MAX_NAME_LENGTH = 64
_MAX_COMMUNITIES = 100

Raw = dict[str, Any]


def problems_between_settings(raw: Raw, *, whole_site: bool) -> Iterator[str]:
    communities = _table(raw, "communities")
    yield from _range_and_shares(_table(raw, "battery"), communities)
    yield from _least_power(_table(raw, "battery"), _table(raw, "grid"))
    yield from _connection_and_market(_table(raw, "grid"), _table(raw, "market"))
    yield from _lots(_table(raw, "market"), _table(raw, "battery"), _table(raw, "grid"))
    yield from _name("site", raw.get("site", "site"), in_topic=whole_site or "modbus" in raw)
    if "modbus" in raw and {"setpoint", "telemetry"} & _table(raw, "controller").keys():
        yield "controller: the bridge of [modbus] speaks the standard topics, so map no others"
    for name in communities:
        yield from _name(f"communities.{name}", name, in_topic=whole_site)
        yield from _community(name, _table(communities, name), whole_site=whole_site)
    if len(communities) > _MAX_COMMUNITIES:
        yield f"communities: {len(communities)} is past the limit of {_MAX_COMMUNITIES}"
    if whole_site:
        yield from _site(raw)


def _site(raw: Raw) -> Iterator[str]:
    for section, key in (("battery", "capacity_kwh"), ("battery", "power_kw"), ("market", "zone")):
        if key not in _table(raw, section):
            yield f"{section}.{key}: missing"
    controller, mqtt = _table(raw, "controller"), _table(raw, "mqtt")
    if "setpoint" in controller and not _is_on(controller, "has_own_timeout"):
        yield (
            "controller.has_own_timeout: a bare setpoint never expires. Make the controller idle "
            "the battery when setpoints stop for 60 s, then set this to true"
        )
    if "key_file" in mqtt and "cert_file" not in mqtt:
        yield "mqtt.cert_file: missing, as key_file is given"
    if (mqtt.get("password") or mqtt.get("password_file")) and not mqtt.get("username"):
        yield "mqtt.username: missing, as a password is given"


def _range_and_shares(battery: Raw, communities: Raw) -> Iterator[str]:
    floor = _number(battery, "min_soc_percent", 0)
    ceiling = _number(battery, "max_soc_percent", 100)
    if floor >= ceiling:
        yield f"battery.min_soc_percent: {floor:g} should be below max_soc_percent, {ceiling:g}"
        return
    if 0 < ceiling <= 1:
        yield f"battery.max_soc_percent: is in per cent: write {ceiling * 100:g}, not {ceiling:g}"
    usable_kwh = _number(battery, "capacity_kwh") * (ceiling - floor) / 100
    leases = [_capacities_kwh(_table(communities, name)) for name in communities]
    rented_kwh = [0.0] * len(leases)
    for day in sorted({day for lease in leases for day in lease}):
        rented_kwh = [lease.get(day, kwh) for lease, kwh in zip(leases, rented_kwh, strict=True)]
        if sum(rented_kwh) > usable_kwh * (1 + 1e-9) > 0:
            since = "" if day == date.min else f"from {day} "
            yield (
                f"communities: {since}their shares (capacity_kwh) add up to "
                f"{sum(rented_kwh):,.0f} kWh, more than the battery's usable {usable_kwh:,.0f} kWh"
            )
            return


def _capacities_kwh(community: Raw) -> dict[date, float]:
    """By the day from which each holds."""
    found, changes = {date.min: _number(community, "capacity_kwh", 0)}, community.get("changes")
    for change in changes if isinstance(changes, list) else []:
        if isinstance(change, dict) and "capacity_kwh" in change:
            with contextlib.suppress(ValueError):
                found[day_of(change.get("from"))] = _number(change, "capacity_kwh")
    return found


def _least_power(battery: Raw, grid: Raw) -> Iterator[str]:
    least_kw = _number(battery, "min_power_kw")
    limits_kw = {"battery.power_kw": _number(battery, "power_kw")}
    limits_kw |= {f"grid.{key}": _number(grid, key) for key in ("max_import_kw", "max_export_kw")}
    for name, limit_kw in limits_kw.items():
        if least_kw > limit_kw > 0:
            yield f"battery.min_power_kw: {least_kw:g} is above {name}, {limit_kw:g}"


def _connection_and_market(grid: Raw, market: Raw) -> Iterator[str]:
    if _number(grid, "contract_eur_per_kw_year") > 0 and "max_import_kw" not in grid:
        yield "grid.max_import_kw: missing, and contract_eur_per_kw_year is charged on it"
    if _is_on(market, "pooled") and market.get("strategy", "adaptive") != "adaptive":
        yield (
            'market.pooled: needs strategy = "adaptive", because a market share that holds a '
            "position cannot make way for the communities"
        )


def _lots(market: Raw, battery: Raw, grid: Raw) -> Iterator[str]:
    lot_kw = _number(market, "lot_kw", Bidding.lot_kw)
    limits_kw = (
        _number(battery, "power_kw"),
        *(_number(grid, f"max_{way}_kw") for way in ("import", "export")),
    )
    if market.get("strategy") == BID and (less_kw := [kw for kw in limits_kw if kw < lot_kw]):
        yield (
            f"market.lot_kw: a lot of {lot_kw:g} kW is more than the battery's {min(less_kw):g} "
            "kW, so it could bid nothing: write a smaller one, or 0 for no lots"
        )


def _community(name: str, community: Raw, *, whole_site: bool) -> Iterator[str]:
    where = f"communities.{name}"
    if name.lower() in {MARKET, OWNER}:
        yield f"{where}: this name is reserved"
    if "capacity_kwh" in community and not any(_capacities_kwh(community).values()):
        yield f"{where}.capacity_kwh: should be greater than 0, unless a change starts the lease"
    if whole_site and ("wind" in community or "solar" in community):
        for key in sorted({"latitude", "longitude"} - community.keys()):
            yield f"{where}.{key}: missing, and the weather forecast needs it"
    meter = _table(community, "meter")
    if "meter" in community and not ("net_kw" in meter or "demand_kw" in meter):
        yield f"{where}.meter: needs net_kw, or demand_kw and generation_kw"


def _name(where: str, name: object, *, in_topic: bool) -> Iterator[str]:
    if not isinstance(name, str):
        return
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and name == name.strip()):
        yield f"{where}: a name has 1 to {_MAX_NAME_LENGTH} printable characters, no outer spaces"
    elif in_topic and set(name) & set("/+#"):
        yield f"{where}: {name!r} becomes part of an MQTT topic, so it cannot hold /, + or #"


def _table(raw: Raw, key: str) -> Raw:
    value = raw.get(key)
    return value if isinstance(value, dict) else {}


def _is_on(table: Raw, key: str) -> bool:
    return str(table.get(key)).lower() in {"true", "t", "1", "yes", "y", "on"}


def _number(table: Raw, key: str, default: float = math.nan) -> float:
    """NaN, which fails every comparison, for a value that is reported elsewhere."""
    try:
        return float(table.get(key, default))
    except (TypeError, ValueError, OverflowError):
        return math.nan
