import pytest

from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Bystander, Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def feeds():
    with FeedServer() as running:
        yield running


@pytest.fixture
def bystander(broker):
    with Bystander(broker.port) as listening:
        yield listening
