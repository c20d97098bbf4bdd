"""CURVE for ZeroMQ: clients, and servers that admit only the keys on a list."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import zmq

from bdstream.config.keys import (
    allowed_keys,
    key_pair,
    public_key,
)

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def secure_client(socket: zmq.Socket, server_key: Path, secret_key: Path | None) -> None:
    """Make a socket a CURVE client. Without a key of its own it makes one up."""
    socket.curve_serverkey = public_key(server_key)
    pair = zmq.curve_keypair() if secret_key is None else key_pair(secret_key)
    socket.curve_publickey, socket.curve_secretkey = pair


class Gatekeeper:
    """Answers, for all the sockets of one context, whether a client's key is allowed."""

    def __init__(self, context: zmq.Context, on_refusal: Callable[[str], None]) -> None:
        self._context = context
        self._on_refusal = on_refusal
        self._allowed: dict[str, frozenset[bytes]] = {}
        self._authenticator: ThreadAuthenticator | None = None

    def secure_server(self, socket: zmq.Socket, secret_key: Path, allow: list[str]) -> None:
        domain = f"socket{len(self._allowed)}"
        self._allowed[domain] = allowed_keys(allow)
        socket.curve_publickey, socket.curve_secretkey = key_pair(secret_key)
        socket.curve_server = True
        socket.zap_domain = domain.encode()
        # Without this, libzmq admits every key whenever the authenticator is not running.
        socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
        if self._authenticator is None:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
        self._authenticator.configure_curve_callback(domain, self)

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq's question."""
        if key in self._allowed.get(domain, ()):
            return True
        self._on_refusal(f"the CURVE key {key.decode()} is not in `allow`")
        return False

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()
