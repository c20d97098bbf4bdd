"""From all inputs to readings by stream, a bounded and fair portion at a time."""

import time
from collections import defaultdict
from collections.abc import Iterator

import zmq

from bdstream.config.inputs import Input, MqttInput, ZeroMQInput
from bdstream.config.loading import Config
from bdstream.config.outputs import MqttOutput
from bdstream.feeds.decoding import Decoder
from bdstream.feeds.readings import Reading
from bdstream.feeds.runs import count_rows
from bdstream.inputs.backlog import Backlog
from bdstream.inputs.mqtt import MqttSource
from bdstream.inputs.source import Message, Source
from bdstream.inputs.zeromq import ZeroMQSource
from bdstream.network.zeromq import Sockets
from bdstream.runtime.counters import Counters

# One turn's portion: large enough to spread each call's cost, small enough to keep latency low.
_MESSAGES, _BYTES, _READINGS = 2048, 1 << 19, 4096
# An input that cannot push back is read well ahead, so that losses fall where they are counted.
_READ_AHEAD = 8
# A trickle is gathered for this long. Waking for each message would cost more than the message.
_TRICKLE, _GATHER_SECONDS = 32, 0.01
_DRAIN_SECONDS, _DRAIN_QUIET_SECONDS, _DRAIN_BYTES = 1.0, 0.1, 256 << 20
_FIRST_CONNECTION_SECONDS = 2.0

Batches = dict[str, list[Reading]]


def _open_source(settings: Input, config: Config, sockets: Sockets, counters: Counters) -> Source:
    most_bytes = config.limits.message_bytes
    match settings:
        case ZeroMQInput():
            return ZeroMQSource(settings, sockets, most_bytes, counters)
        case MqttInput():
            outputs = (output for output in config.output if isinstance(output, MqttOutput))
            own = tuple(topic for output in outputs for topic in output.own_topics)
            return MqttSource(settings, most_bytes, counters, own)


class Intake:
    def __init__(self, config: Config, sockets: Sockets, counters: Counters) -> None:
        self._limits, self._counters = config.limits, counters
        self.backlog: Backlog[Reading] = Backlog(config.limits.queued_readings)
        self._decoders: dict[Source, Decoder] = {}
        self._poller = zmq.Poller()
        self._gather_until = 0.0
        self._is_closed = False
        try:
            self._open(config, sockets)
        except BaseException:
            self.close()
            raise

    def _open(self, config: Config, sockets: Sockets) -> None:
        limits, counters = self._limits, self._counters
        for settings, feed in zip(config.input, config.feeds, strict=True):
            source = _open_source(settings, config, sockets, counters)
            if source.name in counters.messages:
                source.name += f" ({len(self._decoders) + 1})"
            counters.messages[source.name] = 0
            runs = source.pushes_back  # The backlog shares and drops single rows.
            self._decoders[source] = Decoder(
                feed, counters.reject, config.timezone, limits.nesting, limits.name_length, runs
            )
            self._poller.register(source.handle, zmq.POLLIN)
        deadline = time.monotonic() + _FIRST_CONNECTION_SECONDS
        for source in self._decoders:
            source.settle(max(0, deadline - time.monotonic()))

    @property
    def sources(self) -> list[Source]:
        return list(self._decoders)

    def take(self, wait_seconds: float) -> Batches:
        """The next portion. If there is nothing, wait this long for it."""
        if (pause := self._gather_until - time.monotonic()) > 0:
            time.sleep(pause)
        batches: Batches = defaultdict(list)
        for handle, _ in self._poller.poll(0 if self.backlog else int(1000 * wait_seconds)):
            for source in self._decoders:
                if source.handle != handle:
                    continue
                if source.pushes_back:
                    self._decode(source, source.receive(_MESSAGES, _BYTES), batches)
                else:
                    self._queue(source)
        if self.backlog:
            for stream, readings in self.backlog.take(_READINGS).items():
                batches[stream] += readings
        if 0 < len(batches) < _TRICKLE and sum(map(count_rows, batches.values())) < _TRICKLE:
            self._gather_until = time.monotonic() + _GATHER_SECONDS
        self._show_backlog()
        return batches

    def hold(self, seconds: float) -> None:
        """Take nothing for a while, but keep queueing what cannot wait at its sender."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if not sum(self._queue(s) for s in self._decoders if not s.pushes_back):
                time.sleep(_GATHER_SECONDS)
        self.maintain()
        self._show_backlog()

    def maintain(self) -> None:
        for source in self._decoders:
            source.maintain()

    def drain(self) -> Iterator[Batches]:
        """Close the inputs, and give all that had reached them."""
        received: list[tuple[Source, list[Message]]] = []
        deadline, room = time.monotonic() + _DRAIN_SECONDS, _DRAIN_BYTES
        # Receiving is quick, so it gets ahead of the senders before any slow work is done.
        while room > 0 and time.monotonic() < deadline:
            if not self._poller.poll(int(1000 * _DRAIN_QUIET_SECONDS)):
                break
            for source in self._decoders:
                received.append((source, messages := source.receive(_MESSAGES, _BYTES)))
                room -= sum(len(message[0]) for message in messages)
        self.close()
        for source in self._decoders:
            while messages := source.receive(_MESSAGES, _BYTES):
                received.append((source, messages))
        while self.backlog:
            yield self.backlog.take(_READINGS)
        for source, messages in received:
            yield self._decode(source, messages, defaultdict(list))

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            for source in self._decoders:
                source.close()

    def _queue(self, source: Source) -> int:
        messages = source.receive(_READ_AHEAD * _MESSAGES, _READ_AHEAD * _BYTES)
        if messages:
            batches = self._decode(source, messages, defaultdict(list))
            for stream, count in self.backlog.add(batches, messages[0][2]).items():
                most = self._limits.queued_readings
                cause = f"stream {stream!r} sends too fast: limits.queued_readings is {most:,}"
                self._counters.reject("overload", cause, count)
        return len(messages)

    def _decode(self, source: Source, messages: list[Message], batches: Batches) -> Batches:
        decode, limit = self._decoders[source].decode, self._limits.message_bytes
        self._counters.messages[source.name] += len(messages)
        for message in messages:
            if len(message[0]) > limit:
                self._counters.reject_size(source.name, len(message[0]), limit)
                continue
            try:
                for reading in decode(*message):
                    batches[reading.stream].append(reading)
            except Exception as error:
                self._counters.reject_fault(source.name, error)
        return batches

    def _show_backlog(self) -> None:
        self._counters.queued = len(self.backlog)
        self._counters.waiting_since = self.backlog.oldest_arrival()
