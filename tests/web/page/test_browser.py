"""The page in Chromium, on a real daemon."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest

from bdstream.options import Options
from bdstream.stream.tracker import Tracker
from tests.servers import Daemon, wait_until

expect = pytest.importorskip("playwright.sync_api").expect

START = 1_767_253_130  # 07:38:50 UTC, so that row 200 is at 07:42:10.
MARKUP = '<img src=x onerror="alert(1)"> & </td><b>'
# The places along a chart, in CSS pixels, at which a colour of the theme has been drawn.
COLUMNS = """(canvas, name) => {
  const colour = getComputedStyle(document.body).getPropertyValue(name);
  const wanted = colour.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let at = 0; at < data.length; at += 4)
    if (data[at + 3] > 120 && wanted.every((part, n) => Math.abs(data[at + n] - part) < 12))
      found.push((at / 4) % width);
  return found;
}"""


def send(daemon, stream, columns, first=0, last=None):
    rows = list(enumerate(np.column_stack(list(columns.values())).tolist()))[first:last]
    batch = [
        {"stream": stream, "time": START + n, "values": dict(zip(columns, row, strict=True))}
        for n, row in rows
    ]
    daemon.send([batch])
    daemon.wait_for_samples(stream, rows[-1][0] + 1)
    return f"#{urlencode({'stream': stream})}"


def step(size, seed, rows=400):
    return np.random.default_rng(seed).normal(0, 0.05, rows) + size * (np.arange(rows) >= 200)


def house():
    return {"mains": 300 + step(2010, 1), "kettle": step(1990, 2), "fridge": 90 + step(0, 3)}


def drawn(page, channel, colour):
    return page.locator("#charts canvas").nth(channel).evaluate(COLUMNS, f"--{colour}")


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 360)])
def test_a_change_arrives_in_words_and_is_marked_at_its_true_time(daemon, visit, scheme, width):
    page = visit(daemon, send(daemon, scheme, house(), last=150), width, color_scheme=scheme)
    expect(page.locator(".channel h3")).to_have_text(["mains", "kettle", "fridge"])
    expect(page.locator("#changes")).to_contain_text("No changes so far.")
    send(daemon, scheme, house(), first=150)
    expect(page.locator(".change .words")).to_have_text(
        ["mains +2,010 and kettle +1,990 at 07:42:10"]
    )
    expect(page.locator(".detail")).to_have_text(["level 2,310", "level 1,990", re.compile("90")])
    expect(page.get_by_title(re.compile("^When kettle changes, so does mains"))).to_have_text("78%")
    expect(page.locator("#sets li")).to_contain_text(["mains + kettle"])

    area, canvas = (
        page.locator(f"#charts {p}").first.bounding_box() for p in (".u-over", "canvas")
    )
    true_place = area["x"] - canvas["x"] + area["width"] * 200 / 399
    for channel in 0, 1:
        assert np.median(drawn(page, channel, "confirmed")) == pytest.approx(true_place, abs=1.5)
    assert not drawn(page, 2, "confirmed")
    assert np.ptp(drawn(page, 0, "level")) == pytest.approx(area["width"], abs=4)
    assert fits_its_width(page)


def test_a_provisional_change_is_shown_apart_until_it_is_confirmed(daemon, visit):
    def confirmed_after_notice():
        for seed, size in enumerate(np.linspace(0.4, 0.06, 200)):
            values = step(size, seed)
            events = Tracker(["a"], Options(), "early").push(values[:, None])
            if [event.status for event in events[:2]] == ["provisional", "confirmed"]:
                first, second = (event.detected_index for event in events[:2])
                if first < second and len({event.id for event in events}) == 1:
                    return {"a": values}, first + 1
        pytest.fail("no step was given early notice")

    columns, rows = confirmed_after_notice()
    page = visit(daemon, send(daemon, "early", columns, last=rows))
    expect(page.locator(".change.provisional")).to_contain_text("provisional")
    assert drawn(page, 0, "provisional")
    assert not drawn(page, 0, "confirmed")
    send(daemon, "early", columns, first=rows)
    expect(page.locator(".change.provisional")).to_have_count(0)
    expect(page.locator(".change")).to_have_count(1)
    assert drawn(page, 0, "confirmed")
    assert not drawn(page, 0, "provisional")


def test_markup_in_names_stays_text(daemon, visit):
    stream = f"{MARKUP}#?%2F+é"
    page = visit(daemon, send(daemon, stream, {MARKUP: step(5, 1), "__proto__": step(5, 2)}))
    expect(page.locator("h1")).to_have_text(stream)
    expect(page.locator(".channel h3")).to_have_text([MARKUP, "__proto__"])
    for part in ".change", "#matrix thead", "#matrix tbody", "#sets":
        expect(page.locator(part)).to_contain_text(MARKUP)
    page.locator("summary").click()
    expect(page.locator("#streams [aria-current=true]")).to_contain_text(stream)
    assert page.locator("img").count() == page.locator(".brand img").count()


def test_zooming_holds_the_charts_and_pointing_reads_them(daemon, visit):
    page = visit(daemon, send(daemon, "zoom", house()), timezone_id="Asia/Kolkata")
    page.get_by_role("button", name="at 13:12:10").click()
    area = page.locator("#charts .u-over").first.bounding_box()

    def point(share):
        page.mouse.move(area["x"] + area["width"] * share, area["y"] + 20, steps=3)

    point(0.25)
    expect(page.locator("#pointed")).to_have_text("1 Jan 2026, 13:11:50")
    expect(page.locator(".value").first).to_have_text("300")
    page.get_by_role("button", name="Back to live").click()
    point(100 / 399)
    expect(page.locator("#pointed")).to_have_text("1 Jan 2026, 13:10:30")
    page.mouse.down()
    point(120 / 399)
    page.mouse.up()
    expect(page.get_by_role("button", name="Back to live")).to_be_visible()
    point(0.5)
    expect(page.locator("#pointed")).to_have_text("1 Jan 2026, 13:10:40")


def test_many_channels_and_many_streams_are_found_by_name(daemon, visit):
    daemon.send([[{"stream": f"pump {n}", "values": {"flow": n}} for n in range(120)]])
    columns = {f"probe_{n}": step(5 * (n in (3, 69)), n) for n in range(70)}
    page = visit(daemon, send(daemon, "wide", columns), width=360)
    expect(page.locator("#channels-note")).to_contain_text("The first 64 of 70 channels")
    expect(page.locator("#charts canvas")).to_have_count(64)
    assert fits_its_width(page)
    page.get_by_label("Find channels").fill("PROBE 69")
    expect(page.locator(".channel h3")).to_have_text(["probe_69"])
    expect(page.locator(".change")).to_contain_text(["probe_69 +"])
    assert drawn(page, 0, "confirmed")

    page.locator("summary").click()
    expect(page.locator("#streams a")).to_have_count(50)
    page.get_by_label("Find a stream").fill("pump 117")
    expect(page.locator("#streams a")).to_have_count(1)
    page.keyboard.press("Enter")
    expect(page.locator(".channel h3")).to_have_text(["flow"])
    expect(page.locator("#state")).to_have_text("Warming up")
    expect(page.locator(".detail")).to_contain_text("warming up, 1/")
    expect(page.locator(".change")).to_have_count(0)
    page.go_back()
    expect(page.locator("h1")).to_have_text("wide")


def test_silence_and_an_unknown_stream_are_explained(daemon, visit):
    page = visit(daemon, "#stream=forgetful")
    send(daemon, "another", house(), last=1)
    expect(page.locator("#notice")).to_contain_text("No stream has this name")
    send(daemon, "forgetful", house())
    expect(page.locator("#state")).to_have_text("Silent")
    expect(page.locator("#notice")).to_contain_text("No reading for")
    expect(page.locator(".detail")).to_have_text(["silent"] * 3)


def test_an_idle_stream_shows_its_changes_and_wakes(tmp_path, visit):
    with Daemon(tmp_path, '[state]\nidle_after = "4s"') as daemon:
        page = visit(daemon, send(daemon, "resting", house(), last=300))
        expect(page.locator("#state")).to_have_text("Idle")
        expect(page.locator("#signals")).to_be_hidden()
        expect(page.locator(".change")).to_be_visible()
        send(daemon, "resting", house(), first=300)
        expect(page.locator("#charts canvas").first).to_be_visible()
        assert drawn(page, 0, "confirmed")


def test_with_a_token_from_the_empty_page_through_a_restart(tmp_path, visit):
    toml = '[http]\nlisten = "{listen}"\ntoken = { env = "TOKEN" }'
    daemon = Daemon(tmp_path, toml, env={"TOKEN": "sesame"})
    with daemon:
        assert {daemon.get(path)[0] for path in ("/", "/page/main.js", "/page/streams")} == {401}
        daemon.headers = {"Authorization": "Bearer sesame"}
        page = visit(daemon, http_credentials={"username": "", "password": "sesame"})
        expect(page.locator("#empty")).to_contain_text("Waiting for the first reading")
        daemon.send(b"no JSON")
        expect(page.locator("#rejected")).to_contain_text("malformed (1)")

        example = {}
        exec(page.locator("#empty pre").first.inner_text(), example)
        expect(page.locator(".channel h3")).to_have_text(["mains"])
        example["socket"].close(0)

        page.goto(f"{daemon.url}/{send(daemon, 'kept', house())}")
        expect(page.locator(".change")).to_have_count(1)
        daemon.stop()
        expect(page.locator("#trouble")).to_contain_text("The daemon does not answer")
        daemon.start()
        expect(page.locator("#trouble")).to_be_hidden()
        expect(page.locator("#facts")).to_contain_text("3 channels · 400 rows")
        wait_until(lambda: drawn(page, 0, "confirmed"), "the change to be drawn again")
        expect(page.locator(".change")).to_have_count(1)
