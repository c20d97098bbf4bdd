"""The sliding window: each channel's newest readings, with the chain's changes still in them.

The sampler works on these tracks in place, so each run starts warm, from the changes that the last
one left. A full track drops its oldest quarter.
"""

import math
from collections.abc import Sequence
from ctypes import c_double, sizeof

from bdstream.arrays import Floats
from bdstream.compiled.jit import inner, kernel
from bdstream.compiled.structs import Span, Struct, span, struct
from bdstream.model.noise.pooling import POOLED
from bdstream.model.noise_state import Survey
from bdstream.model.sampler.chain import Chain, new_chain
from bdstream.model.sampler.findings import steady_reach
from bdstream.model.sampler.sweep import crowd
from bdstream.model.segments import split
from bdstream.model.track import (
    NEVER,
    SHORTEST,
    SPREAD,
    Reading,
    Segment,
    Track,
    median_of,
    segment_at,
)
from bdstream.options import WINDOW, Options

# The prior's rate of changes in a channel that has had none, per window.
RATE = 0.3
# A channel is watched from this many readings on.
WARM_UP = 32
# The squared z-score of a step in a steady channel that wakes the sampler. A change needs about 30.
WAKE = 13.0
# An open change is drawn again each time that it has aged by this share.
PATIENCE = 0.125
# A track's surveys: the present one and the archive, from the newest; one that waits to be archived
# until it no longer overlaps the present; and one of the newest readings alone.
WAITING, NEWEST = POOLED, POOLED + 1
# About what Python's own objects take for a channel. A stream has as many again for six.
OBJECT_BYTES = 2048


@struct
class Tally(Struct):
    """What a stream knows of a channel beyond its track."""

    value: float  # the newest
    readings: int  # ever taken
    # `learning` writes these. The first two are values of `readings`.
    surveyed: int
    archive: int  # when the next survey falls due
    history: int  # archived surveys that are pooled


@struct
class Window(Struct):
    chain: Chain
    tallies: Span[Tally]
    recent: Span[float]  # a ring of the last rows as they came, each followed by its time
    size: int
    hop: int
    wake: float  # WAKE, or more among many channels
    rows: int  # taken so far
    due: int  # the row after which the sampler is to run again
    # The tracker sets these,
    until: int  # no more rows than this are taken
    provisional: int  # how many changes it has marked so
    is_ending: bool  # the sampler is to run once, at once
    # and hears this.
    has_news: bool


def new_window(channels: Sequence[str], options: Options) -> Window:
    chain = new_chain(channels, options, options.window, 1, NEWEST + 1, RATE)
    chain.fewest_sites = max(options.window, WINDOW)
    chain.patience, chain.is_greedy = PATIENCE, True
    tallies = span(Tally, [Tally(math.nan, archive=WARM_UP)] * len(channels))
    recent = span(float, options.window * (len(channels) + 1))
    recent.array[:] = math.nan
    return Window(
        chain,
        tallies,
        recent,
        options.window,
        options.hop,
        WAKE + 2 * crowd(len(channels)),
        due=NEVER,
        until=NEVER,
    )


def ring_of(window: Window) -> Floats:
    """A view of `recent` as (rows, channels + 1)."""
    return window.recent.array.reshape(window.size, -1)


def bytes_of(channels: int, options: Options) -> int:
    """About how much memory a window takes."""
    slots = options.window // (SHORTEST if options.noise == "auto" else 1)
    track = options.window * (sizeof(Reading) + sizeof(c_double))
    track += slots * sizeof(Segment) + NEWEST * sizeof(Survey)
    working_space = 32 * options.window + sizeof(Window)
    return channels * (track + OBJECT_BYTES) + working_space + 6 * OBJECT_BYTES


def look_again(window: Window) -> None:
    """Have the sampler search the whole window, as if its readings were new."""
    for track in window.chain.tracks:
        track.readings.array["is_hint"], track.segments.array["is_searched"] = True, False
    window.due = 0


@inner
def slide(track: Track) -> None:
    """Drop the oldest quarter of a full track, in whole slots."""
    readings, segments, slots = track.readings, track.segments, track.count >> (2 + track.shift)
    cut = slots << track.shift
    if readings[cut].start < cut:
        split(track, cut)
    track.count -= cut
    for slot in range(len(segments) - slots):
        segments[slot] = segments[slot + slots]
        segments[slot].stop -= cut
    for p in range(track.count + 1):
        readings[p] = readings[p + cut]
        readings[p].start, readings[p].order = readings[p].start - cut, readings[p].order - cut
    segment_at(track, 0).is_searched = True
    # The old edge is no change, and a change near it has lost its left side.
    track.first = max(track.first - cut, cut >> 1)


@kernel
def levels(window: Window, out: Floats) -> None:
    """The median of each track's last segment, or of its end where the channel wanders."""
    for channel in range(len(out)):
        track, out[channel] = window.chain.tracks[channel], math.nan
        if track.count and track.kind != SPREAD:
            reach = steady_reach(track.noise[0]) if window.tallies[channel].surveyed else NEVER
            size = min(reach, track.count - track.readings[track.count - 1].start)
            out[channel] = median_of(track, track.count - size, size)
