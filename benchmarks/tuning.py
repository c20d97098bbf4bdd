"""Measure what the stream detector's options do, and write the tables of docs/tuning.md."""

import numpy as np

from bdstream.options import ALPHA
from benchmarks import pages, signals, streams
from benchmarks.streams import NOISE_NAMES, PATIENCE, Response

ALPHAS = sorted({0.0001, 0.001, 0.01, 0.03, 0.1, 0.3, ALPHA})
STEADY, WANDERING = signals.QUIET_KINDS[:4], signals.QUIET_KINDS[4:]
QUIET_SHAPE = (25_000, 4)
STEPS = (("gauss", 0.5), ("gauss", 0.75), ("gauss", 1), ("gauss", 10), ("ar0.9", 6))
STEP_COUNT = 200

RUNS, START = 50, 2000
WAIT = 500  # rows after START in which an alarm counts
ROWS = START + WAIT
SETTINGS = {
    "Default": {},
    '`watch="spread"`': {"watch": "spread"},
    '`watch="slope"`': {"watch": "slope"},
    '`noise="independent"`': {"noise": "independent"},
    "`window=4096`": {"window": 4096},
}


def alpha_table(rng):
    quiet = [
        [signals.noise(kind, QUIET_SHAPE, rng) for kind in kinds] for kinds in (STEADY, WANDERING)
    ]
    stepped = [streams.steps(kind, size, STEP_COUNT, rng) for kind, size in STEPS]
    rows = []
    for alpha in ALPHAS:
        row = [f"{alpha} (default)" if alpha == ALPHA else alpha]
        for group in quiet:
            count = sum(len(own) for data in group for own in streams.alarms(data, alpha=alpha))
            row.append(f"{1e5 * count / sum(data.size for data in group):.1f}")
        for data, truth in stepped:
            row.append(_found(Response.of(truth, streams.alarms(data, alpha=alpha))))
        rows.append(row)
    header = ["`alpha`", "False alarms, steady", "False alarms, wandering"]
    header += [f"Step of {size}, {NOISE_NAMES[kind]}" for kind, size in STEPS]
    caption = (
        f"False alarms are per 100,000 values, from {np.prod(QUIET_SHAPE):,} of each kind of "
        f"noise. A step's column gives the share of {STEP_COUNT} confirmed within {PATIENCE} rows "
        "(their median delay in rows)."
    )
    yield "alpha", f"{pages.table(header, rows)}\n\n{caption}"


def situations(rng):
    """One run of each thing that can happen to a channel at row START."""
    white = rng.standard_normal(ROWS)
    since = np.arange(ROWS) - START
    after = since >= 0

    def other(kind):
        return signals.noise(kind, (ROWS, 1), rng)[:, 0]

    def ramp(rise, rows):
        return white + rise * np.clip(since / rows, 0, 1)

    def pulse(rows):
        return white + 20 * (after & (since < rows))

    return {
        "Nothing": white,
        "Nothing, on a cycle": other("cycle"),
        "A step of 2": white + 2 * after,
        "A step of 0.5": white + 0.5 * after,
        "A step of 0.25": white + 0.25 * after,
        "A step of 2, on a random walk": other("walk") + 2 * after,
        "A step of 10, on a random walk": other("walk") + 10 * after,
        "A spike of 20, for 1 row": pulse(1),
        "A pulse of 20, for 3 rows": pulse(3),
        "A pulse of 20, for 4 rows": pulse(4),
        "A rise of 10 over 10 rows": ramp(10, 10),
        "A rise of 10 over 100 rows": ramp(10, 100),
        "A rise of 5 over 500 rows": ramp(5, 500),
        "A ramp of 0.02 a row goes on": other("ramp"),
        "A ramp of 0.02 a row turns": white + 0.02 * np.abs(since),
        "A ramp of 0.2 a row turns": white + 0.2 * np.abs(since),
        "The noise triples": white * np.where(after, 3, 1),
        "The noise falls to a third": white * np.where(after, 1 / 3, 1),
        "The sensor sticks at its usual level": np.where(after, 0, white),
        "The readings stop": np.where(after, np.nan, white),
        "A cycle's period halves": white + 5 * np.sin(since / np.where(after, 30, 60)),
    }


def situation_table(rng):
    runs = [situations(rng) for _ in range(RUNS)]
    rows = [
        [name, *(_noticed([run[name] for run in runs], options) for options in SETTINGS.values())]
        for name in runs[0]
    ]
    caption = (
        f"The share of {RUNS} simulated streams with a confirmed change in the {WAIT} rows from "
        f"row {START:,} on (the first one's median delay in rows)."
    )
    header = [f"At row {START:,}", *SETTINGS]
    yield "situations", f"{pages.table(header, rows)}\n\n{caption}"


def _noticed(runs, options):
    found = [streams.alarms(values[:, None], **options)[0] for values in runs]
    return _found(Response.of([[START]] * len(runs), found, WAIT))


def _found(response):
    return f"{response.recall:.0%} ({response.delay})" if response.delays else "0%"


if __name__ == "__main__":
    pages.run("tuning", __doc__, "tuning.md", {"alpha": alpha_table, "situations": situation_table})
