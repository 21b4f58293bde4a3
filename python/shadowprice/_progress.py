"""A bar that fills as the gap nears its target, in a terminal or a notebook.

tqdm would be one more dependency, and its bar for notebooks needs ipywidgets.
"""

import html
import math
import shutil
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from ._process import OnEvent

# Seconds of solving before a bar appears unasked, and between two drawings of it.
_DELAY, _PAUSE = 1.0, 0.1
_WIDTH = 24


class _Bar(Protocol):
    def draw(self, done: float, text: str) -> None: ...

    def erase(self) -> None: ...


@contextmanager
def progress_bar(wanted: bool | None, target: float | None) -> Iterator[OnEvent]:
    """Gives a function for the events of the coordinator's log. `target` is the relative gap.

    With `wanted` left open, a bar is drawn only where a person is watching, never into a pipe or
    a file.
    """
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    delay = _DELAY if wanted is None else 0.0
    if wanted is None:
        # Solves on other threads may run side by side, and would draw over each other.
        alone = threading.current_thread() is threading.main_thread()
        wanted = alone and (in_notebook or _is_terminal())
    if not wanted:
        yield lambda _: None
        return
    bar: _Bar = _Cell() if in_notebook else _Line()
    try:
        yield _Tracker(bar, target, delay).follow
    finally:
        bar.erase()


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def filled(gap: float, target: float) -> float:
    """How much of the way from a gap of 100% to `target` is done, counted in digits."""
    if gap <= target:
        return 1.0
    digits = math.log(min(max(target, sys.float_info.epsilon), 0.5))
    return min(max(math.log(gap) / digits, 0.0), 1.0)


class _Tracker:
    def __init__(self, bar: _Bar, target: float | None, delay: float) -> None:
        self._bar, self._target = bar, target
        self._done, self._text = 0.0, "waiting for the agents"
        self._began = time.monotonic()
        self._due = self._began + delay

    def follow(self, event: Mapping[str, Any]) -> None:
        kind = event["event"]
        if kind == "joined":
            self._text = f"{event['present']} of {event['expected']} agents have joined"
        elif kind == "awaited":
            # After the round's own text, the names would not fit a line of 80 columns.
            self._text = event["message"]
        elif kind == "round":
            self._text = f"round {event['round']}: {self._standing(event['gap'])}"
        now = time.monotonic()
        if now >= self._due:
            self._due = now + _PAUSE
            self._bar.draw(self._done, f"{now - self._began:3.0f}s  {self._text}")

    def _standing(self, gap: float | None) -> str:
        if gap is None:
            return "no allocation fits yet"
        self._done = filled(gap, self._target or 0.0)
        return f"gap {gap:.1e}" + (f", target {self._target:.1e}" if self._target else "")


class _Line:
    """The cursor rests at the start of the line, so whatever else is printed replaces the bar."""

    _length = 0

    def draw(self, done: float, text: str) -> None:
        line = f"[{'=' * round(done * _WIDTH):{_WIDTH}}] {text}"
        self._write(line[: shutil.get_terminal_size().columns - 1])

    def erase(self) -> None:
        if self._length:
            self._write("")

    def _write(self, line: str) -> None:
        # A terminal that has gone away must not end the solve.
        with suppress(OSError, ValueError):
            print(line.ljust(self._length), end="\r", file=sys.stderr, flush=True)
        self._length = len(line)


class _Cell:
    """One output of a notebook's cell, updated in place. It needs no widgets."""

    _output: Any = None

    def draw(self, done: float, text: str) -> None:
        markup = f'<progress value="{done:.3f}"></progress> <code>{html.escape(text)}</code>'
        shown = {"text/html": markup, "text/plain": text}
        if self._output is None:
            from IPython.display import display

            self._output = display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)

    def erase(self) -> None:
        if self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)
