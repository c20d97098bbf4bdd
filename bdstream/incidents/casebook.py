"""From channels' concerns to incidents: one for each cause, with as few revisions as will do."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import msgspec

from bdstream.incidents.scoring.clock import HOUR
from bdstream.incidents.scoring.words import lasting, rounded
from bdstream.records import Incident, Kind, Outcome
from bdstream.wording import listing

# Concerns have one cause if they began within this many rows or seconds, or that share of the later
# one's length, or while the first had not yet been told, or that soon after a message.
NEAR_ROWS = 4
NEAR_SECONDS = HOUR
NEAR_SHARE = 0.25
# Channels that join are told of together: this many rows after the last revision, and that many
# times as long after each further one.
GATHER_ROWS = 12
GATHER_GROWTH = 10
# What is found after this many messages waits for the closing one.
MOST_MESSAGES = 3
NEVER = 2**62
_MOST_NAMES = 5


class Concern(NamedTuple):
    """One channel's part in an incident. It has lasted `seconds`, since `row` and `time`."""

    key: str
    kind: Kind
    channels: tuple[str, ...]
    linked: tuple[str, ...]  # other channels that are known to move with these
    row: int
    time: float | None
    seconds: float
    expected: float
    observed: float
    text: str


class Ending(NamedTuple):
    key: str
    outcome: Outcome
    time: float | None  # when it was last odd
    excess: float | None = None


class Now(NamedTuple):
    row: int
    time: float | None
    seconds: float  # the stream's


def channel_of(key: str) -> str:
    """A concern's key is its channel's name, with a second line if it is not about its alarm."""
    return key.partition("\n")[0]


class Case(msgspec.Struct):
    """An open incident, with what has yet to be told of it."""

    lead: Concern  # whose sentence it has
    index: int
    time: float | None
    began: float  # in the stream's seconds
    keys: list[str] = []  # of the concerns that are still open
    channels: list[str] = []
    linked: list[str] = []
    told: Incident | None = None
    due: int = NEVER  # the row at which to tell of it next
    concerns: dict[str, Concern] = {}  # the last of each key
    excess: dict[str, float] = {}  # by key, of the open concerns
    ended_excess: dict[str, float] = {}  # by channel

    @property
    def is_drift(self) -> bool:
        return self.lead.kind == "drift"

    @property
    def may_be_told(self) -> bool:
        return self.told is None or self.told.revision + 1 < MOST_MESSAGES

    def total_excess(self) -> dict[str, float]:
        total = dict(self.ended_excess)
        for key, amount in self.excess.items():
            total[channel_of(key)] = total.get(channel_of(key), 0.0) + amount
        return {name: rounded(total[name]) for name in self.channels if name in total}

    def end(self, ending: Ending) -> None:
        self.keys.remove(ending.key)
        self.excess.pop(ending.key, None)
        if ending.excess is not None:
            name = channel_of(ending.key)
            self.ended_excess[name] = self.ended_excess.get(name, 0.0) + ending.excess

    def end_concerns_of(self, channel: str) -> list[str]:
        """End those that speak of a channel, and return their keys."""
        ended = [key for key in self.keys if channel in self.concerns.get(key, self.lead).channels]
        self.keys = [key for key in self.keys if key not in ended]
        return ended


class Casebook(msgspec.Struct):
    cases: list[Case] = []
    serial: int = 0

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return tuple(case.told for case in self.cases if case.told is not None)

    @property
    def due(self) -> int:
        return min((case.due for case in self.cases), default=NEVER)

    def case_of(self, key: str) -> Case | None:
        return next((case for case in self.cases if key in case.keys), None)

    def add(self, concern: Concern, now: Now) -> None:
        """A concern has opened, or has become worse."""
        if case := self.case_of(concern.key):
            if case.lead.key == concern.key or case.lead.key not in case.keys:
                _lead_with(case, concern, now)
        elif case := self._case_to_join(concern, now):
            case.keys.append(concern.key)
            if concern.kind == "drift" and not case.is_drift:
                _lead_with(case, concern, now)
                # A drift's excess is counted from its own start.
                case.index, case.time = concern.row, concern.time
                case.began = now.seconds - concern.seconds
        else:
            began = now.seconds - concern.seconds
            case = Case(concern, concern.row, concern.time, began, [concern.key], due=now.row)
            self.cases.append(case)
        case.concerns[concern.key] = concern
        new = [name for name in concern.channels if name not in case.channels]
        case.channels += new
        case.linked = list(dict.fromkeys([*case.linked, *concern.linked]))
        if new and case.told is not None and case.may_be_told:
            wait = GATHER_ROWS * GATHER_GROWTH**case.told.revision
            case.due = min(case.due, max(now.row, case.told.detected_index + wait))

    def _case_to_join(self, concern: Concern, now: Now) -> Case | None:
        for case in self.cases:
            if concern.kind == "drift" and not case.is_drift:
                is_its_own = concern.channels[0] in case.keys and case.may_be_told
            elif case.is_drift and concern.kind != "drift":
                # Drift lasts for months, and must not hide what happens meanwhile.
                is_its_own = False
            else:
                is_its_own = _is_one_cause(case, concern, now)
            if is_its_own:
                return case
        return None

    def tell(self, stream: str, now: Now, everything: bool = False) -> list[Incident]:
        """The open revisions that are due."""
        due = [case for case in self.cases if case.due <= (NEVER - 1 if everything else now.row)]
        return [self._revise(case, stream, now) for case in due]

    def recover(self, ending: Ending, stream: str, now: Now) -> list[Incident]:
        """One concern has recovered. With the last, so has its incident."""
        if (case := self.case_of(ending.key)) is None:
            return []
        case.end(ending)
        if case.keys:
            return []
        end = now.time if ending.time is None else ending.time
        seconds = now.seconds - case.began - max(0.0, (now.time or 0) - (end or 0))
        length = lasting(max(seconds, 0.0), now.time is not None)
        names = listing(case.channels, _MOST_NAMES)
        text = f"{names} {'is' if len(case.channels) == 1 else 'are'} back to usual, after {length}"
        text += f" (as told: {case.lead.text})"
        return self.close(case, "recovered", text, stream, now, end)

    def go_on_without(self, channel: str, case: Case, stream: str, now: Now) -> Incident:
        case.channels.remove(channel)
        if channel in case.lead.channels:
            case.lead = case.concerns[case.keys[0]]
        return self._revise(case, stream, now)

    def close(
        self, case: Case, outcome: Outcome, text: str, stream: str, now: Now, end: float | None
    ) -> list[Incident]:
        untold = [] if case.told else [self._revise(case, stream, now)]
        last = self._revise(case, stream, now)
        self.cases.remove(case)
        if end is not None and last.time is not None and now.time is not None:
            end = min(max(end, last.time), now.time)
        return [*untold, replace(last, status="closed", outcome=outcome, end_time=end, text=text)]

    def _revise(self, case: Case, stream: str, now: Now) -> Incident:
        lead, told = case.lead, case.told
        others = [name for name in case.channels if name not in lead.channels]
        also = (
            f" ({listing(others, _MOST_NAMES)} {'is' if len(others) == 1 else 'are'} affected too)"
        )
        case.due = NEVER
        if case.time is not None and now.time is not None and case.time > now.time:
            # The clock has been set back since it began.
            case.time = now.time - max(0.0, now.seconds - case.began)
        case.told = Incident(
            id=told.id if told else self._new_id(stream, case),
            revision=told.revision + 1 if told else 0,
            status="open",
            kind=lead.kind,
            channels=tuple(case.channels),
            index=case.index,
            time=case.time,
            detected_index=now.row,
            detected_time=now.time,
            end_time=None,
            outcome=None,
            expected=lead.expected,
            observed=lead.observed,
            text=lead.text + also if others else lead.text,
            excess=case.total_excess(),
        )
        return case.told

    def _new_id(self, stream: str, case: Case) -> str:
        # With the time in it, a stream that starts afresh does not repeat its old ids.
        self.serial += 1
        text = f"incident\n{stream}\n{self.serial}\n{case.index}\n{case.time}"
        return hashlib.blake2b(text.encode(errors="replace"), digest_size=10).hexdigest()


def _lead_with(case: Case, concern: Concern, now: Now) -> None:
    if case.may_be_told:
        case.lead = concern
        case.due = now.row


def _is_one_cause(case: Case, concern: Concern, now: Now) -> bool:
    if _meet(concern.channels, case.channels):
        return True
    is_linked = _meet(concern.channels, case.linked) or _meet(concern.linked, case.channels)
    if is_linked and case.may_be_told:
        return True
    last_told = None if case.told is None else case.told.detected_time
    if now.time is not None and last_told is not None and 0 <= now.time - last_told <= NEAR_SECONDS:
        return True
    apart = abs(now.seconds - concern.seconds - case.began)
    near = max(NEAR_SECONDS, NEAR_SHARE * concern.seconds, case.lead.seconds)
    return abs(concern.row - case.index) <= NEAR_ROWS or apart <= near


def _meet(some: Iterable[str], others: Iterable[str]) -> bool:
    return not set(some).isdisjoint(others)
