"""`bdstream demo`: the real daemon, fed a simulated house over ZeroMQ."""

import dataclasses
import logging
import re
import socket
import tempfile
import threading
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count, islice
from queue import SimpleQueue
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from bdstream.cli.sender import Sender
from bdstream.cli.simulate import simulate_house
from bdstream.cli.terminal import say, start_logging
from bdstream.compiling import compile_kernels
from bdstream.config.inputs import ZeroMQInput
from bdstream.config.loading import Config, load_config
from bdstream.config.sockets import ZeroMQ
from bdstream.daemon import service
from bdstream.errors import InputError
from bdstream.feeds.readings import Values
from bdstream.records import LASTING, Event, News, json_fields
from bdstream.wording import clock_time, in_words

STREAM = "house"
# The house has been running for a while, so that there is something to see at once.
HEAD_START = 600

Socket = TypeVar("Socket", bound=Struct)


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    start_logging(logging.WARNING)
    if arguments.config is None:
        config = _on_free_ports(config)
    feed = _house_input(config)
    compile_kernels(say)
    # Simulated changes must never end up among real ones, whatever the config says.
    with tempfile.TemporaryDirectory(prefix="bdstream-demo-") as directory:
        config = dataclasses.replace(config, state=replace(config.state, directory=directory))
        demo = _Demo(feed, arguments.speed)
        try:
            service.run(config, on_ready=demo.start, stop=demo.stop, on_event=demo.hear)
        finally:
            demo.end()


class _Demo:
    """The house and the printing of events, each on a thread beside the daemon."""

    def __init__(self, feed: int, speed: float) -> None:
        self.stop = threading.Event()
        self._changes: SimpleQueue[Event] = SimpleQueue()
        self._feed = feed
        self._speed = speed
        self._printing = threading.Lock()
        self._failure: BaseException | None = None

    def start(self, addresses: service.Addresses) -> None:
        page, endpoint = _reachable(addresses.http), _reachable(addresses.inputs[self._feed])
        self._spawn(lambda: self._print_events(page))
        self._spawn(lambda: self._send_house(endpoint))

    def hear(self, stream: str, event: News) -> None:
        """Only queue it: a terminal that is paused must not stall the daemon."""
        if stream == STREAM and isinstance(event, Event) and event.status in LASTING:
            self._changes.put(event)

    def end(self) -> None:
        with self._printing:
            self.stop.set()
        if self._failure:
            raise self._failure

    def _spawn(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                # A daemon that stops closes its input first, which is no failure of the house.
                if not self.stop.wait(5 if isinstance(error, InputError) else 0):
                    self._failure = error
            self.stop.set()

        threading.Thread(target=guarded, daemon=True).start()

    def _print(self, text: str) -> None:
        with self._printing:
            if not self.stop.is_set():
                print(text, flush=True)

    def _print_events(self, page: str) -> None:
        self._print(
            f"Live page: {page}/\nMetrics:   {page}/metrics\n\n"
            f"A simulated house sends {self._speed:g} rows a second, in watts. Ctrl-C stops it.\n"
            "Its changes, as they are confirmed (times in UTC):\n"
        )
        told: deque[tuple[str, tuple[str, ...]]] = deque(maxlen=100)
        while event := self._changes.get():
            if (event.id, event.channels) not in told:
                told.append((event.id, event.channels))
                change, mark = json_fields(event), " (revised)" * (event.status == "revised")
                self._print(f"{clock_time(change['time'])[11:]}  {in_words(change)}{mark}")

    def _send_house(self, endpoint: str) -> None:
        with Sender(endpoint, STREAM) as sender:
            sender.wait_for_daemon()
            rows, began = _house_rows(), time.monotonic()
            first_time = time.time() - HEAD_START / self._speed
            while True:
                elapsed = time.monotonic() - began
                due = min(HEAD_START + int(elapsed * self._speed), sender.rows + 5000)
                times = [first_time + row / self._speed for row in range(sender.rows, due)]
                sender.send(times, list(islice(rows, len(times))))
                if self.stop.wait(0.05):
                    return


def _house_rows() -> Iterator[Values]:
    for seed in count():
        house = simulate_house(20_000, seed)
        for row in house.values:
            yield dict(zip(house.channels, row.tolist(), strict=True))


def _house_input(config: Config) -> int:
    """The number, among the ZeroMQ inputs, of the first that the house can send to."""
    pairs = zip(config.input, config.feeds, strict=True)
    inputs = [(entry, feed) for entry, feed in pairs if isinstance(entry, ZeroMQInput)]
    for number, (entry, feed) in enumerate(inputs):
        if entry.bind and (entry.socket, feed.format) == ("pull", "json") and not entry.curve:
            return number
    raise InputError("the demo needs a ZeroMQ input that binds, pulls JSON and has no CURVE")


def _on_free_ports(config: Config) -> Config:
    """The default config, moved aside from a daemon or another demo that has its ports."""

    def bound(entry: Socket) -> Socket:
        is_taken = isinstance(entry, ZeroMQ) and not _is_free(entry.endpoint)
        return replace(entry, bind="tcp://127.0.0.1:*") if is_taken else entry

    listen = config.http.listen if _is_free(config.http.listen) else "127.0.0.1:0"
    return dataclasses.replace(
        config,
        http=replace(config.http, listen=listen),
        input=[bound(entry) for entry in config.input],
        output=[bound(entry) for entry in config.output],
    )


def _is_free(address: str) -> bool:
    try:
        socket.create_server(("127.0.0.1", int(address.rpartition(":")[2]))).close()
    except OSError:
        return False
    return True


def _reachable(address: str) -> str:
    """An address that stands for every interface, as one that can be connected to."""
    return re.sub(r"//(0\.0\.0\.0|\*):", "//127.0.0.1:", address).replace("//[::]:", "//[::1]:")
