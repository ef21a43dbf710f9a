"""Between the command line and a command: flags are checked, and gathered into records."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from adapters.cli.writing import check_outputs
from adapters.flags.ranges import check_values


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Check a command's values and output files before it runs.

    Each dataclass parameter of the command is shown as that dataclass's fields, one flag each.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def grouped(**flags: Any) -> None:
        check_values(flags)
        check_outputs(flags)
        for name, group in groups.items():
            fields = {field.name: flags.pop(field.name) for field in dataclasses.fields(group)}
            flags[name] = group(**fields)
        command(**flags)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped
