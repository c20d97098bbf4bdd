"""The `[[output]]` tables."""

import base64
import hashlib
from collections.abc import Sequence
from urllib.parse import SplitResult

import msgspec

from bdstream.config.access import (
    Broker,
    Secret,
    check_login,
    client_tls,
    split_url,
)
from bdstream.config.sockets import ZeroMQ
from bdstream.errors import InputError


class HttpOutput(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How to reach an HTTP server. No message repeats the URL, whose path may be a secret."""

    url: str | Secret
    name: str | None = None
    token: Secret | None = None
    username: str | None = None
    password: Secret | None = None
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        _check_name(self.name)
        if isinstance(self.url, str):
            self.place()
        check_login(self.username, self.password, self.token)

    def place(self) -> SplitResult:
        url = self.url if isinstance(self.url, str) else self.url.read()
        if (parts := split_url(url, ("http", "https"))) is None:
            raise InputError("url must be http://HOST:PORT/PATH, or https:// for TLS")
        if "@" in parts.netloc:
            raise InputError("url must hold no credentials: set username and password")
        if parts.scheme == "http" and (self.ca or self.certificate or self.key):
            raise InputError("ca, certificate and key need a url that starts with https://")
        return parts

    def authorization(self) -> bytes | None:
        if self.token is not None:
            return f"Bearer {self.token.read()}".encode()
        if self.password is not None:
            return b"Basic " + base64.b64encode(f"{self.username}:{self.password.read()}".encode())
        return None

    def check(self) -> None:
        self.authorization()
        if self.place().scheme == "https":
            client_tls(self.ca, self.certificate, self.key)

    @property
    def destination(self) -> str:
        return self.url if isinstance(self.url, str) else f"{self.url.file} {self.url.env}"


class WebhookOutput(HttpOutput, frozen=True, kw_only=True, tag_field="type", tag="webhook"):
    pass


class GrafanaOutput(HttpOutput, frozen=True, kw_only=True, tag_field="type", tag="grafana"):
    pass


class MqttOutput(Broker, frozen=True, kw_only=True, tag_field="type", tag="mqtt"):
    name: str | None = None
    topic: str = "bdstream/events"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_name(self.name)
        has_wildcard = "+" in self.topic or "#" in self.topic
        if not self.topic.strip("/") or not self.topic.isprintable() or has_wildcard:
            raise InputError(f"topic must be an MQTT topic without + or #, not {self.topic!r}")

    @property
    def prefix(self) -> str:
        return self.topic.rstrip("/") + "/"

    @property
    def destination(self) -> str:
        return f"{self.url} {self.prefix}"


class ZeroMQOutput(ZeroMQ, frozen=True, kw_only=True, tag_field="type", tag="zeromq"):
    pass


# The types of output that follow the stored events, and all types. Each is known by its tag.
Delivered = WebhookOutput | MqttOutput | GrafanaOutput
Output = ZeroMQOutput | Delivered


def cursor_key(output: Delivered) -> str:
    """What an output is known by across restarts, wherever it stands in the config."""
    if output.name is not None:
        return output.name
    digest = hashlib.sha256(output.destination.encode()).hexdigest()
    return f"{output.__struct_config__.tag} {digest[:16]}"


def by_name(outputs: Sequence[Output]) -> dict[str, Delivered]:
    """Those of the outputs that deliver, by their names in logs and metrics."""
    delivered = [output for output in outputs if isinstance(output, Delivered)]
    if len(set(map(cursor_key, delivered))) < len(delivered):
        raise InputError("output: two have the same name, or the same url and no name")
    taken = {output.name for output in delivered}
    named = {}
    for output in delivered:
        kind = str(output.__struct_config__.tag)
        free = [kind, *(f"{kind}-{number + 2}" for number in range(len(delivered)))]
        name = output.name or next(name for name in free if name not in taken)
        taken.add(name)
        named[name] = output
    return named


def _check_name(name: str | None) -> None:
    if name is not None and not (name and name.isprintable()):
        raise InputError("name must be one line of text")
