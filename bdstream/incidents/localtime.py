"""Local time, for the days and weeks by which habits repeat."""

import math
import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from bdstream.arrays import Floats
from bdstream.errors import InputError

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
# `datetime` ends at the years 1 and 9999.
_EARLIEST, _LATEST = -6e10, 2.5e11


def zone_of(name: object) -> tzinfo:
    try:
        if found := re.fullmatch(r"(?:UTC)?([-+])(\d\d):(\d\d)", str(name)):
            return timezone(
                int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3]))
            )
        if isinstance(name, str):
            return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        pass
    raise InputError(f"timezone: {name!r} is not a name such as 'Europe/Paris'")


def datable(times: Floats) -> Floats:
    """The times, with NaN for those that are on no calendar."""
    is_beyond = (times < _EARLIEST) | (times > _LATEST)
    return np.where(is_beyond, np.nan, times) if is_beyond.any() else times


def day_around(zone: tzinfo, time: float) -> tuple[float, float, float]:
    """Local time less UTC at a moment, and from when until when that and the date hold."""
    offset = _offset(zone, time)
    midnight = int((time + offset) // _DAY * _DAY - offset)
    ahead = range(math.floor(time), midnight + _DAY)
    start = midnight if _offset(zone, midnight) == offset else ahead.start
    if _offset(zone, ahead[-1]) == offset:
        return offset, start, ahead.stop
    return offset, start, ahead[bisect_left(ahead, True, key=lambda t: _offset(zone, t) != offset)]


def _offset(zone: tzinfo, time: float) -> float:
    return (datetime.fromtimestamp(time, zone).utcoffset() or timedelta()).total_seconds()


class WallClock:
    """Turns local times into Unix seconds, one after another.

    In the hour that comes twice, a time belongs to the second pass once the first lies behind.
    """

    def __init__(self, zone: tzinfo, last: float = math.nan) -> None:
        self.zone, self.last = zone, last

    def __call__(self, local: Floats) -> Floats:
        flat = np.ravel(local)
        days, day_of_row = np.unique(
            np.nan_to_num(flat).clip(_EARLIEST, _LATEST) // _DAY, return_inverse=True
        )
        starts = np.array([self._offset(day * _DAY, 0) for day in days])
        ends = np.array([self._offset((day + 1) * _DAY, 1) for day in days])
        times = flat - starts[day_of_row]
        for row in np.flatnonzero((starts != ends)[day_of_row] & np.isfinite(flat)).tolist():
            first, second = (flat[row] - self._offset(flat[row], fold) for fold in (0, 1))
            last = times[row - 1] if row else self.last
            times[row] = second if first < last < second + _DAY and first < second else first
        return times.reshape(np.shape(local))

    def _offset(self, local: float, fold: int) -> float:
        moment = (_EPOCH + timedelta(seconds=float(local))).replace(tzinfo=self.zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()
