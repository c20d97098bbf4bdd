"""Whole recordings: `bdstream.detect` beside the offline peers."""

import json
import time
from functools import partial

import numpy as np

import bdstream
from benchmarks import recordings, signals
from benchmarks.pages import table
from benchmarks.peers import offline
from benchmarks.scoring import Tally, annotated_f1, merged, places
from benchmarks.streams import NOISE_NAMES

STRICTNESS = (0.7, 1, 1.4, 2.5)
TCPD_STRICTNESS = (0.5, 1, 2, 4, 8)
OURS = {"bdstream": "auto", 'bdstream, `noise="independent"`': "independent"}
METHODS = [*OURS, *offline.PEERS]
CASES = {
    "One step of 1, Gaussian": (200, partial(signals.single_change, "gauss", 0)),
    "One step of 1, Student": (200, partial(signals.single_change, "t3", 0)),
    "16 segments of 20 rows": (30, signals.sixteen_segments),
    "4 channels, Gaussian": (8, partial(signals.shared_changes, "gauss", 1.0)),
    "4 channels, Student": (8, partial(signals.shared_changes, "t3", 1.0)),
    "32 channels, Student": (1, partial(signals.wide, samples=1000, channels=32)),
}


def find(method, data, strictness=1, standardise=signals.in_noise_units):
    if method in OURS:
        return places(bdstream.detect(data, noise=OURS[method]))
    return offline.changes(offline.PEERS[method], standardise(data), strictness)


def with_hindsight(method, score, choices):
    """A method's score as it comes, and a peer's also at the best of several penalties."""
    if method in OURS:
        return f"{score(method, 1):.2f}"
    scores = {strictness: score(method, strictness) for strictness in choices}
    return f"{scores[1]:.2f} ({max(scores.values()):.2f})"


def simulated(rng):
    rows = []
    for name, (runs, make) in CASES.items():
        score = partial(_f1, [make(rng) for _ in range(runs)])
        rows.append([name, *(with_hindsight(method, score, STRICTNESS) for method in METHODS)])
    yield "whole", table(["F1 within 5 rows", *METHODS], rows)

    rows = []
    for kind in signals.QUIET_KINDS:
        data = signals.noise(kind, (1000, 12), rng)
        counts = [
            sum(len(own) for part in np.hsplit(data, 3) for own in find(method, part))
            for method in METHODS
        ]
        rows.append([NOISE_NAMES[kind], *counts])
    yield "whole-quiet", table([f"Changes in {data.size:,} quiet values", *METHODS], rows)

    rows = []
    for data, _ in (
        signals.shared_changes("t3", 1.0, rng),
        signals.wide(rng, 1000, 32),
        signals.shared_changes("t3", 2.0, rng, 10_000, count=20, gap=100),
    ):
        size = f"{data.shape[1]} channels of {len(data):,} rows"
        rows.append([size, *(f"{1000 * _seconds(method, data):,.0f} ms" for method in METHODS)])
    yield "whole-time", table(["CPU time", *METHODS], rows)


def _f1(cases, method, strictness):
    tally = Tally(5)
    for data, truth in cases:
        tally.add(truth, find(method, data, strictness))
    return tally.f1


def _seconds(method, data):
    times = []
    while len(times) < 5 and sum(times) < 2:
        start = time.process_time()
        find(method, data)
        times.append(time.process_time() - start)
    return min(times)


def labelled(_):
    series = []
    for path in sorted((recordings.folder() / "tcpd").glob("*.csv")):
        labels = json.loads(path.with_suffix(".labels.json").read_text())["annotators"]
        series.append((recordings.read(path)[1], list(labels.values())))

    def score(method, strictness):
        found = [merged(find(method, data, strictness, _z_scores)) for data, _ in series]
        return np.mean(list(map(annotated_f1, (labels for _, labels in series), found)))

    nothing = np.mean([annotated_f1(labels, []) for _, labels in series])
    scores = [with_hindsight(method, score, TCPD_STRICTNESS) for method in METHODS]
    row = [f"{len(series)} series", *scores, f"{nothing:.2f}"]
    yield "tcpd", table(["Mean F1", *METHODS, "Reporting nothing"], [row])


def _z_scores(data):
    """Most of these series trend, and in units of their noise the peers would cut them to bits."""
    return (data - data.mean(axis=0)) / data.std(axis=0)
