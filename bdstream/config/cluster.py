"""The config's `[cluster]` table, and the names that it gives to things in JetStream."""

import re
import ssl
from functools import lru_cache
from urllib.parse import urlsplit

import msgspec

from bdstream.config.access import Secret, check_login, client_tls, is_loopback, split_url
from bdstream.errors import InputError
from bdstream.options import check_whole

_FNV_BASIS, _FNV_PRIME = 0x811C9DC5, 0x01000193


class Cluster(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    servers: list[str]
    name: str = "bdstream"
    partitions: int = 16
    replicas: int | None = None
    log_bytes: int = 256 << 20
    username: str | None = None
    password: Secret | None = None
    token: Secret | None = None
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        if not self.servers:
            raise InputError('servers must list at least one, such as "nats://127.0.0.1:4222"')
        if len({_scheme(url) for url in self.servers}) > 1:
            raise InputError("servers must all start with nats://, or all with tls://")
        if not re.fullmatch(r"[A-Za-z0-9_]{1,32}", self.name):
            raise InputError(f"name must be up to 32 letters, digits and _, not {self.name!r}")
        check_whole("partitions", self.partitions, 1, 1024)
        check_whole("replicas", self.copies, 1, 5)
        check_whole("log_bytes", self.log_bytes, 2 << 20, 2**60)
        check_login(self.username, self.password, self.token)
        if not self.uses_tls and (self.ca or self.certificate or self.key):
            raise InputError("ca, certificate and key need servers that start with tls://")

    @property
    def uses_tls(self) -> bool:
        return self.servers[0].startswith("tls:")

    @property
    def copies(self) -> int:
        """How many servers keep each message."""
        usual = 3 if len(self.servers) >= 3 else 1
        return usual if self.replicas is None else self.replicas

    def tls(self) -> ssl.SSLContext | None:
        return client_tls(self.ca, self.certificate, self.key) if self.uses_tls else None

    def check(self) -> None:
        """Read the secrets and the certificates, to find out now if they are unusable."""
        for secret in filter(None, (self.password, self.token)):
            secret.read()
        self.tls()

    def exposure(self) -> str | None:
        remote = [url for url in self.servers if not is_loopback(urlsplit(url).hostname or "")]
        if self.uses_tls or not remote:
            return None
        return (
            f"NATS is at {remote[0]}, beyond loopback, without TLS: "
            "data and credentials can be overheard (use tls://)"
        )

    def subject(self, *tokens: object) -> str:
        return ".".join(map(str, (self.name, *tokens)))

    def log(self, *tokens: object) -> str:
        """The name of a log: what JetStream calls a stream, a word that is taken here."""
        return "-".join(map(str, (self.name, *tokens)))

    def partition_of(self, stream: str) -> int:
        return _hash(stream) % self.partitions


@lru_cache(1 << 17)
def _hash(stream: str) -> int:
    """32-bit FNV-1a, so that the server's `partition()` mapping agrees with the gateway."""
    value = _FNV_BASIS
    for byte in stream.encode(errors="replace"):
        value = (value ^ byte) * _FNV_PRIME & 0xFFFFFFFF
    return value


def _scheme(url: str) -> str:
    # No message repeats the URL, which may hold a password.
    if "@" in url:
        raise InputError("servers must hold no credentials: set username and password, or token")
    parts = split_url(url, ("nats", "tls"))
    # The client reads the text itself, and knows its scheme only in lower case.
    if parts is None or url != f"{parts.scheme}://{parts.netloc}":
        raise InputError("each of servers must be nats://HOST:PORT, or tls://HOST:PORT for TLS")
    return parts.scheme
