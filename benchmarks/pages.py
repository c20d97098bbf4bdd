"""Markdown tables, printed and written into a docs page between its marker comments."""

import re
from pathlib import Path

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
