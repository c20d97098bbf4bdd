"""The fast sampler on a whole recording: learn the noise, seed the chain, sample, and settle."""

import math

from bdstream.model.evidence.hints import mark_hints
from bdstream.model.evidence.segments import rank, sort
from bdstream.model.jit import inner, kernel
from bdstream.model.noise.pooling import FEWEST_READINGS, POOLED, pool, take_survey
from bdstream.model.noise.survey import Surveys
from bdstream.model.sampler.chain import Chain, append, noise_at
from bdstream.model.sampler.prior import is_listed
from bdstream.model.sampler.sites import evidence
from bdstream.model.sampler.sweep import count_columns, sweep
from bdstream.model.stairs import fit_stairs
from bdstream.model.track import NO_CHANGE, SHORTEST, SLOPE, Floats

# About how many readings a survey covers.
STRETCH = 512
# Log odds in favour of wander: at the outset, and for each small step that a steady level needs.
DOUBT, STEP_CHARGE = 1.0, 0.25
# Sweeps between the draws of a change that is beyond doubt.
REST = 8


@kernel
def fill(chain: Chain, values: Floats, times: Floats) -> None:
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        for row in range(len(values)):
            append(track, state, values[row, channel], row, times[row])


@inner
def _prepare(chain: Chain, channel: int, surveys: Surveys) -> None:
    """Learn one filled track's noise, and give it its first changes."""
    track, state = chain.tracks[channel], chain.channels[channel]
    count, enough = state.count, state.count >= FEWEST_READINGS
    state.active, state.ranked = count > 2 and (enough or not state.auto), count
    if enough:
        _learn_noise(chain, channel, surveys[POOLED:], surveys[:POOLED])
    for noise in chain.noise[channel]:
        noise.trust = noise.trust if state.auto else 1.0
    free = chain.prior.nodes[channel].parent < 0 and not is_listed(chain.prior)
    if enough and free and state.kind != SLOPE:
        _seed_from_hints(chain, channel)
        _seed_from_stairs(chain, channel)
    start = 0
    for p in range(1, count + 1):
        if p == count or track[p].lead != NO_CHANGE:
            sort(track, start, start, p, True, chain.scratch)
            rank(track, start, p, state.kind, chain.scratch)
            start = p


@inner
def _learn_noise(chain: Chain, channel: int, surveys: Surveys, nearest: Surveys) -> None:
    track, state = chain.tracks[channel], chain.channels[channel]
    count, stretch, noise = state.count, chain.settings[0].stretch, chain.noise[channel]
    stretches = max(1, min(len(noise), (count + stretch // 2) // stretch))
    for index in range(stretches):
        stop = count if index == stretches - 1 else (index + 1) * stretch
        take_survey(track, state, index * stretch, stop, surveys[index], chain.scratch)
    for index in range(len(noise)):
        here, taken = min(index, stretches - 1), 0
        for step in range(2 * POOLED):
            other = here + (step + 1) // 2 * (1 if step % 2 else -1)
            if 0 <= other < stretches and taken < POOLED:
                nearest[taken] = surveys[other]
                taken += 1
        pool(nearest[:taken], state.kind, noise[index], DOUBT, STEP_CHARGE, chain.scratch.floats)
        if state.auto:
            stop = count if index == len(noise) - 1 else (index + 1) * stretch
            mark_hints(track, count, index * stretch, stop, state.kind, noise[index])


@inner
def _seed_from_hints(chain: Chain, channel: int) -> None:
    """Start with a change at each sharp hint, since one move cannot make a short pulse."""
    track, count = chain.tracks[channel], chain.channels[channel].count
    for p in range(count):
        track[p].start, track[p].stop, track[p].evidence = 0, count, math.nan
    last, strongest = -count, 0.0
    for p in range(count):
        # In a steady stretch the stairs find all but the narrowest.
        hint = track[p].hint and track[p].hint & (3 if noise_at(chain, channel, p).trust else 255)
        value = evidence(chain, channel, p) if hint else 0.0
        if value > 5 and (p - last >= SHORTEST or value > strongest):
            if p - last < SHORTEST:
                track[last].lead = NO_CHANGE
            track[p].lead, last, strongest = 0, p, value


@inner
def _seed_from_stairs(chain: Chain, channel: int) -> None:
    """Add least-squares steps wherever the channel is steady."""
    track, count = chain.tracks[channel], chain.channels[channel].count
    noise, stretch, edges = chain.noise[channel], chain.settings[0].stretch, chain.scratch.whole
    index = 0
    while index < len(noise):
        start, variance = index * stretch, 0.0
        while index < len(noise) and noise[index].trust > 0:
            variance = max(variance, noise[index].variance[0] / 2)
            index += 1
        stop = count if index == len(noise) else min(count, index * stretch)
        index += 1
        if start >= stop:
            continue
        # At this penalty noise alone gives a step or so, however long the recording.
        found = fit_stairs(track, start, stop, (2 * math.log(count) + 1) * variance, edges)
        for p in edges[1 : found - 1]:
            free = True
            for q in range(p - SHORTEST + 1, p + SHORTEST):
                free &= track[q].lead == NO_CHANGE
            if free:
                track[p].lead = 0


@kernel
def sample(chain: Chain, sweeps: int, surveys: Surveys, probabilities: Floats) -> None:
    """Sample, leaving each site's posterior mass, and end on the likeliest changes nearby."""
    settings = chain.settings[0]
    for channel in range(len(chain.channels)):
        _prepare(chain, channel, surveys)
    # Counted at once, the seeds would teach the prior that every channel changes alone.
    settings.greedy, settings.learning = True, False
    sweep(chain)
    settings.greedy, settings.learning = False, True
    count_columns(chain)
    for left in range(sweeps, 0, -1):
        settings.rest = REST if left > 1 else 0
        sweep(chain)
    settings.greedy = True
    for _ in range(2):
        sweep(chain)
    for channel in range(len(chain.channels)):
        for reading in chain.tracks[channel, : chain.channels[channel].count]:
            probabilities[reading.row, channel] = min(1.0, reading.mass / sweeps)
