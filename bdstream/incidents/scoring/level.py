"""A channel's usual range and centre, and the band that is shown around the expected value."""

import math

from bdstream.compiled.jit import inner
from bdstream.incidents.scoring.extremes import learn, note
from bdstream.incidents.scoring.state import HIGH, LOW, Channel, Stream, is_in_incident

# A band's reach falls by this share of the way each day, and is shown that much wider.
FADING = 0.1
MARGIN = 1.3
IDLE = 0.05
# The level of a channel that has long been steady counts as no more than this many of its spreads.
STEADY = 2000.0


@inner
def add_reading(channel: Channel) -> None:
    level, band, value = channel.level, channel.band, channel.readings.value
    if channel.blocks.added == 0 and channel.blocks.readings == 0:
        level.centre = value
    note(level.highest, value)
    note(level.lowest, -value)
    level.total += value
    level.total_distance += abs(value - level.centre)
    channel.blocks.readings += 1
    if channel.hours.readings == 1:
        band.open[0] = band.open[1] = -math.inf
    band.open[0] = max(band.open[0], value)
    band.open[1] = max(band.open[1], -value)


@inner
def close_block(channel: Channel) -> None:
    level, readings = channel.level, channel.blocks.readings
    if readings:
        level.means.current = level.total / readings
        level.distances.current = level.total_distance / readings
    level.total = level.total_distance = 0.0


@inner
def learn_level(stream: Stream, channel: Channel) -> None:
    level, blocks = channel.level, channel.blocks
    learn(level.highest, blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    learn(level.lowest, blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    learn(level.means, blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    learn(level.distances, blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    if not math.isnan(level.means.median):
        level.centre = level.means.median
        level.spread = level.distances.median


@inner
def is_idle(channel: Channel, size: float) -> bool:
    """Whether a usual day's readings are as nothing beside this size."""
    return max(channel.level.highest.median, channel.level.lowest.median) <= IDLE * size


@inner
def trifle(stream: Stream, channel: Channel, value: float) -> float:
    """The largest difference from a value that is never news."""
    size = abs(value) + channel.level.spread
    if channel.blocks.days >= 7:
        size = min(size, STEADY * channel.level.spread)
    # In a boiler's summer, trifles are measured by its year.
    off_season = max(0.0, channel.hours.yearly_level / 2 - channel.hours.level)
    return stream.tuning.trifle * size + channel.readings.quantum + off_season / 2


@inner
def reach_at(channel: Channel, hour: int, side: int) -> float:
    """How far readings have lately lain from the expected value, at this hour of the day."""
    return channel.band.reach[2 * (hour % 24) + (side == LOW)]


@inner
def learn_band(channel: Channel) -> None:
    """From the open hour, which has ended."""
    band, hour = channel.band, channel.hours.open
    if math.isnan(hour.expected) or is_in_incident(channel.alarm):
        return
    for side in range(2):
        place = 2 * (hour.number % 24) + side
        reach = max(0.0, band.open[side] - (1 - 2 * side) * hour.expected)
        band.reach[place] = max(reach, band.reach[place] + FADING * (reach - band.reach[place]))


@inner
def set_band(channel: Channel) -> None:
    band, level, hour = channel.band, channel.level, channel.hours.open
    band.low, band.high = -level.lowest.usual, level.highest.usual
    if math.isinf(band.high):
        band.low = band.high = math.nan
        return
    above, below = reach_at(channel, hour.number, HIGH), reach_at(channel, hour.number, LOW)
    if above + below > 0 and not math.isnan(hour.expected):
        is_positive = band.low >= 0
        band.low = hour.expected - MARGIN * below - hour.error
        band.high = hour.expected + MARGIN * above + hour.error
        if is_positive:
            band.low = max(band.low, 0.0)
    if channel.alarm.is_open and not channel.alarm.is_told:
        band.low = min(band.low, channel.alarm.lowest)
        band.high = max(band.high, channel.alarm.highest)
