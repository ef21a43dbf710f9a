"""The price areas that a column's name, a label or a title speaks of."""

import re

from adapters.files.names import words
from adapters.zones import ZONES, Zone, find_zone
from service.domain.errors import InputError

# How the names start. A file saved in an old code page may have lost its umlauts.
_COUNTRIES = {
    "AT": r"austria|\w{0,2} ?sterreich|oostenrijk|autriche",
    "BE": "belgi|belgisch",
    "BG": "bulgari",
    "CH": "switzerland|schweiz|suisse|swiss|svizzera|zwitserland",
    "CZ": "czech|tschechien|cesk",
    "DE": "german|deutschland|duitsland|allemagne|alemania|tyskland|luxemb",
    "DK": r"d\w? ?ne?mark|denemarken",
    "EE": "estonia|estland|eesti",
    "ES": r"spain|spanish|spanien|spanje|espagne|espanh|espa ?n?(a|ol)\b",
    "FI": "finland|finnland|suomi",
    "FR": "france|french|frankr|francia",
    "GR": "greece|griechenland",
    "HR": "croatia|kroatien|hrvatska",
    "HU": "hungary|ungarn|magyar",
    "IE": "ireland|irland",
    "IT-North": "northern italy|italien nord|italy north|italia nord",
    "IT": "ital[yi]",
    "LT": "lithuania|litauen|lietuva",
    "LV": "latvi|lettland",
    "NL": "netherlands|niederlande|nederland|pays bas|paises bajos",
    "NO": "norway|norwegen|norge|noorwegen",
    "PL": "poland|polen|polska",
    "PT": "portug",
    "RO": "romania|rumanien",
    "RS": "serbi",
    "SE": "sweden|schweden|sverige|zweden",
    "SI": "sloveni|slowenien",
    "SK": "slovak|slowakei",
}
_CODE = re.compile(r"(?<![^\W_])(?:[A-Z]{2}(?:[-_/][A-Z][A-Za-z-]+| ?\d)?|10Y[\w-]{13})(?![^\W_])")
_ADDRESS = (
    r"\S*(?:(?i:://|\bwww\.)|\w@\w)\S*"
    r"|[\w.-]+\w\.(?:com|org|net|info|gov|energy|[a-z]{2})(?:/\S*|(?![\w-]|\.\w))"
)
"""On the web or for mail. Its country is the publisher's, and says nothing of the prices."""


def areas_in(text: str) -> frozenset[Zone]:
    """By their codes, or else by their country. A country may have several."""
    text = re.sub(_ADDRESS, "", text[:300]).strip().removeprefix("BZN|")
    if whole := _called(text):
        return whole
    codes = [code[0] for code in _CODE.finditer(text)]
    if text.isupper() and len(text.split()) > 2:
        # In a title in capitals, DE and AT are words.
        codes = [code for code in codes if len(code) > 2 or text.endswith(code)]
    if found := frozenset().union(*(_called(code) or _called(code[:2]) for code in codes)):
        return found
    for code, form in _COUNTRIES.items():
        if named := re.search(rf"\b(?:{form})\w*(?: (\d)\b)?", words(text)):
            number = named.groups("")[-1]
            return _called(code + number) or frozenset(
                z for z in ZONES.values() if z.name.startswith(code)
            )
    return frozenset()


def areas_of_column(name: str) -> frozenset[Zone]:
    """Also in lower case, as in `nl` and `price_dk1_eur_per_mwh`."""
    coded = re.match(r"(?i)(?:price_)?([a-z]{2}(?:[-_]lu|\d)?)(?:$| |_(?:eur|price))", name)
    return areas_in(name) or _called(coded[1] if coded else "")


def areas_of_title(text: str) -> frozenset[Zone]:
    """SMARD.DE is an address too, though a column may well be called Price.DE."""
    return areas_in(re.sub(_ADDRESS, "", text[:300], flags=re.IGNORECASE))


def _called(name: str) -> frozenset[Zone]:
    try:
        return frozenset([find_zone(name)] if 1 < len(name) < 20 else [])
    except InputError:
        return frozenset()


def spelled_areas(areas: frozenset[Zone]) -> str:
    return ", ".join(sorted(zone.name for zone in areas))
