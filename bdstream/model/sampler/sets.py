"""Weighing and drawing a column's set of channels, without listing all 2**K of them."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.chance import Dice, uniform
from bdstream.model.sampler.prior import NONE, Prior

# Products of many chances are scaled up by this before they underflow.
RESCALE = 1e100
# A part with less than this share of the weight cannot alter a channel's.
SLIGHT = 1e-6


@inner
def weigh(prior: Prior) -> float:
    """The log of the total weight of all non-empty sets, given each node's `evidence`.

    Each part's share of it, and each lone channel's, is left in its `mass`.
    """
    scale, top, total = _gather(prior), -math.inf, 0.0
    for index in range(len(prior.parts)):
        prior.parts[index].mass = _weigh_part(prior, index) + scale
        top = max(top, prior.parts[index].mass)
    for i in range(prior.count):
        node = prior.nodes[prior.weighed[i]]
        node.mass = math.log(node.alone) + node.evidence if node.alone > NONE else -math.inf
        top = max(top, node.mass)
    if top == -math.inf:
        return top
    for index in range(len(prior.parts)):
        part = prior.parts[index]
        part.mass = math.exp(part.mass - top) if part.mass > -math.inf else 0.0
        total += part.mass
    for i in range(prior.count):
        node = prior.nodes[prior.weighed[i]]
        node.mass = math.exp(node.mass - top)
        total += node.mass
    for index in range(len(prior.parts)):
        prior.parts[index].mass /= total
    for i in range(prior.count):
        prior.nodes[prior.weighed[i]].mass /= total
    return top + math.log(total)


@inner
def _gather(prior: Prior) -> float:
    """List the nodes that may join or that a rule names, and return the log of their scale."""
    scale, prior.count = 0.0, 0
    for i in range(len(prior.order)):
        node = prior.nodes[prior.order[i]]
        if node.evidence > -math.inf or node.is_ruled:
            prior.weighed[prior.count], prior.count = prior.order[i], prior.count + 1
            less = math.exp(-abs(node.evidence))
            node.on, node.off = (1.0, less) if node.evidence > 0 else (less, 1.0)
            scale += max(node.evidence, 0.0)
    return scale


@inner
def log_weight(prior: Prior) -> float:
    """log(S_e + d_e) for the set of the nodes whose `probe` is set."""
    total, size, alone, prior.count = -math.inf, 0, 0.0, 0
    for i in range(len(prior.order)):
        node = prior.nodes[prior.order[i]]
        if node.probe or node.is_ruled:
            prior.weighed[prior.count], prior.count = prior.order[i], prior.count + 1
            node.on, node.off = (1.0, 0.0) if node.probe else (0.0, 1.0)
            size, alone = size + node.probe, alone + node.probe * node.alone
    for index in range(len(prior.parts)):
        total = _add_logs(total, _weigh_part(prior, index))
    return _add_logs(total, math.log(alone)) if size == 1 and alone > NONE else total


@inner
def _add_logs(one: float, other: float) -> float:
    top, less = max(one, other), min(one, other)
    return top + math.log1p(math.exp(less - top)) if less > top + math.log(SLIGHT) else top


@inner
def _weigh_part(prior: Prior, index: int) -> float:
    """The log weight of one part's non-empty sets. Leaves each node's `chance` in that part."""
    part, nodes = prior.parts[index], prior.nodes
    if part.weight < NONE:
        return -math.inf
    for i in range(prior.count):
        node = nodes[prior.weighed[i]]
        node.joined, node.absent = node.on, node.off
    # `none` is the weight of no root joining so far, and `some` that of at least one.
    none, some, rescaled, inside = part.weight, 0.0, 0.0, part.size
    for i in range(prior.count):
        node, is_inside = nodes[prior.weighed[i]], prior.sets[index * len(nodes) + prior.weighed[i]]
        chance, inside = part.inside if is_inside else part.outside, inside - is_inside
        joined, absent = chance * node.joined, (1 - chance) * node.absent
        node.chance = joined / (joined + absent) if joined > 0 else 0.0
        if node.parent >= 0:
            nodes[node.parent].joined *= joined + absent
            nodes[node.parent].absent *= node.absent
            continue
        none, some = none * absent, some * (joined + absent) + none * joined
        if 0 < none + some < 1 / RESCALE:
            none, some, rescaled = none * RESCALE, some * RESCALE, rescaled - math.log(RESCALE)
    outside = len(nodes) - prior.count - inside
    rescaled += inside * math.log(1 - part.inside) if inside else 0.0
    rescaled += outside * math.log(1 - part.outside) if outside else 0.0
    return math.log(some) + rescaled if some > 0 else -math.inf


@inner
def _any_root(prior: Prior, index: int) -> float:
    """The chance that some channel joins in one part. Leaves each node's `chance` in it."""
    _weigh_part(prior, index)
    some = 0.0
    for i in range(prior.count):
        node = prior.nodes[prior.weighed[i]]
        some += (1 - some) * node.chance if node.parent < 0 else 0.0
    return some


@inner
def draw_members(prior: Prior, dice: Dice) -> None:
    """After `weigh`: draw a non-empty set into the nodes' `member`, which must be unset."""
    nodes, left, chosen = prior.nodes, uniform(dice), 0
    for i in range(prior.count):
        left -= nodes[prior.weighed[i]].mass
        if left < 0:
            nodes[prior.weighed[i]].member = True
            return
    for index in range(len(prior.parts)):
        if prior.parts[index].mass > 0 and left >= 0:
            chosen, left = index, left - prior.parts[index].mass
    # One draw picks the first root to join, so that the set cannot be empty.
    left, none, started = uniform(dice) * _any_root(prior, chosen), 1.0, False
    for i in range(prior.count - 1, -1, -1):
        node = nodes[prior.weighed[i]]
        if node.parent >= 0 or started:
            possible = node.parent < 0 or nodes[node.parent].member
            node.member = possible and uniform(dice) < node.chance
        else:
            left, none = left - none * node.chance, none * (1 - node.chance)
            node.member = started = left < 0


@inner
def likeliest_members(prior: Prior) -> None:
    """After `weigh`: fill in each node's `share`, and choose the set to report."""
    nodes, best, top = prior.nodes, 0, 0.0
    for i in range(prior.count):
        nodes[prior.weighed[i]].share = nodes[prior.weighed[i]].mass
    for index in range(len(prior.parts)):
        mass = prior.parts[index].mass
        best = index if mass > prior.parts[best].mass else best
        some = _any_root(prior, index) if mass > SLIGHT else 0.0
        for i in range(prior.count - 1 if some else -1, -1, -1):
            node = nodes[prior.weighed[i]]
            node.chance *= nodes[node.parent].chance if node.parent >= 0 else 1 / some
            node.share += mass * node.chance
    for i in range(prior.count):
        top = max(top, nodes[prior.weighed[i]].share)
    for i in range(prior.count):
        node, is_inside = nodes[prior.weighed[i]], prior.sets[best * len(nodes) + prior.weighed[i]]
        node.member = is_inside if prior.is_listed else node.share > 0.5 or node.share == top
