import pytest

from tests.support.feed_server import FeedServer


@pytest.fixture
def feeds():
    with FeedServer() as server:
        yield server
