"""Slow, obvious twins of the fast kernels. Nothing here imports bdstream."""

import itertools
import math

import numpy as np


def centred_ranks(values):
    """Mid-ranks, less their mean."""
    values = np.asarray(values)
    return np.array([((values < v).sum() - (values > v).sum()) / 2 for v in values])


def excess(left, right):
    """Wilcoxon's U less its mean, by comparing every pair."""
    return np.sign(np.subtract.outer(left, right)).sum() / 2


def arrangements(m, n):
    """How many orders of m and n samples give each U: a Gaussian binomial, in whole numbers."""
    ways = np.zeros(m * n + m + n + 1, object)
    ways[0] = 1
    for i in range(1, m + 1):
        ways[n + i :] = ways[n + i :] - ways[: -n - i]
        for start in range(i):
            ways[start::i] = ways[start::i].cumsum()
    return ways[: m * n + 1]


def exact_log_p_values(m, n):
    """The log of the two-sided p-value for each U from 0 to its mean."""
    tails = arrangements(m, n).cumsum()[: m * n // 2 + 1]
    whole = math.log(math.comb(m + n, m))
    return np.array([min(0.0, math.log(2 * tail) - whole) for tail in tails])


def permutation_p_value(left, right):
    """The share of all regroupings of the values, ties and all, that are as far apart."""
    ranks = centred_ranks([*left, *right])
    sums = np.abs([sum(chosen) for chosen in itertools.combinations(ranks, len(left))])
    return np.mean(sums >= abs(excess(left, right)))


def despiked(values, limit):
    """Values further than `limit` from the median of the nearest seven become that median."""
    clean = []
    for p, value in enumerate(values):
        first = max(0, min(p - 3, len(values) - 7))
        middle = np.median(values[first : first + 7])
        clean.append(middle if abs(value - middle) > limit else value)
    return np.array(clean)


def level_contrast(values, p, width):
    return np.mean(values[p : p + width]) - np.mean(values[p - width : p])


def slope_contrast(values, p, width):
    half = width // 2
    return level_contrast(values, p + half, half) - level_contrast(values, p - half, half)


def squares_left(values, *columns):
    """The sum of squares that a least-squares fit of a constant and the columns leaves."""
    design = np.column_stack([np.ones(len(values)), *columns])
    return np.sum((values - design @ np.linalg.lstsq(design, values, rcond=None)[0]) ** 2)


def step_gain(values, p):
    return squares_left(values) - squares_left(values, np.arange(len(values)) >= p)


def bend_gain(values, rows, p):
    """What a line gains by turning after the reading before p."""
    hinge = np.maximum(rows - rows[p - 1], 0)
    return squares_left(values, rows) - squares_left(values, rows, hinge)


def jump_gain(values, rows, p):
    return squares_left(values, rows) - squares_left(values, rows, rows >= rows[p])


def shortest_run(weights, chosen, coverage):
    """The ends of the shortest run that holds `chosen` and `coverage`; of equals, the heaviest."""
    runs = [
        (high - low, -sum(weights[low : high + 1]), low, high)
        for low in range(chosen + 1)
        for high in range(chosen, len(weights))
    ]
    return min(run for run in runs if -run[1] >= coverage)[2:]


def prior_weight(members, parts, alone, parents):
    """S_e + d_e for one set. A part is a weight, and each channel's chance of joining in it."""
    total = alone[members.index(True)] if sum(members) == 1 else 0.0
    for weight, chances in parts:
        for channel, member in enumerate(members):
            free = parents[channel] < 0 or members[parents[channel]]
            chance = chances[channel] if free else 0.0
            weight *= chance if member else 1 - chance
        total += weight
    return total


def column_weights(log_factors, parts, alone, parents):
    """The weight of every non-empty set of channels, by listing all 2**K."""
    return {
        members: prior_weight(members, parts, alone, parents)
        * math.exp(sum(itertools.compress(log_factors, members)))
        for members in itertools.product((False, True), repeat=len(log_factors))
        if any(members)
    }


def highest_held(values, count):
    """The highest level that some `count` values running have all reached."""
    windows = (values[start : start + count] for start in range(len(values) - count + 1))
    return max(map(min, windows), default=-math.inf)


def stays_under_way(values):
    """Each level that all values since some row have reached, with the first such row."""
    first_rows = {}
    for row in range(len(values)):
        first_rows.setdefault(min(values[row:]), row)
    return list(first_rows.items())


def usual_and_limit(highest, left_out, centre, reach, scatter, past_record):
    """The highest of the blocks but for a few, and a limit that is not far past their record."""
    ordered = sorted(highest)
    usual = ordered[-1 - left_out]
    quartile = ordered[len(ordered) // 4]
    distance = reach * max(usual - centre, 0) + scatter * max(usual - quartile, 0)
    return usual, min(usual + distance, ordered[-1] + past_record * distance)


def ridge_line(values, features, weights, ridge):
    """The intercept and slopes, with each penalised by a share of its feature's variance."""
    design = np.column_stack([np.ones(len(values)), features])
    centred = features - weights @ features / weights.sum()
    penalty = np.diag([0, *(ridge * weights @ centred**2)])
    return np.linalg.solve(design.T * weights @ design + penalty, design.T * weights @ values)


def robust_ridge_line(values, features, weights, ridge, most_passes):
    """Refitted with Cauchy's weights, for as long as that quarters the mean miss."""
    trust, errors = np.ones(len(values)), []
    for _ in range(most_passes):
        line = ridge_line(values, features, weights * trust, ridge)
        misses = values - line[0] - features @ line[1:]
        errors.append(np.average(abs(misses), weights=weights * trust))
        trust = 1 / (1 + (misses / (2 * errors[-1])) ** 2)
        if len(errors) > 1 and errors[-1] >= errors[-2] / 4:
            break
    return line
