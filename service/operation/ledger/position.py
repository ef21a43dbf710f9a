"""The market position that an owner must hold: taken once for each slot, and never revised."""

from dataclasses import dataclass, field

from service.domain.plan import Plan
from service.domain.series import HOUR_S, Series


@dataclass(frozen=True, kw_only=True)
class Promise:
    start_s: int
    end_s: int
    power_kw: float


@dataclass(kw_only=True)
class Position:
    promises: list[Promise] = field(default_factory=list)
    """For the time that is not booked yet, in order."""

    def extend(self, plan: Plan, now_s: float) -> None:
        """Take from a plan what is neither promised already nor past."""
        from_s = max(int(now_s), self.promises[-1].end_s if self.promises else 0)
        edges_s = plan.slots.edges_s.tolist()
        self.promises += [
            Promise(start_s=max(start_s, from_s), end_s=end_s, power_kw=power_kw)
            for start_s, end_s, power_kw in zip(
                edges_s[:-1], edges_s[1:], plan.power_kw.tolist(), strict=True
            )
            if end_s > from_s
        ]

    def held_kw(self, now_s: float) -> Series:
        """Time that a clock step repeats has been traded once already, so it is idle."""
        held = self.promises
        if held and int(now_s) < held[0].start_s:
            held = [Promise(start_s=int(now_s), end_s=held[0].start_s, power_kw=0.0), *held]
        return Series.of(
            [p.start_s for p in held], [p.end_s for p in held], [p.power_kw for p in held]
        )

    def settle_kwh(self, end_s: int) -> float | None:
        """Take out what was promised before `end_s`. None if nothing was."""
        due = [p for p in self.promises if p.start_s < end_s]
        self.promises = [
            Promise(start_s=max(p.start_s, end_s), end_s=p.end_s, power_kw=p.power_kw)
            for p in self.promises
            if p.end_s > end_s
        ]
        if not due:
            return None
        return sum(p.power_kw * (min(p.end_s, end_s) - p.start_s) / HOUR_S for p in due)
