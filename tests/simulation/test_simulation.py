import logging

import pytest

from service.operation.control.guard import Limit
from tests.simulation.faults import FAULTS
from tests.simulation.run import Simulation


@pytest.mark.parametrize("seed", [1, 2])
def test_the_invariants_hold_through_two_days_of_dense_faults(tmp_path, seed):
    outcome = Simulation(tmp_path, seed=seed, days=2, faults_per_day=50).run()
    assert len(outcome.faults) > 0.8 * len(FAULTS)
    assert min(outcome.crashes_inside_a_save, outcome.recoveries, outcome.slots_reconciled) > 0


@pytest.mark.long
@pytest.mark.parametrize("seed", [3, 7])
def test_the_invariants_hold_for_a_market_that_bids(tmp_path, seed):
    outcome = Simulation(tmp_path, seed=seed, days=8, faults_per_day=30).run()
    assert min(outcome.days_traded_on_bids, outcome.faults["trader"], outcome.crashes) > 0


def test_a_failure_names_the_command_that_replays_it(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "service.operation.control.guard._tightest", lambda *_: Limit(power_kw=1e9, cause="")
    )
    failures = []
    for folder in ("first", "again"):
        with pytest.raises(
            AssertionError, match=r"past a grid limit|past the derating|of room"
        ) as failure:
            Simulation(tmp_path / folder, seed=0, days=2, faults_per_day=50).run()
        failures.append((str(failure.value), failure.value.__notes__))
    assert failures[0] == failures[1]
    assert "python -m tests.simulation --seed 0 --days 2" in failures[0][1][-1]


@pytest.mark.long
def test_a_year_of_faults_keeps_the_invariants_in_flat_memory(tmp_path, monkeypatch):
    # To standard error, as the daemon logs. Pytest's handlers keep every record in memory.
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler()])
    outcome = Simulation(tmp_path, seed=1, days=365).run()
    print(outcome)
    assert outcome.faults.total() >= 1000
    assert outcome.day_lengths_in_slots == [46, 48, 50]
    (_, first_mb, first_blocks), (_, last_mb, last_blocks) = outcome.memory[0], outcome.memory[-1]
    assert last_mb < first_mb + 10
    assert last_blocks < 1.05 * first_blocks


@pytest.mark.long
@pytest.mark.parametrize("seed", [30, 34])
def test_the_invariants_hold_when_one_lie_follows_another(tmp_path, seed):
    """30 believes a meter's halved registers at a low power. In 34 a stuck one catches up."""
    outcome = Simulation(tmp_path, seed=seed, days=12, lies_per_day=25).run()
    assert outcome.lies.total() > 60
