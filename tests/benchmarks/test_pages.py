import doctest
import re
import tomllib

import pytest

from bdstream.config.loading import parse_config
from benchmarks.pages import DOCS


def test_the_tuning_examples_print_what_they_show():
    failed, tried = doctest.testfile(str(DOCS / "tuning.md"), False, encoding="utf-8")
    assert tried and not failed


def test_the_tuning_config_sets_what_it_says():
    (text,) = re.findall(r"```toml\n(.*?)```", (DOCS / "tuning.md").read_text("utf-8"), re.S)
    config = parse_config(tomllib.loads(text))
    house, pump = (config.settings_of(name).options for name in ("house", "pump"))
    assert (house.alpha, house.requires) == (0.001, {"kettle": "mains"})
    assert (house.min_shift_of("mains"), pump.watch_of("vibration")) == (50, "spread")


@pytest.mark.parametrize("page", ["paper.md", "comparison.md", "tuning.md", "incidents-method.md"])
def test_every_table_is_filled_and_every_figure_drawn(page):
    text = (DOCS / page).read_text("utf-8")
    tables = re.findall(r"<!-- ([\w-]+) -->\n(.*?)<!-- /\1 -->", text, re.S)
    assert tables and all(table.startswith("| ") for _, table in tables)
    assert all((DOCS / image).is_file() for image in re.findall(r"\]\((images/.*?)\)", text))
