"""Results as Markdown tables, and their places in the pages."""

from collections.abc import Iterable, Mapping
from statistics import fmean

from benchmarks import pages
from benchmarks.incidents import data, groups, labels
from benchmarks.incidents.judging import CREEP_TOLD, EXCESS_KNOWN, simulated_faults
from benchmarks.incidents.results import (
    DRIFTS,
    F1,
    FALSE,
    HOLIDAYS,
    MESSAGES,
    SCORE,
    TIME_OPEN,
    TOLD,
    Recording,
    Results,
    pooled,
    total,
)
from benchmarks.pages import table

PAGES = (pages.DOCS / "incidents-method.md", pages.DOCS.parent / "README.md")
PEER = "z-score"


def publish(marker: str, text: str, write: bool) -> None:
    """Print a table, and write it into each page that has its marker."""
    marked = [page for page in PAGES if f"<!-- {marker} -->" in page.read_text("utf-8")]
    if write and marked:
        for page in marked:
            pages.publish(page, marker, text)
    else:
        pages.publish(None, marker, text)


def summary(columns: Mapping[str, Results]) -> str:
    """The main figures, with a column for each method."""
    return _side_by_side({name: _main_figures(results) for name, results in columns.items()})


def comparison(columns: Mapping[str, Results]) -> str:
    """The main figures and a line for each group, with a column for each choice of constants."""
    return _side_by_side(
        {name: _main_figures(found) | _group_figures(found) for name, found in columns.items()}
    )


def _side_by_side(columns: Mapping[str, Mapping[str, str]]) -> str:
    titles = next(iter(columns.values()))
    rows = [[title, *(cells.get(title, "") for cells in columns.values())] for title in titles]
    return table(["", *columns], rows)


def _main_figures(results: Results) -> dict[str, str]:
    figures, cells = pooled(results), {}
    scores = [figures[name][F1] for name in labels.SETS if name in figures]
    if scores:
        told, faults = total(result[TOLD] for result in results.values() if TOLD in result)
        cells[f"Real faults told, of {faults:.0f}"] = f"{told / faults:.0%}"
        cells[f"Mean event F1 of their {len(scores)} sets"] = f"{fmean(scores):.2f}"
    if groups.NAB in figures:
        cells["NAB's standard score"] = f"{100 * figures[groups.NAB][SCORE]:.0f}"
    if "weather" in figures:
        weather = figures["weather"]
        cells["A building's meter: messages in 30 days"] = f"{weather[MESSAGES]:.1f}"
        cells["A simulated 25% waste, told within a week"] = f"{weather['a quarter more']:.0%}"
    return cells


def _group_figures(results: Results) -> dict[str, str]:
    cells = {}
    for group, figures in pooled(results).items():
        shares = [figures[name] for name in simulated_faults(group) if name in figures]
        if F1 in figures:
            cells[f"{group}: event F1"] = f"{figures[F1]:.2f}"
        elif MESSAGES in figures and shares:
            title = f"{group}: messages in 30 days (simulated faults told)"
            cells[title] = f"{figures[MESSAGES]:.1f} ({fmean(shares):.0%})"
        elif MESSAGES in figures:
            cells[f"{group}: messages in 30 days"] = f"{figures[MESSAGES]:.1f}"
    return cells


def real_faults(ours: Results, peer: Results) -> str:
    """Each cell has bdstream's figure, and the peer's in brackets."""
    figures, peers = pooled(ours), pooled(peer)
    rows = []
    for name in labels.SETS:
        faults = total(result[TOLD] for r, result in ours.items() if r.group == name).denominator
        cells = [
            f"{figures[name][figure]:{form}} ({peers[name][figure]:{form}})"
            for figure, form in ((TOLD, ".0%"), (FALSE, ".1f"), (F1, ".2f"))
        ]
        rows.append([name, f"{faults:.0f}", *cells])
    header = [f"bdstream ({PEER})", "Real faults", "Told", "False messages in 30 days", "Event F1"]
    return table(header, rows)


def ordinary(results: Results) -> str:
    """The unlabelled recordings, with nothing planted."""
    figures, rows = pooled(results), []
    for name, group in groups.METERS.items():
        rates = [result[MESSAGES].numerator for r, result in results.items() if r.group == name]
        found = figures[name]
        rows.append(
            [
                f"{name}: {group.what}",
                len(rates),
                f"{found[MESSAGES]:.1f} ({max(rates):.1f})",
                f"{found[TIME_OPEN]:.0%}",
                f"{found[HOLIDAYS]:.0%}" if HOLIDAYS in found else "",
                f"{found[DRIFTS]:.1f}" if DRIFTS in found else "",
            ]
        )
    header = [
        "",
        "Recordings",
        "Messages in 30 days (worst)",
        "Time open, drift aside",
        "Holidays with a message",
        "Drifts in a year",
    ]
    return table(header, rows)


def simulated(results: Results) -> str:
    rows = []
    for group, figures in pooled(results).items():
        names = [name for name in simulated_faults(group) if name in figures]
        waste = [name for name in names if name in (CREEP_TOLD, EXCESS_KNOWN)]
        others = [name for name in names if name not in waste]
        for title, listed in (group, others), ("waste", waste):
            if listed:
                rows.append([title, "; ".join(f"{name}: {figures[name]:.0%}" for name in listed)])
    return table(["", "Simulated faults told in time"], rows)


def budgets(by_budget: Mapping[float, Results]) -> str:
    columns = {}
    for budget, results in by_budget.items():
        rates = {group: f"{found[MESSAGES]:.1f}" for group, found in pooled(results).items()}
        columns[f"`budget = {budget:g}`"] = rates
    return _side_by_side(columns)


def sources(recordings: Iterable[Recording]) -> str:
    used_in: dict[str, dict[str, None]] = {}
    for recording in recordings:
        if recording.source in data.SOURCES:
            used_in.setdefault(recording.source, {})[recording.group] = None
    rows = [[name, ", ".join(used), data.SOURCES[name].credit] for name, used in used_in.items()]
    return table(["Source", "Used in", "Credit"], rows)
