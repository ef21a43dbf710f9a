"""One register, and what the power has said since it last moved."""

from dataclasses import dataclass

REGISTER_LAG_S = 1000.0
"""Some registers move only once a quarter of an hour."""
_SHORTEST_PATIENCE_S = 120.0
_COARSEST_KWH, _FINEST_KWH = 10.0, 0.1


@dataclass(slots=True)
class Register:
    kwh: float | None = None
    """The last value that was believed."""
    ahead_kwh: float = 0.0
    """Counted from the power, in the hope that the register will follow."""
    skipped_kwh: float = 0.0
    """Counted from the power after giving up on it. It may yet catch up."""
    period_s: float = REGISTER_LAG_S
    least_kwh: float = 0.0
    most_kwh: float = 0.0
    power_kwh: float = 0.0
    due_s: float = 0.0
    """How long it has stood still while the power said that it should move."""
    unneeded_s: float = 0.0
    """How long the power has said that nothing flows its way."""
    still_s: float = REGISTER_LAG_S
    fell: bool = False
    resolution_kwh: float = _COARSEST_KWH
    """As far as its values have shown."""

    @property
    def patience_s(self) -> float:
        return min(max(3 * self.period_s, _SHORTEST_PATIENCE_S), REGISTER_LAG_S)

    @property
    def is_coarse(self) -> bool:
        return self.resolution_kwh > _FINEST_KWH

    @property
    def is_late(self) -> bool:
        """Whether even a small flow should have shown by now, if there is one."""
        return not (self.is_coarse and self.kwh) and self.still_s >= self.patience_s

    def expect(self, least_kwh: float, most_kwh: float, power_kwh: float, seconds: float) -> None:
        self.still_s += seconds
        self.power_kwh += power_kwh
        self.unneeded_s = 0.0 if most_kwh > 0 else self.unneeded_s + seconds
        if most_kwh > 0:
            self.most_kwh += most_kwh
        if least_kwh > 0:
            self.least_kwh += least_kwh
            self.due_s += seconds

    def catches_up(self, kwh: float | None) -> bool:
        """Whether this value brings the energy that was counted after giving up on it."""
        if kwh is None or self.kwh is None or not self.skipped_kwh:
            return False
        return kwh - self.kwh > self.skipped_kwh / 2

    def beyond_skipped_kwh(self, kwh: float | None) -> float:
        """What this value brings beyond all that the power has said since it last moved."""
        if kwh is None or self.kwh is None or not self.skipped_kwh:
            return 0.0
        return max(0.0, kwh - self.kwh - self.skipped_kwh - self.power_kwh)

    def read(self, kwh: float | None, *, thaws: bool) -> float | None:
        """How far it has risen, or None if it starts afresh. A fall needs a second reading."""
        if kwh is None:
            return 0.0
        if kwh % _COARSEST_KWH:
            self.resolution_kwh = _FINEST_KWH if kwh % 1 else min(self.resolution_kwh, 1.0)
        before, fell_before = self.kwh, self.fell
        self.fell = before is not None and kwh < before and not fell_before
        if self.fell or kwh == before:
            return 0.0
        skipped_kwh, self.skipped_kwh, self.kwh = self.skipped_kwh, 0.0, kwh
        self.period_s, self.still_s = self.still_s, 0.0
        if before is None or kwh < before:
            self.period_s = self.still_s = REGISTER_LAG_S
            return None
        risen_kwh = kwh - before
        # It may go on from where it stuck. But readings that thaw bring all that they had hidden.
        return max(risen_kwh - skipped_kwh, 0.0) if thaws or risen_kwh > skipped_kwh else risen_kwh

    def start(self, kwh: float | None) -> None:
        self.settle()
        self.kwh, self.skipped_kwh, self.still_s, self.fell = kwh, 0.0, REGISTER_LAG_S, False

    def settle(self) -> None:
        self.ahead_kwh = self.least_kwh = self.most_kwh = self.power_kwh = self.due_s = 0.0
