"""The daemon's side of the MQTT contract."""

import contextlib
import secrets
import threading
from collections import deque
from collections.abc import Callable

from adapters.mqtt import home_assistant, outgoing, topics
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.inbox import MAX_PAYLOAD_BYTES, Inbox
from adapters.mqtt.incoming import PayloadError, read_json, setpoint_sequence
from adapters.mqtt.mapped import bare_setpoint
from adapters.mqtt.network import OWN_THREAD, Network
from adapters.mqtt.trading import bid_fields, position_fields
from adapters.settings.model import Settings
from service.domain.auction import Bid
from service.operation.events import BidSeen, BrokerChanged, Now, OverrideCommand, RivalSeen
from service.operation.operator import Event
from service.operation.plans.schedule import Schedule
from service.operation.plans.trading import Traded
from service.operation.records import OverrideRecord
from service.operation.setpoint import VALID_FOR_S, Setpoint
from service.operation.status.snapshot import Snapshot

_OWN_SETPOINTS_REMEMBERED = 500


def passing_client_id(purpose: str) -> str:
    """For all but the live daemon, so that nothing else can push it off the broker."""
    return f"stackwatt-{purpose}-{secrets.token_hex(4)}"


class Listener:
    """Hears the battery and the meters, and never publishes."""

    def __init__(
        self, settings: Settings, post: Callable[[Event], None], clock: Callable[[], Now]
    ) -> None:
        inbox = Inbox(settings, take_overrides=False)

        def received(message: Message) -> None:
            for arrival in inbox.read(message, clock()):
                post(arrival)

        def changed(problem: str | None) -> None:
            if problem:
                inbox.missed()
            post(BrokerChanged(problem=problem))

        self._connection = Connection(
            settings.mqtt,
            passing_client_id("listener"),
            subscriptions=inbox.subscriptions,
            on_message=received,
            on_change=changed,
        )

    def start(self) -> None:
        self._connection.start()

    def close(self) -> None:
        self._connection.close()


class Link:
    """The live daemon's connection, and a second one if the controller takes bare setpoints."""

    def __init__(
        self,
        settings: Settings,
        instance_id: str,
        post: Callable[[Event], None],
        clock: Callable[[], Now],
        network: Network = OWN_THREAD,
    ) -> None:
        self._settings, self._post, self._clock = settings, post, clock
        self._topic = topic = topics.Topics(settings.site)
        self._inbox = Inbox(settings, take_overrides=True)
        self._lock = threading.Lock()
        self._retained = {topic(topics.STATUS): topics.ONLINE}
        self._own: deque[bytes] = deque(maxlen=_OWN_SETPOINTS_REMEMBERED)
        """Newest first, since an echo is nearly always of the last one."""
        self._rival_steady_s = float("-inf")
        self._bid: tuple[bytes, BidSeen] | None = None
        self._problems: dict[str, str | None] = {"main": "it has not connected yet"}
        if settings.home_assistant.discovery:
            self._retained |= home_assistant.discovery_messages(
                settings.to_site(), settings.home_assistant.prefix
            )
        # The id outlives a restart, so that the old session and its will go as the new one comes.
        client_id = settings.mqtt.client_id or f"stackwatt-{instance_id}"
        self._main = Connection(
            settings.mqtt,
            client_id,
            subscriptions=[
                *self._inbox.subscriptions,
                topic(topics.SETPOINT),
                topic(topics.STATUS),
                topic(topics.BID),
            ],
            on_message=self._received,
            on_change=self._main_changed,
            will=Message(
                topic=topic(topics.STATUS), payload=topics.OFFLINE.encode(), retained=True
            ),
            network=network,
        )
        self._bare: Connection | None = None
        if target := settings.controller.setpoint:
            self._problems["bare"] = self._problems["main"]
            last_word = bare_setpoint(target, 0.0, issued_s=clock().wall_s)
            self._bare = Connection(
                settings.mqtt,
                f"{client_id}-bare",
                on_change=lambda problem: self._changed("bare", problem),
                will=Message(topic=target.topic, payload=last_word.encode()),
                network=network,
            )

    def start(self) -> None:
        self._main.start()
        if self._bare:
            self._bare.start()

    def close(self) -> None:
        self._retain(topics.STATUS, topics.OFFLINE)
        if self._bare:
            self._bare.close()
        self._main.close()

    def send_setpoint(self, setpoint: Setpoint) -> None:
        payload, expiry_s = outgoing.setpoint_payload(setpoint), int(VALID_FOR_S)
        self._own.appendleft(payload.encode())
        self._main.publish(self._topic(topics.SETPOINT), payload, expiry_s=expiry_s)
        if self._bare and (target := self._settings.controller.setpoint):
            bare = bare_setpoint(
                target, setpoint.power_kw, issued_s=setpoint.issued_s, sequence=setpoint.sequence
            )
            self._bare.publish(target.topic, bare, expiry_s=expiry_s)

    def send_schedule(self, schedule: Schedule) -> None:
        self._retain(topics.SCHEDULE, outgoing.payload(outgoing.schedule_fields(schedule)))
        for name in self._settings.communities:
            self._retain(
                topics.schedule_of(name), outgoing.community_schedule_payload(schedule, name)
            )

    def send_override_state(
        self, in_force: OverrideCommand | None, last: OverrideRecord | None
    ) -> None:
        self._retain(topics.OVERRIDE_STATE, outgoing.override_state_payload(in_force, last))

    def send_bid(self, bid: Bid | None) -> None:
        """None withdraws the last one."""
        payload = outgoing.payload(bid_fields(bid)) if bid else ""
        self._bid = (payload.encode(), BidSeen(bid.day)) if bid else None
        self._retain(topics.BID, payload)

    def send_position_state(self, traded: Traded, strategy: str) -> None:
        self._retain(topics.POSITION_STATE, outgoing.payload(position_fields(traded, strategy)))

    def send_state(self, snapshot: Snapshot) -> None:
        if self._settings.home_assistant.discovery:
            self._main.publish(self._topic(topics.STATE), home_assistant.state_payload(snapshot))

    def _retain(self, leaf: str, payload: str) -> None:
        with self._lock:
            self._retained[self._topic(leaf)] = payload
            self._main.publish(self._topic(leaf), payload, retain=True)

    def _main_changed(self, problem: str | None) -> None:
        if problem is None:
            with self._lock:
                for topic, payload in self._retained.items():
                    self._main.publish(topic, payload, retain=True)
        else:
            self._inbox.missed()
        self._changed("main", problem)

    def _changed(self, which: str, problem: str | None) -> None:
        with self._lock:
            self._problems[which] = problem
            self._post(BrokerChanged(problem=next(filter(None, self._problems.values()), None)))

    def _received(self, message: Message) -> None:
        now = self._clock()
        if message.topic == self._topic(topics.SETPOINT):
            self._watch_for_rival(message, now)
        elif message.topic == self._topic(topics.BID):
            # Access rules can drop a message in silence, so only its echo shows that it is out.
            if (sent := self._bid) and message.payload == sent[0]:
                self._post(sent[1])
        elif message.topic == self._topic(topics.STATUS):
            # Another daemon has left, and has said `offline` for both of us.
            contradicted = message.payload == topics.OFFLINE.encode() and not message.retained
            if contradicted and self._retained[message.topic] == topics.ONLINE:
                self._retain(topics.STATUS, topics.ONLINE)
        for arrival in self._inbox.read(message, now):
            self._post(arrival)

    def _watch_for_rival(self, message: Message, now: Now) -> None:
        if message.retained or len(message.payload) > MAX_PAYLOAD_BYTES:
            return
        if message.payload in self._own.copy() or now.steady_s - self._rival_steady_s < 1:
            return
        with contextlib.suppress(PayloadError):
            self._post(RivalSeen(sequence=setpoint_sequence(read_json(message.payload))))
            self._rival_steady_s = now.steady_s
