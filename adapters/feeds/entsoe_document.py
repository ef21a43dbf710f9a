"""Read ENTSO-E's day-ahead price document (A44). One fault refuses the whole of it."""

import re
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.reading import LATEST_S, MAX_PRICE_EUR_PER_MWH, excerpt, refuse_empty_or_html
from adapters.zones import ZONES, Zone
from service.domain.series import Series, iso

SERVICE = "ENTSO-E"
TOKEN_REFUSED = (
    "ENTSO-E refused the token: check entsoe.token, and that its account has been given API access"
)

_STEPS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_EVERY_POINT, _REPEATS_LEFT_OUT = "A01", "A03"
_DAY_AHEAD = "A01"
_MAX_INTERVALS = 1_000_000
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def read_price_document(data: bytes, zone: Zone | None = None) -> Series:
    """EUR/MWh at the document's own resolution. Without `zone`, any one zone will do."""
    root = _parse(data)
    if acknowledged := _acknowledged(root):
        raise acknowledged
    if _name(root) != "Publication_MarketDocument" or _text(root, "type") != "A44":
        raise _refused(f"is a {excerpt(_name(root), length=40)}, not day-ahead prices (type A44)")
    every = root.findall("{*}TimeSeries")
    _check_zone(every, zone)
    periods: list[Series] = []
    room = _MAX_INTERVALS
    for series in filter(_is_main_auction, every):
        for period in _periods(series):
            periods.append(period)
            if (room := room - len(period)) < 0:
                raise _refused(f"holds more than {_MAX_INTERVALS:,} prices")
    if not periods:
        raise NotPublishedError("ENTSO-E's document holds no prices of the day-ahead auction")
    return _joined(periods)


def read_acknowledgement(data: bytes) -> FeedError | None:
    """What ENTSO-E says is wrong, if that is what this document is."""
    try:
        return _acknowledged(_parse(data))
    except FeedError:
        return None


def _refused(fault: str) -> FeedError:
    return FeedError(f"ENTSO-E's document {fault}")


def _parse(data: bytes) -> Element:
    refuse_empty_or_html(SERVICE, data)
    try:
        return fromstring(data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise _refused("has a DTD or entities, which no price document has") from None
    except (ParseError, ValueError, LookupError) as error:
        message = f"ENTSO-E's document is cut off, or is not XML ({excerpt(error, length=80)})"
        raise FeedError(message, transient=True) from None


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(element: Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path)) or "").strip()


def _acknowledged(root: Element) -> FeedError | None:
    """Every acknowledgement has reason code 999, so only its text tells them apart."""
    if _name(root) != "Acknowledgement_MarketDocument":
        return None
    reason = excerpt(_text(root, "Reason", "text"), length=300) or "no reason given"
    if "no matching data" in reason.lower():
        return NotPublishedError(f"ENTSO-E has not published prices for that time: {reason}")
    if re.search("authenticat|unauthori[sz]ed|token", reason, re.IGNORECASE):
        return FeedError(TOKEN_REFUSED)
    if re.search("exceeds (the )?allowed", reason):
        return FeedError(f"ENTSO-E was asked for too much at once: {reason}")
    return FeedError(f"ENTSO-E refused the request: {reason}")


def _check_zone(every: list[Element], zone: Zone | None) -> None:
    found = {_text(series, f"{way}_Domain.mRID") for series in every for way in ("in", "out")}
    known = {each.eic: each.name for each in ZONES.values()}
    names = excerpt(" and ".join(sorted(known.get(eic, eic or "no zone") for eic in found)))
    if zone and found - {zone.eic}:
        raise _refused(f"is for another zone: {names}, not {zone.name}")
    if len(found) > 1:
        raise _refused(f"mixes zones: {names}")


def _is_main_auction(series: Element) -> bool:
    """Not an intraday auction, nor the second day-ahead one that DE-LU and AT have."""
    contract = _text(series, "contract_MarketAgreement.type")
    return contract in ("", _DAY_AHEAD) and _text(series, _SEQUENCE) in ("", "1")


def _periods(series: Element) -> Iterator[Series]:
    currency, unit = _text(series, "currency_Unit.name"), _text(series, "price_Measure_Unit.name")
    if (currency, unit.upper()) != ("EUR", "MWH"):
        found = excerpt(f"{currency or '?'}/{unit or '?'}", length=30)
        raise _refused(f"has another currency or unit: {found}, not EUR/MWh")
    curve = _text(series, "curveType") or _EVERY_POINT
    if curve not in (_EVERY_POINT, _REPEATS_LEFT_OUT):
        raise _refused(f"has the unknown curve type {excerpt(curve, length=20)}")
    for period in series.iterfind("{*}Period"):
        yield _period(period, curve)


def _period(period: Element, curve: str) -> Series:
    start_s, end_s = (_time_s(_text(period, "timeInterval", edge)) for edge in ("start", "end"))
    resolution = _text(period, "resolution")
    if not (step_s := _STEPS_S.get(resolution)):
        raise _refused(f"has the unknown resolution {excerpt(resolution, length=20)!r}")
    where = f"in the period from {iso(start_s)}"
    count, rest_s = divmod(end_s - start_s, step_s)
    if rest_s or not 0 < count <= _MAX_INTERVALS:
        raise _refused(f"has an end that does not fit the resolution {where}")
    prices = np.full(count, np.nan)
    for point in period.iterfind("{*}Point"):
        position = _text(point, "position")
        index = int(position) - 1 if re.fullmatch("[0-9]{1,7}", position) else -1
        if not 0 <= index < count or not np.isnan(prices[index]):
            raise _refused(f"has a repeated or impossible position {position[:20]!r} {where}")
        prices[index] = _price(_text(point, "price.amount"), where)
    missing = np.isnan(prices)
    if missing[0] or (curve == _EVERY_POINT and missing.any()):
        raise _refused(f"lacks position {np.argmax(missing) + 1} {where}")
    latest_given = np.maximum.accumulate(np.where(missing, 0, np.arange(count)))
    return Series.regular(start_s, step_s, prices[latest_given])


def _time_s(text: str) -> int:
    try:
        time = datetime.fromisoformat(text)
        if time.tzinfo and 0 <= time.timestamp() < LATEST_S:
            return int(time.timestamp())
    except ValueError:
        pass
    raise _refused(f"has the unreadable time {text[:30]!r}")


def _price(text: str, where: str) -> float:
    is_number = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text[:40])
    if not is_number or len(text) > 40 or abs(float(text)) > MAX_PRICE_EUR_PER_MWH:
        raise _refused(f"has the impossible price {text[:20]!r} {where}")
    return float(text)


def _joined(periods: list[Series]) -> Series:
    """Where a time has prices at two resolutions the finer stands; at one, they must agree."""
    rows = np.unique(
        np.concatenate([np.column_stack([p.starts_s, p.ends_s, p.values]) for p in periods]), axis=0
    )
    steps_s = rows[:, 1] - rows[:, 0]
    joined = Series.empty()
    for step_s in np.unique(steps_s)[::-1]:
        finer = Series.of(*rows[steps_s == step_s].T)
        clashes = np.flatnonzero(finer.starts_s[1:] < finer.ends_s[:-1])
        if len(clashes):
            raise _refused(f"has two different prices for {iso(finer.starts_s[clashes[0] + 1])}")
        joined = joined.updated_with(finer)
    return joined
