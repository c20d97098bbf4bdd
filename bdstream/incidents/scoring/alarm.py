"""From detectors' evidence to a channel's alarm. The policy hears of each turn in it."""

import math

from bdstream.compiled.jit import inner
from bdstream.incidents.scoring.clock import DAY, HOUR, WEEK, Moment
from bdstream.incidents.scoring.history import excess_since, expected_in
from bdstream.incidents.scoring.readings import lasted
from bdstream.incidents.scoring.state import HIGH, NEITHER, Channel, Stream

# The detectors. Their numbers are in the stored format.
STAY = 0
JUMP = 1
REPEAT = 2
NOISE = 3
RHYTHM = 4
SCHEDULE = 5
SHIFT = 6
RELATION = 7
DRIFT = 8

# An alarm's news.
NOTHING = 0
OPENED = 1
WORSE = 2
RECOVERED = 3
LASTED = 4

# An alarm that is open for this long has become the new normal.
LASTING = WEEK
# An alarm ends after this many readings that are not odd, and for fast ones after up to ten times
# as many, until they make that many seconds.
CALM_READINGS = 12
CALM_SECONDS = HOUR / 2
LONGEST_HOLD = DAY
# On its first day, a channel is judged only after this many readings.
FIRST_READINGS = 1800


@inner
def is_odd(stream: Stream, channel: Channel, side: int, score: float) -> bool:
    """Less keeps an alarm open than opens one."""
    if score > 1:
        return True
    return score > stream.tuning.sustain and channel.alarm.is_open and _has_side(channel, side)


@inner
def report(
    stream: Stream,
    channel: Channel,
    detector: int,
    side: int,
    score: float,
    start: Moment,
    observed: float,
    usual: float,
) -> bool:
    """Offer evidence. Returns whether it is now `channel.evidence`, for the detector to add to."""
    if not is_odd(stream, channel, side, score) or stream.tuning.left_out >> detector & 1:
        return False
    if channel.is_inrush and side == HIGH and start.row >= channel.readings.now.row - 1:
        return False
    if channel.readings.count < FIRST_READINGS and channel.readings.now.age < DAY:
        return False
    alarm, evidence = channel.alarm, channel.evidence
    size = 0.0 if side == NEITHER else abs(observed - usual)
    is_further = False
    if alarm.is_open and detector == JUMP:
        is_further = score > 1 and start.age > alarm.told
    elif alarm.is_open and start.row < channel.readings.now.row and score > 1:
        is_other = not _has_side(channel, side) and (side != NEITHER or detector == REPEAT)
        is_worse = size > stream.tuning.worse * alarm.size > 0
        is_further = start.age > alarm.told and (is_other or is_worse)
        if not is_further:
            alarm.sides |= 1 << side + 1
            alarm.size = max(alarm.size, size)
    if evidence.score > 0 and (is_further, score) <= (evidence.is_further, evidence.score):
        return False
    evidence.score = score
    evidence.detector = detector
    evidence.side = side
    evidence.start = start
    evidence.seconds = lasted(channel.readings, start)
    evidence.observed = observed
    evidence.usual = usual
    evidence.size = size
    evidence.hold = 0.0
    evidence.is_further = is_further
    return True


@inner
def keep_open(channel: Channel, seconds: float) -> None:
    channel.alarm.until = max(channel.alarm.until, channel.readings.now.age + seconds)


@inner
def note_odd(channel: Channel) -> None:
    channel.alarm.odd = channel.readings.now
    channel.alarm.excess = channel.alarm.running_excess


@inner
def decide(stream: Stream, channel: Channel) -> None:
    """After every detector has seen a reading."""
    alarm, evidence, readings = channel.alarm, channel.evidence, channel.readings
    age = readings.now.age
    if alarm.is_open:
        residual = readings.value - expected_in(channel, channel.hours.open)
        alarm.running_excess += residual * readings.pace / HOUR
    if evidence.score > 0:
        if not alarm.is_open:
            _open(channel)
        elif evidence.is_further or age > alarm.review:
            _take_evidence(channel, WORSE)
        note_odd(channel)
        calm = CALM_READINGS * readings.pace
        calm = max(calm, min(10 * calm, CALM_SECONDS))
        # What is left of a large fault must not hold its alarm for long.
        hold = 0.0 if 0 < evidence.size < alarm.size / 4 else evidence.hold
        keep_open(channel, max(min(max(calm, hold), LONGEST_HOLD), alarm.patience))
        keep_open(channel, 1.5 * readings.pace)
        evidence.score = 0.0
    if not alarm.is_open:
        return
    alarm.highest = max(alarm.highest, readings.value)
    alarm.lowest = min(alarm.lowest, readings.value)
    if alarm.news == NOTHING and age > alarm.until:
        alarm.news = RECOVERED
    elif alarm.news == NOTHING and alarm.odd.age >= alarm.opened + LASTING and not channel.is_cause:
        alarm.news = LASTED
    if alarm.news != NOTHING:
        stream.has_news = True


@inner
def _has_side(channel: Channel, side: int) -> bool:
    return channel.alarm.sides >> side + 1 & 1 == 1


@inner
def _open(channel: Channel) -> None:
    alarm, start = channel.alarm, channel.evidence.start
    # What the last alarm held is no part of this one.
    if start.age <= alarm.odd.age:
        start = alarm.odd
    alarm.start = start
    alarm.is_open = True
    alarm.is_told = False
    alarm.opened = alarm.until = channel.readings.now.age
    alarm.patience = 0.0
    alarm.sides = 0
    alarm.size = 0.0
    alarm.highest = alarm.lowest = channel.readings.value
    hours = lasted(channel.readings, alarm.start) / HOUR
    if hours < 1:
        level = channel.readings.value if channel.evidence.size == 0 else channel.evidence.observed
        alarm.running_excess = (level - expected_in(channel, channel.hours.open)) * hours
    else:
        alarm.running_excess = excess_since(channel, alarm.start.age)
    _take_evidence(channel, OPENED)


@inner
def _take_evidence(channel: Channel, news: int) -> None:
    alarm, evidence = channel.alarm, channel.evidence
    alarm.news = news
    alarm.evidence = evidence
    alarm.told = channel.readings.now.age
    alarm.review = math.inf
    alarm.sides |= 1 << evidence.side + 1
    alarm.size = max(alarm.size, evidence.size)
    if evidence.side != NEITHER:
        # Detectors measure from different values, and the expected one is the furthest.
        residual = evidence.observed - expected_in(channel, channel.hours.open)
        alarm.size = max(alarm.size, evidence.side * residual)
