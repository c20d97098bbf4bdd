"""One table, saved in every usual way, gives one answer."""

import bz2
import gzip
import io
import json
import lzma
import random
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

START = datetime(2024, 1, 12, 21, 0, tzinfo=UTC)
MOMENTS = [START + timedelta(minutes=row) for row in range(240)]
NAMES = ("mains", "Küche")
VALUES = (np.random.default_rng(0).normal([1000, 0], [90, 5], (240, 2))).round(2)
ROWS = [(moment, *row) for moment, row in zip(MOMENTS, VALUES.tolist(), strict=True)]


def table(time="%Y-%m-%dT%H:%M:%SZ", number=str, mark=",", header=("time", *NAMES), rows=ROWS):
    spell = time if callable(time) else lambda moment: moment.strftime(time)
    lines = [mark.join([spell(moment), *map(number, values)]) for moment, *values in rows]
    return "\n".join([mark.join(header)] * bool(header) + lines) + "\n"


def long(header, line, by_name=False):
    readings = [(moment, name, row[k]) for moment, *row in ROWS for k, name in enumerate(NAMES)]
    if by_name:
        readings.sort(key=lambda reading: NAMES.index(reading[1]))
    lines = [
        line.format(time=moment.isoformat(), unix=int(moment.timestamp()), name=name, value=value)
        for moment, name, value in readings
    ]
    return "\n".join([header, *lines]) + "\n"


def records(make):
    return [make(moment, dict(zip(NAMES, row, strict=True))) for moment, *row in ROWS]


def json_lines(make):
    return "".join(json.dumps(record) + "\n" for record in records(make))


def body(text):
    return text.partition("\n")[2]


def unix(scale):
    return lambda moment: str(int(moment.timestamp()) * scale)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table.csv", text)
    return packed.getvalue()


def influx_table(number):
    span = "2024-01-01T00:00:00Z,2024-02-01T00:00:00Z"
    return (
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
        "string,string\n#default,_result,,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement,host\n"
    ) + "".join(
        f",,{number},{span},{moment:%Y-%m-%dT%H:%M:%SZ},{row[number]},{NAMES[number]},power,7\n"
        for moment, *row in ROWS
    )


CLEAN = table()
TIME_SPELLINGS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d %H:%M:%S +0000 UTC",
    "%Y/%m/%d %H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %I:%M %p",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%y %H.%M.%S",
    "%d-%m-%Y %H:%M",
    "%d-%b-%Y %H:%M:%S",
    "%d %B %Y %H:%M",
    '"%b %d, %Y, %I:%M %p"',
    '"%a, %d %b %Y %H:%M:%S GMT"',
    "%a %b %d %H:%M:%S %Y",
    "%d/%b/%Y:%H:%M:%S +0000",
    "%H:%M %d.%m.%Y",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d %H%M",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M",
    "%Y-%m-%d_%H-%M-%S",
    "%Y年%m月%d日 %H:%M",
    "%d.%m.%Y %H:%M - 01.01.2030 00:00",
]
WAYS = {
    "clean": CLEAN,
    "semicolons": table(mark=";"),
    "tabs": table(mark="\t"),
    "bars": table(mark="|"),
    "spaces": table(mark="   "),
    "spaces, also inside the time": table("%Y-%m-%d %H:%M:%S", mark=" "),
    "a space after each comma": table(mark=", "),
    "all quoted": '"' + table(mark='","').replace("\n", '"\n"')[:-1],
    "a separator at each line's end": CLEAN.replace("\n", ",\n"),
    "a Markdown table": "|time|mains|Küche|\n|-|---|---|\n"
    + "".join(f"| {line} |\n" for line in body(table(mark=" | ")).splitlines()),
    "Excel's sep= line": "sep=^\n" + table(mark="^"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled Windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "a last line cut short": CLEAN + "2024-01-13T01:00:00Z,10",
    "NULs after a power cut": CLEAN + "\0" * 300,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "decimal commas": table(number=lambda value: str(value).replace(".", ","), mark=";"),
    "decimal commas in quotes": table(number=lambda value: f'"{value}"'.replace(".", ",")),
    "thousands points": table(number=german, mark=";"),
    "thousands commas": table(number=lambda value: f'"{value:,.2f}"'),
    "thousands spaces": table(number=lambda v: german(v).replace(".", "\u202f"), mark=";"),
    "thousands apostrophes": table(number=lambda value: f"{value:,.2f}".replace(",", "'")),
    "exponents": table(number=lambda value: f"{value:.6E}"),
    "a typographic minus": table(number=lambda value: str(value).replace("-", "\u2212")),
    "units": table(number=lambda value: f"{value} W"),
    "units with a decimal comma": table(number=lambda value: f"{german(value)}°C", mark=";"),
    "W and kW": table(number=lambda v: f"{v / 1000:.5f} kW" if v >= 1000 else f"{v} W"),
    "titles": "Meter report\nSerial,1234\nExported,2024-02-01\n\n" + CLEAN,
    "comments": "# exported today\n# by a logger, version 2\n" + CLEAN + "# the end\n",
    "a header in a comment": "# " + CLEAN,
    "a row of units": "time,mains,Küche\n,W,kWh\n" + body(CLEAN),
    "a row of groups": "when,power,\n" + CLEAN,
    "totals": CLEAN + "Total,240000,3\n",
    "blank and bare rows": CLEAN.replace("\n", "\n\n,,\n   \n", 5) + ",,\n,,\n",
    "two files joined": table(rows=ROWS[:100]) + "\ufeff" + table(rows=ROWS[100:]),
    "two files joined, with columns swapped": table(rows=ROWS[:100])
    + table(header=("time", *NAMES[::-1]), rows=[(t, b, a) for t, a, b in ROWS[100:]]),
    "Campbell TOA5": '"TOA5","Site","CR1000","1234","CR1000.Std.32","CPU:a.CR1","5","Minute"\n'
    '"TIMESTAMP","RECORD","mains","Küche"\n"TS","RN","Watts","W/m^2"\n"","","Avg","Smp"\n'
    + body(table(lambda moment: f'"{moment:%Y-%m-%d %H:%M:%S}",{MOMENTS.index(moment)}')),
    "a pandas index": table(
        lambda moment: f"{MOMENTS.index(moment)},{moment}", header=("", "time", *NAMES)
    ),
    "R's row names": table(lambda moment: f'"{MOMENTS.index(moment) + 1}","{moment}"'),
    "remarks over several lines": table(
        lambda moment: f'{moment},"see\n""log"", page {moment.minute}"',
        header=("time", "remark", *NAMES),
    ),
    "a stray quote": table(
        lambda moment: f"{moment}," + ('"ok' if moment.minute in (7, 9) else "ok"),
        header=("time", "remark", *NAMES),
    ),
    **{spelling: table(spelling) for spelling in TIME_SPELLINGS},
    "no leading zeros": table(lambda t: f"{t.day}/{t.month}/{t.year} {t.hour}:{t.minute:02}"),
    "an offset": table(lambda t: t.astimezone(timezone(timedelta(hours=-3.5))).isoformat()),
    "a zone's letters": table(lambda t: f"{t + timedelta(hours=1):%Y-%m-%d %H:%M} CET"),
    "a zone in the header": table(
        lambda t: f"{t - timedelta(hours=5):%Y-%m-%d %H:%M}", header=('"Time, GMT-05:00"', *NAMES)
    ),
    "date and time apart": table("%d/%m/%Y;%H:%M:%S", mark=";", header=("Date", "Time", *NAMES)),
    "date, start and end": table(
        lambda t: f"{t + timedelta(minutes=1):%H:%M},{t:%Y-%m-%d,%H:%M}",
        header=("End time", "Date", "Start time", *NAMES),
    ),
    "a date in parts": table(
        "%Y,%m,%d,%H,%M", header=("year", "month", "day", "hour", "minute", *NAMES)
    ),
    "two time columns": table(
        lambda t: f"{t.timestamp()},{t}", header=("unix_time", "when", *NAMES)
    ),
    **{f"Unix time x {scale}": table(unix(scale)) for scale in (1, 10**3, 10**6, 10**9)},
    "spreadsheet days": table(lambda t: f"{t.timestamp() / 86400 + 25569:.6f}"),
    "spreadsheet days and a time of day": table(
        lambda t: f"{t.timestamp() // 86400 + 25569:.0f},{t:%H:%M}", header=("Date", "Time", *NAMES)
    ),
    "tabs, with spaces in a title and a cell": "Address\t1 Main St, Town CA 94000\n"
    + table("Electric usage\t%Y-%m-%d %H:%M", mark="\t", header=("Type", "time", *NAMES)),
    "a count headed #": "Plot Title: 1234\n"
    + table(lambda moment: f"{MOMENTS.index(moment)},{moment}", header=("#", "time", *NAMES)),
    "newest first": table(rows=ROWS[::-1]),
    "unsorted": table(rows=random.Random(0).sample(ROWS, len(ROWS))),
    "each row twice": table(rows=sorted(ROWS * 2)),
    "overlapping exports": table(rows=ROWS[:200] + ROWS[50:]),
    "rows from 1970": table(rows=[(datetime(1970, 1, 1, 0, 0, 9), 5, 5), *ROWS]),
    "one channel a row": "time,mains,Küche\n"
    + "".join(f"{moment},{a},\n{moment},,{b}\n" for moment, a, b in ROWS),
    "long": long("time,name,value", "{time},{name},{value}"),
    "long, with other headings": long("Zeit;Gerät;Leistung", "{time};{name};{value}"),
    "long, newest first": "time,name,value\n"
    + "\n".join(long("", "{time},{name},{value}").split()[::-1]),
    "long, twice over": long("time,name,value", "{time},{name},{value}\n{time},{name},{value}"),
    "Home Assistant": long("entity_id,state,last_changed", "{name},{value},{time}", by_name=True),
    "a utility's registers": long(
        "Meter ID,Read time,Register,Consumption,Unit,Quality",
        "40012345,{time},{name},{value},kWh,Actual",
    ),
    "a utility's registers in turn": long("time,register,kWh", "{time},{name},{value}", True),
    "InfluxDB's annotated CSV": influx_table(0) + "\n" + influx_table(1) + "\n",
    "JSON Lines": json_lines(lambda t, values: {"time": t.isoformat(), **values}),
    "JSON Lines, long": long("", '{{"ts": {unix}000, "sensor": "{name}", "value": {value}}}'),
    "the daemon's messages": json_lines(
        lambda t, values: {"stream": "house", "time": t.timestamp(), "seq": 1, "values": values}
    ),
    "a JSON array": json.dumps(records(lambda t, values: {"time": str(t), **values})),
    "an indented JSON array": json.dumps(records(lambda t, v: {"time": str(t), **v}), indent=2),
    "a web API's list of records": json.dumps(
        {"count": 240, "page": {"results": records(lambda t, v: {"start": str(t), **v})}}
    ),
    "a web API's columns": json.dumps(
        {"time": list(map(str, MOMENTS)), **dict(zip(NAMES, VALUES.T.tolist(), strict=True))}
    ),
    "pandas' JSON": json.dumps(
        {name: {unix(1000)(t): row[k] for t, *row in ROWS} for k, name in enumerate(NAMES)}
    ),
    "a time of day without colons": table("%Y%m%d,%H%M", header=("date", "time", *NAMES)),
    "line protocol": "".join(
        f'power,room=boiler\\ room mains={a},Küche={b},note="a b" {unix(10**9)(moment)}\n'
        for moment, a, b in ROWS
    ),
    "line protocol, by tag": long("# DML", "power,circuit={name} value={value} {unix}"),
}


def assert_is_the_table(result):
    assert sorted(result.channels) == sorted(NAMES)
    assert [result.columns[name] for name in NAMES] == VALUES.T.tolist()
    assert result.times.tolist() == [moment.timestamp() for moment in MOMENTS]
    assert "\n" not in result.summary


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_table(read, way):
    assert_is_the_table(read(WAYS[way]))


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_table_when_read_in_pieces(read, small_pieces, way):
    assert_is_the_table(read(WAYS[way]))


@pytest.mark.parametrize(
    "content",
    [
        "mains,Küche\n" + "".join(f"{a},{b}\n" for _, a, b in ROWS),
        "mains;Küche\n" + "".join(f"{german(a)};{german(b)}\n" for _, a, b in ROWS),
        "mains,Küche\n" + "".join(f"{a},{b}\n" for _, a, b in ROWS) + "Total,3\n,\n,\n",
        "name,value\n" + "".join(f"mains,{a}\nKüche,{b}\n" for _, a, b in ROWS),
        json_lines(lambda _, values: values),
        table(lambda moment: str(MOMENTS.index(moment)), header=("", *NAMES)),
        table(lambda moment: str(MOMENTS.index(moment)), rows=ROWS[::-1]),
        table(lambda moment: str(MOMENTS.index(moment) / 50), header=("t (s)", *NAMES)),
        table("%H:%M:%S"),
        table("%H:%M:%S", rows=ROWS[::-1]),
    ],
    ids=lambda content: content[:24],
)
def test_without_dates_the_rows_are_the_same_and_have_no_times(read, content):
    result = read(content)
    assert (result.channels, result.times) == (NAMES, None)
    assert result.values.tolist() == VALUES.tolist()


@pytest.mark.parametrize("time", ["%Y-%m-%d %H:%M", unix(1)], ids=["written", "unix"])
def test_without_a_header_the_first_row_is_kept(read, time):
    result = read(table(time, header=()))
    assert result.channels == ("column2", "column3")
    assert result.values.tolist() == VALUES.tolist()
    assert result.times[0] == START.timestamp()
