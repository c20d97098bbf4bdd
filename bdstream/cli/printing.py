"""Results as plain tables, which read well in a terminal and survive a pipe."""

import json
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

from bdstream.wording import Fields, channel_label, clock_time, number, plural, printable

if TYPE_CHECKING:
    from bdstream.dependencies import Dependencies

_MOST_PAIRS, _MOST_SETS, _MOST_NAMES = 15, 8, 6
_FLUSH_LEFT = ("time", "stream", "channel", "status", "when", "so does", "channels")
_INCIDENT_COLUMNS = ("began", "told", "ended", "id", "kind", "what")


def print_json(document: Any) -> None:
    try:
        print(json.dumps(document, allow_nan=False))
    except ValueError:
        print(json.dumps(_finite(document), allow_nan=False))


def change_rows(change: Fields, zone: tzinfo, has_fractions: bool) -> list[dict[str, str]]:
    """A row for each channel of a change; the first also says when and how surely."""
    rows = [
        {
            "channel": channel_label(name, shift),
            "before": number(shift["before"], size),
            "after": number(shift["after"], size),
            "shift": number(size, signed=True),
        }
        for name, shift in change["shifts"].items()
        for size in [shift["after"] - shift["before"]]
    ]
    earliest, latest = change["earliest"], change["latest"]
    place = {
        "stream": change.get("stream", ""),
        "time": clock_time(change["time"], zone, has_fractions),
        "row": str(change["index"]),
        "90% range": f"{earliest}-{latest}" if earliest < latest else str(earliest),
        "delay": str(change.get("detected_index", 0) - change["index"]),
        "probability": f"{change['probability']:.2f}",
        "status": change.get("status", ""),
    }
    return [place | rows[0], *rows[1:]]


def incident_row(incident: Fields, zone: tzinfo) -> dict[str, str]:
    """Without times, rows stand in for them."""
    return {
        "began": clock_time(incident["time"], zone) or str(incident["index"]),
        "told": clock_time(incident["detected_time"], zone) or str(incident["detected_index"]),
        "ended": clock_time(incident["end_time"], zone),
        "stream": incident["stream"],
        "id": incident["id"],
        "status": incident["outcome"] or "open",
        "kind": incident["kind"],
        "what": incident["text"],
    }


def print_incidents(revisions: Sequence[Fields], rows: int, zone: tzinfo) -> None:
    """A row for each open revision, which is a message to a person, with how its incident ended."""
    last = {revision["id"]: revision for revision in revisions}
    print(f"{plural(len(last), 'incident') if last else 'No incidents'} in {plural(rows, 'row')}.")
    if not last:
        return
    clock = "row" if revisions[0]["detected_time"] is None else zone
    print()
    columns = ["began", "told", "ended", "status", "kind", "what"]
    TablePrinter(columns, {"began": f"began ({clock})"}).print(
        incident_row(revision, zone)
        | {"status": end["status"], "ended": end["told"] * (end["status"] != "open")}
        for revision in revisions
        if revision["status"] == "open"
        for end in [incident_row(last[revision["id"]], zone)]
    )


class TablePrinter:
    """Prints rows under a heading. Columns widen as they must, and never narrow."""

    def __init__(self, columns: Sequence[str], titles: Mapping[str, str] | None = None) -> None:
        self._heading: dict[str, str] | None = {c: (titles or {}).get(c, c) for c in columns}
        self._widths = dict.fromkeys(columns, 0)

    def print(self, rows: Iterable[Mapping[str, str]]) -> None:
        rows = [*filter(None, [self._heading]), *rows]
        self._heading = None
        texts = [{name: printable(row.get(name, "")) for name in self._widths} for row in rows]
        for name, width in self._widths.items():
            self._widths[name] = max([width, *(_width(row[name]) for row in texts)])
        for row in texts:
            print("  ".join(self._padded(name, text) for name, text in row.items()).rstrip())

    def _padded(self, column: str, text: str) -> str:
        padding = " " * (self._widths[column] - _width(text))
        return text + padding if column in _FLUSH_LEFT + _INCIDENT_COLUMNS else padding + text


def print_changes(changes: Sequence[Fields], rows: int, zone: tzinfo = UTC) -> None:
    count = plural(len(changes), "change") if changes else "No changes"
    print(f"{count} in {plural(rows, 'row')}.")
    if not changes:
        return
    columns = ["time"] * (changes[0]["time"] is not None) + ["row", "90% range"]
    columns += ["delay"] * ("detected_index" in changes[0])
    columns += ["probability", "channel", "before", "after", "shift"]
    has_fractions = any("." in (change["time"] or "") for change in changes)
    print()
    TablePrinter(columns, {"time": f"time ({zone})"}).print(
        row for change in changes for row in change_rows(change, zone, has_fractions)
    )


def print_dependencies(dependencies: "Dependencies") -> None:
    """Only what was learned: a channel that never changed says nothing about the others."""
    if len(dependencies.channels) < 2 or not dependencies.changes:
        return
    pairs = [pair for pair in dependencies.pairs() if pair[2] >= 0.2]
    pairs.sort(key=lambda pair: -_at_least(pair[2], dependencies.support(pair[0])))
    if pairs:
        shown = f", the surest {_MOST_PAIRS} of {len(pairs):,}" * (len(pairs) > _MOST_PAIRS)
        print(f"\nDependencies{shown}:\n")
        titles = {"when": "when this changes", "changes": "changes seen"}
        TablePrinter(["when", "so does", "probability", "changes"], titles).print(
            {
                "when": given,
                "so does": channel,
                "probability": f"{probability:.2f}",
                "changes": f"{dependencies.support(given):,.0f}",
            }
            for given, channel, probability in pairs[:_MOST_PAIRS]
        )
    seen = [found for found in dependencies.configurations if round(found.changes)]
    if seen:
        print("\nWhat changes together:\n")
        columns = ["channels", "probability", "90% range", "changes"]
        TablePrinter(columns, {"changes": "changes seen"}).print(
            {
                "channels": _joined(found.channels),
                "probability": f"{found.probability:.2f}",
                "90% range": f"{found.low:.2f}-{found.high:.2f}",
                "changes": f"{found.changes:,.0f}",
            }
            for found in seen[:_MOST_SETS]
        )


def _at_least(chance: float, changes: float) -> float:
    """Wilson's lower bound, at two deviations, by which 18 of 20 comes before 2 of 2."""
    spread = 2 * math.sqrt(changes * chance * (1 - chance) + 1)
    return (changes * chance + 2 - spread) / (changes + 4)


def _joined(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " + ".join(names)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
