"""A file's rows as text, whatever its format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass(frozen=True, kw_only=True)
class Source:
    rows: Callable[[], Iterator[Row]]
    """Those that are not empty, from the top each time."""
    name: str
    """The separator, or the sheet."""
    description: str
