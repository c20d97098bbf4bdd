"""Which channels change together: the posterior of the paper's P, from counted changes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.options import unknown_channel

# The prior weighs this many changes, however many channels there are, so that counts soon rule.
PRIOR_MASS = 0.5
LISTED = 32


@dataclass(frozen=True, slots=True)
class Configuration:
    """A set of channels, and the chance that a change is in just those.

    `low` to `high` is a 90% interval for that chance, and `changes` is how many back it.
    """

    channels: tuple[str, ...]
    probability: float
    low: float
    high: float
    changes: float


class Dependencies:
    """What has been learned about which channels change together.

    `changes` is how many changes it was learned from. A stream slowly forgets old ones, so the
    counts of `support` and `Configuration.changes` need not be whole.
    """

    def __init__(
        self,
        channels: Sequence[str],
        changes: int,
        together: NDArray[np.float64],
        sets: Mapping[tuple[str, ...], float],
    ) -> None:
        """`together[a, b]` counts the changes of a that b shared, and `together[a, a]` them all."""
        self.channels = tuple(channels)
        self.changes = changes
        self._together = together
        self._sets = sets

    def __repr__(self) -> str:
        return f"<Dependencies of {len(self.channels)} channels, from {self.changes} changes>"

    def probability(self, channel: str, given: str) -> float:
        """The chance that `channel` changes when `given` does; NaN until `given` has changed."""
        return float(self._chances[self._number(given), self._number(channel)])

    def support(self, given: str) -> float:
        """How many changes of `given` back the probabilities that are conditional on it."""
        return float(self._together.diagonal()[self._number(given)])

    def pairs(self, limit: int | None = None) -> list[tuple[str, str, float]]:
        """(given, channel, probability) for each `given` that has changed, strongest first."""
        chances = self._chances.copy()
        np.fill_diagonal(chances, np.nan)
        learned = np.flatnonzero(np.isfinite(chances))
        strongest = learned[np.argsort(-chances.flat[learned], kind="stable")][:limit]
        names = np.array(self.channels, object)
        given, channel = (names[own].tolist() for own in np.divmod(strongest, len(names)))
        return list(zip(given, channel, chances.flat[strongest].tolist(), strict=True))

    @cached_property
    def configurations(self) -> tuple[Configuration, ...]:
        """The likeliest sets of channels among those seen, given that something changes."""
        if not self._sets:
            return ()
        from scipy.special import betaincinv

        # P's posterior is a Dirichlet, so each set's is a beta. Unseen sets share one more part.
        prior = PRIOR_MASS / (len(self._sets) + 1)
        total = sum(self._sets.values()) + PRIOR_MASS
        likeliest = []
        for names, count in sorted(self._sets.items(), key=lambda item: -item[1])[:LISTED]:
            mean = (count + prior) / total
            low, high = betaincinv(count + prior, total - count - prior, [0.05, 0.95]).tolist()
            likeliest.append(Configuration(names, mean, min(low, mean), max(high, mean), count))
        return tuple(likeliest)

    @cached_property
    def _chances(self) -> NDArray[np.float64]:
        support = self._together.diagonal()[:, None]
        chances = (self._together + PRIOR_MASS / max(len(support), 1)) / (support + PRIOR_MASS)
        chances = np.where(support > 0, chances, np.nan)
        np.fill_diagonal(chances, 1.0)
        return chances

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.channels)}

    def _number(self, name: str) -> int:
        if name not in self._numbers:
            raise InputError(f"asked about {unknown_channel(name, self.channels)}")
        return self._numbers[name]


def count_dependencies(channels: Sequence[str], changes: Iterable[tuple[str, ...]]) -> Dependencies:
    """Dependencies from each change's channels, with nothing forgotten."""
    sets = Counter(changes)
    numbers = {name: number for number, name in enumerate(channels)}
    together = np.zeros((len(channels), len(channels)))
    for names, count in sets.items():
        members = np.array([numbers[name] for name in names])
        together[members[:, None], members] += count
    return Dependencies(channels, sets.total(), together, dict(sets))
