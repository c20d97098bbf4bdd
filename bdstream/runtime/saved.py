"""A stream as the daemon's store and the cluster's checkpoints hold it."""

from collections.abc import Sequence
from typing import NamedTuple

# A stream is saved whole at least this often, which bounds the time that recovery takes.
SNAPSHOT_SECONDS = 300.0


class Snapshot(NamedTuple):
    stream: str
    last_reading: float
    state: bytes


class StoredStream(NamedTuple):
    """A stream's snapshot, and its journal since."""

    state: bytes
    journal: Sequence[bytes] = ()
