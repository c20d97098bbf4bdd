"""Weighing a measure's value, and keeping the strongest evidence that a reading brings."""

from bdstream.compiled.jit import inlined, inner
from bdstream.incidents.habits.measures import (
    BINS,
    DAILY,
    FAMILY,
    LEVEL,
    RELATION,
    REPEAT,
    SIDE,
    STAY,
)
from bdstream.incidents.habits.state import IN_HAND, STRONGEST, TOLD, Habits

# Evidence of this share of the bar keeps a concern open.
KEEP = 0.75
# It keeps it open for at most this share of its length so far.
QUIET_SHARE = 0.25


@inner
def way(measure: int) -> int:
    """The side on which it says that the level lies, or else a number for its family and side."""
    family = FAMILY[measure]
    is_level = family <= STAY or family in (LEVEL, RELATION) or family >= DAILY
    return int(SIDE[measure] + (0 if is_level else 2 * family))


@inner
def way_bit(measure: int) -> int:
    return 2 << way(measure)


@inlined
def judge(habits: Habits, number: int, newest: float) -> None:
    """Learn the value of the evidence in hand, and score it. `newest` is that of its last part."""
    channel, evidence = habits.channels[number], habits.evidence[number, IN_HAND]
    record, value = habits.measures[number, evidence.measure], evidence.observed
    # An accepted routine will be the model itself in a week: its distance is not to be learned.
    if not (FAMILY[evidence.measure] >= DAILY and min(value, record.allowed) > record.top):
        record.current = max(record.current, value)
    top = max(record.top, record.allowed)
    # The first span that lies wholly after it is the first to show the new normal.
    if evidence.age <= channel.accepted + evidence.length / BINS and not channel.alarms:
        record.allowed = max(record.allowed, value)
    elif value > top and 2 * newest > top + record.middle:
        evidence.score = (value - top) / record.scale
        weigh(habits, number)


@inner
def weigh(habits: Habits, number: int) -> None:
    """Take note of the evidence in hand, which has been scored."""
    channel, evidence, bar = habits.channels[number], habits.evidence[number], habits.clock[0].bar
    found, told = evidence[IN_HAND], evidence[TOLD]
    needed = KEEP * bar if way(found.measure) == way(told.measure) else bar
    # A long span holds a fault long after it has ended.
    is_fresh = FAMILY[found.measure] <= REPEAT or found.length <= 2 * told.length
    if channel.alarms and found.score > needed and is_fresh:
        hold = min(found.hold, QUIET_SHARE * (channel.age - channel.began))
        hold = max(hold, told.hold, channel.patience)
        channel.until = max(channel.until, channel.age + hold)
        channel.odd, channel.odd_time, channel.back = channel.age, habits.clock[0].time, 0
    if channel.alarms and found.age <= channel.told and found.score > KEEP * bar:
        channel.seen |= way_bit(found.measure)
    if found.score > evidence[STRONGEST].score:
        evidence[STRONGEST] = found
