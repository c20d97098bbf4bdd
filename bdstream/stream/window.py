"""The sliding window: each channel's newest readings, with the chain's changes still in them.

The sampler works on these tracks in place, so each run starts warm, from the changes that the last
one left. A full track drops its oldest quarter. The order by value is kept, and new readings are
sorted into it only when the sampler needs them.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.model.evidence.hints import mark_hints
from bdstream.model.evidence.segments import rank, sort
from bdstream.model.jit import inner, kernel
from bdstream.model.noise.pooling import POOLED, SPIKE, pool, take_survey
from bdstream.model.noise.survey import SURVEY, WIDTHS
from bdstream.model.noise.trust import level_trust
from bdstream.model.sampler.chain import Chain, new_chain
from bdstream.model.sampler.findings import steady_reach, summary
from bdstream.model.track import (
    LEVEL,
    NO_CHANGE,
    SHORTEST,
    SPREAD,
    UNKNOWN,
    Floats,
    despike,
    record_type,
)
from bdstream.options import Options

NEVER = 2**62
# The prior's rate of changes in a channel that has had none, per window.
RATE = 0.3
# A channel is watched from this many readings on, and half trusted after that many.
WARM_UP, YOUTH = 32, 256
# A wander that has just begun is looked for in this many readings.
NEWEST = 96
# Log odds in favour of wander: with no history yet; once it has been the verdict; and for each
# small step that a steady level would need, since a stream's real changes are rare.
YOUNG_DOUBT, STICKINESS, STEP_CHARGE = 3.0, 1.0, 0.8

WATCH = record_type(
    ("value", "f8"),  # the newest
    ("readings", "i8"),  # ever taken; the next two are values of this count
    ("surveyed", "i8"),
    ("archive", "i8"),  # when the next survey falls due
    ("history", "i8"),  # archived surveys that are pooled
    ("hinted", "i8"),  # the track's length when its hints were marked
    ("wakes", "i8"),  # since the last survey
    ("due", "i8"),  # the row at which the changes in the track are to be drawn again
    ("review", "i8"),  # and the row at which a confirmed one is, with its usual companions
    ("alarm", "f8"),  # the gate's largest score since the last hop
    ("scores", "f8", (WIDTHS,)),  # and its latest at each width
)

CLOCK = record_type(
    ("rows", "i8"),  # taken so far
    ("hop", "i8"),
    ("expecting", "?"),  # a provisional change awaits its fate
    ("news", "?"),  # there is something for the reconciler
)


class Window(NamedTuple):
    chain: Chain
    watches: NDArray[Any]  # one for each channel
    # (channels, POOLED + 2): the present survey, the archive from the newest, one that waits to
    # be archived until it no longer overlaps the present, and one of the newest readings alone.
    surveys: NDArray[Any]
    recent: Floats  # a ring of the last rows as they came, each followed by its time
    clock: NDArray[Any]  # one record


def new_window(channels: Sequence[str], options: Options) -> Window:
    chain = new_chain(channels, options, options.window, 1, RATE)
    chain.settings["fewest_sites"] = max(options.window, 512)
    watches = np.zeros(len(channels), WATCH)
    watches["value"], watches["due"], watches["archive"] = np.nan, NEVER, 16
    watches["review"] = NEVER
    clock = np.zeros(1, CLOCK)
    clock["hop"] = options.hop
    surveys = np.zeros((len(channels), POOLED + 2), SURVEY)
    recent = np.full((options.window, len(channels) + 1), np.nan)
    return Window(chain, watches, surveys, recent, clock)


@inner
def survey(window: Window, channel: int) -> None:
    """Learn the channel's noise again, from its track as it stands and from its archive."""
    chain, watch, surveys = window.chain, window.watches[channel], window.surveys[channel]
    track, state, noise = chain.tracks[channel], chain.channels[channel], chain.noise[channel, 0]
    take_survey(track, state, 0, state.count, surveys[0], chain.scratch)
    capacity = len(track) - 1
    if watch.readings >= watch.archive:
        watch.archive = watch.readings + min(watch.readings, capacity)
        if surveys[POOLED].readings:
            for index in range(POOLED - 1, 1, -1):
                surveys[index] = surveys[index - 1]
            surveys[1] = surveys[POOLED]
            watch.history = min(watch.history + 1, POOLED - 1)
        if watch.readings >= capacity:
            surveys[POOLED] = surveys[0]
    # A short history can hide wander, so it is trusted less. And a verdict of wander sticks.
    youth = watch.readings / (watch.readings + YOUTH)
    doubt = YOUNG_DOUBT * (1 - youth) + STICKINESS * (
        noise.trust == 0 and watch.surveyed > 2 * WARM_UP
    )
    pool(surveys[: watch.history + 1], state.kind, noise, doubt, STEP_CHARGE, chain.scratch.floats)
    noise.trust = noise.trust * youth if state.auto else 1.0
    watch.surveyed, watch.hinted, watch.wakes = watch.readings, 0, 0


@inner
def survey_newest(window: Window, channel: int) -> None:
    """If a steady channel has just begun to wander, model it on its newest readings alone."""
    chain, newest = window.chain, window.surveys[channel, POOLED + 1 :]
    track, state, noise = chain.tracks[channel], chain.channels[channel], chain.noise[channel, 0]
    if noise.trust == 0 or not state.auto or state.kind != LEVEL or state.count < 2 * NEWEST:
        return
    take_survey(track, state, state.count - NEWEST, state.count, newest[0], chain.scratch)
    despike(
        track, state, state.count - NEWEST, state.count, SPIKE * noise.jitter, chain.scratch.floats
    )
    # One step is what a real change looks like, however it leans.
    if newest[0].stairs > 1 and level_trust(newest, 0.0, STEP_CHARGE, 1.7) == 0:
        pool(newest, LEVEL, noise, math.inf, 0.0, chain.scratch.floats)


@inner
def catch_up(window: Window, channel: int) -> None:
    """Make a track ready for the sampler: clean, hint and rank its newest readings."""
    chain, watch = window.chain, window.watches[channel]
    track, state, noise = chain.tracks[channel], chain.channels[channel], chain.noise[channel, 0]
    count, floats = state.count, chain.scratch.floats
    despike(track, state, count - SHORTEST + 1, count, SPIKE * noise.jitter, floats)
    if state.auto:
        first = max(watch.hinted - SHORTEST, state.first)
        mark_hints(track, count, first, count, state.kind, noise)
    if watch.hinted == 0:
        for p in range(state.ranked):
            track[p].evidence, track[p].candidate = math.nan, UNKNOWN
    watch.hinted = count
    if state.ranked < count:
        start = track[state.ranked - 1].start if state.ranked else 0
        sort(track, start, state.ranked, count, True, chain.scratch)
        rank(track, start, count, state.kind, chain.scratch)
        state.ranked = count


@inner
def slide(window: Window, channel: int) -> None:
    """Drop the oldest quarter of a full track."""
    chain, watch = window.chain, window.watches[channel]
    track, state = chain.tracks[channel], chain.channels[channel]
    cut = state.count // 4
    edge = track[cut].stop if cut < state.ranked else cut
    # The segment that is cut keeps its order, at its end.
    kept = edge
    for i in range(edge - 1, track[cut].start - 1 if cut < state.ranked else edge, -1):
        if track[i].order >= cut:
            kept -= 1
            track[kept].order = track[i].order
    state.count, state.ranked = state.count - cut, max(0, state.ranked - cut)
    total, origin = 0.0, track[cut].clean
    for p in range(state.count):
        track[p] = track[p + cut]
        reading = track[p]
        reading.order, reading.total = reading.order - cut, total
        reading.start, reading.stop = reading.start - cut, reading.stop - cut
        reading.candidate = UNKNOWN
        total += reading.clean - origin
    track[0].lead = NO_CHANGE
    if state.ranked:
        rank(track, 0, edge - cut, state.kind, chain.scratch)
    watch.hinted = max(0, watch.hinted - cut)
    # The old edge is no change, and a change near it has lost its left side.
    freeze(chain, channel, max(state.first - cut, cut // 2))


@inner
def freeze(chain: Chain, channel: int, first: int) -> None:
    """End the sampling of a track's changes up to position `first`."""
    track, state = chain.tracks[channel], chain.channels[channel]
    state.first, p = first, 0
    while p <= first and p < state.ranked:
        track[p].frozen = track[p].lead != NO_CHANGE
        p = track[p].stop


@kernel
def rebuild(window: Window) -> None:
    """Work out the sums, orders and ranks of tracks that have just been loaded."""
    chain = window.chain
    for channel in range(len(chain.channels)):
        track, state, start = chain.tracks[channel], chain.channels[channel], 0
        for p in range(1, state.count + 1):
            track[p].total = track[p - 1].total + (track[p - 1].clean - track[0].clean)
            if p == state.ranked or (p < state.ranked and track[p].lead != NO_CHANGE):
                sort(track, start, start, p, True, chain.scratch)
                rank(track, start, p, state.kind, chain.scratch)
                start = p


@kernel
def levels(window: Window, out: Floats) -> None:
    """The median of each track's last segment, or of its end where the channel wanders."""
    chain = window.chain
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        start = track[state.ranked - 1].start if state.ranked else 0
        reach = steady_reach(chain.noise[channel, 0], LEVEL, len(track))
        start = max(start, state.count - reach) if window.watches[channel].surveyed else 0
        known = state.count > 0 and state.kind != SPREAD
        out[channel] = (
            summary(track, start, state.count, LEVEL, chain.scratch.floats) if known else math.nan
        )
