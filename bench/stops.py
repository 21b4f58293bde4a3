"""How long a run goes on after its time limit or a signal, while the master takes its time."""

import json
import signal
import time
from pathlib import Path

from .master import CASES
from .product import BINARY, process, require, run

PROBLEMS = ("assign-generated-1600", "packing-10000")
# Each way of stopping is tried at these shares of the whole solve.
MOMENTS = (0.15, 0.3, 0.45, 0.6, 0.75)


def delay(problem: Path, after: float, sent: signal.Signals | None) -> float:
    """From the stop to the end of the process. Without a signal, the time limit stops it."""
    limit = [] if sent else ["--time-limit", f"{1000 * after:.0f}ms"]
    flags = ["--listen", "0", "--json", "--log-format", "json", *limit]
    with process(BINARY, "run", problem, *flags) as child:
        assert child.stderr
        # The limit counts from here too.
        next(line for line in child.stderr if json.loads(line)["event"] == "listening")
        due = time.perf_counter() + after
        if sent:
            time.sleep(after)
            child.send_signal(sent)
        status = json.loads(child.communicate()[0])["status"]
        seconds = time.perf_counter() - due
    # The last blend of a run that is cut short can still meet the gap.
    ends = ("interrupted" if sent else "time_limit", "optimal", "relaxed")
    require(status in ends, f"{problem} ended {status}")
    return seconds


def measure(scratch: Path) -> list[list[str]]:
    table = [["problem", "longest round", "`--time-limit`", "SIGINT", "SIGTERM"]]
    for name in PROBLEMS:
        problem = CASES[name](scratch / name).folder
        rounds = run(problem).rounds
        moments = [share * rounds[-1]["elapsed"] for share in MOMENTS]
        seconds = [max(row["seconds"] for row in rounds)]
        for sent in (None, signal.SIGINT, signal.SIGTERM):
            seconds.append(max(delay(problem, after, sent) for after in moments))
        table.append([name, *(f"{each:.2f} s" for each in seconds)])
    return table
