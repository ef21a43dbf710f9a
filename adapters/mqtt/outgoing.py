"""Payloads that go out."""

import json
from functools import lru_cache
from typing import Any

from service.domain.series import iso, utc
from service.operation.events import OverrideCommand
from service.operation.plans.schedule import Schedule, ScheduleSlot, SharePart
from service.operation.records import OverrideRecord
from service.operation.setpoint import VALID_FOR_S, Setpoint

SCHEMA = 1

_slot_edge = lru_cache(maxsize=512)(iso)
"""Each schedule and setpoint spells nearly the same ones as the last."""


def payload(fields: dict[str, Any]) -> str:
    return json.dumps({"schema": SCHEMA, **fields}, allow_nan=False, separators=(",", ":"))


def instant(unix_s: float) -> str:
    return utc(unix_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def setpoint_payload(setpoint: Setpoint) -> str:
    return payload(
        {
            "sequence": setpoint.sequence,
            "issued_at": instant(setpoint.issued_s),
            "valid_until": instant(setpoint.valid_until_s),
            "valid_for_s": int(VALID_FOR_S),
            "slot_start": _slot_edge(setpoint.slot_start_s),
            "slot_end": _slot_edge(setpoint.slot_end_s),
            "power_kw": setpoint.power_kw,
            "mode": setpoint.mode,
            "reason": setpoint.reason,
        }
    )


def schedule_fields(schedule: Schedule) -> dict[str, Any]:
    return {
        "made_at": iso(schedule.made_s),
        "slots": [_whole_slot(slot) for slot in schedule.slots],
    }


def community_schedule_payload(schedule: Schedule, community: str) -> str:
    slots = [_span(slot) | _part(slot.shares[community]) for slot in schedule.slots]
    return payload({"community": community, "made_at": iso(schedule.made_s), "slots": slots})


def override_state_payload(in_force: OverrideCommand | None, last: OverrideRecord | None) -> str:
    command = None
    if last:
        command = {
            "id": last.id,
            "received_at": iso(last.received_s),
            "accepted": last.accepted,
            "reason": last.reason,
        }
    return payload(
        {
            "mode": in_force.mode if in_force else "auto",
            "id": in_force.id if in_force else None,
            "power_kw": in_force.power_kw if in_force else None,
            "until": iso(in_force.until_s) if in_force and in_force.until_s else None,
            "last_command": command,
        }
    )


def _whole_slot(slot: ScheduleSlot) -> dict[str, Any]:
    price = slot.price_eur_per_mwh
    return _span(slot) | {
        "power_kw": _rounded(slot.power_kw),
        "soc_percent": _rounded(slot.soc_percent),
        "price_eur_per_mwh": None if price is None else _rounded(price),
        "borrowed_kwh": _rounded(slot.borrowed_kwh),
        "shares": {name: _part(part) for name, part in slot.shares.items()},
    }


def _span(slot: ScheduleSlot) -> dict[str, Any]:
    return {"start": _slot_edge(slot.start_s), "end": _slot_edge(slot.end_s)}


def _part(part: SharePart) -> dict[str, Any]:
    return {name: _rounded(value) for name, value in vars(part).items()}


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0 if value else 0.0
