"""The benchmark's tables in docs/performance.md."""

import re

from . import reference
from .product import ROOT, markdown

PAGE = ROOT / "docs/performance.md"


def is_writable() -> bool:
    """The page is about the public data, so figures from generated problems stay out of it."""
    return not any(map(reference.is_generated, reference.NAMES))


def find(section: str, page: str) -> re.Match[str]:
    found = re.search(rf"<!-- bench {section} -->\n(.*?)<!-- end -->", page, re.DOTALL)
    if not found:
        raise SystemExit(f"{PAGE} has no place for the section {section}")
    return found


def read(section: str) -> list[list[str]]:
    """The rows under the header."""
    lines = find(section, PAGE.read_text(encoding="utf-8"))[1].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def publish(section: str, rows: list[list[str]]) -> None:
    table = markdown(rows)
    print(table, end="\n\n", flush=True)
    if not is_writable():
        print("Some reference problems are generated, so the manual is left as it is.\n")
        return
    page = PAGE.read_text(encoding="utf-8")
    start, end = find(section, page).span(1)
    PAGE.write_text(f"{page[:start]}{table}\n{page[end:]}", encoding="utf-8")
