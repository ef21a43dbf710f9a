import gc
import logging
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.environment import may_skip

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# With every module and test loaded, the collector would take a sixth of the suite's time.
gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_folder_and_environment(tmp_path, monkeypatch):
    """Keep a developer's settings out of the tests, and the tests' files out of the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("STACKWATT_")]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """A command that runs in this process sets logging up, which must not reach the next test."""

    def loggers():
        named = logging.root.manager.loggerDict.values()
        return [logging.root, *(each for each in named if isinstance(each, logging.Logger))]

    levels, handlers = {each: each.level for each in loggers()}, list(logging.root.handlers)
    yield
    logging.captureWarnings(False)
    logging.root.handlers[:] = handlers
    for logger in loggers():
        if logger is logging.root or logger.name.startswith("adapters"):
            logger.setLevel(levels.get(logger, logging.NOTSET))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _failed_if_wrongly_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_wrongly_skipped((yield))


def _failed_if_wrongly_skipped(report):
    if report.skipped:
        # An expected failure is reported as a skip too, and pytest does not count it while marked.
        expected = vars(report).pop("wasxfail", None)
        reason = report.longrepr[2] if expected is None else f"expected to fail: {expected}"
        if not may_skip(reason.removeprefix("Skipped: ")):
            report.outcome = "failed"
            report.longrepr = f"This test may not skip here. {reason}"
    return report
