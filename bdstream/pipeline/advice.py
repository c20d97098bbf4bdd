"""What a stream's readings show of its settings: counters taken for gauges, and absent names."""

from itertools import compress

from bdstream.changes.absence import absence_advice
from bdstream.feeds.kinds import counter_advice
from bdstream.feeds.readings import Reject
from bdstream.feeds.settings import StreamSettings
from bdstream.stream.tracker import Tracker
from bdstream.stream.window import WARM_UP

_MOST_ROWS_BETWEEN = 4096


class Adviser:
    """It says each thing once."""

    def __init__(self, stream: str, settings: StreamSettings, reject: Reject) -> None:
        self._stream, self._settings, self._reject = stream, settings, reject
        self.absences: dict[str, None] = {}  # what has been said of names that do not report
        self.due = WARM_UP  # the count of rows at which to look again
        self._said: set[str] = set()

    def look(self, tracker: Tracker) -> None:
        """It looks again now and then, for channels that join late, fall silent or rise slowly."""
        channels, rows, settings = tracker.channels, tracker.rows, self._settings
        self.due = rows + min(rows, _MOST_ROWS_BETWEEN)
        is_gauge = [settings.channel(name).kind == "gauge" for name in channels]
        lines = counter_advice(list(compress(channels, is_gauge)), tracker.recent()[2][:, is_gauge])
        absences = absence_advice(settings.options, channels, tracker.silent, settings.kinds)
        absences += [
            f"the cause {name!r} has not reported, so the other channels are judged without it"
            for name in settings.news.causes
            if name not in channels
        ]
        self.absences |= dict.fromkeys(absences)
        for advice in lines + absences:
            if advice not in self._said:
                self._said.add(advice)
                self._reject("unconfigured", f"stream {self._stream!r}: {advice}", 0)
