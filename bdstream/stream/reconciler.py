"""From what the sampler finds, run after run, to one id for each physical change."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

from bdstream.changes.grouping import Finding, Namer
from bdstream.model.sampler.sites import TOLERANCE
from bdstream.records import Change, Event, Shift, Status
from bdstream.stream.advance import CONFIRM, JOIN, NOTICE

# The rows within which news of a change is prompt, and the chance that confirms one after that.
PROMPT, LATE_CONFIRM = 64, 0.999


@dataclass(eq=False)
class Told:
    """A change that users have been named of."""

    event: Event  # the latest
    owner: int  # its mark on the chain, once confirmed; else 0
    learned: tuple[str, ...] = ()  # the channels with which the dependencies have counted it


class Reconciler:
    """Keeps the changes that are still in the window, and emits their events.

    A confirmed change is marked on the chain by `claim`, so that it cannot die and is known when
    it moves. The others are matched from run to run by their channels and intervals.
    """

    def __init__(self, stream: str) -> None:
        self.stream = stream
        self.serial = 0
        self.told_changes: list[Told] = []
        self._now: tuple[int, float | None] = (0, None)
        self._events: list[Event] = []

    def reconcile(
        self,
        findings: list[Finding],
        namer: Namer,
        now: tuple[int, float | None],
        claim: Callable[[Finding, int], None],
    ) -> list[Event]:
        """The events that `findings` call for. `now` is the newest row and its time."""
        self._now, self._events = now, []
        waiting = [told for told in self.told_changes if not told.owner]
        owned: dict[int, list[Finding]] = {}
        for finding in findings:
            owned.setdefault(finding.owner, []).append(finding)
        for told in self.told_changes:
            if told.owner and told.owner in owned:
                self._follow(told, owned[told.owner], namer)
        for group in namer.group(owned.get(0, ())):
            self._weigh(group, waiting, namer, claim)
        for told in waiting:
            self.retract(told)
        return self._events

    def retract_waiting(self, now: tuple[int, float | None]) -> list[Event]:
        self._now, self._events = now, []
        for told in [told for told in self.told_changes if not told.owner]:
            self.retract(told)
        return self._events

    def retract(self, told: Told) -> None:
        self._emit(told, told.event, "retracted")
        self.told_changes.remove(told)

    def _follow(self, told: Told, members: list[Finding], namer: Namer) -> None:
        """Revise a confirmed change if it has moved."""
        old = told.event
        if len(members) < len(old.channels) or min(f.row for f in members) == old.index:
            return
        new = namer.change(members)
        shifts = dict(old.shifts)
        for finding in members:
            name, shift = namer.channels[finding.channel], namer.shift(finding)
            # Counters and alerts have acted on the direction and the size, so those must hold.
            if _is_up(shift) == _is_up(shifts[name]) and namer.is_large_enough(finding):
                shifts[name] = shift
        self._emit(told, replace(new, channels=old.channels, shifts=shifts), "revised")

    def _weigh(
        self,
        group: list[Finding],
        waiting: list[Told],
        namer: Namer,
        claim: Callable[[Finding, int], None],
    ) -> None:
        """Act on a change that is not yet confirmed, and take its told from `waiting`."""
        host = self._host(group, namer)
        named = host.event.channels if host else ()
        # An old place has had many looks, so late news of it needs more.
        age = self._now[0] - group[0].row
        needed = CONFIRM if host or age <= PROMPT else LATE_CONFIRM
        least = JOIN if age <= 3 * PROMPT else CONFIRM
        sure = [f for f in group if f.probability >= needed and f.certainty >= least]
        sure = namer.lawful(sure, named)
        sure = [finding for finding in sure if namer.is_large_enough(finding)]
        likely = sure or [finding for finding in group if namer.is_large_enough(finding)]
        if not likely:
            return
        change = namer.change(likely)
        told = host or _match(change, waiting)
        if told in waiting:
            waiting.remove(told)
        if sure and host:
            shifts = {**host.event.shifts, **change.shifts}
            order = [name for name in namer.channels if name in shifts]
            channels = (*order, *(name for name in shifts if name not in order))
            shifts = {name: shifts[name] for name in channels}
            self._emit(host, replace(host.event, channels=channels, shifts=shifts), "revised")
        elif sure:
            told = self._emit(told, change, "confirmed")
        elif not told and max(finding.certainty for finding in likely) >= NOTICE:
            self._emit(None, change, "provisional")
        for finding in sure if told else ():
            claim(finding, told.owner if told else 0)

    def _host(self, group: list[Finding], namer: Namer) -> Told | None:
        """The confirmed change that these channels would join."""
        names = {namer.channels[finding.channel] for finding in group}
        first, last = group[0].column - TOLERANCE, max(f.row for f in group) + 2 * TOLERANCE
        for told in reversed(self.told_changes):
            if not first <= told.event.index <= last:
                continue
            near = any(
                abs(f.column - told.event.index) <= TOLERANCE
                or f.column <= told.event.index <= f.row
                for f in group
            )
            fits = names.isdisjoint(told.event.channels)
            if told.owner and near and fits and namer.allows([*names, *told.event.channels]):
                return told
        return None

    def _emit(self, told: Told | None, change: Change, status: Status) -> Told:
        if told is None or status == "confirmed":
            self.serial += 1
        event = Event(
            change.index,
            change.time,
            change.channels,
            change.probability,
            change.earliest,
            change.latest,
            change.shifts,
            told.event.id if told else self._new_id(change),
            told.event.revision + 1 if told else 0,
            status,
            *self._now,
        )
        if told is None:
            told = Told(event, 0)
            self.told_changes.append(told)
        if status == "confirmed":
            told.owner = self.serial % (2**31 - 1) + 1
        told.event = event
        self._events.append(event)
        return told

    def _new_id(self, change: Change) -> str:
        # With the time in it, a stream that starts afresh does not repeat its old ids.
        text = f"{self.stream}\n{self.serial}\n{change.index}\n{change.time}"
        return hashlib.blake2b(text.encode(errors="replace"), digest_size=10).hexdigest()


def _match(change: Change, waiting: list[Told]) -> Told | None:
    """The nearest provisional change that shares a channel and could be at the same place."""

    def distance(told: Told) -> int:
        return abs(told.event.index - change.index)

    near = [
        told
        for told in waiting
        if not set(told.event.channels).isdisjoint(change.channels)
        and distance(told) <= TOLERANCE + _width(told.event) + _width(change)
    ]
    return min(near, key=distance, default=None)


def _width(change: Change) -> int:
    return change.latest - change.earliest


def _is_up(shift: Shift) -> bool:
    return shift.after > shift.before
