import os
from pathlib import Path

import pytest
from browser import Browser


@pytest.fixture(scope="session")
def browser():
    with Browser() as started:
        yield started


@pytest.fixture
def page(browser):
    """A browser whose test fails if the page throws or breaks its content security policy."""
    yield browser
    errors = browser.errors()
    browser.driver.get("about:blank")
    assert errors == []


@pytest.fixture
def look(page, request):
    """Checks the layout, and saves a picture of it in $SHADOWPRICE_SCREENSHOTS if that is set."""

    def check(moment):
        if folder := os.environ.get("SHADOWPRICE_SCREENSHOTS"):
            Path(folder, f"{request.node.name}-{moment}.png").write_bytes(page.screenshot())
        too_wide = """[...document.querySelectorAll('html, .scroller')]
            .filter((box) => box.scrollWidth > box.clientWidth).length"""
        assert page.evaluate(too_wide) == 0
        drawn = page.evaluate("document.querySelector('main').outerHTML")
        assert not any(word in drawn for word in ["NaN", "Infinity", "undefined", "null"])

    return check
