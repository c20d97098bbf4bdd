import json
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
import yaml

from bdstream.cli import main
from bdstream.cli.simulate import simulate_house, stop_fridge
from tests import signals
from tests.deploy.dashboard import DEPLOY
from tests.receivers import HttpReceiver
from tests.servers import Alertmanager, Daemon, Prometheus, program, wait_until

CASES = sorted(Path(__file__).parent.glob("rules/*.yml"))
RULES = sorted(DEPLOY.glob("prometheus/rules/*.yml"))


def run(name, *arguments):
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("cases", CASES, ids=lambda path: path.stem)
def test_the_rules_pass_their_cases(cases):
    run("promtool", "test", "rules", cases)


def test_every_alert_has_a_case_that_fires_and_a_row_in_the_manual():
    alerts = {name for path in RULES for name in re.findall(r"alert: (\w+)", path.read_text())}
    tests = [test for path in CASES for test in yaml.safe_load(path.read_text())["tests"]]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == alerts
    manual = (DEPLOY.parent / "docs/alerts.md").read_text()
    assert set(re.findall(r"^\| `(Bdstream\w+)`", manual, re.M)) == alerts


def test_the_configs_load_as_shipped():
    found = run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert f"{len(RULES)} rule files found" in found
    assert "1 templates" in run("amtool", "check-config", DEPLOY / "alertmanager/alertmanager.yml")


def test_the_manuals_examples_load(tmp_path):
    manual = (DEPLOY.parent / "docs/alerts.md").read_text()
    examples = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.S))
    shutil.copytree(DEPLOY / "prometheus/rules", tmp_path / "rules")
    narrow = {"groups": [{"name": "own", "rules": [{"alert": "Own", "expr": examples["promql"]}]}]}
    (tmp_path / "rules/own.yml").write_text(yaml.dump(narrow))
    (tmp_path / "prometheus.yml").write_text(examples["yaml"])
    found = run("promtool", "check", "config", tmp_path / "prometheus.yml")
    assert f"{len(RULES) + 1} rule files found" in found


def test_a_stopped_feed_is_stale_also_after_a_restart(tmp_path):
    """BdstreamFeedSilent leans on this: one channel that is not stale would hold it back."""
    with Daemon(tmp_path, '[streams.house]\nstale_after = "2s"') as daemon:
        daemon.send([signals.messages("house", 20)])
        daemon.wait_for_samples("house", 1)
        assert daemon.stop() == 0
        daemon.start()
        assert daemon.wait_for("stale", 2, seconds=30, stream="house") == 2


def chat_config(folder, url):
    """The example with its chat switched on as its comment says, and less patience."""
    shutil.copytree(DEPLOY / "alertmanager", folder)
    (folder / "chat-url").write_text(url)
    path = folder / "alertmanager.yml"
    text = re.sub(r"(?m)^    #(?=slack|  )", "    ", path.read_text()).replace(
        "/etc/alertmanager", str(folder)
    )
    path.write_text(re.sub(r"(group_wait|group_interval): (30s|5m)", r"\1: 1s", text))
    return path


@pytest.fixture
def receiver():
    with HttpReceiver(lambda _: (200, {"ok": True})) as chat:
        yield chat


def messages(receiver):
    attachments = (post["attachments"][0] for post in receiver.accepted)
    return [(attachment["title"], attachment["text"].strip()) for attachment in attachments]


@contextmanager
def alerting(tmp_path, config):
    """A daemon, a Prometheus that has the shipped rules, and a way to let both have turns."""
    with Daemon(tmp_path) as daemon, Alertmanager(tmp_path, config) as alertmanager:
        extra = {
            "rule_files": [str(path) for path in RULES],
            "alerting": {
                "alertmanagers": [
                    {"static_configs": [{"targets": [f"127.0.0.1:{alertmanager.port}"]}]}
                ]
            },
        }
        with Prometheus(tmp_path, [f"127.0.0.1:{daemon.port}"], yaml.dump(extra)) as prometheus:

            def let_every_server_have_turns():
                later = f"timestamp(up == 1) > {time.time() + 5}"
                wait_until(lambda: prometheus.query(later), "more scrapes")

            yield daemon, prometheus, let_every_server_have_turns


def test_a_fault_makes_exactly_one_message_and_a_day_of_kettles_none(tmp_path, receiver):
    house = simulate_house(8 * 1440, has_routine=True)
    stop_fridge(house, range(7 * 1440, 8 * 1440))
    sent = [
        {
            "stream": "house",
            "time": signals.START + 60 * row,
            "values": dict(zip(house.channels, values, strict=True)),
        }
        for row, values in enumerate(house.values.tolist())
    ]
    past = tmp_path / "house.csv"
    pd.DataFrame([{"time": one["time"], **one["values"]} for one in sent[: 6 * 1440]]).to_csv(
        past, index=False
    )
    config = chat_config(tmp_path / "config", receiver.url)
    with alerting(tmp_path, config) as (daemon, prometheus, let_every_server_have_turns):
        assert main(["learn", str(past), "-c", str(daemon.config_path)]) == 0
        daemon.send([sent[6 * 1440 : 7 * 1440]])
        wait_until(lambda: prometheus.query('ALERTS{alertname="BdstreamChange"}'), "a kettle")
        let_every_server_have_turns()
        assert messages(receiver) == []

        daemon.send([sent[7 * 1440 :]])
        wait_until(lambda: messages(receiver), "the message")
        daemon.kill()
        wait_until(lambda: prometheus.query("up == 0"), "a failed scrape")
        daemon.start()
        let_every_server_have_turns()
        [(title, text)] = messages(receiver)
        assert (title, text.splitlines()[0]) == ("house: incident", "fridge of house: stuck")


def test_for_who_wants_changes_a_step_makes_exactly_one_notification(tmp_path, receiver):
    stream = 'house "<!here>"'
    sent = signals.messages(stream, 3 * signals.EVERY)
    config = chat_config(tmp_path / "config", receiver.url)
    config.write_text("receiver: changes".join(config.read_text().rsplit("receiver: nobody", 1)))
    with alerting(tmp_path, config) as (daemon, prometheus, let_every_server_have_turns):
        daemon.send([sent[:150]])
        wait_until(lambda: prometheus.query("bdstream_samples_total"), "a scrape")
        assert not prometheus.query('ALERTS{alertstate="firing"}')

        daemon.send([sent[150:300]])
        wait_until(lambda: messages(receiver), "the notification")
        assert daemon.stop() == 0
        wait_until(lambda: prometheus.query("up == 0"), "a failed scrape")
        daemon.kill()
        daemon.start()
        let_every_server_have_turns()
        [(title, text)] = messages(receiver)
        assert title == 'house "&lt;!here&gt;": change'
        assert re.sub(r"\+(9|10)\.?\d*", "+10", text).splitlines() == [
            "a +10 at 2023-11-14 22:15:50 UTC",
            "b +10 at 2023-11-14 22:15:50 UTC",
        ]

        # The first alert is still firing, and must not hide the way back down.
        daemon.send([sent[300:]])
        wait_until(lambda: len(messages(receiver)) > 1, "the second notification")
        let_every_server_have_turns()
        [_, (_, text)] = messages(receiver)
        assert re.findall(r"(?m)^(\w) -.* 22:18:20 UTC$", text) == ["a", "b"]
        assert len(daemon.events()) == 2
        assert not prometheus.query('ALERTS{alertstate="firing",alertname!="BdstreamChange"}')
        assert "Evaluating rule failed" not in prometheus.output()


def test_a_problem_is_told_when_it_begins_and_ends_and_hides_its_effects(tmp_path, receiver):
    config = chat_config(tmp_path / "config", receiver.url)
    with Alertmanager(tmp_path, config) as alertmanager:

        def add(name, summary, *more):
            notes = [f"--annotation=summary={json.dumps(summary)}", "--annotation=description=Why."]
            address = f"--alertmanager.url={alertmanager.url}"
            run("amtool", address, "alert", "add", f"alertname={name}", "job=plant", *notes, *more)

        add("BdstreamStorageFailing", "a cannot write")
        add("BdstreamIncident", "No reading", "stream=house", "kind=silent")
        add("BdstreamMessagesLost", "<b> & c", "stream=house")
        wait_until(lambda: len(messages(receiver)) >= 2, "the notifications")
        add("BdstreamMessagesLost", "<b> & c", "stream=house", "--end=2020-01-01T00:00:00Z")
        wait_until(lambda: len(messages(receiver)) >= 3, "the end")
    assert sorted(messages(receiver)) == [
        ("Resolved: house: messages lost", "Over: &lt;b&gt; &amp; c"),
        ("house: messages lost", "&lt;b&gt; &amp; c\nWhy."),
        ("plant: storage failing", "a cannot write\nWhy."),
    ]
