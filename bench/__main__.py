"""Runs sections of the benchmark, and writes each one's table into docs/performance.md."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import (
    changes,
    decomposed,
    indivisible,
    master,
    osbdo_peer,
    rounds,
    scale,
    speed,
    stops,
    sweep,
)
from .page import publish

# A section gets a scratch folder and returns its rows, the header first, or none if it cannot run.
SECTIONS: dict[str, Callable[[Path], list[list[str]]]] = {
    "rounds": rounds.measure,
    "osbdo": osbdo_peer.measure,
    "changes": changes.measure,
    "speed": speed.reference_problems,
    "fleet": speed.large_fleet,
    "growth": scale.growth,
    "wide": scale.wide,
    "master": master.measure,
    "stops": stops.measure,
    "assignment": indivisible.assignment,
    "minimum": indivisible.minimum_power,
    "decomposed": decomposed.measure,
    "agents": scale.many_agents,
    "memory": scale.memory,
    "sweep": sweep.measure,
    "cvxpy": sweep.measure_cvxpy,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    for name in names:
        print(f"## {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            if rows := SECTIONS[name](Path(scratch)):
                publish(name, rows)


if __name__ == "__main__":
    main()
