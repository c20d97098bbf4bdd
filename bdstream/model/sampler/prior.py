"""The prior on which channels change together, and draws from it that never list all 2**K sets.

In the paper a column takes configuration e with weight (S_e + d_e) * prod(B_j for j in e), where
S_e counts the other columns that have it. Here S_e + d_e is a mixture of *parts*, in each of which
the channels join independently. A part's sum over all sets is then a product, at a cost of O(K).

- A few parts with no favourite channels make up d. The paper's d = 1 is one part with a chance of
  1/2 and a weight of 2**K, but that lets quiet channels join by chance when there are many.
- Each set that has been seen is a part, blurred a little so that it can gain or lose a channel.
- Changes in a single channel are counted apart, in `alone`.

Under `requires`, a channel's chance applies only if the channel that it requires has joined.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.model.chance import State, uniform
from bdstream.model.jit import inner
from bdstream.model.track import record_type

PART = record_type(
    ("weight", "f8"),
    ("inside", "f8"),  # the chance that a channel of the part's set joins
    ("outside", "f8"),  # and that any other does
    ("fixed", "f8"),  # the weight that is there before anything is counted
    ("mass", "f8"),  # its share of the column that was last weighed
)
NODE = record_type(
    ("parent", "i8"),  # the channel that this one requires, or -1
    ("visit", "i8"),  # the channels in an order that puts each before its parent
    ("alone", "f8"),
    ("evidence", "f8"),  # log B in the column at hand
    ("on", "f8"),  # B and 1, scaled so that the larger is 1
    ("off", "f8"),
    ("joined", "f8"),  # the weight of this channel and those under it, if it joins
    ("absent", "f8"),  # and if it does not
    ("chance", "f8"),  # that it joins, if its parent has
    ("mass", "f8"),  # of this channel changing alone
    ("share", "f8"),  # the chance that it is in the column
    ("member", "?"),
    ("probe", "?"),
)

# Stronger evidence than this changes no draw, and a member that must stay outweighs it.
CERTAIN, FORCED = 30.0, 70.0
LEARNED_SETS = 24
# A learned set's blur: the chance that a member stays out, and that any other channel joins.
SLACK, STRAY = 0.03, 0.05


class Prior(NamedTuple):
    parts: NDArray[Any]
    sets: NDArray[np.bool_]  # (parts, channels)
    nodes: NDArray[Any]  # one for each channel


def new_prior(
    channels: Sequence[str],
    configurations: Sequence[Sequence[str]] | None,
    requires: Mapping[str, str] | None,
    rate: float,
) -> Prior:
    """The prior before anything is counted. `rate` is about d_e for a channel alone."""
    count = len(channels)
    nodes = np.zeros(count, NODE)
    numbers = {name: number for number, name in enumerate(channels)}
    parents = [numbers.get((requires or {}).get(name, ""), -1) for name in channels]
    depths = np.zeros(count, int)
    for channel, parent in enumerate(parents):
        while parent >= 0:
            depths[channel], parent = depths[channel] + 1, parents[parent]
    nodes["parent"], nodes["visit"] = parents, np.argsort(-depths, kind="stable")

    if configurations is not None:
        listed = sorted({tuple(name in names for name in channels) for names in configurations})
        sets = np.array([row for row in listed if any(row)], bool).reshape(-1, count or 1)
        parts = np.zeros(len(sets), PART)
        parts["inside"], parts["fixed"] = 1.0, rate
    else:
        # Most changes are in a channel or two, but sets of every size must be within reach.
        roots = max(parents.count(-1), 1)
        chances = [1 / (count + 1)]
        while chances[-1] < 0.3:
            chances.append(min(4 * chances[-1], 0.6))
        sets = np.zeros((len(chances) + LEARNED_SETS, count), bool)
        parts = np.zeros(len(sets), PART)
        parts["inside"], parts["outside"] = 1 - SLACK, STRAY / max(count, 1)
        parts["outside"][: len(chances)] = chances
        parts["fixed"][: len(chances)] = rate
        parts["fixed"][0] = rate / (chances[0] * (1 - chances[0]) ** (roots - 1))
    parts["weight"] = parts["fixed"]
    return Prior(parts, sets, nodes)


@inner
def is_listed(prior: Prior) -> bool:
    """Whether `configurations` lists the only sets that may change."""
    return len(prior.parts) == 0 or prior.parts[0].outside == 0


@inner
def weigh(prior: Prior) -> float:
    """The log of the total weight of all non-empty sets, given each node's `evidence`."""
    scale = 0.0
    for node in prior.nodes:
        node.on, node.off = 1.0, 1.0
        if node.evidence > 0:
            node.off = math.exp(-node.evidence)
            scale += node.evidence
        elif node.evidence < 0:
            node.on = math.exp(node.evidence)
    return scale + _total(prior, scale)


@inner
def log_weight(prior: Prior) -> float:
    """log(S_e + d_e) for the set of the nodes whose `probe` is set."""
    for node in prior.nodes:
        node.on, node.off = (1.0, 0.0) if node.probe else (0.0, 1.0)
    size = 0
    for node in prior.nodes:
        size += node.probe
    total = _total(prior, math.inf)
    for node in prior.nodes:
        if node.probe and size == 1 and node.alone > 0:
            return math.log(math.exp(total) + node.alone)
    return total


@inner
def _total(prior: Prior, scale: float) -> float:
    """Sum over the parts and the lone channels, and leave each one's share in its `mass`."""
    top = -math.inf
    for index in range(len(prior.parts)):
        part = prior.parts[index]
        part.mass = _weigh_part(prior, index) if part.weight > 1e-9 else -math.inf
        top = max(top, part.mass)
    for node in prior.nodes:
        node.mass = -math.inf
        if node.alone > 1e-9 and scale < math.inf:
            node.mass = math.log(node.alone) + node.evidence - scale
            top = max(top, node.mass)
    if top == -math.inf:
        return top
    total = 0.0
    for part in prior.parts:
        part.mass = math.exp(part.mass - top) if part.mass > top - 20 else 0.0
        total += part.mass
    for node in prior.nodes:
        node.mass = math.exp(node.mass - top) if node.mass > top - 20 else 0.0
        total += node.mass
    for part in prior.parts:
        part.mass /= total
    for node in prior.nodes:
        node.mass /= total
    return top + math.log(total)


@inner
def _weigh_part(prior: Prior, index: int) -> float:
    """The log weight of one part's non-empty sets. Leaves each node's `chance` in that part."""
    part, nodes = prior.parts[index], prior.nodes
    for node in nodes:
        node.joined, node.absent = node.on, node.off
    # `none` is the weight of no root joining so far, and `some` that of at least one.
    none, some, rescaled = part.weight, 0.0, 0.0
    for step in nodes:
        node = nodes[step.visit]
        chance = part.inside if prior.sets[index, step.visit] else part.outside
        joined, absent = chance * node.joined, (1 - chance) * node.absent
        node.chance = joined / (joined + absent) if joined > 0 else 0.0
        if node.parent >= 0:
            nodes[node.parent].joined *= joined + absent
            nodes[node.parent].absent *= node.absent
            continue
        none, some = none * absent, some * (joined + absent) + none * joined
        if 0 < none + some < 1e-100:
            none, some, rescaled = none * 1e100, some * 1e100, rescaled - math.log(1e100)
    return math.log(some) + rescaled if some > 0 else -math.inf


@inner
def _any_root(prior: Prior) -> float:
    """The chance that some channel joins, in the part that was last weighed."""
    some = 0.0
    for node in prior.nodes:
        some += (1 - some) * node.chance if node.parent < 0 else 0.0
    return some


@inner
def draw_members(prior: Prior, random: State) -> None:
    """After `weigh`: draw a non-empty set into the nodes' `member`."""
    nodes, left = prior.nodes, uniform(random)
    for node in nodes:
        node.member = False
    for node in nodes:
        left -= node.mass
        if left < 0:
            node.member = True
            return
    chosen = 0
    for index in range(len(prior.parts)):
        if prior.parts[index].mass > 0 and left >= 0:
            chosen, left = index, left - prior.parts[index].mass
    _weigh_part(prior, chosen)
    # One draw picks the first root to join, so that the set cannot be empty.
    left, none, started = uniform(random) * _any_root(prior), 1.0, False
    for step in range(len(nodes) - 1, -1, -1):
        node = nodes[nodes[step].visit]
        if node.parent >= 0 or started:
            possible = node.parent < 0 or nodes[node.parent].member
            node.member = possible and node.chance > 0 and uniform(random) < node.chance
        else:
            left -= none * node.chance
            none *= 1 - node.chance
            node.member = started = left < 0


@inner
def likeliest_members(prior: Prior) -> None:
    """After `weigh`: fill in each node's `share`, and choose the set to report."""
    nodes, best = prior.nodes, 0
    for node in nodes:
        node.share = node.mass
    for index in range(len(prior.parts)):
        mass = prior.parts[index].mass
        best = index if mass > prior.parts[best].mass else best
        if mass < 1e-6:
            continue
        _weigh_part(prior, index)
        some = _any_root(prior)
        for step in range(len(nodes) - 1, -1, -1):
            node = nodes[nodes[step].visit]
            node.chance *= nodes[node.parent].chance if node.parent >= 0 else 1 / some
            node.share += mass * node.chance
    top = 0.0
    for node in nodes:
        top = max(top, node.share)
    for channel in range(len(nodes)):
        likely = nodes[channel].share > 0.5 or nodes[channel].share == top
        nodes[channel].member = prior.sets[best, channel] if is_listed(prior) else likely


@inner
def tally(prior: Prior, weight: float) -> None:
    """Add `weight` to the count of the set of the nodes whose `probe` is set."""
    size = last = 0
    for channel in range(len(prior.nodes)):
        if prior.nodes[channel].probe:
            size, last = size + 1, channel
    if size == 1 and not is_listed(prior):
        if prior.nodes[last].parent < 0:
            prior.nodes[last].alone = max(0.0, prior.nodes[last].alone + weight)
        return
    free = -1
    for index in range(len(prior.parts) if size else 0):
        part, channel = prior.parts[index], 0
        if part.weight < 1e-9:
            free = index
            continue
        while (
            channel < len(prior.nodes) and prior.sets[index, channel] == prior.nodes[channel].probe
        ):
            channel += 1
        if channel == len(prior.nodes):
            part.weight = max(part.fixed, part.weight + weight)
            return
    # With no part free, the set stays among those that only d accounts for.
    if free >= 0 and weight > 0:
        prior.parts[free].weight = weight
        for channel in range(len(prior.nodes)):
            prior.sets[free, channel] = prior.nodes[channel].probe
