import json

import pytest

from bdstream.cluster.following import Entry
from bdstream.cluster.packing import PULSE, READINGS, Unpacker, pack
from bdstream.config.loading import parse_config
from bdstream.errors import InputError
from bdstream.feeds.readings import Reading
from bdstream.feeds.runs import decode_run
from bdstream.runtime.counters import Counters
from tests import signals


def unpack(data, headers, counters):
    unpacker = Unpacker(parse_config({"limits": {"message_bytes": 100}}), counters)
    return unpacker.readings(Entry(1, 1.7e9, 0, data, headers))


def rejected(counters):
    return {reason: count for reason, count in counters.rejected().items() if count}


def test_readings_are_split_to_fit_jetstream_and_only_one_too_large_is_left_out():
    readings = [Reading("house", n / 3, {"a": n / 7, "b": None}, n, False, True) for n in range(99)]
    wide = Reading("house", 0.0, {"a" * 600: 1.0})
    counters = Counters()
    payloads = list(pack([*readings[:40], wide, *readings[40:]], 500, counters))
    assert max(map(len, payloads)) <= 500
    assert [r for payload in payloads for r in unpack(payload, READINGS, counters)] == readings
    assert rejected(counters) == {"too_large": 1}


def test_a_batch_in_columns_is_taken_apart_only_if_too_large_for_jetstream():
    sent = signals.messages("house", 100)
    whole = decode_run(json.dumps(sent).encode(), signals.START, {"house", "a", "b"})
    counters = Counters()

    def passed(most_bytes):
        payloads = pack([whole], most_bytes, counters)
        return [reading for payload in payloads for reading in unpack(payload, READINGS, counters)]

    assert passed(5000) == [whole]
    assert passed(500) == [Reading("house", m["time"], m["values"]) for m in sent]
    assert rejected(counters) == {}


@pytest.mark.parametrize(
    "data, headers, expected",
    [
        (b"", PULSE, {}),
        (b"\xff", {}, {"malformed": 1}),
        (b" " * 101, {}, {"too_large": 1}),
        (b"\x91\x01", READINGS, {"malformed": 1}),
        (b"{}", {"Bdstream-Format": "other"}, {"malformed": 1}),
    ],
)
def test_a_jetstream_entry_without_readings(data, headers, expected):
    counters = Counters()
    assert unpack(data, headers, counters) == []
    assert rejected(counters) == expected


def test_a_fault_in_the_decoder_costs_only_its_jetstream_entry(monkeypatch):
    monkeypatch.setattr("bdstream.feeds.decoding.Decoder.decode", lambda *_: 1 / 0)
    counters = Counters()
    assert unpack(b"{}", {}, counters) == []
    assert rejected(counters) == {"malformed": 1}


def test_a_newer_gateways_entry_stays_in_jetstream():
    with pytest.raises(InputError, match="upgrade bdstream"):
        unpack(b"", {"Bdstream-Format": "readings-2"}, Counters())
