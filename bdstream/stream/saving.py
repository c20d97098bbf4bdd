"""A tracker's state as bytes: msgpack with a format version, and arrays as named columns.

The same structure carries a window over to other channels or options. Whatever can be worked out
from the rest (orders, ranks, sums, hints) is left out, so that the kernels are free to change.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.model.track import NO_CHANGE
from bdstream.options import Options
from bdstream.records import Event
from bdstream.stream.window import Window, rebuild
from bdstream.versions import FORMAT

# A field's name, and its values in little-endian order.
Columns = dict[str, bytes]

_READING = ("value", "clean", "time", "row", "held", "hint")
_CHANGE = ("lead", "owner", "frozen", "jump", "probability", "share", "early", "late", "rests")
_STATE = ("ranked", "first", "paired")


class SavedChannel(msgspec.Struct):
    name: str
    watch: str
    readings: Columns
    positions: list[int]  # of the changes
    changes: Columns
    state: Columns
    watching: Columns
    noise: Columns
    surveys: Columns
    recent: bytes  # its values in the last rows, oldest first


class SavedTold(msgspec.Struct):
    event: Event
    owner: int
    learned: tuple[str, ...]


class SavedTracker(msgspec.Struct):
    noise: str
    window: int
    rows: int
    random: tuple[int, int]
    times: bytes  # of the last rows
    channels: list[SavedChannel]
    serial: int
    entries: list[SavedTold]
    changes: int
    together: bytes
    sets: list[tuple[tuple[str, ...], float]]
    lapsed: list[str] = []


class _Envelope(msgspec.Struct):
    format: int
    checksum: int = 0
    state: msgspec.Raw = msgspec.Raw()


def encode(saved: SavedTracker) -> bytes:
    state = msgspec.msgpack.encode(saved)
    return msgspec.msgpack.encode(_Envelope(FORMAT, zlib.crc32(state), msgspec.Raw(state)))


def decode(data: bytes) -> SavedTracker:
    try:
        envelope = msgspec.msgpack.decode(data, type=_Envelope)
        if envelope.format > FORMAT:
            raise InputError(
                f"the detector's saved state has format {envelope.format}, "
                f"and this bdstream reads up to {FORMAT}: upgrade bdstream"
            )
        # Kernels check no bounds, so they must never see a damaged position.
        if zlib.crc32(envelope.state) != envelope.checksum:
            raise InputError("the detector's saved state is damaged: its checksum is wrong")
        return msgspec.msgpack.decode(envelope.state, type=SavedTracker)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"the detector's saved state is damaged: {error}") from None


def recent_rows(window: Window) -> NDArray[np.float64]:
    """The ring's rows, oldest first, each followed by its time."""
    rows, size = int(window.clock["rows"][0]), len(window.recent)
    return window.recent[np.arange(max(0, rows - size), rows) % size]


def save_channels(window: Window, names: Sequence[str], options: Options) -> list[SavedChannel]:
    chain, recent, saved = window.chain, recent_rows(window), []
    for number, name in enumerate(names):
        one = slice(number, number + 1)
        track = chain.tracks[number, : chain.channels["count"][number]]
        positions = np.flatnonzero(track["lead"] != NO_CHANGE)
        saved.append(
            SavedChannel(
                name,
                options.watch_of(name),
                columns_of(track, _READING),
                positions.tolist(),
                columns_of(track[positions], _CHANGE),
                columns_of(chain.channels[one], _STATE),
                columns_of(window.watches[one]),
                columns_of(chain.noise[number]),
                columns_of(window.surveys[number]),
                pack(recent[:, number]),
            )
        )
    return saved


def load_window(
    window: Window, saved: SavedTracker, names: Sequence[str], options: Options
) -> None:
    """Fill a new window with what still applies of `saved`."""
    window.clock["rows"], window.chain.settings["random"] = saved.rows, saved.random
    _load_recent(window, len(names), saved.times)
    by_name = {channel.name: channel for channel in saved.channels}
    for number, name in enumerate(names):
        if channel := by_name.get(name):
            _load_recent(window, number, channel.recent)
            # Level and slope share their readings, but not their noise or their changes.
            if channel.watch == options.watch_of(name):
                _load_channel(window, number, channel)
                if (saved.noise, saved.window) != (options.noise, options.window):
                    window.watches["archive"][number] = window.watches["readings"][number] + 1
    rebuild(window)


def _load_channel(window: Window, number: int, saved: SavedChannel) -> None:
    chain, one = window.chain, slice(number, number + 1)
    track = np.zeros(len(saved.readings["held"]), chain.tracks.dtype)
    fill(track, saved.readings)
    changes = track[saved.positions]
    fill(changes, saved.changes)
    track["lead"] = NO_CHANGE
    track[saved.positions] = changes
    fill(chain.channels[one], saved.state)
    fill(window.watches[one], saved.watching)
    fill(chain.noise[number], saved.noise)
    fill(window.surveys[number], saved.surveys)

    state, watch = chain.channels[number], window.watches[number]
    if cut := max(0, len(track) - len(window.recent)):
        track = track[cut:]
        track["lead"][0] = NO_CHANGE
        state.ranked, watch.hinted = max(0, state.ranked - cut), 0
        state.first = max(state.first - cut, len(track) // 8)
        track["frozen"][: state.first + 1] = track["lead"][: state.first + 1] != NO_CHANGE
    state.count = len(track)
    chain.tracks[number, : len(track)] = track


def _load_recent(window: Window, column: int, data: bytes) -> None:
    size, rows = len(window.recent), int(window.clock["rows"][0])
    values = np.frombuffer(data, "<f8")[-size:]
    window.recent[np.arange(rows - len(values), rows) % size, column] = values


def pack(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


def columns_of(records: NDArray[Any], fields: Sequence[str] | None = None) -> Columns:
    return {field: pack(records[field]) for field in fields or records.dtype.names or ()}


def fill(records: NDArray[Any], columns: Columns) -> None:
    for field, data in columns.items():
        column = records[field]
        if len(data) != column.nbytes:
            raise InputError(f"the detector's saved state is damaged: {field} has the wrong size")
        column[...] = np.frombuffer(data, column.dtype.newbyteorder("<")).reshape(column.shape)
