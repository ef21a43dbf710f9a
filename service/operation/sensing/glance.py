"""Registers against the power over the few seconds that `check` listens."""

from itertools import pairwise
from typing import Literal

from service.domain.series import HOUR_S
from service.operation.sensing.register import REGISTER_LAG_S
from service.operation.sensing.tally import Sample
from service.operation.sensing.witnesses import DISAGREE_BY

_SHORTEST_S = 5.0
"""Times that are rounded to the second say nothing over less."""

Outcome = Literal["agree", "disagree", "unknown"]


def registers_against_power(samples: list[Sample]) -> tuple[Outcome, str]:
    """From their first move to their last, so that coarse and slow registers get a fair trial."""
    seconds = samples[-1].time_s - samples[0].time_s
    moves = [i + 1 for i, (a, b) in enumerate(pairwise(samples)) if _values(a) != _values(b)]
    if not moves:
        least_kwh, most_kwh = _by_power(samples)
        if least_kwh <= 0 <= most_kwh:
            return "unknown", "nothing flowed, so they could not be held against the power"
        text = f"they stood still for {seconds:.0f} s, while the power says {most_kwh:+,.2f} kWh"
        if seconds >= REGISTER_LAG_S and abs(most_kwh) > 2:
            return "disagree", text
        return "unknown", f"{text}; they are stuck, or move seldom: raise --wait-s to see"
    span = samples[moves[0] : moves[-1] + 1]
    if span[-1].time_s - span[0].time_s < _SHORTEST_S:
        return "unknown", "they moved too seldom to be held against the power: raise --wait-s"
    (first_in, first_out), (last_in, last_out) = _values(span[0]), _values(span[-1])
    net_kwh, (least_kwh, most_kwh) = last_in - first_in - last_out + first_out, _by_power(span)
    power_kwh = (least_kwh + most_kwh) / 2
    miss_kwh = max(least_kwh - net_kwh, net_kwh - most_kwh)
    if miss_kwh <= DISAGREE_BY * max(abs(net_kwh), abs(power_kwh)):
        return "agree", "they agree with the power"
    return "disagree", (
        f"they moved {net_kwh:+,.3f} kWh where the power says {power_kwh:+,.3f}: "
        "check that they are in kWh and not swapped, and the sign of the power"
    )


def _values(sample: Sample) -> tuple[float, float]:
    return sample.in_kwh or 0.0, sample.out_kwh or 0.0


def _by_power(samples: list[Sample]) -> tuple[float, float]:
    """The least and the most net energy that the powers allow."""
    least_kwh, most_kwh = (
        sum(pick(a.power_kw, b.power_kw) * (b.time_s - a.time_s) for a, b in pairwise(samples))
        for pick in (min, max)
    )
    return least_kwh / HOUR_S, most_kwh / HOUR_S
