"""The fast sampler on a whole recording: learn the noise, seed the chain, sample, and settle."""

import math

from bdstream.model.abrupt import mark_hints
from bdstream.model.chain import Chain, append
from bdstream.model.evidence import evidence
from bdstream.model.jit import inner, kernel
from bdstream.model.noise import FEWEST_READINGS, POOLED, Surveys, pool, take_survey
from bdstream.model.prior import is_listed
from bdstream.model.sampler import count_columns, sweep
from bdstream.model.segments import rank, sort
from bdstream.model.stairs import fit_stairs
from bdstream.model.track import NO_CHANGE, SHORTEST, Floats

# About how many readings a survey covers.
STRETCH = 512


@kernel
def fill(chain: Chain, values: Floats, times: Floats) -> None:
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        for row in range(len(values)):
            append(track, state, values[row, channel], row, times[row])


@inner
def _prepare(chain: Chain, channel: int, surveys: Surveys, nearest: Surveys) -> None:
    """Learn one filled track's noise, and give it its first changes."""
    track, state = chain.tracks[channel], chain.channels[channel]
    count, stretch, noise = state.count, chain.settings[0].stretch, chain.noise[channel]
    stretches = max(1, min(len(noise), (count + stretch // 2) // stretch))
    state.active, state.ranked = count > 2, count
    for index in range(stretches if count >= FEWEST_READINGS else 0):
        stop = count if index == stretches - 1 else (index + 1) * stretch
        take_survey(track, count, index * stretch, stop, state.kind, surveys[index], chain.scratch)
    for index in range(len(noise)):
        here, taken = min(index, stretches - 1), 0
        for step in range(2 * POOLED):
            other = here + (step + 1) // 2 * (1 if step % 2 else -1)
            if 0 <= other < stretches and taken < POOLED:
                nearest[taken] = surveys[other]
                taken += 1
        if count >= FEWEST_READINGS:
            pool(nearest[:taken], state.kind, noise[index], 0.0, chain.scratch.floats)
            if state.auto:
                first = index * stretch
                mark_hints(
                    track,
                    count,
                    first,
                    first + stretch * (1 + (index == len(noise) - 1)),
                    state.kind,
                    noise[index],
                )
        if not state.auto:
            noise[index].trust = 1.0
    state.active &= count >= FEWEST_READINGS or not state.auto
    if (
        count >= FEWEST_READINGS
        and not is_listed(chain.prior)
        and chain.prior.nodes[channel].parent < 0
    ):
        _seed(chain, channel)
    start = 0
    for p in range(1, count + 1):
        if p == count or track[p].lead != NO_CHANGE:
            sort(track, start, p, chain.scratch.whole)
            rank(track, start, p)
            start = p


@inner
def _seed(chain: Chain, channel: int) -> None:
    """Start from least-squares steps where the channel is steady, and from its sharpest hints."""
    track, count = chain.tracks[channel], chain.channels[channel].count
    noise, stretch = chain.noise[channel], chain.settings[0].stretch
    for p in range(count):
        track[p].start, track[p].stop, track[p].evidence = 0, count, math.nan
    last, strongest = -count, 0.0
    for p in range(count):
        value = evidence(chain, channel, p) if track[p].hint else 0.0
        if value > 5 and (p - last >= SHORTEST or value > strongest):
            if p - last < SHORTEST:
                track[last].lead = NO_CHANGE
            track[p].lead, last, strongest = 0, p, value
    index = 0
    while index < len(noise):
        first, variance = index, 0.0
        while index < len(noise) and noise[index].trust > 0:
            variance = max(variance, noise[index].variance[0] / 2)
            index += 1
        start, stop = first * stretch, count if index == len(noise) else min(count, index * stretch)
        edges = chain.scratch.whole
        # At this penalty noise alone gives a step or so, however long the recording.
        steps = (
            fit_stairs(track, start, stop, (2 * math.log(count) + 1) * variance, edges)
            if start < stop
            else 0
        )
        for p in edges[1 : max(steps - 1, 1)]:
            free = True
            for q in range(p - SHORTEST + 1, p + SHORTEST):
                free &= track[q].lead == NO_CHANGE
            if free:
                track[p].lead = 0
        index += 1


@kernel
def sample(chain: Chain, sweeps: int, surveys: Surveys, probabilities: Floats) -> None:
    """Sample, leaving each site's posterior mass, and end on the likeliest changes nearby."""
    settings = chain.settings[0]
    for channel in range(len(chain.channels)):
        _prepare(chain, channel, surveys[POOLED:], surveys[:POOLED])
    # Counted at once, the seeds would teach the prior that every channel changes alone.
    settings.greedy, settings.learning = True, False
    sweep(chain)
    settings.greedy, settings.learning = False, True
    count_columns(chain)
    for _ in range(sweeps):
        sweep(chain)
    settings.greedy = True
    for _ in range(2):
        sweep(chain)
    for channel in range(len(chain.channels)):
        for reading in chain.tracks[channel, : chain.channels[channel].count]:
            probabilities[reading.row, channel] = min(1.0, reading.mass / sweeps)
