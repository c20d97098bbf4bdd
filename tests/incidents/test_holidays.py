"""Public holidays, by their codes."""

import re
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from bdstream.incidents.holidays import check_holidays, is_holiday


def day(text):
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def test_a_part_of_a_country_has_its_own_holidays_too():
    days = range(day("2025-12-24"), day("2026-01-08"))
    national = [day("2025-12-25"), day("2025-12-26"), day("2026-01-01")]
    assert [one for one in days if is_holiday("DE", one)] == national
    assert [one for one in days if is_holiday("DE-BY", one)] == [*national, day("2026-01-06")]


def test_a_day_off_for_a_holiday_of_the_next_year_counts():
    assert is_holiday("US", np.int64(day("2021-12-31")))


@pytest.mark.parametrize("beyond", [day("0001-01-01"), day("9999-12-25"), -(10**7), 10**7, 10**30])
def test_a_day_beyond_the_calendar_is_no_holiday(beyond):
    assert is_holiday("DE", beyond) is False


@pytest.mark.parametrize("code", ["XX", "DE-XY", "de", "DE-", "", "utils", "HolidayBase", 49, []])
def test_an_unknown_code_is_named(code):
    with pytest.raises(ValueError, match=re.escape(f"holidays: {code!r} is not")):
        check_holidays(code)


def test_the_package_is_loaded_only_for_a_code():
    script = (
        "import sys; from bdstream.config.loading import parse_config\n"
        "parse_config({}); print('holidays' in sys.modules)\n"
        "parse_config({'holidays': 'FR'}); print('holidays' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"True"]
