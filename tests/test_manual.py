"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt.publish import multiple

from bdstream.cli import main
from tests.incidents.scenes import DAY, fridge
from tests.receivers import HttpReceiver
from tests.servers import Daemon, Mosquitto, wait_until

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_pages_examples_print_what_they_show():
    outcome = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False)
    assert outcome.attempted > 10
    assert outcome.failed == 0


def test_the_readmes_feed_gives_one_change(tmp_path):
    (script,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)
    with Daemon(tmp_path, cold=True) as daemon:
        script = "import random; random.seed(0)\n" + script
        script = script.replace("tcp://127.0.0.1:29465", daemon.input)
        subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
        daemon.wait_for_samples("house", 200)
        assert [(change["index"], change["channels"]) for change in daemon.events()] == [
            (100, ["mains"])
        ]


def test_the_readmes_path_leads_from_a_plug_to_a_message(tmp_path):
    """A fridge that has never drawn 100 W draws 900."""
    (toml,) = re.findall(r"```toml\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)
    watts, export = fridge(10 * DAY), tmp_path / "export.csv"
    times = time.time() + 60 * np.arange(-len(watts), 0)
    np.savetxt(export, np.column_stack([times, watts]), "%d", ",", header="time,fridge")
    with Mosquitto(tmp_path) as broker, HttpReceiver(lambda _: 200) as phone:
        toml = toml.replace("mqtt://127.0.0.1:1883", broker.url)
        with Daemon(tmp_path, toml, {"NOTIFY_URL": f"json://127.0.0.1:{phone.port}"}) as daemon:
            assert (
                main(["learn", str(export), "--stream", "home", "-c", str(daemon.config_path)]) == 0
            )
            daemon.wait_for("input_connected")
            plug = [
                ("home/fridge", value, 1, False) for value in (0, 0, 900, 910, 905, 900, 902, 899)
            ]
            multiple(plug, "127.0.0.1", broker.port)
            (message,) = wait_until(lambda: phone.accepted, "the message")
    assert message["title"] == "home: fridge"
    assert re.match(r"fridge (reached 9\d\d;|has stayed at .* for [\d.]+ m?s;)", message["message"])


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
