"""The peers that segment a whole recording, one channel at a time.

A peer is a function of one standardised column and a multiple of its usual penalty.
"""

import numpy as np
import ruptures
from skchange.detectors import SeededBinarySegmentation
from skchange.interval_scorers import CUSUM, RankScore


def pelt(column, strictness):
    # The linear kernel is the least-squares cost, in ruptures' compiled PELT. The penalty is BIC.
    penalty = strictness * 2 * np.log(len(column))
    return ruptures.KernelCPD("linear").fit(column).predict(pen=penalty)[:-1]


def seeded(score):
    def find(column, strictness):
        detector = SeededBinarySegmentation(score(), penalty_scale=strictness)
        return detector.fit_predict(column).tolist()

    return find


PEERS = {
    "ruptures PELT": pelt,
    "skchange CUSUM": seeded(CUSUM),
    "skchange ranks": seeded(RankScore),
}


def changes(peer, standardised, strictness=1.0):
    """Each channel's change indices."""
    return [peer(np.array(values[:, None]), strictness) for values in standardised.T]
