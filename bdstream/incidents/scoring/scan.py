"""The loop over a stream's rows. Python hears only of alarms, and of each new local day."""

import math

from bdstream.arrays import Floats
from bdstream.compiled.jit import inner, kernel
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring import clock, detectors, expected, history, level, readings
from bdstream.incidents.scoring.alarm import decide
from bdstream.incidents.scoring.detectors import Detectors
from bdstream.incidents.scoring.extremes import end_block, is_full
from bdstream.incidents.scoring.state import Channel, Stream, is_in_incident


@struct
class Scoring(Struct):
    stream: Stream
    detectors: Span[Detectors]  # each channel's


@kernel
def scan(scoring: Scoring, rows: Floats, times: Floats, done: int, stop: int, bands: Floats) -> int:
    """Take the rows from `done` to `stop`, and return how many are done.

    It returns early after a row with news, and before one that the clock's calendar does not cover.
    Unless it is empty, `bands` gets each channel's usual low, high and expected value at each row.
    """
    stream, now = scoring.stream, scoring.stream.clock
    while done < stop and not stream.has_news:
        time = times[done]
        if not (math.isnan(time) or now.valid_from <= time < now.valid_until):
            break
        step = time - now.time
        if clock.is_behind(now, time):
            step = clock.new_part_of_step(now, time, _own_pause(stream, rows[done], time))
        clock.advance(now, time, step)
        # The whole row is taken first, since what is expected of a channel rests on its causes.
        for number in range(len(stream.channels)):
            channel = stream.channels[number]
            if channel.is_watched and math.isfinite(rows[done, number]):
                _take(stream, channel, scoring.detectors[number], rows[done, number])
        for number in range(len(stream.channels)):
            channel = stream.channels[number]
            if channel.is_watched and math.isfinite(rows[done, number]):
                _judge(stream, channel, scoring.detectors[number])
            if len(bands):
                bands[done, number, 0] = channel.band.low
                bands[done, number, 1] = channel.band.high
                bands[done, number, 2] = channel.hours.open.expected
        done += 1
        now.rows += 1
    return done


@inner
def _own_pause(stream: Stream, row: Floats, time: float) -> float:
    """The time since the last reading of any of this row's channels."""
    pause = math.inf
    for number in range(len(row)):
        if math.isfinite(row[number]):
            pause = min(pause, time - stream.channels[number].readings.now.time)
    return pause


@inner
def _take(stream: Stream, channel: Channel, own: Detectors, value: float) -> None:
    """Bring the summaries up to date."""
    is_timed = not math.isnan(stream.clock.time)
    hours = channel.hours
    hour = clock.local_hour(stream.clock, stream.clock.time) if is_timed else hours.open.number
    is_new_hour = is_timed and (hour != hours.open.number or hours.readings == 0)
    is_new_day = is_new_hour and (hour // 24 != hours.open.number // 24 or hours.readings == 0)
    if is_new_hour and hours.readings:
        _end_hour(stream, channel, own, is_new_day)
    readings.take(channel.readings, stream.clock, value)
    is_in_alarm = is_in_incident(channel.alarm)
    if channel.blocks.is_due or is_full(channel.blocks, channel.readings.now.age, is_in_alarm):
        _end_block(stream, channel, own, is_in_alarm)
    if is_new_hour:
        history.begin_hour(stream, channel, hour)
    if is_new_day and not channel.is_cause:
        expected.weigh_weekdays(stream, channel, hour // 24)
    if is_timed:
        history.add_reading(stream, channel)
    level.add_reading(channel)


@inner
def _judge(stream: Stream, channel: Channel, own: Detectors) -> None:
    hours, hour = channel.hours, channel.hours.open
    if not (math.isnan(stream.clock.time) or channel.is_cause):
        if hours.readings == 1:
            expected.expect_hour(stream, channel)
        if hours.readings == 1 or hours.model.causes:
            hour.expected = expected.predict(
                stream, hours.model, hour.number // 24, hour.number % 24
            )
    detectors.on_reading(own, stream, channel)
    decide(stream, channel)
    level.set_band(channel)


@inner
def _end_hour(stream: Stream, channel: Channel, own: Detectors, is_day_over: bool) -> None:
    history.end_hour(stream, channel)
    if channel.is_cause:
        return
    detectors.on_hour(own, stream, channel)
    expected.learn_errors(stream, channel)
    level.learn_band(channel)
    if is_day_over:
        detectors.on_day(own, stream, channel)


@inner
def _end_block(stream: Stream, channel: Channel, own: Detectors, is_in_alarm: bool) -> None:
    blocks, tuning = channel.blocks, stream.tuning
    level.close_block(channel)
    end_block(blocks, channel.readings.now.age, is_in_alarm)
    bar = stream.bar * stream.strictness
    blocks.widening = bar * (1 + tuning.youth / (1 + blocks.days))
    blocks.widening *= 1 + tuning.few_readings / math.sqrt(channel.readings.count)
    blocks.past_record = tuning.past_record * bar**2 + tuning.few_records / channel.readings.count
    level.learn_level(stream, channel)
    detectors.on_block(own, stream, channel)
    blocks.is_due = False
    blocks.copies = 1
