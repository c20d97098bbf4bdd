"""A stream as the daemon's store and the cluster's checkpoints hold it."""

from collections.abc import Sequence
from typing import NamedTuple

# A stream is saved whole at least this often, which bounds the time that recovery takes.
SNAPSHOT_SECONDS = 300.0
# The names of this many forgotten streams are kept, for an output that has yet to hear of them.
FORGOTTEN_KEPT = 1000

# For each length of a summary's cell, how long those are kept. Both are seconds.
KEPT = {60: 6 * 3600, 600: 5 * 86_400, 3600: 42 * 86_400, 86_400: 400 * 86_400}


class Summary(NamedTuple):
    """A channel's values in one cell of time, and what was usual in it where that was known."""

    step: int
    start: int
    channel: str
    low: float
    high: float
    total: float
    readings: float
    usual_low: float | None
    usual_high: float | None
    # Over the readings that had an expected value. Format 2 has stored none.
    expected_total: float = 0.0
    expected_readings: float = 0.0


class Snapshot(NamedTuple):
    """With an empty state, it says that the stream has been forgotten."""

    stream: str
    last_reading: float
    state: bytes
    summaries: Sequence[Summary] = ()  # of the rows since the last one
    forgotten: Sequence[str] = ()  # channels whose earlier summaries are to go


class StoredStream(NamedTuple):
    """A stream's snapshot, and its journal since."""

    state: bytes
    journal: Sequence[bytes] = ()
