"""What `detect`, `backtest` and `learn` share: a file, its settings, advice, and its picture."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Self

import numpy as np

from bdstream.arrays import Floats, Rows
from bdstream.cli.opening import file_settings, how_read, open_recording, stream_name
from bdstream.cli.overrides import stream_settings
from bdstream.cli.terminal import progress_bar
from bdstream.config.loading import load_config
from bdstream.dependencies import Dependencies
from bdstream.errors import InputError
from bdstream.feeds.kinds import counter_advice
from bdstream.feeds.readings import Reading
from bdstream.feeds.runs import count_rows
from bdstream.files.holding import seem_on_change
from bdstream.files.playback import aligned, playback
from bdstream.files.recording import name_of
from bdstream.files.report import listed
from bdstream.files.zones import zone_named
from bdstream.records import Change, Incident
from bdstream.wording import duration, printable


class Analysis:
    """An open file, with a config's settings for it and the flags laid over them."""

    def __init__(self, arguments: Namespace) -> None:
        self._path = arguments.file
        self._image = arguments.plot
        if self._image:
            _check_plot(self._image)
        self.stream = stream_name(arguments)
        self.config = config = load_config(arguments.config)
        self._declared = list(config.streams)
        self.file_settings = file_settings(arguments, config.timezone)
        self.zone = zone_named(arguments.timezone) if arguments.timezone else config.zone
        # Here the stream's settings hold the values, and know the copies from the readings.
        self.recording = open_recording(self._path, replace(self.file_settings, on_change=None))
        self.channels = self.recording.channels
        try:
            base = config.settings_of(self.stream)
            self.settings = stream_settings(arguments, base, self.recording)
            self._has_chosen_period = arguments.period is None and base.period is None
            if self.settings.period and not self.recording.timed:
                raise InputError(f"{name_of(self._path)} has no times, and a period needs them")
        except InputError:
            self.recording.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.recording.close()

    def readings(self, progress: Callable[[int, int], None]) -> Iterator[list[Reading]]:
        done = 0
        for batch in playback(self.recording, self.stream):
            yield batch
            progress(done := done + count_rows(batch), self.recording.rows)

    def aligned(self) -> Iterator[Rows]:
        """The rows that a pipeline would make of the file, with a column for each channel."""
        with progress_bar("aligning") as progress:
            yield from aligned(self.readings(progress), self.settings, self.channels)

    def advice(self) -> list[str]:
        """How the file was read, then the settings that it seems to want."""
        lines = [how_read(self._path, self.recording)]
        kinds = [self.settings.channel(name).kind for name in self.channels]
        if {"counter", "signed_total"} & set(kinds):
            lines[0] += f"; totals as rates per {'second' if self.recording.timed else 'row'}"
        if self._has_chosen_period and (period := self.settings.period):
            lines[0] += f"; values held, in a row each {duration(period)} (see --period)"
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
        is_told = any(channel.on_change for channel in self.settings.channels.values())
        if changing := [] if is_told else seem_on_change(self.recording):
            lines.append(
                f"{listed(changing, 3)} may have a row only when the value changes: "
                "--on-change holds each value until the next"
            )
        if is_staggered and self.recording.timed and not self.settings.period:
            lines.append("the channels report at different moments: --period puts them in one row")
        return lines

    def plot(self, rows: Rows, changes: Sequence[Change], learned: Dependencies) -> None:
        if self._image:
            from bdstream.cli.plot import Findings, save_plot

            title = printable(Path(name_of(self._path)).name)
            times = rows.times if self.recording.timed else None
            found = Findings(title, self.channels, times, rows.values, changes, learned, self.zone)
            save_plot(found, self._image)

    def plot_incidents(self, kept: "KeptRows", revisions: Sequence[Incident]) -> None:
        if self._image:
            from bdstream.cli.plot_incidents import Story, save_story

            bands, rows = kept.bands(), kept.table()
            units = [self.settings.news.channel(name).unit for name in self.channels]
            times = rows.times if self.recording.timed else None
            title = printable(Path(name_of(self._path)).name)
            causes = self.settings.news.causes
            story = Story(
                title, self.channels, units, times, rows.values, bands, revisions, self.zone, causes
            )
            save_story(story, self._image)


class KeptRows:
    """All the rows of a file, within its limit on size."""

    def __init__(self, analysis: Analysis) -> None:
        self._limit = analysis.file_settings.max_file_size
        self._numbers = {name: number for number, name in enumerate(analysis.channels)}
        self._parts: list[tuple[Rows, list[int]]] = []
        self._bands: list[Floats] = []
        self._count = 0

    def add(self, rows: Rows, channels: Sequence[str], bands: Floats | None = None) -> None:
        self._count += len(rows.times)
        if self._count * len(self._numbers) * rows.values.itemsize > self._limit:
            raise InputError(
                f"the rows take more than {self._limit:,} bytes, the limit set by "
                "--max-file-size: give fewer --columns or a longer --period"
            )
        self._parts.append((rows, [self._numbers[name] for name in channels]))
        if bands is not None:
            self._bands.append(np.full((len(bands), len(self._numbers), 3), np.nan))
            self._bands[-1][:, self._parts[-1][1]] = bands

    def bands(self) -> Floats:
        return np.concatenate([np.empty((0, len(self._numbers), 3)), *self._bands])

    def table(self) -> Rows:
        """With a column for each of the file's channels."""
        shape = self._count, len(self._numbers)
        times, values, held = np.empty(self._count), np.full(shape, np.nan), np.zeros(shape, bool)
        stop = self._count
        while self._parts:
            rows, columns = self._parts.pop()
            part = slice(stop - len(rows.times), stop)
            times[part], values[part, columns], stop = rows.times, rows.values, part.start
            if rows.held is not None:
                held[part, columns] = rows.held
        return Rows(times, values, held)


def _check_plot(image: Path) -> None:
    try:
        from bdstream.cli.charts import check_target
    except ImportError:
        raise InputError("--plot needs matplotlib: pip install matplotlib") from None
    check_target(image)
