import math

import pytest

from service.operation.sensing.glance import registers_against_power
from service.operation.sensing.tally import Sample


@pytest.mark.parametrize(
    ("registers", "seconds", "outcome"),
    [
        (lambda kwh: (kwh, 5), 10, "agree"),
        (lambda kwh: (math.floor(kwh), 5), 40, "agree"),
        (lambda kwh: (1000 * kwh, 5), 10, "disagree"),
        (lambda kwh: (kwh / 1000, 5), 10, "disagree"),
        (lambda kwh: (5, kwh), 10, "disagree"),
        (lambda kwh: (kwh // 90 * 90, 5), 950, "unknown"),
        (lambda _: (9, 5), 10, "unknown"),
        (lambda _: (9, 5), 1001, "disagree"),
    ],
)
def test_a_glance_at_the_registers_says_only_what_it_can_tell(registers, seconds, outcome):
    samples = [Sample(t, 360, *registers(t / 10)) for t in range(seconds)]
    assert registers_against_power(samples)[0] == outcome
