"""Putting a gateway or a worker together from the daemon's parts."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing

from bdstream import __version__
from bdstream.cluster.gateway import Gateway
from bdstream.cluster.layout import prepare
from bdstream.cluster.link import Link, Unreachable
from bdstream.cluster.outputs import Outputs
from bdstream.cluster.partition import Shared
from bdstream.cluster.shelf import Shelf
from bdstream.cluster.wire import Unpacker
from bdstream.cluster.worker import Worker
from bdstream.compiling import compile_kernels
from bdstream.daemon import web
from bdstream.daemon.config import Config
from bdstream.daemon.counters import Counters
from bdstream.daemon.health import Health
from bdstream.daemon.intake import Intake
from bdstream.daemon.metrics import Metrics
from bdstream.daemon.service import stopping_at_signals, tuned_interpreter
from bdstream.daemon.store import event_json
from bdstream.daemon.streams import StreamTable
from bdstream.daemon.transports import ZeroMQOutput
from bdstream.daemon.views import StreamView
from bdstream.daemon.zeromq import Publisher, Sockets
from bdstream.records import Event

log = logging.getLogger(__name__)


class _Process(ExitStack):
    """What gateways and workers both have."""

    def open(
        self, config: Config, counters: Counters, views: Callable[[], Mapping[str, StreamView]]
    ) -> None:
        assert config.cluster is not None
        enter = self.enter_context
        self.stop, self.health = threading.Event(), Health()
        enter(stopping_at_signals(self.stop))
        self.link = enter(closing(Link(config.cluster, self.stop, self.health.beat)))
        self.metrics = Metrics(config.limits, counters, self.health, views)
        self.metrics.sources = [self.link]
        app = web.application(config.http, self.health, self.metrics.scrape)
        self._server = enter(closing(web.WebServer(config.http, app)))
        self.sockets = enter(closing(Sockets(counters)))

    def ready(self, role: str) -> None:
        self.enter_context(tuned_interpreter())
        self.health.not_ready = None
        log.info("bdstream %s is ready on %s, as %s", __version__, self._server.url, role)


def run_gateway(config: Config) -> None:
    """Run until SIGTERM or SIGINT."""
    try:
        with _Process() as process:
            counters = Counters()
            process.open(config, counters, dict)
            # The inputs open only when there is somewhere to put what they bring.
            process.health.not_ready = "waiting for NATS"
            process.link.run(prepare(process.link, config.state.retention_seconds, adjust=False))
            intake = process.enter_context(closing(Intake(config, process.sockets, counters)))
            process.metrics.sources = [*intake.sources, process.link]
            process.ready(f"a gateway for {', '.join(source.name for source in intake.sources)}")
            Gateway(intake, process.link, counters, process.health).run(process.stop)
    except Unreachable:
        log.info("stopped before NATS could be used")
    else:
        log.info("stopped, with everything in JetStream")


def run_worker(config: Config, number: int, count: int) -> None:
    """Run until SIGTERM or SIGINT."""
    try:
        with _Process() as process:
            _work(process, config, number, count)
    except Unreachable as error:
        log.warning("stopped without a checkpoint, so the next owner reads more again: %s", error)
    else:
        log.info("stopped, with everything saved")


def _work(process: _Process, config: Config, number: int, count: int) -> None:
    counters, shelf = Counters({"wrong_partition": 0}), Shelf()
    streams = process.enter_context(closing(StreamTable(config, counters, shelf.load)))
    process.open(config, counters, streams.views)
    link, health = process.link, process.health
    publishers = [
        Publisher(o, process.sockets) for o in config.output if isinstance(o, ZeroMQOutput)
    ]
    outputs = process.enter_context(closing(Outputs(config.output)))

    def announce(events: Sequence[tuple[str, Event]]) -> None:
        for publisher in publishers:
            for stream, event in events:
                publisher.publish(stream, event_json(stream, event))

    unpacker, news = Unpacker(config, counters), threading.Event()
    shared = Shared(config, link, counters, streams, shelf, unpacker, outputs, news)
    worker = Worker(number, count, shared, health, announce)
    process.metrics.registry.register(worker)
    process.metrics.registry.register(outputs)

    # A former owner keeps working while this one compiles.
    health.not_ready = "preparing the detector"
    compile_kernels(log.info)
    health.not_ready = "waiting for NATS"
    link.run(prepare(link, config.state.retention_seconds, adjust=True))
    health.not_ready = "restoring the streams"
    worker.run(process.stop, lambda: process.ready(f"worker {number} of {count}"))
