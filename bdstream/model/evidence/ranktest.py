"""Wilcoxon's rank-sum test, and the paper's Bayes factor for its p-value (sections 2.1 and 2.2).

Ties take mid-ranks and are judged against the distribution without ties. That errs on the safe
side: the usual tie correction gives one blip among 499 zeros a p-value of 4e-110.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import overload

from bdstream.compiled.jit import inner, kernel
from bdstream.model.evidence import tails
from bdstream.model.evidence.tails import DEPTHS, EXACT_UP_TO, LARGEST, RATIOS

# No size is taken to be known better than to this share of itself, so that z-scores stay finite.
EXACT = 1e-14
_SIZES = len(tails.SMALLER_SIZES)


@cache
def beta_shape(alpha: float) -> float:
    """The paper's gamma: the root in (0, 1) of gamma * alpha**(gamma - 1) = 1."""
    # The other root is 1. The two lie on either side of the maximum, at -1 / log(alpha).
    low, high = alpha, -1 / math.log(alpha)
    for _ in range(100):
        middle = math.sqrt(low) * math.sqrt(high)
        if math.log(middle) + (middle - 1) * math.log(alpha) < 0:
            low = middle
        else:
            high = middle
    return high


@inner
def log_bayes_factor(log_p: float, gamma: float) -> float:
    """log B, where B = gamma * p**(gamma - 1) weighs a change against none."""
    return math.log(gamma) + (gamma - 1) * log_p


@kernel
def log_p_value(excess: float, left: int, right: int) -> float:
    """The log of the two-sided p-value, for `left` samples against `right`.

    `excess` is U less its mean, which is also the left side's sum of (rank - mean rank).
    """
    m, n = min(left, right), max(left, right)
    excess = abs(excess)
    if m == 0 or excess <= 0.5:
        return 0.0
    mean = 0.5 * m * n
    u = max(mean - excess, 0.0)
    if n <= EXACT_UP_TO:
        return _exact(m, n, min(math.ceil(u), EXACT_UP_TO**2 // 2))

    z = (excess - 0.5) / math.sqrt(mean * (m + n + 1) / 6)
    # Past the table's last size, the correction depends on the proportions alone.
    shrink = min(1.0, LARGEST / m)
    pad = m / shrink
    depth = math.log((u + pad) / (mean + pad)) / math.log(pad / (mean + pad)) * (DEPTHS - 1)
    size = m - 1.0 if m <= EXACT_UP_TO else EXACT_UP_TO - 1 + 2 * math.log2(m / EXACT_UP_TO)
    return -normal_surprise(z) * _interpolate(size, 2 * math.log2(n / m), depth)


@inner
def normal_surprise(z: float) -> float:
    """About -log P(|Z| > z) for a standard normal Z."""
    return 0.5 * z * z + math.log(1 + z * (0.8 + 0.1 * z))


@inner
def student_surprise(size: float, variance: float, freedom: float) -> float:
    """The same where the variance is an estimate, so that little history counts for little."""
    square = min(max(size, 0.0) ** 2 / variance, EXACT**-2)
    return normal_surprise(math.sqrt(freedom * math.log1p(square / freedom)))


@inner
def _interpolate(size: float, ratio: float, depth: float) -> float:
    i, j, k = min(int(size), _SIZES - 2), min(int(ratio), RATIOS - 2), min(int(depth), DEPTHS - 2)
    a, b, c = min(size - i, 1.0), min(ratio - j, 1.0), depth - k
    total = 0.0
    for row, row_share in ((i, 1 - a), (i + 1, a)):
        for column, share in ((j, 1 - b), (j + 1, b)):
            near, far = _correction(row, column, k), _correction(row, column, k + 1)
            total += row_share * share * (near + c * (far - near))
    return total


# The tables are built when a kernel compiles, and become constants of the cached code.
Lookup = Callable[[int, int, int], float]


def _exact(i: int, j: int, k: int) -> float:
    return float(tails.exact_table()[i, j, k])


def _correction(i: int, j: int, k: int) -> float:
    return float(tails.correction_table()[i, j, k])


@overload(_exact, strict=False)
def _compile_exact(i: int, j: int, k: int) -> Lookup:
    return _lookup(tails.exact_table())


@overload(_correction, strict=False)
def _compile_correction(i: int, j: int, k: int) -> Lookup:
    return _lookup(tails.correction_table())


def _lookup(table: np.ndarray) -> Lookup:
    return lambda i, j, k: table[i, j, k] * 1.0
