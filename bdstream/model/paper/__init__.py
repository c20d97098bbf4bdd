"""The paper's own samplers, written to be read beside its text.

`ranks` has its test (section 2.2), `blocked` algorithm 1, and `pseudo` algorithms 2 and 3.

The paper marks the last sample of the old segment and counts from 1; we mark the first of the new
one and count from 0. The two cancel: its r_2 ... r_(N-1) are our rows 2 ... N - 1.
"""

from itertools import product

import numpy as np

from bdstream.errors import InputError
from bdstream.model.evidence.ranktest import beta_shape
from bdstream.model.paper import blocked, pseudo
from bdstream.model.paper.ranks import FIRST_SITE, Flags, Floats, Series

JEFFREYS, FLAT = 0.5, 1.0  # the Dirichlet weight d of each configuration (sections 2.3 and 3.2)
MOST_CHANNELS = 12  # every site weighs all 2**K configurations in every sweep


def sample(
    data: Floats,
    sampler: str,
    alpha: float,
    sweeps: int,
    seed: int,
    allowed: Flags | None = None,
    requires: Flags | None = None,
) -> tuple[Flags, Floats]:
    """The MAP and the posterior mean of the indicators, both shaped like `data`.

    The chain starts with no change. The MAP is the best state that any sweep ended in, and the
    mean leaves out the first tenth of the sweeps.

    Args:
        data: (samples, channels). NaN is a missing value.
        sampler: "blocked", for one channel, or "pseudo".
        alpha: The acceptance level.
        sweeps: The paper's M.
        seed: For the sampler's draws.
        allowed: (configurations, channels), the only sets of channels that may change at once.
        requires: [a, b] says that channel a never changes without channel b.
    """
    rows, channels = data.shape
    choices = configurations(channels, allowed, requires)
    # With B = gamma at every site, a constant channel would join others' changes by chance.
    lowest = np.fmin.reduce(data, axis=0, initial=np.inf)
    choices = choices[~choices[:, ~(data > lowest).any(axis=0)].any(axis=1)]
    if rows <= FIRST_SITE or len(choices) == 1:
        return np.zeros(data.shape, bool), np.zeros(data.shape)

    series, rng = Series.of(data, beta_shape(alpha)), np.random.default_rng(seed)
    best, visits = np.zeros((channels, rows), bool), np.zeros((channels, rows))
    burn_in = sweeps // 10
    if sampler == "blocked":
        blocked.run(series, sweeps, burn_in, rng, best[0], visits[0])
    else:
        weight = JEFFREYS if channels == 1 else FLAT
        pseudo.run(series, choices, weight, sweeps, burn_in, rng, best, visits)
    return best.T.copy(), visits.T.copy() / (sweeps - burn_in)


def configurations(channels: int, allowed: Flags | None, requires: Flags | None) -> Flags:
    """The paper's set E, one configuration a row, the empty one first."""
    if allowed is None:
        if channels > MOST_CHANNELS:
            raise InputError(
                f"the paper's sampler weighs every set of channels, and {channels} channels are "
                f'too many (the most is {MOST_CHANNELS}): use sampler "fast", or `configurations`'
            )
        allowed = np.array(list(product((False, True), repeat=channels)), bool)
    choices = np.unique(np.vstack([np.zeros((1, channels), bool), allowed]), axis=0)
    if requires is not None:
        choices = choices[~((choices @ requires) & ~choices).any(axis=1)]
    return np.ascontiguousarray(choices)
