"""Rows as the detectors take them, and callers' arrays and data frames checked and made so."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError
from bdstream.options import unknown_channel

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Rows(NamedTuple):
    """NaN is a missing value, or an unknown time. `held` marks copies of the last reading."""

    times: Floats
    values: Floats  # (rows, channels)
    held: Flags | None = None


# Turns times without a zone, given as if they were in UTC, into Unix seconds.
Localise = Callable[[Floats], Floats]


def one_row(row: Any, time: Any, channels: Sequence[str], localise: Localise | None = None) -> Rows:
    """A sequence, or a mapping in which a channel that is left out is missing."""
    if isinstance(row, Mapping):
        _check_known(row, channels)
        row = [row.get(name) for name in channels]
    values = as_floats(row, "a row")
    if values.size != len(channels):
        raise InputError(f"a row has {values.size} values for {len(channels)} channels")
    times = np.full(1, np.nan) if time is None else as_times([time], localise)
    if times.shape != (1,):
        raise InputError(f"a row has one time, not {time!r}")
    return Rows(times, values.reshape(1, -1))


def many_rows(
    rows: Any, times: Any, channels: Sequence[str], localise: Localise | None = None
) -> Rows:
    """(samples, channels), or a data frame with its column names and its time index."""
    given = time_index(rows) if times is None else times
    columns = column_names(rows) if hasattr(rows, "columns") else None
    if columns and not set(columns).isdisjoint(channels):
        if not set(columns) >= set(channels):
            _check_known(columns, channels)
        rows = select(rows, channels)
    elif columns:
        _check_known((name for name in rows.columns if isinstance(name, str)), channels)
    values = as_table(rows, channels)
    if given is None:
        return Rows(np.full(len(values), np.nan), values)
    if np.shape(stamps := as_times(given, localise)) != (len(values),):
        raise InputError(f"there are {np.size(stamps)} times for {len(values)} rows")
    return Rows(stamps, values)


def _check_known(names: Iterable[str], channels: Sequence[str]) -> None:
    for name in names:
        if name not in channels:
            raise InputError(f"a row names {unknown_channel(name, channels)}")


def checked_names(channels: Iterable[str]) -> tuple[str, ...]:
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        raise InputError(f"channels must be a sequence of names, not {channels!r}")
    seen: dict[str, None] = {}
    for name in channels:
        if not isinstance(name, str) or not name:
            raise InputError(f"a channel's name must be text and not empty, not {name!r}")
        if any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in name):
            raise InputError(f"channel name {name!r} holds a control character")
        if name in seen:
            raise InputError(f"channel {name!r} is named twice")
        seen[str(name)] = None
    return tuple(seen)


def column_names(data: Any) -> list[str] | None:
    """A data frame's column names, or a named series' name."""
    if hasattr(data, "columns"):
        return [str(name) for name in data.columns]
    name = getattr(data, "name", None)
    return [name] if isinstance(name, str) and name else None


def time_index(data: Any) -> Any:
    """A data frame's index, if that holds times."""
    index = getattr(data, "index", None)
    return index if getattr(getattr(index, "dtype", None), "kind", "") == "M" else None


def select(data: Any, channels: Sequence[str]) -> Floats:
    """A data frame's columns by name. A channel that it lacks is missing throughout."""
    columns = {str(name): name for name in data.columns}
    checked_names(str(name) for name in data.columns if str(name) in channels)
    values = np.full((len(data), len(channels)), np.nan)
    for number, name in enumerate(channels):
        if name in columns:
            values[:, number] = as_floats(data[columns[name]], f"column {name!r}")
    return values


def as_floats(data: Any, what: str = "data") -> Floats:
    """`data` as float64, with None and masked values as NaN. It may share the caller's memory."""
    try:
        if isinstance(data, np.ma.MaskedArray):
            return np.ma.filled(data.astype(np.float64), np.nan)
        if hasattr(data, "isna") and getattr(data.dtype, "kind", "") not in "Mm":
            return data.to_numpy(dtype=np.float64, na_value=np.nan)
        values = np.asarray(data)
        if values.dtype.kind in "cMm":
            raise TypeError(f"it holds {values.dtype}")
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must hold numbers, in rows of one length: {error}") from None


def as_table(data: Any, channels: Sequence[str] | None) -> Floats:
    """`data` as (samples, channels). One dimension is one channel."""
    values = as_floats(data)
    if values.ndim == 1:
        values = values.reshape(-1, len(channels) if channels and not len(values) else 1)
    if values.ndim != 2:
        raise InputError(f"data must be (samples, channels), not of shape {values.shape}")
    if channels is not None and values.shape[1] != len(channels):
        raise InputError(
            f"data has {values.shape[1]} columns for {len(channels)} channels: "
            "it must be (samples, channels)"
        )
    return values


def as_times(times: Any, localise: Localise | None = None) -> Floats:
    """Unix seconds, from numbers, datetimes or datetime64. A time without a zone is UTC's."""
    if getattr(getattr(times, "dtype", None), "tz", None):
        times, localise = getattr(times, "dt", times).tz_convert(None), None
    values = np.asarray(getattr(times, "values", times))
    if values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return seconds if localise is None else localise(seconds)
    if values.dtype.kind == "O":
        values = np.array([_seconds(time, localise) for time in values.ravel()])
    return as_floats(values, "times")


def _seconds(time: object, localise: Localise | None) -> object:
    if not isinstance(time, datetime):
        return time
    if time.tzinfo:
        return time.timestamp()
    seconds = time.replace(tzinfo=UTC).timestamp()
    return seconds if localise is None else localise(np.array([seconds]))[0]
