"""Serves HTTP on a thread of its own."""

import errno
import socket
import threading
from collections.abc import Callable

import uvicorn

from adapters.web.app import build_app
from adapters.web.ledger import LedgerReader
from service.domain.errors import StackwattError
from service.operation.status.snapshot import Snapshot

_STOP_WITHIN_S = 1
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class WebServer:
    def __init__(
        self,
        host: str,
        port: int,
        *,
        snapshot: Callable[[], Snapshot | None],
        turning: Callable[[], bool],
        ledger: LedgerReader | None = None,
        any_port_if_busy: bool = False,
        demo: bool = False,
    ) -> None:
        """Both callables are called on the server's thread, and must not block."""
        self.port = port
        """Once started, the one that it really has."""
        self.demo_ended = False
        self._host = host
        self._any_port_if_busy = any_port_if_busy
        self._server = uvicorn.Server(
            uvicorn.Config(
                build_app(snapshot, turning, ledger, demo=demo, ended=lambda: self.demo_ended),
                loop="asyncio",
                ws="none",
                lifespan="off",
                log_config=None,
                log_level="error",
                access_log=False,
                server_header=False,
                timeout_graceful_shutdown=_STOP_WITHIN_S,
            )
        )
        self._thread: threading.Thread | None = None

    @property
    def url(self) -> str:
        """An address that opens on this machine."""
        host = _LOOPBACK_OF.get(self._host, self._host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def start(self) -> None:
        """Requests are taken from the moment that this returns."""
        try:
            listener = self._listen()
        except (OSError, UnicodeError) as error:
            raise StackwattError(
                f"Cannot serve HTTP on {self._host} port {self.port}: {remedy(error)}."
            ) from None
        self.port = listener.getsockname()[1]
        self._thread = threading.Thread(
            target=self._serve, args=(listener,), name="http", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = self._server.force_exit = True
        if self._thread:
            self._thread.join(_STOP_WITHIN_S)

    def _serve(self, listener: socket.socket) -> None:
        with listener:
            self._server.run([listener])

    def _listen(self) -> socket.socket:
        try:
            return listen(self._host, self.port)
        except OSError as error:
            if error.errno == errno.EADDRINUSE and self._any_port_if_busy:
                return listen(self._host, 0)
            raise


def listen(host: str, port: int) -> socket.socket:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    # A name with both kinds of address gets IPv4, which every container has.
    return socket.create_server((host, port), family=min(each[0] for each in found))


def remedy(error: OSError | UnicodeError) -> str:
    """What to do about an error from `listen`."""
    if isinstance(error, socket.gaierror | UnicodeError) or error.errno == errno.EADDRNOTAVAIL:
        return "that is not an address of this machine; check http.host"
    if error.errno == errno.EADDRINUSE:
        return "the port is in use; stop what has it (another Stackwatt?) or set http.port"
    if error.errno == errno.EACCES:
        return "this user may not open that port; set http.port to 1024 or more"
    return str(error)
