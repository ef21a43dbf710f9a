"""The bidding zones whose day-ahead prices are published in euros."""

import difflib
import re
from dataclasses import dataclass

from service.domain.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Zone:
    name: str  # Ours, and Energy-Charts' too. It starts with the country's code.
    eic: str  # ENTSO-E's code.


# entsoe-py has these codes too, but among control areas and countries, and it imports pandas.
_EIC = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE-SEM": "10Y1001A1001A59C",
    "IT-Calabria": "10Y1001C--00096J",
    "IT-Centre-North": "10Y1001A1001A70O",
    "IT-Centre-South": "10Y1001A1001A71M",
    "IT-North": "10Y1001A1001A73I",
    "IT-Sardinia": "10Y1001A1001A74G",
    "IT-Sicily": "10Y1001A1001A75E",
    "IT-South": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "ME": "10YCS-CG-TSO---S",
    "MK": "10YMK-MEPSO----8",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
ZONES = {name: Zone(name=name, eic=eic) for name, eic in _EIC.items()}

# Countries that lie in one zone, and entsoe-py's names where they differ from ours.
_ALIASES = {
    "DE": "DE-LU",
    "LU": "DE-LU",
    "IE": "IE-SEM",
    "IT_CALA": "IT-Calabria",
    "IT_CNOR": "IT-Centre-North",
    "IT_CSUD": "IT-Centre-South",
    "IT_NORD": "IT-North",
    "IT_SARD": "IT-Sardinia",
    "IT_SICI": "IT-Sicily",
    "IT_SUD": "IT-South",
}


def _key(name: str) -> str:
    return re.sub(r"[\s_/()-]", "", name).upper()


_BY_KEY = {_key(name): zone for name, zone in ZONES.items()}
_BY_OTHER_KEY = {_key(alias): ZONES[name] for alias, name in _ALIASES.items()} | {
    _key(zone.eic): zone for zone in ZONES.values()
}


def find_zone(name: str) -> Zone:
    """The zone with this name or EIC code, in any case and with any separators."""
    key = _key(name[:80])
    if zone := _BY_KEY.get(key) or _BY_OTHER_KEY.get(key):
        return zone
    raise InputError(f"{name[:40]!r} is not a bidding zone with prices in euros: {_hint(key)}")


def _hint(key: str) -> str:
    if in_country := [name for name in ZONES if name[:2] == key]:
        return f"choose one of {', '.join(in_country)}"
    if near := difflib.get_close_matches(key, _BY_KEY, n=1):
        return f"did you mean {_BY_KEY[near[0]].name}?"
    return f"choose one of {', '.join(ZONES)}"
