"""All that the operator must remember across a restart."""

from dataclasses import dataclass, field

from service.operation.control.overrides import Overrides
from service.operation.ledger.books import Books
from service.operation.ledger.metering import MeterState


@dataclass(kw_only=True)
class State:
    books: Books = field(default_factory=Books)
    meters: dict[str, MeterState] = field(default_factory=dict)
    overrides: Overrides = field(default_factory=Overrides)
    sequence: int = 0
    setpoints: int = 0
    solve_failures: int = 0
    rejected_messages: dict[str, dict[str, int]] = field(default_factory=dict)
    fetch_failures: dict[str, int] = field(default_factory=dict)
    feed_success_s: dict[str, float] = field(default_factory=dict)
