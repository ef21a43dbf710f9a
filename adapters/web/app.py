"""The routes. All of them only read."""

import datetime
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, FastAPI, HTTPException, Query, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from pydantic import StringConstraints

from adapters.metrics import exposition
from adapters.web import models
from adapters.web.ledger import LedgerReader
from adapters.web.status import STUCK, not_ready, status
from adapters.web.timeline import timeline
from service.domain.errors import InputError, StackwattError
from service.domain.site import OWNER
from service.operation.status.snapshot import Snapshot

Latest = Callable[[], Snapshot | None]
Turning = Callable[[], bool]
Ended = Callable[[], bool]
Day = Annotated[
    datetime.date | None, Query(ge=datetime.date(1970, 1, 2), le=datetime.date(2999, 12, 31))
]
Month = Annotated[str, StringConstraints(pattern=r"^(19[7-9][0-9]|2[0-9]{3})-(0[1-9]|1[0-2])$")]
Share = Annotated[str | None, Query(description="`market` or a community's name.")]

_STARTING = "Stackwatt is starting"
_UNAVAILABLE = f"{_STARTING}, or the ledger cannot be read"
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATIC = Path(__file__).parent / "static"
# Spelled out, as a host's own table of types can be wrong about scripts.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".csv": "text/csv",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    # A statement has its styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


def build_app(
    snapshot: Latest, turning: Turning, ledger: LedgerReader | None, *, demo: bool, ended: Ended
) -> FastAPI:
    app = FastAPI(
        title="Stackwatt",
        version="1",
        description="Read-only. Positive power charges the battery. Null means not known.",
        openapi_url="/api/v1/openapi.json",
        # The stock viewers load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_exception_handler(StackwattError, _refusal)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.include_router(_api(snapshot, turning, ledger, demo=demo, ended=ended), prefix="/api/v1")
    app.include_router(_statements(ledger), include_in_schema=False)
    app.include_router(_monitoring(snapshot, turning), include_in_schema=False)
    app.include_router(_page(), include_in_schema=False)
    return app


def _api(
    snapshot: Latest, turning: Turning, ledger: LedgerReader | None, *, demo: bool, ended: Ended
) -> APIRouter:
    router = APIRouter(responses={503: {"model": models.Unavailable, "description": _UNAVAILABLE}})

    def latest() -> Snapshot:
        if found := snapshot():
            return found
        raise HTTPException(503, _STARTING)

    @router.get("/status")
    async def get_status() -> models.Status:
        return status(latest(), turning=turning(), demo=demo, demo_ended=ended())

    @router.get("/timeline")
    async def get_timeline(date: Day = None, share: Share = None) -> models.Timeline:
        now = latest()
        if date is None and share is None:
            return timeline(now)
        first = date or now.site.calendar.date_at(now.taken_s)
        return await _required(ledger).timeline(now, first, share)

    @router.get("/money")
    async def get_money(date: Day = None, month: Month | None = None) -> models.Money:
        """A day or a month; this month if neither is named."""
        if date and month:
            raise HTTPException(422, "give a date or a month, not both")
        now = latest()
        calendar = now.site.calendar
        period = date or month or calendar.month_at(now.taken_s)
        return await _required(ledger).money(calendar, period)

    return router


def _statements(ledger: LedgerReader | None) -> APIRouter:
    router = APIRouter()

    @router.get("/statement")
    async def statement(
        month: Month, account: str = OWNER, format: Literal["html", "csv", "json"] = "html"
    ) -> Response:
        headers = _PAGE_HEADERS | {"Cache-Control": "no-cache"}
        if format == "csv":
            name = quote(f"statement-{month}-{account}.csv", safe="")
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"
        made = await _required(ledger).statement(month, account, format)
        return Response(made, media_type=_TYPES[f".{format}"], headers=headers)

    return router


def _required(ledger: LedgerReader | None) -> LedgerReader:
    if ledger is None:
        raise HTTPException(503, "this server has no ledger")
    return ledger


async def _refusal(_: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 404 if isinstance(error, InputError) else 503)


def _monitoring(snapshot: Latest, turning: Turning) -> APIRouter:
    router = APIRouter()

    @router.get("/metrics")
    async def metrics() -> Response:
        return Response(exposition(snapshot(), turning=turning()), media_type=_METRICS_TYPE)

    @router.api_route("/healthz", methods=["GET", "HEAD"])
    async def healthz() -> Response:
        return _verdict(None if turning() else STUCK)

    @router.api_route("/readyz", methods=["GET", "HEAD"])
    async def readyz() -> Response:
        latest = snapshot()
        return _verdict(not_ready(latest, turning=turning()) if latest else _STARTING)

    return router


def _verdict(problem: str | None) -> Response:
    return PlainTextResponse(f"{problem or 'ok'}\n", status_code=503 if problem else 200)


def _page() -> APIRouter:
    router = APIRouter()
    own = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page() -> Response:
        return _file(own["index.html"], "no-cache")

    @router.get("/static/plotly.min.js")
    async def plotly() -> Response:
        """Only because it is a released route. The page does not use it."""
        return _file(_plotly_script(), "max-age=86400")

    @router.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in own:
            raise HTTPException(404)
        return _file(own[name], "no-cache")

    return router


def _file(path: Path, cache: str) -> Response:
    headers = _PAGE_HEADERS | {"Cache-Control": cache}
    return FileResponse(path, media_type=_TYPES[path.suffix], headers=headers)


def _plotly_script() -> Path:
    """Found without importing plotly, which the daemon has no other use for."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise HTTPException(404, "plotly is not installed")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
