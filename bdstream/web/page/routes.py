"""`/` and what it loads from under `/page/`."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from bdstream import __version__
from bdstream.config.inputs import ZeroMQInput
from bdstream.config.loading import Config
from bdstream.errors import InputError
from bdstream.records import Selection, Topic
from bdstream.runtime.counters import Counters
from bdstream.runtime.health import Health
from bdstream.runtime.stream_table import StreamTable
from bdstream.store.event_log import EventLog
from bdstream.web.api import is_whole
from bdstream.web.page import documents, incidents
from bdstream.web.page.documents import Document

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
# With trusted types and no policy for them, the browser refuses to turn any string into markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_MOST_CHANGES = 300

Query = Mapping[str, str]


@dataclass(frozen=True)
class Page:
    """Reads only copies and the store, so no request waits for the sampler."""

    config: Callable[[], Config]
    streams: StreamTable
    logs: Mapping[Topic, EventLog]
    counters: Counters
    health: Health
    # By this the page notices a restart, after which its rows and its cursor may mean nothing.
    started: float = field(default_factory=time.time)

    def add_routes(self, app: web.Application) -> None:
        # One thread for all viewers, so that many of them cannot crowd the loop out.
        worker = ThreadPoolExecutor(1, "page")

        async def clean_up(_: web.Application) -> None:
            worker.shutdown(wait=False, cancel_futures=True)

        for path in _STATIC.iterdir():
            if path.suffix in _TYPES:
                route = "/" if path.name == "index.html" else f"/page/{path.name}"
                app.router.add_get(route, _file(path))
        app.router.add_get("/page/streams", _json(self._list, worker))
        app.router.add_get("/page/stream", _json(self._stream, worker))
        app.router.add_get("/page/incidents", _json(self._incidents, worker))
        app.on_cleanup.append(clean_up)

    def _list(self, query: Query) -> Document:
        return documents.stream_list(self.streams.views(), query.get("find", "")) | {
            "daemon": self._daemon(),
            "endpoint": _plain_endpoint(self.config()),
            "messages": dict(self.counters.messages),
            "rejected": {reason: n for reason, n in self.counters.rejected().items() if n},
        }

    def _stream(self, query: Query) -> Document:
        from_row, after = _whole(query, "from") or 0, _whole(query, "after")
        view = self.streams.views().get(query.get("name", ""))
        if view is None:
            return {"daemon": self._daemon(), "stream": None}
        seen = None if view.idle else self.streams.inspect(view.name)
        # The store is read last, so it has every change that was confirmed in these rows.
        texts, cursor = self.logs["events"].page(Selection(view.name), _MOST_CHANGES, after)
        return {
            "daemon": self._daemon(),
            "stream": documents.summary(view),
            "window": seen and documents.window(seen, view, query.get("find", ""), from_row),
            "changes": [documents.change(msgspec.json.decode(text)) for text in texts],
            "is_cut": len(texts) == _MOST_CHANGES,
            "cursor": cursor,
        }

    def _incidents(self, query: Query) -> Document:
        log, views = self.logs["incidents"], self.streams.views()
        answer: Document = {"incidents": incidents.listed(log, views, self.config())}
        if (view := views.get(query.get("name", ""))) is None:
            return answer
        # The store is read last, so no summary is missed on its way there.
        seen = None if view.idle else self.streams.inspect(view.name)
        chosen = incidents.chosen(log, view.name, query.get("incident", ""))
        asked = query.get("channel", ""), _whole(query, "range")
        past = incidents.past(log, view, seen.summaries if seen else (), chosen, asked)
        news = self.config().settings_of(view.name).news
        past["unit"], past["causes"] = news.channel(past["channel"]).unit, news.causes
        watching = incidents.watching(view, time.time())
        watching["causes"], watching["holidays"] = news.causes, news.holidays
        return answer | {"chosen": chosen, "past": past, "watching": watching}

    def _daemon(self) -> Document:
        return {
            "version": __version__,
            "started": self.started,
            "now": time.time(),
            "not_ready": self.health.not_ready,
            "problem": self.health.problem(),
        }


def _file(path: Path) -> Handler:
    # Read now: an upgrade on disk must not pair a new page with this process's JSON.
    body = path.read_bytes()
    tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
    headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache", "ETag": tag}

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        kind = _TYPES[path.suffix]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return serve


def _json(answer: Callable[[Query], Document], worker: ThreadPoolExecutor) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        try:
            body = await asyncio.get_running_loop().run_in_executor(
                worker, lambda: msgspec.json.encode(answer(request.query))
            )
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)
        return web.json_response(body=body, headers={"Cache-Control": "no-store"})

    return serve


def _whole(query: Query, name: str) -> int | None:
    if name in query and not is_whole(query[name]):
        raise InputError(f"{name} must be a whole number, not {query[name]!r}")
    return int(query[name]) if name in query else None


def _plain_endpoint(config: Config) -> str | None:
    """Where the empty page's example can send to, if any input takes it as it is."""
    for entry, feed in zip(config.input, config.feeds, strict=True):
        if not isinstance(entry, ZeroMQInput) or not entry.bind or entry.bind.endswith(":*"):
            continue
        if (entry.socket, feed.format) == ("pull", "json") and not entry.curve:
            return entry.bind.replace("//*:", "//127.0.0.1:").replace("//0.0.0.0:", "//127.0.0.1:")
    return None
