"""Robust summaries of the first `count` values of a scratch array."""

import math

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner

TRIM, SAMPLE = 4.0, 31


@inner
def median(values: NDArray[np.float64], count: int) -> float:
    """The median, by Hoare's selection. The values are reordered."""
    middle = count // 2
    low, high = 0, count - 1
    while low < high:
        pivot = values[middle]
        i, j = low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    if count % 2:
        return values[middle]
    lower = values[0]
    for i in range(1, middle):
        lower = max(lower, values[i])
    return (lower + values[middle]) / 2


@inner
def usual_size(values: NDArray[np.float64], count: int, least: float) -> float:
    """The root mean square of the values that lie within TRIM times that size.

    It grows from the median's estimate, so that it is the size of the calm majority: a burst of
    noise must not deafen a channel for hours. The array needs room for SAMPLE more values.
    """
    sample, taken = values[count:], min(count, SAMPLE)
    for i in range(taken):
        sample[i] = abs(values[i * count // taken])
    size = max(1.5 * median(sample, taken) * (1 + 3 / math.sqrt(count)), least)
    for _ in range(12):
        limit, squares, kept = TRIM * size, 0.0, 0
        for i in range(count):
            inside = abs(values[i]) <= limit
            squares += values[i] * values[i] if inside else 0.0
            kept += inside
        previous, size = size, math.sqrt(squares / max(kept, 1))
        if abs(size - previous) <= 0.1 * previous:
            break
    return size
