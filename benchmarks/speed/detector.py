"""The detector's processor time and memory: beside its peers, the paper's sampler, and itself."""

import time
import tracemalloc
from functools import partial

import numpy as np
import ruptures
from river.drift import ADWIN

import bdstream
from benchmarks import signals
from benchmarks.incidents.data import frames
from benchmarks.pages import table

BUSY_SPACING = 100  # the mean number of rows between changes in busy data


def seconds(works, rounds):
    """Each work's median processor time. They take turns, so that they share any disturbance."""
    times = np.empty((rounds, len(works)))
    for turn, which in np.ndindex(times.shape):
        began = time.process_time()
        works[which]()
        times[turn, which] = time.process_time() - began
    return np.median(times, axis=0)


def peak_bytes(work):
    """The most that `work` holds at once, in Python's objects, numpy's arrays and the kernels'."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def stream(data, portion=1000):
    """Events are dropped as they come, as by a program that runs for ever."""
    detector = bdstream.StreamDetector([str(number) for number in range(data.shape[1])])
    for start in range(0, len(data), portion):
        detector.update_many(data[start : start + portion])


def row_by_row(data):
    update = bdstream.StreamDetector([str(number) for number in range(data.shape[1])]).update
    for row in data.tolist():
        update(row)


def pelt(data):
    for channel in data.T:
        ruptures.KernelCPD("linear").fit(channel).predict(pen=2 * np.log(len(data)))


def adwin(data):
    for channel in data.T.tolist():
        update = ADWIN().update
        for value in channel:
            update(value)


def peers(rng):
    small, _ = signals.shared_changes("t3", 1.0, rng)
    long, _ = signals.shared_changes("t3", 2.0, rng, 50_000, count=100, gap=100)
    broad, _ = signals.wide(rng)
    house, buildings = (
        next(iter(frames(kind).values())).dropna().to_numpy()[:20_000]
        for kind in ("house", "buildings")
    )
    cases = (
        ("A stream of a real house", stream, "river's ADWIN", adwin, house, 9),
        ("A stream of a real building", stream, "river's ADWIN", adwin, buildings, 9),
        ("`detect`", bdstream.detect, "ruptures' PELT", pelt, small, 21),
        ("`detect`", bdstream.detect, "ruptures' PELT", pelt, long, 5),
        ("`detect`", bdstream.detect, "ruptures' PELT", pelt, broad, 5),
        ("A stream", stream, "river's ADWIN", adwin, long, 5),
        ("`update`, row by row", row_by_row, "river's ADWIN", adwin, long, 5),
    )
    rows = []
    for name, work, peer, reference, data, rounds in cases:
        work(small), reference(small)
        ours, theirs = seconds([partial(work, data), partial(reference, data)], rounds)
        figures = _duration(ours), peer, _duration(theirs), f"{ours / theirs:.2f}"
        rows.append([f"{name}, {_shape(data)}", *figures])
    header = ["Channels x samples", "bdstream", "Peer", "Its time", "Ratio"]
    yield "peers", table(header, rows)


def literal(rng):
    rows = []
    for data, _ in signals.sixteen_segments(rng), signals.shared_changes("t3", 1.0, rng):
        fast = partial(bdstream.detect, data)
        slow = partial(bdstream.detect, data, sampler="pseudo", noise="independent")
        fast(), slow(sweeps=2)
        (ours,), (papers,) = seconds([fast], 21), seconds([partial(slow, sweeps=2000)], 1)
        rows.append([_shape(data), _duration(ours), _duration(papers), f"{papers / ours:,.0f}"])
    header = ["Channels x samples", "Defaults", "The paper's, 2,000 iterations", "Times faster"]
    yield "literal", table(header, rows)


def quiet(samples, channels, rng):
    return signals.noise("t3", (samples, channels), rng)


def busy(samples, channels, rng):
    """Each change is a step of three deviations, which each channel joins with chance one half."""
    places = signals.scatter(samples // BUSY_SPACING, samples, BUSY_SPACING // 2, rng)
    steps = np.zeros((samples, channels))
    steps[places] = rng.choice((-3, 0, 0, 3), (len(places), channels))
    return quiet(samples, channels, rng) + steps.cumsum(axis=0)


def shared(samples, channels, rng):
    """One step, which every other channel takes."""
    data = quiet(samples, channels, rng)
    data[samples // 2 :, ::2] += 5
    return data


def scaling(rng):
    growths = ((10_000, 4), (100_000, 4)), ((5000, 6), (5000, 60))
    rows = []
    for name, work in ("`detect`", bdstream.detect), ("A stream", stream):
        work(busy(500, 2, rng))
        for make in quiet, busy, shared:
            for shapes in [((1000, 60), (1000, 600))] if make is shared else growths:
                data = [make(*shape, rng) for shape in shapes]
                works = [partial(work, one) for one in data]
                times, peaks = seconds(works, 3), [peak_bytes(one) for one in works]
                sizes = " to ".join(map(_shape, data))
                spent = " to ".join(map(_duration, times)), f"{times[1] / times[0]:.1f}"
                held = " to ".join(f"{p / 1e6:.2f}" for p in peaks), f"{peaks[1] / peaks[0]:.1f}"
                rows.append([f"{name}, {make.__name__}", sizes, *spent, *held])
    header = ["Case", "Channels x samples", "Time", "Factor", "Memory, MB", "Factor"]
    yield "scaling", table(header, rows)


def _shape(data):
    return f"{data.shape[1]} x {len(data):,}"


def _duration(seconds):
    if seconds >= 1:
        return f"{seconds:.1f} s"
    return f"{1000 * seconds:.{1 if seconds < 0.1 else 0}f} ms"
