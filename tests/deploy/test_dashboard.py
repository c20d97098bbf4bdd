import itertools
import json
import re

import pytest

from tests import signals
from tests.deploy.dashboard import DASHBOARD, DEPLOY, ask, queries
from tests.receivers import HttpReceiver
from tests.servers import Daemon, Prometheus, wait_until

STREAM = """mains,room=Ann\\'s "den" (1.*)"""
QUERIES = queries("bdstream", STREAM)
ROWS = 4 * signals.EVERY + 100


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Two daemons of one job. The stream began on one, which still shows it, and moved on."""
    folder = tmp_path_factory.mktemp("dashboard")
    receiver = HttpReceiver()
    output = f'[[output]]\ntype = "webhook"\nurl = "{receiver.url}/events"'
    # The stream falls silent, which is an incident.
    output += f'\n[streams.{json.dumps(STREAM)}]\nstale_after = "1s"'
    with receiver, Daemon(folder / "former") as former, Daemon(folder / "owner", output) as owner:
        targets = [f"127.0.0.1:{daemon.port}" for daemon in (former, owner)]
        sent = signals.messages(STREAM, ROWS)
        with Prometheus(folder, targets) as prometheus:
            former.send([sent[:250]])
            former.wait_for("changepoints_total", 2, stream=STREAM)
            owner.send([sent, signals.messages("another", 50)])
            owner.wait_for("changepoints_total", 8, stream=STREAM)
            owner.wait_for("incident_open", 1, stream=STREAM)
            wait_until(lambda: len(prometheus.query("bdstream_build_info")) == 2, "first scrapes")
            owner.send(b"not JSON")
            counted = 'sum(bdstream_rejected_total{reason="malformed"}) == 1'
            wait_until(lambda: prometheus.query(counted), "the last message to be scraped")
            yield prometheus, owner


def by_label(prometheus, name, label):
    """The newest value of each of a query's series."""
    series = wait_until(lambda: ask(prometheus, QUERIES[name]), name)
    return {s["metric"][label]: float((s.get("value") or s["values"][-1])[1]) for s in series}


def test_every_query_has_results_with_the_labels_that_are_shown(stack):
    prometheus, _ = stack
    assert len(QUERIES) > len(DASHBOARD["panels"])
    for name, query in QUERIES.items():
        found = wait_until(lambda query=query: ask(prometheus, query), f"{name}: {query.text}")
        if query.kind != "variable":
            assert all(query.labels <= series["metric"].keys() for series in found), name


def test_the_stream_variable_offers_each_stream_once(stack):
    assert ask(stack[0], QUERIES["stream"]) == ["another", STREAM]


def test_levels_and_shifts_are_those_of_the_present_owner(stack):
    # On the former owner both are 10, which a plain max() would prefer.
    levels = by_label(stack[0], "Values and levels B", "channel")
    assert levels == pytest.approx({"a": 0, "b": 0}, abs=1)
    shifts = by_label(stack[0], "Newest change of each channel B", "channel")
    assert shifts == pytest.approx({"a": -10, "b": -10}, abs=1)


def test_a_change_is_marked_at_its_true_time_in_milliseconds(stack):
    happened = (signals.START + 4 * signals.EVERY) * 1000
    assert by_label(stack[0], "Changes", "channel") == {"a": happened, "b": happened}


def test_the_matrix_has_the_fields_that_its_transformation_names(stack):
    panel = next(p for p in DASHBOARD["panels"] if p["title"] == "Dependency matrix")
    options = panel["transformations"][-1]["options"]
    cells = {
        (s["metric"][options["rowField"]], s["metric"][options["columnField"]]): s["value"][1]
        for s in ask(stack[0], QUERIES["Dependency matrix A"])
    }
    assert cells.keys() == {("a", "b"), ("b", "a")}
    assert all(float(probability) > 0.5 for probability in cells.values())


def test_the_rules_name_only_metrics_that_the_daemon_has(stack):
    rules = "".join(path.read_text() for path in DEPLOY.glob("prometheus/rules/*.yml"))
    # The families, since a daemon without a broker has no series of input_connected.
    exposed = re.findall(r"# TYPE (\w+)", stack[1].get("/metrics")[1].decode())
    assert set(re.findall(r"(?<!:)bdstream_\w+", rules)) <= set(exposed)


def test_panels_do_not_overlap():
    places = [panel["gridPos"] for panel in DASHBOARD["panels"]]
    cells = [
        cell
        for p in places
        for cell in itertools.product(
            range(p["x"], p["x"] + p["w"]), range(p["y"], p["y"] + p["h"])
        )
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23
