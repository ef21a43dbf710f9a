"""The market position that an owner must hold: taken once for each slot, and never revised."""

from service.domain.plan import Plan
from service.domain.series import HOUR_S, Series


class Position:
    def __init__(self, promises: list[tuple[int, int, float]]) -> None:
        self.promises = promises
        """Start, end and kW, in order, for the time that is not booked yet."""

    def extend(self, plan: Plan, now_s: float) -> None:
        """Take from a plan what is neither promised already nor past."""
        from_s = max(int(now_s), self.promises[-1][1] if self.promises else 0)
        edges_s = plan.slots.edges_s.tolist()
        planned = list(zip(edges_s[:-1], edges_s[1:], plan.power_kw.tolist(), strict=True))
        self.promises = self.promises + _after(planned, from_s)

    def held_kw(self, now_s: float) -> Series:
        """Time that a clock step repeats has been traded once already, so it is idle."""
        held = self.promises
        if held and int(now_s) < held[0][0]:
            held = [(int(now_s), held[0][0], 0.0), *held]
        return Series.of(*zip(*held, strict=True)) if held else Series.empty()

    def settle_kwh(self, until_s: int) -> float | None:
        """Take out what was promised before `until_s`. None if nothing was."""
        due = [kw * (min(end_s, until_s) - s) for s, end_s, kw in self.promises if s < until_s]
        self.promises = _after(self.promises, until_s)
        return sum(due) / HOUR_S if due else None


def _after(promises: list[tuple[int, int, float]], from_s: int) -> list[tuple[int, int, float]]:
    return [(max(start_s, from_s), end_s, kw) for start_s, end_s, kw in promises if end_s > from_s]
