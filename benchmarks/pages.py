"""Markdown tables, printed and written into a docs page between its marker comments."""

import argparse
import re
import time
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page, name, text):
    """Print `text`. Given a page, put it between `<!-- name -->` and `<!-- /name -->` there."""
    print(f"\n{name}\n\n{text}", flush=True)
    if page is None:
        return
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    pattern = f"{re.escape(opening)}.*?{re.escape(closing)}"
    written, places = re.subn(
        pattern, lambda _: f"{opening}\n{text}\n{closing}", page.read_text(), flags=re.DOTALL
    )
    if places != 1:
        raise ValueError(f"{page} must hold {opening} and {closing} once")
    page.write_text(written)


def run(name, description, page, parts):
    """A benchmark's command. Each of `parts` takes a generator, and yields (marker, text)."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seed", type=int, help="other data, printed and not written to the docs")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in args.parts or parts:
        for marker, text in parts[part](np.random.default_rng(args.seed or 0)):
            publish(DOCS / page if args.seed is None else None, marker, text)
    print(f"\nCPU time: {time.process_time():.0f} s.")
