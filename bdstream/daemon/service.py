"""Putting the daemon together, and taking it apart in the reverse order."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

from bdstream import __version__
from bdstream.compiling import compile_kernels
from bdstream.config.loading import Config, check_config
from bdstream.daemon.loop import Loop
from bdstream.inputs.intake import Intake
from bdstream.inputs.zeromq import ZeroMQSource
from bdstream.network.zeromq import Sockets
from bdstream.outputs.deliveries import Deliveries
from bdstream.outputs.home_assistant import announcing
from bdstream.outputs.zeromq import Publishers
from bdstream.records import News
from bdstream.runtime.counters import Counters
from bdstream.runtime.desk import Desk
from bdstream.runtime.health import Health
from bdstream.runtime.process import stopping_at_signals, tuned_interpreter
from bdstream.runtime.stream_table import StreamTable
from bdstream.store.writer import StorageError, Store
from bdstream.web import api
from bdstream.web.metrics import Metrics
from bdstream.web.orders import Orders
from bdstream.web.page.routes import Page
from bdstream.web.server import WebServer, application

log = logging.getLogger(__name__)


class Addresses(NamedTuple):
    """Where the daemon is, with the ports that it really got."""

    http: str
    inputs: list[str]
    desk: Desk


def run(
    config: Config,
    on_ready: Callable[[Addresses], object] | None = None,
    stop: threading.Event | None = None,
    on_event: Callable[[str, News], object] | None = None,
) -> None:
    """Run until SIGTERM, SIGINT or `stop`. The loop waits for the callbacks: keep them short."""
    stop = stop or threading.Event()
    for warning in check_config(config):
        log.warning("%s", warning)
    with ExitStack() as stack:
        enter = stack.enter_context
        enter(stopping_at_signals(stop))
        store = enter(closing(Store(config.state.directory, config.state.retention_seconds)))
        counters, health = Counters(store.rejected()), Health()
        streams = enter(closing(StreamTable(config, counters, store.load)))
        metrics = Metrics(config.limits, counters, health, streams.views)
        app = application(config.http, health, metrics.scrape)
        api.add_routes(app, store.logs, config.zone)
        desk = Desk()
        Orders(desk, streams.views, health).add_routes(app)
        Page(config, streams, store.logs, counters, health).add_routes(app)
        server = enter(closing(WebServer(config.http, app)))
        sockets = enter(closing(Sockets(counters)))
        publishers = Publishers(config.output, sockets)
        intake = enter(closing(Intake(config, sockets, counters)))
        metrics.sources = intake.sources
        deliveries = enter(_delivering(config, store))
        metrics.registry.register(deliveries)

        health.not_ready = "preparing the detector"
        compile_kernels(log.info)
        health.not_ready = "restoring the streams"
        streams.resume(store.last_readings(), set(store.journaled()), store.open_incidents())
        enter(announcing(config, streams.views, desk.submit, "daemon"))

        def announce(events: Sequence[tuple[str, News]]) -> None:
            deliveries.wake()
            publishers.publish(events)
            if on_event is not None:
                for stream, event in events:
                    on_event(stream, event)

        enter(tuned_interpreter())
        health.not_ready = None
        inputs = ", ".join(source.name for source in intake.sources)
        log.info("bdstream %s is ready on %s, reading from %s", __version__, server.url, inputs)
        if on_ready is not None:
            endpoints = [s.name for s in intake.sources if isinstance(s, ZeroMQSource)]
            on_ready(Addresses(server.url, endpoints, desk))
        Loop(intake, streams, store, counters, health, announce, desk).run(stop)
    log.info("stopped, with everything saved")


@contextmanager
def _delivering(config: Config, store: Store) -> Iterator[Deliveries]:
    with closing(Deliveries(config, lambda topic, _: store.logs[topic])) as deliveries:
        yield deliveries
    # Without this last word on the cursors, the next start would only send some events again.
    with suppress(StorageError):
        store.commit()
