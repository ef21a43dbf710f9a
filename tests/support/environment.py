"""What a test needs from outside the repository, and the only two reasons to skip."""

import os
import shutil
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
_NO_SHARED = "the reference data is absent"
_NO_PROGRAM = "a program is not installed"


def may_skip(reason):
    return reason.startswith(_NO_SHARED) or (
        reason.startswith(_NO_PROGRAM) and not os.environ.get("CI")
    )


def shared(relative):
    if not SHARED.exists():
        pytest.skip(f"{_NO_SHARED}: {relative}")
    path = SHARED / "data" / relative
    if not path.exists():
        pytest.fail(f"the reference data has no {relative}")
    return path


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not path:
        pytest.skip(f"{_NO_PROGRAM}: {name}")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
