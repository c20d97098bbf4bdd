"""`bdstream backtest`: what the daemon would have said about a file."""

import sys
from argparse import Namespace
from dataclasses import replace

from bdstream.arrays import Rows
from bdstream.cli.analysis import Analysis, KeptRows
from bdstream.cli.printing import print_changes, print_dependencies, print_json
from bdstream.cli.terminal import progress_bar, say
from bdstream.records import LASTING, Event, json_fields


def run(arguments: Namespace) -> None:
    with Analysis(arguments) as analysis:
        from bdstream.compiling import compile_kernels
        from bdstream.pipeline import Pipeline

        for line in analysis.advice():
            say(line)
        compile_kernels(say)
        log = _Log(analysis.stream, arguments.json, keep=not arguments.json or bool(arguments.plot))
        kept = KeptRows(analysis)

        def keep(rows: Rows) -> None:
            kept.add(rows, pipeline.tracker.channels)

        on_rows = keep if arguments.plot else None
        pipeline = Pipeline(analysis.stream, analysis.settings, lambda *_: None, on_rows)
        with progress_bar("detecting", not (arguments.json and sys.stdout.isatty())) as progress:
            # A replay at full speed takes no time on the wall clock.
            for readings in analysis.readings(progress):
                log.add(pipeline.push(readings, now=0.0))
        log.add(pipeline.flush())
    for line in pipeline.absences:
        say(line)
    changes, tracker = log.changes(), pipeline.tracker
    analysis.plot(kept.table(), changes, tracker.dependencies)
    if not arguments.json:
        print_changes([json_fields(change) for change in changes], tracker.rows, analysis.zone)
        print_dependencies(tracker.dependencies)


class _Log:
    """Prints events as JSON, and keeps each confirmed change as last revised."""

    def __init__(self, stream: str, as_json: bool, keep: bool) -> None:
        self._stream = stream
        self._as_json = as_json
        self._keep = keep
        self._changes: dict[str, Event] = {}

    def add(self, events: list[Event]) -> None:
        for event in events:
            if self._as_json:
                print_json(json_fields(event, self._stream))
            if self._keep and event.status in LASTING:
                # The delay that matters is the confirmation's, when an alert would have fired.
                confirmed = self._changes.get(event.id, event)
                self._changes[event.id] = replace(event, detected_index=confirmed.detected_index)

    def changes(self) -> list[Event]:
        return sorted(self._changes.values(), key=lambda change: change.index)
