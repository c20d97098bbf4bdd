"""`backtest --incidents`."""

import json
import re

import numpy as np
import pytest

from bdstream.cli.analysis import Analysis
from bdstream.cli.parser import build_parser
from bdstream.cli.plot_incidents import Story, draw
from tests.incidents import feed


@pytest.fixture
def kitchen(tmp_path):
    rows = (f"{m['time']},{m['values']['fridge']},{m['values']['volts']}" for m in feed.messages())
    (tmp_path / "kitchen.csv").write_text("\n".join(["time,fridge,volts", *rows]))
    (tmp_path / "kitchen.toml").write_text(feed.TOML)
    return tmp_path / "kitchen.csv", "-c", tmp_path / "kitchen.toml"


def test_json_has_the_daemons_revisions_and_nothing_else(command, kitchen):
    lines = command("backtest", *kitchen, "--incidents", "--json").out.splitlines()
    assert list(map(json.loads, lines)) == feed.unbroken()
    assert '"incident"' not in command("backtest", *kitchen, "--json").out


def test_the_table_and_the_picture_have_each_sentence_and_its_end(command, kitchen, tmp_path):
    image = tmp_path / "story.svg"
    result = command("backtest", *kitchen, "--incidents", "--timezone", "+01:00", "--plot", image)
    assert result.out.startswith("3 incidents in 23,040 rows.\n")
    assert re.findall(r"  (recovered|accepted|open)  ", result.out) == [
        "recovered",
        "accepted",
        "open",
    ]
    for revision in feed.unbroken()[::2]:
        assert revision["text"] in result.out and revision["text"] in image.read_text()


@pytest.mark.parametrize("text", ["a\n1\n", "a,b\n1,\n1,2\n", "a\n1e308\n-1e308\n1e308\n"])
def test_next_to_no_data_has_none_and_can_be_drawn(command, tmp_path, text):
    (tmp_path / "few.csv").write_text(text)
    result = command("backtest", tmp_path / "few.csv", "--incidents", "--plot", tmp_path / "a.png")
    assert result.out.startswith("No incidents in ") and (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--budget 2", "needs --incidents"),
        ("--incidents --budget 1e6", "budget must be"),
        ("--causes volts", "--causes needs --incidents"),
        ("--holidays FR", "--holidays needs --incidents"),
        ("--incidents --causes volts,sun", "--causes: there is no 'sun' in"),
        ("--incidents --holidays DE-XY", "'DE-XY' is not"),
    ],
)
def test_a_mistake_is_named(command, kitchen, words, cause):
    result = command("backtest", *kitchen, *words.split())
    assert result.status == 2 and cause in result.err


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("", (("fridge",), "FR")),
        ("--causes VOLTS --holidays DE-BY", (("volts",), "DE-BY")),
        ("--causes none", ((), "FR")),
    ],
)
def test_flags_override_the_configs_causes_and_holidays(kitchen, words, wanted):
    kitchen[-1].write_text('holidays = "FR"\nstreams.kitchen.causes = ["fridge"]')
    line = ["backtest", *map(str, kitchen), "--incidents", *words.split()]
    with Analysis(build_parser().parse_args(line)) as analysis:
        assert (analysis.settings.news.causes, analysis.settings.news.holidays) == wanted


def test_the_picture_marks_a_cause(command, kitchen, tmp_path):
    image = tmp_path / "story.svg"
    command("backtest", *kitchen, "--incidents", "--causes", "volts", "--plot", image)
    assert "volts  [cause]" in image.read_text() and image.read_text().count("[cause]") == 1


def test_the_picture_has_the_expected_line_and_keeps_a_cause_among_many_channels():
    names, values = list("abcdefghij"), np.zeros((4, 10))
    bands = values[..., None] + [-2.0, 2.0, 1.0]
    bands[0] = np.nan
    story = Story("many", names, [""] * 10, None, values, bands, [], causes=["j"])
    charts = draw(story).axes
    assert [chart.get_title() for chart in charts] == [*"abcdefg", "j  [cause]"]
    np.testing.assert_array_equal(charts[0].lines[1].get_ydata(), [np.nan, 1, 1, 1])
