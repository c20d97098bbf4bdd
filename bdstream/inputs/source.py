"""What every kind of input offers to the loop."""

from typing import Protocol

import zmq

from bdstream.runtime.health import Connection

# The payload, its topic ("" without one), the wall clock at its arrival, and whether a broker
# had retained it. A plain tuple, because one is made for every message.
Message = tuple[bytes, str, float, bool]


class Source(Connection, Protocol):
    pushes_back: bool  # Whether its senders wait when it is not read.

    @property
    def handle(self) -> zmq.Socket | int:
        """What the loop polls: a socket, or a file descriptor."""

    def settle(self, seconds: float) -> None:
        """Wait this long at most for a first connection, so that "ready" can mean "listening"."""

    def receive(self, most: int, most_bytes: int) -> list[Message]: ...

    def maintain(self) -> None: ...

    def close(self) -> None: ...
