"""A coordinator process that cannot outlive its caller."""

import os
import re
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ._binary import find_binary
from ._errors import CoordinatorError

_ADDRESS = re.compile(r"listening.*?(127\.0\.0\.1:\d+)", re.IGNORECASE)
_BAD_INPUT = 2
_LINES_IN_ERRORS = 20

# Takes the coordinator's address, and a function that ends it.
OnListening = Callable[[str, Callable[[], None]], None]


def run_coordinator(
    files: Mapping[str, str],
    flags: Sequence[str],
    on_listening: OnListening,
    verbose: bool,
) -> str:
    """Runs `shadowprice coordinator` in a scratch folder of `files`, and returns its JSON result.

    However this returns or raises, the process has ended and the folder is gone.
    """
    command = [str(find_binary()), "coordinator", ".", "--listen=127.0.0.1:0", "--json", *flags]
    # Variables meant for a deployed coordinator or agent must not reach this private one.
    env = {key: value for key, value in os.environ.items() if not key.startswith("SHADOWPRICE_")}
    guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("_guard.py"))]
    with (
        tempfile.TemporaryDirectory(prefix="shadowprice-") as folder,
        tempfile.TemporaryFile() as output,
    ):
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        # In a session of its own, Ctrl-C at the terminal reaches only us, and we decide.
        with subprocess.Popen(
            [*guard, folder, *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=env,
            start_new_session=True,
        ) as process:
            try:
                log = _follow(process, on_listening, verbose)
                process.wait()
            finally:
                _end(process)
                process.wait()
        output.seek(0)
        result = output.read().decode()
    if process.returncode == _BAD_INPUT:
        raise ValueError(log)
    if not result.rstrip().endswith("}"):
        raise CoordinatorError(f"the coordinator ended without a result:\n{log}")
    return result


def _follow(process: "subprocess.Popen[bytes]", on_listening: OnListening, verbose: bool) -> str:
    """Reads the log to its end, and returns its last lines."""
    last: deque[str] = deque(maxlen=_LINES_IN_ERRORS)
    listening = False
    for raw in process.stderr or ():
        line = raw.decode(errors="replace").rstrip()
        last.append(line)
        if verbose:
            print(line, file=sys.stderr, flush=True)
        if not listening and (address := _ADDRESS.search(line)):
            listening = True
            on_listening(address[1], lambda: _end(process))
    return "\n".join(last).strip()


def _end(process: "subprocess.Popen[bytes]") -> None:
    # A byte, as closing the pipe is not enough once a fork of this process holds it too.
    if process.poll() is None and process.stdin is not None:
        with suppress(OSError, ValueError):
            os.write(process.stdin.fileno(), b"\n")
