import pytest

from service.operation.sensing.throughput import Throughput
from tests.simulation.bench import Bench
from tests.simulation.meter_bench import MeterBench


def test_the_count_and_the_doubt_cover_the_true_throughput():
    for seed in range(80):
        Bench(seed).run()


def test_the_bench_notices_throughput_that_is_missed(monkeypatch):
    monkeypatch.setattr(Throughput, "missed_kwh", 0.0)
    with pytest.raises(AssertionError, match="kWh are missed"):  # noqa: PT012
        for seed in range(80):
            Bench(seed).run()


@pytest.mark.parametrize(
    "seed", [113, 207, 246, 477, 931, 1069, 1200, 1861, 2580, 3505, 5547, 6737]
)
def test_a_lie_about_little_energy_leaves_each_slot_of_a_meter_right_or_marked(seed):
    """In these the net power is near 0, so a hearing may end with no verdict, or a late one."""
    MeterBench(seed).run()
