"""The ZeroMQ output: all news, at once, to whoever is subscribed."""

from collections.abc import Sequence

import zmq

from bdstream.config.outputs import Output, ZeroMQOutput, topics_of
from bdstream.network.zeromq import Sockets, attach
from bdstream.records import News, Topic, news_json, topic_of

_EVENTS_WAITING = 10_000
_SUBSCRIPTION_BYTES = 1 << 16


class Publishers:
    """The PUB outputs. They never wait: a subscriber that falls far behind misses events."""

    def __init__(self, outputs: Sequence[Output], sockets: Sockets) -> None:
        self._sockets: dict[Topic, list[zmq.Socket]] = {"events": [], "incidents": []}
        for settings in outputs:
            if isinstance(settings, ZeroMQOutput):
                socket = sockets.make(zmq.PUB, settings)
                socket.sndhwm = _EVENTS_WAITING
                socket.maxmsgsize = _SUBSCRIPTION_BYTES
                socket.linger = 1000
                attach(socket, settings)
                for topic in topics_of(settings):
                    self._sockets[topic].append(socket)

    def publish(self, events: Sequence[tuple[str, News]]) -> None:
        for stream, event in events:
            for socket in self._sockets[topic_of(event)]:
                # Topics match by prefix. The newline lets a subscriber ask for exactly one stream.
                socket.send_multipart([f"{stream}\n".encode(), news_json(stream, event)])
