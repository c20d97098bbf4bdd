"""Save what every later release must be able to open, and the surface that it must keep.

    python -m tests.release.save N

Run it at a release, with the number of its stored format. Once a format has been released, its
folder is never written again.
"""

import json
import os
import pickle
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

import bdstream
from bdstream.cli import main as command
from bdstream.drift import BernoulliDetector
from tests import signals
from tests.cluster.rig import Rig, ready, taken
from tests.receivers import HttpReceiver
from tests.release import incident_scenes, scenes, surface
from tests.release.scenes import SAVED_ROWS, SNAPSHOT_ROWS
from tests.servers import Daemon, wait_until

# Outputs accept the changes up to this row, so that they are saved with later ones waiting.
DELIVERED_ROWS = 300
# The last rows of the streams with incidents come after their snapshots.
JOURNALED_ROWS = 20
NO_HOST = "import socket; socket.gethostname = lambda: 'host'"


def save_pickles(folder):
    data = signals.rows(scenes.ALL_ROWS)
    detector = bdstream.StreamDetector(["a", "b"], min_shift={"*": 1}, requires={"b": "a"})
    detector.update_many(data[:SAVED_ROWS], [signals.START + row for row in range(SAVED_ROWS)])
    drift = BernoulliDetector(window=256)
    for value in data[:SAVED_ROWS, 0]:
        drift.update(value)
    result = bdstream.detect(data, channels=["a", "b"])
    held = {
        "changes": [asdict(change) for change in result.changes],
        "mass": result.probabilities.sum(axis=0).tolist(),
        "pairs": result.dependencies.pairs(),
        "configurations": [asdict(found) for found in result.dependencies.configurations],
    }
    (folder / "result.json").write_text(json.dumps(held) + "\n")
    others = {
        "events": bdstream.StreamDetector(["a", "b"]).update_many(data[:200]),
        "error": bdstream.InputError("a mistake"),
    }
    for name, value in {"detector": detector, "river": drift, "result": result, **others}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))


def save_daemon(folder, ending, scratch):
    with Daemon(scratch, scenes.TOML) as daemon:
        scenes.send(daemon, 0, SNAPSHOT_ROWS)
        taken([daemon], 2 * SNAPSHOT_ROWS)
        daemon.wait_for("output_delivered_total", 2)
        assert daemon.stop() == 0
        scenes.send(daemon.start(), SNAPSHOT_ROWS, SAVED_ROWS)
        taken([daemon], 2 * SAVED_ROWS)
        (folder / f"{ending}.json").write_text(json.dumps(daemon.events()) + "\n")
        daemon.stop() if ending == "sigterm" else daemon.kill()
    scenes.pack(daemon.state, folder / f"{ending}.tar.xz")


def save_cluster(folder, scratch):
    """Checkpoints in parts, and beyond them a log whose events have been written already."""
    with Rig(scratch) as rig:
        rig.settings, rig.toml = scenes.CLUSTER, scenes.TOML
        server = rig.nats("max_payload: 16384")
        gateway, worker = ready(rig.gateway(), rig.worker(before=NO_HOST))
        scenes.send(gateway, 0, SNAPSHOT_ROWS)
        taken([worker], 2 * SNAPSHOT_ROWS)
        worker.wait_for("output_delivered_total", 2)
        assert worker.stop() == 0
        (worker,) = ready(rig.worker(before=NO_HOST))
        scenes.send(gateway, SNAPSHOT_ROWS, SAVED_ROWS)
        taken([worker], 2 * SAVED_ROWS)
        wait_until(lambda: worker.metric("pending_messages") == 0)
        worker.kill()
        (folder / "cluster.json").write_text(json.dumps(rig.events()) + "\n")
        server.stop()
        scenes.pack(server.store, folder / "cluster.tar.xz")


def save_monitors(folder):
    monitors = {}
    for stream, rows in incident_scenes.SAVED_ROWS.items():
        columns = incident_scenes.columns(stream)
        monitors[stream] = bdstream.Monitor(list(columns))
        values = np.column_stack(list(columns.values()))[:rows]
        monitors[stream].update_many(values, incident_scenes.times(stream, 0, rows))
    (folder / "monitors.pickle").write_bytes(pickle.dumps(monitors))
    (incident,) = monitors["cellar"].incidents
    (folder / "incident.pickle").write_bytes(pickle.dumps(incident))
    (folder / "incident.json").write_text(json.dumps(asdict(incident)) + "\n")


def send_incident_scenes(door, short_by):
    """All but each stream's last rows, or with `short_by` 0 just those."""
    for stream, rows in incident_scenes.SAVED_ROWS.items():
        span = (0, rows - short_by) if short_by else (rows - JOURNALED_ROWS, rows)
        door.send(incident_scenes.messages(stream, incident_scenes.columns(stream), *span))
    return sum(rows - short_by for rows in incident_scenes.SAVED_ROWS.values())


def incident_commands(scratch):
    mute = ["mute", *incident_scenes.MUTED, "--for", incident_scenes.MUTE_LENGTH]
    return mute, ["learn", str(incident_scenes.write_export(scratch))]


def save_daemon_with_incidents(folder, scratch):
    """Snapshots, and beyond them a journal."""
    with Daemon(scratch) as daemon:
        taken([daemon], send_incident_scenes(daemon, JOURNALED_ROWS))
        for words in incident_commands(scratch):
            assert command([*words, "-c", str(daemon.config_path)]) == 0
        assert daemon.stop() == 0
        daemon.start()
        taken([daemon], send_incident_scenes(daemon, 0))
        (folder / "incidents.json").write_bytes(daemon.get("/api/incidents")[1] + b"\n")
        daemon.kill()
    scenes.pack(daemon.state, folder / "incidents.tar.xz")


def save_cluster_with_incidents(folder, scratch):
    """Checkpoints, and beyond them a log."""
    scratch.mkdir()
    with Rig(scratch) as rig:
        rig.settings = scenes.CLUSTER
        server = rig.nats()
        gateway, worker = ready(rig.gateway(), rig.worker(before=NO_HOST))
        taken([worker], send_incident_scenes(gateway, JOURNALED_ROWS))
        for words in incident_commands(scratch):
            assert rig.run(*words).returncode == 0
        wait_until(lambda: worker.metric("pending_messages") == 0)
        assert worker.stop() == 0
        (worker,) = ready(rig.worker(before=NO_HOST))
        taken([worker], send_incident_scenes(gateway, 0))
        wait_until(lambda: worker.metric("pending_messages") == 0)
        worker.kill()
        (folder / "cluster-incidents.json").write_text(json.dumps(rig.events("incidents")) + "\n")
        server.stop()
        scenes.pack(server.store, folder / "cluster-incidents.tar.xz")


def main(number):
    folder = scenes.SAVED / f"format-{number}"
    folder.mkdir(exist_ok=True)
    save_pickles(folder)
    save_monitors(folder)
    receiver = HttpReceiver(lambda request: 204 if request.body["index"] <= DELIVERED_ROWS else 503)
    with receiver, tempfile.TemporaryDirectory() as name:
        os.environ.update(scenes.urls(receiver))
        for ending in "sigterm", "sigkill":
            save_daemon(folder, ending, Path(name) / ending)
        save_cluster(folder, Path(name))
        save_daemon_with_incidents(folder, Path(name) / "incidents")
        save_cluster_with_incidents(folder, Path(name) / "cluster-incidents")
        (Path(name) / "surface").mkdir()
        surface.RELEASED.write_text(
            "\n".join(sorted(surface.everything(Path(name) / "surface"))) + "\n"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]))
