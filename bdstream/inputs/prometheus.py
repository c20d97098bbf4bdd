"""The Prometheus input: the past of some queries, and then each new step of them.

It keeps nothing between runs. The whole past is sent at each start: a new stream learns it in
silence, and any other takes only what it has missed.
"""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from functools import partial
from typing import TypeVar

import msgspec
import numpy as np

from bdstream.arrays import Rows
from bdstream.config.inputs import PrometheusInput
from bdstream.config.loading import Config
from bdstream.feeds.alignment import Aligner
from bdstream.feeds.readings import Reading
from bdstream.feeds.stamps import DAY
from bdstream.feeds.wire.matrix import Columns, readings_of
from bdstream.incidents.lessons import REMEMBERED, Course
from bdstream.incidents.orders import Refusal
from bdstream.inputs.mailbox import Mailbox
from bdstream.inputs.querying import MOST_POINTS, Queries
from bdstream.inputs.source import Receipt
from bdstream.network.http import NoAnswer
from bdstream.runtime.counters import Counters
from bdstream.runtime.desk import Submit
from bdstream.runtime.logs import limited
from bdstream.wording import duration, plural

log = logging.getLogger(__name__)
Result = TypeVar("Result")

# Enough for all that is remembered, at the default period of 30 s.
_MOST_PAST_STEPS = 1_200_000
# The values in one fetch, and the bytes of the messages that are made of them.
_MOST_VALUES, _MESSAGE_BYTES = 200_000, 1 << 18
# A step is asked for this long after its time, when the scrapes up to it have been stored.
_DELAY_SECONDS = 1.0
_RETRY_SECONDS, _LOOK_SECONDS = 2.0, 0.2
# The series of the last day are looked for this often: Prometheus's own look-back.
_SURVEY_SECONDS = 300.0


class _Stopped(Exception):
    pass


class PrometheusSource(Mailbox):
    pushes_back = True

    def __init__(
        self, settings: PrometheusInput, config: Config, counters: Counters, submit: Submit | None
    ) -> None:
        super().__init__()
        self.name = settings.name
        self.connected: bool | None = False
        self._settings, self._config, self._submit = settings, config, submit
        self._period, self._reject = settings.seconds, counters.reject
        self._queries = Queries(settings, counters.reject)
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="prometheus-input", daemon=True).start()

    def stop(self) -> None:
        super().stop()
        self._stopping.set()

    def _run(self) -> None:
        try:
            done, width = self._learn_past()
            while True:
                self._pause((done + 1) * self._period + _DELAY_SECONDS - time.time())
                # A clock that was set back must not make it wait for the old time.
                newest = self._newest_step()
                done = min(done, newest)
                for columns in self._stretches(
                    max(done + 1, newest - _MOST_PAST_STEPS), newest, width
                ):
                    self._send(readings_of(self._settings.stream, columns, columns, ""))
                    width = max(width, len(columns))
                done = newest
        except _Stopped:
            pass
        except Exception:
            self.connected = False
            log.exception("%s has failed, and needs a restart", self.name)

    def _learn_past(self) -> tuple[int, int]:
        """Returns the last step that it has sent, and about how many channels there are."""
        stream, period = self._settings.stream, self._period
        newest, present = self._patiently(self._present)
        count = min(int(min(self._settings.past_seconds, REMEMBERED) / period), _MOST_PAST_STEPS)
        if count == 0:
            return newest - 1, len(present)
        every = max(1, int(_SURVEY_SECONDS / period))
        first = newest - min(count, int(DAY / period))
        lately = [*(present | self._patiently(partial(self._queries.fetch, first, newest, every)))]
        settings, rows = self._config.settings_of(stream), 0
        is_taught = bool(lately and self._submit and settings.news.is_on)
        aligner, course = Aligner(settings, lambda *_: None), Course(lately, secrets.token_hex(8))
        for columns in self._stretches(newest - count, newest - 1, len(lately)):
            # A series that has ended would be a channel that is silent from the start.
            rows += self._send(readings_of(stream, columns, present, "past"))
            if is_taught:
                # A channel that joins a live stream can only be taught its past.
                aligner.take(readings_of(stream, columns, {*lately}, "more"), now=0.0)
                is_taught = self._teach(course, aligner.rows(lately), is_last=False)
        if is_taught:
            self._teach(course, [Rows(np.zeros(0), np.zeros((0, len(lately))))], is_last=True)
        what = f"{duration(rows * period)} of {plural(len(present), 'channel')}"
        log.info("%s has %s for stream %r", self.name, what if rows else "no past", stream)
        return newest - 1, len(lately)

    def _present(self) -> tuple[int, Columns]:
        newest = self._newest_step()
        present = self._queries.fetch(newest, newest)
        if not present:
            self._reject("unconfigured", f"no query of {self.name} has a series at present", 0)
        return newest, present

    def _stretches(self, first: int, last: int, width: int) -> Iterator[Columns]:
        size = max(1, min(MOST_POINTS, _MOST_VALUES // max(1, width)))
        for start in range(first, last + 1, size):
            yield self._patiently(partial(self._queries.fetch, start, min(last, start + size - 1)))

    def _send(self, readings: list[Reading]) -> int:
        """As bdstream's own messages, so that they are checked as any sender's are."""
        most = min(_MESSAGE_BYTES, self._config.limits.message_bytes // 2)
        parts: list[bytes] = []
        size = 0
        for number, one in enumerate(readings, 1):
            message = {"stream": one.stream, "time": one.time, "values": one.values}
            parts.append(
                msgspec.json.encode(message | ({"recorded": "past"} if one.recorded else {}))
            )
            if (size := size + len(parts[-1]) + 1) >= most or number == len(readings):
                stored: futures.Future[None] = futures.Future()
                receipt = Receipt(partial(stored.set_result, None), is_urgent=bool(one.recorded))
                self.put((b"[" + b",".join(parts) + b"]", "", time.time(), False, receipt))
                self._await(stored)
                parts, size = [], 0
        return len(readings)

    def _teach(self, course: Course, stretches: list[Rows], is_last: bool) -> bool:
        """Returns whether the stream has taken it."""
        assert self._submit is not None
        try:
            for rows in stretches:
                for part in course.parts(rows, is_last):
                    self._await(self._submit(self._settings.stream, part))
        except _Stopped:
            raise
        except Exception as error:
            trace = None if isinstance(error, Refusal) else error
            log.warning("%s could not teach all of the past: %s", self.name, error, exc_info=trace)
            return False
        return True

    def _patiently(self, ask: Callable[[], Result]) -> Result:
        while True:
            try:
                result = ask()
            except NoAnswer as error:
                self.connected = False
                limited(log, (self.name, "down"), "no input from %s, trying again", error)
                self._pause(_RETRY_SECONDS)
            else:
                if not self.connected:
                    key = self.name, "up"
                    limited(log, key, "connected to %s", self.name, level=logging.INFO)
                self.connected = True
                return result

    def _newest_step(self) -> int:
        return int((time.time() - _DELAY_SECONDS) / self._period)

    def _await(self, future: futures.Future) -> None:
        while not futures.wait([future], _LOOK_SECONDS).done:
            self._pause(0)
        future.result()

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(min(max(0.0, seconds), self._period + _RETRY_SECONDS)):
            raise _Stopped
