"""What receivers are sent."""

import json
from typing import Any

from bdstream.wording import in_words

_MOST_CHANNELS_IN_WORDS = 8


def with_text(event_json: bytes) -> dict[str, Any]:
    """An event's fields, and a line that a notification can show as it is."""
    event: dict[str, Any] = json.loads(event_json)
    return event | {"text": f"{event['stream']}: {in_words(event, _MOST_CHANNELS_IN_WORDS)}"}
