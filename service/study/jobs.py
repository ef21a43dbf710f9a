"""How a study hands out work, so that its caller can spread it over cores and show progress."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

T = TypeVar("T")

OnDay = Callable[[], None]
"""Called after each day that is replayed."""
Job = Callable[[OnDay], T]


class Runner(Protocol):
    def __call__(self, stage: str, jobs: Sequence[Job[T]], *, days: int | None = None) -> list[T]:
        """Each job's result, in order. Jobs are independent and can be pickled.

        Each covers so many `days`, or else the study's whole history.
        """


def in_one_go(work: Callable[[], T]) -> Job[T]:
    """For work that does not go day by day."""
    return partial(_uncounted, work)


def _uncounted(work: Callable[[], T], _: OnDay) -> T:
    return work()
