"""One GET with a deadline and a size limit, which keeps secrets out of logs and errors."""

import logging
import queue
import re
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import quote_plus, urlsplit

import requests
import urllib3

from adapters.feeds.errors import FeedError, ReplyTooLargeError

_SECRET_PARAMETERS = ("securityToken", "apikey")
_SECRET_IN_URL = re.compile(rf"({'|'.join(_SECRET_PARAMETERS)})=[^&\s\"']+")
_DEFAULT_RETRY_AFTER_S = 60.0
_MAX_RETRY_AFTER_S = 3600.0


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_bytes: int = 8_000_000
    """After decompression. The largest honest reply, ten years of weather, has about 3 MB."""
    silence_s: float = 30.0
    deadline_s: float = 60.0


LIMITS = Limits()


@dataclass(frozen=True, kw_only=True)
class Reply:
    status: int
    body: bytes


def get(service: str, url: str, params: Mapping[str, object], limits: Limits = LIMITS) -> Reply:
    """The reply if it is a success or a refusal (4xx) whose body may say why; else FeedError."""
    outcomes: queue.SimpleQueue[Reply | FeedError] = queue.SimpleQueue()
    # Socket time-outs bound neither a name look-up nor headers that trickle in; this wait does.
    threading.Thread(
        target=lambda: outcomes.put(_outcome(service, url, params, limits)),
        name="feed request",
        daemon=True,
    ).start()
    try:
        outcome = outcomes.get(timeout=limits.deadline_s)
    except queue.Empty:
        outcome = _too_slow(service, limits)
    if isinstance(outcome, FeedError):
        raise outcome
    return outcome


def endpoint(url: str, path: str) -> str:
    """The URL with `path` at its end, whether it was given as a base or in full."""
    base, mark, query = url.partition("?")
    return base.rstrip("/").removesuffix(path) + path + mark + query


class _NoRedirects(requests.Session):
    """Following one would hand the secret to another host, and read its body without limit."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


def _outcome(
    service: str, url: str, params: Mapping[str, object], limits: Limits
) -> Reply | FeedError:
    """Errors are returned, not raised, so that they are not chained to one that holds the URL."""
    query = {name: str(value) for name, value in params.items()}
    deadline_s = time.monotonic() + limits.deadline_s
    try:
        with (
            _NoRedirects() as session,
            session.get(url, params=query, timeout=limits.silence_s, stream=True) as response,
        ):
            if failure := _failure(service, response):
                return failure
            body = bytearray()
            while chunk := response.raw.read1(65_536, decode_content=True):
                body += chunk
                if len(body) > limits.max_bytes:
                    limit = f"{limits.max_bytes:,} bytes"
                    return ReplyTooLargeError(f"{service}'s reply passed the limit of {limit}")
                if time.monotonic() > deadline_s:
                    return _too_slow(service, limits)
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        return _unreachable(service, url, error)
    return Reply(status=response.status_code, body=_without_secrets(bytes(body), query))


def _failure(service: str, response: requests.Response) -> FeedError | None:
    status = response.status_code
    wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        wait_s = _DEFAULT_RETRY_AFTER_S if wait_s is None else wait_s
        message = f"{service} has had too many requests, and asks for a wait of {wait_s:.0f} s"
        return FeedError(message, wait_s, transient=True)
    if status >= 500:
        return FeedError(f"{service} is down (HTTP {status})", wait_s, transient=True)
    if 300 <= status < 400:
        return FeedError(f"{service} redirects (HTTP {status}): set its url to the new address")
    return None


def _retry_after_s(header: str) -> float | None:
    """The header gives either seconds or a date."""
    try:
        if header.strip().isdecimal():
            wait_s = float(header)
        else:
            when = parsedate_to_datetime(header)
            wait_s = (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return None
    return min(max(wait_s, 0.0), _MAX_RETRY_AFTER_S)


def _too_slow(service: str, limits: Limits) -> FeedError:
    return FeedError(f"{service} did not finish its reply within {limits.deadline_s:g} s")


def _unreachable(service: str, url: str, error: Exception) -> FeedError:
    """Worded from the kind of error, as its text holds the whole URL."""
    if isinstance(error, ValueError) and not isinstance(error, requests.exceptions.InvalidHeader):
        return FeedError(f"{service}'s url is not a valid address")
    if isinstance(error, urllib3.exceptions.ProtocolError | urllib3.exceptions.DecodeError):
        return FeedError(f"{service}'s reply was cut off or damaged", transient=True)
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        cause = "it did not answer in time"
    elif isinstance(error, requests.exceptions.SSLError):
        cause = "its TLS certificate or handshake was not accepted"
    elif isinstance(error, requests.exceptions.ProxyError):
        cause = "the proxy failed"
    elif "NameResolutionError" in str(error):
        cause = "that name is not known here"
    else:
        cause = "the connection was refused or dropped"
    host = urlsplit(url).netloc.rpartition("@")[2]
    return FeedError(f"{service} cannot be reached at {host}: {cause}", transient=True)


def _without_secrets(body: bytes, query: Mapping[str, str]) -> bytes:
    """A refusal may quote the request. A secret too short to be real would match the data."""
    for secret in (query.get(name, "") for name in _SECRET_PARAMETERS):
        if len(secret) >= 8:
            body = body.replace(secret.encode(), b"***").replace(
                quote_plus(secret).encode(), b"***"
            )
    return body


def _hide_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = _SECRET_IN_URL.sub(r"\1=***", record.getMessage()), None
    return True


# urllib3 logs each URL at debug level, and in some warnings.
for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_hide_secrets)
