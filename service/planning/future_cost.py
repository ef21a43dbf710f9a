"""The expected cost of the rest of an outlook, from every state that a share can be in.

This is the storage model solved backwards, by dynamic programming, with the surplus uncertain. A
state is the forecast's error, the stored energy, and the throughput that the day has left; the
last two lie on a lattice. Each move has its true cost, so negative prices need no binaries.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from service.domain.plan import Outlook
from service.domain.series import Floats, Ints
from service.domain.storage import Storage
from service.domain.tariff import Rates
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

Table = NDArray[np.float32]
"""By error, stored energy and throughput left. In EUR per kWh of a lattice step."""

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


class FutureCost:
    """It depends on neither the charge nor the latest error, so it serves until news comes."""

    def __init__(self, storage: Storage, outlook: Outlook, peak_kw: Floats | None = None) -> None:
        """`peak_kw` is the import in each slot past which the month's peak would rise."""
        self.peak_kw = peak_kw
        self.uncertainty = Uncertainty.learned_from(outlook)
        self._storage, self._end_kwh = storage, (outlook.end_target_kwh, outlook.kept_kwh)
        self._inputs = _inputs(outlook)

        steps = _lattice_steps(storage, float(outlook.slots.hours.max()))
        self._step_kwh = (storage.capacity_kwh or 1.0) / steps
        self.levels_kwh = self._step_kwh * np.arange(steps + 1, dtype=np.float64)
        flow_cost = flow_costs_eur_per_kwh(storage, outlook.rates)
        self.dearest_eur_per_kwh = float(np.abs(flow_cost).max()) or 1.0
        short_kwh = np.maximum(outlook.end_target_kwh - self.levels_kwh, 0)
        end_eur = _TARGET_WEIGHT * self.dearest_eur_per_kwh * short_kwh - end_value_eur_per_kwh(
            storage, outlook
        ) * np.minimum(self.levels_kwh, outlook.kept_kwh)
        self._tables = self._work_back(outlook, end_eur - end_eur.mean())

    def serves(self, storage: Storage, outlook: Outlook) -> bool:
        """Whether this outlook is the rest of the one that was solved."""
        inputs = _inputs(outlook)
        return (
            (storage, (outlook.end_target_kwh, outlook.kept_kwh)) == (self._storage, self._end_kwh)
            and np.array_equal(inputs, self._inputs[:, -inputs.shape[1] :])
            and not self.uncertainty.is_outgrown_by(outlook.past)
            and (
                self.peak_kw is None
                or outlook.peak_kw <= self.peak_kw[-inputs.shape[1]] * _PEAK_SLACK
            )
        )

    def eur(self, slots_left: int, chances: Floats, stored_kwh: Floats, left_kwh: Floats) -> Floats:
        """With so many slots still to come: a row for each set of chances, a column each state."""
        table = self._tables[slots_left]
        _, rows, columns = table.shape
        row, up = _between(stored_kwh / self._step_kwh, rows)
        column, right = _between(left_kwh / self._step_kwh, columns)
        corners = row * columns + column + np.array([[0], [1], [columns], [columns + 1]])
        a, b, c, d = chances @ table.reshape(len(table), -1)[:, corners].transpose(1, 0, 2)
        lower, upper = a + (b - a) * right, c + (d - c) * right
        return np.asarray((lower + (upper - lower) * up) * self._step_kwh)

    def _work_back(self, outlook: Outlook, end_eur: Floats) -> list[Table]:
        """One table for the end of each slot, the last slot's first."""
        storage, slots, errors = self._storage, outlook.slots, self.uncertainty
        steps = len(self.levels_kwh) - 1
        a_day = 2 * steps * min(storage.max_cycles_per_day, _MOST_CYCLES)
        shape = (len(errors.states), steps + 1, max(1, math.ceil(a_day)) + 1)
        column, right = _between(np.array(a_day), shape[2])
        most_in, most_out = (
            np.minimum(self._in_steps(each), min(shape[1:]) - 1).astype(int).tolist()
            for each in most_moved_kwh(storage, slots.hours)
        )
        reach = max(most_in + most_out)
        move_cost = self._move_costs(outlook, np.arange(-reach, reach + 1, dtype=np.float64))
        next_error = errors.chances(errors.correlation * errors.states).astype(np.float32)
        day = slots.day.tolist()

        end = (end_eur / self._step_kwh).astype(np.float32)
        tables = [np.ascontiguousarray(np.broadcast_to(end[:, None], shape))]
        for index in range(len(slots) - 1, 0, -1):
            best = _best_move(tables[-1], move_cost[index], most_in[index], most_out[index])
            if day[index] != day[index - 1]:
                best[:] = ((1 - right) * best[..., column] + right * best[..., column + 1])[
                    ..., None
                ]
            tables.append((next_error @ best.reshape(shape[0], -1)).reshape(shape))
        return tables

    def _move_costs(self, outlook: Outlook, moves: Floats) -> Table:
        """By slot, move and error: what a move of so many steps adds to the bill."""
        storage, slots, errors = self._storage, outlook.slots, self.uncertainty
        surplus_kw = errors.surplus_kw(slots.starts_s, outlook.surplus_kw, errors.states[:, None])
        own = self._in_steps(stored_change_kwh(storage, surplus_kw * slots.hours))
        rates, moves, own = outlook.rates, moves[:, None, None], grid_kwh(storage, own)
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


def _best_move(after: Table, cost: Table, most_in: int, most_out: int) -> Table:
    """The least of a move's cost plus the cost after it. `cost` has idling in its middle row."""
    best, idle = after.copy(), len(cost) // 2
    for size in range(1, most_in + 1):
        part = best[:, :-size, size:]
        np.minimum(part, after[:, size:, :-size] + cost[idle + size, :, None, None], out=part)
    for size in range(1, most_out + 1):
        part = best[:, size:, size:]
        np.minimum(part, after[:, :-size, :-size] + cost[idle - size, :, None, None], out=part)
    return best


def _lattice_steps(storage: Storage, hours: float) -> int:
    slot_kwh = max(storage.max_charge_kw, storage.max_discharge_kw) * hours
    wanted = _STEPS_A_SLOT * storage.capacity_kwh / slot_kwh if slot_kwh else 0
    return round(min(max(wanted, _FEWEST_STEPS), _MOST_STEPS))


def _between(position: Floats, size: int) -> tuple[Ints, Floats]:
    """The lattice point at or below each position, and the part of the way to the next."""
    position = np.minimum(np.maximum(position, 0), size - 1)
    below = np.minimum(position.astype(np.int64), size - 2)
    return below, position - below


def _inputs(outlook: Outlook) -> Floats:
    rates = outlook.rates
    extras = (rates.share_fee_eur_per_kwh, rates.peak_eur_per_kw_month)
    return np.array(
        [
            outlook.slots.edges_s[1:],
            rates.buy_eur_per_kwh,
            rates.sell_eur_per_kwh,
            outlook.surplus_kw,
            outlook.export_limit_kw.round(6),
            *(each for each in extras if each is not None),
        ]
    )
