"""The page's incidents and history, in Chromium."""

import json

import pytest

from tests.incidents import feed
from tests.servers import Daemon, wait_until
from tests.signals import batches

expect = pytest.importorskip("playwright.sync_api").expect

NAME = "<b>kitchen</b>"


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
        _, _, means, highs, _, usual_highs = before["columns"]
        assert len(means) == 100 and means[-1] == 0 and len(before["shaded"]) == 1
        assert max(highs) == max(one["values"]["fridge"] for one in sent) and usual_highs[-1] > 90
        for end in daemon.kill, daemon.stop:
            end()
            daemon.start()
            after = wait_until(is_whole, "the newest rows")["columns"]
            assert after == [pytest.approx(column) for column in before["columns"]]
