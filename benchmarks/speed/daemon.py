"""The daemon's speed and memory, on the real process with simulated feeds.

python -m benchmarks.speed.daemon [rates] [fleet] [memory] [cores]
"""

import json
import os
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np
import zmq

from benchmarks.speed.daemon_rig import bare_loop_seconds, in_batches, readings, running, stepping


def rates(count=300_000, rounds=3):
    """One stream of four channels. Each round times all three ways, and medians are reported."""
    ratios, gains, singly, batched = [], [], [], []
    with running() as daemon:
        for done in range(0, 3 * count * rounds, 3 * count):
            messages = readings("house", stepping(3 * count, 4, done, first=done), done)
            singles = [msgspec.json.encode(message) for message in messages[:count]]
            batches = in_batches(messages[count:])
            bare = count / bare_loop_seconds(singles)
            singly.append(count / daemon.feed(singles, done + count))
            batched.append(2 * count / daemon.feed(batches, done + 3 * count))
            ratios.append(singly[-1] / bare)
            gains.append(batched[-1] / singly[-1])
    median = statistics.median
    yield "One-row messages a second", f"{median(singly):,.0f}", ""
    yield "  as a share of a bare json.loads loop's", f"{median(ratios):.2f}", "0.25 or more"
    yield "Rows a second in batches of 500", f"{median(batched):,.0f}", ""
    yield "  times the rate of one-row messages", f"{median(gains):.1f}", "3 or more"
    with running() as daemon:
        daemon.stop()
        yield "Start to ready", f"{daemon.start():.1f} s", "under 3 s"


def fleet(streams=1000, history=600, seconds=45):
    """Streams of 8 channels with full windows, at one row a second, scraped every 15 s.

    Each has a step every 200 rows, at moments of its own. Latency is from sending the row that
    decided an event to receiving that event.
    """
    values = [stepping(history + seconds, 8, n, every=200, first=n) for n in range(streams)]
    past = (
        payload
        for number, rows in enumerate(values)
        for payload in in_batches(readings(str(number), rows[:history]))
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
        yield "1,000 streams of 8 channels: cores", f"{load:.2f}", "under 0.5"
        yield "  memory", f"{max(*megabytes, daemon.megabytes()):,.0f} MB", "under 1,000 MB"
        yield f"  slowest scrape ({series:,} series)", f"{slowest:.2f} s", "under 1 s"
        latency = f"{1000 * np.quantile(latencies, 0.99):.0f} ms"
        yield f"  latency, 99th percentile of {len(latencies)} events", latency, "under 250 ms"
        daemon.stop()
        yield "  restart to ready", f"{daemon.start():.1f} s", ""


def memory(count=10_000_000, part=100_000):
    """One stream of four channels, with a change every 1,000 rows."""
    megabytes = []
    with running() as daemon:
        for done in range(0, count, part):
            for payload in in_batches(readings("long", stepping(part, 4, done, first=done), done)):
                daemon.sender.send(payload)
            if (done + part) % (count // 10) == 0:
                daemon.feed([], done + part)
                megabytes.append(daemon.megabytes())
    value = f"{megabytes[0]:.0f} MB, {megabytes[-1]:.0f} MB"
    yield "Memory after one and after ten million rows", value, "flat"


def cores(streams=8, count=30_000, channels=16):
    """The same batches for several streams, with the daemon held to one core and to two."""
    available = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(available) < 2:
        yield "Gain from a second core", "not measured: needs Linux and two cores", ""
        return
    feeds = [
        in_batches(readings(str(n), stepping(count, channels, n)), 250) for n in range(streams)
    ]
    payloads = [payload for turn in zip(*feeds, strict=True) for payload in turn]
    seconds, changes = [], []
    for allowed in available[:1], available[:2]:
        with running(allowed) as daemon:
            seconds.append(daemon.feed(payloads, streams * count))
            changes.append(daemon.changes())
    gain = f"{seconds[0] / seconds[1]:.2f} times"
    yield f"Gain from a second core, {streams} streams of {channels} channels", gain, ""
    same = "yes" if changes[0] == changes[1] else "NO"
    yield f"  the same {len(changes[0])} changes as on one core", same, "yes"


PARTS = {part.__name__: part for part in (rates, fleet, memory, cores)}


def figures(parts=tuple(PARTS)):
    """Yields (figure, value, target), all as text."""
    for name in parts:
        yield from PARTS[name]()


if __name__ == "__main__":
    print("| Figure | Measured | Target |\n|---|---|---|")
    for row in figures(sys.argv[1:] or PARTS):
        print(f"| {' | '.join(row)} |", flush=True)
