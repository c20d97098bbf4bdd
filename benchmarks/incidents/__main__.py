"""Measure `Monitor` with its defaults, and write the tables of the method's page and the README."""

import argparse
from functools import partial

from benchmarks.incidents import cost, groups, tables
from benchmarks.incidents.judging import Setup, judge, judge_peer
from benchmarks.incidents.running import PROCESSES, for_each

BUDGETS = (0.5, 1, 3, 10)


def accuracy_tables(seed: int, processes: int) -> dict[str, str]:
    recordings = groups.recordings_of(groups.ALL)
    ours = for_each(partial(judge, setup=Setup(seed=seed)), recordings, processes)
    peer = for_each(judge_peer, groups.labelled(recordings), processes)
    return {
        "incidents-summary": tables.summary({"bdstream": ours, tables.PEER: peer}),
        "incidents-real": tables.real_faults(ours, peer),
        "incidents-ordinary": tables.ordinary(ours),
        "incidents-simulated": tables.simulated(ours),
        "incidents-sources": tables.sources(recordings),
    }


def budget_tables(seed: int, processes: int) -> dict[str, str]:
    recordings = groups.recordings_of(groups.METERS)
    by_budget = {}
    for budget in BUDGETS:
        setup = Setup(budget=budget, seed=seed, most_trials=0)
        by_budget[budget] = for_each(partial(judge, setup=setup), recordings, processes)
    return {"incidents-budget": tables.budgets(by_budget)}


def cost_tables(seed: int, _: int) -> dict[str, str]:
    return {"incidents-cost": cost.cost(seed)}


PARTS = {"accuracy": accuracy_tables, "budget": budget_tables, "cost": cost_tables}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.incidents", description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, help="other simulations, printed and not written")
    parser.add_argument("--processes", type=int, default=PROCESSES)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in args.parts or PARTS:
        for marker, text in PARTS[part](args.seed or 0, args.processes).items():
            tables.publish(marker, text, write=args.seed is None)


if __name__ == "__main__":
    main()
