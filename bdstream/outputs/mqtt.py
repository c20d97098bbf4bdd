"""The MQTT output: each event at QoS 1, on a topic of its stream."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from bdstream.config.outputs import MqttOutput
from bdstream.network.mqtt import client_maker
from bdstream.outputs.bodies import with_text
from bdstream.outputs.courier import DeliveryError

TIMEOUT_SECONDS = 10.0


class MqttPublisher:
    """A failure discards the client, whose own queue would send a copy for every attempt."""

    def __init__(self, settings: MqttOutput) -> None:
        self._url, self._prefix = settings.url, settings.prefix
        self._new_client = client_maker(settings)
        self._client: Client | None = None
        self._refusal: ReasonCode | None = None

    def send(self, event_json: bytes) -> None:
        event = with_text(event_json)
        topic = self._prefix + topic_level(event["stream"])
        try:
            client = self._client or self._connect()
            message = client.publish(topic, json.dumps(event, ensure_ascii=False), qos=1)
            if message.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
                raise DeliveryError("the connection ended")
            self._wait(client, message.is_published)
        except (OSError, DeliveryError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            raise DeliveryError(f"{self._url}: {cause}") from None

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.disconnect()

    def _connect(self) -> Client:
        self._client = client = self._new_client()
        self._refusal = None
        client.on_connect = self._on_connect
        client.reconnect()
        self._wait(client, client.is_connected)
        return client

    def _on_connect(
        self, _: Client, __: object, ___: object, reason: ReasonCode, ____: object
    ) -> None:
        self._refusal = reason if reason.is_failure else None

    def _wait(self, client: Client, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not is_done():
            outcome = client.loop(1.0)
            if self._refusal is not None:
                raise DeliveryError(f"it refused the connection ({self._refusal})")
            if outcome != MQTTErrorCode.MQTT_ERR_SUCCESS:
                raise DeliveryError("the connection ended")
            if time.monotonic() > deadline:
                raise DeliveryError("timed out")


def topic_level(name: str) -> str:
    """A broker hangs up on a wildcard, a non-character or too many levels in a topic."""
    return "".join(quote(c, safe="") if c in "/+#%" or not c.isprintable() else c for c in name)
