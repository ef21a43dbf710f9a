"""The operator's saved state, carried from one stored format to the next."""

import json
from typing import Any

Json = dict[str, Any]


def state_in_format_2(text: str) -> str:
    """Format 1 kept one record for the whole operator; format 2 has one for each room."""
    old = json.loads(text)
    books, overrides = old["books"], old["overrides"]
    sensing = (
        _same(books, "level_kwh last_level_kwh health")
        | _same(old, "rejected_messages fetch_failures feed_success_s")
        | {"tally": _tally(books["tally"])}
        | {"meters": {name: _meter(meter) for name, meter in old["meters"].items()}}
    )
    ledger = _same(books, "began_s booked_until_s live_since_s stored_kwh throughput_kwh") | {
        "terms": {
            name: _row(terms, "capacity_kwh rent_eur_per_kwh_year")
            for name, terms in books["terms"].items()
        },
        "open_slots": {start: _open_slot(slot) for start, slot in books["open_slots"].items()},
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


def _tally(old: Json) -> Json:
    return _same(old, "counted_until_s held_kwh") | {
        "by_slot": {s: [_flow(x["flow"]), x["known_s"]] for s, x in old["by_slot"].items()},
        "last": _row(old["last"], "time_s power_kw in_kwh out_kwh"),
    }


def _meter(old: Json) -> Json:
    return old | {"net": _tally(old["net"]), "generation": _tally(old["generation"])}


def _open_slot(old: Json) -> Json:
    asked = {name: _flow(flow) for name, flow in old["asked"].items()}
    return old | {"asked": asked, "asked_sum": _flow(old["asked_sum"])}


def _flow(old: Json) -> list[Any] | None:
    return _row(old, "in_kwh out_kwh")


def _same(old: Json, keys: str) -> Json:
    return {key: old[key] for key in keys.split()}


def _row(old: Json | None, keys: str) -> list[Any] | None:
    return None if old is None else [old[key] for key in keys.split()]
