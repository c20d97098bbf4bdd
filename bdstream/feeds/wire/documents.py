"""JSON payloads: bdstream's own message, and a device's nested object."""

import json
import re
from itertools import accumulate

import msgspec

from bdstream.errors import InputError
from bdstream.feeds.wire import Point

_NOT_BRACKETS = re.compile(rb'"(?:[^"\\]|\\.)*+"?|[^\[\]{}"]++', re.DOTALL)


def parse_json(payload: bytes, nesting: int) -> object:
    if payload.count(b"{") + payload.count(b"[") > nesting:
        steps = (1 if bracket in b"[{" else -1 for bracket in _NOT_BRACKETS.sub(b"", payload))
        if any(depth > nesting for depth in accumulate(steps)):
            raise InputError(f"JSON is nested deeper than limits.nesting, {nesting}")
    try:
        return msgspec.json.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        pass
    # Python's own encoder writes NaN and Infinity, and Windows a byte-order mark.
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        raise InputError(f"not JSON: {payload[:60]!r}") from None


def message_point(message: object) -> Point:
    """bdstream's own message. Its values are checked later, so that one bad value costs one."""
    if not isinstance(message, dict):
        raise InputError("a message must be a JSON object, or an array of them")
    stream, time, values, seq = map(message.get, ("stream", "time", "values", "seq"))
    if not isinstance(stream, str):
        raise InputError('a message needs "stream", as text')
    if not isinstance(values, dict) or not values:
        raise InputError('a message needs "values", an object with a value in it')
    if seq is not None and (type(seq) is not int or not 0 <= seq < 2**63):
        raise InputError('"seq" must be a whole number of 0 or more')
    recorded = message.get("recorded")
    return Point(stream, time, values, seq, recorded if recorded in ("more", "last") else "")


def flatten(document: object, path: str = "") -> dict[str, object]:
    """The leaves of nested objects and arrays, by their paths joined with dots."""
    if not isinstance(document, dict | list):
        return {path or "value": document}
    leaves: dict[str, object] = {}
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        leaves |= flatten(value, f"{path}.{key}" if path else str(key))
        # Long keys above many leaves would otherwise take memory without bound.
        if len(path) > 4096:
            raise InputError("a field's path is longer than 4,096 characters")
    return leaves
