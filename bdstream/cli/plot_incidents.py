"""The picture of `backtest --incidents`: the signal, what was expected, and the incidents."""

import textwrap
from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bdstream.arrays import Floats
from bdstream.cli.charts import cut, outline, places_along, save
from bdstream.records import Incident
from bdstream.wording import plural, printable

_MOST_CHARTS, _MOST_SENTENCES = 8, 16
# A long recording is drawn in lines of about this many seconds, as far as the charts allow.
_LINE_SECONDS = 45 * 86_400
_BAND_POINTS = 1500
_SIGNAL, _BAND, _INCIDENT = "#14324f", "#b9d6b1", "#d9480f"
_EXPECTED = "#2b9348"
_CAUSE = "#8a6d1d"


class Story(NamedTuple):
    title: str
    channels: Sequence[str]
    units: Sequence[str]
    times: Floats | None
    values: Floats
    bands: Floats  # (rows, channels, 3): low, high and expected
    revisions: Sequence[Incident]
    zone: tzinfo = UTC
    causes: Sequence[str] = ()


class _Shaded(NamedTuple):
    number: int
    start: int
    stop: int
    channels: tuple[str, ...]
    text: str


def save_story(story: Story, path: Path) -> None:
    save(lambda: draw(story), path, [story.title, *story.channels, *filter(None, story.units)])


def draw(story: Story) -> Figure:
    # A sensor's overflow value must not overflow the axes too.
    story = story._replace(
        values=story.values.clip(-1e150, 1e150), bands=story.bands.clip(-1e150, 1e150)
    )
    shaded = _shaded(story)
    troubled = {name for incident in shaded for name in incident.channels}
    ranks = [(name not in troubled, name not in story.causes) for name in story.channels]
    shown = sorted(sorted(range(len(ranks)), key=ranks.__getitem__)[:_MOST_CHARTS])
    seconds = 0 if story.times is None or not len(story.times) else np.ptp(story.times)
    count = int(np.clip(round(seconds / _LINE_SECONDS), 1, _MOST_CHARTS // len(shown)))
    edges = np.linspace(0, len(story.values), count + 1).astype(int)
    lines = _sentences(shaded)
    heights = [1.6 * max(2, count * len(shown)), 0.1 + 0.17 * len(lines)]
    figure = Figure((13, 0.6 + sum(heights)), layout="constrained")
    title = (
        f"{story.title}: {plural(len(shaded), 'incident')} in {plural(len(story.values), 'row')}"
    )
    if len(shown) < len(story.channels):
        title += f" ({len(shown)} of {len(story.channels):,} channels shown)"
    figure.suptitle(title, x=0.005, ha="left", size=13, weight="bold")
    parts = figure.add_gridspec(2, height_ratios=heights)
    upper, lower = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    charts = upper.subplots(count * len(shown), squeeze=False).reshape(count, -1)
    for line, start, stop in zip(charts, edges, edges[1:], strict=False):
        for chart, channel in zip(line, shown, strict=True):
            _draw_chart(chart, story, channel, slice(start, stop), shaded)
            chart.set_xlabel(chart.get_xlabel() if chart is charts[-1, -1] else "")
    handles = [
        Line2D([], [], color=_SIGNAL, linewidth=0.5, label="signal"),
        Line2D([], [], color=_EXPECTED, linewidth=0.7, label="expected"),
        Patch(color=_BAND, label="usual"),
        Patch(color=_INCIDENT, alpha=0.3, label="incident"),
    ]
    legend = charts[0, 0].legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4,
        frameon=False,
        borderpad=0,
    )
    legend.set_in_layout(False)
    lower.text(0.005, 0.97, "\n".join(lines), va="top")
    return figure


def _shaded(story: Story) -> list[_Shaded]:
    first = {incident.id: incident for incident in reversed(story.revisions)}
    shaded = []
    for number, last in enumerate({i.id: i for i in story.revisions}.values(), 1):
        stop = len(story.values) - 1 if last.status == "open" else last.detected_index
        if last.end_time is not None and story.times is not None:
            stop = min(stop, int(np.searchsorted(story.times, last.end_time)))
        text = f"{printable(first[last.id].text)} ({last.outcome or 'still open'})"
        shaded.append(_Shaded(number, last.index, stop, last.channels, text))
    return shaded


def _sentences(shaded: Sequence[_Shaded]) -> list[str]:
    lines = [f"{i.number}. {textwrap.shorten(i.text, 190)}" for i in shaded[:_MOST_SENTENCES]]
    return lines + [f"and {len(shaded) - len(lines):,} more"] * (len(shaded) > len(lines))


def _draw_chart(
    chart: Axes, story: Story, channel: int, part: slice, shaded: Sequence[_Shaded]
) -> None:
    places = places_along(chart, story)
    name, unit = story.channels[channel], story.units[channel]
    values, bands = story.values[part, channel], story.bands[part, channel]
    rows = outline(values)
    is_cause = name in story.causes
    colour = _CAUSE if is_cause else _SIGNAL
    chart.plot(places[part][rows], values[rows], color=colour, linewidth=0.5)
    if len(values):
        starts = np.unique(np.linspace(0, len(values) - 1, _BAND_POINTS).astype(int))
        low, high = np.fmin.reduceat(bands[:, 0], starts), np.fmax.reduceat(bands[:, 1], starts)
        chart.fill_between(places[part][starts], low, high, step="post", color=_BAND, linewidth=0)
        expected = _means(bands[:, 2], starts)
        # Over the band, and under the signal.
        chart.step(
            places[part][starts], expected, where="post", color=_EXPECTED, linewidth=0.7, zorder=1.5
        )
    for incident in shaded:
        if name in incident.channels and incident.start < part.stop and incident.stop >= part.start:
            start, stop = places[
                [max(incident.start, part.start), min(incident.stop, part.stop - 1)]
            ]
            chart.axvspan(start, stop, color=_INCIDENT, alpha=0.3, linewidth=1.5)
            chart.annotate(
                str(incident.number),
                (start, 1),
                (-2, -2),
                chart.get_xaxis_transform(),
                "offset points",
                ha="right",
                va="top",
                color=_INCIDENT,
                weight="bold",
            )
    title = cut(name, 70, head=23)
    if unit:
        title += f"  ({unit})"
    if is_cause:
        title += "  [cause]"
    chart.set_title(title, pad=3)
    chart.margins(x=0.003, y=0.1)
    chart.yaxis.set_major_locator(MaxNLocator(4))


def _means(values: Floats, starts: NDArray[np.int_]) -> Floats:
    """Of the known values from each start to the next, or NaN where there are none."""
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    return np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
