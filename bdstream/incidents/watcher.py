"""One stream's second stage, on checked arrays. `Monitor` and the pipeline both drive it."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.incidents import saving, upgrade
from bdstream.incidents.casebook import Case, Casebook, Concern, Ending, Now, channel_of
from bdstream.incidents.endings import accepted_text, forgotten_text, muted_text, retired_text
from bdstream.incidents.followers import Followers, key_of
from bdstream.incidents.lessons import Lesson
from bdstream.incidents.localtime import datable
from bdstream.incidents.orders import Refusal, Teach, Unknown
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.scorer import NO_BANDS, Scorer
from bdstream.incidents.scoring.words import lasting
from bdstream.incidents.settings import NewsSettings
from bdstream.incidents.silence import allowed_silence
from bdstream.records import Event, Incident, News
from bdstream.stream.learner import Learner
from bdstream.stream.tracker import Tracker, plain

# Among the mutes, this name stands for every channel.
ALL = ""
# So many whole pasts may wait behind the newest, for channels that are absent or have a concern.
_EARLIER_LESSONS = 3


class Watcher:
    """Rows in; a tracker's events and incidents out. Neither depends on how rows are chunked."""

    def __init__(self, tracker: Tracker, settings: NewsSettings, stream: str = "") -> None:
        self._tracker, self._settings, self._stream = tracker, settings, stream
        self._casebook, self._followers = Casebook(), Followers()
        # What the followers have to tell, with the count of rows at which they told it.
        self._queue: deque[tuple[int, Concern | Ending]] = deque()
        self._dropped: list[str] = []  # channels whose incidents end at the next row
        self.mutes: Mapping[str, float] = {}  # until when, on the wall clock
        self._lesson: Lesson | None = None
        self._earlier_lessons: list[Lesson] = []
        self._channels: tuple[str, ...] = ()
        self._adopt(Policy(Scorer(settings), PolicyState()))
        self._scorer.clock.rows = tracker.rows
        tracker.on_settled = self._settled

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return self._casebook.incidents

    @property
    def expected(self) -> dict[str, tuple[float, float]]:
        band = self._scorer.channels["band"]
        bands = zip(self._scorer.names, band["low"].tolist(), band["high"].tolist(), strict=True)
        return {name: (low, high) for name, low, high in bands if low <= high}

    @property
    def age(self) -> float | None:
        """For how long the watched channel that is newest has been heard."""
        channels = self._scorer.channels
        ages = channels["readings"]["now"]["age"][channels["is_watched"]]
        return float(ages.min()) if len(ages) else None

    def pace_of(self, name: str) -> tuple[float, float]:
        """A channel's usual pause, and for how long it may be silent from its last reading on."""
        scorer = self._scorer
        if name not in scorer.names or not self.is_watched(name):
            return 0.0, math.inf
        readings = scorer.stream.channels[scorer.names.index(name)].readings
        return readings.pace, allowed_silence(readings, scorer.clock)

    def is_watched(self, name: str) -> bool:
        return self._settings.channel(name).incidents and self.mutes.keys().isdisjoint((ALL, name))

    def push(self, rows: Rows, bands: Floats | None = None) -> list[News]:
        """Take rows. `bands` is filled with what was usual at each: (rows, channels, 3)."""
        events = self._tracker.push(rows.values, rows.times, rows.held)
        if self._channels is not self._tracker.channels:
            self._add_channels()
            self._hand_over()
        values, times = plain(rows.values, np.float64), datable(plain(rows.times, np.float64))
        bands = NO_BANDS if bands is None else bands
        incidents: list[Incident] = []
        scorer, done = self._scorer, 0
        first = scorer.clock.rows
        while done < len(values):
            wanted = min(self._queue[0][0] if self._queue else math.inf, self._casebook.due + 1)
            stop = done + 1 if self._dropped else int(min(len(values), wanted - first))
            done = scorer.scan(values, times, done, stop, bands)
            if scorer.stream.has_news or done == stop:
                incidents += self._attend()
            else:
                self._policy.begin_day(float(times[done]))
        return sorted([*events, *incidents], key=_raised) if incidents else [*events]

    def flush(self) -> list[News]:
        """The stream has ended. Open incidents stay open, with all their channels told."""
        events = self._tracker.flush()
        return [*events, *self._attend(everything=True)]

    def accept(self, incident_id: str) -> Incident:
        for case in self._casebook.cases:
            if case.told is not None and case.told.id == incident_id:
                return self._accept(case, accepted_text(case.lead.text))[-1]
        raise Unknown(f"there is no open incident {incident_id!r}")

    def mute(self, mutes: Mapping[str, float]) -> list[Incident]:
        """Set the mutes. The concerns of their channels end, and nothing is learned from them."""
        self.mutes, closed = mutes, []
        self._adopt(self._policy)
        for case in [*self._casebook.cases]:
            muted = [key for key in case.keys if not self.is_watched(channel_of(key))]
            if not any(map(self.is_watched, case.lead.channels)) and case.lead.key in case.keys:
                muted = list(dict.fromkeys([*muted, case.lead.key]))
            self._strike(muted)
            case.keys = [key for key in case.keys if key not in muted]
            if not case.keys:
                closed += self._accept(case, muted_text(case.lead.text))
        return closed

    def teach(self, part: Teach) -> tuple[Rows, Floats]:
        """Take a part of the past. Returns its rows, and what was usual at each."""
        lesson = self._lesson if part.part else Lesson.begin(part, self._settings)
        wanted = part.lesson, part.part, part.channels
        if lesson is None or (lesson.id, lesson.next_part, lesson.channels) != wanted:
            raise Refusal("another past is being learned for this stream: try again")
        if not part.part and self._lesson is not None and self._lesson.next_part is None:
            self._earlier_lessons = [*self._earlier_lessons, self._lesson][-_EARLIER_LESSONS:]
        self._lesson, studied = lesson, lesson.study(part)
        self._hand_over()
        return studied

    def restart_channels(self, names: Collection[str]) -> None:
        """Forget these channels' habits."""
        for number, name in enumerate(self._scorer.names):
            if name in names:
                self._scorer.restart(number)
                self._policy.state.memories.pop(name, None)
        self._followers.unlink(names)
        self._dropped += [n for case in self._casebook.cases for n in case.channels if n in names]
        self._adopt(self._policy)

    def forget(self, name: str) -> list[Incident]:
        """Drop a channel. An incident that it shares with others goes on as theirs."""
        self._add_channels()
        now, news = self._now(), []
        for lesson in *self._earlier_lessons, self._lesson:
            if lesson is not None:
                lesson.waiting = [other for other in lesson.waiting if other != name]
        for case in [case for case in self._casebook.cases if name in case.channels]:
            self._strike(case.end_concerns_of(name))
            if case.keys:
                news.append(self._casebook.go_on_without(name, case, self._stream, now))
            else:
                news += self._accept(case, forgotten_text(name, case.lead.text))
        self._followers.unlink([name])
        self._followers.sizes.pop(name, None)
        self._dropped = [other for other in self._dropped if other != name]
        self.mutes = {other: until for other, until in self.mutes.items() if other != name}
        self._channels = tuple(other for other in self._channels if other != name)
        self._policy.state.memories.pop(name, None)
        self._scorer.lay_out(self._channels)
        self._adopt(self._policy)
        return news

    def retire(self) -> list[Incident]:
        """Close all that has been told, since the stream goes."""
        told = [case for case in self._casebook.cases if case.told is not None]
        return [news for case in told for news in self._accept(case, retired_text(case.lead.text))]

    def snapshot(self) -> bytes:
        saved = saving.SavedWatcher(
            channels=[*self._channels],
            timezone=self._settings.timezone,
            arrays=saving.save_scorer(self._policy),
            casebook=self._casebook,
            followers=self._followers,
            dropped=self._dropped,
            mutes=dict(self.mutes),
            lesson=None if self._lesson is None else saving.save_lesson(self._lesson),
            earlier_lessons=[saving.save_lesson(one) for one in self._earlier_lessons],
        )
        return saving.encode(saved)

    @classmethod
    def restore(
        cls, data: bytes, tracker: Tracker, settings: NewsSettings, stream: str = ""
    ) -> "Watcher":
        """The watcher that made a snapshot. With other settings, it keeps what still applies."""
        saved, watcher = upgrade.decode_watcher(data, settings), cls(tracker, settings, stream)
        watcher._channels, watcher._dropped = tuple(saved.channels), saved.dropped
        watcher._casebook, watcher._followers = saved.casebook, saved.followers
        watcher.mutes = saved.mutes
        if saved.lesson is not None:
            watcher._lesson = saving.load_lesson(saved.lesson, settings)
        for lesson in saved.earlier_lessons:
            watcher._earlier_lessons.append(saving.load_lesson(lesson, settings))
        policy = saving.load_scorer(saved.arrays, settings)
        if saved.timezone != settings.timezone:
            policy.scorer.change_zone(policy.scorer.clock.offset)
        was_watched = policy.scorer.channels["is_watched"].copy()
        watcher._adopt(policy)
        stopped = was_watched & ~policy.scorer.channels["is_watched"]
        if stopped.any():
            watcher.restart_channels({saved.channels[n] for n in np.flatnonzero(stopped)})
        return watcher

    def _adopt(self, policy: Policy) -> None:
        self._policy, self._scorer = policy, policy.scorer
        self._scorer.channels["is_watched"] = [self.is_watched(name) for name in self._channels]
        policy.set_bar()

    def _hand_over(self) -> None:
        for lesson in self._earlier_lessons:
            lesson.hand_over(self._policy)
        self._earlier_lessons = [lesson for lesson in self._earlier_lessons if lesson.waiting]
        if self._lesson is not None and self._lesson.next_part is None:
            self._lesson.hand_over(self._policy)
            self._lesson = self._lesson if self._lesson.waiting else None

    def _add_channels(self) -> None:
        self._channels = self._tracker.channels
        if self._channels != self._scorer.names:
            self._scorer.lay_out(self._channels)
            self._adopt(self._policy)

    def _settled(self, event: Event, learner: Learner) -> None:
        if len(learner.channels) > 1:
            is_heard = partial(self._tracker.was_heard, row=event.index)
            for told in self._followers.take(event, learner, self._settings.budget, is_heard):
                self._queue.append((self._tracker.rows, told))

    def _now(self) -> Now:
        clock = self._scorer.clock
        return Now(clock.rows - 1, None if math.isnan(clock.time) else clock.time, clock.seconds)

    def _attend(self, everything: bool = False) -> list[Incident]:
        """After a row: act on what the kernel and the followers have told."""
        if not (self._scorer.stream.has_news or self._queue or self._casebook.cases):
            return []
        now, incidents = self._now(), []
        for case in [
            c for c in self._casebook.cases if not set(c.channels).isdisjoint(self._dropped)
        ]:
            incidents += self._accept(case, f"no longer watched as it was: {case.lead.text}")
        self._dropped = []
        told: list[Concern | Ending] = []
        if self._scorer.stream.has_news:
            told = [self._with_follower(item) for item in self._policy.take_news()]
        while self._queue and self._queue[0][0] <= now.row + 1:
            told += self._unless_explained(self._queue.popleft()[1])
        for item in told:
            if isinstance(item, Concern):
                self._casebook.add(item, now)
        if told or self._casebook.due <= now.row or everything:
            self._reckon_excess()
        for item in told:
            if isinstance(item, Ending):
                incidents += self._end(item, now)
        opened = self._casebook.tell(self._stream, now, everything)
        if told:
            self._hand_over()
        return incidents + opened

    def _with_follower(self, told: Concern | Ending) -> Concern | Ending:
        if isinstance(told, Concern) and (lead := self._followers.leads.get(told.channels[0])):
            return told._replace(linked=(*told.linked, lead.follower))
        return told

    def _reckon_excess(self) -> None:
        for case in self._casebook.cases:
            for key in case.keys:
                if (amount := self._policy.excess(key)) is not None:
                    case.excess[key] = amount

    def _unless_explained(self, told: Concern | Ending) -> Sequence[Concern | Ending]:
        """A follower with a concern of its own is no news, and must not put blame on its leader."""
        if isinstance(told, Ending):
            return [told]
        causes = self._settings.causes
        is_watched = all(self.is_watched(name) and name not in causes for name in told.channels)
        return [told] if is_watched and not self._casebook.case_of(told.channels[0]) else []

    def _end(self, ending: Ending, now: Now) -> list[Incident]:
        case = self._casebook.case_of(ending.key)
        if case is None or ending.outcome == "recovered":
            return self._casebook.recover(ending, self._stream, now)
        length = lasting(now.seconds - case.began, now.time is not None)
        name = case.lead.channels[0] if case.lead.key in case.keys else channel_of(ending.key)
        text = f"{name} has not recovered in {length}, and this now counts as usual"
        case.end(ending)
        self._reckon_excess()
        self._settle(case.keys, self._policy.accept_as_lasting)
        text = f"{text} (as told: {case.lead.text})"
        return self._casebook.close(case, "accepted", text, self._stream, now, now.time)

    def _accept(self, case: Case, text: str) -> list[Incident]:
        self._reckon_excess()
        self._settle(case.keys, self._policy.accept)
        now = self._now()
        return self._casebook.close(case, "accepted", text, self._stream, now, now.time)

    def _strike(self, keys: Sequence[str]) -> None:
        self._settle(keys, self._policy.strike)

    def _settle(self, keys: Sequence[str], settle: Callable[[str], None]) -> None:
        for key in keys:
            if key == key_of(channel_of(key)):
                self._followers.drop(key)
            elif channel_of(key) in self._scorer.names:
                settle(key)
        if keys:
            self._hand_over()


def _raised(news: News) -> int:
    return news.detected_index
