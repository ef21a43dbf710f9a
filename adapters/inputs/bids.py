"""The flags about bids and imbalance, laid over a study."""

from dataclasses import replace

import numpy as np

from adapters.files.imbalance import read_imbalance_prices
from adapters.flags.bids import BidFlags
from adapters.flags.files import InputFlags
from adapters.inputs.idle_flags import refuse
from adapters.inputs.study import Setup, with_warnings
from adapters.inputs.support import hints_from, told
from service.domain.auction import by_quarter
from service.domain.errors import InputError
from service.domain.strategy_names import BID, POSITION_STRATEGIES
from service.study.bid_replay import days_too_early
from service.study.case import Case


def with_bid_flags(setup: Setup, strategy: str, bids: BidFlags) -> Setup:
    """`strategy` is the market's in this study."""
    if strategy != BID:
        refuse(bids, ("bid_plans", "lot_kw"), f"the market trades by {strategy}, not by bid")
    if strategy not in POSITION_STRATEGIES:
        why = f"only {' and '.join(POSITION_STRATEGIES)} hold a position, not {strategy}"
        refuse(bids, ("imbalance_prices",), why)
    given = {"strategy": strategy, "bid_plans": bids.bid_plans, "lot_kw": bids.lot_kw}
    market = setup.settings.market.model_copy(
        update={name: value for name, value in given.items() if value is not None}
    )
    battery = setup.battery
    most_kw = min(battery.power_kw, battery.max_import_kw, battery.max_export_kw)
    if strategy == BID and market.lot_kw > most_kw:
        raise InputError(
            f"a lot of {market.lot_kw:,g} kW is more than the battery's {most_kw:,g} kW, so it "
            "could bid nothing: give a smaller --lot-kw, or 0 for no lots"
        )
    return replace(setup, settings=setup.settings.model_copy(update={"market": market}))


def with_bid_inputs(case: Case, strategy: str, bids: BidFlags, inputs: InputFlags) -> Case:
    """With its imbalance prices, and warnings about the prices that it lacks."""
    doubts, history = [], case.history
    if strategy == BID and (early := days_too_early(history)):
        if early >= len(case.dates):
            raise InputError(
                "bid learns from at least 14 days of earlier prices, and no day here has them: "
                "give a longer --prices file, and a --start within it"
            )
        doubts.append(
            f"bid has too few earlier prices on {early} of the days, and trades nothing on those: "
            "give prices from before --start, at best 91 days of them"
        )
    if path := bids.imbalance_prices:
        prices, reading = read_imbalance_prices(path, hints_from(inputs, history.calendar))
        span_s = history.slots.edges_s[[0, -1]].tolist()
        known = ~np.isnan(sum(by_quarter(each, *span_s) for each in vars(prices).values()))
        if not known.any():
            raise InputError(f"{path} has no imbalance price for the days of this study")
        if not known.all():
            doubts.append(
                f"{path} lacks imbalance prices for {(~known).sum():,} quarter-hours, where the "
                "day-ahead price stands in"
            )
        history = replace(
            history,
            sources=(*history.sources, told(reading).account),
            warnings=(*history.warnings, *reading.warnings),
        )
        case = replace(case, history=history, imbalance=prices)
    return with_warnings(case, doubts)
