"""The whole `shadowprice run` process against central solvers' solve time."""

import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import reference
from .charging import Charging
from .flows import Network
from .product import GAP, Run, check, require, timed
from .whole import Answer, Whole, solve_clarabel, solve_highs

HEADER = [
    "problem",
    "shadowprice",
    "Clarabel at 1e-8",
    "Clarabel at 1e-4",
    "HiGHS at 1e-7",
    "HiGHS at 1e-4",
]


def peer(solve: Callable[[], Answer], repeats: int, ours: Run, accuracy: float) -> str:
    """Its median time, and in brackets how many times ours that is."""
    first = solve()
    # Short of their default accuracy, both hedge. Whether the answer is right is checked below.
    if first.status not in ("optimal", "AlmostSolved", "unknown"):
        require(first.status in ("MaxTime", "time limit reached"), f"a peer ended {first.status}")
        return f"stopped at {first.seconds:.0f} s (over {first.seconds / ours.seconds:.0f}×)"
    error = accuracy * abs(first.cost)
    inside = ours.result["bound"] - error <= first.cost <= ours.result["cost"] + error
    require(inside, f"a peer's cost {first.cost} lies outside our certificate")
    seconds = statistics.median([first.seconds, *(solve().seconds for _ in range(repeats - 1))])
    return f"{seconds:.3g} s ({seconds / ours.seconds:.3g}×)"


def row(name: str, ours: Run, whole: Whole, repeats: int, limit: float) -> list[str]:
    check(ours.result)
    cells = [name, f"{ours.seconds:.3g} s, {ours.megabytes:.0f} MB"]
    cells += [
        peer(partial(solve_clarabel, whole, limit, to), repeats, ours, max(2 * to, 1e-6))
        for to in (1e-8, GAP)
    ]
    # HiGHS has no logarithms, and no accuracy to set for a quadratic cost.
    if whole.utility.any():
        return [*cells, "-", "-"]
    cells.append(peer(partial(solve_highs, whole, limit), repeats, ours, 1e-6))
    if whole.quadratic.any():
        return [*cells, "-"]
    return [*cells, peer(partial(solve_highs, whole, limit, GAP), repeats, ours, 2 * GAP)]


def reference_problems(_: Path) -> list[list[str]]:
    table = [HEADER]
    for name in reference.CONVEX:
        folder = reference.folder(name)
        problem = Charging.read(folder) if name.startswith("charging") else Network.read(folder)
        ours = timed(folder, 9, reference.PROBLEMS[name][0])
        table.append(row(name, ours, problem.whole(), repeats=5, limit=20))
    return table


def fleet(copies: int) -> Charging:
    """Thirty copies are about 100,000 vehicles."""
    return Charging.read(reference.folder("charging-linear")).copies(copies, 55_000 * copies / 30)


def large_fleet(scratch: Path) -> list[list[str]]:
    problem = fleet(30)
    ours = timed(problem.write(scratch / "fleet"), 5)
    problem.check(ours.result)
    name = f"{sum(map(len, problem.fleets)):,} vehicles"
    return [HEADER, row(name, ours, problem.whole(), repeats=1, limit=400)]
