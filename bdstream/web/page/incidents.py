"""The page's JSON of incidents, and of the history in which one is seen."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import msgspec

from bdstream.config.loading import Config
from bdstream.records import Selection, incident_of
from bdstream.runtime.saved import KEPT, Summary
from bdstream.runtime.views import StreamView
from bdstream.store import history
from bdstream.store.event_log import EventLog
from bdstream.web.page.documents import Document

MOST_OPEN, MOST_CLOSED = 50, 20
_MOST_CELLS = 1100
_DAY = 86_400
_MOST_SHADED = 200
# How much of the time before an incident its chart shows.
_LEAST_AROUND = 2 * _DAY
_MOST_AROUND = 14 * _DAY
# The time; the lowest, mean and highest reading; the usual band; the expected value.
_COLUMNS = 7
_WATTS = ("mW", "W", "kW", "MW", "GW")
# What a channel has yet to learn, and the age by which it has.
_STAGES = (
    ("its usual levels", _DAY),
    ("its rhythm and relations", 3 * _DAY),
    ("its week", 14 * _DAY),
    ("to tell lasting shifts", 21 * _DAY),
    ("to tell drift", 16 * 7 * _DAY),
)


def listed(log: EventLog, views: Mapping[str, StreamView], config: Config) -> Document:
    """Across all streams, what is open and what has closed lately, the newest first."""
    found = {
        status: [_incident(text) for text in log.page(Selection(status=status), most, None)[0]][
            ::-1
        ]
        for status, most in (("open", MOST_OPEN), ("closed", MOST_CLOSED))
    }
    for incident in *found["open"], *found["closed"]:
        news = config.settings_of(incident["stream"]).news
        incident["excess_units"] = {
            name: _times_hours(news.channel(name).unit) for name in incident["excess"]
        }
    return found | {"open_count": sum(len(view.incidents) for view in views.values())}


def chosen(log: EventLog, stream: str, wanted: str) -> Document | None:
    is_id = wanted.isascii() and wanted.isalnum()
    texts = log.page(Selection(stream, id=wanted), 1, None)[0] if is_id else []
    return _incident(texts[0]) if texts else None


def watching(view: StreamView, now: float) -> Document:
    """What a stream is still learning, and what is muted."""
    age = math.inf if view.age is None else view.age
    learning = [{"what": what, "until": now + due - age} for what, due in _STAGES if age < due]
    mutes = [{"channel": n or None, "until": t} for n, t in view.mutes.items() if t > now]
    return {
        "learning": learning,
        "mutes": mutes,
        "is_on": view.idle or view.incident_counts is not None,
    }


def past(
    log: EventLog,
    view: StreamView,
    unstored: Sequence[Summary],
    incident: Document | None,
    asked: tuple[str, int | None],
) -> Document:
    """The channel and the seconds that are `asked` for, or else the days around an incident."""
    named = incident["channels"] if incident else []
    names = list(dict.fromkeys([*named, *(view.channels or history.channels(log.path, view.name))]))
    channel, length = asked[0] if asked[0] in names else next(iter(names), ""), asked[1]
    starts = [history.newest(log.path, view.name), *(summary.start for summary in unstored)]
    newest = max(filter(None, starts), default=view.last_reading) + min(KEPT)
    start, stop = newest - (length or _DAY), newest
    if incident and not length:
        end = incident["end_time"] or max(newest, incident["detected_time"])
        around = min(max(_LEAST_AROUND, 2 * (end - incident["time"])), _MOST_AROUND)
        start, stop = incident["time"] - around, max(end, min(end + around / 2, newest))
    step = _step_for(start, stop, newest)
    span = range(int(start) - step, int(stop) + 1)
    stored = history.read(log.path, view.name, channel, step, span)
    own = (s for s in unstored if (s.channel, s.step) == (channel, step) and s.start in span)
    others = map(_incident, log.overlapping(view.name, start, stop, _MOST_SHADED))
    shaded = [(one["time"], one["end_time"]) for one in others if channel in one["channels"]]
    found = {"channels": names, "channel": channel, "start": start, "stop": stop, "shaded": shaded}
    return found | _chart([*stored, *own], step)


def _step_for(start: float, stop: float, newest: float) -> int:
    """The finest cells that are still kept at `start`, and that a chart has room for."""
    fitting = (
        step
        for step, kept in KEPT.items()
        if start >= newest - kept and stop - start <= _MOST_CELLS * step
    )
    return next(fitting, max(KEPT))


def _chart(summaries: Iterable[Summary], step: int) -> Document:
    """Columns for uPlot. A cell of nulls marks a gap that is long for this channel."""
    cells: dict[int, list[Summary]] = {}
    for summary in sorted(summaries, key=lambda summary: summary.start):
        cells.setdefault(summary.start, []).append(summary)
    starts = list(cells)
    pauses = sorted(later - earlier for earlier, later in pairwise(starts))
    rows: list[list[float | None]] = []
    for start, before in zip(starts, [math.inf, *starts], strict=False):
        if pauses and start - before > 2.5 * pauses[len(pauses) // 2]:
            rows.append([before + step, *[None] * (_COLUMNS - 1)])
        parts = cells[start]
        mean = sum(part.total for part in parts) / sum(part.readings for part in parts)
        lows, highs = (
            _known(getattr(p, end) for p in parts) for end in ("usual_low", "usual_high")
        )
        seen = min(part.low for part in parts), mean, max(part.high for part in parts)
        usual = min(lows, default=None), max(highs, default=None)
        rows.append([start + step / 2, *seen, *usual, _mean_expected(parts)])
    return {
        "step": step,
        "columns": [list(column) for column in zip(*rows, strict=True)] or [[]] * _COLUMNS,
    }


def _mean_expected(parts: Sequence[Summary]) -> float | None:
    readings = sum(part.expected_readings for part in parts)
    return sum(part.expected_total for part in parts) / readings if readings else None


def _times_hours(unit: str) -> str:
    return f"{unit}h" if unit in _WATTS else f"{unit or 'unit'}·h"


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


def _incident(text: str) -> Document:
    fields = msgspec.json.decode(text)
    return {"stream": fields["stream"], **msgspec.to_builtins(incident_of(fields))}
