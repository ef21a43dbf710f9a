"""The operator's saved state, carried from one stored format to the next."""

import json
import math
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

Json = dict[str, Any]

_QUARTER_S = 900


def month_at(unix_s: int, timezone: str) -> str:
    return datetime.fromtimestamp(unix_s, ZoneInfo(timezone)).strftime("%Y-%m")


def state_in_format_2(text: str, timezone: str | None) -> str:
    """Format 1 kept one record for the whole operator; format 2 has one for each room.

    Format 1 counted by the slot, and format 2 counts by the quarter-hour. `timezone` is that of
    the last month with a booked slot.
    """
    old = json.loads(text)
    books, overrides = old["books"], old["overrides"]
    parts = _parts(books["tally"])
    levels = {q: kwh for s, kwh in books["level_kwh"].items() for q in parts.get(s, [s])}
    sensing = (
        _same(books, "last_level_kwh health")
        | _same(old, "rejected_messages fetch_failures feed_success_s")
        | {"tally": _tally(books["tally"]), "level_kwh": levels}
        | {"meters": {name: _meter(meter) for name, meter in old["meters"].items()}}
    )
    ledger = _same(books, "began_s booked_until_s live_since_s stored_kwh throughput_kwh") | {
        "terms": {
            name: _row(terms, "capacity_kwh rent_eur_per_kwh_year")
            for name, terms in books["terms"].items()
        },
        "open_month": month_at(books["booked_until_s"], timezone) if timezone else "",
        "open_slots": {start: _open_slot(slot) for start, slot in books["open_slots"].items()},
        "open_quarters": {
            quarter: _open_quarter(slot, part)
            for start, slot in books["open_slots"].items()
            for quarter, part in (parts.get(start) or _spread(start, slot["available_s"])).items()
        },
        "wear": _row(books["wear"], "soc_ratio direction cycles life_used"),
        "booked_wear": _row(books, "booked_cycles booked_life_used"),
    }
    position = [_row(each, "start_s end_s power_kw") for each in books["position"]["promises"]]
    control = (
        _same(old, "sequence setpoints")
        | _same(overrides, "newest_issued_s seen_ids")
        | {"override": _row(overrides["in_force"], "id issued_s mode power_kw until_s")}
        | {"last_answer": _row(overrides["last"], "received_s id accepted reason")}
    )
    plans = {"position": position, "solve_failures": old["solve_failures"]}
    return json.dumps({"sensing": sensing, "ledger": ledger, "plans": plans, "control": control})


def _parts(tally: Json) -> dict[str, dict[str, float]]:
    """For each slot, the part of its sums that falls to each of its quarter-hours."""
    # The slots' length was not stored, but each starts on a multiple of it.
    slot_s = math.gcd(3600, *map(int, tally["by_slot"]))
    parts = {}
    for start, sums in tally["by_slot"].items():
        elapsed_s = max(tally["counted_until_s"] - int(start), sums["known_s"])
        parts[start] = _spread(start, min(elapsed_s, slot_s))
    return parts


def _spread(start: str, seconds: float) -> dict[str, float]:
    """Evenly over the first seconds of a slot."""
    return {
        str(int(start) + after_s): min(_QUARTER_S, seconds - after_s) / seconds
        for after_s in range(0, math.ceil(seconds), _QUARTER_S)
    } or {start: 1.0}


def _tally(old: Json) -> Json:
    return _same(old, "counted_until_s held_kwh") | {
        "by_quarter": {
            quarter: [_flow(sums["flow"], part), sums["known_s"] * part]
            for sums, parts in zip(old["by_slot"].values(), _parts(old).values(), strict=True)
            for quarter, part in parts.items()
        },
        "last": _row(old["last"], "time_s power_kw in_kwh out_kwh"),
    }


def _meter(old: Json) -> Json:
    return old | {"net": _tally(old["net"]), "generation": _tally(old["generation"])}


def _open_slot(slot: Json) -> Json:
    rates = slot["rates_eur_per_kwh"].items()
    quotes = {
        name: [*each, None, None, None] for name, each in rates if name not in ("market", "owner")
    }
    return {"quotes": quotes, "planned_kw": slot["planned_kw"]}


def _open_quarter(slot: Json, part: float) -> Json:
    return {
        "asked": {name: _flow(flow, part) for name, flow in slot["asked"].items()},
        "asked_sum": _flow(slot["asked_sum"], part),
        "available_s": slot["available_s"] * part,
    }


def _flow(old: Json, part: float) -> list[float]:
    return [old["in_kwh"] * part, old["out_kwh"] * part]


def _same(old: Json, keys: str) -> Json:
    return {key: old[key] for key in keys.split()}


def _row(old: Json | None, keys: str) -> list[Any] | None:
    return None if old is None else [old[key] for key in keys.split()]
