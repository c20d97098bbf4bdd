"""`/api/events`: the stored changes."""

import asyncio
import math
from collections.abc import Mapping
from datetime import datetime, tzinfo

from aiohttp import web

from bdstream.errors import InputError
from bdstream.store.event_log import EventLog

_USUAL_LIMIT, _LARGEST_LIMIT = 1000, 10_000
_PARAMETERS = ("stream", "since", "limit", "after")


def add_routes(app: web.Application, log: EventLog, zone: tzinfo) -> None:
    async def events(request: web.Request) -> web.Response:
        try:
            query = _query(request.query, zone)
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)
        texts, cursor = await asyncio.to_thread(log.changes, *query)
        return web.json_response(text=f'{{"events":[{",".join(texts)}],"cursor":"{cursor}"}}')

    app.router.add_get("/api/events", events)


def _query(
    given: Mapping[str, str], zone: tzinfo
) -> tuple[str | None, float | None, int, int | None]:
    for name in given:
        if name not in _PARAMETERS:
            raise InputError(f"unknown parameter {name!r}: there are {', '.join(_PARAMETERS)}")
    stream, since, limit, after = (given.get(name) or None for name in _PARAMETERS)
    if stream is not None and any("\ud800" <= letter <= "\udfff" for letter in stream):
        raise InputError("stream must be UTF-8 text")
    if limit is not None and not (is_whole(limit) and int(limit) > 0):
        raise InputError(f"limit must be a whole number from 1, not {limit!r}")
    if after is not None and not is_whole(after):
        raise InputError(f"after must be the cursor of an earlier answer, not {after!r}")
    return (
        stream,
        None if since is None else _time(since, zone),
        min(int(limit or _USUAL_LIMIT), _LARGEST_LIMIT),
        None if after is None else int(after),
    )


def is_whole(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= 18


def _time(text: str, zone: tzinfo) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    try:
        # The + of an offset that was not escaped arrives as a space.
        moment = datetime.fromisoformat(text[:11] + text[11:].replace(" ", "+"))
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"since must be Unix seconds or ISO 8601, not {text!r}") from None
