"""Tables of the tail of Wilcoxon's U, which `ranktest` looks up.

With m and n samples on the two sides, the cumulant function of U about its mean is

    K(t) = sum over i = 1..m of g((n + i) t) - g(i t),    g(x) = log(sinh(x/2) / (x/2)).

A saddlepoint on it is accurate out to the last arrangement, where the normal approximation is
wrong by orders of magnitude. It costs O(m), so it is tabulated once, when the kernels compile.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

EXACT_UP_TO = 16
# The table's axes: the smaller size; the ratio of the sizes, in half octaves; and the depth into
# the tail, from 0 at the mean to 1 at U = 0.
LARGEST = 256
SMALLER_SIZES = [*range(1, EXACT_UP_TO), *(EXACT_UP_TO * 2 ** (step / 2) for step in range(9))]
RATIOS = 45
DEPTHS = 49

Floats = NDArray[np.float64]


@cache
def exact_table() -> NDArray[np.float32]:
    """[m, n, u]: the log of the two-sided p-value of U = u, by counting arrangements."""
    size = EXACT_UP_TO + 1
    ways = np.zeros((size, size, EXACT_UP_TO**2 + 1))
    ways[0, :, 0] = ways[:, 0, 0] = 1
    for m in range(1, size):
        for n in range(1, size):
            ways[m, n] = ways[m, n - 1]
            ways[m, n, n:] += ways[m - 1, n, :-n]
    tail = 2 * ways.cumsum(axis=2) / ways.sum(axis=2, keepdims=True)
    return np.log(np.minimum(tail, 1))[..., : EXACT_UP_TO**2 // 2 + 1].astype(np.float32)


@cache
def correction_table() -> NDArray[np.float32]:
    """[size, ratio, depth]: -log p over its normal form, which is smooth enough to interpolate."""
    table = np.empty((len(SMALLER_SIZES), RATIOS, DEPTHS), np.float32)
    for row, size in enumerate(SMALLER_SIZES):
        for column in range(RATIOS):
            table[row, column] = _corrections(round(size), round(size) * 2 ** (column / 2))
    return table


def _corrections(m: int, n: float) -> Floats:
    from scipy.special import log_ndtr

    mean, deviation = m * n / 2, np.sqrt(m * n * (m + n + 1) / 12)
    tilt = np.geomspace(0.02 / deviation, 3.0, 160)
    cumulant, excess, variance = _cumulants(m, n, tilt)
    root = np.sqrt(2 * (tilt * excess - cumulant))
    # Barndorff-Nielsen's form, corrected for continuity: this is the tail at excess + 1/2.
    z = root + np.log(2 * np.sinh(tilt / 2) * np.sqrt(variance) / root) / root
    surprise = -np.log(2) - log_ndtr(-z)
    normal = excess / deviation
    correction = surprise / (normal**2 / 2 + np.log1p(0.8 * normal + 0.1 * normal**2))
    depth = np.log((mean - excess - 0.5 + m) / (mean + m)) / np.log(m / (mean + m))
    return np.interp(np.linspace(0, 1, DEPTHS), depth, correction)


def _cumulants(m: int, n: float, tilt: Floats) -> tuple[Floats, Floats, Floats]:
    """K and its first two derivatives at each tilt."""
    steps = np.arange(1.0, m + 1)
    scale = np.concatenate([n + steps, steps])
    sign = np.repeat([1.0, -1.0], m)
    x = tilt[:, None] * scale
    rest = -np.expm1(-x)
    small = x < 0.01  # where the closed forms cancel
    value = np.where(small, x**2 / 24, x / 2 + np.log(rest / x))
    slope = np.where(small, x / 12, 1 / rest - 0.5 - 1 / x)
    curve = np.where(small, 1 / 12, 1 / x**2 - np.exp(-x) / rest**2)
    return value @ sign, slope @ (sign * scale), curve @ (sign * scale**2)
