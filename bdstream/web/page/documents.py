"""The JSON that the page reads. It is private, and changes together with the page."""

import heapq
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from bdstream.records import json_fields
from bdstream.runtime.views import Inspection, StreamView
from bdstream.stream.window import WARM_UP
from bdstream.wording import Fields, in_words

if TYPE_CHECKING:
    from bdstream.dependencies import Dependencies

# The page finds the others by name.
MOST_STREAMS, MOST_CHANNELS = 50, 64
_MOST_SETS, _MOST_IN_WORDS = 6, 4

Document = dict[str, Any]


def stream_list(views: Mapping[str, StreamView], find: str) -> Document:
    names = _matching(list(views), find)
    first = heapq.nsmallest(MOST_STREAMS, names, key=str.casefold)
    return {
        "total": len(views),
        "matching": len(names),
        "streams": [summary(views[name]) for name in first],
    }


def summary(view: StreamView) -> Document:
    return {
        "name": view.name,
        "state": _state(view),
        "last_reading": view.last_reading,
        "last_change": max((tally.last_time for tally in view.tallies.values()), default=None),
        "rows": view.rows,
        "lost": view.lost_messages,
        "channels": len(view.channels),
        "stale": len(view.stale),
    }


def window(seen: Inspection, view: StreamView, find: str, from_row: int) -> Document:
    """The channels that match `find`, with their rows from `from_row` on."""
    matching = _matching(list(seen.channels), find)
    names = matching[:MOST_CHANNELS]
    columns = {name: column for column, name in enumerate(seen.channels)}
    skipped = min(max(0, from_row - seen.first_index), len(seen.times))
    return {
        "first_row": seen.first_index + skipped,
        "times": seen.times[skipped:].tolist(),
        "matching": len(matching),
        "channels": [
            seen.channels[name]._asdict()
            | {
                "name": name,
                "needed": WARM_UP,
                "watch": seen.watch[name],
                "stale": name in view.stale,
                "values": seen.values[skipped:, columns[name]].tolist(),
            }
            for name in names
        ],
        "provisional": [change(json_fields(event)) for event in seen.provisional],
        "dependencies": _dependencies(seen.dependencies, names),
    }


def change(fields: Fields) -> Document:
    kept = {key: fields[key] for key in ("id", "status", "index", "channels", "probability")}
    time, detected = (_seconds(fields[key]) for key in ("time", "detected_time"))
    return kept | {"time": time, "detected": detected, "words": in_words(fields, _MOST_IN_WORDS)}


def _state(view: StreamView) -> str:
    if view.idle:
        return "idle"
    if view.channels and len(view.stale) == len(view.channels):
        return "silent"
    return "warming" if all(status.warming_up for status in view.channels.values()) else "live"


def _dependencies(learned: "Dependencies", names: Sequence[str]) -> Document:
    """A channel that has never changed has no row: it says nothing about the others."""
    sets = [found for found in learned.configurations if round(found.changes)]
    return {
        "changes": learned.changes,
        "names": names,
        "rows": [
            {
                "given": given,
                "changes": max(1, round(learned.support(given))),
                "chances": [round(learned.probability(name, given), 2) for name in names],
            }
            for given in names
            if learned.support(given)
        ],
        "sets": sets[:_MOST_SETS],
    }


def _matching(names: list[str], find: str) -> list[str]:
    words = find.casefold().split()
    return [name for name in names if all(word in name.casefold() for word in words)]


def _seconds(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp()
