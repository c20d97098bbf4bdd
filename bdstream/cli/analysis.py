"""What `detect` and `backtest` share: a file, its settings, advice about it, and its picture."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import Self

import numpy as np

from bdstream.cli.opening import file_settings, how_read, open_recording, stream_name
from bdstream.cli.overrides import stream_settings
from bdstream.config.loading import load_config
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.feeds.kinds import counter_advice
from bdstream.feeds.rows import Flags, Floats, aligned_blocks
from bdstream.files.recording import Block, name_of
from bdstream.files.report import listed
from bdstream.files.zones import zone_named
from bdstream.records import Change
from bdstream.wording import printable

_ROWS_AT_ONCE = 5000


class Analysis:
    """An open file, with a config's settings for it and the flags laid over them."""

    def __init__(self, arguments: Namespace) -> None:
        self._path = arguments.file
        self._image = arguments.plot
        if self._image:
            _check_plot(self._image)
        self.stream = stream_name(arguments)
        config = load_config(arguments.config)
        self._declared = list(config.streams)
        self.file_settings = file_settings(arguments, config.timezone)
        self.zone = zone_named(arguments.timezone) if arguments.timezone else config.zone
        self.recording = open_recording(self._path, self.file_settings)
        self.channels = self.recording.channels
        try:
            base = config.settings_of(self.stream)
            self.settings = stream_settings(arguments, base, self.channels)
            if self.settings.period and not self.recording.timed:
                raise InputError(f"{name_of(self._path)} has no times, and a period needs them")
        except InputError:
            self.recording.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.recording.close()

    def rows(
        self, progress: Callable[[int, int], None]
    ) -> Iterator[tuple[Floats | None, Floats, Flags | None]]:
        """Blocks of times, values and which are held, as the stream's settings make them."""

        def blocks() -> Iterator[Block]:
            done = 0
            for block in self.recording.blocks():
                for start in range(0, len(block.values), _ROWS_AT_ONCE):
                    part = slice(start, start + _ROWS_AT_ONCE)
                    times = None if block.times is None else block.times[part]
                    yield Block(times, block.values[part], block.stated[part])
                    done += len(block.values[part])
                    progress(done, self.recording.rows)

        return aligned_blocks(blocks(), self.channels, self.settings)

    def advice(self) -> list[str]:
        """How the file was read, then the settings that it seems to want."""
        lines = [how_read(self._path, self.recording)]
        kinds = [self.settings.channel(name).kind for name in self.channels]
        if {"counter", "signed_total"} & set(kinds):
            lines[0] += f"; totals as rates per {'second' if self.recording.timed else 'row'}"
        if self._declared and self.stream not in self._declared:
            lines.append(
                f"the config has settings for {listed(self._declared)}, "
                f"but none for {self.stream!r}: choose one with --stream"
            )
        start = next(self.recording.blocks())
        is_gauge = [kind == "gauge" for kind in kinds]
        gauges = list(compress(self.channels, is_gauge))
        if rising := counter_advice(gauges, start.values[:, is_gauge].clip(-1e300, 1e300)):
            more = f"; so do {len(rising) - 1} more" * (len(rising) > 1)
            lines.append(f"{rising[0]} (--kind NAME=counter){more}")
        is_staggered = start.stated.mean() < 0.6 and not start.stated.all(axis=1).any()
        if is_staggered and self.recording.timed and not self.settings.period:
            lines.append("the channels report at different moments: --period puts them in one row")
        return lines

    def plot(
        self, times: Floats | None, values: Floats, changes: Sequence[Change], learned: Dependencies
    ) -> None:
        if self._image:
            from bdstream.cli.plot import Findings, save_plot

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
        from bdstream.cli.plot import check_target
    except ImportError:
        raise InputError("--plot needs matplotlib: pip install matplotlib") from None
    check_target(image)
