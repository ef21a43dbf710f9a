from contextlib import ExitStack, closing

import pytest

from adapters.runtime.clock import ManualClock
from tests.adapters.modbus.support import START_S, Bench
from tests.support.modbus import SunSpec


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def bench(stack):
    def make(device, *arguments, **settings):
        made = Bench(stack.enter_context(device), *arguments, **settings)
        stack.enter_context(closing(made.client))
        return made

    return make


@pytest.fixture
def sunspec(bench):
    """A SunSpec device and a bridge, on one clock."""

    def make(changes=None, layout=None, **settings):
        clock = ManualClock(START_S)
        device = SunSpec(changes, clock=lambda: clock.steady_s, **(layout or {}))
        return device, bench(device, clock, **settings)

    return make
