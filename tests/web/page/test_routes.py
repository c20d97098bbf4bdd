import json
import urllib.request

import pytest

from bdstream.runtime import inspections
from bdstream.runtime.inspections import Inspections
from tests.servers import Daemon, http_get, wait_until
from tests.signals import START, messages, rows

STUCK = """
import pathlib, time
from bdstream.pipeline import Pipeline
push = Pipeline.push
def push_or_stick(self, *arguments):
    if pathlib.Path("stick").exists():
        pathlib.Path("stuck").touch()
        time.sleep(600)
    return push(self, *arguments)
Pipeline.push = push_or_stick
"""


def answer(daemon, query):
    status, body = daemon.get(f"/page/stream?{query}")
    assert status == 200, body
    return json.loads(body)


def test_only_new_rows_and_changes_are_sent_again(daemon):
    daemon.send([messages("again", 700)])
    daemon.wait_for_samples("again", 700)
    window = wait_until(lambda: answer(daemon, "name=again&from=690")["window"])
    assert (window["first_row"], window["times"]) == (690, list(range(START + 690, START + 700)))
    assert [channel["values"] for channel in window["channels"]] == rows(700)[690:].T.tolist()
    first = answer(daemon, "name=again")
    assert {150, 300, 450, 600} <= {change["index"] for change in first["changes"]}
    assert answer(daemon, f"name=again&after={first['cursor']}")["changes"] == []


def test_no_request_waits_for_a_sampler_that_is_stuck_in_its_stream(tmp_path):
    with Daemon(tmp_path, before=STUCK) as daemon:
        sent = messages("slow", 101)
        daemon.send([sent[:100]])
        daemon.wait_for_samples("slow", 100)
        wait_until(lambda: answer(daemon, "name=slow")["window"])
        (tmp_path / "stick").touch()
        daemon.send(sent[100])
        wait_until(lambda: answer(daemon, "name=slow") and (tmp_path / "stuck").exists())
        assert len(answer(daemon, "name=slow")["window"]["times"]) == 100
        assert daemon.get("/page/streams")[0] == 200


@pytest.mark.parametrize("query", ["from=-1", "from=", "after=x", f"after={'9' * 30}"])
def test_a_bad_number_is_named(daemon, query):
    status, body = daemon.get(f"/page/stream?name=any&{query}")
    assert status == 400
    assert json.loads(body)["error"].startswith(f"{query.partition('=')[0]} must be")


def test_only_the_static_files_are_served_and_under_a_strict_policy(daemon):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(daemon.url) as reply:
        policy, tag = reply.headers["Content-Security-Policy"], reply.headers["ETag"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy
    assert http_get(daemon.url, {"If-None-Match": tag})[0] == 304
    assert b"MIT License" in daemon.get("/page/uPlot.LICENSE.txt")[1]
    assert daemon.get("/page/routes.py")[0] == 404


def test_only_a_few_streams_are_copied_and_only_while_they_are_asked_for():
    now, copied = [0.0], []
    copies = Inspections(lambda: now[0])
    copies.refresh(copied.append)
    assert not copied
    names = [str(number) for number in range(1000)]
    assert not any(map(copies.get, names))
    copies.refresh(str.upper)
    assert sum(copies.get(name) is not None for name in names) == inspections.MOST_STREAMS
    now[0] += inspections.INTEREST_SECONDS + 1
    copies.refresh(copied.append)
    assert not copied
    assert copies.get("0") is None


def test_copies_that_are_dear_are_made_less_often():
    now, spent = [0.0], [0.0]

    def slow_copy(name):
        now[0] += 0.1
        spent[0] += 0.1
        return name

    copies = Inspections(lambda: now[0])
    for _ in range(3000):
        now[0] += 0.2
        copies.get("vast")
        copies.refresh(slow_copy)
    assert spent[0] / now[0] == pytest.approx(0.02, abs=0.002)
