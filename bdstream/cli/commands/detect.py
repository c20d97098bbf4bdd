"""`bdstream detect`: the changes in a whole file."""

from argparse import Namespace
from dataclasses import asdict, replace

import bdstream
from bdstream.cli.analysis import Analysis, KeptRows
from bdstream.cli.overrides import whole_file_options
from bdstream.cli.printing import print_changes, print_dependencies, print_json
from bdstream.cli.terminal import progress_bar, say
from bdstream.records import json_fields


def run(arguments: Namespace) -> None:
    with Analysis(arguments) as analysis:
        kept = KeptRows(analysis)
        with progress_bar("aligning") as progress:
            for times, values, _ in analysis.rows(progress):
                kept.add(times, values)
        advice = analysis.advice()
    times, values = kept.table()
    channels = analysis.channels
    options = whole_file_options(analysis.settings.options, channels)
    options |= {"sampler": arguments.sampler or "fast", "sweeps": arguments.sweeps}

    from bdstream.compiling import compile_kernels

    compile_kernels(say)
    with progress_bar("detecting"):
        result = bdstream.detect(values, channels=channels, **options)
    for line in advice:
        say(line)
    changes = [
        change if times is None else replace(change, time=float(times[change.index]))
        for change in result.changes
    ]
    learned = result.dependencies
    analysis.plot(times, values, changes, learned)
    fields = [json_fields(change) for change in changes]
    if not arguments.json:
        print_changes(fields, len(values), analysis.zone)
        print_dependencies(learned)
        return
    pairs = [
        {"given": given, "channel": name, "probability": chance, "changes": learned.support(given)}
        for given, name, chance in learned.pairs()
    ]
    print_json(
        {
            "channels": channels,
            "samples": len(values),
            "changes": fields,
            "dependencies": pairs,
            "configurations": [asdict(found) for found in learned.configurations],
        }
    )
