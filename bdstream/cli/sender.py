"""Sending rows to a daemon over ZeroMQ, in a way that says so if any may be lost."""

import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from bdstream.cli.terminal import say
from bdstream.errors import InputError
from bdstream.feeds.readings import BLANK, Values
from bdstream.network.curve import HANDSHAKE_FAILED, secure_client

PATIENCE = 10.0

_BATCH_ROWS, _BATCH_BYTES = 500, 1 << 19


class Sender:
    """A PUSH socket for one stream. Leaving its `with` block waits until all is sent."""

    def __init__(
        self, endpoint: str, stream: str, server_key: Path | None = None, key: Path | None = None
    ) -> None:
        self.rows = 0
        self._endpoint = endpoint
        self._stream = stream
        self._is_secured = server_key is not None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUSH)
        # Queue nothing for a peer that is not there, and little for one that is.
        self._socket.immediate = 1
        self._socket.sndhwm = 8
        self._socket.tcp_keepalive = 1
        self._socket.ipv6 = "[" in endpoint
        self._monitor = self._socket.get_monitor_socket()
        try:
            if server_key is not None:
                secure_client(self._socket, server_key, key)
            self._socket.connect(endpoint)
        except (InputError, zmq.ZMQError) as error:
            self._context.destroy(linger=0)
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{endpoint!r} is not a ZeroMQ endpoint, such as tcp://127.0.0.1:29465"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        try:
            if failure is None:
                # The monitor outlives the socket until the last byte has left.
                self._socket.close(linger=-1)
                while self._next_event(None) != zmq.EVENT_MONITOR_STOPPED:
                    pass
        finally:
            self._context.destroy(linger=0)

    def wait_for_daemon(self) -> None:
        deadline, has_said = time.monotonic() + PATIENCE, False
        while (event := self._next_event(0.2, False)) != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            left = deadline - time.monotonic()
            if event & HANDSHAKE_FAILED or event == zmq.EVENT_DISCONNECTED:
                raise InputError(f"{self._endpoint} refused the connection: {self._why(event)}")
            if left < 0:
                raise InputError(
                    f"no daemon listens at {self._endpoint}: start `bdstream run`, or give --to"
                )
            if left < PATIENCE - 2 and not has_said and sys.stderr.isatty():
                say(f"waiting for a daemon at {self._endpoint}")
                has_said = True

    def send(
        self, times: Sequence[float] | None, rows: Sequence[Values], of_file: int | None = None
    ) -> None:
        """Send rows in batches. `of_file` is how many the file has that they come from, if any."""
        messages: list[dict[str, object]] = [
            {"stream": self._stream, "seq": self.rows + number, "values": _spelled(values)}
            for number, values in enumerate(rows)
        ]
        for count, moment in enumerate(times or (), 1):
            messages[count - 1]["time"] = moment
            if of_file is not None:
                messages[count - 1]["recorded"] = "more" if self.rows + count < of_file else "last"
        for start in range(0, len(messages), _BATCH_ROWS):
            self._send_batch(messages[start : start + _BATCH_ROWS])

    def _send_batch(self, messages: list[dict[str, object]]) -> None:
        payload = msgspec.json.encode(messages if len(messages) > 1 else messages[0])
        if len(payload) > _BATCH_BYTES and len(messages) > 1:
            self._send_batch(messages[: len(messages) // 2])
            self._send_batch(messages[len(messages) // 2 :])
            return
        while True:
            while self._next_event(0):
                pass
            try:
                self._socket.send(payload, zmq.DONTWAIT)
            except zmq.Again:
                self._socket.poll(200, zmq.POLLOUT)
            else:
                self.rows += len(messages)
                return

    def _next_event(self, seconds: float | None, is_connected: bool = True) -> int:
        if not self._monitor.poll(None if seconds is None else int(seconds * 1000)):
            return 0
        event = int(recv_monitor_message(self._monitor)["event"])
        if is_connected and event == zmq.EVENT_DISCONNECTED:
            raise InputError(
                f"{self._endpoint} closed the connection within the first {self.rows:,} rows, "
                "so some may be lost: see the daemon's log"
            )
        return event

    def _why(self, event: int) -> str:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return "give a --key that is on the daemon's allow-list"
        if self._is_secured:
            return "--server-key is not its key, or it does not use CURVE"
        return "it wants CURVE (give --server-key and --key), or it is not a PULL input"


def _spelled(values: Values) -> Mapping[str, object]:
    if BLANK not in values.values():
        return values
    return {name: "" if value == BLANK else value for name, value in values.items()}
