"""What a partition's log holds: a gateway's readings, a producer's JSON, an order, or a pulse."""

from collections.abc import Iterator

import msgspec

from bdstream.cluster.following import Entry
from bdstream.cluster.link import Link
from bdstream.config.loading import Config
from bdstream.errors import InputError
from bdstream.feeds.decoding import Decoder
from bdstream.feeds.readings import Reading
from bdstream.feeds.runs import one_by_one
from bdstream.feeds.settings import Feed
from bdstream.incidents.orders import Order
from bdstream.runtime.counters import Counters

_FORMAT = "Bdstream-Format"
# A gateway has decoded its readings, and JSON could not say which had no time or were retained.
READINGS = {_FORMAT: "readings-1"}
# Only lets time pass.
PULSE = {_FORMAT: "pulse"}
# A stream's name, and what a person tells it.
ORDER = {_FORMAT: "order-1"}

_decode_readings = msgspec.msgpack.Decoder(list[Reading]).decode
_decode_order = msgspec.msgpack.Decoder(tuple[str, Order]).decode


def pack(readings: list[Reading], most_bytes: int, counters: Counters) -> Iterator[bytes]:
    """The readings in order, in payloads that the server takes."""
    payload = msgspec.msgpack.encode(readings)
    if len(payload) <= most_bytes:
        yield payload
    elif half := len(readings) // 2:
        yield from pack(readings[:half], most_bytes, counters)
        yield from pack(readings[half:], most_bytes, counters)
    elif (run := readings[0].run) is not None:
        yield from pack(one_by_one(readings[0], run), most_bytes, counters)
    else:
        cause = f"stream {readings[0].stream!r}: a reading has {len(payload):,} bytes"
        counters.reject("too_large", f"{cause}, more than the NATS server's max_payload")


class Unpacker:
    def __init__(self, config: Config, counters: Counters) -> None:
        limits = self._limits = config.limits
        self._counters = counters
        counters.messages[Link.name] = 0
        self._json = Decoder(
            Feed(), counters.reject, config.timezone, limits.nesting, limits.name_length, runs=True
        )

    def order(self, entry: Entry) -> tuple[str, Order] | None:
        try:
            is_order = entry.headers.get(_FORMAT) == ORDER[_FORMAT]
            return _decode_order(entry.data) if is_order else None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            self._counters.reject("malformed", f"not an order: {error}")
            return None

    def readings(self, entry: Entry) -> list[Reading]:
        kind, size = entry.headers.get(_FORMAT), len(entry.data)
        self._counters.messages[Link.name] += kind != PULSE[_FORMAT]
        if kind is None and size > self._limits.message_bytes:
            self._counters.reject_size(Link.name, size, self._limits.message_bytes)
        elif kind is None:
            try:
                return self._json.decode(entry.data, "", entry.time)
            except Exception as error:
                # The entry stays in the log, so it would end each replacement as well.
                self._counters.reject_fault(Link.name, error)
        elif kind == READINGS[_FORMAT]:
            try:
                return _decode_readings(entry.data)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                self._counters.reject("malformed", f"not a gateway's readings: {error}")
        elif kind.startswith("readings-"):
            # They have been acknowledged, so they wait in the log for a worker that knows them.
            raise InputError(f"a gateway writes the newer format {kind[:20]!r}: upgrade bdstream")
        elif kind not in (PULSE[_FORMAT], ORDER[_FORMAT]):
            self._counters.reject("malformed", f"unknown {_FORMAT} {kind[:20]!r}")
        return []
