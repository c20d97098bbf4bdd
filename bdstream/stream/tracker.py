"""One stream's detector, on checked arrays. `StreamDetector` and the daemon both drive it."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.changes.absence import among, has_lapsed, relied_on
from bdstream.changes.grouping import Finding, Namer, findings_of
from bdstream.dependencies import Dependencies
from bdstream.model.noise.pooling import POOLED
from bdstream.model.noise.survey import SURVEY
from bdstream.model.track import READING, SHORTEST, Floats
from bdstream.options import Options
from bdstream.records import Event
from bdstream.stream import saving
from bdstream.stream.advance import advance
from bdstream.stream.learner import Learner
from bdstream.stream.reconciler import Reconciler, Told
from bdstream.stream.window import CLOCK, NEVER, WARM_UP, levels, new_window

_NONE_HELD = np.zeros((0, 0), bool)
# The rows between two looks at whether the channels that rules name still report.
_ROLL_CALL = 64


class ChannelStatus(NamedTuple):
    value: float
    level: float
    change_probability: float
    readings: int
    warming_up: bool


class Tracker:
    """Rows in, events out. The events do not depend on how the rows are chunked."""

    def __init__(self, channels: Sequence[str], options: Options, stream: str = "") -> None:
        self.options = options
        self._reconciler = Reconciler(stream)
        self._learner = Learner(channels)
        # Hears of each change once its channels are final, just before it is learned from.
        self.on_settled: Callable[[Event, Learner], object] | None = None
        # Of the channels that rules rely on: the silent, and the silent with the young.
        self.silent: list[str] = []
        self._lapsed: list[str] = []
        self._ruled = relied_on(options)
        self._open(channels)

    def _open(self, channels: Sequence[str]) -> None:
        self.channels = tuple(channels)
        options = among(self.options, channels, self._lapsed)
        self._namer = Namer(channels, options)
        self._window = new_window(channels, options)
        # Fields of a plain structured view are read several times faster than a record's.
        self._clock = self._window.clock.view(np.dtype((np.void, CLOCK)))[0]
        self._until = NEVER

    @property
    def rows(self) -> int:
        return int(self._clock["rows"])

    @property
    def dependencies(self) -> Dependencies:
        return self._learner.dependencies

    @property
    def nbytes(self) -> int:
        return self.bytes_needed(len(self.channels), self.options)

    @staticmethod
    def bytes_needed(channel_count: int, options: Options) -> int:
        """About how much memory a stream takes. It does not grow with time."""
        track = (options.window + 1) * (READING.itemsize + 8) + (POOLED + 2) * SURVEY.itemsize
        return channel_count * (track + 16 * channel_count + 512) + 20 * options.window + 16_384

    def push(
        self, rows: Floats, times: Floats | None = None, held: NDArray[np.bool_] | None = None
    ) -> list[Event]:
        """Take (rows, channels). `held` marks values that are only copies of the last reading."""
        rows = plain(rows, np.float64)
        times = np.full(len(rows), np.nan) if times is None else plain(times, np.float64)
        held = _NONE_HELD if held is None else plain(held, np.bool_)
        # Kernels check no bounds.
        shape = (len(times), len(self.channels))
        if (
            times.ndim != 1
            or rows.shape != shape
            or (held is not _NONE_HELD and held.shape != shape)
        ):
            raise ValueError(f"expected rows of shape {shape}, not {rows.shape}")
        events: list[Event] = []
        done = 0
        while done < len(rows):
            roll_call = (self.rows // _ROLL_CALL + 1) * _ROLL_CALL if self._ruled else NEVER
            done = advance(self._window, rows, times, held, done, min(self._until, roll_call))
            if self._clock["news"]:
                events += self._reconcile()
            if self._clock["news"] or self._clock["rows"] >= self._until:
                self._settle(self.options.window // 4)
            if self._clock["rows"] == roll_call:
                self._call_roll()
        return events

    def flush(self) -> list[Event]:
        """The stream has ended: confirm what the evidence allows, and retract the rest."""
        if self._ruled:
            self._call_roll()
        advance(self._window, np.zeros((0, 0)), np.zeros(0), _NONE_HELD, 1, NEVER)
        events = self._reconcile()
        events += self._reconciler.retract_waiting(self._now())
        self._settle(0)
        return events

    def _call_roll(self) -> None:
        """Set aside the rules that wait for a silent channel, and apply them when it is back."""
        chain, readings = self._window.chain, self._window.watches["readings"]
        if readings.max(initial=0) < WARM_UP:
            return
        rows = [t["row"][:n] for t, n in zip(chain.tracks, chain.channels["count"], strict=True)]
        reported = np.unique(np.concatenate(rows))
        ruled = [number for number, name in enumerate(self.channels) if name in self._ruled]
        silent = [n for n in ruled if has_lapsed(rows[n], reported, self.rows - _ROLL_CALL)]
        self.silent = [self.channels[n] for n in silent]
        lapsed = [self.channels[n] for n in ruled if n in silent or readings[n] < WARM_UP]
        if lapsed != self._lapsed:
            self._lapsed = lapsed
            self._load(self._saved(), self.channels)
            # What a rule has held back is looked for at once.
            self._window.watches["alarm"], self._window.watches["hinted"] = math.inf, 0

    def _reconcile(self) -> list[Event]:
        findings = findings_of(self._window.chain)
        return self._reconciler.reconcile(findings, self._namer, self._now(), self._claim)

    def _now(self) -> tuple[int, float | None]:
        row = self.rows - 1
        time = float(self._window.recent[row % self.options.window, -1])
        return row, None if math.isnan(time) else time

    def _claim(self, finding: Finding, owner: int) -> None:
        self._window.chain.tracks[finding.channel, finding.position].owner = owner

    def _settle(self, age: int) -> None:
        """Learn from the confirmed changes that are `age` rows old, and let the oldest go."""
        rows, told_changes, learned = self.rows, self._reconciler.told_changes, False
        for told in told_changes:
            event = told.event
            if told.owner and rows >= event.index + age and told.learned != event.channels:
                if self.on_settled is not None and not told.learned:
                    self.on_settled(event, self._learner)
                self._learner.learn(event.channels, told.learned)
                told.learned, learned = event.channels, True
        if learned:
            self._learner.inform(self._window.chain.prior)
            oldest = rows - self.options.window
            told_changes[:] = [
                e for e in told_changes if not e.learned or e.event.detected_index >= oldest
            ]
        self._expect()

    def _expect(self) -> None:
        """Tell the kernel when to come back."""
        told_changes, age = self._reconciler.told_changes, self.options.window // 4
        unlearned = (e.event.index + age for e in told_changes if e.owner and not e.learned)
        self._until = max(min(unlearned, default=NEVER), self.rows + 1)
        self._clock["expecting"] = any(not told.owner for told in told_changes)

    def open_events(self) -> list[Event]:
        """The latest event of each change that is still in the window."""
        oldest = self.rows - self.options.window
        events = (
            e.event for e in self._reconciler.told_changes if not e.owner or e.event.index >= oldest
        )
        return sorted(events, key=lambda event: event.index)

    def status(self) -> dict[str, ChannelStatus]:
        watches, medians = self._window.watches, np.empty(len(self.channels))
        levels(self._window, medians)
        chances = [0.0] * len(self.channels)
        for finding in findings_of(self._window.chain) if (watches["due"] < NEVER).any() else ():
            if not finding.owner and self._namer.is_large_enough(finding):
                chances[finding.channel] = max(chances[finding.channel], finding.certainty)
        columns = watches["value"].tolist(), medians.tolist(), chances, watches["readings"].tolist()
        return {
            name: ChannelStatus(value, level, chance, readings, readings < WARM_UP)
            for name, value, level, chance, readings in zip(self.channels, *columns, strict=True)
        }

    def recent(self) -> tuple[int, Floats, Floats]:
        """The index of the window's first row, and its times and values."""
        rows = saving.recent_rows(self._window)
        return self.rows - len(rows), rows[:, -1], rows[:, :-1]

    def was_heard(self, channel: str, row: int) -> bool:
        """Whether a channel had warmed up, and had readings just before and after a recent row."""
        number, ring = self._learner.number_of(channel), self._window.recent
        rows = np.arange(row - SHORTEST, row + SHORTEST)
        is_kept = self.rows - len(ring) <= rows[0] and rows[-1] < self.rows
        has_value = np.isfinite(ring[rows % len(ring), number]).reshape(2, -1).any(axis=1).all()
        return bool(is_kept and has_value and self._window.watches["readings"][number] >= WARM_UP)

    def add_channels(self, names: Iterable[str]) -> None:
        new = [name for name in dict.fromkeys(names) if name not in self.channels]
        if new:
            # A channel that joins late has to warm up before a rule can rely on it.
            is_late = self._window.watches["readings"].max(initial=0) >= WARM_UP
            self._lapsed += new if is_late else []
            self._load(self._saved(), [*self.channels, *new])

    def restart_channels(self, names: Collection[str]) -> None:
        """Forget these channels' readings and noise. What they change with is kept."""
        saved = self._saved()
        for channel in saved.channels:
            channel.watch = "" if channel.name in names else channel.watch
        self._load(saved, self.channels)

    def reading_counts(self) -> dict[str, int]:
        return dict(zip(self.channels, self._window.watches["readings"].tolist(), strict=True))

    def snapshot(self) -> bytes:
        return saving.encode(self._saved())

    @classmethod
    def restore(cls, data: bytes, options: Options, stream: str = "") -> "Tracker":
        """The tracker that made a snapshot. With other options, it keeps what still applies."""
        saved = saving.decode(data)
        tracker = cls([], options, stream)
        tracker._load(saved, [channel.name for channel in saved.channels])
        return tracker

    def _saved(self) -> saving.SavedTracker:
        told_changes = self._reconciler.told_changes
        return saving.SavedTracker(
            noise=self.options.noise,
            window=self.options.window,
            rows=self.rows,
            random=tuple(self._window.chain.settings["random"][0].tolist()),
            times=saving.pack(self.recent()[1]),
            channels=saving.save_channels(self._window, self.channels, self.options),
            serial=self._reconciler.serial,
            entries=[saving.SavedTold(e.event, e.owner, e.learned) for e in told_changes],
            changes=self._learner.changes,
            together=saving.pack(self._learner.together),
            sets=list(self._learner.sets.items()),
            lapsed=self._lapsed,
        )

    def _load(self, saved: saving.SavedTracker, channels: Sequence[str]) -> None:
        self._lapsed = [name for name in saved.lapsed if name in self._ruled]
        self._open(channels)
        saving.load_window(self._window, saved, channels, self.options)
        self._reconciler.serial = saved.serial
        self._reconciler.told_changes = [Told(e.event, e.owner, e.learned) for e in saved.entries]
        learner = Learner([channel.name for channel in saved.channels])
        learner.changes, learner.sets = saved.changes, dict(saved.sets)
        learner.together.flat[:] = np.frombuffer(saved.together, "<f8")
        self._learner = learner.among(channels)
        self._learner.inform(self._window.chain.prior)
        self._expect()


def plain(array: NDArray, dtype: type) -> NDArray:
    """The array as the kernel was compiled for: any other layout would compile it again."""
    usable = array.dtype == dtype and array.flags.carray
    return array if usable else np.array(array, dtype, order="C")
