"""What a column's name says: its words, and its unit."""

import re
import unicodedata
from functools import lru_cache

from adapters.files.hints import PowerUnit, PriceUnit, WindUnit
from adapters.files.vocabulary import MONEY

_SYMBOLS = {"€": " eur ", "%": " percent ", "/": " per ", "£": " gbp ", "$": " usd ", "°": " "}
_PRICE_UNITS = {
    PriceUnit.CT_PER_KWH: r"\b(c|ct|cents?|eurocents?)( eur)? (per )?kwh\b",
    PriceUnit.EUR_PER_KWH: r"\beur(os?)? (per )?kwh\b",
    PriceUnit.EUR_PER_MWH: r"\beur(os?)? (per )?mwhe?\b",
}
_WIND_UNITS = {
    WindUnit.KM_PER_H: r"\b(km (per )?h|kmh|kph)\b",
    WindUnit.M_PER_S: r"\b(m (per )?s|ms|mps)\b",
    WindUnit.KNOTS: r"\b(kn|kts?|knots)\b",
    WindUnit.MPH: r"\bmph\b",
}
_UNIT_ALONE = re.compile(
    r"(in )?([km]?wh?|(eur|ct) (per )?[km]wh|eur|percent|k?m (per )?[sh]|w (per )?m 2|m 3|c|utc)"
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`Dänemark 1 [€/MWh]` becomes `danemark 1 eur per mwh`."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:300])
    # A meter's two directions are also written A+ and A-.
    name = re.sub(r"(?<![\w+-])(?:E?[AP]\+|\+[AP])(?![\w+-])", " import ", name)
    name = re.sub(r"(?<![\w+-])(?:E?[AP]-|-[AP])(?![\w+-])", " export ", name)
    plain = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(_SYMBOLS.get(c, c) for c in plain if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))


def says(name: str, pattern: str) -> bool:
    """Whether a word of the name starts with the pattern."""
    return re.search(rf"\b(?:{pattern})", words(name)) is not None


def is_unit(cell: str) -> bool:
    return _UNIT_ALONE.fullmatch(words(cell)) is not None


def power_unit(name: str) -> PowerUnit | None:
    text = re.sub(r"\b([km]) (?=wh?\b)|\b([km]?w) (?=h\b)", r"\1\2", words(name))
    units = re.findall(r"(?<!per )\b([km]?w(?:h|atts?)?)\b(?! per m)", text)
    # In `Flat W (kWh)` the W is part of the name.
    found = set(units if re.search(r"[(\[]W", name) else filter("w".__ne__, units[:-1]))
    found.update(units[-1:])
    # Is `VerbruikWh` in kWh or Wh, and `kW/h` power or energy?
    in_doubt = re.search(r"[a-z]kW", name) or re.search(r"w per h\b", text)
    if len(found) != 1 or in_doubt or is_a_price(name):
        return None
    return PowerUnit(re.sub("atts?", "", found.pop()))


def price_unit(name: str) -> PriceUnit | None:
    return next((unit for unit, form in _PRICE_UNITS.items() if says(name, form)), None)


def is_a_price(name: str) -> bool:
    """`Flat C (kWh)` and `Mill Ct (kWh)` could be read as cents, but nothing else says money."""
    may_be_a_name = says(name, "c kwh") or re.search(r"\w Ct\.? \W?kWh", name)
    says_money = says(name, rf"{MONEY}|tari|rate\b|spot|epex")
    return bool(price_unit(name)) and (says_money or not may_be_a_name)


def wind_unit(name: str) -> WindUnit | None:
    return next((unit for unit, form in _WIND_UNITS.items() if says(name, form)), None)


def has_unit(name: str) -> bool:
    return bool(power_unit(name) or price_unit(name) or wind_unit(name) or says(name, "percent"))


def spelled(unit: PowerUnit | PriceUnit) -> str:
    """For a message; flags take any case."""
    return unit.replace("w", "W").replace("mW", "MW").replace("eur", "EUR").replace("-", " ")
