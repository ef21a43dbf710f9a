"""The flags that most commands have."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class StatementFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    HTML = "html"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="The settings.  [default: stackwatt.toml]"),
]


def flag(description: str, default: str, metavar: str = "NUMBER") -> Any:
    """The default is shown in the help, and applies if the settings are silent too."""
    return typer.Option(
        help=f"{description}  [default: {default}]", metavar=metavar, show_default=False
    )
