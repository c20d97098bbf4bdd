"""Messages to people, through Apprise: one URL reaches a phone, a chat or a mailbox."""

import json
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple
from urllib.parse import urlencode

from bdstream.config.access import Secret
from bdstream.config.outputs import apprise_of
from bdstream.outputs.bodies import MOST_CHANNELS
from bdstream.outputs.courier import DeliveryError
from bdstream.wording import Fields, in_words, listing, plural

# Apprise's names of the services that show text as it is. A chat may find markup or a mention in
# any text, each by its own rules, so there the signs are swapped for others that look like them.
_LITERAL = ("JSON", "XML", "Form", "ntfy", "E-Mail", "Gotify", "Pushover")
_LOOK_ALIKES = str.maketrans(
    "@#*_~`|[]<>\\", "\uff20\uff03\u2217\u02cd\u223c\u02cb\u2223\uff3b\uff3d\u2039\u203a\u2216"
)
# An underscore within a word is markup nowhere.
_SIGNS = re.compile(r"[@#*~`|\[\]<>\\]|(?<![^\W_])_|_(?![^\W_])")
_TONES = {None: "warning", "recovered": "success", "accepted": "info"}


class Message(NamedTuple):
    title: str
    text: str
    tone: str = "info"
    link: str | None = None


class Notifier:
    """One of a `notify` output's URLs. `page` is the live page's address, where that is known."""

    def __init__(self, url: Secret, zone: tzinfo, page: str | None) -> None:
        self._apprise, self._zone, self._page = apprise_of(url), zone, page
        self._service = str(self._apprise[0].service_name)

    def send(self, event_json: bytes) -> None:
        news = json.loads(event_json)
        compose = summary_of if isinstance(news, list) else message_of
        self.tell(compose(news, self._zone, self._page))

    def tell(self, message: Message) -> None:
        title, text = message.title, message.text
        if self._service not in _LITERAL:
            title, text = inert(title), inert(text)
        body = "\n".join(filter(None, [text, message.link]))
        if not self._apprise.notify(body, title, message.tone, body_format="text"):
            # Apprise gives the cause only in its log, which may quote the URL.
            raise DeliveryError(f"{self._service} cannot be reached, or refuses the message")

    def close(self) -> None:
        """Each message has a connection of its own."""


def message_of(news: Fields, zone: tzinfo, page: str | None) -> Message:
    stream, began = news["stream"], _local(news["time"], zone)
    is_incident = news.get("type") == "incident"
    place = {"stream": stream} | ({"incident": news["id"]} if is_incident else {})
    link = page and f"{page.rstrip('/')}/#{urlencode(place)}"
    if not is_incident:
        revised = " (revised)" * (news["status"] == "revised")
        return Message(stream + revised, f"{in_words(news, MOST_CHANNELS)}\nAt {began}", link=link)
    title, outcome = f"{stream}: {listing(news['channels'], 3)}", news["outcome"]
    if outcome is None:
        return Message(title, f"{news['text']}\nSince {began}", _TONES[outcome], link)
    text = f"{news['text']}\nFrom {began} to {_local(news['end_time'], zone)}"
    return Message(f"{title} ({outcome})", text, _TONES[outcome], link)


def summary_of(silences: Sequence[Fields], zone: tzinfo, page: str | None) -> Message:
    streams = list(dict.fromkeys(silence["stream"] for silence in silences))
    began = _local(min(silence["time"] for silence in silences), zone)
    outcomes, names = {silence["outcome"] for silence in silences}, listing(streams, 10)
    count = plural(len(streams), "stream")
    if outcomes == {None}:
        return Message(f"{count} silent", f"Nothing from {names}\nSince {began}", "warning", page)
    if outcomes == {"recovered"}:
        return Message(
            f"{count} back", f"{names} report again, silent from {began}", "success", page
        )
    return Message(f"{count} not all recovered", f"No longer awaited: {names}", "info", page)


def inert(text: str) -> str:
    return _SIGNS.sub(lambda sign: sign[0].translate(_LOOK_ALIKES), text)


def _local(iso: str, zone: tzinfo) -> str:
    moment = datetime.fromisoformat(iso).astimezone(zone)
    return f"{moment:%a} {moment.day} {moment:%b %H:%M %Z}"
