"""What a source's reply adds to the prices that are held, and what it corrects."""

from dataclasses import dataclass

import numpy as np

from adapters.feeds.source import span_text
from service.domain.series import Series, iso

_SAME_EUR_PER_MWH = 0.005
"""Half the market's tick: two sources may round one price differently."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceChange:
    prices: Series
    """The part of the reply from its first new or corrected price to its last."""
    corrections: str | None
    """In words for the log, or None if all that differs is new."""


def price_change(held: Series, reply: Series) -> PriceChange | None:
    """None if the reply says nothing new. The two may have different resolutions."""
    if not len(reply):
        return None
    held = held.between(reply.starts_s[0], reply.ends_s[-1])
    edges_s = np.unique(np.concatenate([held.starts_s, held.ends_s, reply.starts_s, reply.ends_s]))
    old, new = held.mean_over(edges_s), held.updated_with(reply).mean_over(edges_s)
    moved = np.nan_to_num(np.abs(new - old))
    corrected = np.flatnonzero(moved > _SAME_EUR_PER_MWH)
    differing = np.union1d(corrected, np.flatnonzero(np.isnan(old) & ~np.isnan(new)))
    if not len(differing):
        return None
    span_s = edges_s[differing[0]], edges_s[differing[-1] + 1]
    # A held hour gives way only to all four of its quarters.
    touched = held.between(*span_s)
    prices = reply.between(
        touched.starts_s.min(initial=span_s[0]), touched.ends_s.max(initial=span_s[1])
    )
    if not len(corrected):
        return PriceChange(prices=prices, corrections=None)
    most = int(np.argmax(moved))
    return PriceChange(
        prices=prices,
        corrections=(
            f"{len(corrected)} {'price' if len(corrected) == 1 else 'prices'} from "
            f"{span_text(edges_s[corrected[0]], edges_s[corrected[-1] + 1])}; the largest change "
            f"is at {iso(edges_s[most])}, from {old[most]:.2f} to {new[most]:.2f} EUR/MWh"
        ),
    )


def outside(prices: Series, others: Series) -> Series:
    """The prices whose time no part of `others` shares."""
    following = np.searchsorted(others.ends_s, prices.starts_s, side="right")
    free = np.append(others.starts_s, np.inf)[following] >= prices.ends_s
    return Series.of(prices.starts_s[free], prices.ends_s[free], prices.values[free])


def agreeing(prices: Series, others: Series) -> Series:
    """The prices that `others` has too."""
    edges_s = np.union1d(prices.starts_s, prices.ends_s)
    theirs = others.mean_over(edges_s)[np.searchsorted(edges_s, prices.starts_s)]
    same = np.abs(theirs - prices.values) <= _SAME_EUR_PER_MWH
    return Series.of(prices.starts_s[same], prices.ends_s[same], prices.values[same])
