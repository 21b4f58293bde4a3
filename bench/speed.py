"""The whole `shadowprice run` process against central solvers' solve time."""

import multiprocessing
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import reference
from .charging import Charging
from .product import GAP, Run, require, timed
from .whole import Answer, Whole, solve_clarabel, solve_highs

HEADER = [
    "problem",
    "shadowprice",
    "Clarabel at 1e-8",
    "Clarabel at 1e-4",
    "HiGHS at 1e-7",
    "HiGHS at 1e-4",
]
# Seconds allowed, beyond a peer's limit, for stating the problem to it.
HANDOVER = 5


def peer(
    solve: Callable[[], Answer], repeats: int, limit: float, ours: Run, accuracy: float
) -> str:
    """Its median time, and in brackets how many times ours that is."""
    # In a process of its own, since no solver's own time limit covers its set-up.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            answers = [pool.apply_async(solve).get(limit + HANDOVER) for _ in range(repeats)]
        except multiprocessing.TimeoutError:
            return f"over {limit:.0f} s (over {limit / ours.seconds:.0f}×)"
    first = answers[0]
    # Short of their default accuracy, both solvers hedge. The cost itself is checked next.
    require(first.status in ("optimal", "AlmostSolved", "unknown"), f"a peer ended {first.status}")
    error = accuracy * abs(first.cost)
    inside = ours.result["bound"] - error <= first.cost <= ours.result["cost"] + error
    require(inside, f"a peer's cost {first.cost} lies outside our certificate")
    seconds = statistics.median(answer.seconds for answer in answers)
    return f"{seconds:.3g} s ({seconds / ours.seconds:.3g}×)"


def row(name: str, ours: Run, whole: Whole, repeats: int, limit: float) -> list[str]:
    def cell(solve: Callable[[], Answer], accuracy: float) -> str:
        return peer(solve, repeats, limit, ours, accuracy)

    # HiGHS has no logarithms, and no accuracy to set for a quadratic cost.
    logarithmic, quadratic = whole.utility.any(), whole.quadratic.any()
    cells = [
        cell(partial(solve_clarabel, whole), 1e-6),
        cell(partial(solve_clarabel, whole, GAP), 2 * GAP),
        "-" if logarithmic else cell(partial(solve_highs, whole), 1e-6),
        "-" if logarithmic or quadratic else cell(partial(solve_highs, whole, GAP), 2 * GAP),
    ]
    return [name, f"{ours.seconds:.3g} s, {ours.megabytes:.0f} MB", *cells]


def reference_problems(_: Path) -> list[list[str]]:
    table = [HEADER]
    for name in reference.CONVEX:
        ours = timed(reference.folder(name), 9, reference.optimum(name))
        table.append(row(name, ours, reference.read_convex(name).whole(), repeats=5, limit=10))
    return table


def fleet(copies: int) -> Charging:
    """Thirty copies are about 100,000 vehicles."""
    return Charging.read(reference.folder("charging-linear")).copies(copies, 55_000 * copies / 30)


def large_fleet(scratch: Path) -> list[list[str]]:
    problem = fleet(30)
    ours = timed(problem.write(scratch / "fleet"), 5)
    problem.check(ours.result)
    name = f"{sum(map(len, problem.fleets)):,} vehicles"
    return [HEADER, row(name, ours, problem.whole(), repeats=1, limit=120)]
