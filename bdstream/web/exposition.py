"""The streams' metrics, in Prometheus's text format.

They are written here because prometheus-client takes ten microseconds a series, and a thousand
streams have a hundred thousand.
"""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import TYPE_CHECKING, get_args

from bdstream.records import Kind
from bdstream.runtime.tally import ChannelTally
from bdstream.runtime.views import StreamView

if TYPE_CHECKING:
    from bdstream.dependencies import Dependencies

_HELP = {
    "last_sample_timestamp_seconds": "The wall clock at the newest reading.",
    "samples_total": "Rows that the detector has taken.",
    "lost_messages_total": "Messages that never arrived, going by the gaps in seq.",
    "stream_failures_total": "Failures inside the stream, each of which cost it some readings.",
    "incident_open": "1 for each channel of an open incident.",
    "incidents_total": "Incidents that have opened.",
    "expected_low": "The lowest value that is usual now.",
    "expected_high": "The highest value that is usual now.",
    "changepoints_total": "Confirmed changes.",
    "last_changepoint_timestamp_seconds": "When the newest confirmed change happened, or 0.",
    "last_detection_timestamp_seconds": "The wall clock when it was confirmed, or 0.",
    "last_shift": "The size of the newest confirmed change: after less before.",
    "level": "The median of the current segment.",
    "value": "The newest reading.",
    "change_probability": "The probability that a change not yet confirmed is under way.",
    "warming_up": "1 while the channel has too few readings for detection.",
    "stale": "1 while the channel has been silent for too long.",
    "dependency_probability": "The probability that channel changes when given does.",
    "configuration_probability": "The probability that a change is in exactly these channels.",
    "omitted_series": "Series left out of this scrape because of limits.series.",
}
_MOST_CONFIGURATIONS = 10
_NEVER_CHANGED = ChannelTally()
_KINDS = get_args(Kind)

# For each metric, its lines without the metric's name.
_Lines = dict[str, list[str]]


class Exposition:
    """Writes the series of many streams. For one thread at a time."""

    def __init__(self, most_series: int, most_pairs: int) -> None:
        self._most_series, self._most_pairs = most_series, most_pairs
        self._learned: dict[str, tuple[Dependencies, _Lines]] = {}

    def text(self, views: Mapping[str, StreamView]) -> tuple[str, int]:
        """The text, and how many series were left out: dependencies first, then other detail."""
        lines: _Lines = {name: [] for name in _HELP}
        active = [view for view in views.values() if not view.idle]
        for view in views.values():
            line = f'{{stream="{_escape(view.name)}"}} {view.last_reading}'
            lines["last_sample_timestamp_seconds"].append(line)
        self._learned = {
            view.name: (view.dependencies, self._learned_lines(view.name, view.dependencies))
            for view in active
            if view.dependencies is not None
        }
        room, omitted = self._most_series - len(views), 0
        learned = (found for _, found in self._learned.values())
        # An incident does not end because its stream has gone idle.
        first = map(_stream_lines, active), map(_incident_lines, views.values())
        for groups in (*first, map(_channel_lines, active), map(_band_lines, active), learned):
            for group in groups:
                count = sum(map(len, group.values()))
                if count > room:
                    omitted += count
                    continue
                room -= count
                for name, more in group.items():
                    lines[name] += more
        lines["omitted_series"].append(f" {omitted}")
        return "".join(_family(name, found) for name, found in lines.items()), omitted

    def _learned_lines(self, stream: str, dependencies: "Dependencies") -> _Lines:
        known = self._learned.get(stream)
        if known is not None and known[0] is dependencies:
            return known[1]
        start = f'{{stream="{_escape(stream)}"'
        sets: dict[str, float] = {}
        for found in dependencies.configurations[:_MOST_CONFIGURATIONS]:
            # A channel named "a + b" must not give one series twice: the scrape would be refused.
            sets.setdefault(_escape(" + ".join(found.channels)), found.probability)
        return {
            "dependency_probability": [
                f'{start},given="{_escape(given)}",channel="{_escape(channel)}"}} {probability}'
                for given, channel, probability in dependencies.pairs(self._most_pairs)
            ],
            "configuration_probability": [
                f'{start},channels="{names}"}} {probability}' for names, probability in sets.items()
            ],
        }


def _stream_lines(view: StreamView) -> _Lines:
    labels = f'{{stream="{_escape(view.name)}"}}'
    return {
        "samples_total": [f"{labels} {view.rows}"],
        "lost_messages_total": [f"{labels} {view.lost_messages}"],
        "stream_failures_total": [f"{labels} {view.failures}"],
    }


def _incident_lines(view: StreamView) -> _Lines:
    start, counts = f'{{stream="{_escape(view.name)}"', view.incident_counts
    # A channel may be in two incidents of one kind, and a series must not come twice.
    channels = dict.fromkeys((name, i.kind) for i in view.incidents for name in i.channels)
    return {
        "incident_open": [
            f'{start},channel="{_escape(name)}",kind="{kind}"}} 1' for name, kind in channels
        ],
        "incidents_total": [
            f'{start},kind="{kind}"}} {counts.get(kind, 0)}'
            for kind in _KINDS
            if counts is not None
        ],
    }


def _band_lines(view: StreamView) -> _Lines:
    stream = _escape(view.name)
    bands = [(f'{{stream="{stream}",channel="{_escape(n)}"', b) for n, b in view.expected.items()]
    return {
        "expected_low": _known((start, low) for start, (low, _) in bands),
        "expected_high": _known((start, high) for start, (_, high) in bands),
    }


def _channel_lines(view: StreamView) -> _Lines:
    stream = _escape(view.name)
    labels = [f'{{stream="{stream}",channel="{_escape(name)}"' for name in view.channels]
    statuses = list(zip(labels, view.channels.values(), strict=True))
    counts = [view.tallies.get(name, _NEVER_CHANGED) for name in view.channels]
    tallies = list(zip(labels, counts, strict=True))
    return {
        "changepoints_total": [
            f'{start},direction="{direction}"}} {count}'
            for start, tally in tallies
            for direction, count in (("up", tally.up), ("down", tally.down))
        ],
        "last_changepoint_timestamp_seconds": _known((s, t.last_time) for s, t in tallies),
        "last_detection_timestamp_seconds": _known((s, t.last_detection) for s, t in tallies),
        "last_shift": _known((s, t.last_shift) for s, t in tallies if t.last_id),
        "level": _known((s, status.level) for s, status in statuses),
        "value": _known((s, status.value) for s, status in statuses),
        "change_probability": _known((s, status.change_probability) for s, status in statuses),
        "warming_up": _known((s, int(status.warming_up)) for s, status in statuses),
        "stale": _known(zip(labels, (int(n in view.stale) for n in view.channels), strict=True)),
    }


def _known(values: Iterable[tuple[str, float]]) -> list[str]:
    return [f"{start}}} {value}" for start, value in values if isfinite(value)]


def _family(name: str, lines: list[str]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    head = f"# HELP bdstream_{name} {_HELP[name]}\n# TYPE bdstream_{name} {kind}"
    return f"\nbdstream_{name}".join([head, *lines]) + "\n"


def _escape(label: str) -> str:
    return label.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
