"""The `[http]` table, and what all ZeroMQ sockets' tables share."""

from pathlib import Path

import msgspec

from bdstream.config.access import Secret, is_loopback, server_tls, split_url
from bdstream.errors import InputError

_LAST_PORT = 65535


class Http(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    listen: str = "127.0.0.1:29464"
    url: str | None = None
    hosts: list[str] | None = None
    token: Secret | None = None
    certificate: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        host, _, port = self.listen.rpartition(":")
        if not host.strip("[]") or not _is_port(port) or "/" in host or not host.isprintable():
            raise InputError(f"listen must be HOST:PORT, not {self.listen!r}")
        if self.key is not None and self.certificate is None:
            raise InputError("key needs a certificate")
        if any(not name or {*name} & {*":/ *"} for name in self.hosts or ()):
            raise InputError('hosts must be plain names, such as "monitor.example"')
        if self.url is not None:
            parts = split_url(self.url, ("http", "https"))
            if parts is None or "@" in parts.netloc or {"?", "#", " "} & {*self.url}:
                raise InputError("url must be http://HOST:PORT/PATH or https://, with no password")

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    def check(self) -> None:
        if self.token is not None:
            self.token.read()
        if self.certificate is not None:
            server_tls(self.certificate, self.key)

    def exposure(self) -> str | None:
        """A warning, if strangers could use or overhear this listener."""
        if is_loopback(self.address[0]) or (self.token and self.certificate):
            return None
        if self.token is None:
            risk = "without a token: anyone who can reach it can read the data (set http.token)"
        else:
            risk = "without TLS: its token can be overheard (set http.certificate)"
        return f"HTTP listens on {self.listen}, beyond loopback, {risk}"


class Curve(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The daemon's own key, and either the clients that it admits or the server that it trusts."""

    key: str
    allow: list[str] | None = None
    server_key: str | None = None

    def __post_init__(self) -> None:
        if (self.allow is None) == (self.server_key is None):
            raise InputError("curve needs either allow (the clients' keys) or server_key")


class ZeroMQ(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    bind: str | None = None
    connect: str | None = None
    curve: Curve | None = None

    def __post_init__(self) -> None:
        if (self.bind is None) == (self.connect is None):
            raise InputError("a ZeroMQ socket needs either bind or connect")
        scheme, _, place = self.endpoint.partition("://")
        host, _, port = place.rpartition(":")
        if self.bind is None:
            is_tcp = host not in ("", "*") and _is_port(port) and int(port) > 0
        else:
            is_tcp = host != "" and (port == "*" or _is_port(port))
        usable = {"tcp": is_tcp, "ipc": place != ""}.get(scheme, False)
        if not usable or not place.isprintable():
            key = "connect" if self.bind is None else "bind"
            raise InputError(f"{key} must be tcp://HOST:PORT or ipc://PATH, not {self.endpoint!r}")

    @property
    def endpoint(self) -> str:
        return self.bind or self.connect or ""

    def check(self) -> None:
        if self.curve is None:
            return
        from bdstream.config import keys  # It imports ZeroMQ.

        keys.key_pair(Path(self.curve.key))
        if self.curve.server_key is None:
            keys.allowed_keys(self.curve.allow or [])
        else:
            keys.public_key(Path(self.curve.server_key))

    def exposure(self) -> str | None:
        scheme, _, place = (self.bind or "").partition("://")
        if scheme != "tcp" or self.curve or is_loopback(place.rpartition(":")[0]):
            return None
        return (
            f"ZeroMQ listens on {self.bind}, beyond loopback, without CURVE: "
            "anyone who can reach it can use it (set curve)"
        )


def _is_port(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= 5 and int(text) <= _LAST_PORT
