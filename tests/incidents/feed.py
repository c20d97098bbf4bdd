"""A simulated kitchen as messages, and the incidents that an unbroken run gives for it."""

import json

from bdstream.config.detection import resolve
from bdstream.feeds.readings import Reading
from bdstream.pipeline import Pipeline
from bdstream.records import Incident, news_json
from tests.incidents.scenes import DAY, failing_fridge, noise
from tests.signals import START

ROWS = 16 * DAY
# The first outage recovers, the second is accepted, and then the voltage leaps.
OPEN_AT, RECOVERED_AT = 4 * DAY + 200, 5 * DAY
TOML = '[streams.kitchen.channels.fridge]\nunit = "W"\n'


def messages(stream="kitchen"):
    watts, volts = failing_fridge(ROWS // DAY, (4, 6), (7, 9 * 24)), (230 + noise(ROWS)).round(1)
    volts[-200:] += 30
    return [
        {"stream": stream, "time": START + 60 * row, "values": {"fridge": fridge, "volts": volt}}
        for row, (fridge, volt) in enumerate(zip(watts.tolist(), volts.tolist(), strict=True))
    ]


def readings(start=0, stop=ROWS):
    return [Reading(m["stream"], m["time"], m["values"]) for m in messages()[start:stop]]


def unbroken():
    """The JSON of every revision."""
    settings = resolve({}, {"channels": {"fridge": {"unit": "W"}}})
    news = Pipeline("kitchen", settings, print).push(readings(), 0.0)
    return [json.loads(news_json("kitchen", n)) for n in news if isinstance(n, Incident)]


def as_last_revised(revisions):
    return list({revision["id"]: revision for revision in revisions}.values())


def write_past(folder, rows=4 * DAY):
    """An export of the days before the first outage."""
    lines = [f"{m['time']},{m['values']['fridge']},{m['values']['volts']}" for m in messages()]
    path = folder / "kitchen.csv"
    path.write_text("\n".join(["time,fridge,volts", *lines[:rows]]))
    return path
