"""The expected cost of the rest of an outlook, from every state that a share can be in.

This is the storage model solved backwards, by dynamic programming, with the surplus uncertain. A
state is the forecast's error, the stored energy, and the throughput that the day has left; the
last two lie on a lattice. Each move has its true cost, so negative prices need no binaries.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from service.domain.plan import Outlook
from service.domain.series import Floats, Ints
from service.domain.storage import Storage
from service.domain.tariff import Rates
from service.planning.lattice import Lattice, Table
from service.planning.problem import (
    FROM_SURPLUS,
    TO_DEFICIT,
    delivery_eur_per_kwh,
    flow_costs_eur_per_kwh,
    grid_kwh,
    most_moved_kwh,
    stored_change_kwh,
)
from service.planning.uncertainty import Uncertainty

IMPORTS, EXPORTS, EITHER_WAY, SPILLS = range(4)
"""What the community's meter does in a slot, before its share acts."""

_UNLIKELY = 1e-3
_FEWEST_STEPS, _MOST_STEPS = 20, 40
_STEPS_A_SLOT = 4
_MOST_CYCLES = 4
"""A cap with more than this left is planned as if it had this much, to bound the work."""
_TARGET_WEIGHT = 3.0
"""A kWh short of the end target costs this many times the dearest flow."""
_PEAK_WEIGHT_PER_HOUR = 0.1
"""Of the peak's rate, for a kW over the peak. Only the month's highest excess is charged, so each
that might come counts for a part. Chosen on the year 2024."""
_PEAK_SLACK = 1.01
"""The real peak may pass the one that was solved for by this factor."""
_CORNER_ROWS, _CORNER_COLUMNS = np.array([[0], [1], [0], [1]]), np.array([[0], [0], [1], [1]])


class FutureCost:
    """It depends on neither the charge nor the latest error, so it serves until news comes.

    Its tables are worked out when they are first read, and only as far back as that needs.
    """

    def __init__(self, storage: Storage, outlook: Outlook, peak_kw: Floats | None = None) -> None:
        """`peak_kw` is the import in each slot past which the month's peak would rise."""
        self.peak_kw = peak_kw
        self.uncertainty = Uncertainty.learned_from(outlook)
        self._storage, self._outlook, self._inputs = storage, outlook, _inputs(outlook)
        steps = _lattice_steps(storage, float(outlook.slots.hours.max()))
        self._step_kwh = (storage.capacity_kwh or 1.0) / steps
        self.levels_kwh = self._step_kwh * np.arange(steps + 1, dtype=np.float64)
        flow_cost = flow_costs_eur_per_kwh(storage, outlook.rates)
        self.dearest_eur_per_kwh = float(np.abs(flow_cost).max()) or 1.0
        self._tables: list[Table] = []

    def serves(self, storage: Storage, outlook: Outlook) -> bool:
        """Whether this outlook is the rest of the one that was solved."""
        solved = self._outlook
        return (
            (storage, outlook.end_target_kwh, outlook.kept_kwh)
            == (self._storage, solved.end_target_kwh, solved.kept_kwh)
            and all(
                old.endswith(new) and bool(old) == bool(new)
                for old, new in zip(self._inputs, _inputs(outlook), strict=True)
            )
            and not self.uncertainty.is_outgrown_by(outlook.past)
            and (
                self.peak_kw is None
                or outlook.peak_kw <= self.peak_kw[-len(outlook.slots)] * _PEAK_SLACK
            )
        )

    def forget_tables(self) -> None:
        """Frees some megabytes. The tables come out the same when they are next read."""
        self._tables = []

    @cached_property
    def _surpluses_kw(self) -> Floats:
        """By error and slot."""
        return self.uncertainty.surpluses_kw(len(self._outlook.slots))

    @cached_property
    def _events(self) -> Floats:
        """By slot, event and error: about 1 where that error brings the event, else about 0."""
        outlook, surplus_kw = self._outlook, self._surpluses_kw.T
        events = [surplus_kw <= 0, surplus_kw > 0, np.full(surplus_kw.shape, True)]
        if outlook.rates.export_limit_kwh is not None:
            events.append(surplus_kw > outlook.export_limit_kw[:, None])
        return np.asarray(np.stack(events, axis=1) + _UNLIKELY)

    def eur(self, slots_left: int, error: float, stored_kwh: Floats, left_kwh: Floats) -> Floats:
        """After a slot in which this error is expected: a row each event, a column each state."""
        chances = self.uncertainty.likelihoods(error) * self._events[-1 - slots_left]
        chances *= self._step_kwh / chances.sum(axis=1, keepdims=True)
        if slots_left >= len(self._tables):
            self._work_back(slots_left)
        table = self._tables[slots_left]
        _, rows, columns = table.shape
        row, up = _between(stored_kwh / self._step_kwh, rows)
        column, right = _between(left_kwh / self._step_kwh, columns)
        corners = table[:, row + _CORNER_ROWS, column + _CORNER_COLUMNS]
        sides = (chances @ corners.reshape(len(table), -1)).reshape(-1, 2, 2, len(row))
        ends = sides[:, 0] + (sides[:, 1] - sides[:, 0]) * right
        return np.asarray(ends[:, 0] + (ends[:, 1] - ends[:, 0]) * up)

    def _work_back(self, slots_left: int) -> None:
        """One table for the end of each slot, the last slot's first."""
        storage, slots, errors = self._storage, self._outlook.slots, self.uncertainty
        steps = len(self.levels_kwh) - 1
        a_day = 2 * steps * min(storage.max_cycles_per_day, _MOST_CYCLES)
        shape = (len(errors.states), steps + 1, max(1, math.ceil(a_day)) + 1)
        column, right = _between(np.array(a_day), shape[2])
        most_in, most_out = (
            np.minimum(self._in_steps(each), min(shape[1:]) - 1).astype(int).tolist()
            for each in most_moved_kwh(storage, slots.hours)
        )
        reach = max(most_in + most_out)
        move_cost = self._move_costs(np.arange(-reach, reach + 1, dtype=np.float64))
        likely = errors.likelihoods(errors.correlation * errors.states[:, None])
        next_error = (likely / likely.sum(axis=1, keepdims=True)).astype(np.float32)
        day, lattice = slots.day.tolist(), Lattice(shape, reach)

        tables = self._tables or [np.broadcast_to(self._end_costs()[:, None], shape)]
        for index in range(len(slots) - len(tables), len(slots) - 1 - slots_left, -1):
            most = most_in[index], most_out[index]
            table = lattice.before(tables[-1], move_cost[index], most, next_error)
            if day[index] != day[index - 1]:
                fresh = (1 - right) * table[..., column] + right * table[..., column + 1]
                table[:] = fresh[..., None]
            tables.append(table)
        self._tables = tables

    def _end_costs(self) -> Table:
        """By stored energy."""
        outlook, levels_kwh = self._outlook, self.levels_kwh
        short_kwh = np.maximum(outlook.end_target_kwh - levels_kwh, 0)
        kept_kwh = np.minimum(levels_kwh, outlook.kept_kwh)
        end_eur = _TARGET_WEIGHT * self.dearest_eur_per_kwh * short_kwh
        end_eur -= end_value_eur_per_kwh(self._storage, outlook) * kept_kwh
        return np.asarray((end_eur - end_eur.mean()) / self._step_kwh, dtype=np.float32)

    def _move_costs(self, moves: Floats) -> Table:
        """By slot, move and error: what a move of so many steps adds to the bill."""
        storage, slots, surplus_kw = self._storage, self._outlook.slots, self._surpluses_kw
        own = self._in_steps(stored_change_kwh(storage, surplus_kw * slots.hours))
        rates, moves, own = self._outlook.rates, moves[:, None, None], grid_kwh(storage, own)
        if rates.export_limit_kwh is None:
            cost = move_cost_eur(storage, rates, moves, own)
        else:
            # The limit goes on the lattice too, as the charge or discharge that meets it.
            spills = surplus_kw * slots.hours > rates.export_limit_kwh
            stored = np.where(spills, storage.charge_efficiency, 1 / storage.discharge_efficiency)
            limit = self._in_steps(rates.export_limit_kwh * stored) / stored
            cost = move_cost_eur(storage, replace(rates, export_limit_kwh=limit), moves, own)
            least = np.minimum(0, np.round(stored_change_kwh(storage, own - limit)))
            cost[moves < least] = np.inf
        if self.peak_kw is not None and rates.peak_eur_per_kw_month is not None:
            over_kw = -surplus_kw - self.peak_kw
            taken_kw = grid_kwh(storage, moves) * self._step_kwh / slots.hours
            added_kw = np.maximum(over_kw + taken_kw, 0) - np.maximum(over_kw, 0)
            eur_per_kw = _PEAK_WEIGHT_PER_HOUR * slots.hours * rates.peak_eur_per_kw_month
            cost += eur_per_kw * added_kw / self._step_kwh
        return cost.transpose(2, 0, 1).astype(np.float32)

    def _in_steps(self, energy_kwh: Floats) -> Floats:
        """Round slot by slot, carrying the remainder on, so that small flows are not lost."""
        total = np.round(energy_kwh.cumsum(axis=-1) / self._step_kwh)
        return np.asarray(np.diff(total, prepend=0))


def move_cost_eur(storage: Storage, rates: Rates, change_kwh: Floats, own_kwh: Floats) -> Floats:
    """What a change of stored energy adds to the bill and the wear, given the surplus energy."""
    taken_kwh = grid_kwh(storage, change_kwh)
    delivery_eur = delivery_eur_per_kwh(storage, rates) * np.maximum(-taken_kwh, 0)
    return rates.bill_eur(taken_kwh - own_kwh) - rates.bill_eur(-own_kwh) + delivery_eur


def end_value_eur_per_kwh(storage: Storage, outlook: Outlook) -> float:
    """Halfway from what storing a surplus costs to what covering a deficit saves, at most that."""
    cost = flow_costs_eur_per_kwh(storage, outlook.rates).mean(axis=1)
    limit_kwh = outlook.rates.export_limit_kwh
    if limit_kwh is not None and (outlook.surplus_kw > 0).any():
        # The part of the surplus that would be spilled is free.
        own_kwh = np.maximum(outlook.surplus_kw, 0) * outlook.slots.hours
        cost[FROM_SURPLUS] *= np.minimum(own_kwh, limit_kwh).sum() / own_kwh.sum()
    return float(min((cost[FROM_SURPLUS] - cost[TO_DEFICIT]) / 2, -cost[TO_DEFICIT]))


def _lattice_steps(storage: Storage, hours: float) -> int:
    slot_kwh = max(storage.max_charge_kw, storage.max_discharge_kw) * hours
    wanted = _STEPS_A_SLOT * storage.capacity_kwh / slot_kwh if slot_kwh else 0
    return round(min(max(wanted, _FEWEST_STEPS), _MOST_STEPS))


def _between(position: Floats, size: int) -> tuple[Ints, Floats]:
    """The lattice point at or below each position, and the part of the way to the next."""
    position = np.minimum(np.maximum(position, 0), size - 1)
    below = np.minimum(position.astype(np.int64), size - 2)
    return below, position - below


def _inputs(outlook: Outlook) -> list[bytes]:
    """As bytes, which compare far sooner than arrays do. Empty for what the tariff lacks."""
    rates = outlook.rates
    columns = (
        outlook.slots.edges_s[1:],
        outlook.surplus_kw,
        rates.buy_eur_per_kwh,
        rates.sell_eur_per_kwh,
        rates.share_fee_eur_per_kwh,
        rates.peak_eur_per_kw_month,
        None if rates.export_limit_kwh is None else outlook.export_limit_kw.round(6),
    )
    return [b"" if each is None else each.tobytes() for each in columns]
