"""What `detect` and `backtest` share: a file, its settings, advice about it, and its picture."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from datetime import UTC
from pathlib import Path
from typing import Self

import numpy as np

from bdstream.cli.overrides import detector_options
from bdstream.cli.reading import file_settings, open_recording, say_how_read, stream_name
from bdstream.cli.terminal import printable
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.feeds.files.numbers import Floats
from bdstream.feeds.files.recording import name_of
from bdstream.feeds.files.zones import zone_named
from bdstream.options import Options
from bdstream.records import Change


class Analysis:
    """An open file, with a config's settings for it and the flags laid over them."""

    def __init__(self, arguments: Namespace) -> None:
        self._path = arguments.file
        self._image = arguments.plot
        if self._image:
            _check_plot(self._image)
        self.stream = stream_name(arguments)
        self.file_settings = file_settings(arguments)
        self.zone = zone_named(arguments.timezone) if arguments.timezone else UTC
        self.recording = open_recording(self._path, self.file_settings)
        self.channels = self.recording.channels
        try:
            self.options = detector_options(arguments, Options(), self.channels)
        except InputError:
            self.recording.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.recording.close()

    def rows(self) -> Iterator[tuple[Floats | None, Floats]]:
        for block in self.recording.blocks():
            yield block.times, block.values

    def say_how_read(self) -> None:
        say_how_read(self._path, self.recording)

    def say_advice(self) -> None:
        pass

    def plot(
        self, times: Floats | None, values: Floats, changes: Sequence[Change], learned: Dependencies
    ) -> None:
        if self._image:
            from bdstream.plot import Findings, save_plot

            title = printable(Path(name_of(self._path)).name)
            found = Findings(title, self.channels, times, values, changes, learned, self.zone)
            save_plot(found, self._image)


class KeptRows:
    """All the rows of a file, within its limit on size."""

    def __init__(self, analysis: Analysis) -> None:
        self._limit = analysis.file_settings.max_file_size
        self._times: list[Floats] = []
        self._values = [np.empty((0, len(analysis.channels)))]
        self._bytes = 0

    def add(self, times: Floats | None, values: Floats) -> None:
        self._bytes += values.nbytes
        if self._bytes > self._limit:
            raise InputError(
                f"the rows take more than {self._limit:,} bytes, the limit set by "
                "--max-file-size: give fewer --columns or a longer --period"
            )
        self._times += [] if times is None else [times]
        self._values.append(values)

    def table(self) -> tuple[Floats | None, Floats]:
        times = np.concatenate(self._times) if self._times else None
        self._values = [np.concatenate(self._values)]
        return times, self._values[0]


def _check_plot(image: Path) -> None:
    try:
        from bdstream.plot import check_target
    except ImportError:
        raise InputError("--plot needs matplotlib: pip install 'bdstream[plot]'") from None
    check_target(image)
