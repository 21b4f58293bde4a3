"""Putting a benchmark's table into a page of the manual."""

import re
from pathlib import Path

from .product import markdown


def write_table(page: Path, name: str, rows: list[list[str]]) -> None:
    """Replaces what stands between `<!-- bench NAME -->` and the next `<!-- end -->`."""
    marked = re.compile(rf"(<!-- bench {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    table = markdown(rows)
    text, found = marked.subn(lambda match: f"{match[1]}{table}\n{match[2]}", page.read_text())
    if found != 1:
        raise SystemExit(f"{page} has no place for the section {name}")
    page.write_text(text)
