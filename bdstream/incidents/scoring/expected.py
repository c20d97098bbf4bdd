"""The expected value: for each hour, a weighted ridge regression on the causes over past days.

A day weighs more if it is recent, of a like weekday, and had like weather. Further passes play down
the days that the line misses. Without causes it is a robust weighted mean.
"""

import math

from bdstream.compiled.jit import inlined, inner
from bdstream.incidents.scoring.history import has_fault, is_faulty, mean_at, slot
from bdstream.incidents.scoring.regression import (
    FIRST_FEATURE,
    TRUST,
    VALUE,
    WEIGHT,
    fit_robustly,
    row_width,
)
from bdstream.incidents.scoring.state import (
    FEATURES,
    WHOLE_DAY,
    Channel,
    Day,
    Model,
    Stream,
    is_in_incident,
)

# The newest days teach nothing, so that a fault has time to be found.
LAG_DAYS = 4
FEWEST_DAYS = 2
# A cause is allowed for once it was known on this many days.
FEWEST_DAYS_OF_CAUSE = 7
# A cause's reading stands for this many hours after it.
STALE_HOURS = 2
# The weight of a day in a fault, or from before a new normal.
SET_ASIDE = 0.01
# No day weighs less than this for its age, or than that for its weekday.
LEAST_FOR_AGE = 0.001
LEAST_FOR_WEEKDAY = 0.005
# Of the days older than this, only the same weekday's count, and only with a cause.
OLD_DAYS = 56
WEEKS_COMPARED = 8
# A cause is rare within this share of the ends of its range, and new as far beyond them.
RARE = 0.1
# The means of `Hours` are over this many.
HOURS_AVERAGED = 14 * 24


@inner
def expect_hour(stream: Stream, channel: Channel) -> None:
    """Fit the model of the hour that has begun."""
    hours = channel.hours
    today, hour = hours.open.number // 24, hours.open.number % 24
    newest = max(today - max(1, min(LAG_DAYS, hours.days // 2)), hours.accepted_on - 1)
    fit(stream, channel, hours.model, today, hour, min(newest, today - 1))
    hours.open.error = hours.model.deviation


@inner
def fit(stream: Stream, channel: Channel, model: Model, today: int, hour: int, newest: int) -> None:
    """From the days up to `newest`. The hour may be WHOLE_DAY."""
    model.causes = _present(stream, today, hour)
    count = _gather(stream, channel, model, today, hour, newest)
    if model.causes and count < FEWEST_DAYS_OF_CAUSE:
        model.causes = 0
        count = _gather(stream, channel, model, today, hour, newest)
    model.intercept = math.nan
    if count < FEWEST_DAYS:
        return
    _weigh_by_causes(stream, model, count)
    fit_robustly(stream, model, count)
    _bound(stream, model, count)


@inner
def predict(stream: Stream, model: Model, today: int, hour: int) -> float:
    if model.causes & ~_present(stream, today, hour):
        return math.nan
    value = model.intercept
    for feature in range(2 * len(stream.causes)):
        if model.causes >> feature // 2 & 1:
            known = stream.scratch[len(stream.scratch) - FEATURES + feature]
            known = max(model.lowest[feature], min(model.highest[feature], known))
            value += model.slopes[feature] * known
    return value if math.isnan(value) else max(model.least, min(model.most, value))


@inner
def heard_causes(stream: Stream) -> int:
    """A bit for each cause that has ever had a reading."""
    heard = 0
    for place in range(len(stream.causes)):
        cause = stream.causes[place]
        if cause >= 0 and stream.channels[cause].readings.count > 0:
            heard |= 1 << place
    return heard


@inner
def weigh_weekdays(stream: Stream, channel: Channel, today: int) -> None:
    """By how much each of the seven days before this weekday has been like it."""
    same = _distance(stream, channel.number, today, 7)
    if math.isnan(same):
        same = channel.hours.error
    channel.hours.weekdays[0] = 1.0
    for back in range(1, 7):
        weight = stream.tuning.other_weekday
        distance = _distance(stream, channel.number, today, back)
        if distance > 0:
            weight *= (same / distance) ** 4
        channel.hours.weekdays[back] = max(LEAST_FOR_WEEKDAY, min(1.0, weight))


@inner
def learn_errors(stream: Stream, channel: Channel) -> None:
    """From the open hour, which has ended."""
    hours, hour = channel.hours, channel.hours.open
    if not hour.is_evidence or is_in_incident(channel.alarm):
        return
    hours.judged += 1
    share = 1 / min(hours.judged, HOURS_AVERAGED)
    hours.yearly_level += (abs(hour.expected) - hours.yearly_level) / min(hours.judged, 365 * 24)
    hours.typical += share * (hour.expected - hours.typical)
    hours.level += share * (abs(hour.expected) - hours.level)
    hours.error += share * (abs(hour.mean - hour.expected) - hours.error)
    hours.spread += share * (abs(hour.mean - hours.typical) - hours.spread)
    change = abs(hour.mean - mean_at(stream, channel.number, hour.number - 24))
    is_fault = is_faulty(stream, channel.number, hour.number - 24)
    if hours.days > 2 * LAG_DAYS and not (math.isnan(change) or is_fault):
        hours.daily_change += share * (change - hours.daily_change)


@inner
def relative(channel: Channel, value: float, expected: float) -> float:
    """A residual as a share of the level. Half the mean is added, for quiet hours and seasons."""
    level = (abs(value) + abs(expected) + max(channel.hours.level, channel.hours.yearly_level)) / 2
    return (value - expected) / level if level > 0 else 0.0


@inner
def _distance(stream: Stream, number: int, today: int, back: int) -> float:
    """The mean difference between this weekday's hours and those `back` days earlier."""
    total, count = 0.0, 0
    for week in range(1, WEEKS_COMPARED + 1):
        one = slot(stream, number, today - 7 * week)
        other = slot(stream, number, today - 7 * week - back)
        if one.number != today - 7 * week or other.number != one.number - back:
            continue
        if one.is_holiday or other.is_holiday:
            continue
        for hour in range(24):
            difference = abs(one.means[hour] - other.means[hour])
            if not (math.isnan(difference) or has_fault(one, hour) or has_fault(other, hour)):
                total += difference
                count += 1
    return total / count if count else math.nan


@inlined
def _features(stream: Stream, cause: int, number: int, place: int, hour: int, first: int) -> bool:
    """Put a cause as it is, and as it was in the time before, in the scratch space at `first`.

    `place` is that of the day in its ring. Returns whether the cause is known.
    """
    if cause < 0:
        return False
    today = stream.days[cause * stream.capacity + place]
    yesterday = stream.days[cause * stream.capacity + (place or stream.capacity) - 1]
    if today.number != number or has_fault(today, hour):
        return False
    now, total, count = today.means[hour], 0.0, 0
    if hour == WHOLE_DAY:
        before = yesterday.means[WHOLE_DAY] if yesterday.number == number - 1 else math.nan
        stream.scratch[first] = now
        stream.scratch[first + 1] = now if math.isnan(before) else before
        return not math.isnan(now)
    for back in range(1, STALE_HOURS + 1):
        if math.isnan(now):
            now = _hour_before(today, yesterday, hour - back)
    for back in range(4, 13, 4):
        value = _hour_before(today, yesterday, hour - back)
        if not math.isnan(value):
            total += value
            count += 1
    stream.scratch[first] = now
    stream.scratch[first + 1] = (now + total) / (1 + count)
    return not math.isnan(now)


@inlined
def _hour_before(today: Day, yesterday: Day, hour: int) -> float:
    """A negative hour is yesterday's."""
    if hour >= 0:
        return today.means[hour]
    return yesterday.means[hour + 24] if yesterday.number == today.number - 1 else math.nan


@inner
def _present(stream: Stream, today: int, hour: int) -> int:
    """Put the present's features at the scratch space's end. Returns a bit for each known cause."""
    known = 0
    for cause in range(len(stream.causes)):
        first = len(stream.scratch) - FEATURES + 2 * cause
        if _features(stream, stream.causes[cause], today, today % stream.capacity, hour, first):
            known |= 1 << cause
    return known


@inner
def _gather(
    stream: Stream, channel: Channel, model: Model, today: int, hour: int, newest: int
) -> int:
    """Put a row for each usable day in the scratch space, and return how many they are."""
    rows, width, count = stream.scratch, row_width(stream), 0
    place, weekday = (newest + 1) % stream.capacity, (today - newest - 1) % 7
    recent_days = stream.tuning.recent_days
    for number in range(newest, today - stream.capacity, -1):
        place = (place or stream.capacity) - 1
        weekday = weekday + 1 if weekday < 6 else 0
        day = stream.days[channel.number * stream.capacity + place]
        if day.number != number or day.is_holiday or math.isnan(day.means[hour]):
            continue
        weight = channel.hours.weekdays[weekday]
        if hour != WHOLE_DAY:
            recency = recent_days / (recent_days + newest - number)
            weight *= LEAST_FOR_AGE + recency * recency
            if newest - number > OLD_DAYS and (weekday != 0 or not model.causes):
                continue
        if has_fault(day, hour) or number < channel.hours.normal_since:
            weight *= SET_ASIDE
        row, is_known = count * width, True
        for cause in range(len(stream.causes)):
            first = row + FIRST_FEATURE + 2 * cause
            if model.causes >> cause & 1:
                is_known &= _features(stream, stream.causes[cause], number, place, hour, first)
            else:
                rows[first] = rows[first + 1] = 0.0
        if is_known:
            rows[row + WEIGHT] = weight
            rows[row + TRUST] = 1.0
            rows[row + VALUE] = day.means[hour]
            count += 1
    return count


@inner
def _weigh_by_causes(stream: Stream, model: Model, count: int) -> None:
    rows, width = stream.scratch, row_width(stream)
    model.is_rare = model.is_new = False
    for feature in range(width - FIRST_FEATURE):
        column = FIRST_FEATURE + feature
        lowest, highest, total, squares = math.inf, -math.inf, 0.0, 0.0
        for row in range(count):
            value = rows[row * width + column]
            lowest, highest = min(lowest, value), max(highest, value)
            total += value
            squares += value * value
        model.lowest[feature] = lowest - (highest - lowest)
        model.highest[feature] = highest + (highest - lowest)
        variance = squares / count - (total / count) ** 2
        now = rows[len(rows) - FEATURES + feature]
        margin = RARE * (highest - lowest)
        model.is_rare |= lowest < highest and not lowest + margin < now < highest - margin
        model.is_new |= lowest < highest and not lowest - margin < now < highest + margin
        if lowest < highest and variance > 0:
            scale = 1 / (variance * stream.tuning.like_weather**2)
            for row in range(count):
                rows[row * width + WEIGHT] /= 1 + scale * (rows[row * width + column] - now) ** 2


@inner
def _bound(stream: Stream, model: Model, count: int) -> None:
    """As far again beyond the values that were seen, and not below 0 unless they were."""
    lowest, highest = math.inf, -math.inf
    for row in range(count):
        value = stream.scratch[row * row_width(stream) + VALUE]
        lowest, highest = min(lowest, value), max(highest, value)
    model.most = highest + (highest - lowest)
    model.least = lowest - (highest - lowest)
    if lowest >= 0:
        model.least = max(model.least, 0.0)
