"""`bdstream backtest`: what the daemon would have said about a file."""

import sys
from argparse import Namespace
from dataclasses import replace

from bdstream.cli.analysis import Analysis, KeptRows
from bdstream.cli.printing import print_changes, print_dependencies, print_incidents, print_json
from bdstream.cli.terminal import progress_bar, say
from bdstream.records import LASTING, Event, Incident, News, incident_fields, json_fields


def run(arguments: Namespace) -> None:
    with Analysis(arguments) as analysis:
        from bdstream.compiling import compile_kernels
        from bdstream.pipeline import Pipeline

        for line in analysis.advice():
            say(line)
        compile_kernels(say)
        log, kept = _Log(analysis.stream, arguments), KeptRows(analysis)
        on_rows = kept.add if arguments.plot else None
        pipeline = Pipeline(analysis.stream, analysis.settings, lambda *_: None, on_rows)
        with progress_bar("detecting", not (arguments.json and sys.stdout.isatty())) as progress:
            # A replay at full speed takes no time on the wall clock.
            for readings in analysis.readings(progress):
                log.add(pipeline.push(readings, now=0.0))
        log.add(pipeline.flush())
    for line in pipeline.absences:
        say(line)
    tracker = pipeline.tracker
    if arguments.incidents:
        analysis.plot_incidents(kept, log.incidents)
        if not arguments.json:
            revisions = [incident_fields(incident, analysis.stream) for incident in log.incidents]
            print_incidents(revisions, tracker.rows, analysis.zone)
        return
    changes = log.changes()
    analysis.plot(kept.table(), changes, tracker.dependencies)
    if not arguments.json:
        print_changes([json_fields(change) for change in changes], tracker.rows, analysis.zone)
        print_dependencies(tracker.dependencies)


class _Log:
    """Prints the news that was asked for as JSON, and keeps it for the table and the plot."""

    def __init__(self, stream: str, arguments: Namespace) -> None:
        self.incidents: list[Incident] = []
        self._stream, self._as_json = stream, arguments.json
        self._wants_changes = not arguments.incidents
        self._keeps_changes = not arguments.json or bool(arguments.plot)
        self._changes: dict[str, Event] = {}

    def add(self, news: list[News]) -> None:
        for item in news:
            if isinstance(item, Incident):
                self.incidents.append(item)
                if self._as_json:
                    print_json(incident_fields(item, self._stream))
            elif self._wants_changes:
                self._add_event(item)

    def changes(self) -> list[Event]:
        return sorted(self._changes.values(), key=lambda change: change.index)

    def _add_event(self, event: Event) -> None:
        if self._as_json:
            print_json(json_fields(event, self._stream))
        if self._keeps_changes and event.status in LASTING:
            # The delay that matters is the confirmation's, when an alert would have fired.
            confirmed = self._changes.get(event.id, event)
            self._changes[event.id] = replace(event, detected_index=confirmed.detected_index)
