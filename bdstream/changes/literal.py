"""`detect` with the paper's own samplers: their MAP and posterior mean, read out as findings."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from bdstream.arrays import Floats
from bdstream.changes.grouping import Finding
from bdstream.errors import InputError
from bdstream.model import paper
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.findings import summary
from bdstream.model.track import SLOPE
from bdstream.options import Options


def sample_literally(
    chain: Chain,
    names: Sequence[str],
    rows: int,
    options: Options,
    sampler: Literal["pseudo", "blocked"],
    sweeps: int,
) -> tuple[list[Finding], Floats]:
    """The MAP's changes in a filled chain's tracks, and the posterior mean of the indicators."""
    if sampler == "blocked" and len(names) > 1:
        raise InputError(f'sampler "blocked" takes one channel, and the data has {len(names)}')
    if any(track.kind == SLOPE for track in chain.tracks):
        raise InputError(f'sampler "{sampler}" cannot watch a slope: use the fast sampler')
    tracks = [track.readings.array[: track.count] for track in chain.tracks]
    data = np.full((rows, len(names)), np.nan)
    for channel, track in enumerate(tracks):
        data[track["row"], channel] = track["value"]
    allowed = (
        None if options.configurations is None else chain.prior.sets.array.reshape(-1, len(names))
    )
    requires = chain.prior.nodes.array["parent"][:, None] == np.arange(len(names))
    best, mean = paper.sample(
        data,
        sampler,
        options.alpha,
        sweeps,
        options.seed,
        allowed,
        requires if requires.any() else None,
    )
    findings = []
    for channel, track in enumerate(tracks):
        sites = [0, *np.flatnonzero(best[:, channel]).tolist(), rows]
        edges = np.searchsorted(track["row"], sites).tolist()
        for i in range(1, len(sites) - 1):
            start, p, end = edges[i - 1 : i + 2]
            if not start < p < end:
                continue
            # A change owns the posterior mass up to halfway to its neighbours.
            first, stop = (sites[i - 1] + sites[i]) // 2 + 1, (sites[i] + sites[i + 1]) // 2 + 1
            mass = np.cumsum(mean[first:stop, channel])
            interval = first + np.searchsorted(mass, [0.05 * mass[-1], 0.95 * mass[-1]])
            place = sites[i], channel, p, int(track["row"][p]), float(track["time"][p])
            own = chain.tracks[channel]
            sizes = summary(own, start, p), summary(own, p, end)
            earliest, latest = interval.tolist()
            chance = min(1.0, float(mass[-1]))
            findings.append(Finding(*place, earliest, latest, chance, 1.0, *sizes, 0))
    return sorted(findings), mean
