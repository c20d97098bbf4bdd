"""What detection returns.

A change's `index` is the 0-based row of the first sample of the new segment. Times are Unix
seconds here, and ISO 8601 in UTC in JSON.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

import msgspec

Watch = Literal["level", "spread", "slope"]
Status = Literal["provisional", "retracted", "confirmed", "revised"]
# The statuses of a change that is never taken back. Only these are stored, counted and delivered.
LASTING = ("confirmed", "revised")
PASSING = ("provisional", "retracted")
Kind = Literal["high", "low", "stuck", "rhythm", "noise", "schedule", "relation", "silent", "drift"]
Outcome = Literal["recovered", "accepted"]

_TIMES = ("time", "detected_time", "end_time")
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


@dataclass(frozen=True, slots=True)
class Incident:
    """News that something is wrong in a stream, or no longer is.

    One cause keeps one `id`, and `revision` counts that id's records from 0. It began at `index`
    and `time`. `detected_index` and `detected_time` are those of the newest row when this revision
    was raised. `expected` and `observed` are the two numbers that `text` compares: values in the
    channel's unit, or lengths of time in seconds.

    `excess` is observed less expected, summed from `time` to `end_time` or to this revision, in
    each channel's unit times hours. A channel for which that means nothing is absent.
    """

    id: str
    revision: int
    status: Literal["open", "closed"]
    kind: Kind
    channels: tuple[str, ...]
    index: int
    time: float | None
    detected_index: int
    detected_time: float | None
    end_time: float | None
    outcome: Outcome | None
    expected: float
    observed: float
    text: str
    excess: Mapping[str, float] = field(default_factory=dict, hash=False)


def _unpickle_incident(incident: Incident, values: list[Any]) -> None:
    """A pickle holds the fields in their order. One of format 2 ends before `excess`."""
    object.__setattr__(incident, "excess", {})
    for name, value in zip(Incident.__dataclass_fields__, values, strict=False):
        object.__setattr__(incident, name, value)


# Before Python 3.11.4, `dataclass` overwrites a `__setstate__` in the class's body.
Incident.__setstate__ = _unpickle_incident  # type: ignore[attr-defined]


# What a stream has to tell, and the names of the two logs that it goes to.
News = Event | Incident
Topic = Literal["events", "incidents"]


class Selection(NamedTuple):
    """Which stored changes or incidents are wanted. None is any."""

    stream: str | None = None
    since: float | None = None
    status: str | None = None  # only of incidents
    id: str | None = None


def topic_of(news: News) -> Topic:
    return "events" if isinstance(news, Event) else "incidents"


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


def incident_fields(incident: Incident, stream: str) -> dict[str, Any]:
    """An incident as the fields of its JSON object."""
    fields = {"type": "incident", "stream": stream} | asdict(incident)
    times = {key: iso_time(getattr(incident, key)) for key in _TIMES}
    # JSON would have null for an overflow, which `incident_of` could not read back.
    excess = {name: amount for name, amount in incident.excess.items() if math.isfinite(amount)}
    return fields | times | {"excess": excess}


def upgraded_json(topic: Topic, stored: bytes) -> bytes:
    """Stored JSON with all of today's fields. An incident of format 2 has no `excess`."""
    if topic == "events" or b'"excess":' in stored:
        return stored
    return stored.rstrip().removesuffix(b"}") + b',"excess":{}}'


def incident_of(fields: Mapping[str, Any]) -> Incident:
    """The incident that has these JSON fields."""
    times = {key: fields[key] and datetime.fromisoformat(fields[key]).timestamp() for key in _TIMES}
    return msgspec.convert({**fields, **times}, Incident)


def news_json(stream: str, news: News) -> bytes:
    fields = json_fields(news, stream) if isinstance(news, Event) else incident_fields(news, stream)
    return msgspec.json.encode(fields)
