"""The connection to NATS, on a thread of its own, and requests that are repeated until answered.

Every request in this package may be made twice without harm.
"""

import asyncio
import itertools
import json
import logging
import random
import ssl
import threading
import time
from collections.abc import Awaitable, Callable, Container, Coroutine, Iterable
from concurrent import futures
from typing import Any, TypeVar

from bdstream.config.cluster import Cluster
from bdstream.errors import InputError
from bdstream.runtime.logs import limited

try:
    from nats import errors
    from nats.aio.client import Client
except ImportError:
    raise InputError("a cluster needs nats-py: install bdstream with its extra [nats]") from None

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Answer = dict[str, Any]

NANOSECONDS = 10**9
FAULTS = (OSError, errors.Error)
NO_MESSAGE, NO_LOG, NAME_IN_USE, WRONG_SEQUENCE = 10037, 10059, 10058, 10071
# Refusals that no waiting cures, by JetStream's error code.
_ADVICE = {
    10027: "lower cluster.partitions",
    10047: "lower cluster.log_bytes, or raise the server's max_file_store",
    10065: "choose another cluster.name",
    10074: "set cluster.replicas = 1",
    10113: "the account must allow streams without max_bytes",
}
_FIRST_TIMEOUT, _LAST_TIMEOUT, _RETRY_SECONDS = 2.0, 16.0, 0.25
_PING_SECONDS = 5
_PATIENCE_SECONDS = 8.0
_AT_ONCE = 32
_ROOM_FOR_HEADERS = 1024


class Unreachable(InputError):
    """NATS could not be used, and the process has been told to stop."""


class Link:
    """Coroutines run on its thread. Other threads `start` them and `wait` for them."""

    name = "jetstream"  # Its label in the metrics.

    def __init__(
        self, settings: Cluster, stop: threading.Event, beat: Callable[[], None] = lambda: None
    ) -> None:
        self.settings = settings
        self._stop, self._beat = stop, beat
        self._client: Client | None = None
        first = random.randrange(len(settings.servers))
        self._servers = itertools.cycle(settings.servers[first:] + settings.servers[:first])
        self._connecting = asyncio.Lock()
        self.batching = (
            asyncio.Lock()
        )  # Batches of events take turns, or each cuts the other short.
        self._troubles: dict[object, str] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="nats", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        """Whether there is a connection, and no request is having to be repeated."""
        return self._client is not None and self._client.is_connected and not self._troubles

    @property
    def most_bytes(self) -> int:
        """The largest payload that the server takes."""
        assert self._client is not None
        return self._client.max_payload - _ROOM_FOR_HEADERS

    @property
    def server_version(self) -> tuple[int, int]:
        assert self._client is not None
        version = self._client.connected_server_version
        return version.major, version.minor

    def start(self, work: Coroutine[Any, Any, Result]) -> futures.Future[Result]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def wait(
        self, future: futures.Future[Result], meanwhile: Callable[[], object] = lambda: None
    ) -> Result:
        """Wait for as long as it takes, but after a stop only a little while NATS is in trouble."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not futures.wait([future], 0.1).done:
            self._beat()
            meanwhile()
            troubles = list(self._troubles.values())
            if not troubles or not self._stop.is_set():
                deadline = time.monotonic() + _PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                future.cancel()
                raise Unreachable(troubles[0])
        return future.result()

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        return self.wait(self.start(work))

    def close(self) -> None:
        futures.wait([self.start(self._close())], _FIRST_TIMEOUT)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def api(self, call: str, body: Answer | None = None, accept: Container = ()) -> Answer:
        payload = json.dumps(body).encode() if body else b""
        return await self.request(f"$JS.API.{call}", payload, accept=accept)

    async def request(
        self,
        subject: str,
        payload: bytes,
        headers: dict[str, str] | None = None,
        accept: Container[int] = (),
    ) -> Answer:
        """JetStream's answer. It holds an "error" only if `accept` has that error's code."""
        timeout, ticket = _FIRST_TIMEOUT, object()
        try:
            while True:
                try:
                    client = await self.client()
                    reply = await client.request(subject, payload, timeout, headers=headers)
                    answer = json.loads(reply.data)
                except _NoConnection as error:
                    trouble = str(error)
                except errors.NoRespondersError:
                    trouble = f"nothing answers on {subject}: is JetStream on, with a quorum?"
                except (*FAULTS, json.JSONDecodeError) as error:
                    trouble = f"NATS did not answer on {subject}: {_cause(error)}"
                    timeout = min(1.5 * timeout, _LAST_TIMEOUT)
                else:
                    if "error" not in answer or answer["error"].get("err_code") in accept:
                        return answer
                    trouble = _refusal(subject, answer["error"])
                self._troubles[ticket] = trouble
                limited(log, trouble[:12], "%s; trying again", trouble)
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            self._troubles.pop(ticket, None)

    async def client(self) -> Client:
        """A connected client. Its own reconnection is off: that would send old requests late."""
        async with self._connecting:
            if self._client is None or not self._client.is_connected:
                self._client = await self._connect(next(self._servers))
            return self._client

    async def _connect(self, url: str) -> Client:
        settings, client = self.settings, Client()
        faults: list[Exception] = []

        async def note(error: Exception) -> None:
            faults[:] = [error]
            if "permissions violation" in str(error).lower():
                limited(log, "permission", "NATS refuses this user: %s", _cause(error))

        try:
            await client.connect(
                [url if url.rpartition(":")[2].isdigit() else f"{url}:4222"],
                name=settings.name,
                error_cb=note,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                ping_interval=_PING_SECONDS,
                user=settings.username,
                password=settings.password.read() if settings.password else None,
                token=settings.token.read() if settings.token else None,
                tls=settings.tls(),
            )
        except FAULTS as error:
            await _discard(client)
            fault = faults[0] if faults else error
            trouble = f"cannot connect to NATS at {url}: {_cause(fault)}"
            # What has worked before is more likely a server's passing fault than the config's.
            if self._client is None and _is_mistake(fault):
                raise InputError(trouble) from None
            raise _NoConnection(trouble) from None
        if self._client is not None:
            log.info("connected to NATS again, at %s", url)
        return client

    async def _close(self) -> None:
        if self._client is not None:
            await _discard(self._client)
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class _NoConnection(ConnectionError):
    pass


async def together(works: Iterable[Awaitable[Result]], at_once: int = _AT_ONCE) -> list[Result]:
    """The results, with a few under way at a time. The first failure ends the rest."""
    waiting, results = enumerate(works), {}

    async def work_on() -> None:
        for index, work in waiting:
            results[index] = await work

    tasks = [asyncio.create_task(work_on()) for _ in range(at_once)]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
    return [results[index] for index in range(len(results))]


async def _discard(client: Client) -> None:
    try:
        await client.close()
    except FAULTS:
        return


def _refusal(subject: str, error: Answer) -> str:
    refusal = f"JetStream refuses {subject.removeprefix('$JS.API.')}: {error.get('description')}"
    if (code := error.get("err_code")) in _ADVICE:
        raise InputError(f"{refusal} ({_ADVICE[code]})")
    if "maximum bytes" in refusal:
        return f"the log of {subject} is full (cluster.log_bytes), so input waits for its worker"
    return refusal


def _is_mistake(fault: Exception) -> bool:
    wrong = ssl.SSLCertVerificationError | errors.SecureConnWantedError
    return isinstance(fault, wrong) or "authorization" in str(fault).lower()


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message} (see cluster.ca)"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    if "authorization" in str(error).lower():
        return "it refuses the credentials (see cluster.username, password and token)"
    return str(error).removeprefix("nats: ") or "timeout"
