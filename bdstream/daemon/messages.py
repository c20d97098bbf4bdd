"""What every kind of input offers to the loop."""

from typing import Any, Protocol

# The payload, its topic ("" without one), the wall clock at its arrival, and whether a broker
# had retained it. A plain tuple, because one is made for every message.
Message = tuple[bytes, str, float, bool]


class Connection(Protocol):
    name: str

    @property
    def connected(self) -> bool | None:
        """None for a source that listens."""


class Source(Connection, Protocol):
    handle: Any  # What zmq.Poller waits on.
    pushes_back: bool  # Whether its senders wait when it is not read.

    def receive(self, most: int, most_bytes: int) -> list[Message]: ...

    def maintain(self) -> None: ...

    def close(self) -> None: ...
