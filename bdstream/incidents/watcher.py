"""One stream's second stage, on checked arrays. `Monitor` and the pipeline both drive it."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.incidents import reshaping, saving
from bdstream.incidents.casebook import Case, Casebook, Concern, Ending, Now, lasting
from bdstream.incidents.endings import accepted_text, forgotten_text, muted_text, retired_text
from bdstream.incidents.followers import Followers, channel_of
from bdstream.incidents.habits import state
from bdstream.incidents.habits.calendar import last_hours
from bdstream.incidents.habits.concerns import ACCEPTED, STRUCK, settle
from bdstream.incidents.habits.scan import scan
from bdstream.incidents.hearing import take_news
from bdstream.incidents.lessons import Lesson
from bdstream.incidents.localtime import datable, offset_around, zone_of
from bdstream.incidents.orders import Refusal, Teach, Unknown
from bdstream.incidents.settings import NewsSettings
from bdstream.incidents.silence import allowed_silence
from bdstream.records import Event, Incident, News
from bdstream.stream.learner import Learner
from bdstream.stream.tracker import Tracker, plain

_NO_BANDS = np.zeros((0, 0, 3))
# Among the mutes, this name stands for every channel.
ALL = ""


class Watcher:
    """Rows in; a tracker's events and incidents out. Neither depends on how rows are chunked."""

    def __init__(self, tracker: Tracker, settings: NewsSettings, stream: str = "") -> None:
        self._tracker, self._settings, self._stream = tracker, settings, stream
        self._zone = zone_of(settings.timezone)
        self._casebook, self._followers = Casebook(), Followers()
        # What the followers have to tell, with the count of rows at which they told it.
        self._queue: deque[tuple[int, Concern | Ending]] = deque()
        self._dropped: list[str] = []  # channels whose incidents end at the next row
        self.mutes: Mapping[str, float] = {}  # until when, on the wall clock
        self._lesson: Lesson | None = None
        self._channels: tuple[str, ...] = ()
        self._adopt(state.new_habits(0))
        self._clock["rows"] = tracker.rows
        tracker.on_settled = self._settled

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return self._casebook.incidents

    @property
    def expected(self) -> dict[str, tuple[float, float]]:
        channels = self._habits.channels
        bands = channels["origin"][:, None] + channels["band"]
        # A floor of 0, kept in 32 bits less the origin, must not come back as -0.000001.
        bands = np.where(abs(bands) < 2e-7 * abs(channels["band"]), 0.0, bands).tolist()
        return {
            n: (low, high)
            for n, (low, high) in zip(self._channels, bands, strict=True)
            if low <= high
        }

    @property
    def age(self) -> float | None:
        """For how long the watched channel that is newest has been heard."""
        ages = self._habits.channels["age"][self._habits.channels["watched"]]
        return float(ages.min()) if len(ages) else None

    def pace_of(self, name: str) -> tuple[float, float]:
        """A channel's usual pause, and for how long it may be silent from its last reading on."""
        if name not in self._channels or not self.is_watched(name):
            return 0.0, math.inf
        channel = self._habits.channels[self._channels.index(name)]
        return float(channel.pace), allowed_silence(channel, self._habits.clock[0])

    def is_watched(self, name: str) -> bool:
        return self._settings.channel(name).incidents and self.mutes.keys().isdisjoint((ALL, name))

    def push(self, rows: Rows, bands: Floats | None = None) -> list[News]:
        """Take rows. `bands` is filled with what was usual at each: (rows, channels, 3)."""
        events = self._tracker.push(rows.values, rows.times, rows.held)
        if self._channels is not self._tracker.channels:
            self._add_channels()
            self._hand_over()
        values, times = plain(rows.values, np.float64), datable(plain(rows.times, np.float64))
        bands = _NO_BANDS if bands is None else bands
        incidents: list[Incident] = []
        clock, done = self._clock, 0
        first = int(clock["rows"])
        while done < len(values):
            wanted = min(self._queue[0][0] if self._queue else math.inf, self._casebook.due + 1)
            stop = done + 1 if self._dropped else int(min(len(values), wanted - first))
            done = scan(self._habits, values, times, done, stop, bands)
            if clock["news"] or done == stop:
                incidents += self._attend()
            else:
                offset = offset_around(self._zone, float(times[done]))
                clock["offset"], clock["offset_from"], clock["offset_until"] = offset
        return sorted([*events, *incidents], key=_raised) if incidents else [*events]

    def flush(self) -> list[News]:
        """The stream has ended. Open incidents stay open, with all their channels told."""
        events = self._tracker.flush()
        self._clock["news"] = False
        return [*events, *self._attend(everything=True)]

    def accept(self, incident_id: str) -> Incident:
        for case in self._casebook.cases:
            if case.told is not None and case.told.id == incident_id:
                return self._accept(case, accepted_text(case.lead.text))[-1]
        raise Unknown(f"there is no open incident {incident_id!r}")

    def mute(self, mutes: Mapping[str, float]) -> list[Incident]:
        """Set the mutes. The concerns of their channels end, and nothing is learned from them."""
        self.mutes, closed = mutes, []
        self._adopt(self._habits)
        for case in [*self._casebook.cases]:
            muted = [key for key in case.keys if not self.is_watched(channel_of(key))]
            if not any(map(self.is_watched, case.lead.channels)) and case.lead.key in case.keys:
                muted = list(dict.fromkeys([*muted, case.lead.key]))
            self._settle(muted, STRUCK)
            case.keys = [key for key in case.keys if key not in muted]
            if not case.keys:
                closed += self._accept(case, muted_text(case.lead.text))
        return closed

    def teach(self, part: Teach) -> tuple[Rows, Floats]:
        """Take a part of the past. Returns its rows, and what was usual at each."""
        lesson = self._lesson if part.part else Lesson.begin(part, self._settings.budget)
        wanted = part.lesson, part.part, part.channels
        if lesson is None or (lesson.id, lesson.next_part, lesson.channels) != wanted:
            raise Refusal("another past is being learned for this stream: try again")
        self._lesson, studied = lesson, lesson.study(part, self._zone)
        self._hand_over()
        return studied

    def restart_channels(self, names: Collection[str]) -> None:
        """Forget these channels' habits."""
        numbers = [number for number, name in enumerate(self._channels) if name in names]
        reshaping.restart(self._habits, numbers)
        self._followers.unlink(names)
        self._dropped += [n for case in self._casebook.cases for n in case.channels if n in names]
        self._adopt(self._habits)

    def forget(self, name: str) -> list[Incident]:
        """Drop a channel. An incident that it shares with others goes on as theirs."""
        self._add_channels()
        now, news = self._now(), []
        if self._lesson is not None:
            self._lesson.waiting = [other for other in self._lesson.waiting if other != name]
        for case in [case for case in self._casebook.cases if name in case.channels]:
            self._settle(case.end_concerns_of(name), STRUCK)
            if case.keys:
                news.append(self._casebook.go_on_without(name, case, self._stream, now))
            else:
                news += self._accept(case, forgotten_text(name, case.lead.text))
        self._followers.unlink([name])
        self._followers.sizes.pop(name, None)
        self._dropped = [other for other in self._dropped if other != name]
        self.mutes = {other: until for other, until in self.mutes.items() if other != name}
        number = self._channels.index(name)
        self._channels = self._channels[:number] + self._channels[number + 1 :]
        self._adopt(reshaping.without(self._habits, number))
        return news

    def retire(self) -> list[Incident]:
        """Close all that has been told, since the stream goes."""
        told = [case for case in self._casebook.cases if case.told is not None]
        return [news for case in told for news in self._accept(case, retired_text(case.lead.text))]

    def snapshot(self) -> bytes:
        arrays, zone = saving.save_habits(self._habits), self._settings.timezone
        lesson = None if self._lesson is None else saving.save_lesson(self._lesson)
        parts = self._casebook, self._followers, self._dropped, dict(self.mutes), lesson
        return saving.encode(saving.SavedWatcher([*self._channels], zone, arrays, *parts))

    @classmethod
    def restore(
        cls, data: bytes, tracker: Tracker, settings: NewsSettings, stream: str = ""
    ) -> "Watcher":
        """The watcher that made a snapshot. With other settings, it keeps what still applies."""
        saved, watcher = saving.decode_watcher(data), cls(tracker, settings, stream)
        watcher._channels, watcher._dropped = tuple(saved.channels), saved.dropped
        watcher._casebook, watcher._followers = saved.casebook, saved.followers
        watcher.mutes = saved.mutes
        watcher._lesson = None if saved.lesson is None else saving.load_lesson(saved.lesson)
        habits = saving.load_habits(saved.channels, saved.arrays)
        was_watched = habits.channels["watched"].copy()
        if saved.timezone != settings.timezone:
            habits.hours[:], habits.clock["offset_until"] = np.nan, -np.inf
        watcher._adopt(habits)
        stopped = was_watched & ~habits.channels["watched"]
        if stopped.any():
            watcher.restart_channels({saved.channels[n] for n in np.flatnonzero(stopped)})
        return watcher

    def _adopt(self, habits: state.Habits) -> None:
        self._habits = habits
        # Fields of a plain structured view are read several times faster than a record's.
        self._clock = habits.clock.view(np.dtype((np.void, state.CLOCK)))[0]
        self._clock["budget"], self._clock["bar"] = self._settings.budget, 0.0
        habits.channels["watched"] = [self.is_watched(name) for name in self._channels]

    def _hand_over(self) -> None:
        if self._lesson is not None and self._lesson.next_part is None:
            self._lesson.hand_over(self._habits, self._channels)
            self._lesson = self._lesson if self._lesson.waiting else None

    def _add_channels(self) -> None:
        self._channels = self._tracker.channels
        if len(self._channels) > len(self._habits.channels):
            self._adopt(reshaping.widened(self._habits, len(self._channels)))

    def _settled(self, event: Event, learner: Learner) -> None:
        if len(learner.channels) > 1:
            is_heard = partial(self._tracker.was_heard, row=event.index)
            for told in self._followers.take(event, learner, self._settings.budget, is_heard):
                self._queue.append((self._tracker.rows, told))

    def _now(self) -> Now:
        time = float(self._clock["time"])
        return Now(
            int(self._clock["rows"]) - 1,
            None if math.isnan(time) else time,
            float(self._clock["seconds"]),
        )

    def _attend(self, everything: bool = False) -> list[Incident]:
        """After a row: act on what the kernel and the followers have told."""
        if not (self._clock["news"] or self._queue or self._casebook.cases):
            return []
        now, incidents = self._now(), []
        for case in [
            c for c in self._casebook.cases if not set(c.channels).isdisjoint(self._dropped)
        ]:
            incidents += self._accept(case, f"no longer watched as it was: {case.lead.text}")
        self._dropped = []
        told: list[Concern | Ending] = []
        if self._clock["news"]:
            told = take_news(self._habits, self._channels, self._settings, self._followers.leads)
        while self._queue and self._queue[0][0] <= now.row + 1:
            told += self._unless_explained(self._queue.popleft()[1])
        for item in told:
            if isinstance(item, Concern):
                self._casebook.add(item, now)
        for item in told:
            if isinstance(item, Ending):
                incidents += self._end(item, now)
        opened = self._casebook.tell(self._stream, now, everything)
        self._clock["debt"] += len(opened)
        if told:
            self._hand_over()
        return incidents + opened

    def _unless_explained(self, told: Concern | Ending) -> Sequence[Concern | Ending]:
        """A follower with a concern of its own is no news, and must not put blame on its leader."""
        if isinstance(told, Ending):
            return [told]
        is_watched = all(map(self.is_watched, told.channels))
        return [told] if is_watched and not self._casebook.case_of(told.channels[0]) else []

    def _end(self, ending: Ending, now: Now) -> list[Incident]:
        case = self._casebook.case_of(ending.key)
        if case is None or ending.outcome == "recovered":
            return self._casebook.recover(ending, self._stream, now)
        length = lasting(now.seconds - case.began, now.time is not None)
        name = case.lead.channels[0] if case.lead.key in case.keys else channel_of(ending.key)
        text = f"{name} has not recovered in {length}, and this now counts as usual"
        return self._accept(case, f"{text} (as told: {case.lead.text})")

    def _accept(self, case: Case, text: str) -> list[Incident]:
        self._settle(case.keys, ACCEPTED)
        now = self._now()
        return self._casebook.close(case, "accepted", text, self._stream, now, now.time)

    def _settle(self, keys: Sequence[str], how: int) -> None:
        for key in keys:
            if key not in self._channels:
                self._followers.drop(key)
            elif self._habits.channels[number := self._channels.index(key)].alarms:
                settle(self._habits, number, how)
        if keys:
            self._hand_over()


def prepare_habits() -> None:
    """Call each kernel once, so that none is compiled in the middle of a stream."""
    habits = state.new_habits(1)
    scan(habits, np.zeros((0, 1)), np.zeros(0), 0, 0, _NO_BANDS)
    settle(habits, 0, ACCEPTED)
    last_hours(habits, 0, 0, 0, np.zeros(2))


def _raised(news: News) -> int:
    return news.detected_index
