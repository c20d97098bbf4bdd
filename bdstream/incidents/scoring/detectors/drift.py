"""A channel that keeps moving away from what is expected, over weeks.

The usual expected value follows a slow change, so each day is also set against a model of the time
before it. Drift is a trend in the ranks of those residuals. It has an alarm of its own, which may
last for months.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Int32, Struct, struct
from bdstream.incidents.scoring.alarm import DRIFT, LASTED, OPENED, RECOVERED
from bdstream.incidents.scoring.clock import DAY
from bdstream.incidents.scoring.expected import fit, heard_causes, predict
from bdstream.incidents.scoring.history import slot
from bdstream.incidents.scoring.state import (
    HIGH,
    LOW,
    WHOLE_DAY,
    Channel,
    Evidence,
    Model,
    Stream,
)
from bdstream.incidents.scoring.words import Finding, Words, rounded

# The model leaves out this many days, or half of a shorter past.
LAG_DAYS = 84
FEWEST_DAYS = 8
# A trend is sought in this many stretches of days. They are weeks once a channel is that old.
STRETCHES = 8
YOUNGEST = 2 * 7 * STRETCHES
# The rise must be this many of the residuals of earlier weeks, or that many in stretches of 2 days.
ERRORS = 3.0
QUICK_ERRORS = 8.0
FEWEST_WEEKS = 4
MOST_WEEKS = 32
# A trend that has more than this share of its rise within two stretches is a shift.
LARGEST_STEP = 0.75
# It has recovered when this share is left of the residual that was told.
RECOVERED_SHARE = 1 / 3
# It has become the new normal when it has gone no further for this many days.
SETTLED_DAYS = 28


@struct
class Drift(Struct):
    model: Model
    first_day: Int32  # of the open drift
    furthest_day: Int32
    last_day: Int32  # of the last one
    # The means that `_residual` last found.
    observed: float
    expected: float
    days: Int32  # that they are of


@inner
def on_day(drift: Drift, stream: Stream, channel: Channel) -> None:
    today = channel.hours.open.number // 24
    day = slot(stream, channel.number, today)
    if channel.hours.days < FEWEST_DAYS or day.is_holiday or math.isnan(day.means[WHOLE_DAY]):
        return
    newest = today - min(LAG_DAYS, channel.hours.days // 2)
    if channel.drift.is_open:
        newest = min(newest, drift.first_day)
    fit(stream, channel, drift.model, today, WHOLE_DAY, newest)
    # A day without its causes would show their weather as drift.
    if drift.model.causes == heard_causes(stream):
        day.long_expected = predict(stream, drift.model, today, WHOLE_DAY)
    if channel.drift.is_open:
        _follow(drift, stream, channel, today)
        return
    if today - drift.last_day < 7 * STRETCHES:
        return
    least = stream.tuning.least_drift
    quick = max(
        least, QUICK_ERRORS * _usual_residual(drift, stream, channel, today - 2 * STRETCHES)
    )
    if open_if_moving(drift, stream, channel, today, 2, quick) or channel.hours.days < YOUNGEST:
        return
    if not drift.model.causes:
        # Without a cause, drift can be told from the seasons only in a channel that had none.
        least = max(least, ERRORS * _usual_residual(drift, stream, channel, today - 7 * STRETCHES))
    open_if_moving(drift, stream, channel, today, 7, least)


@inner
def open_if_moving(
    drift: Drift, stream: Stream, channel: Channel, today: int, days: int, least: float
) -> bool:
    """Look for a trend in the last stretches of so many days, with a relative rise of `least`."""
    count = STRETCHES
    tuning, residuals = stream.tuning, stream.spare
    for place in range(count):
        residuals[place] = _residual(
            drift, stream, channel, today - days * (count - 1 - place), days
        )
        if math.isnan(residuals[place]):
            return False
    rise = (residuals[count - 1] + residuals[count - 2] - residuals[0] - residuals[1]) / 2
    side = HIGH if rise > 0 else LOW
    trend, step = 0.0, 0.0
    for later in range(1, count):
        step = max(step, side * (residuals[later] - residuals[max(later - 2, 0)]))
        for earlier in range(later):
            trend += 1 if side * residuals[later] > side * residuals[earlier] else -1
    tau = trend / (count * (count - 1) / 2)
    if tau < tuning.drift_trend or step > LARGEST_STEP * abs(rise):
        return False
    if min(abs(rise), side * residuals[count - 1]) < least * stream.bar:
        return False
    if not side * _residual(drift, stream, channel, today, 7) > least / 2:
        return False
    _open(drift, stream, channel, side, today, count * days)
    return True


def describe(channel: Channel, evidence: Evidence, words: Words) -> Finding:
    observed, expected = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, expected)
    # Holidays are left out, and days on which it or a cause was not heard.
    days = "in" if evidence.detail == 7 else f"on {evidence.detail:.0f} of"
    text = (
        f"has been drifting {'up' if evidence.side == HIGH else 'down'} for "
        f"{words.length(evidence.seconds)}: it averaged {seen} {days} the last 7 days, "
        f"where {known} used to be usual"
    )
    text += words.going_by(channel)
    return Finding("drift", expected, observed, text)


@inner
def _residual(drift: Drift, stream: Stream, channel: Channel, last: int, days: int) -> float:
    """The relative residual of the days up to `last`. Their means are left in `drift`."""
    observed, expected, count = 0.0, 0.0, 0
    for number in range(last - days + 1, last + 1):
        day = slot(stream, channel.number, number)
        if day.number == number and not math.isnan(day.long_expected):
            observed += day.means[WHOLE_DAY]
            expected += day.long_expected
            count += 1
    if 2 * count < days or observed == expected == 0:
        return math.nan
    drift.observed = observed / count
    drift.expected = expected / count
    drift.days = count
    return 2 * (observed - expected) / (abs(observed) + abs(expected))


@inner
def _usual_residual(drift: Drift, stream: Stream, channel: Channel, last: int) -> float:
    """The mean size of the weekly ones up to a day, or infinity if those are few."""
    total, count = 0.0, 0
    for week in range(MOST_WEEKS):
        residual = _residual(drift, stream, channel, last - 7 * week, 7)
        if not math.isnan(residual):
            total += abs(residual)
            count += 1
    return total / count if count >= FEWEST_WEEKS else math.inf


@inner
def _open(drift: Drift, stream: Stream, channel: Channel, side: int, today: int, days: int) -> None:
    alarm, evidence, now = channel.drift, channel.drift.evidence, channel.readings.now
    drift.first_day = today - days + 1
    drift.furthest_day = today
    alarm.excess = 0.0
    for number in range(drift.first_day, today + 1):
        alarm.excess += _excess(stream, channel, number)
    _residual(drift, stream, channel, today, 7)
    # No row is kept for a day, so the start's is reckoned from the pace.
    alarm.start.time = drift.first_day * DAY - stream.clock.offset
    evidence.seconds = days * DAY
    alarm.start.age = now.age - evidence.seconds
    alarm.start.row = max(0, now.row + 1 - int(evidence.seconds / stream.clock.step))
    alarm.odd = now
    alarm.is_open = alarm.is_told = True
    alarm.size = abs(drift.observed - drift.expected)
    alarm.news = OPENED
    stream.has_news = True
    evidence.detector = DRIFT
    evidence.side = side
    evidence.start = alarm.start
    evidence.observed = drift.observed
    evidence.usual = drift.expected
    evidence.detail = drift.days


@inner
def _excess(stream: Stream, channel: Channel, number: int) -> float:
    day = slot(stream, channel.number, number)
    excess = 24 * (day.means[WHOLE_DAY] - day.long_expected)
    return excess if day.number == number and not math.isnan(excess) else 0.0


@inner
def _follow(drift: Drift, stream: Stream, channel: Channel, today: int) -> None:
    alarm = channel.drift
    alarm.excess += _excess(stream, channel, today)
    distance = math.nan
    if not math.isnan(_residual(drift, stream, channel, today, 7)):
        distance = alarm.evidence.side * (drift.observed - drift.expected)
    if distance > alarm.size:
        alarm.size = distance
        drift.furthest_day = today
    alarm.odd = channel.readings.now
    if distance < RECOVERED_SHARE * abs(alarm.evidence.observed - alarm.evidence.usual):
        alarm.news = RECOVERED
    elif today - drift.furthest_day >= SETTLED_DAYS:
        alarm.news = LASTED
    else:
        return
    drift.last_day = today
    stream.has_news = True
