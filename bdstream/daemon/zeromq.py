"""ZeroMQ sockets: PULL and SUB inputs, and the PUB output."""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from bdstream.daemon import curve
from bdstream.daemon.counters import Counters
from bdstream.daemon.logs import limited
from bdstream.daemon.messages import Message
from bdstream.daemon.store import event_json
from bdstream.daemon.transports import ZeroMQ, ZeroMQInput, ZeroMQOutput
from bdstream.errors import InputError
from bdstream.records import Event

log = logging.getLogger(__name__)

# libzmq drops the connection, silently, at a frame over its own limit. Set above ours, that
# limit still bounds memory, while a message that is merely too large is counted and named.
_CUT_OFF_FACTOR = 4
# Messages that wait for each peer. A SUB's publisher drops what does not fit, so it gets more.
_WAITING = {"pull": 64, "sub": 1000}
_EVENTS_WAITING = 10_000
_SUBSCRIPTION_BYTES = 1 << 16
_GIVEN_UP_SECONDS = 0.5
# A sender that was cut off connects again within this time.
_BACK_SECONDS = 0.6
_NOBLOCK = int(zmq.NOBLOCK)


class Sockets:
    """One context, whose sockets are opened as the config says and closed together."""

    def __init__(self, counters: Counters) -> None:
        self._context = zmq.Context()
        self._gatekeeper = curve.Gatekeeper(
            self._context, lambda cause: counters.reject("unauthorized", cause)
        )
        self._sockets: list[zmq.Socket] = []

    def make(self, kind: int, settings: ZeroMQ) -> zmq.Socket:
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        socket.linger = 0
        socket.ipv6 = "[" in settings.endpoint
        # ZeroMQ's own heartbeats would take back-pressure for a dead peer, and lose messages.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 60, 10
        if (keys := settings.curve) is None:
            return socket
        if keys.server_key is None:
            self._gatekeeper.secure_server(socket, Path(keys.key), keys.allow or [])
        else:
            curve.secure_client(socket, Path(keys.server_key), Path(keys.key))
        return socket

    def close(self) -> None:
        for socket in self._sockets:
            socket.close()
        self._gatekeeper.close()
        self._context.destroy(linger=0)


class ZeroMQSource:
    """A PULL or SUB socket. A message is a payload, with or without a topic frame before it."""

    def __init__(
        self, settings: ZeroMQInput, sockets: Sockets, message_bytes: int, counters: Counters
    ) -> None:
        self._settings, self._counters = settings, counters
        self.pushes_back = settings.socket == "pull"
        self.connected: bool | None = False if settings.connect else None
        self._cut_off = _CUT_OFF_FACTOR * message_bytes + 1024  # The handshake must fit.
        self._lost_at: float | None = None
        self._was_connected = False
        self._senders, self._has_heard, self._left_at = 0, False, -math.inf
        self.handle = socket = sockets.make(zmq.PULL if self.pushes_back else zmq.SUB, settings)
        socket.rcvhwm = _WAITING[settings.socket]
        socket.maxmsgsize = self._cut_off
        if not self.pushes_back:
            for topic in settings.topics or [""]:
                socket.subscribe(topic)
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_CONNECT_RETRIED
            | curve.HANDSHAKE_FAILED
        )
        self.name = _attach(socket, settings)

    def receive(self, most: int, most_bytes: int) -> list[Message]:
        """What has arrived, without waiting, up to either bound."""
        messages: list[Message] = []
        if self.handle.closed:
            return messages
        receive, clock = self.handle.recv, time.time
        try:
            for _ in range(most):
                # A frame knows whether more follow, which is cheaper than asking the socket.
                frame, topic = receive(_NOBLOCK, False), ""
                if frame.more:
                    topic, frame = frame.bytes.decode(errors="replace"), receive(_NOBLOCK, False)
                    if frame.more:
                        self._discard_frames()
                        continue
                payload = frame.bytes
                messages.append((payload, topic, clock(), False))
                most_bytes -= len(payload) + len(topic)
                if most_bytes <= 0:
                    break
        except zmq.Again:
            pass
        self._has_heard |= bool(messages)
        return messages

    def maintain(self) -> None:
        """Follow the connection, and make it again where libzmq would give up for good."""
        while self._monitor.poll(0):
            self._note(recv_monitor_message(self._monitor)["event"])
        if self._lost_at is None or time.monotonic() < self._lost_at + _GIVEN_UP_SECONDS:
            return
        if self.handle.poll(0):
            return  # Disconnecting would throw away what is waiting.
        if self._was_connected:
            self._counters.reject("too_large", f"{self.name} {self._cut_off_cause()}")
        self._lost_at = None
        try:
            self.handle.disconnect(self._settings.endpoint)
        except zmq.ZMQError as error:
            log.debug("%s was disconnected already: %s", self.name, error)
        self.handle.connect(self._settings.endpoint)

    def close(self) -> None:
        self.handle.disable_monitor()
        self._monitor.close(0)
        self.handle.close()

    def _note(self, event: int) -> None:
        if event & curve.HANDSHAKE_FAILED:
            message = "a handshake on %s failed: the peer has the wrong key or kind of socket"
            limited(log, (self.name, "handshake"), message, self.name)
        elif self.connected is None:
            self._note_sender(event)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connected, self._lost_at = True, None
            limited(log, (self.name, "up"), "connected to %s", self.name, level=logging.INFO)
        elif event == zmq.EVENT_DISCONNECTED:
            self._was_connected, self.connected = self.connected, False
            self._lost_at = time.monotonic()
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._lost_at = None
            limited(log, (self.name, "down"), "cannot reach %s: trying again", self.name)

    def _note_sender(self, event: int) -> None:
        """libzmq does not say why a sender went, so only what looks like a cut-off is logged."""
        now, sign = time.monotonic(), None
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._senders += 1
            sign = "left and came straight back" if now < self._left_at + _BACK_SECONDS else None
        elif event == zmq.EVENT_DISCONNECTED and self._senders:
            self._senders, self._left_at = self._senders - 1, now
            sign = None if self._has_heard or self.handle.poll(0) else "left without a message"
            self._has_heard &= self._senders > 0
        if sign:
            message = "a sender to %s %s. If it did not mean to, it %s"
            cause = self._cut_off_cause()
            limited(log, (self.name, "left"), message, self.name, sign, cause, level=logging.INFO)

    def _cut_off_cause(self) -> str:
        return f"was cut off for a frame over {_CUT_OFF_FACTOR} times limits.message_bytes"

    def _discard_frames(self) -> None:
        while self.handle.recv(_NOBLOCK, False).more:
            pass
        self._counters.reject("malformed", f"a message on {self.name} has more than two frames")


class Publishers:
    """The PUB outputs. They never wait: a subscriber that falls far behind misses events."""

    def __init__(self, outputs: Sequence[object], sockets: Sockets) -> None:
        self._sockets: list[zmq.Socket] = []
        for settings in outputs:
            if isinstance(settings, ZeroMQOutput):
                socket = sockets.make(zmq.PUB, settings)
                socket.sndhwm = _EVENTS_WAITING
                socket.maxmsgsize = _SUBSCRIPTION_BYTES
                socket.linger = 1000
                _attach(socket, settings)
                self._sockets.append(socket)

    def publish(self, events: Sequence[tuple[str, Event]]) -> None:
        for stream, event in events:
            for socket in self._sockets:
                # Topics match by prefix. The newline lets a subscriber ask for exactly one stream.
                socket.send_multipart([f"{stream}\n".encode(), event_json(stream, event)])


def _attach(socket: zmq.Socket, settings: ZeroMQ) -> str:
    """Bind or connect, and return the endpoint with its real port."""
    try:
        if settings.bind is None:
            socket.connect(settings.endpoint)
            return settings.endpoint
        socket.bind(settings.bind.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        return socket.get_string(zmq.LAST_ENDPOINT)
    except zmq.ZMQError as error:
        action = "connect to" if settings.bind is None else "bind"
        cause = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot {action} {settings.endpoint}: {cause}") from None
