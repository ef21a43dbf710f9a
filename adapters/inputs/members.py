"""From a table of homes' readings, and a list of members, to each home on a study's slots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adapters.files.homes import Homes, plain, read_homes
from adapters.files.members import Stated, read_members
from adapters.flags.files import InputFlags
from adapters.inputs.support import hints_from, span_s
from service.domain.errors import InputError
from service.domain.series import iso
from service.domain.slots import Calendar, Slots
from service.study.split import Member, filled

_NAMES_SHOWN = 5
_ONLY_A_GAP_S = 12 * 3600
"""Readings that start this late, or end this early, are no sign of joining or leaving."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Roll:
    """The homes as their files have them."""

    path: Path
    homes: Homes
    stated: dict[str, Stated]

    @property
    def span_s(self) -> tuple[int, int]:
        series = self.homes.net_kw.values()
        return min(int(x.starts_s[0]) for x in series), max(int(x.ends_s[-1]) for x in series)

    def members(self, slots: Slots, calendar: Calendar) -> list[Member]:
        """Those who are members in any of these slots."""
        found = [each for name in self.homes.net_kw if (each := self._on(name, slots, calendar))]
        if not found:
            raise InputError(
                f"{self.path}: no home is a member from {slots.date_of(0)} to {slots.date_of(-1)}; "
                f"the readings run from {' to '.join(map(iso, self.span_s))}"
            )
        return found

    def _on(self, name: str, slots: Slots, calendar: Calendar) -> Member | None:
        """Unless the list says otherwise, a home is a member from its first reading to its last."""
        series, stated = self.homes.net_kw[name], self.stated.get(name, Stated())
        from_s, until_s = span_s(stated.first, stated.last, calendar)
        if not stated.first and series.starts_s[0] > slots.edges_s[0] + _ONLY_A_GAP_S:
            from_s = int(series.starts_s[0])
        if not stated.last and series.ends_s[-1] < slots.edges_s[-1] - _ONLY_A_GAP_S:
            until_s = int(series.ends_s[-1])
        inside = np.flatnonzero((slots.starts_s >= from_s) & (slots.edges_s[1:] <= until_s))
        is_unread = not len(series.between(slots.edges_s[0], slots.edges_s[-1]))
        if not len(inside) or (is_unread and not (stated.first or stated.last)):
            return None
        own = slice(int(inside[0]), int(inside[-1]) + 1)
        read_kw = series.mean_over(slots[own].edges_s)
        if np.isnan(read_kw).all():
            raise InputError(
                f"{self.path}: {name[:60]!r} has no reading from {slots.date_of(own.start)} to "
                f"{slots.date_of(own.stop - 1)}. If it was no member then, say so in --members"
            )
        net_kw = np.zeros(len(slots))
        net_kw[own] = filled(read_kw, slots[own].minute_of_day)
        part = 1.0 if stated.part is None else stated.part
        return Member(
            name=name,
            net_kw=net_kw,
            slots=own,
            part=part,
            generator_part=part if stated.generator_part is None else stated.generator_part,
            filled_ratio=float(np.isnan(read_kw).mean()),
        )

    def doubts(self, members: Sequence[Member], slots: Slots) -> Iterator[str]:
        names = {each.name for each in members}
        if absent := [name for name in self.homes.net_kw if name not in names]:
            yield f"these homes were no members in this time, and get nothing: {some(absent)}"
        if gaps := sorted((x for x in members if x.filled_ratio), key=lambda x: -x.filled_ratio):
            shown = some([f"{x.name} ({100 * x.filled_ratio:.2g} % of its time)" for x in gaps])
            yield f"gaps are filled with the home's own mean at that time of day: {shown}"
        if guessed := [
            each.name
            for each in members
            if (each.slots.start and not self.stated.get(each.name, Stated()).first)
            or (each.slots.stop < len(slots) and not self.stated.get(each.name, Stated()).last)
        ]:
            yield (
                "the readings of these homes start late or end early, so they count as having "
                f"joined or left then: {some(guessed)}. If not, give the days in --members"
            )


def read_roll(homes: Path, members: Path | None, inputs: InputFlags, calendar: Calendar) -> Roll:
    hints = hints_from(inputs, calendar, None, inputs.demand_time_label, "--demand-", of="demand")
    stated = read_members(members, hints) if members else {}
    read = read_homes(homes, hints, inputs.demand_unit, stated)
    spelled = {plain(name): name for name in read.net_kw}
    stated = {
        name if name in read.net_kw else spelled.get(plain(name), name): each
        for name, each in stated.items()
    }
    if strangers := [repr(name[:60]) for name in stated if name not in read.net_kw]:
        raise InputError(
            f"{members}: {homes} has no readings of {some(strangers)}; its homes are "
            f"{some([repr(name[:60]) for name in read.net_kw])}"
        )
    has_parts = any((each.part, each.generator_part) != (None, None) for each in stated.values())
    if has_parts and (missing := [repr(name[:60]) for name in read.net_kw if name not in stated]):
        raise InputError(f"{members}: no part is stated for {some(missing)}")
    return Roll(path=homes, homes=read, stated=stated)


def some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
