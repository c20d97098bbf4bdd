"""Incidents of channels that have stopped reporting. Only these go by the wall clock."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from bdstream.incidents.endings import forgotten_text
from bdstream.incidents.scoring.alarm import LASTING
from bdstream.incidents.scoring.clock import DAY, HOUR, Clock
from bdstream.incidents.scoring.readings import GAPS_KEPT, Readings
from bdstream.records import Incident, Outcome
from bdstream.wording import duration, listing

# A channel is judged after this many readings. It may be silent for a minute, for that many of its
# usual pauses, and for this many times its longest lately.
FEWEST_READINGS, LEAST, PAUSES, LULLS = 8, 60.0, 5, 2.5
# It may also be silent this many times as long as in a gap that began within that time of this
# hour, as an inverter is at night, or as in each of several gaps at any hour.
LONGER, SAME_HOUR, SEVERAL = 1.5, 3 * HOUR, 3
_MOST_NAMES = 5


class Quiet(NamedTuple):
    """A channel without readings `since`, on the wall clock. It may be for `allowed` seconds."""

    since: float
    allowed: float
    pace: float


def allowed_silence(channel: Readings, clock: Clock) -> float:
    if channel.count < FEWEST_READINGS:
        return math.inf
    began = clock.time - (clock.seconds - channel.heard)
    lengths, timely = [0.0] * SEVERAL, 0.0
    for gap in channel.gaps:
        start, length = gap.start, gap.length
        if began - start < GAPS_KEPT:
            lengths.append(length)
            cycle = DAY if length < DAY else 7 * DAY
            if began - start > SAME_HOUR and (began - start + SAME_HOUR) % cycle < 2 * SAME_HOUR:
                timely = max(timely, length)
    usual = LONGER * max(timely, sorted(lengths)[-SEVERAL])
    return float(max(LEAST, PAUSES * channel.pace, LULLS * channel.lull, usual))


class Silence(msgspec.Struct):
    incidents: list[Incident] = []  # the open ones
    told: list[str] = []  # the channels that have not been heard since they were told of
    listening_since: float = 0.0  # a time in which nobody listened is no silence
    is_recording: bool = False  # a file that has ended is not a sensor that has
    deadline: float = math.inf  # the wall clock at which `look` next has something to do

    def look(self, stream: str, quiet: Mapping[str, Quiet], now: float, row: int) -> list[Incident]:
        self.told = [name for name in self.told if name in quiet]
        news = []
        for incident in [*self.incidents]:
            names, began = listing(incident.channels, _MOST_NAMES), incident.time or now
            if quiet.keys().isdisjoint(incident.channels):
                verb = "reports" if len(incident.channels) == 1 else "report"
                text = f"{names} {verb} again, after {duration(now - began)}"
                news.append(self.close(incident, "recovered", text, now, row))
            elif now >= (incident.detected_time or now) + LASTING:
                names = listing([n for n in incident.channels if n in quiet], _MOST_NAMES)
                text = f"{names} has not recovered: nothing for {duration(now - began)}"
                text += ", which now counts as usual"
                news.append(self.close(incident, "accepted", text, now, row))
        told = set(self.told)
        due = {
            name: max(one.since, self.listening_since) + one.allowed
            for name, one in quiet.items()
            if name not in told and not self.is_recording
        }
        if silent := [name for name in due if due[name] <= now]:
            news.append(self._tell(stream, silent, quiet, now, row))
        endings = ((incident.detected_time or now) + LASTING for incident in self.incidents)
        self.deadline = min([*(time for time in due.values() if time > now), *endings, math.inf])
        return news

    def forget(self, name: str, now: float, row: int) -> list[Incident]:
        """A channel goes. An incident goes on for those of its others that are still silent."""
        self.told = [other for other in self.told if other != name]
        news = []
        for last in [incident for incident in self.incidents if name in incident.channels]:
            if others := tuple(other for other in last.channels if other in self.told):
                seconds = now - (last.time or now)
                text, observed = _sentence(others, seconds, last.expected), round(seconds, 3)
                revised = replace(last, channels=others, text=text, observed=observed)
                news.append(_next_revision(revised, now, row))
                self.incidents[self.incidents.index(last)] = news[-1]
            else:
                news.append(self.close(last, "accepted", forgotten_text(name, last.text), now, row))
        return news

    def close(self, last: Incident, outcome: Outcome, text: str, now: float, row: int) -> Incident:
        self.incidents.remove(last)
        revised = _next_revision(last, now, row)
        return replace(revised, status="closed", outcome=outcome, end_time=now, text=text)

    def _tell(
        self, stream: str, names: list[str], quiet: Mapping[str, Quiet], now: float, row: int
    ) -> Incident:
        """Channels that fell silent within a pause or two of each other have one cause."""
        self.told += names
        since, _, pace = min(quiet[name] for name in names)
        near = (i for i in self.incidents if abs((i.time or 0) - since) <= LEAST + 2 * pace)
        if last := next(near, None):
            self.incidents.remove(last)
            names, since = list(dict.fromkeys([*last.channels, *names])), last.time or since
        digest = hashlib.blake2b(
            f"silent\n{stream}\n{now}".encode(errors="replace"), digest_size=10
        )
        incident = Incident(
            id=last.id if last else digest.hexdigest(),
            revision=last.revision + 1 if last else 0,
            status="open",
            kind="silent",
            channels=tuple(names),
            index=last.index if last else row,
            time=since,
            detected_index=row,
            detected_time=now,
            end_time=None,
            outcome=None,
            expected=round(pace, 3),
            observed=round(now - since, 3),
            text=_sentence(names, now - since, pace),
        )
        self.incidents.append(incident)
        return incident


def _next_revision(last: Incident, now: float, row: int) -> Incident:
    return replace(last, revision=last.revision + 1, detected_index=row, detected_time=now)


def _sentence(names: Sequence[str], seconds: float, pace: float) -> str:
    has, does = ("has", "it usually does") if len(names) == 1 else ("have", "they usually do")
    text = f"{listing(names, _MOST_NAMES)} {has} sent nothing for {duration(seconds)}"
    return f"{text}; {does} every {duration(pace)}"
