"""How a study hands out work, so that its caller can spread it over cores and show progress."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Runner(Protocol):
    def __call__(self, stage: str, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Each job's result, in order. Jobs are independent and can be pickled."""
