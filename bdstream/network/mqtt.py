"""MQTT clients, made as the config says."""

from collections.abc import Callable

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from bdstream.config.access import Broker, client_tls

KEEPALIVE_SECONDS = 30
_LONGEST_BACK_OFF_SECONDS = 10


def client_maker(broker: Broker) -> Callable[[], Client]:
    """Read the secrets now, for clients that connect once their loop is started.

    With a `client_id` the session lasts, so the broker keeps messages while a client is away.
    """
    password = broker.password.read() if broker.password else None
    tls = client_tls(broker.ca, broker.certificate, broker.key) if broker.uses_tls else None

    def new_client() -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2, broker.client_id or "", clean_session=not broker.client_id
        )
        if broker.username is not None:
            client.username_pw_set(broker.username, password)
        if tls is not None:
            client.tls_set_context(tls)
        client.reconnect_delay_set(1, _LONGEST_BACK_OFF_SECONDS)
        client.connect_async(*broker.address, keepalive=KEEPALIVE_SECONDS)
        return client

    return new_client
