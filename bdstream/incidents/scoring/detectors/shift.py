"""Lasting waste or loss: the paper's rank-sum test, on what the expected value leaves.

Relative residuals are averaged in cells of six hours. The last few cells are ranked against those
of the two weeks before them.
"""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Int32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import SHIFT, keep_open, note_odd, report
from bdstream.incidents.scoring.clock import HOUR
from bdstream.incidents.scoring.expected import relative
from bdstream.incidents.scoring.history import hour_before, hours_kept, is_faulty
from bdstream.incidents.scoring.state import (
    HIGH,
    LOW,
    Channel,
    Evidence,
    Hour,
    Stream,
    was_in_last_alarm,
)
from bdstream.incidents.scoring.words import Finding, Words, rounded
from bdstream.model.evidence.ranktest import log_p_value
from bdstream.model.robust import median

CELL_HOURS = 6
# The numbers of newest cells that are tested, against up to so many before them.
AFTER = (4, 6, 8, 11, 16)
BEFORE = 56
FEWEST_BEFORE = 24
CELLS = 96
# Where less than this share of the mean is expected, as at a roof's night, no shift can show.
IDLE = 0.15
# A shift this large is an outage, whose end other detectors see sooner.
OUTAGE = 0.8
# An hour that misses by this many usual errors keeps an alarm open.
CLEAR_ERRORS = 2.5
LONGEST_OUTAGE_HOURS = 48


@struct
class Cell(Struct):
    residual: Float32
    hour: Int32  # the first


@struct
class Shift(Struct):
    count: int
    cells: Annotated[Span[Cell], CELLS]  # a ring
    normal_since: Int32  # for which they were taken
    causes: Int32  # and those that were allowed for
    other_hours: int  # running, with other causes
    # The open cell.
    first_hour: Int32
    hours: int
    observed: float
    expected: float
    # The shift that was found, while it lasts.
    size: float  # or 0
    began: Int32  # the hour
    baseline: float
    usual_hours: float  # a cumulative sum of the evidence that it has ended


@inner
def on_hour(shift: Shift, stream: Stream, channel: Channel) -> None:
    hour = hour_before(channel.hours, 0)
    if shift.normal_since != channel.hours.normal_since:
        shift.normal_since = channel.hours.normal_since
        _forget_cells(shift, 24 * (shift.normal_since - 1))
    if shift.size != 0:
        _follow(shift, stream, channel, hour)
    elif channel.alarm.is_open and hour.is_evidence:
        _await(stream, channel, hour)
    if shift.hours and hour.number // CELL_HOURS != shift.first_hour // CELL_HOURS:
        _end_cell(shift, stream, channel)
    if _has_same_causes(shift, channel) and hour.is_evidence:
        if shift.hours == 0:
            shift.first_hour = hour.number
            shift.observed = shift.expected = 0.0
        shift.hours += 1
        shift.observed += hour.mean
        shift.expected += hour.expected
    if shift.hours and (hour.number + 1) % CELL_HOURS == 0:
        _end_cell(shift, stream, channel)


def describe(channel: Channel, evidence: Evidence, words: Words) -> Finding:
    observed, expected = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, expected)
    text = f"has averaged {seen} over {words.length(evidence.seconds)}; {known} was expected"
    text += words.going_by(channel)
    return Finding("high" if evidence.side == HIGH else "low", expected, observed, text)


@inner
def _has_same_causes(shift: Shift, channel: Channel) -> bool:
    """Residuals with and without a cause are not alike. If one stays away, the cells begin anew."""
    shift.other_hours += 1
    if channel.hours.model.causes == shift.causes:
        shift.other_hours = 0
    elif shift.other_hours > LONGEST_OUTAGE_HOURS or shift.count < FEWEST_BEFORE:
        shift.causes = channel.hours.model.causes
        shift.count = shift.other_hours = 0
    return shift.other_hours == 0


@inner
def _forget_cells(shift: Shift, first_hour: int) -> None:
    for place in range(CELLS):
        if shift.cells[place].hour >= first_hour:
            shift.cells[place].residual = math.nan


@inner
def _is_telling(channel: Channel, expected: float) -> bool:
    return abs(expected) > IDLE * channel.hours.level


@inner
def _end_cell(shift: Shift, stream: Stream, channel: Channel) -> None:
    observed, expected = shift.observed / shift.hours, shift.expected / shift.hours
    shift.hours = 0
    if not _is_telling(channel, expected):
        return
    cell = shift.cells[shift.count % CELLS]
    cell.residual = relative(channel, observed, expected)
    cell.hour = shift.first_hour
    shift.count += 1
    hours = channel.hours
    if shift.size == 0 and hours.daily_change > stream.tuning.wandering * hours.error:
        _test(shift, stream, channel)


@inner
def _gather(shift: Shift, stream: Stream, channel: Channel) -> int:
    """Put the cells in the scratch space, newest first, without those of earlier incidents."""
    count, is_own = 0, channel.alarm.is_open
    for back in range(min(shift.count, CELLS)):
        cell = shift.cells[(shift.count - 1 - back) % CELLS]
        is_fault = is_faulty(stream, channel.number, cell.hour + CELL_HOURS // 2)
        is_own = is_own and (is_fault or back == 0)
        if not math.isnan(cell.residual) and (is_own or not is_fault):
            stream.scratch[count] = cell.residual
            stream.scratch[CELLS + count] = cell.hour
            count += 1
    return count


@inner
def _median_of(stream: Stream, first: int, count: int) -> float:
    for i in range(count):
        stream.spare[i] = stream.scratch[first + i]
    return median(stream.spare, count)


@inner
def _test(shift: Shift, stream: Stream, channel: Channel) -> None:
    tuning, cells = stream.tuning, stream.scratch
    count = _gather(shift, stream, channel)
    hours = channel.hours
    least = max(tuning.least_shift, tuning.shift_errors * hours.error / hours.level)
    best, best_size, best_baseline, first_hour = 1.0, 0.0, 0.0, 0
    for after in AFTER:
        before = min(count - after, BEFORE)
        if before < FEWEST_BEFORE:
            break
        earlier = _median_of(stream, after, before)
        baseline = tuning.shift_baseline * earlier
        size = _median_of(stream, 0, after) - baseline
        if abs(size) < least:
            continue
        excess = 0.0
        for i in range(after):
            for j in range(after, after + before):
                excess += 0.5 if cells[i] - baseline > cells[j] - earlier else -0.5
        found = -log_p_value(excess, after, before) / (tuning.shift_surprise * stream.bar**0.5)
        if found > best and excess * size > 0:
            best, best_size, best_baseline = found, size, baseline
            first_hour = int(cells[CELLS + after - 1])
    if best_size != 0:
        shift.size = best_size
        shift.baseline = best_baseline
        shift.usual_hours = 0.0
        _report(shift, stream, channel, best, first_hour)


@inner
def _shown(shift: Shift, channel: Channel, hour: Hour) -> float:
    """1 for an hour that has the whole shift and -1 for one that has none, or 0 if it cannot."""
    if not (hour.is_evidence and _is_telling(channel, hour.expected)):
        return 0.0
    share = (relative(channel, hour.mean, hour.expected) - shift.baseline) / shift.size
    return max(-2.0, min(2.0, 2 * share - 1))


@inner
def _report(shift: Shift, stream: Stream, channel: Channel, found: float, first_hour: int) -> None:
    """It began at the hour from which on it shows most."""
    hours, alarm = channel.hours, channel.alarm
    total, best, count = 0.0, -math.inf, 0
    for back in range(hours_kept(hours)):
        hour = hour_before(hours, back)
        is_over = was_in_last_alarm(alarm, hour.start)
        if math.isnan(hour.expected) or is_over or hour.number < first_hour - 4 * CELL_HOURS:
            break
        total += _shown(shift, channel, hour)
        if total > best:
            best, count = total, back + 1
    observed, expected = 0.0, 0.0
    for back in range(count):
        observed += hour_before(hours, back).mean / count
        expected += hour_before(hours, back).expected / count
    side = HIGH if shift.size > 0 else LOW
    if side * relative(channel, observed, expected) < stream.tuning.least_shift / 2:
        shift.size = 0.0
        return
    start = hour_before(hours, count - 1).start
    shift.began = hour_before(hours, count - 1).number
    if report(stream, channel, SHIFT, side, found, start, observed, expected):
        channel.evidence.hold = 2.5 * HOUR
    if abs(shift.size) > OUTAGE and alarm.is_open:
        shift.size = 0.0
        channel.evidence.score = 0.0


@inner
def _follow(shift: Shift, stream: Stream, channel: Channel, hour: Hour) -> None:
    """Keep the alarm open until enough hours have been usual."""
    shown = _shown(shift, channel, hour)
    shift.usual_hours = max(0.0, shift.usual_hours - shown * hour.length)
    if not channel.alarm.is_open or shift.usual_hours > stream.tuning.recovery_hours:
        shift.size = 0.0
        _forget_cells(shift, shift.began - CELL_HOURS)
        return
    keep_open(channel, 1.5 * HOUR + 2 * channel.readings.pace)
    if shift.usual_hours == 0 and shown > 0:
        note_odd(channel)


@inner
def _await(stream: Stream, channel: Channel, hour: Hour) -> None:
    """A peak may be the start of a shift, which ranks will show only after a day."""
    side = channel.alarm.evidence.side
    is_clear = side * (hour.mean - hour.expected) > CLEAR_ERRORS * channel.hours.error > 0
    if is_clear and side * relative(channel, hour.mean, hour.expected) > stream.tuning.least_shift:
        keep_open(channel, 2.5 * HOUR + channel.readings.pace)
