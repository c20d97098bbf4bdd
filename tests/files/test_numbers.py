import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdstream import InputError
from bdstream.files.numbers import quantity_in


def column(cells, mark=";", name="a"):
    rows = (f'2024-01-20 10:00:00.{row:04}{mark}"{cell}"\n' for row, cell in enumerate(cells))
    return f"time{mark}{name}\n" + "".join(rows)


@given(
    st.integers(-(10**13), 10**13),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("'", "."), ("", ",")]),
    st.sampled_from(["", " W", "kWh", " %", " m³/h"]),
)
def test_a_number_survives_every_convention(cents, marks, unit):
    text = f"{cents / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) + unit
    found = quantity_in(text)
    assert found.value(".") == found.value(",") == cents / 100


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["(12.5)", "12.5-", "+3", "\uff11\uff12"], [-12.5, -12.5, 3, 12]),
        (["$1,200.50", "-$3.00"], [1200.5, -3]),
        (["1,23,456.5", ".5", "5."], [123456.5, 0.5, 5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["12.5", "12,5"], [12.5, 12.5]),
        (["4.216", "5.360"], [4.216, 5.36]),
        (["ON", "off", "True", "closed"], [1, 0, 1, 0]),
        (["1.5 kWh", "2 kWh"], [1.5, 2]),
        (["1.5 kW", "2 kW", "900 W", "500 mW"], [1500, 2000, 900, 0.5]),
        (["900 ms", "1.5 s", "2 min"], [0.9, 1.5, 120]),
    ],
)
def test_cells(read, cells, expected):
    assert read(column(cells)).columns["a"] == expected


@pytest.mark.parametrize(
    "cell",
    [
        "?",
        "NaN",
        "null",
        "unavailable",
        "-",
        "#DIV/0!",
        "inf",
        "1e999",
        "about 3",
        "3 errors",
        "1.2.3",
        "0x1F",
        "<0.5",
        "1-2",
        "2 kW",
    ],
)
def test_what_is_no_number_is_missing_and_counted(read, cell):
    result = read(column([1.5, cell, 2.5, 3.5]))
    assert math.isnan(result.values[1, 0])
    assert result.stated.all()
    assert "1 value missing" in result.summary or f"({cell!r} on line 3)" in result.summary


def test_an_empty_cell_is_missing_but_says_nothing(read):
    result = read(column([1, "", 2]))
    assert math.isnan(result.values[1, 0])
    assert result.stated[:, 0].tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("cells", "with_point", "with_comma"),
    [
        (["1,234", "2,345"], [1234, 2345], [1.234, 2.345]),
        (["987", "1.012"], [987, 1.012], [987, 1012]),
    ],
)
def test_decimals_or_thousands_is_asked(read, cells, with_point, with_comma):
    with pytest.raises(InputError, match=r"line \d: '1[.,]\d+' may hold .*--decimal"):
        read(column(cells))
    assert read(column(cells), decimal=".").columns["a"] == with_point
    assert read(column(cells), decimal=",").columns["a"] == with_comma


def test_another_column_settles_the_decimal_mark(read):
    assert read("a;b\n1,234;0,5\n2,345;0,7\n").columns["a"] == [1.234, 2.345]


def test_a_guess_that_later_rows_disprove_is_an_error(read, small_pieces):
    with pytest.raises(InputError, match=r"line 2: '1\.234'.*--decimal"):
        read(column(["1.234"] * 300 + ["1.234,5"] * 300))


def test_decimal_commas_may_start_late(read, small_pieces):
    assert read(column(["0"] * 300 + ["1,5"])).columns["a"][-1] == 1.5


def test_a_unit_may_change_late(read, small_pieces):
    assert read(column(["900 W"] * 300 + ["1.1 kW"])).columns["a"][-2:] == [900, 1100]


def test_units_that_do_not_convert_are_refused(read):
    with pytest.raises(InputError, match="line 4: 'a' mixes '°C' and '°F'"):
        read(column(["20 °C", "21 °C", "70 °F"]))


def test_a_unit_among_bare_numbers_counts_if_the_header_has_it(read):
    assert read(column([1, 2, "3 W"], name="a (W)")).columns["a (W)"] == [1, 2, 3]


def test_a_wrong_decimal_flag_does_not_multiply_values(read):
    with pytest.raises(InputError, match="no numbers"):
        read(column(["12.5", "13.5"]), decimal=",")
