"""`detect` with the paper's own samplers: their MAP and posterior mean, read out as findings."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from bdstream.changes.grouping import Finding
from bdstream.errors import InputError
from bdstream.model import paper
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.findings import summary
from bdstream.model.track import SLOPE, Floats
from bdstream.options import Options


def sample_literally(
    chain: Chain,
    names: Sequence[str],
    options: Options,
    sampler: Literal["pseudo", "blocked"],
    sweeps: int,
) -> tuple[list[Finding], Floats]:
    """The MAP's changes in a filled chain's tracks, and the posterior mean of the indicators."""
    if sampler == "blocked" and len(names) > 1:
        raise InputError(f'sampler "blocked" takes one channel, and the data has {len(names)}')
    if (chain.channels["kind"] == SLOPE).any():
        raise InputError(f'sampler "{sampler}" cannot watch a slope: use the fast sampler')
    tracks = [
        track[:count] for track, count in zip(chain.tracks, chain.channels["count"], strict=True)
    ]
    data = np.full((chain.tracks.shape[1] - 1, len(names)), np.nan)
    for channel, track in enumerate(tracks):
        data[track["row"], channel] = track["value"]
    allowed = None if options.configurations is None else chain.prior.sets
    requires = chain.prior.nodes["parent"][:, None] == np.arange(len(names))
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
        rows = [0, *np.flatnonzero(best[:, channel]).tolist(), len(data)]
        edges = np.searchsorted(track["row"], rows).tolist()
        for i in range(1, len(rows) - 1):
            if not edges[i - 1] < edges[i] < edges[i + 1]:
                continue
            # A change owns the posterior mass up to halfway to its neighbours.
            first, stop = (rows[i - 1] + rows[i]) // 2 + 1, (rows[i] + rows[i + 1]) // 2 + 1
            mass = np.cumsum(mean[first:stop, channel])
            earliest, latest = first + np.searchsorted(mass, [0.05 * mass[-1], 0.95 * mass[-1]])
            before, after = (
                float(
                    summary(track, start, end, chain.channels[channel].kind, chain.scratch.floats)
                )
                for start, end in (edges[i - 1 : i + 1], edges[i : i + 2])
            )
            time, chance = float(track[edges[i]].time), min(1.0, float(mass[-1]))
            place = (
                rows[i],
                channel,
                edges[i],
                int(track[edges[i]].row),
                time,
                int(earliest),
                int(latest),
            )
            findings.append(Finding(*place, chance, 1.0, before, after, 0))
    return sorted(findings), mean
