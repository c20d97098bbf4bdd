"""Each hour against the same local hour of the last days, and of the same day in the last weeks."""

import math

from bdstream.arrays import Floats
from bdstream.compiled.jit import inner, kernel
from bdstream.incidents.habits.measures import DAILY, HOUR, RUNG_COUNT
from bdstream.incidents.habits.spans import add
from bdstream.incidents.habits.state import DAYS, Habits
from bdstream.incidents.habits.usual import RANGE, quantum
from bdstream.model.robust import median

# For the days and for the weeks: the hours between two models, and the most and fewest of them.
APART, MOST, FEWEST = (24, 168), (14, 5), (5, 3)
# A model's range reaches this share of the way to its neighbours, since routines shift a little.
NEIGHBOURS = 0.31
# An hour's distance beyond the models' range is measured in these shares of: the models' own
# spread, the usual miss at any hour, the channel's swing, and its resolution.
OWN, ANY, SWING, GRAIN = 0.2, 0.58, 0.13, 0.3
# It counts as this many of that measure at most, so that one hour does not carry a whole day.
FURTHEST = 32.0
# An hour counts if it was heard for this share of its length.
COVERED = 0.6
# The usual miss is that of this many hours, and a day's reach falls by this share of its excess.
MISS_HOURS, REACH_FADING = 336.0, 0.1


@inner
def hour_mean(habits: Habits, number: int, hour: int, as_model: bool) -> float:
    day = hour // 24
    is_kept = habits.channels[number].days[day % DAYS] == day
    if not is_kept or (as_model and habits.shunned[number, day % DAYS, hour % 24]):
        return math.nan
    return float(habits.hours[number, day % DAYS, hour % 24])


@inner
def models(
    habits: Habits, number: int, hour: int, weekly: int
) -> tuple[float, float, float, float]:
    """The lowest, median and highest of an hour's models, and their spread. NaN with too few."""
    values, count, low, high = habits.scratch, 0, math.inf, -math.inf
    for back in range(1, MOST[weekly] + 1):
        earlier = hour - back * APART[weekly]
        value = hour_mean(habits, number, earlier, True)
        if math.isnan(value):
            continue
        values[count], count = value, count + 1
        for other in range(earlier - 1, earlier + 2):
            near = value + NEIGHBOURS * (hour_mean(habits, number, other, True) - value)
            if not math.isnan(near):
                low, high = min(low, near), max(high, near)
    if count < FEWEST[weekly]:
        return math.nan, math.nan, math.nan, math.nan
    middle, spread = median(values, count), 0.0
    for value in values[:count]:
        spread += abs(value - middle) / count
    return low, middle, high, spread


@inner
def end_hour(habits: Habits, number: int, next_hour: int) -> None:
    channel = habits.channels[number]
    hour, day = channel.hour, channel.hour // 24
    if channel.hour_count and channel.age - channel.hour_age + channel.pace > COVERED * HOUR:
        mean = channel.hour_sum / channel.hour_count
        for weekly in range(2):
            _compare(habits, number, mean, weekly)
        if channel.days[day % DAYS] != day:
            channel.days[day % DAYS] = day
            for other in range(24):
                habits.hours[number, day % DAYS, other] = math.nan
        habits.hours[number, day % DAYS, hour % 24] = mean
        habits.shunned[number, day % DAYS, hour % 24] = channel.alarms > 0
        for side in range(0 if channel.alarms else 2):
            reach, old = (
                channel.hour_range[side] - (1 - 2 * side) * mean,
                channel.reach[hour % 24, side],
            )
            channel.reach[hour % 24, side] = max(reach, old + REACH_FADING * (reach - old))
    channel.hour, channel.hour_age = next_hour, channel.age
    channel.hour_sum = channel.hour_count = 0.0
    channel.hour_range[0] = channel.hour_range[1] = -math.inf


@inner
def _compare(habits: Habits, number: int, mean: float, weekly: int) -> None:
    channel = habits.channels[number]
    low, middle, high, spread = models(habits, number, channel.hour, weekly)
    if math.isnan(middle):
        return
    if not channel.alarms:
        channel.misses[weekly] = min(channel.misses[weekly] + 1, MISS_HOURS)
        channel.miss[weekly] += (abs(mean - middle) - channel.miss[weekly]) / channel.misses[weekly]
    scale = (
        OWN * spread + ANY * channel.miss[weekly] + SWING * channel.swing + GRAIN * quantum(channel)
    )
    beyond = (max(0.0, mean - high) + min(0.0, mean - low)) / max(scale, 1e-30)
    add(channel, DAILY + weekly, beyond / (1 + abs(beyond) / FURTHEST), 1.0)


@inner
def set_band(habits: Habits, number: int, is_timed: bool) -> None:
    """Where the readings of the present hour usually lie."""
    channel, measures = habits.channels[number], habits.measures[number]
    # A level that lasts two readings: lone spikes are usual, but would flatten every chart.
    rung = RANGE if measures[1].top > measures[RANGE].top + channel.swing else 1
    highest = max(measures[rung].top, measures[rung].allowed)
    lowest = -max(measures[RUNG_COUNT + rung].top, measures[RUNG_COUNT + rung].allowed)
    if highest == math.inf:
        return
    # Noise widens that, but not past all that was ever read: a meter does not go below 0.
    lowest = max(lowest - channel.noise, -max(measures[RUNG_COUNT].top, -lowest))
    highest = min(highest + channel.noise, max(measures[0].top, highest))
    channel.band[0], channel.band[1] = lowest, highest
    for weekly in range(2 if is_timed else 0):
        low, middle, high, _ = models(habits, number, channel.hour, weekly)
        if not math.isnan(middle):
            reach, miss = channel.reach[channel.hour % 24], 2 * channel.miss[weekly]
            channel.band[0] = min(max(lowest, low - reach[1] - miss), low)
            channel.band[1] = max(min(highest, high + reach[0] + miss), high)
    # A level that was accepted is usual at any hour, until it is among the models.
    for side in range(2):
        record = measures[RUNG_COUNT * side + rung]
        if record.allowed > record.top:
            channel.band[1 - side] = lowest if side else highest


@kernel
def last_hours(habits: Habits, number: int, hours: int, weekly: int, out: Floats) -> None:
    """For a sentence: the mean of the last hours, and that of their models' medians."""
    now, count = habits.channels[number].hour, 0
    out[0] = out[1] = 0.0
    for hour in range(now - hours, now):
        mean, middle = (
            hour_mean(habits, number, hour, False),
            models(habits, number, hour, weekly)[1],
        )
        if not math.isnan(mean + middle):
            count += 1
            out[0] += (mean - out[0]) / count
            out[1] += (middle - out[1]) / count
