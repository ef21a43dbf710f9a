"""The routes. All of them only read."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, FastAPI, HTTPException
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, PlainTextResponse, Response

from adapters.metrics import exposition
from adapters.web import models
from adapters.web.status import STUCK, not_ready, status
from adapters.web.timeline import timeline
from service.operation.status.snapshot import Snapshot

Latest = Callable[[], Snapshot | None]
Turning = Callable[[], bool]

_STARTING = "Stackwatt is starting"
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATIC = Path(__file__).parent / "static"
# Spelled out, as a host's own table of types can be wrong about scripts.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    # Plotly sets styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


def build_app(snapshot: Latest, turning: Turning, *, demo: bool) -> FastAPI:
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
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.include_router(_api(snapshot, turning, demo=demo), prefix="/api/v1")
    app.include_router(_monitoring(snapshot, turning), include_in_schema=False)
    app.include_router(_page(), include_in_schema=False)
    return app


def _api(snapshot: Latest, turning: Turning, *, demo: bool) -> APIRouter:
    router = APIRouter(responses={503: {"model": models.Unavailable, "description": _STARTING}})

    def latest() -> Snapshot:
        if found := snapshot():
            return found
        raise HTTPException(503, _STARTING)

    @router.get("/status")
    async def get_status() -> models.Status:
        return status(latest(), turning=turning(), demo=demo)

    @router.get("/timeline")
    async def get_timeline() -> models.Timeline:
        return timeline(latest())

    return router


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
