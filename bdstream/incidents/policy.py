"""Which alarms are news: not habits, nor the way back from a fault, nor more of a drift.

It also turns the budget into the factor by which all limits are widened.
"""

import math

import msgspec
import numpy as np

from bdstream.incidents import acceptance, episodes
from bdstream.incidents.acceptance import Acceptance
from bdstream.incidents.casebook import Concern, Ending, channel_of
from bdstream.incidents.episodes import Episode
from bdstream.incidents.scorer import Scorer
from bdstream.incidents.scoring import alarm as alarms
from bdstream.incidents.scoring import detectors
from bdstream.incidents.scoring.clock import HOUR, MONTH, WEEK, local_hour
from bdstream.incidents.scoring.detectors import drift, relation
from bdstream.incidents.scoring.extremes import drop_newest
from bdstream.incidents.scoring.history import mark
from bdstream.incidents.scoring.level import set_band
from bdstream.incidents.scoring.state import Alarm, Channel, is_in_incident
from bdstream.incidents.scoring.words import Finding, Words
from bdstream.incidents.settings import BUDGET
from bdstream.records import Outcome

# Messages count as beyond the budget after this many, and no more than that many are owed.
GRACE = 1.0
MOST_DEBT = 12.0
# An alarm that is no news is looked at again this often, since it may have become some.
REVIEW = HOUR / 2
# The default budget has room for this many ordinary channels.
FEW_CHANNELS = 3
# These say nothing of how much was used.
_WITHOUT_EXCESS = (alarms.NOISE, alarms.RELATION)


class Memory(msgspec.Struct):
    """What a channel's alarms have taught."""

    episodes: list[Episode] = []
    open: Episode | None = None
    accepted: Acceptance | None = None
    learned_age: float = 0.0  # the part of its age that came from an export


class PolicyState(msgspec.Struct):
    memories: dict[str, Memory] = {}
    debt: float = 0.0  # messages beyond the budget
    debt_seconds: float = 0.0  # the stream's, when that was reckoned


def drift_key(name: str) -> str:
    return f"{name}\ndrift"


class Policy:
    """Acts on a scorer's alarms. It holds nothing but what is saved with them."""

    def __init__(self, scorer: Scorer, state: PolicyState) -> None:
        self.scorer = scorer
        self.state = state

    def memory(self, name: str) -> Memory:
        return self.state.memories.setdefault(name, Memory())

    def count_messages(self, count: int) -> None:
        """Each channel has its share of the budget to spend. More than that makes a debt."""
        state, scorer = self.state, self.scorer
        rate = scorer.settings.budget * min(self._judged() / FEW_CHANNELS, 1) / MONTH
        state.debt = max(0.0, state.debt - rate * (scorer.clock.seconds - state.debt_seconds))
        state.debt = min(state.debt + count, MOST_DEBT)
        state.debt_seconds = scorer.clock.seconds
        self.set_bar()

    def set_bar(self) -> None:
        stream, tuning = self.scorer.stream, self.scorer.stream.tuning
        stream.bar = (BUDGET / self.scorer.settings.budget) ** tuning.budget_power
        stream.bar *= max(self._judged() / FEW_CHANNELS, 1) ** tuning.channel_power
        strictness = 1 + tuning.strictness * max(0.0, self.state.debt - GRACE)
        stream.strictness = min(strictness, tuning.strictest)

    def begin_day(self, time: float) -> None:
        scorer = self.scorer
        today = scorer.begin_day(time)
        self.count_messages(0)
        for name, memory in self.state.memories.items():
            if memory.accepted is None:
                continue
            channel = self._channel(name)
            if is_in_incident(channel.alarm):
                continue
            if acceptance.has_returned(scorer, channel, memory.accepted, today):
                acceptance.take_back(scorer, channel, memory.accepted)
                memory.accepted = None
            elif memory.accepted.is_forgotten(channel):
                memory.accepted = None

    def take_news(self) -> list[Concern | Ending]:
        """After a row with news. The strongest evidence comes first."""
        scorer, told = self.scorer, []
        alarm, drifts = scorer.channels["alarm"], scorer.channels["drift"]
        numbers = np.flatnonzero(alarm["news"] | drifts["news"])
        for number in numbers[np.argsort(-alarm["evidence"]["score"][numbers], kind="stable")]:
            channel = scorer.stream.channels[int(number)]
            told += self._alarm_news(channel)
            told += self._drift_news(channel)
        scorer.stream.has_news = False
        return told

    def excess(self, key: str) -> float | None:
        """Of an open concern, so far."""
        name = channel_of(key)
        if name not in self.scorer.names or key not in (name, drift_key(name)):
            return None
        channel = self._channel(name)
        return self._excess(channel, channel.alarm if key == name else channel.drift)

    def accept(self, key: str) -> None:
        """A person says that a concern is normal. Its alarm goes on unheard, and is learned."""
        name = channel_of(key)
        channel = self._channel(name)
        if key != name:
            self._end_drift(channel)
        elif channel.alarm.is_open:
            self._silence(channel)
            set_band(channel)
            if (episode := self.memory(name).open) is not None:
                episode.is_accepted = True
                episode.side = channel.alarm.evidence.side

    def accept_as_lasting(self, key: str) -> None:
        """Another concern of its incident has lasted, and this one ends with it."""
        channel = self._channel(channel_of(key))
        if key != channel_of(key):
            self._end_drift(channel)
        elif channel.alarm.is_open and not channel.is_cause:
            self.memory(key).accepted = acceptance.make_normal(self.scorer, channel, False)
            self._close(channel, "accepted")

    def strike(self, key: str) -> None:
        """End a concern, and learn nothing from it."""
        channel = self._channel(channel_of(key))
        if key != channel_of(key):
            self._end_drift(channel)
        elif channel.alarm.is_open:
            channel.alarm.is_open = False
            drop_newest(channel.blocks, channel.blocks.in_alarm, with_open=True)

    def _judged(self) -> int:
        return max(len(self.scorer.names) - len(self.scorer.settings.causes), 1)

    def _channel(self, name: str) -> Channel:
        return self.scorer.stream.channels[self.scorer.names.index(name)]

    def _alarm_news(self, channel: Channel) -> list[Concern | Ending]:
        alarm = channel.alarm
        news, alarm.news = alarm.news, alarms.NOTHING
        if news in (alarms.OPENED, alarms.WORSE):
            return self._opened(channel, is_new=news == alarms.OPENED)
        if news == alarms.RECOVERED:
            self._mark(channel, alarm.odd.time, False, skip=1)
            return self._close(channel, "recovered")
        if news == alarms.LASTED:
            return self._lasted(channel)
        return []

    def _opened(self, channel: Channel, is_new: bool) -> list[Concern | Ending]:
        alarm, name = channel.alarm, self.scorer.names[channel.number]
        memory, finding = self.memory(name), self._describe(channel, alarm)
        if not is_new and not alarm.is_told and alarm.evidence.is_further:
            # A fault has come during an alarm that was no news.
            alarm.start = alarm.evidence.start
            alarm.opened = channel.readings.now.age
            alarm.running_excess = alarm.excess = 0.0
            memory.open = episodes.begin(channel, finding.kind)
        if is_new:
            memory.open = episodes.begin(channel, finding.kind)
            if episodes.is_habit(memory.episodes, memory.open, channel):
                return []
            episodes.await_relapse(memory.episodes, memory.open, channel)
        if not alarm.is_told and self._is_known(channel, memory):
            alarm.review = channel.readings.now.age + REVIEW
            return []
        alarm.is_told = True
        self._mark(channel, alarm.start.time, True)
        self.count_messages(alarm.evidence.score < self.scorer.stream.tuning.plain)
        return [self._concern(name, channel, alarm, finding)]

    def _is_known(self, channel: Channel, memory: Memory) -> bool:
        """Whether an alarm is more of a drift, or the way back from what was accepted."""
        evidence = channel.alarm.evidence
        if channel.drift.is_open and evidence.side == channel.drift.evidence.side:
            return evidence.detector != alarms.JUMP and evidence.size < channel.drift.size
        accepted = memory.accepted
        return accepted is not None and acceptance.is_way_back(self.scorer, channel, accepted)

    def _lasted(self, channel: Channel) -> list[Concern | Ending]:
        """It is the new normal, or else it is still moving and goes on as drift."""
        scorer, name = self.scorer, self.scorer.names[channel.number]
        memory, own = self.memory(name), scorer.scoring.detectors[channel.number].drift
        by_person = memory.open is not None and memory.open.is_accepted
        if channel.alarm.is_told and not channel.drift.is_open:
            yesterday = channel.hours.open.number // 24 - 1
            least = scorer.stream.tuning.least_drift / 7
            drift.open_if_moving(own, scorer.stream, channel, yesterday, 1, least)
        drifting = self._drift_news(channel)
        memory.accepted = acceptance.make_normal(scorer, channel, by_person)
        return drifting + self._close(channel, "accepted")

    def _close(self, channel: Channel, outcome: Outcome) -> list[Concern | Ending]:
        alarm, name = channel.alarm, self.scorer.names[channel.number]
        alarm.is_open = False
        memory = self.memory(name)
        if (episode := memory.open) is not None:
            weekly = episodes.end(memory.episodes, episode, channel)
            # In the first week, nothing is known of what a weekday brings.
            self._learn_hours(channel, [episode] if episode.began < WEEK else weekly)
            if outcome == "recovered":
                # However long a fault was, only its last block is learned, and none of an outage.
                is_outage = not weekly and episodes.was_outage(episode, alarm)
                drop_newest(channel.blocks, 0 if weekly else channel.blocks.in_alarm, is_outage)
            memory.open = None
        if not alarm.is_told:
            return []
        end = _known(alarm.odd.time + (channel.readings.period or channel.readings.pace))
        return [Ending(name, outcome, end, self._excess(channel, alarm))]

    def _drift_news(self, channel: Channel) -> list[Concern | Ending]:
        alarm, key = channel.drift, drift_key(self.scorer.names[channel.number])
        news, alarm.news = alarm.news, alarms.NOTHING
        if news == alarms.NOTHING:
            return []
        if news == alarms.OPENED:
            told = [self._concern(key, channel, alarm, self._describe(channel, alarm))]
            return [*told, *self._absorb(channel)]
        alarm.is_open = False
        outcome: Outcome = "recovered" if news == alarms.RECOVERED else "accepted"
        return [Ending(key, outcome, _known(alarm.odd.time), alarm.excess)]

    def _absorb(self, channel: Channel) -> list[Concern | Ending]:
        """An open alarm on the side of a new drift goes on as that."""
        alarm = channel.alarm
        if not is_in_incident(alarm):
            return []
        if alarm.evidence.side != channel.drift.evidence.side:
            return []
        self._silence(channel)
        return [Ending(self.scorer.names[channel.number], "recovered", None)]

    def _end_drift(self, channel: Channel) -> None:
        channel.drift.is_open = False
        own = self.scorer.scoring.detectors[channel.number].drift
        own.last_day = channel.hours.open.number // 24

    def _silence(self, channel: Channel) -> None:
        channel.alarm.is_told = False
        channel.alarm.patience = 0.0
        channel.blocks.in_alarm = 0
        self._mark(channel, channel.alarm.start.time, False)

    def _mark(self, channel: Channel, time: float, is_fault: bool, skip: int = 0) -> None:
        """The hours from a time's on, but for the first `skip`."""
        if not math.isnan(time):
            first = local_hour(self.scorer.clock, time) + skip
            mark(self.scorer.stream, channel.number, first, channel.hours.open.number, is_fault)

    def _learn_hours(self, channel: Channel, weekly: list[Episode]) -> None:
        """What comes every week is part of the week, and must not be set aside as a fault."""
        now = channel.readings.now
        if math.isnan(now.time):
            return
        for episode in weekly:
            first = local_hour(self.scorer.clock, now.time - (now.age - episode.began))
            last = first + math.ceil(episode.seconds / HOUR)
            mark(self.scorer.stream, channel.number, first, last, False)

    def _words(self, channel: Channel) -> Words:
        scorer = self.scorer
        unit = scorer.settings.channel(scorer.names[channel.number]).unit
        return Words(unit, not math.isnan(scorer.clock.time), scorer.names, scorer.settings.causes)

    def _describe(self, channel: Channel, alarm: Alarm) -> Finding:
        own = self.scorer.scoring.detectors[channel.number]
        return detectors.describe(own, channel, alarm.evidence, self._words(channel))

    def _concern(self, key: str, channel: Channel, alarm: Alarm, finding: Finding) -> Concern:
        own, name = self.scorer.scoring.detectors[channel.number], channel_of(key)
        return Concern(
            key=key,
            kind=finding.kind,
            channels=(name, *finding.others),
            linked=relation.partners_of(own.relation, self._words(channel)),
            row=alarm.start.row,
            time=_known(alarm.start.time),
            seconds=channel.readings.now.age - alarm.start.age,
            expected=finding.expected,
            observed=finding.observed,
            text=f"{name} {finding.text}",
        )

    def _excess(self, channel: Channel, alarm: Alarm) -> float | None:
        evidence = alarm.evidence
        is_frozen = evidence.detector == alarms.REPEAT and evidence.detail != 0
        if channel.is_cause or is_frozen or evidence.detector in _WITHOUT_EXCESS:
            return None
        is_known = math.isfinite(alarm.excess) and not math.isnan(alarm.start.time)
        return alarm.excess if is_known else None


def _known(time: float) -> float | None:
    return None if math.isnan(time) else time
