"""A stream's flow: its readings to rows, its rows to news, and all of that to a snapshot."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import msgspec
import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.feeds.alignment import Aligner
from bdstream.feeds.kinds import with_bearings, wound
from bdstream.feeds.past import Past, newer
from bdstream.feeds.readings import Reading, Reject
from bdstream.feeds.runs import one_by_one
from bdstream.feeds.settings import StreamSettings
from bdstream.incidents.orders import Accept, Forget, Mute, Order, Refusal, Teach, Unknown
from bdstream.incidents.watcher import ALL, Watcher
from bdstream.pipeline.advice import Adviser
from bdstream.pipeline.entry import Entry
from bdstream.pipeline.saving import Saved, meaning
from bdstream.pipeline.vigil import Vigil
from bdstream.records import Event, Incident, News
from bdstream.stream.tracker import ChannelStatus, Tracker
from bdstream.versions import FORMAT, decode

# A tick that is this many seconds overdue means that the daemon was down.
_OVERDUE = 5.0

# It is shown rows, the names of their columns, and the bands: (rows, channels, 3), with the
# lowest and the highest value that was usual, and the expected one. NaN is unknown.
OnRows = Callable[[Rows, Sequence[str], Floats | None], object]


class Pipeline:
    def __init__(
        self,
        stream: str,
        settings: StreamSettings,
        reject: Reject,
        on_rows: OnRows | None = None,
    ) -> None:
        self._on_rows = on_rows
        self.stream, self._settings = stream, settings
        self.tracker = Tracker([], settings.options, stream)
        self._watcher = (
            Watcher(self.tracker, settings.news, stream) if settings.news.is_on else None
        )
        self._aligner = Aligner(settings, reject)
        self._entry = Entry(stream, settings, reject)
        self._adviser = Adviser(stream, settings, reject)
        self._vigil, self._past = Vigil(stream, settings, self._watcher), Past()
        self._known: set[str] = set()
        self.deadline = math.inf  # the wall clock at which `tick` next has something to do

    @property
    def lost(self) -> int:
        return self._aligner.lost

    @property
    def stale(self) -> list[str]:
        return self._vigil.stale

    @property
    def absences(self) -> Mapping[str, None]:
        """What has been said of names that do not report."""
        return self._adviser.absences

    @property
    def newest(self) -> float:
        """The latest time that the stream has passed."""
        return max(self._aligner.newest, self.tracker.time or -math.inf)

    @property
    def incidents(self) -> tuple[Incident, ...]:
        watcher = None if self._past.is_learned else self._watcher
        return (*(watcher.incidents if watcher else ()), *self._vigil.silence.incidents)

    @property
    def mutes(self) -> Mapping[str, float]:
        return {} if self._watcher is None else self._watcher.mutes

    @property
    def age(self) -> float | None:
        return None if self._watcher is None else self._watcher.age

    @property
    def expected(self) -> dict[str, tuple[float, float]]:
        return {} if self._watcher is None else self._watcher.expected

    def status(self) -> dict[str, ChannelStatus]:
        status = self.tracker.status()
        for name, one in status.items() if self._settings.channels else ():
            if self._settings.channel(name).kind == "angle":
                status[name] = one._replace(value=wound(one.value), level=wound(one.level))
        return status

    def push(
        self, readings: Sequence[Reading], now: float, max_channels: int = sys.maxsize
    ) -> list[News]:
        """Take readings that had arrived by `now`, on the wall clock."""
        self._vigil.wake(now, now - self.deadline > _OVERDUE)
        news: list[News] = []
        for sort, part in groupby(readings, _sort_of):
            if sort == "notice":
                for notice in part:
                    self._aligner.heed(notice, now)
                news += self._detect()
            else:
                news += self._take(self._with_past([*part], sort == "past"), now, max_channels)
        self._vigil.silence.is_recording = bool(readings and readings[-1].recorded)
        if not now < self._vigil.staleness.deadline < math.inf:
            news += self._look(now)
        self._plan()
        return news

    def tick(self, now: float) -> list[News]:
        """Let time pass, up to `now` on the wall clock."""
        self._vigil.wake(now, now - self.deadline > _OVERDUE)
        if (overdue := now - self._aligner.deadline) > _OVERDUE:
            # What senders have queued meanwhile must not find its place taken by held values.
            self._aligner.skip(overdue + _OVERDUE)
        self._aligner.tick(now)
        news = self._detect()
        if now >= self._vigil.next_look:
            news += self._look(now)
        self._plan()
        return news

    def obey(self, order: Order, now: float) -> list[News]:
        """Carry out a person's order, or raise a `Refusal`."""
        channel = order.channel if isinstance(order, Mute | Forget) else None
        if channel is not None and channel not in self._known:
            raise Unknown(f"stream {self.stream!r} has no channel {channel!r}")
        news: list[News] = []
        row = self.tracker.rows - 1
        match order:
            case Forget():
                news += self._forget(channel, now, row) if channel else self._retire(now, row)
            case _ if self._watcher is None:
                raise Refusal(f"stream {self.stream!r} has incidents = false")
            case Accept():
                news += self._vigil.accept(order.id, now, row)
                news = news or [self._watcher.accept(order.id)]
            case Mute():
                news += self._vigil.mute(order, self.tracker.channels, now, row)
            case Teach():
                rows, bands = self._watcher.teach(order)
                if self._on_rows is not None:
                    self._on_rows(rows, order.channels, bands)
        self._plan()
        return news

    def flush(self) -> list[News]:
        """The stream has ended: settle what is open."""
        self._aligner.flush()
        news = self._detect() + self._shown([*(self._watcher or self.tracker).flush()])
        self._adviser.look(self.tracker)
        return news

    def snapshot(self) -> bytes:
        watcher = None if self._watcher is None else self._watcher.snapshot()
        saved = Saved(
            FORMAT,
            self.tracker.snapshot(),
            self._aligner.state,
            self._vigil.staleness,
            self._entry.refusals,
            watcher,
            self._vigil.silence,
            self._past,
            self._entry.forgotten,
        )
        return msgspec.msgpack.encode(saved)

    @classmethod
    def restore(
        cls,
        data: bytes,
        stream: str,
        settings: StreamSettings,
        reject: Reject,
        on_rows: OnRows | None = None,
    ) -> "Pipeline":
        """The pipeline that made a snapshot. With other settings, it keeps what still applies."""
        saved = decode(data, Saved, "its state")
        pipeline = cls(stream, settings, reject, on_rows)
        pipeline._past = saved.past
        pipeline._entry.refusals, pipeline._entry.forgotten = saved.refusals, saved.forgotten
        pipeline._vigil = Vigil(stream, settings, None, saved.staleness, saved.silence)
        pipeline.tracker = Tracker.restore(saved.tracker, settings.options, stream)
        pipeline._restore_watcher(saved.watcher)
        pipeline._aligner = Aligner(settings, reject, saved.alignment)
        pipeline._known = set(pipeline.tracker.channels)
        if altered := saved.restart_altered(settings):
            pipeline.tracker.restart_channels(altered)
            if pipeline._watcher is not None:
                pipeline._watcher.restart_channels(altered)
        pipeline._plan()
        return pipeline

    def _restore_watcher(self, data: bytes | None) -> None:
        settings, tracker = self._settings.news, self.tracker
        self._watcher = (
            Watcher(tracker, settings, self.stream)
            if data is None
            else Watcher.restore(data, tracker, settings, self.stream)
        )
        # With incidents turned off, it stays only to close those that are open.
        if not settings.is_on and not self.incidents:
            self._watcher = tracker.on_settled = None
        self._vigil.watcher = self._watcher

    def _with_past(self, readings: list[Reading], is_past: bool) -> list[Reading]:
        """Of a past, only what the stream lacks. A new stream learns it without a word."""
        past = self._past
        if is_past:
            past.is_learned |= not self._known
            return newer(readings, self.newest)
        if past.is_learned:
            past.is_learned, past.rows = False, self.tracker.rows
            if (watcher := self._watcher) is not None:
                # A fault with which the past ends is left for the live readings to tell.
                mutes = watcher.mutes
                watcher.mute({ALL: math.inf})
                watcher.mute(mutes)
        return readings

    def _take(self, readings: Sequence[Reading], now: float, max_channels: int) -> list[News]:
        news: list[News] = []
        is_known, start = self._known.issuperset, 0
        for index in [i for i, one in enumerate(readings) if not is_known(one.values)]:
            reading = readings[index]
            if is_known(reading.values):
                continue
            # The rows so far go first, so that a channel joins at the same row in any batching.
            self._aligner.take(readings[start:index], now)
            news += self._detect()
            if reading.run:
                news += self._take(one_by_one(reading, reading.run), now, max_channels)
            else:
                self._aligner.take(self._admit(reading, max_channels), now)
            start = index + 1
        self._aligner.take(readings[start:], now)
        return news + self._detect()

    def _admit(self, reading: Reading, max_channels: int) -> list[Reading]:
        """Add a reading's new channels, and return it without those that cannot be added."""
        new, admitted = self._entry.admit(reading, self.tracker.channels, max_channels)
        self._known.update(new)
        self.tracker.add_channels(new)
        self._aligner.state.meanings |= {name: meaning(self._settings, name) for name in new}
        return admitted

    def _detect(self) -> list[News]:
        news: list[News] = []
        silent = self.tracker.silent
        for rows in self._aligner.rows(self.tracker.channels):
            bands = None
            if self._watcher is None:
                news += self.tracker.push(rows.values, rows.times, rows.held)
            else:
                bands = np.empty((*rows.values.shape, 3)) if self._on_rows else None
                news += self._watcher.push(rows, bands)
            if self._on_rows is not None:
                self._on_rows(rows, self.tracker.channels, bands)
        if self.tracker.rows >= self._adviser.due or self.tracker.silent != silent:
            self._adviser.look(self.tracker)
        return self._shown(news)

    def _shown(self, news: list[News]) -> list[News]:
        """The news as users get it."""
        return [
            with_bearings(one, self._settings) if isinstance(one, Event) else one
            for one in ([] if self._past.is_learned else news)
            if isinstance(one, Incident) or one.index >= self._past.rows
        ]

    def _look(self, now: float) -> list[Incident]:
        counts = self.tracker.reading_counts().items()
        readings = {name: count + self._aligner.withheld(name) for name, count in counts}
        return self._vigil.look(readings, now, self.tracker.rows - 1)

    def _forget(self, name: str, now: float, row: int) -> list[News]:
        """The other channels go on as they were."""
        news = self._shown([*self._watcher.forget(name)] if self._watcher else [])
        self._known.remove(name)
        self._entry.forget(name, min(self.newest, now))
        self._aligner.forget(name)
        self.tracker.remove_channel(name)
        return [*news, *self._vigil.forget(name, now, row)]

    def _retire(self, now: float, row: int) -> list[News]:
        """The last word on a stream that is about to be dropped."""
        closed = self._watcher.retire() if self._watcher else []
        news = self._shown([*self.tracker.retract(), *closed])
        return [*news, *self._vigil.retire(now, row)]

    def _plan(self) -> None:
        self.deadline = min(self._aligner.deadline, self._vigil.next_look, *self.mutes.values())


def _sort_of(reading: Reading) -> str:
    return "notice" if reading.notice else "past" if reading.recorded == "past" else "live"
