import asyncio
import threading
from contextlib import closing

import pytest
from amqtt.broker import Broker

from adapters.demo.broker import HOST, EmbeddedBroker
from adapters.mqtt.connection import Connection
from adapters.settings.connections import MqttSettings

PATIENCE_S = 30


@pytest.fixture
def broker():
    with closing(EmbeddedBroker()) as started:
        yield started


def connection_to(broker, name, **keywords):
    settings = MqttSettings(host=HOST, port=broker.port, protocol="3.1.1")
    return Connection(settings, name, **keywords)


def listening(broker, name, heard, **keywords):
    changes = []
    connection = connection_to(
        broker, name, subscriptions=["t"], on_message=heard, on_change=changes.append, **keywords
    )
    connection.start()
    assert any(broker.run_until(lambda: changes, 0.02) for _ in range(50 * PATIENCE_S))
    assert changes == [None]
    return closing(connection)


def test_a_burst_larger_than_a_socket_holds_arrives_whole_and_in_order(broker):
    sent, heard = ["x" * 12_000_000, *map(str, range(50))], []
    with listening(broker, "own", heard.append, network=broker) as own:
        for payload in sent:
            own.publish("t", payload)
        assert broker.run_until(lambda: len(heard) == len(sent), PATIENCE_S)
    assert [each.payload.decode() for each in heard] == sent


def test_a_client_from_outside_hears_the_last_word_of_one_that_leaves(broker):
    heard = threading.Event()
    with listening(broker, "outside", lambda _: heard.set()):
        with listening(broker, "own", lambda _: None, network=broker) as own:
            own.publish("t", "last word")
        assert any(broker.run_until(heard.is_set, 0.02) for _ in range(50 * PATIENCE_S))


def test_a_shutdown_that_hangs_does_not_hold_up_the_end(monkeypatch):
    shut_down, given_up = Broker.shutdown, []

    async def hang(broker):
        await shut_down(broker)
        try:
            await asyncio.sleep(PATIENCE_S)
        except asyncio.CancelledError:
            given_up.append(True)

    monkeypatch.setattr(Broker, "shutdown", hang)
    EmbeddedBroker().close()
    assert given_up


def test_waiting_for_what_never_comes_ends(broker):
    assert not broker.run_until(lambda: False, 0.01)
