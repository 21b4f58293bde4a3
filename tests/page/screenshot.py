"""Remakes the README's picture of the page: `python tests/page/screenshot.py`."""

from browser import Browser
from runs import CHARGING, ROOT, Service

if __name__ == "__main__":
    with Browser() as page, Service("run", CHARGING, "--serve") as service:
        service.event("finished")
        page.open(service.url)
        page.wait_for("#verdict", "Optimal")
        (ROOT / "docs/images/page.png").write_bytes(page.screenshot())
