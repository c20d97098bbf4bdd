"""A live message's time, as Unix seconds."""

from datetime import UTC, datetime, tzinfo

from bdstream.errors import InputError

EARLIEST = datetime(1980, 1, 1, tzinfo=UTC).timestamp()
DAY = 86_400.0


class Stamps:
    """Reads the times of one input. It remembers only what the autumn clock change needs."""

    def __init__(self, zone: tzinfo, guess_unit: bool) -> None:
        self._zone, self._guess_unit = zone, guess_unit
        self._last: dict[str, float] = {}

    def seconds(self, stamp: object, source: str, arrival: float) -> float:
        time = self._parse(stamp, source, arrival)
        if not EARLIEST <= time <= arrival + DAY:
            hint = "" if self._guess_unit or time < 1e11 else ": times are in seconds"
            raise InputError(
                f"time {str(stamp)[:40]!r} is before 1980, or more than a day ahead{hint}"
            )
        return time

    def _parse(self, stamp: object, source: str, arrival: float) -> float:
        try:
            if isinstance(stamp, str) and not stamp.replace(".", "", 1).isdigit():
                return self._place(datetime.fromisoformat(stamp.strip()), source, arrival)
            if isinstance(stamp, int | float | str) and not isinstance(stamp, bool):
                time = float(stamp)
                # From 1980 to tomorrow, seconds, ms, us and ns cannot be taken for each other.
                unit = next((u for u in (1e9, 1e6, 1e3) if time >= EARLIEST * u), 1.0)
                return time / unit if self._guess_unit else time
        except (ValueError, OverflowError):
            pass
        raise InputError(f"time {str(stamp)[:40]!r} is neither Unix seconds nor ISO 8601")

    def _place(self, moment: datetime, source: str, arrival: float) -> float:
        if moment.tzinfo:
            return moment.timestamp()
        first, second = (moment.replace(tzinfo=self._zone, fold=f).timestamp() for f in (0, 1))
        if first >= second:
            return first
        # The hour that comes twice: live, the wall clock tells which; else the order does.
        if min(abs(first - arrival), abs(second - arrival)) < 900:
            return min(first, second, key=lambda time: abs(time - arrival))
        if len(self._last) > 10_000:
            self._last.clear()
        last = self._last.get(source, first)
        self._last[source] = second if first < last - 900 and last < second + DAY else first
        return self._last[source]
