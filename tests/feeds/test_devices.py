"""Each example in config/devices, fed simulated payloads in its device's own form."""

import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from bdstream.config.loading import load_config
from bdstream.feeds.decoding import Decoder
from bdstream.pipeline import Pipeline

EXAMPLES = Path(__file__).parents[2] / "config" / "devices"
START = 1767225600.0


def tasmota(time, watts):
    local = datetime.fromtimestamp(time, ZoneInfo("Europe/Berlin")).strftime("%Y-%m-%dT%H:%M:%S")
    return json.dumps({"Time": local, "ENERGY": {"Total": 81.2, "Power": watts}, "TempUnit": "C"})


def shelly(time, watts):
    params = {"ts": time, "switch:0": {"id": 0, "apower": watts}}
    return json.dumps({"src": "dev1", "method": "NotifyStatus", "params": params})


def zigbee(_, watts):
    return json.dumps({"linkquality": 112, "power": watts, "state": "ON"})


def bare(_, watts):
    return str(watts)


DEVICES = {
    "tasmota": ("tele/plug1/SENSOR", tasmota, "house", "plug1"),
    "shelly-gen1": ("shellies/em-AB12/emeter/0/power", bare, "house", "em-AB12 0"),
    "shelly": ("dev1/events/rpc", shelly, "house", "dev1"),
    "zigbee2mqtt": ("zigbee2mqtt/washer", zigbee, "house", "washer"),
    "esphome": ("garage/sensor/mains_power/state", bare, "garage", "mains_power"),
    "home-assistant": ("ha/sensor/mains_power/state", bare, "house", "mains_power"),
    "emonhub": ("emon/emontx4/power1", bare, "house", "mains"),
}


@pytest.mark.parametrize("example", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_a_devices_step_is_one_change_at_its_time(example):
    topic, payload, stream, channel = DEVICES[example]
    config = load_config(EXAMPLES / f"{example}.toml")
    settings = config.settings_of(stream)
    decoder = Decoder(config.feeds[0], pytest.fail, config.timezone)
    pipeline, events = Pipeline(stream, settings, pytest.fail), []
    watts = np.random.default_rng(0).normal(80, 2, 200).round(1) + np.repeat([0, 2000], 100)
    for step, value in enumerate(watts.tolist()):
        now = START + step * settings.period + 1
        readings = decoder.decode(payload(now, value).encode(), topic, now)
        assert [reading.stream for reading in readings] == [stream]
        events += pipeline.push(readings, now)
    confirmed = [(e.channels, e.time) for e in events if e.status == "confirmed"]
    assert confirmed == [((channel,), START + 100 * settings.period)]


@pytest.mark.parametrize(
    ("example", "topic", "offline", "online"),
    [
        ("shelly", "dev1/online", b"false", b"true"),
        ("zigbee2mqtt", "zigbee2mqtt/dev1/availability", b'{"state": "offline"}', b"online"),
    ],
)
def test_a_device_that_goes_offline_has_no_value(example, topic, offline, online):
    decoder = Decoder(load_config(EXAMPLES / f"{example}.toml").feeds[0], lambda *_: None)
    assert [r.values for r in decoder.decode(offline, topic, START)] == [{"dev1": None}]
    assert decoder.decode(online, topic, START) == []
