"""Problems on which the master takes most of the time, beside an earlier binary.

SHADOWPRICE_BASELINE names that binary. `bench/run master` publishes the whole table, and
`python -m bench.master` prints any of its rows, with no build.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import numpy as np

import shadowprice as sp
from shadowprice._problem import problem_file

from . import reference
from .assignment import Assignment
from .product import BINARY, Json, OverrunError, Run, check, markdown, run
from .programs import check_packing, packing
from .traffic import Traffic
from .whole import Vector

# The baseline gets this multiple of our time, within these seconds.
BASELINE_MULTIPLE, BASELINE_LEAST, BASELINE_MOST = 12, 10.0, 120.0
# Seconds after which our own run is stopped. The baseline is then not tried.
OUR_LIMIT = 60.0
# Seconds by which a run may pass its time limit before it is killed.
GRACE = 3.0
# A time is the median of this many runs, or of as many as start within these seconds.
REPEATS, REPEAT_SECONDS = 5, 3.0

Outcomes = Mapping[str, sp.Outcome]


@dataclass
class Case:
    folder: Path
    verify: Callable[[Json, Outcomes], None]
    """Gets a certified result, and the Python agents' outcomes."""
    agents: Mapping[str, sp.Agent] = field(default_factory=dict)
    """Those that run in this process. Their time is not the master's, so only pricing counts."""
    flags: tuple[str | Path, ...] = ()


def reference_flows(name: str, _: Path) -> Case:
    optimum = reference.optimum(name)
    return Case(reference.folder(name), lambda result, _: check(result, optimum))


def reference_assignment(name: str, _: Path) -> Case:
    folder = reference.folder(name)
    problem = Assignment.read(folder)
    return Case(folder, lambda result, _: problem.check(result))


def type_e_assignment(machines: int, jobs: int, folder: Path) -> Case:
    problem = Assignment.generate(machines, jobs)
    return Case(problem.write(folder), lambda result, _: problem.check(result))


def linear_packing(resources: int, folder: Path) -> Case:
    problem = packing(resources, 5 * resources, agents=50, reach=2, quadratic=0.0)
    return Case(
        problem.write(folder),
        lambda result, _: check_packing(problem.whole, result, folder / "out/plans"),
        flags=("--out", folder / "out"),
    )


def write_market(folder: Path, resources: Mapping[str, sp.Resource], agents: Iterable[str]) -> Path:
    folder.mkdir()
    (folder / "problem.toml").write_text(problem_file(resources, agents))
    return folder


def road_traffic(side: int, folder: Path) -> Case:
    problem = Traffic(side)
    return Case(
        write_market(folder, problem.resources, problem.agents),
        lambda result, outcomes: problem.check(result, outcomes["drivers"].shares),
        problem.agents,
    )


def interchangeable(count: int, folder: Path) -> Case:
    """Needs of 0, 1, 2 and so on, and suppliers with those amounts, at 1 a unit for any need.

    Every supplier picks the same need at the same prices. All that they have is needed.
    """

    def respond(stock: float, prices: Vector) -> sp.Offer:
        need = int(prices.argmin())
        pays = -prices[need] > 1
        return sp.Offer(stock, [stock], index=[need]) if pays else sp.Offer(0.0)

    amounts = np.arange(count, dtype=np.float64)
    agents = {f"supplier-{stock:.0f}": sp.Agent(partial(respond, stock)) for stock in amounts}
    write_market(folder, {"need": sp.Resource(amounts, ">=")}, agents)
    return Case(folder, lambda result, _: check(result, amounts.sum()), agents)


# Each takes a folder that does not exist yet, for the files that it may have to write.
CASES: dict[str, Callable[[Path], Case]] = {
    **{name: partial(reference_flows, name) for name in ("geant", "germany50")},
    **{name: partial(reference_assignment, name) for name in ("assign-c10400", "assign-e15900")},
    "assign-generated-1600": partial(type_e_assignment, 15, 1600),
    "traffic-896": partial(road_traffic, 15),
    "traffic-1760": partial(road_traffic, 21),
    "traffic-2496": partial(road_traffic, 25),
    **{f"packing-{count}": partial(linear_packing, count) for count in (500, 2000, 10_000)},
    "interchangeable-100": partial(interchangeable, 100),
}


@dataclass
class Timing:
    seconds: float
    """Of the whole process, or of pricing alone where the agents are Python's."""
    uncounted: float
    """The seconds of the process that `seconds` leaves out."""
    rounds: int
    megabytes: float | None
    finished: bool
    """If not, the run was stopped, and would have needed more rounds and seconds than these."""

    def cells(self) -> list[str]:
        over = "" if self.finished else "over "
        memory = "-" if self.megabytes is None else f"{self.megabytes:.0f} MB"
        return [f"{over}{self.rounds}", f"{over}{self.seconds:.3g} s", memory]


def solve(case: Case, binary: Path, limit: float, verbose: bool) -> tuple[Run, Outcomes]:
    """Runs the coordinator in a process of its own, and each Python agent in a thread."""
    connections: list[sp.Connection] = []
    outcomes: dict[str, Future[sp.Outcome]] = {}

    def on_event(event: Json) -> None:
        if verbose:
            fields = (f"{key}={value}" for key, value in event.items() if key != "timestamp")
            print(*fields, file=sys.stderr)
        if event["event"] == "listening":
            for name, agent in case.agents.items():
                connections.append(connection := sp.Connection(event["address"], name))
                outcomes[name] = threads.submit(connection.run, agent)

    flags = ["--listen", "0", "--time-limit", f"{1000 * limit:.0f}ms", *case.flags]
    with ThreadPoolExecutor(len(case.agents) or 1) as threads:
        try:
            done = run(
                case.folder, *flags, binary=binary, kill_after=limit + GRACE, on_event=on_event
            )
            wait(outcomes.values(), GRACE)
        finally:
            for connection in connections:
                connection.close()
    certified = done.result["status"] in ("optimal", "relaxed")
    return done, {name: outcome.result() for name, outcome in outcomes.items() if certified}


def stopped(case: Case, rounds: list[Json], limit: float, megabytes: float | None) -> Timing:
    # The last round may be missing from the log. Its agents are taken to be as slow as any.
    waits = [row["seconds"] - row["pricing_seconds"] for row in rounds if case.agents]
    uncounted = sum(waits) + max(waits, default=0)
    priced = sum(row["pricing_seconds"] for row in rounds if case.agents)
    return Timing(max(limit - uncounted, priced), uncounted, len(rounds), megabytes, False)


def time_once(case: Case, binary: Path, limit: float, verbose: bool) -> Timing:
    try:
        done, outcomes = solve(case, binary, limit, verbose)
    except OverrunError as overrun:
        return stopped(case, overrun.rounds, limit, None)
    if done.result["status"] == "time_limit":
        return stopped(case, done.rounds, limit, done.megabytes)
    check(done.result)
    case.verify(done.result, outcomes)
    seconds = sum(row["pricing_seconds"] for row in done.rounds) if case.agents else done.seconds
    return Timing(seconds, done.seconds - seconds, done.result["rounds"], done.megabytes, True)


def time_case(case: Case, binary: Path, limit: float, verbose: bool) -> Timing:
    runs = [time_once(case, binary, limit, verbose)]
    while len(runs) < REPEATS and sum(it.seconds + it.uncounted for it in runs) < REPEAT_SECONDS:
        runs.append(time_once(case, binary, limit, verbose=False))
    runs[0].seconds = statistics.median(it.seconds for it in runs)
    return runs[0]


def measure(
    scratch: Path, names: Iterable[str] = CASES, limit: float = OUR_LIMIT, verbose: bool = False
) -> list[list[str]]:
    baseline = os.environ.get("SHADOWPRICE_BASELINE")
    if baseline and not shutil.which(baseline):
        raise SystemExit(f"SHADOWPRICE_BASELINE names {baseline}, which is not a program")
    table = [["problem", "rounds", "time", "memory"]]
    table[0] += ["baseline: rounds", "time", "memory", "ratio"] if baseline else []
    for name in names:
        case = CASES[name](scratch / name)
        ours = time_case(case, BINARY, limit, verbose)
        row = [name, *ours.cells()]
        if baseline and not ours.finished:
            row += ["-"] * 4
        elif baseline:
            allowed = max(BASELINE_MULTIPLE * ours.seconds, BASELINE_LEAST)
            # Its time limit also runs while the Python agents answer.
            allowed = min(allowed + ours.uncounted, BASELINE_MOST)
            theirs = time_case(case, Path(baseline), allowed, verbose)
            ratio = f"{theirs.seconds / ours.seconds:.3g}×"
            row += [*theirs.cells(), ratio if theirs.finished else f"over {ratio}"]
        print(*row, sep=" | ", file=sys.stderr)
        table.append(row)
    return table


def write_problems(folder: Path, names: Iterable[str] = CASES) -> list[Path]:
    """Puts each problem that `shadowprice run` can solve alone into a folder of its name."""
    written = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            case = CASES[name](Path(scratch, name))
            if not case.agents:
                written.append(folder / name)
                reference.copy_files(case.folder, folder / name)
    return written


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.master", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", help=f"any of {', '.join(CASES)}, or patterns such as 'traffic*'")
    add("--write", type=Path, metavar="FOLDER", help="only write the built-in agents' problems")
    add("--time-limit", type=float, default=OUR_LIMIT, metavar="SECONDS", help="for our own runs")
    add("--verbose", action="store_true", help="show the coordinator's log")
    given = parser.parse_args()
    patterns = given.rows or ["*"]
    for pattern in patterns:
        if not any(fnmatch(name, pattern) for name in CASES):
            parser.error(f"there is no row {pattern}; the rows are {', '.join(CASES)}")
    names = [name for name in CASES if any(fnmatch(name, pattern) for pattern in patterns)]
    if given.write:
        print(*write_problems(given.write, names), sep="\n")
        return
    with tempfile.TemporaryDirectory() as scratch:
        print(markdown(measure(Path(scratch), names, given.time_limit, given.verbose)))


if __name__ == "__main__":
    main()
