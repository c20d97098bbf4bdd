"""What receivers are sent."""

import json
from typing import Any

from bdstream.wording import in_words

MOST_CHANNELS = 8


def with_text(event_json: bytes) -> dict[str, Any]:
    """Its fields, with a line that a notification can show as it is. An incident has its own."""
    event: dict[str, Any] = json.loads(event_json)
    if "text" in event:
        return event
    return event | {"text": f"{event['stream']}: {in_words(event, MOST_CHANNELS)}"}
