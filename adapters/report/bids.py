"""What the studies' reports say about bids and imbalance."""

from dataclasses import replace

from adapters.report.page import KeyFigure
from adapters.report.study import Report
from adapters.report.words import eur, percent, size
from service.domain.auction import Bidding
from service.study.backtest import Outcome

_NO_DEVIATION = (
    "A share on its own delivers its position exactly here, so there is no imbalance to settle. "
    "`backtest site` shows what making way for communities costs."
)


def bids_in_words(bidding: Bidding) -> str:
    lots = f"in lots of {size(bidding.lot_kw)} kW" if bidding.lot_kw else "without lots"
    when = f"The market's share bids at {bidding.at:%H:%M} on the day before, on earlier prices,"
    if bidding.plans == 1:
        return f"{when} with one plan {lots} that trades at any price."
    return (
        f"{when} with up to {bidding.plans} plans {lots}. The plan that earns most is taken, or "
        "none if all lose. A real auction may reject a plan that would earn, so expect less."
    )


def with_bids(report: Report, outcome: Outcome, known: Outcome | None) -> Report:
    """`known` is what `lp` did, if the strategy is `bid`."""
    if report.case.imbalance:
        report = replace(report, notes=[*report.notes, _NO_DEVIATION])
    if known is None:
        return report
    part, whole = percent(outcome.savings_ratio(known)), eur(known.savings_eur)
    figure = KeyFigure(label="Of known prices", value=part, note=f"lp earns {whole}")
    return replace(
        report,
        lead=f"{report.lead} Knowing the prices, lp earns {whole}; the bids keep {part} of that.",
        basis=bids_in_words(report.case.bidding),
        key_figures=[*report.key_figures, figure],
    )
