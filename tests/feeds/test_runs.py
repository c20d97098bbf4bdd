"""A batch taken as columns must leave no trace of that: its twin is the same batch row by row."""

import json
from collections import Counter

import msgspec
import numpy as np
import pytest

from bdstream.config.detection import resolve
from bdstream.feeds.decoding import Decoder
from bdstream.feeds.readings import Reading
from bdstream.feeds.runs import count_rows
from bdstream.feeds.settings import Feed
from bdstream.pipeline import Pipeline

START, ROWS, BATCH = 1_700_000_000, 600, 100
ODD = 250


def messages(keys):
    values = np.random.default_rng(0).normal(size=(ROWS, 2)).round(3)
    values[330:] += 10
    whole = (
        {"stream": "s", "time": START + row, "seq": row, "values": {"a": a, "b": b}}
        for row, (a, b) in enumerate(values.tolist())
    )
    return [{key: one[key] for key in ("stream", "values", *keys)} for one in whole]


def outcome(listed, runs, table=None):
    """All that can be told afterwards, and how many batches were decoded as runs."""
    rejected, events, taken = Counter(), [], 0

    def reject(reason, _, count):
        rejected[reason] += count

    decoder = Decoder(Feed(), reject, runs=runs)
    pipeline = Pipeline("s", resolve({}, table or {}), reject)
    for start in range(0, len(listed), BATCH):
        now = float(START + 1000 + start)
        readings = decoder.decode(json.dumps(listed[start : start + BATCH]).encode(), "", now)
        journaled = msgspec.msgpack.decode(msgspec.msgpack.encode(readings), type=list[Reading])
        rejected["rows"] += count_rows(readings)
        taken += any(reading.run for reading in readings)
        events += pipeline.push([one for one in journaled if one.stream == "s"], now)
    return (events, rejected, pipeline.lost, pipeline.snapshot()), taken


def odd(**fields):
    return lambda listed: listed[ODD].update(fields)


def later_values(change):
    def alter(listed):
        for message in listed[2 * BATCH :]:
            message["values"] = change(message["values"])

    return alter


FAULTS = {
    "none": lambda _: None,
    "gap": lambda listed: listed.pop(ODD),
    "gap between batches": lambda listed: listed.pop(2 * BATCH),
    "gap that ends a batch": lambda listed: listed.pop(2 * BATCH - 2),
    "repeat": lambda listed: listed.insert(ODD, listed[ODD]),
    "repeat between batches": lambda listed: listed.insert(2 * BATCH, listed[2 * BATCH - 1]),
    "disorder": lambda listed: listed.insert(ODD, listed.pop(ODD + 3)),
    "jitter": odd(time=START + ODD + 0.2),
    "far ahead": odd(time=START + 50_000),
    "ancient": odd(time=5),
    "time as text": odd(time="2023-11-14T22:17:30Z"),
    "seq starts again": odd(seq=0),
    "negative seq": odd(seq=-1),
    "another stream": odd(stream="t"),
    "null": odd(values={"a": None, "b": 1}),
    "word": odd(values={"a": "on", "b": True}),
    "huge": odd(values={"a": 10**400, "b": 1}),
    "extra key": odd(unit="W"),
    "other order": later_values(lambda values: dict(reversed(values.items()))),
    "fewer channels": later_values(lambda values: {"b": values["b"]}),
    "new channel": later_values(lambda values: values | {"c": 1}),
    "quoted name": later_values(lambda values: values | {'"c\\ é': 1}),
    "bad name": later_values(lambda values: values | {"\n": 1}),
}


@pytest.mark.parametrize("keys", [("time", "seq"), ("time",), ("seq",), ()], ids=str)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_batch_as_columns_equals_its_rows(fault, keys):
    listed = messages(keys)
    FAULTS[fault](listed)
    (as_columns, runs), (as_rows, no_runs) = outcome(listed, True), outcome(listed, False)
    assert runs > no_runs == 0
    assert as_columns == as_rows


@pytest.mark.parametrize("table", [{"period": "2s"}, {"channels": {"a": {"scale": 3}}}], ids=str)
def test_a_streams_settings_apply_to_columns(table):
    listed = messages(["time"])
    assert outcome(listed, True, table)[0] == outcome(listed, False, table)[0]


def test_a_steady_feed_is_never_taken_apart(monkeypatch):
    monkeypatch.delattr("bdstream.feeds.alignment.one_by_one")
    (events, *_), runs = outcome(messages(["time", "seq"]), True)
    assert runs == ROWS // BATCH - 1  # The first batch makes the names known.
    assert [event.index for event in events if event.status == "confirmed"] == [330]
