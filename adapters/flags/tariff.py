"""The `--tariff` flag."""

import math
from typing import TYPE_CHECKING

from service.domain.errors import InputError

if TYPE_CHECKING:
    from service.domain.tariff import Tariff

TARIFF_FORMS = "flat:BUY:SELL (EUR/kWh), dynamic:export or dynamic:no-export"
_MAX_EUR_PER_KWH = 5


def parse_tariff(text: str) -> "Tariff":
    from service.domain.tariff import DynamicTariff, FlatTariff

    match [part.strip() for part in text.lower().split(":")]:
        case ["dynamic", "export"]:
            return DynamicTariff()
        case ["dynamic", "no-export"]:
            return DynamicTariff(export="none")
        case ["flat", buy, sell]:
            return FlatTariff(buy_eur_per_kwh=_rate(buy, text), sell_eur_per_kwh=_rate(sell, text))
    raise InputError(f"--tariff {text!r}: write {TARIFF_FORMS}, such as flat:0.40:0.10")


def _rate(part: str, text: str) -> float:
    try:
        # No believable rate reaches a thousand, so a comma can only be a decimal mark.
        rate = float(part.replace(",", "."))
    except ValueError:
        rate = math.nan
    if not math.isfinite(rate):
        raise InputError(f"--tariff {text!r}: {part!r} is not a number of EUR/kWh")
    if abs(rate) > _MAX_EUR_PER_KWH:
        raise InputError(
            f"--tariff {text!r}: {rate:g} EUR a kWh is not believable: write euros, not cents"
        )
    return rate
