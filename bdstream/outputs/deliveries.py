"""From the config's outputs to running couriers, and their metrics."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from prometheus_client.core import Metric

from bdstream.config.outputs import (
    Delivered,
    GrafanaOutput,
    MqttOutput,
    Output,
    WebhookOutput,
    by_name,
    cursor_key,
)
from bdstream.errors import InputError
from bdstream.outputs.courier import Courier, Log, Receiver
from bdstream.outputs.grafana import Grafana
from bdstream.outputs.http import Webhook
from bdstream.outputs.mqtt import MqttPublisher
from bdstream.runtime.counters import family

_GRACE_SECONDS = 2.0
_METRICS: dict[str, tuple[str, Callable[[Courier], float]]] = {
    "delivered_total": ("Events that the receiver accepted.", lambda c: c.delivered),
    "failures_total": ("Attempts that failed and will be repeated.", lambda c: c.failures),
    "skipped_total": ("Events given up, as the receiver refuses only them.", lambda c: c.skipped),
    "backlog": ("Stored events that wait to be delivered.", Courier.backlog),
    "lag_seconds": ("How long the oldest of the backlog has waited.", Courier.lag_seconds),
}


def open_receiver(settings: Delivered) -> Receiver:
    """Reads the secrets, and connects to nothing yet."""
    match settings:
        case WebhookOutput():
            return Webhook(settings)
        case MqttOutput():
            return MqttPublisher(settings)
        case GrafanaOutput():
            return Grafana(settings)


class Deliveries:
    """A courier for each output that delivers. It is also a Prometheus collector."""

    def __init__(self, outputs: Sequence[Output], log_of: Callable[[str], Log]) -> None:
        """`log_of` gives the log that an output follows, from the key of its cursor."""
        self._couriers = [
            Courier(name, open_receiver(output), log_of(key), key)
            for name, output in by_name(outputs).items()
            for key in [cursor_key(output)]
        ]

    def wake(self) -> None:
        for courier in self._couriers:
            courier.wake()

    def close(self) -> None:
        """Receivers that are up get a moment for the last events. The rest wait in the log."""
        for courier in self._couriers:
            courier.finish()
        deadline = time.monotonic() + _GRACE_SECONDS
        for courier in self._couriers:
            courier.join(max(0.0, deadline - time.monotonic()))

    def collect(self) -> Iterator[Metric]:
        for name, (meaning, read) in _METRICS.items() if self._couriers else ():
            # A log that cannot be read must not take the rest of the scrape with it.
            with suppress(InputError):
                values = {courier.name: read(courier) for courier in self._couriers}
                yield family(f"output_{name}", meaning, "output", values)
