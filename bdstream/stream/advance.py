"""The loop over a stream's rows, compiled: Python hears only of what may become an event."""

import math

from bdstream.arrays import Flags, Floats
from bdstream.compiled.jit import inner, kernel
from bdstream.model.evidence.hints import HINT, mark_hints
from bdstream.model.noise_state import LEVELS
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.columns import TOLERANCE
from bdstream.model.sampler.sweep import sweep
from bdstream.model.spikes import despike
from bdstream.model.stairs import step_gain, stride_of
from bdstream.model.track import NEVER, SHORTEST, SLOPE, Track, append, move, position, segment_at
from bdstream.stream.learning import learn_noise, relearn_noise
from bdstream.stream.window import Tally, Window, slide

# The chance of a change at which early notice is given, and at which it can be confirmed.
NOTICE, CONFIRM = 0.9, 0.99
# A bend has no cheap score, and shows slowly. It is looked for once in this many readings.
BEND_EVERY = 8
# A run ends after this many sweeps, even if each has made a change.
MOST_SWEEPS = 8


@kernel
def advance(window: Window, rows: Floats, times: Floats, held: Flags, done: int) -> int:
    """Take rows from `done` on, and return how many are done when there is news or none is left.

    `held` may have no rows.
    """
    chain, channels = window.chain, len(window.tallies)
    window.has_news = False
    while not window.has_news and (
        window.is_ending or (done < len(rows) and window.rows < window.until)
    ):
        if not window.is_ending:
            ring = window.rows % window.size * (channels + 1)
            for channel in range(channels):
                window.recent[ring + channel] = value = rows[done, channel]
                is_held = len(held) > 0 and held[done, channel]
                if math.isfinite(value):
                    _take(
                        window,
                        chain.tracks[channel],
                        window.tallies[channel],
                        value,
                        times[done],
                        is_held,
                    )
            window.recent[ring + channels] = times[done]
            done, window.rows = done + 1, window.rows + 1
        if window.is_ending or (window.due < window.rows and window.rows % window.hop == 0):
            _run_sampler(window)
    return done


@inner
def _take(
    window: Window, track: Track, tally: Tally, value: float, time: float, held: bool
) -> None:
    """Add a reading, and call for the sampler if it hints at a change."""
    if track.count == window.size:
        slide(track)
    tally.value = value
    if not append(track, value, window.rows, time, held):
        return
    tally.readings += 1
    # A reading is known not to be a spike once SHORTEST - 1 more have come.
    first = stop = track.count - SHORTEST + 1
    if tally.readings >= tally.archive:
        # What a young model hid, or no model at all, is looked for.
        first, track.first = stop if tally.history else 1, track.first if tally.surveyed else 0
        learn_noise(track, tally)
    elif not tally.surveyed:
        return
    despike(track, stop - 1, stop, track.noise[0].jitter)
    for end in range(first, stop + 1):
        count = tally.readings - stop + end
        if (track.is_learned and mark_hints(track, end, count)) | _stirs(
            track, end, count, window.wake
        ):
            window.due = 0


@inner
def _stirs(track: Track, stop: int, count: int, wake: float) -> bool:
    """Whether a trusted segment test may have something to say of the readings up to `stop`.

    This decides nothing. It opens well below the evidence that a change needs.
    """
    noise, start = track.noise[0], track.readings[stop - 1].start
    stirs, width = track.kind == SLOPE and count % BEND_EVERY == 0, SHORTEST
    while (
        noise.trust > 0
        and track.kind != SLOPE
        and width < min(stop - start, 2 << LEVELS)
        and not count & (stride_of(width) - 1)
    ):
        stirs |= 2 * step_gain(track, start, stop - width, stop) > wake * noise.variance[0]
        width *= 2
    stirs &= noise.trust > 0
    segment_at(track, start).is_searched &= not stirs
    return stirs


@inner
def _run_sampler(window: Window) -> None:
    chain = window.chain
    chain.now, chain.is_stirred, chain.has_moved = window.rows - 1, False, False
    for channel in range(len(chain.tracks)):
        track = chain.tracks[channel]
        if track.first < track.count:
            despike(track, track.count - SHORTEST + 1, track.count, track.noise[0].jitter)
            _call_in(track, window.is_ending, window.is_ending)
    for _ in range(MOST_SWEEPS):
        again = sweep(chain)
        for channel in range(len(chain.tracks) if chain.is_stirred else 0):
            track = chain.tracks[channel]
            if _strongest_open(track) >= NOTICE and relearn_noise(track, window.tallies[channel]):
                _call_in(track, True, False)
                again = True
        if not again:
            break
    window.has_news, window.due, window.is_ending = (
        chain.has_moved or window.is_ending,
        NEVER,
        False,
    )
    provisional = 0
    for channel in range(len(chain.tracks)):
        provisional += _review(window, chain.tracks[channel])
    window.has_news |= provisional != window.provisional


@inner
def _call_in(track: Track, open_changes: bool, everything: bool) -> None:
    p = track.readings[track.first].start if open_changes else track.count
    while p < track.count:
        segment = segment_at(track, p)
        segment.due *= segment.owner > 0 and not everything
        segment.is_searched, p = segment.is_searched and not everything, segment.stop


@inner
def _strongest_open(track: Track) -> float:
    """The highest chance among a track's changes that are not yet confirmed."""
    strongest, p = 0.0, track.readings[track.count - 1].start if track.count else 0
    while p >= max(1, track.first):
        change, p = segment_at(track, p), track.readings[p - 1].start
        if change.owner <= 0 and not change.is_jump:
            strongest = max(strongest, change.probability * change.share)
    return strongest


@inner
def _review(window: Window, track: Track) -> int:
    """Note any news of a track's changes, and when they fall due. Returns how many are provisional.

    One that is confirmed is frozen at a quarter of a window's age.
    """
    provisional, p = 0, track.readings[track.count - 1].start if track.count else 0
    while p >= max(1, track.first):
        change = segment_at(track, p)
        if change.owner > 0 and 4 * (track.count - p) >= window.size:
            track.first = p + 1
            break
        if change.owner <= 0 and not change.is_jump:
            is_notable = change.probability * change.share >= NOTICE and not change.owner
            window.has_news |= window.chain.is_stirred and (
                is_notable or change.probability >= CONFIRM
            )
            provisional -= change.owner
        elif change.owner > 0 and change.early == change.late and len(window.tallies) == 1:
            change.due = NEVER  # it can neither move nor gain a channel
        window.due, p = min(window.due, change.due), track.readings[p - 1].start
    return provisional


@kernel
def claim(chain: Chain, channel: int, p: int, owner: int) -> None:
    """Mark the change at p as one that users have been told of."""
    segment_at(chain.tracks[channel], p).owner = owner


@kernel
def is_awaited(chain: Chain, row: int, share: float) -> bool:
    """Whether some channel has leapt at this row, and has not yet a `share` in a change there."""
    for channel in range(len(chain.tracks)):
        track = chain.tracks[channel]
        centre = position(track, row)
        last = track.readings[track.count - 1].start if track.first < track.count else NEVER
        if last < centre - TOLERANCE or (last < NEVER and segment_at(track, last).share < share):
            for p in range(centre, min(track.count, centre + TOLERANCE + 1)):
                # A reading this new is still taken for a spike, so its own move is what counts.
                if p and move(track, p) ** 2 > HINT * track.noise[0].variance[0]:
                    return True
    return False
