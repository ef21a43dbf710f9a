"""Every number flag of every command is checked against the one table of ranges."""

import inspect
from typing import get_args

import pytest

from adapters.cli.app import app
from adapters.flags.ranges import check_values
from service.domain.errors import InputError
from tests.support.cli import stackwatt


def is_number(annotation):
    return annotation in (int, float) or any(map(is_number, get_args(annotation)))


def commands(group):
    yield from (each.callback for each in group.registered_commands)
    for each in group.registered_groups:
        yield from commands(each.typer_instance)


def test_no_number_flag_goes_without_a_range():
    names = set()
    for command in commands(app):
        parameters = inspect.signature(command).parameters.values()
        numbers = {each.name for each in parameters if is_number(each.annotation)}
        assert not numbers or hasattr(command, "__wrapped__"), f"{command} needs with_flags"
        names |= numbers
    assert {"speed", "wait_s", "capacity_kwh"} <= names
    for name in sorted(names):
        with pytest.raises(InputError, match=name.replace("_", "-")):
            check_values({name: -(10**400)})


def test_a_commands_wrong_numbers_are_all_named_at_once():
    result = stackwatt("demo", "--speed", "0.5", "--days", 0)
    assert result.code == 2
    assert "--speed 0.5: should be 1 or more" in result.err
    assert "--days 0: should be from 1 to 3660" in result.err
