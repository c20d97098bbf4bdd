"""The stored state: its format, its refusals and a full disk."""

import json
import resource
import subprocess
from contextlib import closing

import pytest

from bdstream.errors import InputError
from bdstream.records import Selection
from bdstream.runtime.saved import Snapshot
from bdstream.store import writer as store_module
from bdstream.store.database import FILE_NAME
from bdstream.store.event_log import open_log
from bdstream.store.writer import Store
from bdstream.versions import FORMAT
from tests.servers import Daemon, wait_until
from tests.signals import as_last_revised, batches, messages, unbroken
from tests.store.records import event, execute, unpack


def refusal(daemon):
    """The one line with which a daemon declines to start."""
    ended = subprocess.run(daemon.command, capture_output=True, text=True, timeout=300)
    assert ended.returncode == 2 and len(ended.stderr.splitlines()) == 1, ended.stderr
    return ended.stderr


def test_a_saved_state_resumes_and_admits_one_daemon(tmp_path):
    unpack(tmp_path / "state")
    with Daemon(tmp_path) as daemon:
        assert "another daemon" in refusal(Daemon(tmp_path))
        daemon.send(batches(messages("house", 1000)))
        assert daemon.wait_for_samples("house", 1000) == 1000
        assert [change["index"] for change in daemon.events()] == list(range(150, 1000, 150))
        assert daemon.metric("changepoints_total", channel="a") == 6


DAMAGE = {
    "newer": lambda path: execute(path, f"PRAGMA user_version = {FORMAT + 1}"),
    "garbage": lambda path: path.write_bytes(b"garbage " * 1000),
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:20_000]),
    "a wiped page": lambda path: path.write_bytes(
        path.read_bytes()[:4096] + bytes(4096) + path.read_bytes()[8192:]
    ),
    "a missing table": lambda path: execute(path, "DROP TABLE rejected"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_newer_or_damaged_store_is_refused_and_left_as_it_is(tmp_path, kind):
    path = unpack(tmp_path / "state")
    DAMAGE[kind](path)
    before = path.read_bytes()
    expected = "newer format" if kind == "newer" else "is damaged"
    if kind in ("newer", "a wiped page"):
        assert expected in refusal(Daemon(tmp_path))
    with pytest.raises(InputError, match=expected), closing(Store(path.parent)) as store:
        store.load("house")
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == {FILE_NAME: before}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_shows_and_the_daemon_recovers_with_nothing_lost(tmp_path):
    sent = batches(messages("house", 3000))
    with Daemon(tmp_path) as daemon:
        daemon.send(sent[:4])
        daemon.wait_for_samples("house", 400)
        # From now on no write may lie beyond the start of a file, as if there were no room.
        unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4000, unlimited[1]))
        subscriber = daemon.subscribe()
        daemon.send(sent[4:])
        wait_until(lambda: daemon.metric("storage_healthy") == 0, "the full disk to show")
        status, body = daemon.get("/-/healthy")
        assert status == 503 and b"cannot be written" in body
        assert not subscriber.poll(0), "a change must be stored before it is published"
        assert daemon.metric("changepoints_total", channel="a") == len(daemon.events()) == 2

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        daemon.wait_for_samples("house", 3000)
        assert daemon.get("/-/healthy")[0] == 200 and daemon.metric("storage_healthy") == 1
        assert daemon.events() == as_last_revised(unbroken("house", 3000))


def test_changes_are_given_as_last_revised_and_a_cursor_misses_no_late_one(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.commit([event("x", 10.0), event("y", 20.0), event("z", 30.0, "provisional")])
        cursor = store.log.page(Selection(), 10, None)[1]
        following = open_log(tmp_path).read(Selection(), follow=True)
        assert [next(following)["id"] for _ in range(2)] == ["x", "y"]
        store.commit([event("late", 5.0), event("x", 11.0, "revised", 1)])
        assert [next(following)["id"] for _ in range(2)] == ["late", "x"]
        assert len(store.log.page(Selection(), 10, cursor)[0]) == 2
        assert [json.loads(entry.json)["id"] for entry in store.log.after(0, 10)] == [
            "x",
            "y",
            "late",
            "x",
        ]
    kept = [(change["id"], change["revision"]) for change in open_log(tmp_path).read(Selection())]
    assert kept == [("late", 0), ("x", 1), ("y", 0)]


def test_snapshots_keep_the_journal_short(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "JOURNAL_BYTES", 1000)
    with closing(Store(tmp_path)) as store:
        store.commit(snapshots=[Snapshot(name, 0.0, b"first") for name in ("busy", "quiet")])
        store.commit(journal=[("quiet", b"once")])
        for _ in range(100):
            if due := store.due():
                store.commit(snapshots=[Snapshot(name, 0.0, b"later") for name in due])
            store.commit(journal=[("busy", bytes(100))])
        assert store.load("quiet") == (b"later", [])
        busy = store.load("busy")
    assert execute(tmp_path / FILE_NAME, "SELECT count(*) FROM journal")[0][0] <= 11
    with closing(Store(tmp_path)) as store:
        assert store.load("busy") == busy and busy.journal
