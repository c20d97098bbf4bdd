"""What each constant and each detector is worth, and how a choice holds on sources left out.

Each candidate is judged once: the defaults, each constant a step down and a step up, and each
detector left out. Then, for each source in turn, the steps that gain on the other sources are
taken together and judged on that source alone. The pooled results are the left-out figures.

The starting values, the method, the objective and the list of constants were themselves chosen
with all these recordings in view. Leaving a source out removes only this last step of selection,
so the left-out figures still flatter the scorer. Only new sources can show by how much.

To be quick, the search takes the 16 constants in `CONSTANTS`, about 48 trials of a fault and the
first two years of each unlabelled recording, and runs the scorer without the change detector.
So it never tells the house's simulated `clamp off`, which is a change that fails to follow.
"""

import argparse
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.incidents import groups, tables
from benchmarks.incidents.candidates import (
    DEFAULTS,
    TUNED,
    WITHOUT_DETECTOR,
    Candidate,
    results_of,
    source_digest,
    steps,
)
from benchmarks.incidents.judging import Setup, judge_peer
from benchmarks.incidents.objective import gain, points
from benchmarks.incidents.results import Recording, Result, Results, without
from benchmarks.incidents.running import PROCESSES, for_each
from benchmarks.incidents.watching import ScorerWatch
from benchmarks.pages import table

CONSTANTS = (
    "odd_days",
    "reach",
    "scatter",
    "past_record",
    "trifle",
    "few_readings",
    "stay_factor",
    "jump_reach",
    "repeat_factor",
    "rhythm_factor",
    "recent_days",
    "schedule_errors",
    "least_shift",
    "shift_surprise",
    "drift_trend",
    "sustain",
)
MOST_TRIALS = 48
MOST_DAYS = 730
LEAST_GAIN = 0.25  # in points: a step that gains less is not taken


class Step(NamedTuple):
    constant: str
    value: float


def choose(defaults: Results, stepped: Mapping[Step, Results]) -> Candidate:
    """For each constant its better step, if that gains enough."""
    gains = {step: sum(gain(results, defaults)) for step, results in stepped.items()}
    chosen: dict[str, float] = {}
    for step in sorted(gains, key=gains.__getitem__, reverse=True):
        if gains[step] >= LEAST_GAIN:
            chosen.setdefault(step.constant, step.value)
    return chosen


def choose_without_each_source(
    defaults: Results, stepped: Mapping[Step, Results]
) -> dict[str, Candidate]:
    choices = {}
    for source in sorted({recording.source for recording in defaults}):
        others = {step: without(results, source) for step, results in stepped.items()}
        choices[source] = choose(without(defaults, source), others)
    return choices


def _left_out_result(
    choices: Mapping[str, Candidate], setup: Setup, recording: Recording
) -> Result:
    return results_of([choices[recording.source]], setup, recording)[0]


def _evaluate(
    candidates: Sequence[Candidate], recordings: Sequence[Recording], setup: Setup, processes: int
) -> list[Results]:
    found = for_each(partial(results_of, candidates, setup), recordings, processes)
    return [
        {recording: results[number] for recording, results in found.items()}
        for number in range(len(candidates))
    ]


def _steps_table(
    defaults: Results, stepped: Mapping[Step, Results], choices: Mapping[str, Candidate]
) -> str:
    rows = []
    for step, results in stepped.items():
        times = sum(choice.get(step.constant) == step.value for choice in choices.values())
        name = f"`{step.constant}` from {DEFAULTS[step.constant]:g} to {step.value:g}"
        rows.append([name, *_gain_cells(results, defaults), f"{times} of {len(choices)}"])
    return table(["Step", "Points gained", "Real", "Simulated", "Messages", "Chosen"], rows)


def _detectors_table(defaults: Results, lacking: Mapping[str, Results]) -> str:
    rows = [[name, *_gain_cells(results, defaults)] for name, results in lacking.items()]
    return table(["Without", "Points gained", "Real", "Simulated", "Messages"], rows)


def _gain_cells(results: Results, defaults: Results) -> list[str]:
    gained = gain(results, defaults)
    return [f"{value:+z.1f}" for value in (sum(gained), *gained)]


def search(
    constants: Sequence[str],
    detectors: Sequence[str],
    recordings: Sequence[Recording],
    setup: Setup,
    processes: int,
) -> dict[str, str]:
    """The tables, by their markers."""
    source_digest()  # Read now, in case the files change during the search.
    evaluate = partial(_evaluate, recordings=recordings, setup=setup, processes=processes)
    tried = [Step(name, value) for name in constants for value in steps(name)]
    candidates: list[Candidate] = [{}]
    candidates += [{step.constant: step.value} for step in tried]
    candidates += [WITHOUT_DETECTOR[name] for name in detectors]
    defaults, *others = evaluate(candidates)
    stepped = dict(zip(tried, others[: len(tried)], strict=True))
    lacking = dict(zip(detectors, others[len(tried) :], strict=True))

    choices = choose_without_each_source(defaults, stepped)
    left_out = for_each(partial(_left_out_result, choices, setup), recordings, processes)
    best = choose(defaults, stepped)
    (chosen_on_all,) = evaluate([best])
    columns = {"Left out": left_out, "Defaults": defaults, "Chosen on all": chosen_on_all}
    print(f"Chosen on all sources: {best}")
    for name, results in columns.items():
        print(f"{name}: {sum(points(results)):.1f} points")

    peer = for_each(judge_peer, groups.labelled(recordings), processes)
    found = {
        "incidents-steps": _steps_table(defaults, stepped, choices),
        "incidents-left-out": tables.comparison(columns),
        "incidents-headline": tables.summary({"bdstream": left_out, tables.PEER: peer}),
    }
    if lacking:
        found["incidents-detectors"] = _detectors_table(defaults, lacking)
    return found


def _names(known: Sequence[str], text: str) -> list[str]:
    names = list(known) if text == "all" else text.split(",")
    for name in names:
        if name not in known:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
    return names


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.incidents.search",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--constants",
        type=partial(_names, TUNED),
        help="a,b or all: step only these, and leave out no detector",
    )
    parser.add_argument(
        "--groups", type=partial(_names, groups.ALL), default="all", help="a,b: judge only these"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the simulated faults and noise")
    parser.add_argument("--processes", type=int, default=PROCESSES)
    parser.add_argument("--write", action="store_true", help="put the tables into the pages")
    args = parser.parse_args()
    if unknown := set(CONSTANTS) - set(TUNED):
        print(f"Skipped, since the scorer has no such constant: {', '.join(sorted(unknown))}")
    constants = args.constants or [name for name in CONSTANTS if name in TUNED]
    detectors = [] if args.constants else list(WITHOUT_DETECTOR)
    setup = Setup(ScorerWatch, seed=args.seed, most_trials=MOST_TRIALS, most_days=MOST_DAYS)
    found = search(constants, detectors, groups.recordings_of(args.groups), setup, args.processes)
    for marker, text in found.items():
        tables.publish(marker, text, write=args.write)


if __name__ == "__main__":
    main()
