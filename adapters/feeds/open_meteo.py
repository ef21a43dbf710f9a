"""Forecast and past weather from Open-Meteo."""

from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from urllib.parse import urlsplit

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.http import LIMITS, Limits, endpoint, get
from adapters.feeds.open_meteo_reply import SERVICE, nearest_level_m, read_weather
from adapters.feeds.reading import excerpt, json_object
from adapters.feeds.source import span_text, whole_hours_s
from adapters.settings.base import reveal
from adapters.settings.connections import OpenMeteoSettings
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile, Weather, WindTurbine
from service.domain.series import utc
from service.forecast.patterns import HISTORY_DAYS

LICENCE = "Weather data by Open-Meteo.com, CC BY 4.0"
FREE_HOST_TERMS = (
    "Open-Meteo's free service is for non-commercial use; a business sets open_meteo.api_key"
)

_ARCHIVE_PLAN = (
    "Past weather needs their Professional plan, and a Standard key gives only forecasts. "
    "A study can take its weather from a file instead, with --weather"
)
_DAYS_AHEAD = 3
_FORECAST_LEVELS_M = [10, 80, 120, 180]
_ARCHIVE_LEVELS_M = [10, 100]


def fetch_forecast(
    settings: OpenMeteoSettings,
    profile: CommunityProfile,
    *,
    now: datetime | None = None,
    limits: Limits = LIMITS,
) -> Weather:
    """The next three days, and the past that the forecasters compare with the meter."""
    today = (now or datetime.now(UTC)).astimezone(UTC).date()
    days = (today - timedelta(HISTORY_DAYS), today + timedelta(_DAYS_AHEAD))
    return _fetch(forecast_url(settings), settings, profile, days, _FORECAST_LEVELS_M, limits)


def fetch_archive(
    settings: OpenMeteoSettings, profile: CommunityProfile, start: datetime, end: datetime
) -> Weather:
    """Past weather. The last few days may be missing: the archive runs behind."""
    start_s, end_s = whole_hours_s(start, end)
    # The archive refuses a date that it has not reached, rather than giving what it has.
    days = (utc(start_s).date(), min(utc(end_s), datetime.now(UTC) - timedelta(1)).date())
    if days[0] <= days[1]:
        found = _fetch(archive_url(settings), settings, profile, days, _ARCHIVE_LEVELS_M, LIMITS)
        weather = Weather(
            wind_m_per_s=found.wind_m_per_s.between(start_s, end_s),
            wind_height_m=found.wind_height_m,
            irradiance_w_per_m2=found.irradiance_w_per_m2.between(start_s, end_s),
            temperature_c=found.temperature_c.between(start_s, end_s),
        )
        if not _is_empty(weather):
            return weather
    raise NotPublishedError(f"{SERVICE} has no past weather for {span_text(start_s, end_s)}")


def on_free_host(settings: OpenMeteoSettings, *, archive: bool = False) -> bool:
    """Judged by where the request goes: a key file may be empty, and a url may be theirs."""
    host = urlsplit(archive_url(settings) if archive else forecast_url(settings)).hostname or ""
    return host.endswith(".open-meteo.com") and not host.startswith("customer-")


def forecast_url(settings: OpenMeteoSettings) -> str:
    return _full(settings.url or _their_host(settings, "api"), "/v1/forecast")


def archive_url(settings: OpenMeteoSettings) -> str:
    """Someone who runs their own server, or a proxy, does not want us to go round it."""
    if settings.archive_url:
        return _full(settings.archive_url, "/v1/archive")
    parts = urlsplit(settings.url or "")
    if not settings.url or (parts.hostname or "").endswith(".open-meteo.com"):
        return _their_host(settings, "archive-api") + "/v1/archive"
    base = parts.path.rstrip("/").removesuffix("/forecast").partition("/v1")[0]
    return parts._replace(path=f"{base}/v1/archive").geturl()


def _their_host(settings: OpenMeteoSettings, name: str) -> str:
    customer = "customer-" if reveal(settings.api_key, settings.api_key_file) else ""
    return f"https://{customer}{name}.open-meteo.com"


def _full(url: str, path: str) -> str:
    """A URL that names an endpoint, such as `/v1/dwd-icon`, is left as it is."""
    given = urlsplit(url).path.rstrip("/")
    name = path.removeprefix("/v1")
    if "/v1/" in given or given.endswith(name):
        return url
    return endpoint(url, name if given.endswith("/v1") else path)


def _fetch(
    url: str,
    settings: OpenMeteoSettings,
    profile: CommunityProfile,
    days: tuple[date, date],
    levels_m: list[int],
    limits: Limits,
) -> Weather:
    if not profile.location:
        raise InputError("the weather needs a place: give the community's latitude and longitude")
    hub_height_m = (profile.wind or WindTurbine()).hub_height_m
    asked_m = sorted({10, nearest_level_m(levels_m, hub_height_m)})
    winds = [f"wind_speed_{level_m}m" for level_m in asked_m]
    params: dict[str, object] = {
        "latitude": f"{profile.location.latitude_deg:.4f}",
        "longitude": f"{profile.location.longitude_deg:.4f}",
        "hourly": ",".join([*winds, "shortwave_radiation", "temperature_2m"]),
        "start_date": days[0],
        "end_date": days[1],
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "timezone": "GMT",
    }
    if key := reveal(settings.api_key, settings.api_key_file):
        params["apikey"] = key
    reply = get(SERVICE, url, params, limits)
    if reply.status != HTTPStatus.OK:
        reason = _reason(reply.body)
        if key and reply.status == HTTPStatus.FORBIDDEN and url == archive_url(settings):
            reason = f"{reason.rstrip('.')}. {_ARCHIVE_PLAN}"
        raise FeedError(f"{SERVICE} refused the request (HTTP {reply.status}): {reason}")
    weather = read_weather(reply.body, hub_height_m=hub_height_m)
    if _is_empty(weather):
        raise NotPublishedError(f"{SERVICE}'s reply has neither wind nor sunshine")
    return weather


def _is_empty(weather: Weather) -> bool:
    return not len(weather.wind_m_per_s) and not len(weather.irradiance_w_per_m2)


def _reason(body: bytes) -> str:
    try:
        return excerpt(json_object(SERVICE, body)["reason"])
    except (FeedError, KeyError):
        return "check open_meteo.url and open_meteo.api_key"
