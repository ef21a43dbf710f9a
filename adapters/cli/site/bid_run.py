"""What `bid` does."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from adapters.cli.output import print_json, print_table, write_csv
from adapters.flags.common import Format
from adapters.mqtt.trading import Fields, bid_fields, central
from adapters.notes import note, warn
from adapters.report.words import money, number
from adapters.settings.load import load_settings
from adapters.store.database import using_database
from adapters.store.store import load_state
from service.domain.auction import AUCTION, Bid, closes_s
from service.domain.errors import InputError, StackwattError
from service.domain.grid_charges import QUARTER_S
from service.domain.site import Market
from service.domain.strategy_names import BID
from service.operation.plans.bids import Bids

_SIGN = "Positive kW buy and charge the battery. Times are Central European, with their offset."


def print_bid(
    config: Path | None,
    data_dir: Path | None,
    named: str | None,
    plan: int | None,
    *,
    output: Format,
) -> None:
    settings, now_s = load_settings(config), time.time()
    market, day = settings.market.to_market(), _day(named, now_s)
    if market.strategy != BID and not data_dir:
        raise InputError(
            f'market.strategy is "{market.strategy}", so there is no bid: set it to "bid"'
        )
    with using_database(data_dir or settings.data_dir, create=False) as connection:
        bids = Bids(market.bidding, load_state(connection).plans.bids)
    if not (bid := bids.made.get(day)):
        kept = f" It has the bid for {', '.join(map(str, bids.made))}: see --date." * bool(
            bids.made
        )
        raise StackwattError(f"the daemon has no bid for {day}: {_why(market, day, now_s)}.{kept}")
    fields: Fields = bid_fields(bid) | {"out": day in bids.out_s}
    if plan is not None:
        if not 1 <= plan <= len(bid.plans):
            raise InputError(f"--plan {plan}: the bid for {day} has plans 1 to {len(bid.plans)}")
        fields["plans"] = [fields["plans"][plan - 1]]
    if not fields["out"]:
        warn(
            "this bid has not reached the broker, so the daemon will hold no position for it. If "
            "it is traded, say so with `stackwatt position`"
        )
    if output is Format.JSON:
        print_json(fields)
    elif output is Format.CSV:
        write_csv(_rows(bid, fields["plans"]))
        note(f"{_terms(bid, now_s)} {_SIGN}")
    else:
        _print_tables(bid, fields["plans"], now_s)


def _day(named: str | None, now_s: float) -> date:
    try:
        return date.fromisoformat(named) if named else AUCTION.date_at(now_s) + timedelta(days=1)
    except ValueError:
        raise InputError(f"--date should be written as 2027-01-31, not {named!r}") from None


def _why(market: Market, day: date, now_s: float) -> str:
    today = AUCTION.date_at(now_s)
    if day < today:
        return "a bid is kept only until its day is over"
    if day > today + timedelta(days=1) or now_s < market.bidding.due_s(day):
        return f"it is made at {market.bidding.at:%H:%M} Central European time on the day before"
    if now_s < closes_s(day):
        return "if it is running, its alert no_bid says why"
    return "none was made before the auction closed"


def _terms(bid: Bid, now_s: float) -> str:
    closes = "closes" if now_s < closes_s(bid.day) else "closed"
    kind = "Its one plan is to trade at any price."
    if bid.exclusive:
        kind = "Its plans are an exclusive group: at most one may be taken, and only whole."
        if any(plan.min_income_eur for plan in bid.plans):
            kind += " Each must earn its least income, which the table and the JSON give."
    return f"The auction for {bid.day} {closes} at {central(closes_s(bid.day))}. {kind}"


def _rows(bid: Bid, plans: list[Fields]) -> Iterator[Fields]:
    """Buying and selling have a column each, so that no sign can be misread."""
    for index, start_s in enumerate(range(bid.start_s, bid.end_s, QUARTER_S)):
        row: dict[str, Any] = {"start": central(start_s), "end": central(start_s + QUARTER_S)}
        for plan in plans:
            kw = plan["slots"][index]["power_kw"]
            prefix = f"plan_{plan['plan']}_" if len(plans) > 1 else ""
            row |= {} if prefix else {"power_kw": kw}
            row |= {f"{prefix}buy_kw": max(0.0, kw), f"{prefix}sell_kw": max(0.0, -kw)}
        yield row


def _print_tables(bid: Bid, plans: list[Fields], now_s: float) -> None:
    print(f"The bid for {bid.day:%A %d %B %Y}, made at {central(int(bid.made_s))}.")
    print(f"{_terms(bid, now_s)}\n")
    print_table(
        ["Plan", "Buys kWh", "Sells kWh", "Income at the forecast EUR", "Least income EUR"],
        (
            [
                str(plan["plan"]),
                *(number(plan[key]) for key in ("bought_kwh", "sold_kwh")),
                money(plan["forecast_income_eur"]),
                money(plan["min_income_eur"]) if bid.exclusive else "any",
            ]
            for plan in plans
        ),
    )
    print()
    rows = [
        [
            row["start"],
            "buys" if row["buy_kw"] else "sells",
            number(row["power_kw"]),
            number(price, 2),
        ]
        for row, price in zip(_rows(bid, plans[:1]), bid.forecast_eur_per_mwh, strict=True)
        if row["power_kw"]
    ]
    title = f"Plan {plans[0]['plan']}: the quarter-hours that trade"
    print_table(["Start", "", "kW", "Forecast EUR/MWh"], rows, title=title, text_columns=2)
    print(f"\n{_SIGN}")
