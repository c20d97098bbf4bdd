"""What is usual for a measure: its highest value in each block of the past, and a limit from those.

A channel's blocks begin a few readings long and double until each is a day. The usual extreme
leaves out the highest few of them, so that a past fault, told or not, hides no later one.
"""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Span, Struct, struct
from bdstream.incidents.scoring.clock import DAY

BLOCKS = 28
FEWEST_BLOCKS = 5
FEWEST_READINGS = 4
# Pairs of blocks are joined for as long as that brings their length nearer to a day.
_LONGEST_TO_JOIN = 0.7 * DAY


@struct
class Blocks(Struct):
    """The layout that all of a channel's measures share."""

    count: int
    length: float  # in seconds
    began: float  # the age at which the open block did
    readings: int  # in the open block
    added: int  # since the first
    in_alarm: int  # the newest, which ended during a told alarm and have no part in the limits
    # Set these to have the open block ended at the next reading, and counted once or not at all.
    is_due: bool
    copies: int
    # What `learn` is to do when a block ends.
    kept: int  # the count before it
    is_joining: bool
    days: float  # that the blocks cover
    widening: float
    past_record: float
    ordered: Annotated[Span[Float32], BLOCKS]


@struct
class Extremes(Struct):
    current: Float32  # the highest in the open block
    past: Annotated[Span[Float32], BLOCKS]  # oldest first; -inf where there was no value
    usual: Float32
    median: Float32
    limit: Float32  # infinite until enough is known


@inner
def is_full(blocks: Blocks, age: float, is_in_alarm: bool) -> bool:
    length = DAY if is_in_alarm else blocks.length
    return blocks.readings >= FEWEST_READINGS and age - blocks.began >= length


@inner
def end_block(blocks: Blocks, age: float, is_in_alarm: bool) -> None:
    """Lay out the blocks with the open one among them. `learn` must follow for each measure."""
    if is_in_alarm:
        blocks.in_alarm = min(blocks.in_alarm + blocks.copies, BLOCKS // 2)
    elif blocks.added < BLOCKS and blocks.copies == 1 and blocks.count == blocks.added:
        # The first are as long as their few readings take.
        blocks.length += (min(age - blocks.began, DAY) - blocks.length) / (blocks.added + 1)
    blocks.kept = blocks.count
    blocks.is_joining = (
        blocks.count == BLOCKS and blocks.length < _LONGEST_TO_JOIN and not is_in_alarm
    )
    if blocks.is_joining:
        blocks.count //= 2
        blocks.length = 2 * blocks.length
        if blocks.length >= _LONGEST_TO_JOIN:
            blocks.length = DAY
    blocks.count = min(blocks.count + blocks.copies, BLOCKS)
    blocks.added += blocks.copies
    blocks.days = blocks.count * blocks.length / DAY
    blocks.began = age
    blocks.readings = 0


@inner
def note(extremes: Extremes, value: float) -> None:
    if value > extremes.current:
        extremes.current = value


@inner
def score(extremes: Extremes, value: float) -> float:
    """0 at the usual extreme and 1 at the limit."""
    if not value > extremes.usual:
        return 0.0
    return (value - extremes.usual) / max(extremes.limit - extremes.usual, 1e-30)


@inner
def learn(
    extremes: Extremes, blocks: Blocks, odd_days: float, centre: float, reach: float, scatter: float
) -> None:
    """Take in the block that has ended, and set the limit.

    It lies `reach` times as far beyond the usual extreme as that lies from `centre`, and `scatter`
    times the spread of the blocks further.
    """
    _append(extremes, blocks)
    ordered = blocks.ordered
    # While no block is left out for its height, the newest is: a fault may have begun in it.
    left_out = round(odd_days * blocks.days)
    count = _sort(extremes, blocks, blocks.count - max(blocks.in_alarm, left_out == 0))
    if count < FEWEST_BLOCKS:
        extremes.usual = extremes.limit = math.inf
        extremes.median = ordered[count // 2] if count else math.nan
        return
    usual = ordered[count - 1 - min(left_out, round(odd_days * count))]
    spread = max(usual - ordered[count // 4], 0.0)
    distance = blocks.widening * (reach * max(usual - centre, 0.0) + scatter * spread)
    extremes.usual = usual
    extremes.median = ordered[count // 2]
    extremes.limit = min(usual + distance, ordered[count - 1] + blocks.past_record * distance)


@inner
def _append(extremes: Extremes, blocks: Blocks) -> None:
    past, count = extremes.past, blocks.kept
    if blocks.is_joining:
        count //= 2
        for i in range(count):
            past[i] = max(past[2 * i], past[2 * i + 1])
    if blocks.copies:
        if count == BLOCKS:
            count -= 1
            for i in range(count):
                past[i] = past[i + 1]
        past[count] = extremes.current
    extremes.current = -math.inf


@inner
def _sort(extremes: Extremes, blocks: Blocks, oldest: int) -> int:
    """Put those of the oldest blocks that have a value in `blocks.ordered`, and count them."""
    ordered, count = blocks.ordered, 0
    for i in range(oldest):
        value = extremes.past[i]
        if value > -math.inf:
            place = count
            while place > 0 and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
            count += 1
    return count


def drop_newest(blocks: Blocks, count: int, with_open: bool) -> None:
    """Unlearn so many blocks. The limits are set anew at the next reading."""
    blocks.count = max(0, blocks.count - count)
    blocks.added -= count
    blocks.in_alarm = 0
    if count or with_open:
        blocks.is_due = True
        blocks.copies = 0 if with_open else 1
