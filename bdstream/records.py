"""What detection returns.

A change's `index` is the 0-based row of the first sample of the new segment. Times are Unix
seconds here, and ISO 8601 in UTC in JSON.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import msgspec

Watch = Literal["level", "spread", "slope"]
Status = Literal["provisional", "retracted", "confirmed", "revised"]
# The statuses of a change that is never taken back. Only these are stored, counted and delivered.
LASTING = ("confirmed", "revised")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Shift:
    """One channel's part in a change.

    `before` and `after` are the two segments' medians, robust spreads or slopes per row, as
    `kind` says. `probability` is the chance that this channel takes part.
    """

    kind: Watch
    before: float
    after: float
    probability: float


@dataclass(frozen=True, slots=True)
class Change:
    """A change in one or more channels. `earliest` to `latest` is a 90% interval for its row."""

    index: int
    time: float | None
    channels: tuple[str, ...]
    probability: float
    earliest: int
    latest: int
    shifts: Mapping[str, Shift]


@dataclass(frozen=True, slots=True)
class Event(Change):
    """News of a change in a stream.

    One physical change keeps one `id`, and `revision` counts that id's events from 0.
    `detected_index` and `detected_time` are those of the newest row when the event was emitted.
    """

    id: str
    revision: int
    status: Status
    detected_index: int
    detected_time: float | None


def iso_time(seconds: float | None) -> str | None:
    """Unix seconds as ISO 8601 in UTC, with a fraction only where there is one."""
    if seconds is None:
        return None
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def json_fields(change: Change, stream: str | None = None) -> dict[str, Any]:
    """A change or an event as the fields of its JSON object."""
    fields: dict[str, Any] = {} if stream is None else {"stream": stream}
    if isinstance(change, Event):
        fields |= {"id": change.id, "revision": change.revision, "status": change.status}
    fields |= {
        "index": change.index,
        "time": iso_time(change.time),
        "channels": list(change.channels),
        "probability": change.probability,
        "earliest": change.earliest,
        "latest": change.latest,
        "shifts": {
            name: {
                "kind": s.kind,
                "before": s.before,
                "after": s.after,
                "probability": s.probability,
            }
            for name, s in change.shifts.items()
        },
    }
    if isinstance(change, Event):
        fields["detected_index"] = change.detected_index
        fields["detected_time"] = iso_time(change.detected_time)
    return fields


def event_json(stream: str, event: Event) -> bytes:
    return msgspec.json.encode(json_fields(event, stream))
