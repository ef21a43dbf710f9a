"""The judge must notice when the witnesses are broken, and must find no fault with honest noise."""

import math

import pytest

from service.operation.sensing import charge, tally, witnesses
from tests.simulation.lies import KINDS
from tests.simulation.run import Simulation
from tests.support.noisy_month import run_noisy

pytestmark = pytest.mark.long


def dense_lies(folder, seed):
    return Simulation(folder, seed=seed, days=2, faults_per_day=2, lies_per_day=40).run()


def test_the_invariants_hold_through_dense_lies(tmp_path):
    outcomes = [dense_lies(tmp_path / str(seed), seed) for seed in range(6)]
    told = {(lie.split()[0] == "battery", lie.split()[-1]) for o in outcomes for lie in o.lies}
    assert told == {(battery, kind) for battery in (True, False) for kind in KINDS}
    assert all(len(+outcome.bills) == 3 for outcome in outcomes)


def _marks_all(self, start_s, end_s):
    return "registers"


@pytest.mark.parametrize(
    ("owner", "name", "broken", "complaint"),
    [
        (witnesses, "DISAGREE_BY", math.inf, "the bill is wrong|the cycle cap"),
        (charge.Charge, "bounds", lambda self: (self.percent, self.percent), "of room"),
        (tally.Tally, "mark", lambda *_: None, "the bill is wrong"),
        (tally.Tally, "doubt", _marks_all, "an honest slot is marked"),
    ],
)
def test_the_judge_notices_a_broken_mechanism(
    tmp_path, monkeypatch, owner, name, broken, complaint
):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError, match=complaint):  # noqa: PT012
        for seed in range(20):
            Simulation(
                tmp_path / str(seed), seed=seed, days=2, faults_per_day=2, lies_per_day=40
            ).run()


def test_a_month_of_honest_noise_raises_no_alert_and_earns_what_it_did_unwatched(tmp_path):
    """The figures are those of the same run on an operator that believed every reading."""
    month = run_noisy(tmp_path, days=30)
    assert (month["alerts"], month["doubted_slots"]) == ([], 0)
    assert month["true_eur"] >= 0.99 * 26_268
    assert month["booked_eur"] == pytest.approx(29_679, rel=0.01)
