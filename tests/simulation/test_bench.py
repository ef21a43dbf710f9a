import pytest

from service.operation.sensing.throughput import Throughput
from tests.simulation.bench import Bench


def test_the_count_and_the_doubt_cover_the_true_throughput():
    for seed in range(80):
        Bench(seed).run()


def test_the_bench_notices_throughput_that_is_missed(monkeypatch):
    monkeypatch.setattr(Throughput, "missed_kwh", 0.0)
    with pytest.raises(AssertionError, match="kWh are missed"):  # noqa: PT012
        for seed in range(80):
            Bench(seed).run()
