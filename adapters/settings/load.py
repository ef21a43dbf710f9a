"""Read the settings: variables beat `.env`, which beats the file."""

import difflib
import io
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dotenv import dotenv_values
from pydantic import ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from adapters.settings.explain import explain, keys_by_section
from adapters.settings.model import Settings
from adapters.settings.rules import Raw, problems_between_settings
from adapters.text import read_text
from service.domain.errors import InputError

DEFAULT_FILE = Path("stackwatt.toml")
_PREFIX = "stackwatt_"
_MAX_BYTES = 1_000_000
_PASTED = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    "```": "Remove the lines with ```.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no thousands mark.",
}
_PATHS = {
    "mqtt": ("password_file", "ca_file", "cert_file", "key_file"),
    "entsoe": ("token_file",),
    "open_meteo": ("api_key_file",),
}


class _Variables(Settings, BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


def load_settings(config: Path | None, *, whole_site: bool = False) -> Settings:
    """Raise one InputError with every fault.

    With `whole_site`, the battery and its zone must be given. Otherwise no file is needed.
    """
    path = config or DEFAULT_FILE
    from_file = _read_file(path) if config or os.path.exists(path) else {}
    variables = _read_variables(path.parent / ".env")
    raw = _merged(from_file, _nested(variables))
    if whole_site and not raw and not os.path.exists(path):
        raise InputError(f"{path} does not exist. `stackwatt init` writes one to start from.")
    problems = list(_misspelt(variables))
    try:
        settings = Settings.model_validate(raw)
    except ValidationError as error:
        problems += map(explain, error.errors())
    problems += problems_between_settings(raw, whole_site=whole_site)
    if problems:
        source = f"{path} or the STACKWATT_ variables" if variables else path
        raise InputError("\n  ".join([f"the settings in {source} need mending:", *problems]))
    return settings


def _read_file(path: Path) -> Raw:
    raw = _parsed(path, read_text(path, max_bytes=_MAX_BYTES))
    # Paths count from the file, so that a command finds the same data from any folder.
    raw.setdefault("data_dir", "data")
    _anchor(raw, ("data_dir",), path.parent)
    for section, keys in _PATHS.items():
        _anchor(raw.get(section), keys, path.parent)
    return raw


def _parsed(path: Path, text: str) -> Raw:
    # Text pasted from a page brings no-break spaces. One inside a value stays if it can.
    for attempt in (text, text.replace("\u00a0", " ")):
        try:
            return tomllib.loads(re.sub(r"\r\n?", "\n", attempt))
        except (ValueError, RecursionError) as error:
            cause = str(error)
    hints = [hint for marks, hint in _PASTED.items() if re.search(marks, text)]
    raise InputError(" ".join([f"{path} is not valid TOML: {cause}.", *hints]))


def _anchor(table: Any, keys: tuple[str, ...], folder: Path) -> None:
    for key in keys:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = str(folder / os.path.expanduser(table[key]))


def _read_variables(beside_file: Path) -> dict[str, str]:
    found: dict[str, str | None] = {}
    for path in (beside_file, Path(".env")):
        if os.path.isfile(path):
            text = read_text(path, max_bytes=_MAX_BYTES)
            found |= dotenv_values(stream=io.StringIO(text), interpolate=False)
    return {
        name.lower(): value
        for name, value in [*found.items(), *os.environ.items()]
        if value and name.lower().startswith(_PREFIX)
    }


def _nested(variables: Mapping[str, str]) -> Raw:
    source = EnvSettingsSource(_Variables)
    source.env_vars = variables
    try:
        return source()
    except SettingsError as error:
        raise InputError(f"a STACKWATT_ variable should hold JSON: {error}") from None


def _misspelt(variables: Mapping[str, str]) -> Iterator[str]:
    """Variables that pydantic would pass over. Other tools may use our prefix too."""
    known = [_PREFIX + "__".join([*section, key]) for section, key in keys_by_section()]
    for name in variables:
        if name.removeprefix(_PREFIX).split("__")[0] not in Settings.model_fields:
            near = difflib.get_close_matches(name, known, n=1, cutoff=0.92)
            if near or "__" in name:
                hint = f"; did you mean {near[0].upper()}?" if near else ""
                yield f"{name.upper()}: unknown setting{hint}"


def _merged(below: Raw, above: Raw) -> Raw:
    merged = dict(below)
    # Variables have no case, but a community's name has.
    spelling = {key.lower(): key for key in below}
    for lower_key, value in above.items():
        key = spelling.get(lower_key, lower_key)
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged
