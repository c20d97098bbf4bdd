"""Opening a watcher's saved state, and carrying that of format 2 over to the present scorer.

Format 2 kept 36 days of hourly means, which are replayed as rows. What rests on single readings is
then taken from its own summaries. Jumps and noise begin with wide limits, and rhythm with none.
"""

import math
from typing import Any

import msgspec
import numpy as np

from bdstream.arrays import Floats
from bdstream.incidents import saving
from bdstream.incidents.episodes import Episode
from bdstream.incidents.format2 import (
    COUNTED_RUNGS,
    QUIET_READINGS,
    REPEAT,
    RUNGS,
    TIMED_RUNGS,
    TOLD,
    Arrays,
    OldChannel,
    hourly_means,
)
from bdstream.incidents.lessons import leave_open_faults, study
from bdstream.incidents.localtime import WallClock, zone_of
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.saving import SavedScorer, SavedWatcher
from bdstream.incidents.scorer import Records, Scorer, forget_extremes, parts_with
from bdstream.incidents.scoring.clock import DAY, HOUR, Moment, local_hour
from bdstream.incidents.scoring.detectors import repeats, stays
from bdstream.incidents.scoring.extremes import BLOCKS
from bdstream.incidents.scoring.history import mark
from bdstream.incidents.scoring.readings import QUANTA
from bdstream.incidents.scoring.state import HIGH, LOW, NEITHER, Channel
from bdstream.incidents.settings import NewsSettings

# These detectors see only hourly means, so a replay teaches them all.
_HOURLY = ("schedule", "shift", "relation", "drift")


def decode_watcher(data: bytes, settings: NewsSettings) -> SavedWatcher[SavedScorer]:
    envelope = saving.open_envelope(data)
    if envelope.format > 2:
        return msgspec.msgpack.decode(envelope.state, type=SavedWatcher[SavedScorer])
    saved: SavedWatcher[Any] = msgspec.msgpack.decode(envelope.state, type=SavedWatcher[Arrays])
    settings = msgspec.structs.replace(settings, timezone=saved.timezone)
    saved.arrays = _upgrade(saved.arrays, saved.channels, settings)
    if saved.lesson is not None:
        saved.lesson.arrays = _upgrade(saved.lesson.arrays, saved.lesson.channels, settings)
    return saved


def _upgrade(arrays: Arrays, names: list[str], settings: NewsSettings) -> SavedScorer:
    olds = [OldChannel(arrays, len(names), number) for number in range(len(names))]
    scorer = _replay(olds, names, settings)
    clock, old_clock = scorer.clock, OldChannel({"channels": arrays["clock"]}, 1, 0)
    for field in "seconds", "time", "step", "behind", "advanced", "run", "offset":
        setattr(clock, field, old_clock.real(field))
    clock.rows = old_clock.whole("rows")
    clock.valid_until = -math.inf
    policy = Policy(scorer, PolicyState(debt=old_clock.real("debt"), debt_seconds=clock.seconds))
    for old in olds:
        channel = scorer.stream.channels[old.number]
        channel.is_watched = bool(old.column("watched", "?")[0])
        _take_readings(old, scorer, channel)
        _take_hours(old, scorer, channel)
        _take_extremes(old, scorer, channel)
        _take_stays(old, scorer)
        if old.whole("alarms"):
            policy.memory(names[old.number]).open = _open_alarm(old, scorer, channel)
    return saving.save_scorer(policy)


def _replay(olds: list[OldChannel], names: list[str], settings: NewsSettings) -> Scorer:
    """A scorer that has only what the hourly means teach."""
    means = [hourly_means(old) for old in olds]
    hours = sorted({hour for own in means for hour in own})
    values = np.array([[own.get(hour, math.nan) for own in means] for hour in hours])
    policy = Policy(Scorer(settings, names), PolicyState())
    policy.set_bar()
    if hours:
        study(policy, values, WallClock(zone_of(settings.timezone))(HOUR * np.array(hours)))
    leave_open_faults(policy)
    scorer, fresh = policy.scorer, Scorer(settings, names)
    for field in "readings", "level", "evidence", "alarm", "drift":
        scorer.channels[field] = fresh.channels[field]
    for field in set(scorer.detectors.dtype.names or ()).difference(_HOURLY):
        scorer.detectors[field] = fresh.detectors[field]
    return scorer


def _take_readings(old: OldChannel, scorer: Scorer, channel: Channel) -> None:
    readings = channel.readings
    readings.count = old.whole("readings")
    readings.value = readings.previous = old.reading(old.real("value"))
    row = max(0, scorer.clock.rows - 1)
    readings.now = Moment(row=row, time=old.real("time"), age=old.real("age"))
    for field in "heard", "pace", "lull":
        setattr(readings, field, old.real(field))
    gaps = scorer.channels["readings"]["gaps"][old.number]
    gaps["start"], gaps["length"] = old.column("gaps").reshape(-1, 2).T
    if quanta := old.whole("quanta"):
        readings.smallest_step = old.real("quantum")
        readings.smallest_steps = quanta
        readings.quantum = readings.smallest_step if quanta >= QUANTA else 0.0


def _take_hours(old: OldChannel, scorer: Scorer, channel: Channel) -> None:
    """Put the replay's hours among the stream's own rows and ages, and widen them to readings."""
    hours, now, origin = channel.hours, channel.readings.now, old.real("origin")
    for moments in parts_with(scorer.channels["hours"][old.number : old.number + 1], "row"):
        seconds = np.fmax(0.0, now.time - moments["time"])
        moments["age"] = np.maximum(0.0, now.age - seconds)
        moments["row"] = np.maximum(0.0, now.row - seconds / scorer.clock.step).round()
    if hours.readings and hours.open.number == old.whole("hour"):
        hours.readings = int(old.real("hour_count"))
        hours.total = hours.readings * hours.open.mean
    band = scorer.channels["band"]
    band["open"][old.number] = old.column("hour_range") + np.array([origin, -origin])
    band["reach"][old.number] += old.column("reach", "f4")
    channel.band.low, channel.band.high = old.column("band") + origin


def _take_extremes(old: OldChannel, scorer: Scorer, channel: Channel) -> None:
    """Fill the blocks. Their limits are set at the next reading."""
    past = _blocks(old, scorer, channel)
    level, own = scorer.channels["level"][old.number], scorer.detectors[old.number]
    origin, pace = old.real("origin"), max(old.real("pace"), 1e-9)
    lengths = np.maximum.accumulate([*(pace * COUNTED_RUNGS), *TIMED_RUNGS])
    held = pace * np.maximum(1.0, np.ceil(stays.LENGTHS[: stays.RUNGS] / pace))
    rungs = np.searchsorted(lengths, 1.001 * held) - 1
    high, low = past[:, rungs].T + origin, past[:, RUNGS + rungs].T - origin
    _fill(own["stays"]["high"]["rungs"], high)
    _fill(own["stays"]["low"]["rungs"], low)
    _fill(level["highest"], high[0])
    _fill(level["lowest"], low[0])
    # No jump or step was larger than its block's range.
    ranges = high[0] + low[0]
    _fill(own["jumps"]["usual"], ranges)
    _fill(own["noise"]["usual"], np.log(ranges, out=np.full(len(past), -np.inf), where=ranges > 0))
    channel.level.centre = old.real("centre") + origin
    channel.level.spread = old.real("spread")
    _fill(level["means"], np.full(len(past), channel.level.centre))
    _fill(level["distances"], np.full(len(past), channel.level.spread))
    repeated = np.exp(past[:, REPEAT]) - QUIET_READINGS * old.real("learned_pace")
    chances = np.array([[max(repeats.CHANCE * pace, repeats.STALL)], [repeats.CHANCE * pace]])
    measures = np.log(np.maximum(repeated, 0.0) + pace + chances)
    _fill(own["repeats"]["usual"], np.where(np.isfinite(past[:, REPEAT]), measures, -np.inf))


def _blocks(old: OldChannel, scorer: Scorer, channel: Channel) -> Floats:
    """Lay out the blocks. Returns the old measures' highest in each, as (blocks, measures)."""
    blocks, count, age = channel.blocks, old.whole("blocks"), old.real("age")
    edges, allowed = old.column("edges"), old.column("allowed", "f4", "measures")
    past = old.column("values", "f4", "past").reshape(len(edges) - 1, -1)[:count].astype(float)
    if not old.whole("alarms"):
        past[-1:] = np.maximum(past[-1:], old.column("current", "f4", "measures"))
    past = np.maximum(past, allowed)
    for side in past[:, :RUNGS], past[:, RUNGS:REPEAT]:
        side[:, ::-1] = np.maximum.accumulate(side[:, ::-1], axis=1)
    if blocks.count < count:
        forget_extremes(scorer.detectors[old.number : old.number + 1])
        blocks.count = blocks.added = min(BLOCKS, max(count, int((age - edges[0]) / DAY)))
        blocks.length = min(DAY, (age - edges[0]) / blocks.count)
    blocks.began = age
    blocks.readings = 0
    if old.whole("readings"):
        blocks.is_due = True
        blocks.copies = 0
    starts, ends = edges[:count], np.append(edges[1:count], age)[:count]
    mapped = np.empty((blocks.count, len(allowed)))
    for place in range(blocks.count):
        start = age - (blocks.count - place) * blocks.length
        overlaps = (starts <= start + blocks.length) & (ends >= start)
        mapped[place] = past[overlaps].max(axis=0, initial=-np.inf)
    return mapped


def _fill(extremes: Records, past: Floats) -> None:
    extremes["past"][..., : past.shape[-1]] = past


def _take_stays(old: OldChannel, scorer: Scorer) -> None:
    """Those under way, and the repeat. Of too many, the shortest are left out."""
    own = scorer.scoring.detectors[old.number]
    levels = old.column("level", "f4", "stays")
    for half, (side, stack) in enumerate([(HIGH, own.stays.high), (LOW, own.stays.low)]):
        stack.depth = min(int(old.column("depth", "i8")[half]), stays.DEPTH)
        for place in range(stack.depth):
            old_place = half * len(levels) // 2 + place
            stack.stack[place].level = side * old.reading(np.float32(side * levels[old_place]))
            stack.stack[place].start = old.moment("stays", old_place)
    row, time, age = old.whole("repeat_row"), old.real("repeat_time"), old.real("repeat_age")
    own.repeats.start = Moment(row=row, time=time, age=age)


def _open_alarm(old: OldChannel, scorer: Scorer, channel: Channel) -> Episode:
    """It has been told on all sides, so that the same fault is no further news."""
    alarm, readings = channel.alarm, channel.readings
    measure = int(old.column("measure", "i8", "evidence")[TOLD])
    if measure <= REPEAT:
        side = (HIGH, LOW, NEITHER)[measure // RUNGS]
    else:
        side = (HIGH, LOW)[(measure - REPEAT - 1) % 2]
    alarm.is_open = alarm.is_told = True
    alarm.sides = 0b111
    alarm.evidence.side = side
    alarm.start = alarm.evidence.start = old.moment("evidence", TOLD)
    alarm.odd = Moment(row=readings.now.row, time=old.real("odd_time"), age=old.real("odd"))
    for field in "opened", "told", "until", "patience":
        setattr(alarm, field, old.real(field))
    if measure > REPEAT:
        # A mean is found to be odd again only when an hour ends.
        alarm.until = max(alarm.until, readings.now.age + 1.5 * HOUR + readings.pace)
    alarm.review = math.inf
    alarm.highest = alarm.lowest = readings.value
    # Format 2 kept no excess, and a part must not be told as the whole.
    alarm.running_excess = alarm.excess = math.nan
    if not math.isnan(alarm.start.time):
        first = local_hour(scorer.clock, alarm.start.time)
        mark(scorer.stream, old.number, first, channel.hours.open.number, True)
    is_long_stay = measure < REPEAT and measure % RUNGS >= len(COUNTED_RUNGS)
    return Episode(alarm.start.age, 0.0, side, 0.0, is_long_stay or measure == REPEAT)
