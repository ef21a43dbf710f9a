"""Flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="The settings.  [default: stackwatt.toml]"),
]


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass parameter of a command as that dataclass's fields, one flag each."""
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
        for name, group in groups.items():
            fields = {field.name: flags.pop(field.name) for field in dataclasses.fields(group)}
            flags[name] = group(**fields)
        command(**flags)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped


def in_range(low: float, high: float) -> Callable[[float | None], float | None]:
    """A callback for a number flag. Unlike typer's own limits it also refuses NaN."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"{value:g} should be from {low:g} to {high:g}")
        return value

    return check
