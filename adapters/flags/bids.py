"""The flags about bids and imbalance, for the studies that trade. None means: ask the settings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from adapters.flags.common import flag

ImbalanceOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Long and short prices, for what differs from a position."),
]


@dataclass(frozen=True, kw_only=True)
class BidFlags:
    bid_plans: Annotated[int | None, flag("How many plans `bid` offers, up to 24.", "1")] = None
    lot_kw: Annotated[float | None, flag("The step of a bid's powers; 0 for none.", "100")] = None
    imbalance_prices: ImbalanceOption = None
