"""What all detectors share of a stream and its channels. Field names are in the stored format."""

from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Int32, Span, Struct, struct
from bdstream.incidents.scoring.clock import Clock, Moment
from bdstream.incidents.scoring.extremes import Blocks, Extremes
from bdstream.incidents.scoring.readings import Readings
from bdstream.incidents.scoring.tuning import Tuning
from bdstream.incidents.settings import MOST_CAUSES

# The side on which evidence lies. A measure of the low side is negated, so that more is odder.
HIGH = 1
LOW = -1
NEITHER = 0
# A year, and enough before it to hold the same season.
DAYS_KEPT = 384
HOURS_KEPT = 168
# Among a day's means, the place of the whole day's.
WHOLE_DAY = 24
# Each cause counts twice: as it is, and as it was in the last half day.
FEATURES = 2 * MOST_CAUSES


@struct
class Day(Struct):
    """One local day of a channel's history."""

    number: Int32  # from 1970
    means: Annotated[Span[Float32], WHOLE_DAY + 1]  # of each hour, or NaN
    faulty: Int32  # a bit for each hour that lay in an incident
    is_holiday: bool
    is_learned: bool  # from an export, so that another may replace it
    long_expected: Float32  # the whole day's mean, going by the time before any drift


@struct
class Hour(Struct):
    """One of the last hours with readings."""

    number: Int32  # local, from 1970
    start: Moment
    length: Float32  # the hours that its readings stand for
    mean: Float32
    expected: Float32  # or NaN
    error: Float32  # by which that usually misses at this hour
    is_evidence: bool


@struct
class Model(Struct):
    """The expected value at one hour, as a line in the causes' features."""

    intercept: float  # NaN if nothing is expected
    error: float  # the mean miss, with outliers played down
    deviation: float  # the root mean square of all
    # A line through few days may lead anywhere, so what it gives is kept between these.
    least: float
    most: float
    causes: Int32  # a bit for each that is allowed for
    is_rare: bool  # one of them has seldom or never been as it is now
    is_new: bool  # and is so far from all that was seen that the line is a guess
    slopes: Annotated[Span[float], FEATURES]
    lowest: Annotated[Span[Float32], FEATURES]  # beyond these, the line is not followed
    highest: Annotated[Span[Float32], FEATURES]


@struct
class Hours(Struct):
    count: int  # that have ended
    recent: Annotated[Span[Hour], HOURS_KEPT]  # a ring
    open: Hour
    total: float  # of the open hour's readings
    readings: int
    days: int  # with readings
    model: Model
    weekdays: Annotated[Span[Float32], 7]  # the weight of a day, by its distance modulo 7
    # A new normal holds from this day, and was accepted on that one.
    normal_since: Int32
    accepted_on: Int32
    # Means over the last weeks.
    judged: int
    typical: float  # of the expected value
    level: float  # of its size
    yearly_level: float  # the same, over a year
    error: float  # of its miss
    spread: float  # of the distance from `typical`
    daily_change: float  # of the distance from the same hour yesterday


@struct
class Band(Struct):
    """How far an hour's readings lie from the expected value: the high side, then the low."""

    open: Annotated[Span[Float32], 2]  # the open hour's extremes
    reach: Annotated[Span[Float32], 2 * 24]  # at each hour of the day
    low: float
    high: float


@struct
class Level(Struct):
    """A channel's range and centre, from its blocks."""

    highest: Extremes
    lowest: Extremes
    means: Extremes
    distances: Extremes  # the mean distance from the centre
    total: float  # in the open block
    total_distance: float
    centre: float
    spread: float


@struct
class Evidence(Struct):
    """What a detector has found. It is odd from a score of 1."""

    score: float
    detector: Int32
    side: Int32
    start: Moment
    seconds: float
    observed: float
    usual: float
    size: float  # in the channel's unit, or 0 if it is not about the level
    hold: float  # the seconds that it would take to be found again
    detail: float  # the detector's own
    is_further: bool  # it adds to what the open alarm has told


@struct
class Alarm(Struct):
    """A stretch in which a channel is odd. Once closed, it describes the last."""

    is_open: bool
    is_told: bool  # else it is a habit, or was accepted
    news: Int32
    evidence: Evidence  # that opened it, or that made it worse
    start: Moment
    odd: Moment  # the last reading that was
    # These are ages.
    opened: float
    told: float
    until: float  # it stays open at least until then
    review: float  # if it is still odd then, it is worse than a habit
    patience: float  # the seconds for which it waits for a relapse
    sides: Int32  # a bit for each on which it has been odd
    size: float
    highest: float
    lowest: float
    # Observed less expected, times hours: up to the newest reading, and up to the last odd one.
    running_excess: float
    excess: float


@struct
class Channel(Struct):
    number: Int32
    is_watched: bool
    is_cause: bool
    is_inrush: bool  # a motor is starting, and the newest reading has no usual height
    readings: Readings
    blocks: Blocks
    level: Level
    hours: Hours
    band: Band
    evidence: Evidence  # the newest reading's strongest
    alarm: Alarm
    drift: Alarm


@struct
class Stream(Struct):
    clock: Clock
    tuning: Tuning
    bar: float  # the factor by which the budget widens all limits
    strictness: float  # and a further one for those of levels, after more messages than that
    has_news: bool
    channels: Span[Channel]
    causes: Span[int]  # their numbers, or -1 for one that has not been heard
    capacity: int  # the days for which each channel has room
    days: Span[Day]  # a ring of that many for each channel
    scratch: Span[float]
    spare: Span[float]


@inner
def is_in_incident(alarm: Alarm) -> bool:
    return alarm.is_open and alarm.is_told


@inner
def was_in_last_alarm(alarm: Alarm, moment: Moment) -> bool:
    """Whether an alarm that has closed was odd then or later, so that it is no new evidence."""
    return not alarm.is_open and moment.age <= alarm.odd.age
