"""Numbers as they are written around Europe."""

import math
import re
import unicodedata
from collections.abc import Iterable

from adapters.files.hints import DecimalMark

MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "n/e", "na", "nan", "null", "none"}
    | {"#n/a", "#nv", "#n/b", "#n/d", "n/d", "n.a.", "n.d.", "n.v.", "k.a.", "n.v.t.", "?"}
    | {"unavailable", "unknown", "undefined", "missing", "no data", "not available"}
    | {"nicht verfügbar", "unbekannt", "niet beschikbaar", "onbekend", "indisponible", "inconnu"}
    | {"no disponible", "desconocido", "non disponibile", "indisponível", "mangler", "saknas"}
)
MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999)
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)(?P<euro>€ ?)?(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*)(?P<exponent>e[-+]?\d{1,3})?"
    r"(?P<minus>-?)(?(open)\))(?: ?(?P<unit>[a-z%€°][a-z%€°/_ ]*2?))?",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DIGITS = {
    DecimalMark.POINT: re.compile(r"(\d*|[1-9]\d{0,2}([, '\u2019]\d{3})+)(\.\d*)?"),
    DecimalMark.COMMA: re.compile(r"(\d*|[1-9]\d{0,2}([. '\u2019]\d{3})+)(,\d*)?"),
}
_MAX_LENGTH = 60


class AmbiguousNumberError(ValueError):
    """Its mark may be a decimal or a thousands mark."""


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def is_negative(cell: str) -> bool:
    found = _match(cell)
    return found is not None and any(_minus_signs(found))


def unit_beside(cell: str) -> str:
    found = _match(cell)
    return found["unit"] or (found["euro"] or "").strip() if found else ""


def marks_shown(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that these cells prove: 1,5 and 1.234,5 do, 1,234 does not."""
    return {mark for cell in cells if (found := _match(cell)) and (mark := _own_mark(found))}


def parse_number(cell: str, mark: DecimalMark | None) -> tuple[float, str]:
    """The value, NaN if it is missing, and any unit beside it. `mark` settles 1,234."""
    if cell.lower() in MISSING:
        return math.nan, ""
    found = _match(cell)
    if not found:
        raise ValueError(cell)
    mark = _own_mark(found) or mark
    if not mark and _EITHER_WAY.fullmatch(found["digits"]):
        raise AmbiguousNumberError(cell)
    mark = mark or DecimalMark.POINT
    signs = _minus_signs(found)
    if not _DIGITS[mark].fullmatch(found["digits"]) or sum(map(bool, signs)) > 1:
        raise ValueError(cell)
    digits = re.sub(r"[^\d.]" if mark == DecimalMark.POINT else r"[^\d,]", "", found["digits"])
    value = float(digits.replace(",", ".") + (found["exponent"] or ""))
    return -value if any(signs) else value, unit_beside(cell)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _MAX_LENGTH:
        return None
    if not cell.isascii():
        cell = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    return _NUMBER.fullmatch(cell.lower().removeprefix("'"))


def _minus_signs(found: re.Match[str]) -> list[str]:
    return [found["open"], found["sign"].strip("+"), found["inner_sign"], found["minus"]]


def _own_mark(found: re.Match[str]) -> DecimalMark | None:
    fitting = [mark for mark, form in _DIGITS.items() if form.fullmatch(found["digits"])]
    if len(fitting) == 1:
        return fitting[0]
    if found["exponent"] and _EITHER_WAY.fullmatch(found["digits"]):
        return DecimalMark.POINT if "." in found["digits"] else DecimalMark.COMMA
    return None
