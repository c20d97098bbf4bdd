"""When a gateway dies its streams go silent together, and a person is told so once."""

import json
import time
from collections.abc import Sequence
from itertools import groupby

from bdstream.outputs.courier import Courier
from bdstream.store.event_log import StoredEvent

# A silence waits until no other has come for this long, and for that long at most.
QUIET_SECONDS, LONGEST_SECONDS = 5.0, 90.0
# This many in a row are one message.
FEWEST = 4
_MOST = 20_000


class Gatherer(Courier):
    """Its receiver is sent one revision, or an array of many that are all open or all closed."""

    def _deliver(self, page: Sequence[StoredEvent]) -> None:
        while self._should_wait(page) and not self._finishing.wait(0.1 * QUIET_SECONDS):
            page = self._events.after(self._cursor, _MOST) or page
        if any(map(_silence, page)):
            page = self._events.after(self._cursor, _MOST)
        for status, group in groupby(page, _silence):
            run = list(group)
            if status and len(run) >= FEWEST:
                array = b"[" + b",".join(event.json for event in run) + b"]"
                super()._deliver([StoredEvent(run[-1].sequence, run[0].stored, array)])
            else:
                super()._deliver(run)

    def _should_wait(self, page: Sequence[StoredEvent]) -> bool:
        stored = [event.stored for event in page if _silence(event)]
        if not stored:
            return False
        now = time.time()
        return 0 <= now - stored[-1] < QUIET_SECONDS and now - stored[0] < LONGEST_SECONDS


def _silence(event: StoredEvent) -> str | None:
    """Its status, if it is of a silent channel."""
    fields = json.loads(event.json)
    return fields["status"] if fields.get("kind") == "silent" else None
