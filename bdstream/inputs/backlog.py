"""Readings from inputs that cannot make their senders wait."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """A bounded queue for each stream. The busiest streams are the ones that wait and lose."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._queues: dict[str, list[Item]] = {}
        self._size = 0
        # For each stream, when each group of its readings arrived, and how many are left of it.
        self._arrivals: dict[str, deque[tuple[float, int]]] = {}

    def __len__(self) -> int:
        return self._size

    def __contains__(self, stream: object) -> bool:
        return stream in self._queues

    def add(self, batches: Mapping[str, list[Item]], arrival: float) -> dict[str, int]:
        """Queue these. Returns how many of its oldest readings each stream lost for room."""
        for stream, readings in batches.items():
            self._queues.setdefault(stream, []).extend(readings)
            self._arrivals.setdefault(stream, deque()).append((arrival, len(readings)))
            self._size += len(readings)
        if self._size <= self._most:
            return {}
        level = _level(map(len, self._queues.values()), self._most)
        if level == 0:
            lost = dict.fromkeys(list(self._queues)[self._most :], 0)
            level = 1
        else:
            lost = {}
        for stream, queue in self._queues.items():
            keep = 0 if stream in lost else level
            if len(queue) > keep:
                lost[stream] = len(queue) - keep
        for stream, count in lost.items():
            self._pop(stream, count)
        return lost

    def take(self, most: int) -> dict[str, list[Item]]:
        """An equal share from every stream: about `most` readings, but one of each at least."""
        share = max(1, _level(map(len, self._queues.values()), most))
        return {stream: self._pop(stream, share) for stream in list(self._queues)}

    def oldest_arrival(self) -> float | None:
        return min((arrivals[0][0] for arrivals in self._arrivals.values()), default=None)

    def _pop(self, stream: str, count: int) -> list[Item]:
        queue = self._queues[stream]
        taken = queue[:count]
        del queue[:count]
        self._size -= len(taken)
        if not queue:
            del self._queues[stream], self._arrivals[stream]
            return taken
        arrivals = self._arrivals[stream]
        while count >= arrivals[0][1]:
            count -= arrivals.popleft()[1]
        arrivals[0] = (arrivals[0][0], arrivals[0][1] - count)
        return taken


def _level(lengths: Iterable[int], room: int) -> int:
    """The greatest length such that queues cut to it fit into `room` together."""
    ascending = sorted(lengths)
    for done, length in enumerate(ascending):
        share = room // (len(ascending) - done)
        if length > share:
            return share
        room -= length
    return ascending[-1] if ascending else 0
