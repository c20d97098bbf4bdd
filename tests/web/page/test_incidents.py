"""The page's incidents and history, in Chromium."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from bdstream.runtime.saved import Snapshot, Summary
from bdstream.runtime.views import StreamView
from bdstream.store.writer import Store
from bdstream.web.page import incidents
from tests.incidents import feed
from tests.servers import Daemon, wait_until
from tests.signals import START, batches
from tests.store.records import incident

expect = pytest.importorskip("playwright.sync_api").expect

NAME = "<b>kitchen</b>"
DAY = 86_400
WITH_CAUSES = """
[streams.kitchen]
causes = ["volts"]
holidays = "DE-BY"
channels = { fridge = { unit = "kW" }, air = { unit = "°C" } }
"""


@pytest.mark.parametrize("width", [1280, 360])
def test_an_incident_of_any_stream_opens_on_its_chart_and_can_be_accepted(tmp_path, visit, width):
    with Daemon(tmp_path) as daemon:
        daemon.send([feed.messages("another")[:100], feed.messages(NAME)[: feed.OPEN_AT]])
        daemon.wait_for("incident_open")
        page = visit(daemon, "#stream=another", width)
        expect(page.locator("#verdict")).to_have_text("1 incident open")
        expect(page.locator("#learning")).to_contain_text("its usual levels until")
        page.locator(".incident a").click()
        expect(page.locator("#stream-name")).to_have_text(NAME)
        expect(page.locator("#past-words")).to_contain_text("fridge has stayed at 0")
        expect(page.locator("#past-note")).to_contain_text("each 10 min")
        page.get_by_role("button", name="Hour", exact=True).click()
        expect(page.locator("#past-note")).to_contain_text("each 60 s")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        page.get_by_role("button", name="This is normal").click()
        expect(page.locator("#verdict")).to_have_text("Nothing is wrong now")
        expect(page.locator(".incident.accepted")).to_contain_text("accepted as normal")
        page.get_by_label("Mute this stream").select_option(label="1 day")
        expect(page.locator(".muted")).to_contain_text(f"{NAME} is muted until")
        page.get_by_role("button", name="Unmute").click()
        expect(page.locator(".muted")).to_have_count(0)
        page.close()


def test_the_history_is_the_same_after_a_kill_and_after_a_stop(tmp_path):
    sent = feed.messages()[: feed.OPEN_AT]
    with Daemon(tmp_path) as daemon:

        def past():
            query = "name=kitchen&channel=fridge&range=604800"
            return json.loads(daemon.get(f"/page/incidents?{query}")[1])["past"]

        def is_whole():
            times = (found := past())["columns"][0]
            return times and times[-1] + 1800 > sent[-1]["time"] and found

        daemon.send(batches(sent[:-300], 500))
        daemon.wait_for_samples("kitchen", len(sent) - 300)
        daemon.send(batches(sent[-300:]))
        daemon.wait_for_samples("kitchen", len(sent))
        before = wait_until(is_whole, "the newest rows")
        _, _, means, highs, usual_lows, usual_highs, expected = before["columns"]
        assert len(means) == 100 and means[-1] == 0 and len(before["shaded"]) == 1
        assert max(highs) == max(one["values"]["fridge"] for one in sent) and usual_highs[-1] > 90
        assert expected[0] is None and usual_lows[-1] <= expected[-1] <= usual_highs[-1]
        for end in daemon.kill, daemon.stop:
            end()
            daemon.start()
            after = wait_until(is_whole, "the newest rows")["columns"]
            assert after == [pytest.approx(column) for column in before["columns"]]


def test_an_excess_has_its_unit_and_a_reload_brings_the_causes(tmp_path, visit):
    stream, closed = incident("one", START, "closed", "kitchen")
    excess = {"fridge": 1234.0, "air": -2.5, "plain": 3.0}
    with closing(Store(tmp_path / "state")) as store:
        store.commit([(stream, replace(closed, kind="drift", excess=excess))])
        store.commit([incident("two", START, "closed", "kitchen")])
    with Daemon(tmp_path) as daemon:
        daemon.send(feed.messages()[:100])
        daemon.wait_for_samples("kitchen", 100)
        assert daemon.metric("incidents_total", kind="drift") == 0
        listed = json.loads(daemon.get("/api/incidents")[1])["incidents"]
        assert [one["excess"] for one in listed] == [excess, {}]
        page = visit(daemon, "#stream=kitchen")
        expect(page.locator("#past-channel option")).to_have_text(["fridge", "volts"])
        expect(page.locator("#causes")).to_be_hidden()
        assert "with new streams" in daemon.reload(WITH_CAUSES)
        expect(page.locator(".excess")).to_have_text(
            "fridge: 1,234 kWh more than expected · air: 2.5 °C·h less than expected"
            " · plain: 3 unit·h more than expected"
        )
        expect(page.locator("#causes")).to_have_text("Causes: volts. Public holidays: DE-BY.")
        expect(page.locator("#past-channel option")).to_have_text(["fridge", "volts (cause)"])
        daemon.send(feed.messages()[100:200])
        assert daemon.wait_for_samples("kitchen", 200) == 200
        page.close()


def test_an_incident_of_months_is_shaded_and_has_a_chart_of_days(tmp_path):
    now = START // DAY * DAY
    starts = range(now - 300 * DAY, now + 1, DAY)
    cells = [Summary(DAY, start, "a", 1.0, 3.0, 4.0, 2.0, 0.0, 5.0, 3.0, 2.0) for start in starts]
    cells.append(cells[-1]._replace(step=60))
    stream, closed = incident("closed", now - 100 * DAY, "closed")
    news = [
        incident("open", now - 200 * DAY),
        (stream, replace(closed, end_time=now - 3600.5)),
        *(incident(f"over{number}", now - 50 * DAY, "closed") for number in range(300)),
    ]
    view = StreamView("s", now)
    with closing(Store(tmp_path)) as store:
        store.commit(news, snapshots=[Snapshot("s", now, b"state", cells)])
        chosen = incidents.chosen(store.incidents, "s", "open")
        last_day = incidents.past(store.incidents, view, (), chosen, ("a", DAY))
        whole = incidents.past(store.incidents, view, (), chosen, ("a", None))
    assert last_day["shaded"] == [(now - 200 * DAY, None), (now - 100 * DAY, now - 3600.5)]
    assert (whole["start"], whole["step"]) == (now - 214 * DAY, DAY)
    assert whole["columns"][-1] == [1.5] * 216
    assert last_day["shaded"][0] in whole["shaded"]
