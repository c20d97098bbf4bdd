"""Files of records: JSON Lines, a JSON array, and InfluxDB's line protocol."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bdstream.errors import InputError
from bdstream.feeds.wire.line import parse_line
from bdstream.files.cells import Cells, Table, check_width, clean_name
from bdstream.files.layout import is_decoration
from bdstream.files.report import Report
from bdstream.files.settings import FileFormat, FileSettings
from bdstream.files.source import LONGEST_LINE, FileText
from bdstream.wording import plural

Record = dict[str, str]
# A line's number and its record, which is None if it is damaged.
Records = Iterator[tuple[int, Record | None]]

_CELLS_AT_ONCE = 100_000
_DEEPEST = 32
# Numbers stay text, like any other cell: nanoseconds have more digits than a float.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_LITERALS = {True: "true", False: "false", None: "null"}
_BETWEEN_OBJECTS = re.compile(r"([\s,\[\]]+|(#|//|```).*\n)*")


def format_of(source: FileText) -> FileFormat:
    start = next(source.pieces())[:65_536].split("\n")
    lines = [line.strip() for line in start if not is_decoration(line)][:10]
    if re.match(r'[\[\s]*\{\s*"', "".join(lines)):
        return "json"
    if sum(bool(re.match(r'\{\s*"', line)) for line in lines) > len(lines) / 2:
        return "json"
    return "line" if sum(bool(parse_line(line)) for line in lines) > len(lines) / 2 else "table"


def open_json(source: FileText, settings: FileSettings, report: Report) -> Table:
    start = next(source.pieces())[:65_536].split("\n")
    lines = [line.strip() for line in start if not is_decoration(line)][:10]
    if re.search(r'"(bn|bt)"\s*:', "".join(lines)) and re.search(r'"v"\s*:', "".join(lines)):
        raise InputError('SenML is not read from files: send it to an input with format = "senml"')
    whole = sum(line[0] + line[-1] in ("{}", "[]") for line in lines)
    is_per_line = whole > len(lines) / 2 and len(lines) > 1
    report.note("JSON Lines" if is_per_line else "JSON")
    objects = _json_lines if is_per_line else _json_document
    return Table(
        lambda report: _gathered(objects(source), report),
        replace(settings, decimal=settings.decimal or "."),
        has_open_columns=not settings.value_column,
    )


def open_line_protocol(source: FileText, settings: FileSettings, report: Report) -> Table:
    report.note("line protocol")
    settings = replace(settings, decimal=".")
    return Table(lambda report: _gathered(_points(source), report), settings)


def _gathered(records: Records, report: Report) -> Iterator[Cells]:
    rows: list[Record] = []
    lines: list[int] = []
    names: dict[str, str] = {}
    read = damaged = first_damaged = 0

    def cells() -> Cells:
        return Cells({name: [row.get(name, "") for row in rows] for name in names}, lines)

    for line, record in records:
        read += 1
        if record is None:
            damaged, first_damaged = damaged + 1, first_damaged or line
            report.count("damaged line", "skipped", 1, f"line {line}")
            continue
        names |= record
        check_width(len(names))
        rows.append(record)
        lines.append(line)
        if len(rows) * len(names) >= _CELLS_AT_ONCE:
            yield cells()
            rows, lines, names = [], [], {}
    if damaged > max(2, read / 20) or damaged == read > 0:
        raise InputError(
            f"{plural(damaged, 'damaged line')}, the first being line {first_damaged}: "
            "if this is another format, give --format"
        )
    if rows:
        yield cells()


def _json_lines(source: FileText) -> Records:
    for first, texts, _ in source.lines():
        for line, text in enumerate(texts, first):
            if text[:1] != "{" and (is_decoration(text) or text.strip() in "[]"):
                continue
            try:
                value = _decoded(text)
                records = [_record(item) for item in (value if type(value) is list else [value])]
            except (ValueError, RecursionError):
                yield line, None
            else:
                yield from ((line, record) for record in records)


def _decoded(line: str) -> Any:
    try:
        return _JSON.decode(line)
    except ValueError:
        return _JSON.decode(re.sub(r",\s*(?=[]}]|$)", "", line))  # commas that a hand left


def _json_document(source: FileText) -> Records:
    """The objects of arrays, or objects one after another, without holding the whole text."""
    text, place, line, taken = "", 0, 1, 0
    pieces = source.pieces()
    while True:
        gap = _BETWEEN_OBJECTS.match(text, place)
        start = gap.end() if gap else place
        try:
            value, end = _JSON.raw_decode(text, start)
            is_whole_file = not taken and not text[end:].strip()
            records = [_record(item) for item in (_unwrapped(value) if is_whole_file else [value])]
        except (ValueError, RecursionError):
            more = next(pieces, None)
            if more is None and start == len(text):
                return
            if more is None or len(text) - place > LONGEST_LINE:
                line += text.count("\n", place, start)
                raise InputError(
                    f"line {line}: not a JSON object, or one cut short"
                    + f", or longer than {LONGEST_LINE:,} characters" * (more is not None)
                ) from None
            text, place = text[place:] + more, 0
            continue
        first = line + text.count("\n", place, start)
        yield from ((first, record) for record in records)
        taken += 1
        line, place = line + text.count("\n", place, end), end


def _unwrapped(document: Any) -> list[Any]:
    """The records in a web API's answer: its longest list of objects, or its lists side by side."""
    holders = [document] if type(document) is dict else []
    tables = [[document]]
    for holder in holders:
        holders += [item for item in holder.values() if type(item) is dict]
        series = [item for item in holder.values() if type(item) is dict]
        if len(series) == len(holder) > 0 and all(key.isdecimal() for key in series[0]):
            # pandas writes each column as an object, with the index for keys.
            rows = ({name: item.get(key) for name, item in holder.items()} for key in series[0])
            tables.append([{"column1": k} | row for k, row in zip(series[0], rows, strict=True)])
        lists = {key: item for key, item in holder.items() if type(item) is list and item}
        tables += [items for items in lists.values() if type(items[0]) is dict]
        columns = {key: items for key, items in lists.items() if type(items[0]) not in (dict, list)}
        if len(set(map(len, columns.values()))) == 1:
            cells = zip(*columns.values(), strict=True)
            tables.append([dict(zip(columns, row, strict=True)) for row in cells])
    return max(tables, key=len)


def _record(value: Any) -> Record:
    if type(value) is not dict:
        raise ValueError("not an object")
    record: Record = {}
    # The daemon's own message keeps its channels under "values".
    if type(value.get("values")) is dict:
        channels = value.pop("values")
        _flatten(value, "", record, 0)
        value = {f"values.{key}" if key in record else key: item for key, item in channels.items()}
    _flatten(value, "", record, 0)
    return record


def _flatten(value: dict[Any, Any] | list[Any], path: str, record: Record, depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        name = f"{path}{key}"
        if type(item) in (dict, list):
            _flatten(item, f"{name}.", record, depth + 1)
        else:
            name = name if name.isidentifier() else clean_name(name) or "value"
            record[name] = item if type(item) is str else _LITERALS[item]


def _points(source: FileText) -> Records:
    """A record for each field, in the columns of InfluxDB's own CSV."""
    for first, texts, _ in source.lines():
        for line, text in enumerate(texts, first):
            if is_decoration(text):
                continue
            point = parse_line(text)
            if point is None:
                yield line, None
                continue
            series = {f"tag {key}": tag for key, tag in point.tags.items()}
            series["_measurement"] = point.measurement
            if point.time is not None:
                series["_time"] = str(point.time)
            for key, value in point.fields.items():
                yield line, series | {"_field": key, "_value": value}
