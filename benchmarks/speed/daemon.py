"""The daemon's speed and memory, on the real process with simulated feeds."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import msgspec
import numpy as np
import zmq

import bdstream
from benchmarks.pages import table
from benchmarks.speed.daemon_rig import bare_loop_seconds, batches_of, readings, running, stepping

HEADER = ["Figure", "Measured"]


def rates(rng):
    """One stream of four channels, quiet and with steps."""
    rows = []
    for data, every in ("Quiet", 10**9), ("Steps", 1000):
        wall, processor = np.moveaxis(_seconds_a_row(rng, every), 2, 0)
        share, gain = np.median(wall[:, :-1] / wall[:, 1:], axis=0)
        ways = (
            ("the bare loop", ""),
            ("the daemon, one row a message", f"{share:.2f}"),
            ("the daemon, 500 rows a message", f"{gain:.1f}"),
        )
        medians = np.median(wall, axis=0), np.median(processor, axis=0)
        rows += [
            [f"{data}: {name}", f"{1e6 * used:.1f} µs", f"{round(1 / taken, -3):,.0f}", gained]
            for (name, gained), taken, used in zip(ways, *medians, strict=True)
        ]
    header = ["Receiver", "Processor time a row", "Rows a second", "Times the rate above"]
    yield "rates", table(header, rows)


def _seconds_a_row(rng, every, count=200_000, batched_parts=5, rounds=3):
    """(rounds, the bare loop and single rows and batches, wall and processor time)."""
    times, sent = [], (1 + batched_parts) * count
    with running() as daemon:
        for done in range(0, sent * rounds, sent):
            values = stepping(sent, 4, rng, every, done)
            singles = list(map(msgspec.json.encode, readings("house", values[:count], done)))
            batches = batches_of("house", values[count:], done + count)
            bare = bare_loop_seconds(singles)
            singly = daemon.timed_feed(singles, done + count)
            batched = daemon.timed_feed(batches, done + sent)
            times.append([bare, singly, np.divide(batched, batched_parts)])
    return np.array(times) / count


def fleet(rng, streams=1000, history=600, seconds=45):
    """Streams of 8 channels with full windows, at one row a second, scraped every 15 s.

    Each has a step every 200 rows, at moments of its own. Latency is from sending the row that
    decided an event to receiving that event.
    """
    values = [stepping(history + seconds, 8, rng, every=200, first=n) for n in range(streams)]
    past = (
        payload
        for number, rows in enumerate(values)
        for payload in batches_of(str(number), rows[:history])
    )
    live = [readings(str(n), rows[history:], history) for n, rows in enumerate(values)]
    schedule = [msgspec.json.encode(rows[second]) for second in range(seconds) for rows in live]
    with (
        running() as daemon,
        zmq.Context.instance().socket(zmq.SUB) as subscriber,
        ThreadPoolExecutor(1) as scraper,
    ):
        daemon.feed(past, streams * history)
        subscriber.subscribe("")
        subscriber.connect(daemon.output)
        time.sleep(0.5)

        def scrape():
            began = time.perf_counter()
            text = daemon.get("/metrics")
            return time.perf_counter() - began, text.count("\nbdstream_")

        sent, latencies, scrapes, megabytes = [], [], [], []
        cpu, began = daemon.cpu_seconds(), time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds + 0.5:
            for payload in schedule[len(sent) : int(elapsed * streams)]:
                sent.append(time.perf_counter())
                daemon.sender.send(payload)
            while subscriber.poll(1):
                event = json.loads(subscriber.recv_multipart()[1])
                deciding = (event["detected_index"] - history) * streams + int(event["stream"])
                latencies.append(time.perf_counter() - sent[deciding])
            if elapsed > 5 + 15 * len(scrapes):
                scrapes.append(scraper.submit(scrape))
                megabytes.append(daemon.megabytes())
        load = (daemon.cpu_seconds() - cpu) / elapsed
        slowest, series = max(scrape.result() for scrape in scrapes)
        daemon.feed([], streams * (history + seconds))
        megabytes.append(daemon.megabytes())
        daemon.stop()
        restart = daemon.start()
    latency = f"{1000 * np.quantile(latencies, 0.99):.0f} ms"
    rows = [
        ["Cores in use", f"{load:.2f}"],
        ["Resident memory", f"{max(megabytes):,.0f} MB"],
        [f"Slowest scrape, of {series:,} series", f"{slowest:.2f} s"],
        [f"Latency, 99th percentile of {len(latencies)} events", latency],
        ["Restart to ready, with every stream restored", f"{restart:.1f} s"],
    ]
    yield "fleet", table(HEADER, rows)


def memory(rng, count=10_000_000, part=100_000):
    """One stream of four channels, with a change every 1,000 rows."""
    header, row = ["Rows taken"], ["Resident memory"]
    with running() as daemon:
        for done in range(0, count, part):
            for payload in batches_of("long", stepping(part, 4, rng, first=done), done):
                daemon.sender.send(payload)
            if (done + part) % (count // 5) == 0:
                daemon.feed([], done + part)
                header.append(f"{done + part:,}")
                row.append(f"{daemon.megabytes():.0f} MB")
    yield "memory", table(header, [row])


def available_cores():
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def cores(rng, streams=8, count=30_000, channels=16):
    """The same streams on one core and on two: in the daemon, and in a program's own threads."""
    available = available_cores()
    if len(available) < 2:
        yield "cores", "Not measured: this needs Linux and two cores."
        return
    data = [stepping(count, channels, rng) for _ in range(streams)]
    feeds = [batches_of(str(n), values, size=250) for n, values in enumerate(data)]
    payloads = [payload for turn in zip(*feeds, strict=True) for payload in turn]

    def in_daemon(cores):
        with running(available[:cores]) as daemon:
            return daemon.feed(payloads, streams * count), daemon.changes()

    def in_threads(work, cores):
        began = time.perf_counter()
        with ThreadPoolExecutor(cores) as pool:
            results = list(pool.map(work, data))
        return time.perf_counter() - began, results

    rows = []
    for name, work in (
        ("The daemon", in_daemon),
        ("`StreamDetector` in threads", partial(in_threads, _events)),
        ("Reference: sorting in threads", partial(in_threads, _sorted_often)),
    ):
        seconds, results = zip(*map(work, (1, 2) * 3), strict=True)
        one, two = np.median(seconds[::2]), np.median(seconds[1::2])
        same = "yes" if results[0] and all(found == results[0] for found in results) else "NO"
        rows.append([name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}", same])
    work = f"{streams} streams of {channels} x {count:,}"
    yield "cores", table([work, "One core", "Two cores", "Gain", "The same results"], rows)


def _sorted_often(values):
    """Work that holds no lock, to show what this machine's second core is worth."""
    return [np.argsort(values, axis=None, kind="stable")[0] for _ in range(2)]


def _events(values):
    names = [str(number) for number in range(values.shape[1])]
    return bdstream.StreamDetector(names).update_many(values)
