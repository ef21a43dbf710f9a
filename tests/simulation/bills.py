"""Holds each booked slot against the truth: marked only if lied about, else billed right."""

from collections import Counter

from tests.simulation.lies import BATTERY

_SLOT_S = 1800
AFTERMATH_S = 300
"""The first honest readings end a lie with a jump, which may be held against them."""
_CLOCK_MEMORY_S = 3 * 3600
_WITHIN = 0.02
_LEAST_KWH = 25
"""2 % of a net energy near 0 would be nothing at all."""
_CLOCKS = {"own_clock_steps", "all_clocks_step"}
_SILENCES = {"telemetry_lost", "blind_at_the_edge", "meter_late", "broker_down", "bad_messages"}


def is_right(booked_kwh, true_kwh):
    return abs(booked_kwh - true_kwh) <= _WITHIN * max(abs(true_kwh), _LEAST_KWH)


class Bills:
    def __init__(self, rig, world):
        self.verdicts = Counter()
        self._rig, self._world = rig, world
        self._lies, self._last_lies = {}, {}
        self._disturbed, self._clock_odd_s = set(), float("-inf")
        self._impossible = set()

    def note_impossible(self, source, time_s):
        """A meter that sends a gigawatt is not honest, from its last good reading until then."""
        slot_of = self._rig.site.calendar.slot_start_s
        self._impossible |= {(slot_of(each_s), source) for each_s in (time_s - AFTERMATH_S, time_s)}

    def after_step(self, active):
        rig, lie = self._rig, self._world.lie
        now_s, slot_s = (
            rig.clock.steady_s,
            rig.site.calendar.slot_start_s(rig.site_clock.wall_s - 1),
        )
        if lie:
            self._last_lies[lie.source] = (now_s, lie)
        for source, (then_s, last) in self._last_lies.items():
            if now_s - then_s <= AFTERMATH_S:
                for start_s in {slot_s, rig.site.calendar.slot_start_s(rig.site_clock.wall_s)}:
                    self._lies.setdefault((start_s, source), []).append(last)
        if active & _CLOCKS:
            self._clock_odd_s = now_s
        if active & _SILENCES or not rig.loop or any("crash" in name for name in active):
            self._disturbed |= {slot_s - _SLOT_S, slot_s, slot_s + _SLOT_S}

    def check(self, ledger, slot):
        start_s = slot["start_s"]
        whole = slot["telemetry_s"] == _SLOT_S
        net_kwh = slot["charged_kwh"] - slot["discharged_kwh"] if whole else None
        self._judge(BATTERY, start_s, net_kwh, slot["doubt"])
        for row in ledger.execute(
            "SELECT account, net_import_kwh, meter_slots.doubt FROM entries LEFT JOIN meter_slots "
            "ON community = account AND start_s = time_s "
            "WHERE kind = 'slot' AND time_s = ? AND account NOT IN ('market', 'owner')",
            (start_s,),
        ):
            self._judge(row["account"], start_s, row["net_import_kwh"], row["doubt"])
        self._disturbed.discard(start_s)

    def _judge(self, source, start_s, booked_kwh, doubt):
        """A slot has one price for each direction, so its bill is as right as its energy."""
        now_s, lies = self._rig.clock.steady_s, self._lies.pop((start_s, source), [])
        true_kwh = self._world.true_kwh[source].pop(start_s, 0.0)
        where = f"{source} at {start_s}, after {lies[-1] if lies else 'no lie'}"
        if now_s - self._clock_odd_s < _CLOCK_MEMORY_S:
            # Which readings belong to which slot is then anybody's guess.
            lied_s, _ = self._last_lies.get(source, (float("-inf"), None))
            assert not doubt or now_s - lied_s < 2 * _CLOCK_MEMORY_S, (
                f"an honest slot is marked: {where}"
            )
            return
        if doubt == "refused" and (start_s, source) in self._impossible:
            return
        assert lies or not doubt, f"an honest slot is marked {doubt!r}: {where}"
        if start_s in self._disturbed or not all(lie.contradicted for lie in lies):
            return
        if doubt or booked_kwh is None:
            assert lies or not self.verdicts, f"an honest slot is not billed: {where}"
            self.verdicts["marked"] += bool(lies)
            return
        assert is_right(booked_kwh, true_kwh), (
            f"the bill is wrong, with no mark: {booked_kwh} kWh for {true_kwh}: {where}"
        )
        self.verdicts["right despite a lie" if lies else "honest"] += 1
