"""Pydantic's findings, in the user's words."""

import difflib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from adapters.settings.model import Settings

_TARIFF_KINDS = ("flat", "time-of-use", "dynamic")
_SECRETS = ("token", "password", "api_key", "url")


def keys_by_section(
    model: type[BaseModel] = Settings, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Every setting as (section, key), with `*` for a community's name."""
    for name, field in model.model_fields.items():
        key = field.alias or name
        yield path, key
        inner = (*path, key, "*") if key == "communities" else (*path, key)
        for section in _models_in(field.annotation):
            yield from keys_by_section(section, inner)


def explain(error: ErrorDetails) -> str:
    loc = error["loc"]
    parts = [p for i, p in enumerate(loc) if not (p in _TARIFF_KINDS and loc[i - 1] == "tariff")]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    return f"{where}: {_cause(error, [part for part in parts if isinstance(part, str)])}"


def _cause(error: ErrorDetails, path: list[str]) -> str:
    match error["type"]:
        case "extra_forbidden":
            return f"unknown setting{_suggestion(path)}"
        case "missing":
            return "missing"
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "union_tag_invalid" | "union_tag_not_found":
            return f"kind should be one of {', '.join(_TARIFF_KINDS)}"
        case "model_type" | "dict_type" | "model_attributes_type":
            return "should be a table of settings, not a single value"
        case "string_pattern_mismatch":
            return "should be a host name or address alone, with no scheme or path"
    cause = error["msg"].removeprefix("Input ").split(", unable to parse")[0]
    value = error["input"]
    hidden = path[-1].endswith(_SECRETS) or not isinstance(value, str | int | float)
    return cause if hidden else f"{cause}, not {value!r:.60}"


def _suggestion(path: list[str]) -> str:
    *section, key = path
    if section[:1] == ["communities"]:
        section[1] = "*"
    known = list(keys_by_section())
    siblings = [name for place, name in known if list(place) == section and name != key]
    homes = [".".join(place) for place, name in known if name == key and list(place) != section]
    if near := difflib.get_close_matches(key.lower(), siblings, n=1, cutoff=0.8 if homes else 0.5):
        return f"; did you mean {near[0]}?"
    if homes:
        return f"; it belongs in [{homes[0]}]" if homes[0] else "; it belongs above every [section]"
    return ""


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
