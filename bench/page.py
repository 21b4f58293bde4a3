"""The benchmark's tables in the manual."""

import re
from pathlib import Path

from . import reference
from .product import ROOT, markdown

PAGE = ROOT / "docs/performance.md"


def is_writable() -> bool:
    """The page is about the public data, so figures from generated problems stay out of it."""
    return not any(map(reference.is_generated, reference.NAMES))


def find(section: str, page: Path) -> re.Match[str]:
    text = page.read_text(encoding="utf-8")
    found = re.search(rf"<!-- bench {section} -->\n(.*?)<!-- end -->", text, re.DOTALL)
    if not found:
        raise SystemExit(f"{page} has no place for the section {section}")
    return found


def read(section: str) -> list[list[str]]:
    """The rows under the header."""
    lines = find(section, PAGE)[1].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def write_table(page: Path, section: str, rows: list[list[str]]) -> None:
    """Replaces what stands between `<!-- bench SECTION -->` and the next `<!-- end -->`."""
    found = find(section, page)
    text, (start, end) = found.string, found.span(1)
    page.write_text(f"{text[:start]}{markdown(rows)}\n{text[end:]}", encoding="utf-8")


def publish(section: str, rows: list[list[str]]) -> None:
    print(markdown(rows), end="\n\n", flush=True)
    if is_writable():
        write_table(PAGE, section, rows)
    else:
        print("Some reference problems are generated, so the manual is left as it is.\n")
