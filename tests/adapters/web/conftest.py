from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pytest
import requests

from adapters.store.database import open_database
from adapters.web.ledger import LedgerReader
from adapters.web.server import WebServer
from tests.support.generated_ledger import write_ledger
from tests.support.rig import make_rig
from tests.support.snapshots import snapshot

__all__ = ["make_rig"]


@dataclass
class Served:
    """A real server, showing whatever a test puts here."""

    snapshot: object
    folder: Path
    turning: bool = True

    def start(self, port=0, **options):
        self.server = WebServer(
            "127.0.0.1",
            port,
            snapshot=lambda: self.snapshot,
            turning=lambda: self.turning,
            ledger=LedgerReader(self.folder, zone="NL"),
            **options,
        )
        self.server.start()

    def request(self, method, path):
        return requests.request(method, self.server.url + path, timeout=10)

    def get(self, path):
        return self.request("GET", path)


@pytest.fixture
def site(tmp_path):
    open_database(tmp_path, create=True).close()
    served = Served(snapshot(), tmp_path)
    served.start()
    yield served
    served.server.stop()


@pytest.fixture
def past(site):
    """With the two weeks before the snapshot's day in its ledger."""
    write_ledger(site.folder, site.snapshot.site, date(2026, 12, 29), 14)
    return site
