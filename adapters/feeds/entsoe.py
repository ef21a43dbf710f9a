"""Day-ahead prices from the ENTSO-E Transparency Platform."""

from dataclasses import dataclass, field
from datetime import datetime
from http import HTTPStatus
from typing import Any

import requests

from adapters.feeds.entsoe_document import (
    SERVICE,
    TOKEN_REFUSED,
    read_acknowledgement,
    read_price_document,
)
from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.http import LIMITS, Limits, get
from adapters.feeds.source import Prices, pieces_s, whole_hours_s
from adapters.zones import Zone
from service.domain.series import DAY_S, Series

LICENCE = "ENTSO-E Transparency Platform, under its terms of use"

# A reply stops without a word after 100 time series, and a day can have two.
_LONGEST_REQUEST_S = 45 * DAY_S
_ZONES_WITH_TWO_AUCTIONS = ("AT", "DE-LU")


@dataclass(frozen=True, kw_only=True)
class Entsoe:
    zone: Zone
    url: str
    token: str = field(repr=False)
    limits: Limits = LIMITS
    name = "entsoe"
    licence_warning = None

    def fetch(self, start: datetime, end: datetime) -> Prices:
        series = Series.empty()
        for start_s, end_s in pieces_s(*whole_hours_s(start, end), _LONGEST_REQUEST_S):
            try:
                document = self._request(start_s, end_s)
                series = series.updated_with(read_price_document(document, self.zone))
            except NotPublishedError:
                continue
        return Prices(series, self.name, LICENCE).within(start, end, service=SERVICE)

    def _request(self, start_s: int, end_s: int) -> bytes:
        import pandas as pd
        from entsoe import EntsoeRawClient

        session = _Session(self)
        # The client logs its key at debug level, so it never gets the real one.
        EntsoeRawClient(api_key="***", session=session, retry_count=1).query_day_ahead_prices(
            self.zone.eic,
            pd.Timestamp(start_s, unit="s", tz="UTC"),
            pd.Timestamp(end_s, unit="s", tz="UTC"),
            sequence=1 if self.zone.name in _ZONES_WITH_TWO_AUCTIONS else None,
        )
        return session.document


class _Session:
    """Sends the request that entsoe-py builds to the configured URL, within our limits."""

    def __init__(self, source: Entsoe) -> None:
        self._source = source
        self.headers: dict[str, str] = {}
        self.document = b""

    def get(self, *, params: dict[str, object], **_: Any) -> requests.Response:
        source = self._source
        reply = get(SERVICE, source.url, params | {"securityToken": source.token}, source.limits)
        if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise FeedError(f"{TOKEN_REFUSED} (HTTP {reply.status})")
        if reply.status != HTTPStatus.OK:
            raise read_acknowledgement(reply.body) or FeedError(
                f"ENTSO-E refused the request (HTTP {reply.status}): check entsoe.url"
            )
        # The client would guess at the encoding and drop an acknowledgement's reason.
        self.document = reply.body
        blank = requests.Response()
        blank.status_code = HTTPStatus.OK
        return blank
