"""Streams: false alarms, steps and their delay, and a real house."""

import time
from functools import cache, partial

import numpy as np

from benchmarks import recordings, signals, streams
from benchmarks.pages import table
from benchmarks.peers import online
from benchmarks.scoring import Tally, plateau_edges
from benchmarks.streams import NOISE_NAMES, Response

QUIET_SHAPE = (25_000, 4)
CALIBRATION_ROWS = 50_000
STEP_COUNT = 80
STEPS = (("gauss", 1), ("t3", 1), ("gauss", 10), ("spikes", 3), ("ar0.9", 10), ("cycle", 6))
DAYS = 14
HOUSE_PATIENCE = 15


@cache
def threshold(peer, kind):
    quiet = signals.noise(kind, (CALIBRATION_ROWS, 1), np.random.default_rng([1, 1]))
    return online.calibrate(online.PEERS[peer], quiet)


def peers(kind):
    """Each peer's alarms as a function of the data, with the threshold that silences `kind`."""
    return {
        name: partial(online.alarms, peer, threshold(name, kind))
        for name, peer in online.PEERS.items()
    }


def methods():
    return {"bdstream": streams.alarms, **peers("gauss")}


def quiet(rng):
    finders, rows = methods(), []
    seconds = dict.fromkeys(finders, 0.0)
    streams.alarms(signals.noise("gauss", (1000, 4), rng))  # compile before the clock starts
    for kind in signals.QUIET_KINDS:
        data = signals.noise(kind, QUIET_SHAPE, rng)
        rows.append([NOISE_NAMES[kind]])
        for name, find in finders.items():
            start = time.process_time()
            rows[-1].append(sum(map(len, find(data))))
            seconds[name] += time.process_time() - start
    values = len(rows) * data.size
    rows.append(["CPU time a value", *(f"{1e6 * s / values:.1f} µs" for s in seconds.values())])
    rows.append(["Threshold", "", *(f"{threshold(name, 'gauss'):.1f}" for name in online.PEERS)])
    yield "quiet", table([f"Alarms in {data.size:,} values", *finders], rows)


def steps(rng):
    finders, plain, tuned = methods(), [], []
    for kind, size in STEPS:
        data, truth = streams.steps(kind, size, STEP_COUNT, rng)
        label = f"{NOISE_NAMES[kind]}, steps of {size}"
        plain.append([label, *(_scores(truth, find(data)) for find in finders.values())])
        if kind != "gauss":
            theirs = [_scores(truth, find(data)) for find in peers(kind).values()]
            tuned.append([*plain[-1][:2], *theirs])
    header = [f"F1 (median delay), {STEP_COUNT} steps", *finders]
    yield "steps", table(header, plain)
    yield "tuned", table(header, tuned)


def _scores(truth, found):
    response = Response.of(truth, found)
    return f"{response.f1:.2f} ({response.delay})"


def household(_):
    data = recordings.household(DAYS)
    switchings = [plateau_edges(channel, 500) for channel in data.T]
    finders = methods()
    columns = [_on_the_house(data, switchings, find(data)) for find in finders.values()]
    measures = (
        f"Switchings with an alarm within {HOUSE_PATIENCE} minutes",
        "Their median delay, in minutes",
        "Switchings placed within 2 minutes",
        "Alarms a day, all four meters",
        "Alarms a day, mains",
        "Mains alarms placed where it moves under 40 W",
    )
    title = f"{DAYS} days, {sum(map(len, switchings))} switchings"
    yield "household", table([title, *finders], zip(measures, *columns, strict=True))


def _on_the_house(data, switchings, found):
    # The rule labels the earliest row that can hold a switching, so no alarm for it comes sooner.
    response = Response.of(switchings, found, HOUSE_PATIENCE)
    places = [[alarm.place for alarm in channel] for channel in found]
    placed = flat = "-"
    if None not in places[0]:
        tally = Tally(2)
        tally.add(switchings, places)
        moves = np.array([np.ptp(data[max(row - 3, 0) : row + 3, 0]) for row in places[0]])
        placed, flat = f"{tally.recall:.0%}", f"{np.mean(moves < 40):.1%}"
    daily = (f"{count / DAYS:.0f}" for count in (response.raised, len(found[0])))
    return f"{response.recall:.0%}", response.delay, placed, *daily, flat
