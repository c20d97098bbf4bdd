"""ZeroMQ sockets, opened as the config says."""

from pathlib import Path

import zmq

from bdstream.config.sockets import ZeroMQ
from bdstream.errors import InputError
from bdstream.network import curve
from bdstream.runtime.counters import Counters


class Sockets:
    """One context, whose sockets are opened as the config says and closed together."""

    def __init__(self, counters: Counters) -> None:
        self._context = zmq.Context()
        self._gatekeeper = curve.Gatekeeper(
            self._context, lambda cause: counters.reject("unauthorized", cause)
        )
        self._sockets: list[zmq.Socket] = []

    def make(self, kind: int, settings: ZeroMQ) -> zmq.Socket:
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        socket.linger = 0
        socket.ipv6 = "[" in settings.endpoint
        # ZeroMQ's own heartbeats would take back-pressure for a dead peer, and lose messages.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 60, 10
        if (keys := settings.curve) is None:
            return socket
        if keys.server_key is None:
            self._gatekeeper.secure_server(socket, Path(keys.key), keys.allow or [])
        else:
            curve.secure_client(socket, Path(keys.server_key), Path(keys.key))
        return socket

    def close(self) -> None:
        for socket in self._sockets:
            socket.close()
        self._gatekeeper.close()
        self._context.destroy(linger=0)


def attach(socket: zmq.Socket, settings: ZeroMQ) -> str:
    """Bind or connect, and return the endpoint with its real port."""
    try:
        if settings.bind is None:
            socket.connect(settings.endpoint)
            return settings.endpoint
        socket.bind(settings.bind.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        return socket.get_string(zmq.LAST_ENDPOINT)
    except zmq.ZMQError as error:
        action = "connect to" if settings.bind is None else "bind"
        cause = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot {action} {settings.endpoint}: {cause}") from None
