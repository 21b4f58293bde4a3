"""Running the `shadowprice` program, and checking what it answers."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
BINARY = RELEASE / "shadowprice"
GAP, VIOLATION = 1e-4, 1e-6

Json = dict[str, Any]


class WrongAnswerError(Exception):
    """A figure is worthless if the answer behind it is wrong."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise WrongAnswerError(otherwise)


def check(result: Json, optimum: float | None = None, accuracy: float = 1e-7) -> None:
    """The result is certified, and agrees with an optimum known to a relative `accuracy`."""
    name = result["problem"]
    require(result["status"] in ("optimal", "relaxed"), f"{name}: {result['message']}")
    require(result["gap"] <= GAP and result["violation"] <= VIOLATION, f"{name} is not certified")
    if optimum is not None:
        error = accuracy * max(abs(optimum), 1)
        require(result["bound"] <= optimum + error, f"{name}: the bound passes {optimum}")
        near = abs(result["cost"] - optimum) <= GAP * abs(optimum) + error
        require(near, f"{name}: the cost {result['cost']} is not {optimum}")


@dataclass
class Run:
    result: Json
    rounds: list[Json]
    seconds: float
    """Of the whole process."""
    megabytes: float


def run(problem: Path, *flags: str | Path) -> Run:
    # A child of this large process would inherit its peak memory, so GNU time starts it.
    command = ["/usr/bin/time", "-f", "%M", str(BINARY), "run", str(problem), "--json"]
    started = time.perf_counter()
    done = subprocess.run(
        [*command, "--log-format", "json", *flags], capture_output=True, text=True
    )
    seconds = time.perf_counter() - started
    require(done.stdout, f"{problem} gave no result: {done.stderr}")
    lines = done.stderr.splitlines()
    events = [json.loads(line) for line in lines if line.startswith("{")]
    rounds = [event for event in events if event["event"] == "round"]
    return Run(json.loads(done.stdout), rounds, seconds, int(lines[-1]) * 1024 / 1e6)


def timed(problem: Path, repeats: int, optimum: float | None = None) -> Run:
    """A checked run, with the median time of several."""
    runs = [run(problem) for _ in range(repeats)]
    for each in runs:
        check(each.result, optimum)
    runs[0].seconds = statistics.median(each.seconds for each in runs)
    return runs[0]


@contextmanager
def process(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as started:
        try:
            yield started
        finally:
            started.kill()


@dataclass
class Service:
    process: subprocess.Popen[str]
    address: str
    events: Iterator[Json]

    def result(self) -> Json:
        """Waits for the next result."""
        next(event for event in self.events if event["event"] == "finished")
        assert self.process.stdout
        result: Json = json.loads(self.process.stdout.readline())
        return result


@contextmanager
def service(command: str, problem: Path, *flags: str) -> Iterator[Service]:
    """`run` or `coordinator` on a free loopback port."""
    common = ["--listen", "0", "--json", "--log-format", "json"]
    with process(BINARY, command, problem, *common, *flags) as started:
        assert started.stderr
        events = map(json.loads, started.stderr)
        yield Service(started, next(events)["address"], events)


def write_problem(folder: Path, resources: str, agents: Iterable[str], models: bool = True) -> Path:
    entry = '[[agents]]\nname = "{0}"\n' + ('model = "{0}.toml"\n' if models else "")
    (folder / "problem.toml").write_text(resources + "".join(map(entry.format, agents)))
    return folder
