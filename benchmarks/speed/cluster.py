"""A cluster's speed and costs beside the single daemon's: real processes, simulated feeds.

python -m benchmarks.speed.cluster [rates] [costs]

Everything runs on this machine, with one NATS server. So a rate says how far this machine's cores
go, and the processor time says what each process would do on a core of its own.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
import psutil

from benchmarks.speed.daemon_rig import Daemon, free_port, in_batches, readings, running, stepping

_ROWS = re.compile(r"^bdstream_samples_total\S* (\d+)$", re.MULTILINE)


class Cluster:
    """One NATS server, a gateway and some workers."""

    def __init__(self, stack, folder, count):
        self._stack, self.folder, self._port = stack, folder, free_port()
        program = shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")
        if program is None:
            sys.exit("this benchmark needs nats-server")
        command = [program, "-a", "127.0.0.1", "-p", str(self._port), "-js", "-sd", folder]
        self.server = psutil.Popen(command, stderr=subprocess.DEVNULL)
        stack.callback(_end, self.server)
        self.gateway = self.member("gateway")
        self.workers = [self.worker(number, count) for number in range(count)]

    def member(self, *words):
        member = Daemon(tempfile.mkdtemp(dir=self.folder), None)
        self._stack.callback(member.sender.close)
        listeners = member.config.read_text().partition("[[output]]")[0]
        servers = f'servers = ["nats://127.0.0.1:{self._port}"]'
        member.config.write_text(f"{listeners}[cluster]\n{servers}\n")
        try:
            member.start(words)
        finally:
            self._stack.callback(_end, member.process)
        return member

    def worker(self, number, count):
        return self.member("worker", "--number", str(number), "--of", str(count))

    def feed(self, payloads, total):
        """Send, and return the seconds until the workers have taken `total` rows in all."""
        began = time.perf_counter()
        for payload in payloads:
            self.gateway.sender.send(payload)
        while sum(sum(map(int, _ROWS.findall(w.get("/metrics")))) for w in self.workers) < total:
            if time.perf_counter() > began + 600:
                raise RuntimeError("the workers did not take every row")
            time.sleep(0.05)
        return time.perf_counter() - began

    def cpu_by_role(self):
        workers = sum(worker.cpu_seconds() for worker in self.workers)
        return workers, self.gateway.cpu_seconds(), sum(self.server.cpu_times()[:2])

    def stored_bytes(self, log):
        """What JetStream's files hold of the logs whose names start so."""
        files = self.folder.glob(f"jetstream/*/streams/bdstream-{log}*/msgs/*.blk")
        return sum(file.stat().st_size for file in files)


def _end(process):
    if process.poll() is None:
        process.kill()
        process.wait()


@contextmanager
def cluster(count):
    with ExitStack() as stack:
        folder = tempfile.TemporaryDirectory(prefix="bdstream-benchmark-", dir=".")
        yield Cluster(stack, Path(stack.enter_context(folder)).absolute(), count)


def rates(streams=32, count=15_000, rounds=3):
    """Streams of four channels in batches of 500 rows. The median of some rounds is reported."""
    rows = streams * count

    def payloads(done):
        feeds = [
            in_batches(readings(str(n), stepping(count, 4, n + done, first=done), done))
            for n in range(streams)
        ]
        return [payload for turn in zip(*feeds, strict=True) for payload in turn]

    sent = [payloads(done * count) for done in range(rounds)]

    def measure(system, cpu):
        """Rows a second, then each role's microseconds of processor time for a row."""
        found = []
        for done, part in enumerate(sent, 1):
            before = cpu()
            rate = rows / system.feed(part, done * rows)
            found.append(
                [rate, *(1e6 * (b - a) / rows for a, b in zip(before, cpu(), strict=True))]
            )
        return [statistics.median(column) for column in zip(*found, strict=True)]

    with running() as daemon:
        single, single_cpu = measure(daemon, lambda: [daemon.cpu_seconds()])
    yield "The daemon: rows a second", f"{single:,.0f}"
    yield "  processor time for a row", f"{single_cpu:.1f} µs"
    for workers, name in (1, "One worker"), (2, "Two workers"):
        with cluster(workers) as system:
            rate, *cpu = measure(system, system.cpu_by_role)
        yield f"{name}: rows a second", f"{rate:,.0f}"
        yield "  as a share of the daemon's", f"{rate / single:.2f}"
        times = ", ".join(f"{value:.1f} µs" for value in cpu)
        yield "  processor time for a row: workers, gateway, NATS", times


def costs(streams=1000, history=600, seconds=30):
    """Streams of 8 channels with full windows, at one row a second, each row a message."""
    values = [stepping(history + seconds, 8, n, every=200, first=n) for n in range(streams)]
    past = (
        payload
        for number, rows in enumerate(values)
        for payload in in_batches(readings(str(number), rows[:history]))
    )
    live = [readings(str(n), rows[history:], history) for n, rows in enumerate(values)]
    schedule = [msgspec.json.encode(rows[second]) for second in range(seconds) for rows in live]
    with cluster(1) as system:
        empty = system.workers[0].megabytes()
        system.feed(past, streams * history)
        system.workers[0].stop()
        state = system.stored_bytes("state") / streams
        began = time.perf_counter()
        system.workers = [worker := system.worker(0, 1)]
        takeover = time.perf_counter() - began

        before, logged = system.cpu_by_role(), system.stored_bytes("readings")
        sent, began = 0, time.perf_counter()
        while sent < len(schedule):
            due = int((time.perf_counter() - began) * streams)
            for payload in schedule[sent:due]:
                system.gateway.sender.send(payload)
            sent = due
            time.sleep(0.002)
        system.feed([], streams * (history + seconds))
        cores = [(b - a) / seconds for a, b in zip(before, system.cpu_by_role(), strict=True)]
        row = (system.stored_bytes("readings") - logged) / len(schedule)
        memory = f"{empty:,.0f} MB, {worker.megabytes():,.0f} MB"
        began = time.perf_counter()
        worker.stop()
        stopping = time.perf_counter() - began

    figure = "1,000 streams of 8 channels: cores of worker, gateway, NATS"
    yield figure, ", ".join(f"{value:.2f}" for value in cores)
    yield "  the worker's memory without and with them", memory
    yield "  log for a row", f"{row:,.0f} bytes"
    yield "  checkpoint of a stream", f"{state / 1000:,.0f} kB"
    yield "  checkpoint of all, and stop", f"{stopping:.1f} s"
    yield "  a replacement's start to ready", f"{takeover:.1f} s"


PARTS = {part.__name__: part for part in (rates, costs)}


def figures(parts=tuple(PARTS)):
    """Yields (figure, value), both as text."""
    for name in parts:
        yield from PARTS[name]()


if __name__ == "__main__":
    print("| Figure | Measured |\n|---|---|")
    for row in figures(sys.argv[1:] or PARTS):
        print(f"| {' | '.join(row)} |", flush=True)
