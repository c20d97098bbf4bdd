"""The outputs of the real daemon, against a real Mosquitto and local HTTP receivers."""

import json
import re
import socket
import subprocess
import threading
from pathlib import Path

import jinja2
import yaml

from tests.receivers import PASSWORD, Annotations, HttpReceiver, subscribed
from tests.servers import Daemon, Mosquitto, program, wait_until
from tests.signals import EVERY, START, as_last_revised, batches, lasting, messages, unbroken

MANUAL = Path(__file__).parents[2] / "docs/outputs.md"


def output(kind, url, extra=""):
    return f'[[output]]\ntype = "{kind}"\nurl = "{url}"\n{extra}\n'


def without_repeats(bodies):
    unique = {(body["id"], body["revision"]): body for body in bodies}
    return [{key: body[key] for key in body if key != "text"} for body in unique.values()]


def wait_for_delivery(daemon, *names):
    for name in names:
        wait_until(lambda name=name: daemon.metric("output_backlog", output=name) == 0, name)


def test_receivers_that_are_down_or_hang_delay_nothing_and_miss_nothing(tmp_path):
    sent, expected = batches(messages("house", 900)), lasting(unbroken("house", 900))
    down, annotations = HttpReceiver(), Annotations()
    with (
        HttpReceiver() as up,
        HttpReceiver(annotations) as grafana,
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        outputs = [
            output("webhook", f"{down.url}/{PASSWORD}"),
            output("webhook", f"{up.url}/hook?a=b"),
            output("webhook", f"http://127.0.0.1:{silent.getsockname()[1]}", 'name = "silent"'),
            output("grafana", f"{grafana.url}/grafana/", 'token = { env = "TOKEN" }'),
        ]
        retention = '[state]\ndirectory = "state"\nretention = 0.001\n'
        with Daemon(tmp_path, retention + "".join(outputs), {"TOKEN": PASSWORD}) as daemon:
            assert daemon.metric("output_failures_total") == 0
            daemon.send(sent[:5])
            daemon.wait_for_samples("house", 500)
            wait_for_delivery(daemon, "webhook-2", "grafana")
            daemon.wait_for("output_failures_total", 2, output="webhook")
            assert daemon.metric("output_backlog", output="webhook") == len(up.accepted) > 0
            assert daemon.metric("output_lag_seconds", output="silent") > 0
            scrape = daemon.get("/metrics")[1]
            subprocess.run([program("promtool"), "check", "metrics"], input=scrape, check=True)
            assert daemon.stop() == 0

            # Each keeps its own place, even in another order.
            daemon.configure(retention + outputs[1] + outputs[0] + outputs[3])
            daemon.start().send(sent[5:])
            daemon.wait_for_samples("house", 900)
            with down:
                wait_for_delivery(daemon, "webhook", "webhook-2", "grafana")
            wait_until(lambda: daemon.metric("output_lag_seconds") == 0, "no lag")
            assert "Connection refused" in daemon.output() and "delivers again" in daemon.output()
            assert PASSWORD not in daemon.output() + scrape.decode()
            assert not any(
                PASSWORD.encode() in file.read_bytes() for file in daemon.state.iterdir()
            )
    assert up.accepted == down.accepted and len(up.accepted) == len(expected)
    assert without_repeats(up.accepted) == expected
    first = up.requests[0]
    assert first.path == "/hook?a=b" and first.headers["Content-Type"] == "application/json"
    assert first.headers["Idempotency-Key"] == f"{expected[0]['id']}.{expected[0]['revision']}"
    assert re.fullmatch(r"house: [ab] \+[\d.]+( and b \+[\d.]+)?", first.body["text"])
    steps = [1000 * (START + row) for row in range(EVERY, 900, EVERY)]
    assert [annotation["time"] for annotation in annotations.stored] == steps


def test_an_event_that_was_under_way_at_a_kill_is_sent_again(tmp_path):
    answering = threading.Event()
    with HttpReceiver(lambda _: 204 if answering.wait(60) else 500) as hook:
        with Daemon(tmp_path) as daemon:
            daemon.send(batches(messages("before", 300)))
            daemon.wait_for("changepoints_total")
            daemon.wait_for_samples("before", 300)
            assert daemon.stop() == 0
            daemon.configure(output("webhook", hook.url))
            daemon.start().send(batches(messages("house", 450)))
            daemon.wait_for_samples("house", 450)
            wait_until(lambda: hook.requests, "the first request")
            daemon.kill()
            answering.set()
            wait_for_delivery(daemon.start(), "webhook")
        assert hook.requests[0].body == hook.requests[1].body
        # Nothing from before the output was added.
        assert without_repeats(hook.accepted) == lasting(unbroken("house", 450))


def test_mqtt_outlasts_the_broker_and_drives_the_home_assistant_example(tmp_path):
    awkward = "a/+/#%\uffff"
    house = messages("house", 450)
    for message in house:
        message["values"] = {"mains": 200 * message["values"]["a"]}
    with (
        Mosquitto(tmp_path, "persistence true") as broker,
        subscribed(broker, "bdstream/events/+") as received,
    ):
        everything = f'[[input]]\ntype = "mqtt"\nurl = "{broker.url}"\ntopics = ["#"]\n'
        direct = '[[input]]\ntype = "zeromq"\nbind = "{input}"\n'
        with Daemon(tmp_path, everything + direct + output("mqtt", broker.url)) as daemon:
            daemon.wait_for("input_connected")
            daemon.send(batches(house))
            daemon.wait_for_samples("house", 450)
            wait_for_delivery(daemon, "mqtt")
            broker.stop()
            daemon.send(batches(messages(awkward, 450)))
            daemon.wait_for_samples(awkward, 450)
            daemon.wait_for("output_failures_total", 2)
            broker.start()
            wait_for_delivery(daemon, "mqtt")

            def arrived():
                bodies = without_repeats(json.loads(message.payload) for message in received)
                return as_last_revised(bodies)

            stored = daemon.events(stream="house") + daemon.events(stream=awkward)
            wait_until(lambda: arrived() == stored, "every event")
            assert daemon.metric("messages_total", input=broker.url) == 0
    assert {(message.topic, message.qos) for message in received} == {
        ("bdstream/events/house", 1),
        ("bdstream/events/a%2F%2B%2F%23%25%EF%BF%BF", 1),
    }

    (automation,) = yaml.safe_load(re.search(r"```yaml\n(.*?)```", MANUAL.read_text(), re.S)[1])
    notifications = {}
    for message in received:

        def render(text, payload=message.payload):
            template = jinja2.Template(text, undefined=jinja2.StrictUndefined)
            return template.render(trigger={"payload_json": json.loads(payload)}).strip()

        is_triggered = message.topic == automation["triggers"][0]["topic"]
        if is_triggered and render(automation["conditions"][0]["value_template"]) == "True":
            data = automation["actions"][0]["data"]
            notifications[render(data["notification_id"])] = render(data["message"])
    assert list(notifications) == [stored[0]["id"]]
    assert re.fullmatch(r"house: mains \+[12],\d{3}", notifications[stored[0]["id"]])
