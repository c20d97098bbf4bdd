import json
import math

import numpy as np
import pytest

from bdstream import InputError


def rows(header, line, count=60):
    lines = [line(f"2024-01-20 {row // 60:02}:{row % 60:02}", row) for row in range(count)]
    return "\n".join([header, *lines]) + "\n"


WIDE = rows('time,a,B,"c, in W",note', lambda time, row: f"{time},{row},{2 * row},{3 * row},fine")


def test_columns_are_taken_in_the_order_asked(read):
    result = read(WIDE, columns=("c", " in W", "b"))
    assert result.channels == ("c, in W", "B")
    assert result.values[1].tolist() == [3, 2]


@pytest.mark.parametrize("setting", ["columns", "time_column", "name_column", "value_column"])
def test_an_unknown_column_is_told_with_those_there_are(read, setting):
    flag = "--" + setting.replace("_", "-")
    with pytest.raises(InputError, match=f"{flag}: there is no 'x' in .*'a', 'B'"):
        read(WIDE, **{setting: ("x",)})


def test_the_summary_says_how_the_file_was_read(read):
    assert read(WIDE).summary == (
        "60 rows of 3 channels; separated by commas; time from 'time' (in UTC); ignored 'note'"
    )


def test_names_are_made_unique_and_free_of_control_characters(read):
    result = read('a,a,,"b\x1b[31m\tc\x07"\n1,2,3,4\n5,6,8,8\n')
    assert result.channels == ("a", "a (2)", "column3", "b c")


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("1.5\n2.5\n", ("column1",), [[1.5], [2.5]]),
        ("power\n1,5\n2,5\n", ("power",), [[1.5], [2.5]]),
        ("power draw\n412 W\n415 W\n", ("power draw",), [[412], [415]]),
        ("1,5\n2,6\n", ("column1", "column2"), [[1, 5], [2, 6]]),
        ("1 5\n3 6\n", ("column1", "column2"), [[1, 5], [3, 6]]),
        ("0,1\n0.5,1.5\n0.7,1.7\n", ("0", "1"), [[0.5, 1.5], [0.7, 1.7]]),
        ("0,1\n0,1\n1,0\n", ("column1", "column2"), [[0, 1], [0, 1], [1, 0]]),
        ("5V,12V\n5.1,12.2\n5.0,12.1\n", ("5V", "12V"), [[5.1, 12.2], [5, 12.1]]),
        ("time,1,2\n2024-01-01,3,4\n2024-01-02,5,6\n", ("1", "2"), [[3, 4], [5, 6]]),
        ('"a\n(W)",b\n1,2\n3,4\n', ("a (W)", "b"), [[1, 2], [3, 4]]),
        ("a,b\nW,V\n1,2\n3,4\n", ("a", "b"), [[1, 2], [3, 4]]),
        ("Site,Berlin\na,b\n1,2\n3,4\n", ("a", "b"), [[1, 2], [3, 4]]),
        ("a,b\n?,?\n1,2\n3,4\n", ("a", "b"), [[math.nan] * 2, [1, 2], [3, 4]]),
        ("a,b\n,\n1,2\n3,4\n", ("a", "b"), [[math.nan] * 2, [1, 2], [3, 4]]),
        ("a,b\n1,2\n,\n3,4\n", ("a", "b"), [[1, 2], [math.nan] * 2, [3, 4]]),
        ('a\n1\n""\n3\n', ("a",), [[1], [math.nan], [3]]),
        ("?\n1\n3\n", ("column1",), [[math.nan], [1], [3]]),
        ("nan,nan\n1,2\n3,4\n", ("column1", "column2"), [[math.nan] * 2, [1, 2], [3, 4]]),
        ("a,b\n1,2\n3\n5,6\n", ("a", "b"), [[1, 2], [3, math.nan], [5, 6]]),
    ],
)
def test_a_small_table(read, text, channels, values):
    result = read(text)
    assert result.channels == channels
    np.testing.assert_array_equal(result.values, values)


def test_flags_override_the_layout(read):
    text = "made by\n10~20\n1~2\n3~4\n"
    assert read(text, separator="~", header=2).columns == {"10": [1, 3], "20": [2, 4]}
    assert read("0,1\n0.5,1.5\n", header=0).values.tolist() == [[0, 1], [0.5, 1.5]]
    assert read("1,5\n2,5\n", separator="").values.tolist() == [[1.5], [2.5]]


def test_decimal_commas_among_commas_are_refused(read):
    with pytest.raises(InputError, match="line 1 names 3 columns, but the rows have 5"):
        read(rows("time,a,b", lambda time, row: f"{time},{row},5,{row},25"))
    with pytest.raises(InputError, match="more cells than the 2 columns"):
        read(rows("time,a", lambda time, row: f"{time},{row}" + ",5" * (row % 4 == 0)))


def test_a_rare_overlong_row_is_skipped_and_named(read):
    result = read(rows("time,a", lambda time, row: f"{time},{row}" + ",5" * (row == 3)))
    assert 3 not in result.columns["a"]
    assert "1 row with too many cells skipped (3 on line 5)" in result.summary


def test_a_channel_may_be_empty_for_most_of_the_file(read, small_pieces):
    result = read(rows("time,a,b", lambda time, row: f"{time},1,{'7' * (row > 500)}", 600))
    assert result.columns["b"][-1] == 7


def test_a_json_key_may_first_appear_late(read, small_pieces):
    lines = [
        {"ts": 1_700_000_000 + n, "a": {"b": [n]}} | ({"c": 7} if n > 500 else {})
        for n in range(600)
    ]
    result = read("\n".join(map(json.dumps, lines)) + '\n{"ts": 17')
    assert result.channels == ("a.b.0", "c")
    assert result.stated.sum(axis=0).tolist() == [600, 99]
    assert "1 damaged line skipped (line 601)" in result.summary


def test_several_streams_keep_their_channels_apart(read):
    lines = [
        {"stream": s, "time": 1_700_000_000 + n, "values": {"a": n, "b": 1}}
        for n in range(9)
        for s in "xy"
    ]
    assert read("\n".join(map(json.dumps, lines))).channels == ("x.a", "x.b", "y.a", "y.b")


def test_which_column_is_the_value_is_asked(read):
    text = rows("time,register,kWh,cost", lambda t, n: f"{t},day,{n},1\n{t},night,{2 * n},2")
    with pytest.raises(InputError, match=r"which of 'kWh', 'cost' is the value.*--value-column"):
        read(text)
    assert read(text, value_column=("kWh",)).values[3].tolist() == [3, 6]
    both = read(text, value_column=("kWh", "cost"))
    assert both.channels == ("day.kWh", "day.cost", "night.kWh", "night.cost")


@pytest.mark.parametrize(
    "text",
    [
        rows("time,room,heat", lambda t, n: f"{t},{'ab'[n % 2]},{20 + 50 * (n % 2)}"),
        rows("time,room,heat", lambda t, n: f"{t},1,20\n{t},2,{n}"),
        rows("time,room,heat", lambda t, n: f"{t}:00,a,{n}")
        + rows("", lambda t, n: f"{t}:30,b,{n}"),
    ],
    ids=["in turns", "numbered", "one after another"],
)
def test_a_column_that_may_name_channels_is_asked_about(read, text):
    with pytest.raises(InputError, match="--name-column 'room' or --name-column none"):
        read(text)
    assert len(read(text, name_column=("room",)).channels) == 2
    assert read(text, name_column=("none",), columns=("heat",)).channels == ("heat",)


def test_a_label_beside_the_values_does_not_split_them(read):
    result = read(rows("time,power,weather", lambda t, n: f"{t},{n},{'sun' if n < 30 else 'rain'}"))
    assert result.columns == {"power": list(range(60))}


def test_a_slip_in_one_name_makes_no_channel(read):
    text = rows(
        "time,name,value", lambda t, n: f"{t},{'Mains.' if n == 0 else 'mains'},1\n{t},T,2\n{t},t,3"
    )
    assert read(text).channels == ("mains", "T", "t")


def test_a_unit_column_is_obeyed(read):
    text = rows("time,name,value,unit", lambda t, n: f"{t},a," + ("2,kW" if n % 2 else "900,W"))
    assert read(text).columns["a"][:2] == [900, 2000]


def test_home_assistant_states_of_every_kind(read):
    result = read(
        "entity_id,state,last_changed\n"
        + "".join(f"weather.home,sunny,2024-01-20T09:0{n}:00.000Z\n" for n in range(8))
        + "sensor.power,unavailable,2024-01-20T10:00:00.000Z\n"
        "sensor.power,412.5,2024-01-20T10:01:00.000Z\n"
        "switch.pump,on,2024-01-20T10:00:00.000Z\n"
        "switch.pump,off,2024-01-20T10:02:00.000Z\n"
    )
    assert result.channels == ("sensor.power", "switch.pump")
    np.testing.assert_array_equal(result.values, [[np.nan, 1], [412.5, np.nan], [np.nan, 0]])
    assert result.stated.tolist() == [[True, True], [True, False], [False, True]]
    assert "ignored 'weather.home'" in result.summary


def test_influx_tables_may_differ_in_their_tags(read):
    start = ",result,table,_time,_value,_field,_measurement"
    text = rows(f"{start},phase", lambda t, n: f",,0,{t},1,W,mains,L1\n,,1,{t},2,W,mains,L2")
    result = read(text + "\n" + rows(start, lambda t, n: f",,2,{t},3,W,oven"))
    assert result.channels == ("mains.L1", "mains.L2", "oven")
    assert result.values.tolist() == [[1, 2, 3]] * 60


def test_a_row_for_each_day_and_a_column_for_each_time_of_it(read):
    days = [f"1900,{day}/01/2024,{day},2,3,4,99" for day in (20, 21)]
    result = read("\n".join(["MPAN,Date,06:00,12:00,18:00,24:00,Total", *days]))
    assert result.columns == {"value": [20, 2, 3, 4, 21, 2, 3, 4]}
    assert set(np.diff(result.times)) == {6 * 3600}


def test_a_date_and_an_hour(read):
    result = read(rows("date,hour,load", lambda _, n: f"2024-01-{20 + n // 24},{n % 24},{n}"))
    assert result.columns == {"load": list(range(60))}
    assert set(np.diff(result.times)) == {3600}


@pytest.mark.parametrize("time_format", [None, "spreadsheet", "s", "%Y"])
def test_an_absurd_time_is_refused_without_a_warning(read, recwarn, time_format):
    with pytest.raises(InputError, match="no readable time"):
        read("time,a\n1e308,1\n", time_format=time_format, time_column=("time",))
    assert not recwarn


def test_line_protocol_with_escapes_types_and_no_times(read):
    line = 'my\\ house,room=a\\,b w\\=x=-1.5e3,n=7i,on=T,say="a \\"b\\", c=4"\n'
    result = read(line * 30 + "damaged\n")
    assert result.columns == {"w=x": [-1500] * 30, "n": [7] * 30, "on": [1] * 30}
    assert result.times is None
    assert "1 damaged line skipped (line 31)" in result.summary
