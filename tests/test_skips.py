"""The suite's own rule on skips, tried on a copy of it."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.environment import ROOT

TESTS = """
import pytest
from tests.support.environment import program, shared

def test_data(): shared("no-such-file")
def test_program(): program("no-such-program")
def test_other(): pytest.skip("not today")
@pytest.mark.skip
def test_marked(): pass
@pytest.mark.xfail
def test_expected(): assert False
"""


@pytest.mark.parametrize(
    ("ci", "has_shared", "skipped"), [("true", False, "data"), ("", True, "program")]
)
def test_only_absent_data_skips_and_outside_ci_an_absent_program(tmp_path, ci, has_shared, skipped):
    clone = tmp_path / "clone"
    (clone / "tests/support").mkdir(parents=True)
    for name in ("__init__.py", "conftest.py", "support/environment.py"):
        shutil.copy(ROOT / "tests" / name, clone / "tests" / name)
    (clone / "tests/test_some.py").write_text(TESTS)
    (clone / "tests/test_module.py").write_text("import pytest\npytest.importorskip('no_such')")
    if has_shared:
        (tmp_path / "shared").mkdir()
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", "--continue-on-collection-errors"],
        cwd=clone,
        env={"PATH": os.defpath, "CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert re.findall(r"::test_(\w+) SKIPPED", done.stdout) == [skipped]
    assert "3 failed, 1 skipped, 2 errors" in done.stdout
