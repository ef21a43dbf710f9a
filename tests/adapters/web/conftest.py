from dataclasses import dataclass

import pytest
import requests

from adapters.web.server import WebServer
from tests.support.snapshots import snapshot


@dataclass
class Served:
    """A real server, showing whatever a test puts here."""

    snapshot: object
    turning: bool = True

    def start(self, port=0, **options):
        self.server = WebServer(
            "127.0.0.1",
            port,
            snapshot=lambda: self.snapshot,
            turning=lambda: self.turning,
            **options,
        )
        self.server.start()

    def request(self, method, path):
        return requests.request(method, self.server.url + path, timeout=10)

    def get(self, path):
        return self.request("GET", path)


@pytest.fixture
def site():
    served = Served(snapshot())
    served.start()
    yield served
    served.server.stop()
