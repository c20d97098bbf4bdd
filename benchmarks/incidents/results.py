"""Figures that are kept for each recording, so that any subset of recordings can be pooled."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

TOLD = "told"
FALSE = "false messages"
F1 = "event F1"
SCORE = "score"
MESSAGES = "messages"
TIME_OPEN = "time open"
HOLIDAYS = "holidays with a message"
DRIFTS = "drift incidents"


class Recording(NamedTuple):
    group: str
    folder: str
    name: str
    source: str


class Ratio(NamedTuple):
    """Ratios are pooled by adding their parts. With a denominator of 1, that takes their mean."""

    numerator: float
    denominator: float


Result = dict[str, Ratio]
Results = Mapping[Recording, Result]
Figures = dict[str, dict[str, float]]  # by group, then by name


def total(ratios: Iterable[Ratio]) -> Ratio:
    numerator = denominator = 0.0
    for ratio in ratios:
        numerator += ratio.numerator
        denominator += ratio.denominator
    return Ratio(numerator, denominator)


def pooled(results: Results) -> Figures:
    """A figure for which there was nothing to count is absent."""
    ratios: dict[tuple[str, str], list[Ratio]] = {}
    for recording, result in results.items():
        for name, ratio in result.items():
            ratios.setdefault((recording.group, name), []).append(ratio)
    figures: Figures = {}
    for (group, name), parts in ratios.items():
        numerator, denominator = total(parts)
        if denominator > 0:
            figures.setdefault(group, {})[name] = numerator / denominator
    return figures


def without(results: Results, source: str) -> Results:
    return {
        recording: result for recording, result in results.items() if recording.source != source
    }
