"""Simulated messages with known changes, and the events that an unbroken run gives for them."""

import numpy as np

from bdstream.options import Options
from bdstream.records import json_fields
from bdstream.stream.tracker import Tracker

START = 1_700_000_000
EVERY = 150


def rows(count, seed=0):
    """Both channels step at each multiple of EVERY, up and down in turn."""
    level = 10.0 * (np.arange(count) // EVERY % 2)
    return (level[:, None] + np.random.default_rng(seed).normal(size=(count, 2))).round(3)


def messages(stream, count, seed=0):
    return [
        {"stream": stream, "time": START + index, "values": {"a": a, "b": b}}
        for index, (a, b) in enumerate(rows(count, seed).tolist())
    ]


def batches(sent, size=100):
    return [sent[start : start + size] for start in range(0, len(sent), size)]


def unbroken(stream, count, seed=0):
    """The JSON of every event, from a detector that no daemon is involved with."""
    tracker = Tracker(["a", "b"], Options(), stream)
    events = tracker.push(rows(count, seed), START + np.arange(count, dtype=float))
    return [json_fields(event, stream) for event in events]


def lasting(events):
    return [event for event in events if event["status"] in ("confirmed", "revised")]


def as_last_revised(events):
    return list({event["id"]: event for event in lasting(events)}.values())
