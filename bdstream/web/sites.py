"""Keeping other sites' pages out, also those whose own name has come to mean this machine."""

import ipaddress
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from bdstream.config.sockets import Http


def site_guard(settings: Http) -> Callable:
    """Without `hosts`, any name may read, and with a token any may write: no page can know that."""
    names = {"localhost", *map(_plain, settings.hosts or ()), _host_of(settings.url or "")}
    names = (names | {_plain(settings.address[0])}) - {""}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, reads = _host_of(f"//{request.host}"), request.method in ("GET", "HEAD")
        needs_name = settings.hosts is not None or not (reads or settings.token)
        if needs_name and host not in names and not _is_address(host):
            return _refusal("this host name is not in http.hosts")
        if not reads and _is_from_elsewhere(request, settings.url):
            return _refusal("another site's page may change nothing")
        return await handler(request)

    return guard


def _is_from_elsewhere(request: web.Request, url: str | None) -> bool:
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    own = (request.host.lower(), urlsplit(url or "").netloc.lower() or None)
    return origin is not None and origin.partition("://")[2].lower() not in own


def _host_of(url: str) -> str:
    try:
        return _plain(urlsplit(url).hostname or "")
    except ValueError:
        return ""


def _plain(name: str) -> str:
    return name.lower().rstrip(".")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _refusal(text: str) -> web.Response:
    return web.json_response({"error": text}, status=403)
