"""The real operator under random faults. The same arguments always give the same run."""

import gc
import math
import random
import sys
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from service.domain.auction import AUCTION
from service.domain.series import DAY_S, iso
from tests.simulation import judge, lies
from tests.simulation.faults import CRASHES, FAULTS, trader
from tests.support.rig import POLDER, WINDY, Rig
from tests.support.rig_world import Crash

FAULTS_PER_DAY = 5
LIES_PER_DAY = 3
_SECOND_LIES = {"setpoints_lost", "own_clock_steps", "charge_jumps", "fade", "blind_at_the_edge"}
"""These make the setpoints or the charge a false witness, so the battery does not lie as well."""
_START = "2027-01-01 00:00"
_CRASHES_UNTIL = 1 / 3
"""Of a run of over a month. A restart would hide a leak, so one process then lives to the end."""
_WARM_UP_DAYS = 40
"""For the histories of 35 days to fill."""
_FINE_STEPS_FOR_S = 120
_CHARGES = {"contract_eur_per_kw_year": 40, "peak_eur_per_kw_month": 5, "fixed_eur_per_year": 9000}
_FEES = {"import_fee_eur_per_mwh": 5, "export_fee_eur_per_mwh": 2}
_MARKETS = [
    {"strategy": "adaptive"},
    {"strategy": "lp"},
    {"strategy": "adaptive", "pooled": True},
    {"strategy": "bid", "bid_plans": 6},
]


@dataclass
class Outcome:
    steps: int = 0
    faults: Counter = field(default_factory=Counter)
    lies: Counter = field(default_factory=Counter)
    bills: Counter = field(default_factory=Counter)
    """The verdicts on the battery's and each meter's slots."""
    crashes: int = 0
    crashes_inside_a_save: int = 0
    setpoints: int = 0
    slots: int = 0
    known_slots: int = 0
    slots_reconciled: int = 0
    recoveries: int = 0
    steps_with_shares_backed: int = 0
    days_traded_on_bids: int = 0
    day_lengths_in_slots: list = field(default_factory=list)
    memory: list = field(default_factory=list)
    """Day, resident MB and Python's allocated blocks, once the last process has warmed up."""


class Simulation:
    def __init__(
        self, folder, *, seed, days, faults_per_day=FAULTS_PER_DAY, lies_per_day=LIES_PER_DAY
    ):
        self.outcome = Outcome()
        self._replay = (
            f"python -m tests.simulation --seed {seed} --days {days} "
            f"--faults-per-day {faults_per_day} --lies-per-day {lies_per_day}"
        )
        self._chance, self._rate = random.Random(seed), faults_per_day / DAY_S
        self._rig = rig = _rig(folder, seed)
        self._world, self._lie_chance = lies.World(rig), random.Random(f"lies {seed}")
        self._judge = judge.Judge(rig, self._world)
        self._lie_rate, self._next_lie_s = lies_per_day / DAY_S, 600 if lies_per_day else math.inf
        self._end_s = rig.site_clock.wall_s + days * DAY_S
        self._crashes_until_s = days * DAY_S * (_CRASHES_UNTIL if days > 31 else 1)
        self._active, self._history = {}, []
        self._next_fault_s, self._changed_s = 1.0, 0.0

    def run(self, each_day=lambda outcome, day: None):
        rig, day = self._rig, 0
        try:
            self._step(0)
            while rig.site_clock.wall_s < self._end_s:
                self._step(self._step_s())
                if rig.clock.steady_s >= (day + 1) * DAY_S:
                    day += 1
                    self._note_memory(day)
                    each_day(self.outcome, day)
            return self._summed_up()
        except Exception as error:
            error.add_note(f"At {iso(rig.site_clock.wall_s)}, after: {self._history}")
            error.add_note(f"Replay it with: {self._replay}")
            raise
        finally:
            self._judge.close()
            rig.crash()

    def _step_s(self):
        """Fine steps around each change, and always one on a slot's edge."""
        rig = self._rig
        fine = rig.clock.steady_s - self._changed_s < _FINE_STEPS_FOR_S
        step_s = self._chance.choice([3, 10, 20]) if fine else rig.tick_s
        return min(
            step_s, rig.site.calendar.slot_s - rig.site_clock.wall_s % rig.site.calendar.slot_s
        )

    def _step(self, seconds):
        rig = self._rig
        active = self._move_faults_on()
        active |= self._move_lies_on(active)
        if not rig.loop and rig.may_start:
            self._start()
        running = rig.loop is not None
        if running and "disk_fails" in active:
            rig.connection.executescript(f"PRAGMA query_only = {rig.disk_fails}")
        rig.step(seconds)
        if running and not rig.loop:
            self._count_crash()
        self._judge.after_step(active)
        self.outcome.steps += 1

    def _start(self):
        """On a failing disk it refuses to start, so its supervisor keeps trying."""
        if not self._rig.disk_fails:
            try:
                self._rig.start()
            except Crash:
                self._rig.crash()
                self._count_crash()

    def _count_crash(self):
        self._changed_s = self._rig.clock.steady_s
        self.outcome.crashes += 1
        self.outcome.crashes_inside_a_save += self._rig.connection.crashed_in_transaction

    def _move_faults_on(self):
        """Returns those that touch the coming step."""
        rig, chance, now_s = self._rig, self._chance, self._rig.clock.steady_s
        if now_s >= self._next_fault_s:
            trades = [trader] * (rig.site.market.strategy == "bid")
            fault = chance.choice(FAULTS + trades + CRASHES * (now_s < self._crashes_until_s))
            second_lie = fault.__name__ in _SECOND_LIES and self._judge.misled_by == "lie"
            if fault.__name__ not in self._active and not second_lie:
                self._active[fault.__name__] = (now_s, fault(rig, chance))
                self.outcome.faults[fault.__name__] += 1
                self._history = [*self._history[-5:], (fault.__name__, iso(rig.site_clock.wall_s))]
                self._changed_s = now_s
            # Half come in a cluster, since it is faults on top of each other that find bugs.
            mean_s = 90 if chance.random() < 0.5 else 2 / self._rate
            self._next_fault_s = now_s + chance.expovariate(1 / mean_s)
        active = set(self._active)
        for name, (due_s, course) in list(self._active.items()):
            if now_s >= due_s:
                try:
                    self._active[name] = (now_s + next(course), course)
                except StopIteration:
                    del self._active[name]
                    self._changed_s = now_s
        return active

    def _move_lies_on(self, active):
        world, chance, now_s = self._world, self._lie_chance, self._rig.clock.steady_s
        if world.lie and now_s >= world.lie.until_s:
            world.lie, self._changed_s = None, now_s
            self._next_lie_s = now_s + 600 + chance.expovariate(self._lie_rate)
        elif not world.lie and now_s >= self._next_lie_s:
            battery_may = not (self._judge.misled_by or active & _SECOND_LIES)
            source = chance.choice(
                [lies.BATTERY] * 4 * battery_may + ["polder", "polder", "village"]
            )
            world.lie = lies.choose(chance, source, now_s, self._rig.site_clock.wall_s)
            self._changed_s = now_s
            self.outcome.lies[str(world.lie)] += 1
            self._history = [
                *self._history[-5:],
                (str(world.lie), iso(self._rig.site_clock.wall_s)),
            ]
        return {"lie"} if world.lie else set()

    def _note_memory(self, day):
        if day % 10 == 0 and day >= self._crashes_until_s / DAY_S + _WARM_UP_DAYS:
            gc.collect()
            with open("/proc/self/status") as status:
                kb = next(int(line.split()[1]) for line in status if line.startswith("VmRSS"))
            self.outcome.memory.append((day, round(kb / 1024, 1), sys.getallocatedblocks()))

    def _summed_up(self):
        outcome, verdict = self.outcome, self._judge
        outcome.setpoints, outcome.recoveries = verdict.setpoints, verdict.recoveries
        outcome.steps_with_shares_backed = verdict.backed
        outcome.slots, outcome.known_slots = verdict.audit.slots, verdict.audit.known_slots
        outcome.slots_reconciled, outcome.bills = verdict.reconciled, verdict.bills.verdicts
        assumed = self._rig.rows("deviations", "source = 'assumed' AND position_kwh")
        outcome.days_traded_on_bids = len({AUCTION.date_at(each["start_s"]) for each in assumed})
        dates = Counter(
            datetime.fromtimestamp(slot["start_s"], judge.ZONE).date()
            for slot in self._rig.rows("slots")
        )
        outcome.day_lengths_in_slots = sorted(set(list(dates.values())[:-1]))
        return outcome


def _rig(folder, seed):
    """By the seed, the market trades walled, holds `lp`'s position, trades pooled, or bids."""
    rig = Rig(
        folder,
        _START,
        battery={
            "min_soc_percent": 100 * judge.FLOOR_KWH / judge.CAPACITY_KWH,
            "max_soc_percent": 100 * judge.CEILING_KWH / judge.CAPACITY_KWH,
            "max_ramp_kw_per_s": judge.RAMP_KW_PER_S,
        },
        grid={"max_import_kw": judge.MAX_IMPORT_KW, "max_export_kw": judge.MAX_EXPORT_KW}
        | _CHARGES,
        market=_MARKETS[seed % 4] | _FEES,
        communities={
            "polder": POLDER | WINDY | {"strategy": "adaptive", "tariff": {"kind": "dynamic"}},
            "village": POLDER | {"strategy": "lp-l1-l2", "capacity_kwh": 500},
        },
    )
    rig.may_start, rig.disk_fails, rig.health = True, False, 1.0
    return rig
