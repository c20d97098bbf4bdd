"""The simulated feeds and settings with which a release's state is saved, and later resumed.

What has been saved depends on all of this, so add to it and change nothing.
"""

import tarfile
from pathlib import Path

import numpy as np

from tests import signals

SAVED = Path(__file__).with_name("saved")
FORMATS = sorted(SAVED.glob("format-*"))

# A snapshot is taken at the first of these rows. The second falls between a change and its news.
SNAPSHOT_ROWS, SAVED_ROWS, ALL_ROWS = 650, 752, 1300
STREAMS = {"house": 1, "plant": 60}  # and the seconds between their rows

# One output is known by its name, and one by where its URL is kept.
TOML = """
[streams.plant]
period = "1m"
requires = { b = "a" }
channels.a = { kind = "counter", scale = 60 }
channels.b = { on_change = true, min_shift = 2 }
channels.hum = { watch = "spread" }
channels.tank = { watch = "slope" }

[[output]]
type = "webhook"
name = "named"
url = { env = "NAMED_URL" }

[[output]]
type = "webhook"
url = { env = "UNNAMED_URL" }
"""
CLUSTER = "partitions = 2\nlog_bytes = 4194304"
OUTPUTS = ("named", "unnamed")


def urls(receiver):
    return {f"{name.upper()}_URL": f"{receiver.url}/{name}" for name in OUTPUTS}


def plant():
    a, b = signals.rows(ALL_ROWS, seed=1).T
    hum, tank = np.random.default_rng(2).normal(size=(2, ALL_ROWS)).round(3)
    columns = {"a": (a + 20).cumsum(), "b": b, "hum": hum, "tank": tank + np.arange(ALL_ROWS) / 50}
    first = signals.START // 60 * 60
    return [
        {
            "stream": "plant",
            "time": first + 60 * row,
            "values": {name: float(column[row]) for name, column in columns.items()},
        }
        for row in range(ALL_ROWS)
    ]


def send(door, start, stop):
    """These rows of both streams, to a daemon or a gateway."""
    for sent in signals.messages("house", ALL_ROWS), plant():
        door.send(signals.batches(sent[start:stop]))


def pack(folder, path):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    with tarfile.open(path, "w:xz") as archive:
        for child in sorted(folder.iterdir()):
            archive.add(child, child.name, filter=anonymous)


def unpack(path, folder):
    with tarfile.open(path) as archive:
        archive.extractall(folder, filter="data")
