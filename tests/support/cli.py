"""Run `stackwatt` as a user would, in this process for speed."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from unittest import mock

from adapters.cli.app import main

STACKWATT = [sys.executable, "-m", "adapters"]
"""The command line that starts a real process."""


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def stackwatt(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["stackwatt", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Result(code, out.getvalue(), err.getvalue())
