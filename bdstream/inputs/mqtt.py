"""The MQTT input."""

import logging
import socket
import sys
import threading
import time
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from bdstream.config.inputs import MqttInput
from bdstream.inputs.source import Message
from bdstream.network.mqtt import KEEPALIVE_SECONDS, client_maker
from bdstream.runtime.counters import Counters
from bdstream.runtime.logs import limited

log = logging.getLogger(__name__)

_WAITING_BYTES = 64 << 20
_BYTES_AROUND_A_MESSAGE = 200


class MqttSource:
    """Subscriptions at one broker. paho's thread fills a bounded queue that the loop empties."""

    pushes_back = False

    def __init__(
        self,
        settings: MqttInput,
        message_bytes: int,
        counters: Counters,
        ignored: tuple[str, ...] = (),
    ) -> None:
        """`ignored` are the prefixes of our own events, which must not come back as readings."""
        self.name = settings.url
        self.connected: bool | None = False
        self._tried = threading.Event()  # Set once the first attempt has an outcome.
        self._topics, self._message_bytes, self._counters = settings.topics, message_bytes, counters
        self._client = client = client_maker(settings)()
        self._ignored = ignored
        self._lock = threading.Lock()
        self._waiting: deque[Message] = deque()
        self._waiting_bytes = 0
        self._closing = False
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self.handle = self._bell.fileno()
        client.manual_ack_set(True)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        threading.Thread(target=self._run, name="mqtt-input", daemon=True).start()

    def settle(self, seconds: float) -> None:
        self._tried.wait(seconds)

    def receive(self, most: int, most_bytes: int) -> list[Message]:
        messages: list[Message] = []
        with self._lock:
            while self._waiting and len(messages) < most and most_bytes > 0:
                messages.append(self._waiting.popleft())
                size = _size(messages[-1])
                most_bytes -= size
                self._waiting_bytes -= size
            if messages and not self._waiting:
                with suppress(OSError):
                    self._bell.recv(1)
        return messages

    def maintain(self) -> None:
        """paho's thread does that."""

    def close(self) -> None:
        """Leave the broker. What has been taken from it can still be received."""
        with self._lock:
            self._closing = True
            self._bell.close()
            self._ringer.close()
        self._client.disconnect()

    def _run(self) -> None:
        # paho's own thread would end for good at a packet that it cannot parse.
        while not self._closing:
            try:
                self._client.loop_forever(retry_first_connection=True)
            except Exception as error:
                self._failed("broken", f"its answer is not usable MQTT ({type(error).__name__})")
            time.sleep(1)
            self._client.connect_async(self._client.host, self._client.port, KEEPALIVE_SECONDS)

    def _on_connect(
        self, client: Client, _: object, flags: object, reason: ReasonCode, __: object
    ) -> None:
        if reason.is_failure:
            self._failed("refused", f"it refused the connection ({reason})")
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_connect_fail(self, *_: object) -> None:
        self._failed("unreachable", str(sys.exception() or "no connection"))

    def _on_subscribe(
        self, _: Client, __: object, ___: int, reasons: list[ReasonCode], ____: object
    ) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                log.warning("%s refused the subscription to %r", self.name, topic)
        self.connected = not all(reason.is_failure for reason in reasons)
        self._tried.set()
        limited(log, (self.name, "up"), "connected to %s", self.name, level=logging.INFO)

    def _on_disconnect(self, *_: object) -> None:
        if not self._closing:
            self._failed("lost", "the connection ended")

    def _failed(self, kind: str, cause: str) -> None:
        self.connected = False
        limited(log, (self.name, kind), "no input from %s, trying again: %s", self.name, cause)
        self._tried.set()

    def _on_message(self, client: Client, _: object, received: MQTTMessage) -> None:
        payload = bytes(received.payload)
        message = (payload, received.topic, time.time(), bool(received.retain))
        with self._lock:
            if self._closing:
                return  # Without an acknowledgement, a lasting session gets it again.
            if received.topic.startswith(self._ignored):
                pass
            elif len(payload) > self._message_bytes:
                self._counters.reject_size(self.name, len(payload), self._message_bytes)
            elif self._waiting_bytes >= _WAITING_BYTES:
                self._counters.reject("overload", f"the queue of {self.name} is full")
            else:
                if not self._waiting:
                    self._ringer.send(b"!")
                self._waiting.append(message)
                self._waiting_bytes += _size(message)
            client.ack(received.mid, received.qos)


def _size(message: Message) -> int:
    return len(message[0]) + len(message[1]) + _BYTES_AROUND_A_MESSAGE
