"""The prior on which channels change together.

In the paper a column takes configuration e with weight (S_e + d_e) * prod(B_j for j in e), where
S_e counts the other columns that have it. Here S_e + d_e is a mixture of *parts*, in each of which
the channels join independently, so that `sets` can sum over all 2**K of them as a product.

- A few parts with no favourite channels make up d. The paper's d = 1 is one part with a chance of
  1/2 and a weight of 2**K, but that lets quiet channels join by chance when there are many.
- Each set that has been seen is a part, blurred a little so that it can gain or lose a channel.
- Changes in a single channel are counted apart, in `alone`.

Under `requires`, a channel's chance applies only if the channel that it requires has joined.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Int32, Span, Struct, span, struct

LEARNED_SETS = 24
# A learned set's blur: the chance that a member stays out, and that any other channel joins.
SLACK, STRAY = 0.03, 0.05
# The chances in the parts of d grow by this factor until one has half of that, and never pass it.
GROWTH, LARGEST_CHANCE = 4, 0.6
# A count that has been taken back is zero but for its rounding.
NONE = 1e-9


@struct
class Part(Struct):
    weight: float
    fixed: float  # the weight that is there before anything is counted
    inside: float  # the chance that a channel of the part's set joins
    outside: float  # and that any other does
    size: int  # of its set
    mass: float  # its share of the column that `sets` last weighed


@struct
class Node(Struct):
    """A channel in the prior."""

    parent: int  # the channel that this one requires, or -1
    is_ruled: bool  # a rule may need it in a change of other channels
    alone: float
    # Callers describe a column with these,
    evidence: float  # log B
    probe: bool
    # and `sets` answers with these.
    member: bool
    share: float  # the chance that it is in the column
    mass: float  # of its changing alone
    on: float  # B and 1, scaled so that the larger is 1
    off: float
    joined: float  # the weight of this channel and those under it, if it joins
    absent: float  # and if it does not
    chance: float  # that it joins, if its parent has


@struct
class Prior(Struct):
    is_listed: bool  # `configurations` lists the only sets that may change
    parts: Span[Part]
    sets: Span[bool]  # (parts, channels)
    nodes: Span[Node]
    order: Span[Int32]  # the channels, each before its parent
    # Those that `sets` last weighed, in that order. The others were sure to stay out.
    weighed: Span[Int32]
    count: int


def new_prior(
    channels: Sequence[str],
    configurations: Sequence[Sequence[str]] | None,
    requires: Mapping[str, str] | None,
    rate: float,
) -> Prior:
    """The prior before anything is counted. `rate` is about d_e for a channel alone."""
    count, numbers = len(channels), {name: number for number, name in enumerate(channels)}
    parents = [numbers.get((requires or {}).get(name, ""), -1) for name in channels]
    if configurations is not None:
        marked = {tuple(name in names for name in channels) for names in configurations}
        sets = sorted(filter(any, marked))
        parts = [Part(rate, rate, 1.0, 0.0, sum(members)) for members in sets]
    else:
        # Most changes are in a channel or two, but sets of every size must be within reach.
        chances = [1 / (max(count, 1) + 1)]
        while chances[-1] < LARGEST_CHANCE / 2:
            chances.append(min(GROWTH * chances[-1], LARGEST_CHANCE))
        alone = chances[0] * (1 - chances[0]) ** (parents.count(-1) - 1)
        weights = [rate / alone] + [rate] * (len(chances) - 1)
        sets = []
        parts = [Part(w, w, 0.0, chance) for w, chance in zip(weights, chances, strict=True)]
        parts += [Part(0.0, 0.0, 1 - SLACK, STRAY / max(count, 1))] * LEARNED_SETS
    prior = Prior(
        configurations is not None,
        span(Part, parts),
        span(bool, len(parts) * count),
        span(Node, count),
        span(Int32, _children_first(parents)),
        span(Int32, count),
    )
    prior.sets.array[: len(sets) * count] = np.ravel(sets)
    required = set(parents)
    for number, parent in enumerate(parents):
        node = prior.nodes[number]
        node.parent, node.is_ruled = parent, prior.is_listed or parent >= 0 or number in required
    return prior


def _children_first(parents: Sequence[int]) -> list[int]:
    def depth(channel: int) -> int:
        steps = 0
        while (channel := parents[channel]) >= 0:
            steps += 1
        return steps

    return sorted(range(len(parents)), key=depth, reverse=True)


@inner
def tally(prior: Prior, weight: float) -> None:
    """Add `weight` to the count of the set of the nodes whose `probe` is set."""
    nodes, size, last, free = prior.nodes, 0, 0, -1
    for channel in range(len(nodes)):
        size, last = (size + 1, channel) if nodes[channel].probe else (size, last)
    if size == 1 and not prior.is_listed:
        nodes[last].alone = max(0.0, nodes[last].alone + weight) if nodes[last].parent < 0 else 0.0
        return
    for index in range(len(prior.parts) if size else 0):
        part, channel = prior.parts[index], 0
        free = index if part.weight < NONE else free
        while (
            part.size == size and prior.sets[index * len(nodes) + channel] == nodes[channel].probe
        ):
            channel += 1
            if channel == len(nodes):
                part.weight = max(part.fixed, part.weight + weight)
                return
    # With no part free, the set stays among those that only d accounts for.
    if free >= 0 and weight > 0:
        prior.parts[free].weight, prior.parts[free].size = weight, size
        for channel in range(len(nodes)):
            prior.sets[free * len(nodes) + channel] = nodes[channel].probe
