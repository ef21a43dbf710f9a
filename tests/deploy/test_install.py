"""Installed as a user would, in a new environment, it runs outside the checkout. Needs PyPI."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.environment import ROOT, program

pytestmark = pytest.mark.long


def run(*command):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel():
    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    [built] = Path("dist").glob("*.whl")
    return built


def git_url():
    """Of the last commit."""
    program("git")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_install_runs_the_demo_and_writes_settings(source):
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--no-compile", source())
    demo = run("venv/bin/stackwatt", "demo", "--days", "1", "--speed", "max", "--format", "json")
    assert json.loads(demo)["cycles"] > 0
    run("venv/bin/stackwatt", "init")
    assert "[battery]" in Path("stackwatt.toml").read_text()
