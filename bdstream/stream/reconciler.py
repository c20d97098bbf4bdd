"""From what the sampler finds, run after run, to one id for each physical change."""

import hashlib
import math
from collections.abc import Callable

import msgspec

from bdstream.changes.grouping import Fields, Finding, Namer
from bdstream.model.sampler.columns import TOLERANCE
from bdstream.records import Event, Shift, Status
from bdstream.stream.advance import CONFIRM, NOTICE

# The chance at which a channel is named in a change that is itself beyond doubt.
JOIN = 0.85
# The most rows for which a change waits for other channels that leapt with it.
WAIT = 8
# Marks on the chain: how many there are for confirmed changes, and the one for the provisional.
MARKS, PROVISIONAL = 2**31 - 1, -1

Now = tuple[int, float | None]


class Told(msgspec.Struct, eq=False):
    """A change that users have been told of."""

    event: Event  # the latest
    owner: int  # its mark on the chain, once confirmed; else 0
    learned: tuple[str, ...] = ()  # the channels with which the dependencies have counted it


class Reconciler:
    """Keeps the changes that are still in the window, and emits their events.

    A confirmed change is marked on the chain by `claim`, so that it cannot die and is known when
    it moves. The provisional ones are matched from run to run by their channels and intervals.
    """

    def __init__(
        self,
        stream: str,
        namer: Namer,
        claim: Callable[[int, int, int], None],
        is_awaited: Callable[[int], bool],
    ) -> None:
        self.serial = 0
        self.marked = 0  # findings that bear the provisional mark
        self.confirmed: list[Told] = []
        self.provisional: list[Told] = []
        self._stream, self._namer, self._claim, self._is_awaited = stream, namer, claim, is_awaited
        self._now: Now = (0, None)
        self._events: list[Event] = []
        self._wait = WAIT

    def reconcile(self, findings: list[Finding], now: Now, waits: bool = True) -> list[Event]:
        """The events that `findings` call for. `now` is the newest row and its time.

        A fresh change `waits` for other channels that leapt with it, unless the stream has ended.
        """
        self._now, self._events, self._wait = now, [], WAIT if waits else 0
        unconfirmed: list[Finding] = []
        owned: dict[int, list[Finding]] = {}
        for finding in findings:
            (owned.setdefault(finding.owner, []) if finding.owner > 0 else unconfirmed).append(
                finding
            )
        for told in self.confirmed if owned else ():
            if told.owner in owned:
                self._follow(told, owned[told.owner])
        unseen, self.provisional, self.marked = self.provisional, [], 0
        for group in self._namer.group(unconfirmed):
            self._weigh(group, unseen)
        for told in unseen:
            self._emit(told, Fields.of(told.event), "retracted")
        return self._events

    def _follow(self, told: Told, members: list[Finding]) -> None:
        """Revise a confirmed change if it has moved."""
        old, namer = told.event, self._namer
        if len(members) < len(old.channels) or min(f.row for f in members) == old.index:
            return
        shifts = dict(old.shifts)
        for finding in members:
            name, shift = namer.channels[finding.channel], namer.shift(finding)
            # Counters and alerts have acted on the direction and the size, so those must hold.
            if _is_up(shift) == _is_up(shifts[name]) and namer.large_enough([finding]):
                shifts[name] = shift
        self._emit(
            told, namer.change(members)._replace(channels=old.channels, shifts=shifts), "revised"
        )

    def _weigh(self, group: list[Finding], unseen: list[Told]) -> None:
        """Act on a change that is not yet confirmed. If it was told of, it leaves `unseen`."""
        namer, host = self._namer, self._host(group)
        sure = self._sure(group, host)
        likely = sure or namer.large_enough(group)
        told = _match(likely, namer, unseen) if unseen and likely and not host else None
        if told:
            unseen.remove(told)
        if sure:
            change = namer.change(sure)
            told = self._join(host, change) if host else self._confirm(told, change)
        elif told or (not host and any(finding.certainty >= NOTICE for finding in likely)):
            told = told or self._emit(None, namer.change(likely), "provisional")
            self.provisional.append(told)
        marks = {finding.channel: told.owner for finding in sure} if told else {}
        for finding in group:
            mark = marks.get(finding.channel, PROVISIONAL if told and not sure else 0)
            self.marked += mark == PROVISIONAL
            if mark != finding.owner:
                self._claim(finding.channel, finding.position, mark)

    def _sure(self, group: list[Finding], host: Told | None) -> list[Finding]:
        """The findings that can be confirmed now."""
        age = self._now[0] - group[0].row
        sure = [f for f in group if f.probability >= CONFIRM and f.certainty >= JOIN]
        # Whoever acts on the confirmation should see all of the change's channels.
        may_grow = age < self._wait and not host and len(sure) < len(self._namer.channels)
        if not sure or (may_grow and self._is_awaited(group[0].column)):
            return []
        return self._namer.large_enough(
            self._namer.lawful(sure, host.event.channels if host else ())
        )

    def _host(self, group: list[Finding]) -> Told | None:
        """The confirmed change that these channels would join."""
        if len(group) == len(self._namer.channels):
            return None
        names = {self._namer.channels[finding.channel] for finding in group}
        first = group[0].column - TOLERANCE
        last = max(max(f.row, f.column + TOLERANCE) for f in group)
        for told in reversed(self.confirmed):
            old = told.event
            is_near = first <= old.index <= last and names.isdisjoint(old.channels)
            if is_near and self._namer.allows([*names, *old.channels]):
                return told
        return None

    def _join(self, host: Told, change: Fields) -> Told:
        shifts = {**host.event.shifts, **change.shifts}
        shifts = {name: shifts[name] for name in self._namer.channels if name in shifts} | shifts
        return self._emit(
            host, Fields.of(host.event)._replace(channels=tuple(shifts), shifts=shifts), "revised"
        )

    def _confirm(self, told: Told | None, change: Fields) -> Told:
        told = self._emit(told, change, "confirmed")
        told.owner = self.serial % MARKS + 1
        self.confirmed.append(told)
        return told

    def _emit(self, told: Told | None, change: Fields, status: Status) -> Told:
        self.serial += told is None or status == "confirmed"
        name = told.event.id if told else self._new_id(change)
        revision = told.event.revision + 1 if told else 0
        event = Event(*change, name, revision, status, *self._now)
        told = told or Told(event, 0)
        told.event = event
        self._events.append(event)
        return told

    def _new_id(self, change: Fields) -> str:
        # With the time in it, a stream that starts afresh does not repeat its old ids.
        text = f"{self._stream}\n{self.serial}\n{change.row}\n{change.time}"
        return hashlib.blake2b(text.encode(errors="replace"), digest_size=10).hexdigest()


def _match(group: list[Finding], namer: Namer, provisional: list[Told]) -> Told | None:
    """The nearest provisional change that shares a channel and could be at the same place."""
    nearest, least = None, math.inf
    for told in provisional:
        old = told.event
        for new in group:
            distance = abs(old.index - new.row)
            is_near = distance <= TOLERANCE + old.latest - old.earliest + new.latest - new.earliest
            if is_near and distance < least and namer.channels[new.channel] in old.channels:
                nearest, least = told, distance
    return nearest


def _is_up(shift: Shift) -> bool:
    return shift.after > shift.before
