"""The MQTT input against a real Mosquitto."""

import json
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from bdstream.config.access import Secret
from bdstream.config.inputs import MqttInput
from bdstream.inputs.mqtt import MqttSource
from bdstream.runtime.counters import Counters
from tests.receivers import PASSWORD
from tests.servers import Daemon, Mosquitto, wait_until
from tests.signals import as_last_revised, batches, messages, unbroken


def publish(broker, pairs, qos=1):
    """Publish in order, and wait until the broker has it all."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.username_pw_set("meter", PASSWORD)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    for topic, body in pairs:
        client.publish(topic, body if isinstance(body, str) else json.dumps(body), qos)
    client.publish("done", qos=1).wait_for_publish(60)
    client.disconnect()
    client.loop_stop()


@contextmanager
def source_of(**settings):
    source = MqttSource(MqttInput(topics=["t"], **settings), 1000, Counters())
    try:
        source.settle(60)
        yield source
    finally:
        source.close()


def test_credentials_tls_and_either_side_restarting(secured, tmp_path):
    config = f"""
    [[input]]
    type = "mqtt"
    url = "{secured.tls_url}"
    topics = ["meters/#"]
    username = "meter"
    password = {{ file = "password" }}
    ca = "ca.pem"
    certificate = "client.pem"
    client_id = "bdstream"
    """
    sent = [("meters/house", batch) for batch in batches(messages("house", 900))]
    secured.stop()
    with Daemon(tmp_path, config) as daemon:
        for part in sent[:3], sent[3:6]:
            wait_until(lambda: daemon.metric("input_connected") == 0, "the broker's absence")
            secured.start()
            daemon.wait_for("input_connected")
            publish(secured, part)
            daemon.wait_for_samples("house", 100 * (sent.index(part[-1]) + 1))
            if part[0] is sent[0]:
                secured.kill()
        # With a client_id, the broker keeps what is published while the daemon is away.
        assert daemon.stop() == 0
        publish(secured, sent[6:])
        daemon.start().wait_for_samples("house", 900)
        assert daemon.events() == as_last_revised(unbroken("house", 900))
        assert PASSWORD not in daemon.output() + daemon.get("/metrics")[1].decode()


def test_a_wrong_password_or_an_untrusted_broker_is_named(secured, tmp_path, caplog):
    (tmp_path / "wrong").write_text("guess")
    wrong = Secret(file=str(tmp_path / "wrong"))
    with source_of(url=secured.url, username="meter", password=wrong) as source:
        assert not source.connected and "refused the connection" in caplog.text
    with source_of(url=secured.tls_url, ca=str(tmp_path / "other.pem")) as source:
        assert not source.connected and "certificate verify failed" in caplog.text
    assert "guess" not in caplog.text


def test_the_queue_is_bounded_and_what_it_cannot_take_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr("bdstream.inputs.mqtt._WAITING_BYTES", 5000)
    with Mosquitto(tmp_path) as broker, source_of(url=broker.url) as source:
        publish(broker, [("t", "x" * 799)] * 20 + [("t", "x" * 1001)])
        wait_until(lambda: source._counters.rejected()["too_large"] == 1, "the last message")
        assert len(source.receive(100, 10**6)) == 5
        assert source._counters.rejected()["overload"] == 15
