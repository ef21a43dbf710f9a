"""The payloads about bids and positions, out and in."""

from datetime import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from adapters.mqtt.incoming import Payload, PayloadError, Time, validated
from adapters.settings.base import Number
from service.domain.auction import AUCTION, Bid, closes_s
from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Series, iso
from service.operation.events import PositionCommand
from service.operation.plans.position import HeldDay
from service.operation.plans.trades import PositionAnswer, Worth
from service.operation.plans.trading import Traded

Fields = dict[str, Any]

SIGN = "positive buys from the market and charges the battery; negative sells"
_LATEST_S = datetime.fromisoformat("9000-01-01T00:00Z").timestamp()


class _Slot(Payload):
    start: Time
    power_kw: Number


class _Position(Payload):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\p{C}]*$")]
    issued_at: Time
    slots: Annotated[list[_Slot], Field(min_length=1, max_length=100, fail_fast=True)]


def position_command(fields: Any) -> PositionCommand:
    sent = validated(_Position, fields)
    start_s, power_kw = whole_day([(slot.start.timestamp(), slot.power_kw) for slot in sent.slots])
    return PositionCommand(sent.id, sent.issued_at.timestamp(), start_s, power_kw)


def whole_day(slots: list[tuple[float, float]]) -> tuple[int, tuple[float, ...]]:
    """From starts and kW in any order: the delivery day's start, and each quarter-hour's kW.

    The slots may last 15, 30 or 60 minutes, all alike. One that is missing is never taken for 0.
    """
    starts_s, powers_kw = zip(*sorted(slots), strict=True)
    day = AUCTION.date_at(min(starts_s[len(starts_s) // 2], _LATEST_S))
    edges_s = AUCTION.slots_of(day).edges_s.tolist()
    step_s = int(np.median(np.diff(starts_s))) if len(slots) > 1 else QUARTER_S
    step_s = step_s if step_s in (2 * QUARTER_S, HOUR_S) else QUARTER_S
    wanted_s = range(edges_s[0], edges_s[-1], step_s)
    if list(starts_s) == list(wanted_s):
        return edges_s[0], tuple(kw + 0.0 for kw in powers_kw for _ in range(step_s // QUARTER_S))
    if strays_s := set(starts_s).difference(wanted_s):
        fault = f"{iso(min(strays_s))} is not the start of one of them"
    elif missing_s := set(wanted_s).difference(starts_s):
        fault = f"the one from {iso(min(missing_s))} is missing"
    else:
        fault = f"{iso(max(starts_s, key=starts_s.count))} comes twice"
    raise PayloadError(
        f"the slots must be one whole delivery day. {day} has {len(wanted_s)} slots of "
        f"{step_s // 60} minutes from {central(edges_s[0])}, but {fault}"
    )


def bid_fields(bid: Bid) -> Fields:
    forecast = Series.regular(bid.start_s, QUARTER_S, bid.forecast_eur_per_mwh)
    return {
        "delivery_day": bid.day.isoformat(),
        "timezone": AUCTION.zone.key,
        "sign": SIGN,
        "made_at": iso(bid.made_s),
        "closes_at": iso(closes_s(bid.day)),
        "exclusive": bid.exclusive,
        "lot_kw": bid.lot_kw,
        "start_stored_kwh": round(bid.start_kwh, 3),
        "forecast_eur_per_mwh": bid.forecast_eur_per_mwh,
        "plans": [
            {
                "plan": number,
                "bought_kwh": round(worth.bought_kwh, 3),
                "sold_kwh": round(worth.sold_kwh, 3),
                "forecast_income_eur": round(worth.income_eur or 0.0, 2),
                "min_income_eur": round(plan.min_income_eur, 2),
                "slots": slot_fields(bid.start_s, plan.power_kw),
            }
            for number, plan in enumerate(bid.plans, start=1)
            for worth in [Worth.of(bid.start_s, plan.power_kw, forecast)]
        ],
    }


def position_fields(traded: Traded, strategy: str) -> Fields:
    return {
        "strategy": strategy,
        "sign": SIGN,
        "days": [_day(each) for each in traded.days],
        "slots": [
            {"start": iso(start_s), "end": iso(end_s), "power_kw": round(kw, 3) + 0.0}
            for start_s, end_s, kw in traded.promises or ()
        ],
        "last_command": _answer(traded.answer) if traded.answer else None,
    }


def _day(held: HeldDay) -> Fields:
    return {
        "delivery_day": held.day.isoformat(),
        "source": held.source,
        "reason": held.reason,
        "plan": held.plan,
        "slots": slot_fields(held.start_s, held.power_kw),
    }


def _answer(answer: PositionAnswer) -> Fields:
    worth, start_s = answer.worth, answer.start_s
    figures = {
        name: None if (value := getattr(worth, name, None)) is None else round(value, 2)
        for name in ("bought_kwh", "sold_kwh", "bought_eur", "sold_eur")
    }
    return {
        "id": answer.id,
        "received_at": iso(answer.received_s),
        "accepted": answer.accepted,
        "reason": answer.reason,
        "delivery_day": None if start_s is None else AUCTION.date_at(start_s).isoformat(),
        "steers_from": None if answer.steers_from_s is None else iso(answer.steers_from_s),
        **figures,
        "warning": worth.warning if worth else None,
    }


def slot_fields(start_s: int, power_kw: tuple[float, ...]) -> list[Fields]:
    """As a `position` takes them."""
    return [
        {"start": iso(start_s + index * QUARTER_S), "power_kw": round(kw, 3) + 0.0}
        for index, kw in enumerate(power_kw)
    ]


def central(unix_s: int) -> str:
    return datetime.fromtimestamp(unix_s, AUCTION.zone).isoformat()
