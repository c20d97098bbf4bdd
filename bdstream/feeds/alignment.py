"""From a stream's readings to its rows, by event time.

Channels that first came in one message are one *device*, with one clock. Without a period, each
reading is a row. With one, a cell closes as soon as no live device has more to say about it.
"""

import math
from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.typing import NDArray

from bdstream.feeds.grid import Grid, Row
from bdstream.feeds.kinds import Total
from bdstream.feeds.readings import Reading, Reject, Values
from bdstream.feeds.sequencing import LATE_STEPS, WAIT, Device
from bdstream.feeds.settings import ChannelSettings, StreamSettings


class Voice(msgspec.Struct):
    """A device as the grid sees it."""

    time: float  # of its last reading
    heard: float  # and the wall clock then
    progress: float  # how far the stream had run by then, whichever clock is right
    step: float = 0.0
    agreed: float = -math.inf  # the stream's time at that reading


class Alignment(msgspec.Struct):
    """All that an `Aligner` remembers."""

    devices: list[Device] = []
    device_of: dict[str, int] = {}
    voices: dict[int, Voice] = {}
    totals: dict[str, Total] = {}
    last: Values = {}  # of channels without times, to know a retained message again
    meanings: dict[str, tuple[str, float]] = {}  # each channel's kind and scale
    grid: Grid | None = None
    time: float = -math.inf  # the stream's own, on the grid
    heard: float = 0.0  # and the wall clock when it was that


class Aligner:
    """Collects rows in `rows`. They depend on the readings and ticks, and not on their batches."""

    def __init__(
        self, settings: StreamSettings, reject: Reject, state: Alignment | None = None
    ) -> None:
        self.rows: list[Row] = []
        self.state = state = state or Alignment()
        self._settings, self._reject = settings, reject
        self._converts = any(c != ChannelSettings() for c in settings.channels.values())
        period = settings.period
        if state.grid is None or state.grid.period != period:
            self._close(math.inf)
            state.grid = Grid(period) if period else None
        given = settings.lateness
        self._lateness = LATE_STEPS * (period or 0) if given is None else given
        self._wait = max(WAIT, 2 * (period or 0)) if given is None else given

    @property
    def lost(self) -> int:
        """How many messages the gaps in `seq` stand for."""
        return sum(device.lost for device in self.state.devices)

    @property
    def deadline(self) -> float:
        """The wall clock at which `tick` next has something to do."""
        state, grid = self.state, self.state.grid
        times = [device.deadline(self._settings.lateness) for device in state.devices]
        if grid and (grid.cells or grid.holding):
            first = grid.next if grid.holding and grid.next is not None else min(grid.cells)
            times.append(state.heard + (first + 1) * grid.period - state.time + self._wait)
        return min(times, default=math.inf)

    def take(self, readings: Iterable[Reading], now: float) -> None:
        state, lateness, reject = self.state, self._settings.lateness, self._reject
        devices, device_of, use = state.devices, state.device_of, self._use
        for reading in readings:
            number = device_of.get(next(iter(reading.values)))
            if number is None:
                number = self._device(reading)
            if not reading.stamped and self._is_known(reading):
                continue
            for passed in devices[number].admit(reading, now, lateness, reject):
                use(passed, number, now)

    def pass_run(
        self, last: Reading, times: NDArray[np.float64], seqs: NDArray[np.int64], now: float
    ) -> bool:
        """Whether a run's readings are rows as they stand. If so, they count as taken."""
        state = self.state
        number = state.device_of.get(next(iter(last.values)))
        if number is None or state.grid is not None or self._converts:
            return False
        if not state.devices[number].admit_run(last, times, seqs, now):
            return False
        if not last.stamped:
            state.last.update(last.values)
        return True

    def take_in_order(self, time: float, values: Values) -> None:
        """Take a file's row, whose time is known to be right."""
        values = self._converted(time, values)
        if grid := self.state.grid:
            self._close(grid.cell_of(time))
            grid.add(time, values, self._settings)
        else:
            self.rows.append((time, values, ()))

    def tick(self, now: float) -> None:
        """Stop waiting for what is overdue, and hold the values of on-change channels."""
        state = self.state
        for number, device in enumerate(state.devices):
            if device.deadline(self._settings.lateness) <= now:
                for reading in device.give_up(now):
                    self._use(reading, number, now)
        if state.grid and state.time > -math.inf:
            self._close(state.grid.cell_of(state.time + now - state.heard - self._wait))

    def skip(self, seconds: float) -> None:
        """Leave out a time in which nobody was listening."""
        self.state.heard += seconds
        for device in self.state.devices:
            device.heard += seconds

    def flush(self) -> None:
        """No more readings will come."""
        for number, device in enumerate(self.state.devices):
            for reading in device.give_up(device.heard, ending=True):
                self._use(reading, number, device.heard)
        self._close(math.inf)

    def _device(self, reading: Reading) -> int:
        device_of, devices = self.state.device_of, self.state.devices
        number = next((device_of[name] for name in reading.values if name in device_of), None)
        if number is None:
            number = len(devices)
            devices.append(Device())
        for name in reading.values:
            device_of.setdefault(name, number)
        return number

    def _is_known(self, reading: Reading) -> bool:
        """Whether a reading without a time is a broker's copy of one that has been used."""
        last = self.state.last
        if reading.retained and reading.values.items() <= last.items():
            self._reject("repeat", f"stream {reading.stream!r}: a retained message came again", 1)
            return True
        last.update(reading.values)
        return False

    def _use(self, reading: Reading, number: int, now: float) -> None:
        values = self._converted(reading.time, reading.values) if self._converts else reading.values
        if self.state.grid is None:
            self.rows.append((reading.time, values, ()))
        else:
            self._put(self.state.grid, reading, values, number, now)

    def _converted(self, time: float, values: Values) -> Values:
        converted: Values = {}
        for name, value in values.items():
            channel = self._settings.channel(name)
            if value is not None and channel.kind == "on_off":
                value = float(value != 0)
            elif value is not None and channel.kind != "gauge":
                total = self.state.totals.setdefault(name, Total(value, time))
                gained = total.advance(value, time, channel.kind == "signed_total")
                if gained is None:
                    continue
                # The grid adds up an on-change total's gains, and divides them by its period.
                value = gained[0] if channel.on_change else gained[0] / gained[1]
            converted[name] = None if value is None else value * channel.scale
        return converted

    def _put(self, grid: Grid, reading: Reading, values: Values, number: int, now: float) -> None:
        state, time = self.state, reading.time
        set_back = reading.stamped and number in state.voices and time < state.voices[number].time
        voice, live = self._hear(number, reading, now)
        # The stream's time is that of most devices; between two, of the one nearer the wall clock.
        live.sort(key=lambda other: other.time)
        middle = live[(len(live) - 1) // 2 : len(live) // 2 + 1]
        leader = min(middle, key=lambda other: abs(other.time - other.heard))
        reach = max(self._lateness, grid.period)
        moved, voice.agreed = leader.time > voice.agreed > -math.inf, leader.time
        if abs(time - leader.time) > reach + leader.step:
            cause = f"stream {reading.stream!r}: the clock of {next(iter(reading.values))!r} is "
            cause += f"{time - leader.time:+,.0f} s from the rest"
            # A wrong clock keeps pace with the others. A backlog of old readings comes at once.
            self._reject("bad_time" if time > leader.time else "late", cause, int(not moved))
            if not moved:
                return
            time = leader.time
        outvoted = len(live) > 1 and (grid.next or 0) * grid.period > time + 100 * reach
        if outvoted or (set_back and state.time > time + reach):
            grid.next, grid.cells, state.time = None, {}, time  # It had followed a wrong clock.
        if not grid.add(time, values, self._settings):
            self._reject("late", f"stream {reading.stream!r}: a reading's period has closed", 1)
            return
        if time >= state.time:
            state.time, state.heard = time, now
        awaited = (v for v in live if abs(v.time - leader.time) <= reach + v.step)
        due = min(v.time + v.step for v in awaited)
        self._close(min(grid.cell_of(due), grid.cell_of(state.time) + 1))

    def _hear(self, number: int, reading: Reading, now: float) -> tuple[Voice, list[Voice]]:
        """Note a device's reading, and return it with the devices that are still to be awaited."""
        voices = self.state.voices
        progress = max((voice.progress for voice in voices.values()), default=0.0)
        voice = voices.setdefault(number, Voice(reading.time, now, progress))
        step = max(0.0, reading.time - voice.time)
        # A leap counts as the stream's own only as far as the wall clock saw it too.
        believed = min(step, max(now - voice.heard, 2 * voice.step, self._settings.period or 0))
        voice.progress = progress = max(progress, voice.progress + believed)
        periodic = not all(self._settings.channel(name).on_change for name in reading.values)
        voice.time, voice.heard = reading.time, now
        voice.step = min(step, 2 * voice.step or step) if periodic else 0.0
        live = [
            other
            for other in voices.values()
            if other is voice
            or progress - other.progress <= (self._lateness + other.step if other.step else 0)
        ]
        return voice, live

    def _close(self, until: float) -> None:
        if grid := self.state.grid:
            last = max(grid.cells, default=grid.next or 0) + bool(grid.cells)
            self.rows += grid.close(last if until == math.inf else int(until), self._settings)
