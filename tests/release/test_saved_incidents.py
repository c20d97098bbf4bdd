"""After an upgrade, stored incidents and mutes hold, and the stored habits protect at once."""

import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest

import bdstream
from tests.release import incident_scenes, scenes
from tests.release.incident_scenes import DAY, LEARNED_ROWS, OFFICE_DAY, OUTAGE, SAVED_ROWS
from tests.servers import Daemon

WITH_INCIDENTS = [folder for folder in scenes.FORMATS if (folder / "incidents.json").exists()]
pytestmark = pytest.mark.parametrize("saved", WITH_INCIDENTS, ids=lambda folder: folder.name)

STOPS = 10 * DAY + 120


def faulty(stream):
    """The fridges stop two hours on, the muted voltage leaps, and the office is left on."""
    columns = incident_scenes.columns(stream)
    for name in {"fridge", "cooler"} & set(columns):
        columns[name][STOPS:] = 0
    if stream == "kitchen":
        columns["volts"][10 * DAY + 10 :] += 30
    if stream == "office":
        columns["power"][58 * OFFICE_DAY + 72 : 59 * OFFICE_DAY + 28] += 60
    return columns


def resumed(saved, stream, columns, stop):
    monitor = pickle.loads((saved / "monitors.pickle").read_bytes())[stream]
    start, before = SAVED_ROWS[stream], monitor.incidents
    values = np.column_stack(list(columns.values()))[start:stop]
    news = monitor.update_many(values, incident_scenes.times(stream, start, stop))
    return before, [one for one in news if isinstance(one, bdstream.Incident)]


def test_a_pickled_incident_holds_what_it_held(saved):
    incident = pickle.loads((saved / "incident.pickle").read_bytes())
    held = json.loads((saved / "incident.json").read_text())
    assert held.items() <= json.loads(json.dumps(asdict(incident))).items()
    assert incident in {incident}


@pytest.mark.parametrize(("stream", "stop"), [("kitchen", 20 * DAY), ("office", 70 * OFFICE_DAY)])
def test_the_upgrade_itself_raises_nothing(saved, stream, stop):
    assert resumed(saved, stream, incident_scenes.columns(stream), stop) == ((), [])


def test_a_monitors_open_incident_goes_on_to_close(saved):
    (opened,), (closed,) = resumed(saved, "cellar", incident_scenes.columns("cellar"), 20 * DAY)
    assert (closed.id, closed.revision, closed.outcome) == (opened.id, 1, "recovered")
    assert OUTAGE.stop <= closed.detected_index <= OUTAGE.stop + 240


def test_a_monitor_tells_of_an_office_left_on_that_night(saved):
    _, (told, *_) = resumed(saved, "office", faulty("office"), 59 * OFFICE_DAY + 28)
    assert told.status == "open" and told.observed > told.expected


def send_faults(door):
    """Returns how many rows the streams have then."""
    spans = {
        "kitchen": (SAVED_ROWS["kitchen"], STOPS + 180),
        "cellar": (SAVED_ROWS["cellar"], 11 * DAY),
        "office": (SAVED_ROWS["office"], 59 * OFFICE_DAY + 28),
        "shed": (LEARNED_ROWS, STOPS + 180),
    }
    for stream, span in spans.items():
        door.send(incident_scenes.messages(stream, faulty(stream), *span))
    return sum(stop for _, stop in spans.values()) - LEARNED_ROWS


def check(before, after):
    """Both are incidents as last revised."""
    now = {one["id"]: one for one in after}
    for one in before:
        if one["status"] == "closed":
            assert one.items() <= now.pop(one["id"]).items()
        else:
            assert now.pop(one["id"])["outcome"] == "recovered"
    assert sorted((one["stream"], *one["channels"]) for one in now.values()) == [
        ("kitchen", "fridge"),
        ("office", "power"),
        ("shed", "cooler"),
    ]


def test_a_daemon_keeps_its_incidents_mutes_and_habits(saved, tmp_path):
    scenes.unpack(saved / "incidents.tar.xz", tmp_path / "state")
    before = json.loads((saved / "incidents.json").read_text())["incidents"]
    with Daemon(tmp_path) as daemon:
        assert daemon.metric("incident_open") == 1
        daemon.wait_for("samples_total", send_faults(daemon))
        check(before, json.loads(daemon.get("/api/incidents")[1])["incidents"])


def test_a_worker_keeps_its_incidents_mutes_and_habits(saved, tmp_path):
    pytest.importorskip("nats", reason="nats-py is not installed")
    from tests.cluster.rig import Rig, ready, taken

    def last_revised(streams):
        return list({one["id"]: one for own in streams.values() for one in own}.values())

    before = json.loads((saved / "cluster-incidents.json").read_text())
    with Rig(tmp_path) as rig:
        rig.settings = scenes.CLUSTER
        server = rig.nats()
        server.stop()
        scenes.unpack(saved / "cluster-incidents.tar.xz", server.store)
        server.start()
        gateway, worker = ready(rig.gateway(), rig.worker())
        taken([worker], send_faults(gateway))
        check(last_revised(before), last_revised(rig.events("incidents")))
