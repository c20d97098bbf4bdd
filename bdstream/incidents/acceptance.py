"""An alarm that has lasted becomes the new normal. If the old one returns, it was a fault."""

import math

import msgspec
import numpy as np

from bdstream.arrays import Floats
from bdstream.incidents.scorer import Scorer
from bdstream.incidents.scoring import alarm as alarms
from bdstream.incidents.scoring.clock import DAY, WEEK, local_hour
from bdstream.incidents.scoring.extremes import drop_newest
from bdstream.incidents.scoring.history import hour_before, mark
from bdstream.incidents.scoring.state import HIGH, LOW, Channel

# For this long, a move back towards the old normal is no news.
RETURN_EXPECTED = 5 * WEEK
DAYS_BEFORE = 14
# A return shows in two days if the two normals are this many deviations of a day's mean apart, and
# in a week if they are that many.
PLAIN = 3.0
VISIBLE = 1.0


class Acceptance(msgspec.Struct):
    side: int
    age: float  # the channel's, when it was accepted
    first_day: int
    before: float  # the mean
    during: float
    days_to_return: int  # or 0, if none would show or a person has said that it is normal
    blocks_added: int  # before it began
    normal_since: int  # as it was

    def is_forgotten(self, channel: Channel) -> bool:
        return self.days_to_return != 2 and channel.readings.now.age > self.age + RETURN_EXPECTED


def make_normal(scorer: Scorer, channel: Channel, by_person: bool) -> Acceptance | None:
    """Learn the open alarm's extremes and hours. Returns what is needed to take that back."""
    stream, blocks, hours = scorer.stream, channel.blocks, channel.hours
    blocks.is_due = True
    blocks_added, blocks.in_alarm = blocks.added - blocks.in_alarm, 0
    if math.isnan(channel.alarm.start.time):
        return None
    first = local_hour(stream.clock, channel.alarm.start.time)
    first_day, today = first // 24, hours.open.number // 24
    mark(stream, channel.number, first, hours.open.number, False)
    normal_since, hours.normal_since, hours.accepted_on = hours.normal_since, first_day + 1, today
    before = _daily_means(scorer, channel, first_day - DAYS_BEFORE, first_day)
    during = _daily_means(scorer, channel, first_day + 1, today)
    if not (len(before) and len(during)):
        return None
    change = float(during.mean() - before.mean())
    deviation = max(before.std(), during.std(), stream.tuning.trifle * abs(before.mean()))
    days_to_return = 0
    if abs(change) > VISIBLE * deviation and not by_person:
        days_to_return = 2 if abs(change) > PLAIN * deviation else 7
    return Acceptance(
        side=HIGH if change > 0 else LOW,
        age=channel.readings.now.age,
        first_day=first_day,
        before=float(before.mean()),
        during=float(during.mean()),
        days_to_return=days_to_return,
        blocks_added=blocks_added,
        normal_since=normal_since,
    )


def is_way_back(scorer: Scorer, channel: Channel, accepted: Acceptance) -> bool:
    """Whether the alarm is for what used to be usual. Stays still know the old range."""
    evidence = channel.alarm.evidence
    if channel.readings.now.age > accepted.age + RETURN_EXPECTED:
        return False
    if evidence.side != -accepted.side or evidence.detector == alarms.STAY:
        return False
    before = _hours(scorer, channel, accepted.first_day - DAYS_BEFORE, accepted.first_day)
    if evidence.detector == alarms.SCHEDULE:
        before = before[:, hour_before(channel.hours, 0).number % 24]
    furthest = np.max(evidence.side * before, initial=-math.inf, where=np.isfinite(before))
    return bool(evidence.side * evidence.observed - evidence.size / 3 <= furthest)


def has_returned(scorer: Scorer, channel: Channel, accepted: Acceptance, today: int) -> bool:
    days = accepted.days_to_return
    if not days or channel.readings.now.age < accepted.age + (days - 1) * DAY:
        return False
    means = _daily_means(scorer, channel, today - days, today)
    half_way = abs(accepted.during - accepted.before) / 2
    return len(means) == days and abs(float(means.mean()) - accepted.before) < half_way


def take_back(scorer: Scorer, channel: Channel, accepted: Acceptance) -> None:
    """Unlearn all since the fault began."""
    blocks, hours = channel.blocks, channel.hours
    mark(scorer.stream, channel.number, 24 * accepted.first_day, hours.open.number, True)
    hours.normal_since = accepted.normal_since
    # The errors and residuals up to now were those of the fault's model.
    hours.judged = 0
    channel.alarm.is_open = False
    channel.alarm.odd = channel.readings.now
    drop_newest(blocks, max(0, blocks.added - accepted.blocks_added), with_open=True)


def _hours(scorer: Scorer, channel: Channel, first: int, stop: int) -> Floats:
    """The hourly means of these days, as (days, 24)."""
    days = scorer.days[channel.number]
    return days["means"][(first <= days["number"]) & (days["number"] < stop), :24].astype(float)


def _daily_means(scorer: Scorer, channel: Channel, first: int, stop: int) -> Floats:
    hours = _hours(scorer, channel, first, stop)
    return np.asarray(np.nanmean(hours[np.isfinite(hours).any(axis=1)], axis=1))
