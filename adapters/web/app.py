"""The routes. All of them only read."""

from collections.abc import Callable

from fastapi import FastAPI
from fastapi.responses import PlainTextResponse, Response

from adapters.metrics import exposition
from service.operation.snapshot import Snapshot

_STUCK = "the control loop is not turning"
_STARTING = "Stackwatt is starting"
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def build_app(
    snapshot: Callable[[], Snapshot | None], turning: Callable[[], bool], *, demo: bool
) -> FastAPI:
    app = FastAPI(title="Stackwatt", openapi_url=None)

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(exposition(snapshot(), turning=turning()), media_type=_METRICS_TYPE)

    @app.get("/healthz")
    async def healthz() -> Response:
        return _verdict(None if turning() else _STUCK)

    @app.get("/readyz")
    async def readyz() -> Response:
        latest = snapshot()
        if latest is None:
            return _verdict(_STARTING)
        return _verdict(latest.not_ready if turning() else _STUCK)

    return app


def _verdict(problem: str | None) -> Response:
    return PlainTextResponse(f"{problem or 'ok'}\n", status_code=503 if problem else 200)
