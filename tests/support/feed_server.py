"""A loopback server that speaks ENTSO-E, Energy-Charts and Open-Meteo, with generated values.

    with FeedServer() as feeds:
        Path("stackwatt.toml").write_text(site + feeds.toml)
        feeds.fail("down", "entsoe")

It reads no clock: every request names its dates.
"""

import contextlib
import gzip
import json
import math
import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

TOKEN = "0a1b2c3d-test-token-4e5f"
FEEDS = ("entsoe", "energy_charts", "open_meteo")
FAULTS = (
    "down",  # HTTP 503
    "hang_up",  # no reply at all
    "cut_off",  # half the body, with a length that agrees
    "broken_off",  # half the body, with the length of the whole
    "html",
    "rate_limited",  # HTTP 429, with `retry_after`
    "slow",  # a byte at a time, until the server stops
    "silent",  # nothing, until the server stops
    "huge",  # without end
    "bomb",  # small until it is decompressed
    "redirect",
    "wrong_token",
    "wrong_zone",
    "wrong_currency",
)
_PATHS = {
    "/api": "entsoe",
    "/price": "energy_charts",
    "/v1/forecast": "open_meteo",
    "/v1/archive": "open_meteo",
}
_MARKET_ZONE = ZoneInfo("Europe/Brussels")
_QUARTER_HOURS_FROM_S = datetime(2025, 10, 1, tzinfo=_MARKET_ZONE).timestamp()
_MOST_TIME_SERIES = 100


@dataclass
class Request:
    feed: str | None
    path: str
    query: dict


class FeedServer:
    """Override or assign `price_at`, `wind_at` and `sunshine_at`; None from one is a null."""

    def __init__(self, *, price_at=None):
        if price_at:
            self.price_at = price_at
        self.token = TOKEN
        self.requests = []
        self.published_until_s = math.inf
        """There are no prices from this instant on."""
        self.step_s = None
        """Of prices. None follows the market: hours, then quarter-hours from October 2025."""
        self.retry_after = "1"
        self.replies = {}
        """By feed, a (status, body) to send in place of a generated reply."""
        self._faults = {}
        self._stopped = threading.Event()

    def price_at(self, unix_s):
        """EUR/MWh: cheap at 03:00 and 15:00 UTC, dear at 09:00 and 21:00."""
        return round(90 - 70 * math.sin(2 * math.pi * unix_s / 43_200), 2)

    def wind_at(self, unix_s):
        """m/s at 10 m."""
        return 6 + 3 * math.sin(2 * math.pi * unix_s / 111_600)

    def sunshine_at(self, unix_s):
        """W/m² on the ground."""
        return max(0.0, -500 * math.cos(2 * math.pi * unix_s / 86_400) - 150)

    def fail(self, fault, *feeds, times=math.inf):
        """Make the named feeds, or all, fail in this way: for so many requests, or for good."""
        assert fault in FAULTS, fault
        assert set(feeds) <= set(FEEDS), feeds
        self._faults |= dict.fromkeys(feeds or FEEDS, (fault, times))

    def asked(self, feed):
        return [request for request in self.requests if request.feed == feed]

    def __enter__(self):
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.feeds = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        self.entsoe_url = f"{self.url}/api"
        self.energy_charts_url = self.open_meteo_url = self.url
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._http.shutdown()
        self._http.server_close()

    @property
    def settings(self):
        """The three sections of the settings."""
        return {
            "entsoe": {"url": self.entsoe_url, "token": self.token or ""},
            "energy_charts": {"url": self.energy_charts_url},
            "open_meteo": {"url": self.open_meteo_url},
        }

    @property
    def toml(self):
        return "".join(
            f"\n[{section}]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items())
            for section, keys in self.settings.items()
        )

    @property
    def environment(self):
        return {
            f"STACKWATT_{section}__{key}".upper(): value
            for section, keys in self.settings.items()
            for key, value in keys.items()
        }

    def _next_fault(self, feed):
        fault, times = self._faults.get(feed, (None, 0))
        if times <= 0:
            return None
        self._faults[feed] = (fault, times - 1)
        return fault

    def _step_s(self, unix_s):
        return self.step_s or (900 if unix_s >= _QUARTER_HOURS_FROM_S else 3600)

    def _entsoe(self, query, fault):
        if fault == "wrong_token" or query.get("securityToken") != self.token:
            return 401, _acknowledgement("Authentication failed.")
        start, end = (
            datetime.strptime(query[key] + "Z", "%Y%m%d%H%M%z")
            for key in ("periodStart", "periodEnd")
        )
        zone = "10YFR-RTE------C" if fault == "wrong_zone" else query["in_Domain"]
        currency = "PLN" if fault == "wrong_currency" else "EUR"
        series = []
        # Like the real one, it answers with whole market days.
        day = start.astimezone(_MARKET_ZONE).replace(hour=0, minute=0)
        while day < end and len(series) < _MOST_TIME_SERIES:
            start_s, day = int(day.timestamp()), day + timedelta(days=1)
            end_s = int(min(day.timestamp(), self.published_until_s))
            step_s = self._step_s(start_s)
            prices = [self.price_at(at_s) for at_s in range(start_s, end_s - step_s + 1, step_s)]
            if prices and None not in prices:
                series.append(time_series(start_s, step_s, prices, zone=zone, currency=currency))
        if not series:
            return 200, _acknowledgement("No matching data found for Data item ENERGY_PRICES.")
        return 200, price_document(*series)

    def _energy_charts(self, query, fault):
        at_s, end_s = (int(datetime.fromisoformat(query[k]).timestamp()) for k in ("start", "end"))
        times_s = []
        while at_s <= end_s and at_s < self.published_until_s:  # The end is included.
            times_s.append(at_s)
            at_s += self._step_s(at_s)
        if not times_s:
            return 404, b"no content available"
        return 200, _json(
            license_info="Generated test data",
            unix_seconds=times_s,
            price=[self.price_at(at_s) for at_s in times_s],
            unit="PLN / MWh" if fault == "wrong_currency" else "EUR / MWh",
            deprecated=False,
        )

    def _open_meteo(self, query, fault):
        if fault == "wrong_token":
            return 400, _json(error=True, reason=f"The API key {query.get('apikey')} is invalid.")
        first_s, last_s = (
            int(datetime.fromisoformat(f"{query[key]}T00:00Z").timestamp())
            for key in ("start_date", "end_date")
        )
        times_s = range(first_s, last_s + 86_400, 3600)
        if query.get("timeformat") == "unixtime":
            units, columns = {"time": "unixtime"}, {"time": list(times_s)}
        else:
            units, columns = {"time": "iso8601"}, {"time": [_minute(t)[:-1] for t in times_s]}
        for name in query["hourly"].split(","):
            units[name], columns[name] = self._weather(name, times_s, query)
        return 200, _json(utc_offset_seconds=0, timezone="GMT", hourly_units=units, hourly=columns)

    def _weather(self, name, times_s, query):
        if name == "temperature_2m":
            return "°C", [10.0] * len(times_s)
        if name == "shortwave_radiation":  # The mean of the hour before.
            return "W/m²", [_scaled(self.sunshine_at(at_s - 1800), 1) for at_s in times_s]
        height_m = int(name.removeprefix("wind_speed_").removesuffix("m"))
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        factor *= math.log(height_m / 0.03) / math.log(10 / 0.03)
        return unit, [_scaled(self.wind_at(at_s), factor) for at_s in times_s]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        feeds, url = self.server.feeds, urlsplit(self.path)
        feed, query = _PATHS.get(url.path), dict(parse_qsl(url.query))
        feeds.requests.append(Request(feed, url.path, query))
        fault = feeds._next_fault(feed)
        with contextlib.suppress(ConnectionError):
            if not feed:
                self._send(404, b"<html><body>Not Found</body></html>")
            elif not self._fail_outright(fault, feeds):
                status, body = feeds.replies.get(feed) or getattr(feeds, f"_{feed}")(query, fault)
                sent = body[: len(body) // 2] if fault in ("cut_off", "broken_off") else body
                length = len(body if fault == "broken_off" else sent)
                self._send(status, sent, {"Content-Length": length})

    def _fail_outright(self, fault, feeds):
        match fault:
            case "down":
                self._send(503, b"<html><body>Service Temporarily Unavailable</body></html>")
            case "html":
                self._send(200, b"<!DOCTYPE html><html><body>Back soon</body></html>")
            case "rate_limited":
                self._send(429, b"Too many requests", {"Retry-After": feeds.retry_after})
            case "redirect":
                self._send(302, b"", {"Location": f"{feeds.url}/elsewhere"})
            case "bomb":
                self._send(200, gzip.compress(b" " * 20_000_000, 1), {"Content-Encoding": "gzip"})
            case "silent":
                feeds._stopped.wait()
            case "slow" | "huge":
                self._send(200, b"")
                while not feeds._stopped.wait(0.02 if fault == "slow" else 0):
                    self.wfile.write(b" " * (1 if fault == "slow" else 65_536))
            case _:
                return fault == "hang_up"
        return True

    def _send(self, status, body, headers=None):
        self.send_response(status)
        self.send_header("Content-Type", "text/xml" if body[:2] == b"<?" else "application/json")
        for name, value in (headers or {}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def time_series(start_s, step_s, prices, *, zone="10YNL----------L", currency="EUR"):
    """Curve type A03: a point that equals the one before is left out."""
    points = "".join(
        f"<Point><position>{index + 1}</position><price.amount>{price}</price.amount></Point>"
        for index, price in enumerate(prices)
        if index == 0 or price != prices[index - 1]
    )
    return (
        f'<TimeSeries><in_Domain.mRID codingScheme="A01">{zone}</in_Domain.mRID>'
        f'<out_Domain.mRID codingScheme="A01">{zone}</out_Domain.mRID>'
        "<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
        f"<currency_Unit.name>{currency}</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>"
        f"<Period><timeInterval><start>{_minute(start_s)}</start>"
        f"<end>{_minute(start_s + step_s * len(prices))}</end></timeInterval>"
        f"<resolution>PT{step_s // 60}M</resolution>{points}</Period></TimeSeries>"
    )


def price_document(*series):
    namespace = "451-3:publicationdocument:7:3"
    return _xml("Publication_MarketDocument", namespace, f"<type>A44</type>{''.join(series)}")


def _acknowledgement(text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return _xml("Acknowledgement_MarketDocument", "451-1:acknowledgementdocument:7:0", reason)


def _xml(root, namespace, content):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<{root} xmlns="urn:iec62325.351:tc57wg16:{namespace}">{content}</{root}>'
    ).encode()


def _json(**fields):
    return json.dumps(fields, ensure_ascii=False).encode()


def _minute(unix_s):
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%MZ}"


def _scaled(value, factor):
    return None if value is None else round(value * factor, 2)
