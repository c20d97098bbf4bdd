"""Rows as the detectors take them, and callers' arrays and data frames checked and made so."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdstream.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Rows(NamedTuple):
    """NaN is a missing value, or an unknown time. `held` marks copies of the last reading."""

    times: Floats
    values: Floats  # (rows, channels)
    held: Flags | None = None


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


def index_times(data: Any) -> Floats | None:
    """A data frame's time index, if it has one."""
    index = getattr(data, "index", None)
    return as_times(index) if getattr(getattr(index, "dtype", None), "kind", "") == "M" else None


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


def as_times(times: Any) -> Floats:
    """Unix seconds, from numbers, datetimes or datetime64. A time without a zone is UTC."""
    if getattr(getattr(times, "dtype", None), "tz", None):
        times = getattr(times, "dt", times).tz_convert(None)
    values = np.asarray(getattr(times, "values", times))
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if values.dtype.kind == "O":
        values = np.array([_seconds(time) for time in values.ravel()])
    return as_floats(values, "times")


def _seconds(time: Any) -> Any:
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return time
