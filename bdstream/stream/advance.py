"""The loop over a stream's rows, compiled: Python hears only of what may become an event."""

import math

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner, kernel
from bdstream.model.noise.pooling import SPIKE
from bdstream.model.sampler.chain import Chain, append
from bdstream.model.sampler.prior import is_listed
from bdstream.model.sampler.sites import TOLERANCE, column_of
from bdstream.model.sampler.sweep import sweep
from bdstream.model.track import NO_CHANGE, SHORTEST, Floats, despike, position
from bdstream.stream.gate import WAKE, is_stirring, score
from bdstream.stream.window import (
    NEVER,
    WARM_UP,
    Window,
    catch_up,
    freeze,
    slide,
    survey,
    survey_newest,
)

# The chance of a change at which early notice is given, and at which it is confirmed.
NOTICE, CONFIRM = 0.9, 0.99
# The chance at which a channel is named in a change that is itself beyond doubt.
JOIN = 0.85
MOST_SWEEPS = 8
# The most rows for which a change waits for its other channels.
PATIENCE = 12


@kernel
def advance(
    window: Window, rows: Floats, times: Floats, held: NDArray[np.bool_], done: int, until: int
) -> int:
    """Take rows from `done` on, and return how many are done when there is news or none is left.

    It also stops once `until` rows have been taken in all. `held` may have no rows. With
    `done` past the last row, the sampler runs on every channel: the stream has ended.
    """
    chain, watches, clock = window.chain, window.watches, window.clock[0]
    tracks, states, noises, floats = chain.tracks, chain.channels, chain.noise, chain.scratch.floats
    capacity = tracks.shape[1] - 1
    ending, clock.news = done > len(rows), False
    while ending or (done < len(rows) and clock.rows < until and not clock.news):
        wake = ending
        ring = window.recent[clock.rows % capacity]
        for channel in range(0 if ending else len(states)):
            track, state, watch = tracks[channel], states[channel], watches[channel]
            ring[channel] = value = rows[done, channel]
            if state.count == capacity and math.isfinite(value):
                slide(window, channel)
                clock.news |= clock.expecting
            watch.value = value if math.isfinite(value) else watch.value
            if append(track, state, value, clock.rows, times[done]):
                track[state.count - 1].held = len(held) > 0 and held[done, channel]
                watch.readings += 1
                if watch.readings >= watch.archive:
                    trusted = noises[channel, 0].trust > 0 and watch.readings > 2 * capacity
                    survey(window, channel)
                    # What the old model hid is looked for, unless it is much like the new one.
                    watch.alarm = watch.alarm if trusted else math.inf
                elif watch.surveyed:
                    # A reading is known not to be a spike once three more have come.
                    noise, stop = noises[channel, 0], state.count - SHORTEST + 1
                    despike(track, state, stop - 1, stop, SPIKE * noise.jitter, floats)
                    score(track, state, noise, watch, stop)
            wake |= watch.alarm > WAKE or watch.due <= clock.rows
        if not ending:
            ring[len(states)] = times[done]
            done, clock.rows = done + 1, clock.rows + 1
        if wake and (ending or clock.rows % clock.hop == 0):
            _wake(window, ending)
        if ending:
            break
    return done


@inner
def _wake(window: Window, everyone: bool) -> None:
    """Run the sampler on the channels that stir, and on those that may change with them."""
    chain, clock = window.chain, window.clock[0]
    settings = chain.settings[0]
    _choose_channels(window, everyone)
    settings.greedy, settings.moved, settings.stirred = True, False, False
    settings.row = NEVER if everyone else clock.rows - 1
    for _ in range(MOST_SWEEPS):
        for channel in range(len(chain.channels)):
            if chain.channels[channel].active:
                catch_up(window, channel)
        sweep(chain)
        again = opened = False
        for channel in range(len(chain.channels)):
            watch, active = window.watches[channel], chain.channels[channel].active
            strong = active and _strongest_open(chain, channel) >= NOTICE
            opened |= strong
            # Before a change is believed, the noise is learned again: it may be what has changed.
            if active and watch.readings - watch.surveyed >= 16 and (strong or watch.wakes >= 16):
                survey(window, channel)
                survey_newest(window, channel)
                again = True
        for channel in range(len(chain.channels) if opened else 0):
            state, watch = chain.channels[channel], window.watches[channel]
            if not state.active and watch.readings >= WARM_UP and is_stirring(watch):
                state.active = again = True
        if not (again or settings.born):
            break
    for channel in range(len(chain.channels)):
        # The last sweep may have called in a channel that it left unranked.
        chain.channels[channel].active &= (
            chain.channels[channel].ranked == chain.channels[channel].count
        )
    clock.news |= settings.moved or (settings.stirred and clock.expecting)
    for channel in range(len(chain.channels)):
        if chain.channels[channel].active:
            if not everyone:
                _await_stragglers(chain, channel, clock.rows)
            clock.news |= settings.stirred and _strongest_open(chain, channel) >= NOTICE
            _schedule(window, channel)


@inner
def _choose_channels(window: Window, everyone: bool) -> None:
    chain, watches, row = window.chain, window.watches, window.clock[0].rows - 1
    states, (parts, sets, nodes) = chain.channels, chain.prior
    reviewing = False
    for channel in range(len(states)):
        watch = watches[channel]
        states[channel].active = everyone or watch.alarm > WAKE or watch.due <= row
        reviewing |= watch.review <= row
        nodes[channel].probe = False
    for index in range(len(parts)):
        woken = False
        for channel in range(len(states) if parts[index].weight > 0 else 0):
            woken |= sets[index, channel] and states[channel].active
        for channel in range(len(states) if woken else 0):
            nodes[channel].probe |= sets[index, channel]
    for step in nodes:
        state, watch, node = states[step.visit], watches[step.visit], nodes[step.visit]
        state.active |= node.probe and (reviewing or is_listed(chain.prior))
        state.active |= (node.probe or reviewing) and is_stirring(watch)
        if state.active and node.parent >= 0:
            states[node.parent].active = True
        state.active &= watch.readings >= WARM_UP
        watch.wakes += watch.alarm > WAKE
        watch.alarm = 0.0


@inner
def _await_stragglers(chain: Chain, channel: int, rows: int) -> None:
    """Keep a fresh change provisional while another channel that jumped with it is in doubt.

    Whoever acts on the confirmation then sees all of the change's channels.
    """
    track, count = chain.tracks[channel], chain.channels[channel].count
    newest = track[count - 1].start
    reading = track[newest]
    if reading.lead == NO_CHANGE or reading.owner or rows - reading.row >= PATIENCE:
        return
    column = column_of(track, newest)
    for other in range(len(chain.channels)):
        theirs, state = chain.tracks[other], chain.channels[other]
        p = position(theirs, state.count, column)
        jumped = state.active and p < state.count and theirs[p].hint
        last = theirs[max(state.count - 1, 0)].start
        if jumped and other != channel and (last < p - TOLERANCE or theirs[last].share < JOIN):
            reading.probability = min(reading.probability, (NOTICE + CONFIRM) / 2)


@inner
def _strongest_open(chain: Chain, channel: int) -> float:
    """The highest chance among a track's changes that are not yet confirmed."""
    track, strongest, p = chain.tracks[channel], 0.0, 0
    while p < chain.channels[channel].ranked:
        reading = track[p]
        if reading.lead != NO_CHANGE and not (reading.frozen or reading.owner or reading.jump):
            strongest = max(strongest, reading.probability * reading.share)
        p = reading.stop
    return strongest


@inner
def _schedule(window: Window, channel: int) -> None:
    """Look again soon at an open change, ever more rarely at a confirmed one, and then never."""
    chain, watch, row = window.chain, window.watches[channel], window.clock[0].rows - 1
    track, count, p = chain.tracks[channel], chain.channels[channel].count, 0
    watch.due = watch.review = NEVER
    while p < count:
        reading = track[p]
        if reading.lead != NO_CHANGE and not reading.frozen:
            column = column_of(track, p)
            if reading.owner and 4 * (count - p) >= len(track) - 1:
                freeze(chain, channel, p)
                watch.due = watch.review = NEVER
            elif reading.owner:
                # Its channels fall due together, since it moves only with all of them.
                age = 8
                while column + age <= row:
                    age = 20 if age == 8 else 2 * age
                watch.review = min(watch.review, column + age)
                watch.due = min(watch.due, watch.review)
                reading.rests = column + age - reading.row if age > 8 else 0
            else:
                sure = reading.probability * reading.share >= CONFIRM
                if reading.row + reading.rests <= row:
                    reading.rests = row + 1 + (row - column) // (4 if sure else 12) - reading.row
                watch.due = min(watch.due, reading.row + reading.rests)
        p = reading.stop
