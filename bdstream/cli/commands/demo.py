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
from datetime import datetime, timedelta, tzinfo
from itertools import count, islice
from queue import SimpleQueue
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from bdstream.arrays import Rows
from bdstream.cli.sender import Sender
from bdstream.cli.simulate import simulate_house, stop_fridge
from bdstream.cli.terminal import say, start_logging
from bdstream.compiling import compile_kernels
from bdstream.config.inputs import ZeroMQInput
from bdstream.config.loading import Config, load_config
from bdstream.config.sockets import ZeroMQ
from bdstream.daemon import service
from bdstream.errors import InputError
from bdstream.feeds.readings import Values
from bdstream.incidents.lessons import parts_of
from bdstream.incidents.settings import ChannelNews
from bdstream.records import PASSING, Incident, News, iso_time, json_fields
from bdstream.runtime.desk import Desk
from bdstream.wording import clock_time, in_words

STREAM = "house"
# A row is a minute of the house's own clock, which starts a year ago so that it has room to hurry.
DAY = 1440
PAST_DAYS, DAYS_AGO = 42, 365
# The house has been running for a while, so that there is something to see at once.
HEAD_START = 600
# Every two weeks the fridge stops for these rows.
FAULT = range(HEAD_START + 60, HEAD_START + 540)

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
        settings = config.settings_of(STREAM)
        news = replace(settings.news, channels={"*": ChannelNews(unit="W")})
        config = dataclasses.replace(
            config,
            state=replace(config.state, directory=directory),
            streams=config.streams | {STREAM: replace(settings, news=news)},
        )
        demo = _Demo(feed, arguments.speed, config.zone)
        try:
            service.run(config, on_ready=demo.start, stop=demo.stop, on_event=demo.hear)
        finally:
            demo.end()


class _Demo:
    """The house and the printing of events, each on a thread beside the daemon."""

    def __init__(self, feed: int, speed: float, zone: tzinfo) -> None:
        self._zone = zone
        self.stop = threading.Event()
        self._news: SimpleQueue[News] = SimpleQueue()
        self._feed = feed
        self._speed = speed
        self._printing = threading.Lock()
        self._failure: BaseException | None = None

    def start(self, addresses: service.Addresses) -> None:
        page, endpoint = _reachable(addresses.http), _reachable(addresses.inputs[self._feed])
        self._spawn(lambda: self._print_events(page))
        self._spawn(lambda: self._send_house(endpoint, addresses.desk))

    def hear(self, stream: str, event: News) -> None:
        """Only queue it: a terminal that is paused must not stall the daemon."""
        if stream == STREAM and event.status not in PASSING:
            self._news.put(event)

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
            f"A simulated house, with six weeks of past, lives {self._speed:g} minutes a second. "
            "Its fridge is about to stop.\nChanges are only recorded, and an INCIDENT is news. "
            f"Times are in {self._zone}. Ctrl-C ends it.\n"
        )
        told: deque[tuple[str, tuple[str, ...]]] = deque(maxlen=100)
        while event := self._news.get():
            if isinstance(event, Incident):
                word = (event.outcome or "incident").upper()
                self._print(f"\n{self._clock(event.detected_time)}  {word}: {event.text}\n")
            elif (event.id, event.channels) not in told:
                told.append((event.id, event.channels))
                mark = " (revised)" * (event.status == "revised")
                self._print(f"{self._clock(event.time)}  {in_words(json_fields(event))}{mark}")

    def _clock(self, seconds: float | None) -> str:
        return clock_time(iso_time(seconds), self._zone)[11:]

    def _send_house(self, endpoint: str, desk: Desk) -> None:
        today = datetime.now(self._zone).replace(hour=0, minute=0, second=0, microsecond=0)
        first_time = (today - timedelta(days=DAYS_AGO)).timestamp()
        past = simulate_house(PAST_DAYS * DAY, has_routine=True)
        minutes = first_time + 60.0 * np.arange(-len(past.values), 0)
        for part in parts_of(Rows(minutes, past.values), past.channels, STREAM):
            desk.submit(STREAM, part).result()
        with Sender(endpoint, STREAM) as sender:
            sender.wait_for_daemon()
            rows, began = _house_rows(), time.monotonic()
            while True:
                due = HEAD_START + (time.monotonic() - began) * self._speed
                due = min(due, sender.rows + 5000, (time.time() - first_time) / 60)
                times = [first_time + 60 * row for row in range(sender.rows, int(due))]
                sender.send(times, list(islice(rows, len(times))))
                if self.stop.wait(0.05):
                    return


def _house_rows() -> Iterator[Values]:
    for seed in count(1):
        house = simulate_house(14 * DAY, seed, has_routine=True)
        stop_fridge(house, FAULT)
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
