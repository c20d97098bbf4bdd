"""Requests to one HTTP server, and the webhook."""

import http.client
import json
import ssl
import string
from collections.abc import Mapping
from contextlib import closing
from typing import Any
from urllib.parse import quote

from bdstream import __version__
from bdstream.config.access import client_tls
from bdstream.config.outputs import HttpOutput
from bdstream.outputs.bodies import with_text
from bdstream.outputs.courier import DeliveryError, RefusalError

TIMEOUT_SECONDS = 10.0
_LONGEST_ANSWER = 1 << 20
# These speak of the event. Any other status speaks of the server, the address or the secret.
_REFUSALS = (400, 409, 413, 422)


class HttpServer:
    """Follows no redirect and uses no proxy, so a secret goes to the configured host alone."""

    def __init__(self, settings: HttpOutput) -> None:
        place = settings.place()
        self.path, self.query = place.path, place.query
        self._host, self._netloc = place.hostname or "", place.netloc
        self._tls: ssl.SSLContext | None = None
        if place.scheme == "https":
            self._tls = client_tls(settings.ca, settings.certificate, settings.key)
        self._port = place.port or (443 if self._tls else 80)
        self._headers: dict[str, str | bytes] = {
            "Content-Type": "application/json",
            "User-Agent": f"bdstream/{__version__}",
        }
        if authorization := settings.authorization():
            self._headers["Authorization"] = authorization

    def request(
        self, method: str, target: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> bytes:
        """Send `body` as JSON. Returns the answer to a GET; of others only the status counts."""
        data = None if body is None else json.dumps(body, ensure_ascii=False).encode()
        target = quote(target, safe=string.punctuation)
        try:
            with closing(self._connection()) as connection:
                connection.request(method, target, data, {**self._headers, **(headers or {})})
                with connection.getresponse() as response:
                    self._check(response.status)
                    return response.read(_LONGEST_ANSWER) if method == "GET" else b""
        except OSError as error:
            raise DeliveryError(f"{self._netloc}: {error.strerror or error}") from None
        except http.client.HTTPException:
            raise DeliveryError(f"{self._netloc} does not answer in HTTP") from None

    def _connection(self) -> http.client.HTTPConnection:
        if self._tls is None:
            return http.client.HTTPConnection(self._host, self._port, TIMEOUT_SECONDS)
        return http.client.HTTPSConnection(
            self._host, self._port, timeout=TIMEOUT_SECONDS, context=self._tls
        )

    def _check(self, status: int) -> None:
        # The server's own words are left out: they may repeat the request.
        if not 200 <= status < 300:
            cause = f"{self._netloc} answered {status} {http.client.responses.get(status, '')}"
            raise (RefusalError if status in _REFUSALS else DeliveryError)(cause.strip())


class Webhook:
    def __init__(self, settings: HttpOutput) -> None:
        self._server = server = HttpServer(settings)
        self._target = (server.path or "/") + (f"?{server.query}" if server.query else "")

    def send(self, event_json: bytes) -> None:
        event = with_text(event_json)
        key = f"{event['id']}.{event['revision']}"
        self._server.request("POST", self._target, event, {"Idempotency-Key": key})

    def close(self) -> None:
        """Each request has a connection of its own."""
