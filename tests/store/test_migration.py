"""Stores of formats 1 and 2 are read as they are, and become format 3 with their first commit."""

import json
from contextlib import closing

import pytest

from bdstream.records import Selection
from bdstream.runtime.saved import Snapshot, Summary
from bdstream.store import database, history
from bdstream.store.event_log import open_log
from bdstream.store.writer import Store
from bdstream.versions import FORMAT
from tests.release import scenes
from tests.store.records import execute

HOUR = 3600
DAY = 86_400
EVER = range(2**40)


def unpack(folder, name):
    scenes.unpack(scenes.SAVED / name, folder)
    return folder / database.FILE_NAME


def migrate(folder):
    with closing(Store(folder)) as store:
        store.commit()


@pytest.mark.parametrize("number", [1, 2])
def test_an_older_store_gets_the_tables_of_a_new_one_and_keeps_its_events(tmp_path, number):
    path = unpack(tmp_path / "old", f"format-{number}/sigterm.tar.xz")
    events = list(open_log(path.parent).read(Selection()))
    assert events and execute(path, "PRAGMA user_version") == [(number,)]
    migrate(path.parent)
    migrate(tmp_path / "new")
    schema = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert execute(path, schema) == execute(tmp_path / "new" / database.FILE_NAME, schema)
    assert execute(path, "PRAGMA user_version") == [(FORMAT,)]
    assert database.fault_of(path) is None
    assert list(open_log(path.parent).read(Selection())) == events


def test_incidents_of_format_2_are_read_with_an_empty_excess(tmp_path):
    path = unpack(tmp_path / "state", "format-2/incidents.tar.xz")
    stored = json.loads((scenes.SAVED / "format-2/incidents.json").read_text())["incidents"]
    wanted = [one | {"excess": {}} for one in stored]
    log = open_log(path.parent, "incidents")
    assert list(log.read(Selection())) == wanted
    migrate(path.parent)
    assert list(map(json.loads, log.page(Selection(), 100, None)[0])) == wanted
    assert json.loads(log.after(0, 1)[0].json)["excess"] == {}


def test_the_history_of_format_2_stays_and_gains_days_and_expected_values(tmp_path):
    path = unpack(tmp_path / "state", "format-2/incidents.tar.xz")
    hours = history.read(path, "office", "power", HOUR, EVER)
    assert len(hours) > 1000 and history.channels(path, "office") == ["power"]
    migrate(path.parent)
    assert history.read(path, "office", "power", HOUR, EVER) == hours
    days = history.read(path, "office", "power", DAY, EVER)
    assert [day.start for day in days] == sorted({hour.start // DAY * DAY for hour in hours})
    for day in days:
        own = [hour for hour in hours if 0 <= hour.start - day.start < DAY]
        assert (day.low, day.high) == (min(h.low for h in own), max(h.high for h in own))
        assert day.total == pytest.approx(sum(hour.total for hour in own))
        assert day.readings == sum(hour.readings for hour in own)
    more = Summary(HOUR, hours[-1].start, "power", 1.0, 1.0, 1.0, 1.0, None, None, 7.0, 1.0)
    with closing(Store(path.parent)) as store:
        store.commit(snapshots=[Snapshot("office", 0.0, b"state", [more])])
    joined = history.read(path, "office", "power", HOUR, EVER)[-1]
    assert (joined.expected_total, joined.expected_readings) == (7, 1)
    assert joined.readings == hours[-1].readings + 1


def test_a_damaged_cell_does_not_stand_in_the_way(tmp_path):
    path = unpack(tmp_path / "state", "format-2/incidents.tar.xz")
    execute(path, "UPDATE history SET low = 'x' WHERE stream = 'office'")
    migrate(path.parent)
    assert history.read(path, "office", "power", DAY, EVER) == []
    assert history.read(path, "kitchen", "fridge", DAY, EVER)
