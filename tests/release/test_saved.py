"""What users stored with each release opens whole, and carries on."""

import json
import pickle
from collections import defaultdict
from dataclasses import asdict

import pytest

import bdstream
from bdstream.records import Selection
from bdstream.store.database import FILE_NAME
from bdstream.store.event_log import open_log
from tests import signals
from tests.receivers import HttpReceiver
from tests.release import scenes
from tests.release.scenes import ALL_ROWS, SAVED_ROWS
from tests.servers import Daemon, wait_until

pytestmark = pytest.mark.parametrize("saved", scenes.FORMATS, ids=lambda folder: folder.name)

LATER_ROWS = 3000
DATA = signals.rows(ALL_ROWS)
STEPS = list(range(signals.EVERY, ALL_ROWS, signals.EVERY))
# The first of these was under way when the state was saved.
LATER_STEPS = [row for row in STEPS if row > SAVED_ROWS - 4]
# What each release's own detector has counted at that row. Format 2 counts in batches.
LEARNED_CHANGES = {"format-1": 4, "format-2": 3}


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def steps_in(changes, stream):
    return [(c["index"], c["channels"]) for c in changes if c["stream"] == stream]


def test_a_stream_detector_keeps_its_window_and_what_it_learned(saved):
    detector = load(saved, "detector")
    assert detector.channels == ("a", "b")
    assert detector.dependencies.changes == LEARNED_CHANGES[saved.name]
    times = [signals.START + row for row in range(SAVED_ROWS, ALL_ROWS)]
    events = detector.update_many(DATA[SAVED_ROWS:], times) + detector.flush()
    assert [
        (event.index, event.time - signals.START, event.channels)
        for event in events
        if event.status == "confirmed"
    ] == [(row, row, ("a", "b")) for row in LATER_STEPS]
    assert detector.dependencies.changes == len(STEPS)


def test_the_river_detector_goes_on(saved):
    drift, told = load(saved, "river"), []
    for row in range(SAVED_ROWS, ALL_ROWS):
        drift.update(DATA[row, 0])
        told += [row] * drift.drift_detected
    assert [row - row % signals.EVERY for row in told] == LATER_STEPS
    assert all(row % signals.EVERY <= 10 for row in told)
    assert drift.clone().window == 256


def test_a_result_holds_what_it_held(saved):
    result = load(saved, "result")
    held = {
        "changes": [asdict(change) for change in result.changes],
        "mass": result.probabilities.sum(axis=0).tolist(),
        "pairs": result.dependencies.pairs(),
        "configurations": [asdict(found) for found in result.dependencies.configurations],
    }
    expected = json.loads((saved / "result.json").read_text())
    assert held.pop("mass") == pytest.approx(expected.pop("mass"))
    assert json.loads(json.dumps(held)) == expected
    assert isinstance(result, bdstream.Result)
    assert result.dependencies.support("a") == len(STEPS)


def test_events_and_errors_are_of_the_public_classes(saved):
    *_, event = load(saved, "events")
    assert isinstance(event, bdstream.Event) and isinstance(event.shifts["a"], bdstream.Shift)
    assert (event.index, event.status) == (signals.EVERY, "confirmed")
    assert isinstance(load(saved, "error"), bdstream.InputError)


@pytest.fixture
def receiver(monkeypatch):
    with HttpReceiver() as made:
        for name, url in scenes.urls(made).items():
            monkeypatch.setenv(name, url)
        yield made


def check_deliveries(receiver, changes):
    """Each output had taken the first changes of a stream, and gets all that had been waiting."""

    def delivered():
        ids = defaultdict(set)
        for request in receiver.requests:
            ids[request.path.strip("/")].add(request.body["id"])
        return ids

    waiting = {change["id"] for change in changes if change["index"] > 300}
    assert len(waiting) == 2 * len(STEPS[2:])
    wait_until(lambda: all(delivered()[name] >= waiting for name in scenes.OUTPUTS), "deliveries")
    everything = {change["id"] for change in changes}
    assert all(delivered()[name] < everything for name in scenes.OUTPUTS)


@pytest.mark.parametrize("ending", ["sigterm", "sigkill"])
def test_a_daemon_resumes_its_streams_and_its_deliveries(saved, ending, receiver, tmp_path):
    scenes.unpack(saved / f"{ending}.tar.xz", tmp_path / "state")
    before = json.loads((saved / f"{ending}.json").read_text())
    with Daemon(tmp_path, scenes.TOML) as daemon:
        assert daemon.events() == before
        scenes.send(daemon, SAVED_ROWS - 50, ALL_ROWS)
        for stream in scenes.STREAMS:
            assert daemon.wait_for_samples(stream, ALL_ROWS) == ALL_ROWS
            assert steps_in(daemon.events(), stream) == [(row, ["a", "b"]) for row in STEPS]
            assert daemon.metric("changepoints_total", stream=stream, channel="a") == len(STEPS)
        check_deliveries(receiver, daemon.events())


def test_a_store_is_read_as_it_is_and_gains_incidents_when_a_daemon_has_it(
    saved, tmp_path, receiver
):
    scenes.unpack(saved / "sigterm.tar.xz", tmp_path / "state")
    before = (tmp_path / "state" / FILE_NAME).read_bytes()
    for log in open_log(tmp_path / "state", "incidents"), open_log(tmp_path / "state"):
        assert len(log.page(Selection(), 100, 0)[0]) == len(list(log.read(Selection())))
    assert (tmp_path / "state" / FILE_NAME).read_bytes() == before
    with Daemon(tmp_path, scenes.TOML) as daemon:
        daemon.send(later_fault())
        daemon.wait_for_samples("house", SAVED_ROWS + LATER_ROWS)
        daemon.kill()
        (incident,) = json.loads(daemon.start().get("/api/incidents")[1])["incidents"]
        assert (incident["index"], incident["channels"]) == (SAVED_ROWS + LATER_ROWS - 50, ["a"])


def later_fault():
    """The saved stream goes on for long enough to learn its habits, and then leaps."""
    sent = signals.messages("house", SAVED_ROWS + LATER_ROWS)[SAVED_ROWS:]
    for message in sent[-50:]:
        message["values"]["a"] += 100
    return signals.batches(sent)


def test_a_worker_resumes_from_the_checkpoints_and_the_log(saved, receiver, tmp_path):
    pytest.importorskip("nats", reason="nats-py is not installed")
    from tests.cluster.rig import Rig, ready, taken

    before = json.loads((saved / "cluster.json").read_text())
    with Rig(tmp_path) as rig:
        rig.settings, rig.toml = scenes.CLUSTER, scenes.TOML
        server = rig.nats()
        server.stop()
        scenes.unpack(saved / "cluster.tar.xz", server.store)
        server.start()
        gateway, worker = ready(rig.gateway(), rig.worker())
        scenes.send(gateway, SAVED_ROWS - 50, ALL_ROWS)
        taken([worker], 2 * ALL_ROWS)
        changes = []
        for stream, events in rig.events().items():
            assert events[: len(before[stream])] == before[stream]
            assert len({(event["id"], event["revision"]) for event in events}) == len(events)
            changes += signals.as_last_revised(events)
        for stream in scenes.STREAMS:
            assert steps_in(changes, stream) == [(row, ["a", "b"]) for row in STEPS]
            assert worker.metric("changepoints_total", stream=stream, channel="a") == len(STEPS)
        check_deliveries(receiver, changes)
        gateway.send(later_fault())
        taken([worker], ALL_ROWS + SAVED_ROWS + LATER_ROWS)
        (incident,) = rig.events("incidents")["house"]
        assert (incident["index"], incident["channels"]) == (SAVED_ROWS + LATER_ROWS - 50, ["a"])
