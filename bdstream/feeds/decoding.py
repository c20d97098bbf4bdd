"""From one input's messages to readings. What cannot be used is rejected, and nothing raises."""

import re
from collections.abc import Iterator
from typing import Annotated

import msgspec

from bdstream.errors import InputError
from bdstream.feeds.readings import BLANK, Reading, Recorded, Reject, Seq, Values, number
from bdstream.feeds.routing import Match, Router, routed, went_offline
from bdstream.feeds.runs import decode_run
from bdstream.feeds.settings import Feed
from bdstream.feeds.stamps import DAY, EARLIEST, Stamps
from bdstream.feeds.wire import Point
from bdstream.feeds.wire.documents import flatten, message_point, parse_json
from bdstream.feeds.wire.line import line_point
from bdstream.feeds.wire.senml import senml_points
from bdstream.incidents.localtime import zone_of

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_REMEMBERED_NAMES = 100_000
_SHORTEST_RUN_BYTES = 1024


class _Tidy(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """bdstream's own message when nothing in it is odd, which msgspec checks as it parses."""

    stream: str
    values: Annotated[Values, msgspec.Meta(min_length=1)]
    time: float | None = None
    seq: Seq | None = None
    recorded: Recorded = ""


_decode_tidy = msgspec.json.Decoder(_Tidy | list[_Tidy]).decode


class Decoder:
    def __init__(
        self,
        feed: Feed,
        reject: Reject,
        timezone: str | None = None,
        nesting: int = 32,
        name_length: int = 256,
        runs: bool = False,
    ) -> None:
        """With `runs`, a batch may come back as one reading that stands for all of it."""
        self._feed, self._reject, self._runs = feed, reject, runs
        self._nesting, self._name_length = nesting, name_length
        self._router = Router(feed.map)
        guess_unit = feed.format in ("line", "nested") and not feed.precision
        self._stamps = Stamps(zone_of(timezone or "UTC"), guess_unit)
        self._is_plain = feed.format == "json" and not feed.map
        self._good_names: set[str] = set()
        self._numeric: set[int] = set()

    def decode(
        self, payload: bytes, topic: str, arrival: float, retained: bool = False
    ) -> list[Reading]:
        if self._is_plain and not retained:
            is_long = len(payload) >= _SHORTEST_RUN_BYTES and self._runs
            if is_long and (reading := decode_run(payload, arrival, self._good_names)):
                return [reading]
            if readings := self._decode_tidy(payload, arrival):
                return readings
        readings = []
        try:
            for point in self._mapped(payload, topic, arrival):
                if reading := self._reading(point, topic, arrival, retained):
                    readings.append(reading)
        except InputError as error:
            self._reject("malformed", f"{error} (topic {topic[:80]!r})" if topic else str(error), 1)
        return readings

    def _decode_tidy(self, payload: bytes, arrival: float) -> list[Reading]:
        """The usual case, quickly. Anything else gives no readings, and takes the long way."""
        try:
            decoded = _decode_tidy(payload)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return []
        good, latest, readings = self._good_names, arrival + DAY, []
        nulls = b"null" in payload
        for message in decoded if isinstance(decoded, list) else (decoded,):
            stream, time, values = message.stream, message.time, message.values
            if (
                stream not in good
                or not good.issuperset(values)
                or (nulls and None in values.values())
            ):
                return []
            if time is None:
                readings.append(Reading(stream, arrival, values, message.seq, False))
            elif EARLIEST <= time <= latest:
                readings.append(
                    Reading(stream, time, values, message.seq, recorded=message.recorded)
                )
            else:
                return []
        return readings

    def _mapped(self, payload: bytes, topic: str, arrival: float) -> Iterator[Point]:
        if not self._feed.map:
            yield from self._points(payload, topic, arrival, every_field=True)
            return
        matches: list[Match] = []
        found = self._router.matches(topic)
        for match in found:
            if match[0].availability is None:
                matches.append(match)
            yield from went_offline(payload, match)
        if not found:
            self._reject("unconfigured", f"no map takes topic {topic[:80]!r}, so it is ignored", 0)
        every_field = all(route.fields is None and not route.time for route, _ in matches)
        for point in self._points(payload, topic, arrival, every_field) if matches else ():
            yield from routed(point, matches)

    def _points(
        self, payload: bytes, topic: str, arrival: float, every_field: bool
    ) -> Iterator[Point]:
        match self._feed.format:
            case "json":
                document = parse_json(payload, self._nesting)
                for message in document if isinstance(document, list) else [document]:
                    try:
                        yield message_point(message)
                    except InputError as error:
                        self._reject("malformed", str(error), 1)
            case "line":
                for line in _text(payload).split("\n"):
                    try:
                        if line.strip() and not line.lstrip().startswith("#"):
                            yield line_point(line, self._feed.precision)
                    except InputError as error:
                        self._reject("malformed", str(error), 1)
            case "senml":
                yield from senml_points(parse_json(payload, self._nesting), arrival)
            case "nested":
                fields = flatten(parse_json(payload, self._nesting))
                yield Point(None, None, self._measured(fields, topic) if every_field else fields)
            case "value":
                parent, _, name = topic.rpartition("/")
                yield Point(parent or None, None, {name or "value": _text(payload).strip('" \r\n')})

    def _measured(self, fields: dict[str, object], topic: str) -> dict[str, object]:
        """A device's names and units are left out: only what was once a number can be missing."""
        if len(self._numeric) >= _REMEMBERED_NAMES:
            self._numeric.clear()
        # Hashes, because a sender chooses how long a topic and a path are.
        keys = {name: hash((topic, name)) for name in fields}
        self._numeric.update(keys[name] for name in fields if number(fields[name]) is not None)
        return {name: value for name, value in fields.items() if keys[name] in self._numeric}

    def _reading(self, point: Point, topic: str, arrival: float, retained: bool) -> Reading | None:
        stream = topic or "default" if point.series is None else point.series
        if not self._is_good(stream, "stream"):
            return None
        time = arrival
        if point.time is not None:
            try:
                time = self._stamps.seconds(point.time, f"{topic}\n{stream}", arrival)
            except InputError as error:
                self._reject("bad_time", f"stream {stream!r}: {error}", 1)
                return None
        stamped = point.time is not None
        recorded = point.recorded if stamped else ""
        values: Values = {
            name: BLANK if recorded and value == "" else number(value)
            for name, value in point.fields.items()
            if self._is_good(name, "channel")
        }
        if missing := [name for name, value in values.items() if value is None]:
            cause = f"stream {stream!r}: channel {missing[0]!r} has no number"
            self._reject("missing", cause, len(missing))
        if not values:
            return None
        return Reading(stream, time, values, point.seq, stamped, retained, recorded=recorded)

    def _is_good(self, name: str, what: str) -> bool:
        if name in self._good_names:
            return True
        if len(name) > self._name_length:
            fault = f"is longer than limits.name_length, {self._name_length}"
        elif not name or _CONTROL.search(name):
            fault = "is empty or holds a control character"
        else:
            if len(self._good_names) >= _REMEMBERED_NAMES:
                self._good_names.clear()
            self._good_names.add(name)
            return True
        self._reject("malformed", f"{what} name {name[:40]!r} {fault}", 1)
        return False


def _text(payload: bytes) -> str:
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"not UTF-8 text: {payload[:60]!r}") from None
