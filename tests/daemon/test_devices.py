"""Three simulated MQTT devices, each with its own format, pace and clock, make one stream."""

import time

import numpy as np

from bdstream.records import iso_time
from tests.inputs.test_mqtt import publish
from tests.servers import Daemon, Mosquitto

CONFIG = """
timezone = "Asia/Tokyo"

[[input]]
type = "mqtt"
url = "URL"
topics = ["meter/#", "tele/#"]
format = "nested"

[[input.map]]
topic = "meter/events/rpc"
stream = "house"
time = "params.ts"
fields = { "params.em1:0.act_power" = "mains" }

[[input.map]]
topic = "tele/+/SENSOR"
stream = "house"
time = "Time"
fields = { "ENERGY.Power" = "{1}" }

[streams.house]
period = "10s"
"""
SECONDS, SPELL = 24_000, 1200
TOKYO = 9 * 3600


def test_their_changes_are_joined_and_their_dependency_is_learned(tmp_path):
    start = int(time.time()) // 10 * 10 - SECONDS - 600
    random = np.random.default_rng(0)
    # The heater and the pump take turns to switch, so neither changes when the other does.
    second = np.arange(SECONDS)
    heater = 2000.0 * (second // SPELL % 2)
    pump = 700.0 * ((second + SPELL // 2) // SPELL % 2)

    def meter(at):
        power = 300 + heater[at] + pump[at] + random.normal(0, 15)
        params = {"ts": start + at + 0.25, "em1:0": {"id": 0, "act_power": round(power, 1)}}
        return "meter/events/rpc", {"method": "NotifyStatus", "params": params}

    def plug(name, load, error, at):
        local = iso_time(start + at + error + TOKYO).removesuffix("Z")
        power = round(load[at] * random.normal(1, 0.005))
        return f"tele/{name}/SENSOR", {"Time": local, "ENERGY": {"Power": power}}

    # The heater's clock is 4 s fast, and the pump's 6 s slow.
    timed = [(at, meter(at)) for at in range(0, SECONDS, 5)]
    timed += [(at, plug("heater", heater, 4, at)) for at in range(3, SECONDS, 10)]
    timed += [(at, plug("pump", pump, -6, at)) for at in range(7, SECONDS, 9)]
    timed.sort(key=lambda pair: pair[0])

    with (
        Mosquitto(tmp_path, "max_queued_messages 0\nset_tcp_nodelay true") as broker,
        Daemon(tmp_path, CONFIG.replace("URL", broker.url)) as daemon,
    ):
        daemon.wait_for("input_connected")
        publish(broker, [message for _, message in timed], qos=0)
        # The last periods stay open for a while, in case a device has more to say.
        assert daemon.wait_for_samples("house", SECONDS // 10 - 3) <= SECONDS // 10 + 1
        assert daemon.metric("streams") == 1 and daemon.metric("rejected_total") == 0

        switches = range(SPELL // 2, SECONDS, SPELL // 2)
        changes = daemon.events()
        expected = [{"mains", "pump" if at % SPELL else "heater"} for at in switches]
        assert [set(change["channels"]) for change in changes] == expected
        for at, change in zip(switches, changes, strict=True):
            assert iso_time(start + at - 20) <= change["time"] <= iso_time(start + at + 20)

        def follows(given, channel):
            return daemon.metric("dependency_probability", given=given, channel=channel) or 0

        assert min(follows("heater", "mains"), follows("pump", "mains")) > 0.9
        assert max(follows("heater", "pump"), follows("pump", "heater")) < 0.1
