"""What the daemon counts about itself."""

import logging
import threading
from collections.abc import Mapping

from prometheus_client import Histogram, disable_created_metrics

from bdstream.daemon.logs import limited
from bdstream.feeds.readings import REASONS

log = logging.getLogger(__name__)

_OWN_REASONS = (
    "malformed",
    "too_large",
    "overload",
    "unauthorized",
    "too_many_streams",
    "out_of_memory",
    "stream_failed",
)
_BUCKETS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5)


class Counters:
    """Any thread may reject. The rest is written by the loop alone."""

    def __init__(self, rejected: Mapping[str, int] | None = None) -> None:
        self._lock = threading.Lock()
        # A counter that first appears at 1 has no increase, and would never alert.
        self._rejected = dict.fromkeys((*_OWN_REASONS, *REASONS), 0) | dict(rejected or {})
        self.messages: dict[str, int] = {}
        self.queued = self.streams = self.memory = 0
        self.waiting_since: float | None = None
        disable_created_metrics()
        self.window_duration = Histogram(
            "bdstream_window_duration_seconds",
            "The sampler's time for one stream's batch of readings.",
            buckets=_BUCKETS,
            registry=None,
        )

    def reject(self, reason: str, cause: str, count: int = 1) -> None:
        with self._lock:
            self._rejected[reason] = self._rejected.get(reason, 0) + count
        limited(log, reason, "rejected (%s): %s", reason, cause)

    def reject_size(self, source: str, size: int, limit: int) -> None:
        cause = f"a message on {source} has {size:,} bytes, and limits.message_bytes is {limit:,}"
        self.reject("too_large", cause)

    def rejected(self) -> dict[str, int]:
        with self._lock:
            return dict(self._rejected)
