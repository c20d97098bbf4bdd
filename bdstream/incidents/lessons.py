"""Learning a stream's past beside its live state, and then adding it to that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.incidents.localtime import datable
from bdstream.incidents.orders import Teach
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.scorer import Scorer, copy_records, parts_with
from bdstream.incidents.scoring.clock import DAY, WEEK
from bdstream.incidents.scoring.extremes import BLOCKS
from bdstream.incidents.scoring.history import NO_DAY
from bdstream.incidents.scoring.state import DAYS_KEPT, is_in_incident
from bdstream.incidents.settings import NewsSettings

# Nothing older than this has a part in what is expected.
REMEMBERED = DAYS_KEPT * DAY
# A channel that has been heard for this long has all its blocks.
_GROWN = BLOCKS * DAY
# So that a part holds up other streams for a moment only, and fits in one NATS message.
_PART_VALUES = 100_000


def study(policy: Policy, values: Floats, times: Floats) -> Floats:
    """Learn from rows without telling of them. Returns what was usual at each."""
    scorer, bands, done = policy.scorer, np.empty((*values.shape, 3)), 0
    while done < len(values):
        done = scorer.scan(values, times, done, len(values), bands)
        if scorer.stream.has_news:
            policy.take_news()
        elif done < len(values):
            policy.begin_day(float(times[done]))
    return bands


def leave_open_faults(policy: Policy) -> None:
    """A fault with which a past ends is left for the live readings to tell."""
    for name in policy.scorer.names:
        policy.strike(name)
    policy.scorer.channels["drift"]["is_open"] = False


@dataclass
class Lesson:
    """What some channels' past has taught. It is whole once `next_part` is None."""

    id: str
    next_part: int | None
    channels: list[str]
    waiting: list[str]  # those that have yet to be handed over
    policy: Policy

    @classmethod
    def begin(cls, first: Teach, settings: NewsSettings) -> "Lesson":
        policy = Policy(Scorer(settings, first.channels), PolicyState())
        policy.set_bar()
        return cls(first.lesson, 0, first.channels, [*first.channels], policy)

    def study(self, part: Teach) -> tuple[Rows, Floats]:
        """Take the next part. Returns its rows, and what was usual at each."""
        times = datable(np.frombuffer(part.times, "<f8").astype(np.float64))
        values = np.frombuffer(part.values, "<f8").astype(np.float64)
        values = values.reshape(len(times), len(self.channels))
        bands = study(self.policy, values, times)
        self.next_part = None if part.is_last else part.part + 1
        if part.is_last:
            leave_open_faults(self.policy)
        return Rows(times, values), bands

    def hand_over(self, live: Policy) -> None:
        """Give the live channels their past. One that is absent or has a concern waits."""
        for name in [name for name in self.waiting if name in live.scorer.names]:
            source, target = self.channels.index(name), live.scorer.names.index(name)
            alarm = live.scorer.stream.channels[target].alarm
            if is_in_incident(alarm):
                continue
            if self._knows_more(source, live, target):
                self._replace(source, live, target)
            self._add_days(source, live.scorer, target)
            self.waiting.remove(name)

    def _knows_more(self, source: int, live: Policy, target: int) -> bool:
        """Whether its limits are better than the live ones: from a long and recent time."""
        past = self.policy.scorer.stream.channels[source].readings
        channel = live.scorer.stream.channels[target]
        now, learned = channel.readings.now, live.memory(self.channels[source]).learned_age
        heard = now.age - learned
        if heard >= _GROWN or channel.drift.is_open or past.now.age <= max(heard, 0.0):
            return False
        if learned == 0 and heard < DAY:
            return True
        is_recent = not past.now.time < now.time - heard - WEEK
        return is_recent and past.now.age >= min(learned, _GROWN) / 2

    def _replace(self, source: int, live: Policy, target: int) -> None:
        past, scorer, name = self.policy.scorer, live.scorer, self.channels[source]
        is_watched = scorer.stream.channels[target].is_watched
        for mine, theirs in (scorer.channels, past.channels), (scorer.detectors, past.detectors):
            copy_records(mine[target : target + 1], theirs[source : source + 1])
            # The past's rows are none of the stream's.
            for moments in parts_with(mine[target : target + 1], "row"):
                moments["row"] = scorer.clock.rows
        if math.isnan(scorer.clock.time):
            scorer.clock.time = past.clock.time
        channel = scorer.stream.channels[target]
        since_its_end = float(np.fmax(0.0, scorer.clock.time - past.clock.time))
        silence = past.clock.seconds - channel.readings.heard + since_its_end
        channel.readings.heard = scorer.clock.seconds - silence
        channel.is_watched = is_watched
        scorer.set_roles()
        relation = scorer.scoring.detectors[target].relation
        partners = [past.names[relation.partners[place].number] for place in range(relation.count)]
        relation.count = len(partners) if set(partners) <= set(scorer.names) else 0
        for place in range(relation.count):
            relation.partners[place].number = scorer.names.index(partners[place])
        live.state.memories[name] = self.policy.memory(name)
        live.memory(name).learned_age = channel.readings.now.age

    def _add_days(self, source: int, scorer: Scorer, target: int) -> None:
        """Hours that were heard live stay. Those of an earlier export give way."""
        days = self.policy.scorer.days[source]
        newest = max(int(days["number"].max()), int(scorer.days["number"][target].max()))
        days = days[(days["number"] != NO_DAY) & (days["number"] > newest - DAYS_KEPT)]
        days["is_learned"] = True
        for place in np.argsort(days["number"]).tolist():
            day = days[place : place + 1]
            scorer.make_room(day["number"].tolist())
            slot = int(day["number"][0]) % scorer.stream.capacity
            kept = scorer.days[target, slot : slot + 1]
            if kept["number"] != day["number"]:
                copy_records(kept, day)
                continue
            is_taken = np.isfinite(day["means"]) & (kept["is_learned"] | np.isnan(kept["means"]))
            kept["means"][is_taken] = day["means"][is_taken]
            kept["faulty"] = day["faulty"] if kept["is_learned"] else day["faulty"] | kept["faulty"]
        scorer.channels["hours"]["days"][target] = (scorer.days["number"][target] != NO_DAY).sum()


class Course:
    """Cuts a past into parts, as its stretches come."""

    def __init__(self, channels: Sequence[str], lesson: str) -> None:
        self._channels, self._lesson, self._numbers = [*channels], lesson, count()

    def parts(self, rows: Rows, is_last: bool) -> Iterator[Teach]:
        size = max(1, _PART_VALUES // (len(self._channels) + 1))
        for start in range(0, max(len(rows.times), is_last), size):
            times, values = (
                a[start : start + size].astype("<f8").tobytes() for a in (rows.times, rows.values)
            )
            ends = is_last and start + size >= len(rows.times)
            yield Teach(self._lesson, next(self._numbers), ends, self._channels, times, values)


def parts_of(rows: Rows, channels: Sequence[str], lesson: str) -> Iterator[Teach]:
    return Course(channels, lesson).parts(rows, is_last=True)
