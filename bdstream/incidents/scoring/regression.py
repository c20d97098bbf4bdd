"""A robust weighted ridge regression, on rows in the stream's scratch space."""

import math

from bdstream.compiled.jit import inner
from bdstream.incidents.scoring.state import FEATURES, Model, Stream

MOST_PASSES = 6
# The deviation counts the days that are played down too, up to this many of the others' errors.
MOST_ERRORS = 10.0
# A past day is one row of the scratch space: these, and then its features.
WEIGHT = 0
TRUST = 1
VALUE = 2
FIRST_FEATURE = 3
# The detectors use this much of it.
_LEAST_SCRATCH = 256


def scratch_size(causes: int, days: int) -> int:
    """For a row of each day, their means, the normal equations, and the present's features."""
    width = FIRST_FEATURE + 2 * causes
    return max((days + 1 + width) * width + FEATURES, _LEAST_SCRATCH)


@inner
def row_width(stream: Stream) -> int:
    return FIRST_FEATURE + 2 * len(stream.causes)


@inner
def fit_robustly(stream: Stream, model: Model, count: int) -> None:
    """Fit, play down the outliers, and fit again for as long as that helps much."""
    error = math.inf
    for done in range(MOST_PASSES):
        _regress(stream, model, count)
        _distrust_outliers(stream, model, count)
        if done > 0 and not model.error < error / 4:
            break
        error = model.error


@inner
def _regress(stream: Stream, model: Model, count: int) -> None:
    """Solve the normal equations of the value and the features, each less its weighted mean."""
    rows, width = stream.scratch, row_width(stream)
    size = width - VALUE
    means = stream.capacity * width
    products = means + width
    for place in range(means, products + size * size):
        rows[place] = 0.0
    total = 0.0
    for row in range(0, count * width, width):
        weight = rows[row + WEIGHT] * rows[row + TRUST]
        total += weight
        for i in range(size):
            rows[means + i] += weight * rows[row + VALUE + i]
    for i in range(size):
        rows[means + i] /= total
    for i in range(1, size):
        for j in range(i + 1):
            product, mean_i, mean_j = 0.0, rows[means + i], rows[means + j]
            for row in range(0, count * width, width):
                weight = rows[row + WEIGHT] * rows[row + TRUST]
                product += (
                    weight * (rows[row + VALUE + i] - mean_i) * (rows[row + VALUE + j] - mean_j)
                )
            rows[products + i * size + j] = rows[products + j * size + i] = product
        rows[products + i * size + i] *= 1 + stream.tuning.ridge
    _eliminate(stream, products, size)
    model.intercept = rows[means]
    for i in range(1, size):
        pivot = rows[products + i * size + i]
        is_varied = pivot > 1e-12 * total * rows[means + i] ** 2
        model.slopes[i - 1] = rows[products + i * size] / pivot if is_varied else 0.0
        model.intercept -= model.slopes[i - 1] * rows[means + i]


@inner
def _eliminate(stream: Stream, first: int, size: int) -> None:
    """Gauss-Jordan, on a matrix whose first column is the right-hand side and first row unused."""
    matrix = stream.scratch
    for i in range(1, size):
        pivot = matrix[first + i * size + i]
        for other in range(1, size):
            if other != i and pivot > 0:
                factor = matrix[first + other * size + i] / pivot
                for j in range(size):
                    matrix[first + other * size + j] -= factor * matrix[first + i * size + j]


@inner
def _distrust_outliers(stream: Stream, model: Model, count: int) -> None:
    """Set the model's error, and give each day Cauchy's weight at twice that."""
    rows, width = stream.scratch, row_width(stream)
    total, misses, weights, squares = 0.0, 0.0, 0.0, 0.0
    for row in range(0, count * width, width):
        miss = rows[row + VALUE] - model.intercept
        for feature in range(width - FIRST_FEATURE):
            miss -= model.slopes[feature] * rows[row + FIRST_FEATURE + feature]
        weight = rows[row + WEIGHT] * rows[row + TRUST]
        total += weight
        misses += weight * abs(miss)
        rows[row + TRUST] = miss
        weights += rows[row + WEIGHT]
        squares += rows[row + WEIGHT] * miss * miss
    model.error = misses / total
    model.deviation = min(math.sqrt(squares / weights), MOST_ERRORS * model.error)
    scale = 1 / max(2 * model.error, 1e-100)
    for row in range(0, count * width, width):
        rows[row + TRUST] = 1 / (1 + (scale * rows[row + TRUST]) ** 2)
