"""What every benchmark has in common."""

import time
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def cpu_seconds(work):
    """The answer and this process's CPU time, which other load disturbs less than the clock."""
    start_s = time.process_time()
    answer = work()
    return answer, time.process_time() - start_s


def require_agreement(what, ours, theirs, *, within):
    if not abs(ours - theirs) <= within:
        raise SystemExit(f"{what}: {ours:,.4f} and {theirs:,.4f} differ by more than {within:g}.")
