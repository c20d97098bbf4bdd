"""The real recordings, from the folder that BDSTREAM_DATA names."""

import csv
import os
from pathlib import Path

import numpy as np

WATTS_PER_UNIT = np.array([1000, 60, 60, 60])  # household columns: kW, then Wh per minute
HOUSE = ("mains", "kitchen", "laundry", "water heater")


def folder():
    named = os.environ.get("BDSTREAM_DATA")
    if not named or not Path(named).is_dir():
        raise SystemExit("the recordings are absent: set BDSTREAM_DATA to their folder")
    return Path(named)


def read(path):
    """A prepared CSV's channel names, and its values with gaps filled by the last one."""
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    data = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    for index in np.flatnonzero(np.isnan(data).any(axis=1)):
        data[index] = np.where(np.isnan(data[index]), data[index - 1], data[index])
    return header[1:], data


def household(days):
    """The first days of the house, in watts: the mains and three sub-meters, each minute."""
    _, data = read(min((folder() / "household").glob("*.csv")))
    return data[: days * 1440] * WATTS_PER_UNIT
