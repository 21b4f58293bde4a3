"""Integer plans that still meet the constraints once their integers are rounded.

A solver accepts y = 1e-10 as the integer 0. In a big-M constraint x ≤ 1e12·y that allows x = 100
while y is off, which is no plan of the model. Branching on y gives the true optimum.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._agent import Vector
from .engine import Solved
from .matrix import Mask

# Branching stops after this many nodes. The floor then covers those that are still open.
_NODES = 100


def best_whole(
    solve: Callable[[Vector, Vector], Solved],
    bounds: tuple[Vector, Vector],
    whole: Mask,
    value: Callable[[Vector], float],
    negligible: Callable[[Vector], float],
) -> Solved:
    """`solve` takes bounds. `value` is infinite for a plan that breaks the model."""
    best, least, floors = None, math.inf, []
    pending, root = [(*bounds, -math.inf)], None

    def consider(values: Vector) -> float:
        nonlocal best, least
        rounded = np.where(whole, np.round(values) + 0.0, values)
        if (worth := value(rounded)) < least:
            best, least = rounded, worth
        return worth

    for _ in range(_NODES):
        if not pending:
            break
        lower, upper, floor = pending.pop()
        solved = solve(lower, upper)
        root = root or solved
        floor = max(floor, solved.floor)
        if solved.values is None:
            floors += [] if solved.infeasible and solved is not root else [floor]
            continue
        values = np.clip(solved.values, lower, upper)
        if math.isfinite(consider(values)):
            floors.append(floor)
            continue
        # It is often enough to fix the rounded integers and solve for the other variables.
        rounded = np.round(values)
        fixed = solve(np.where(whole, rounded, lower), np.where(whole, rounded, upper))
        if fixed.values is not None:
            consider(np.clip(fixed.values, lower, upper))
        error = np.where(whole & (lower < upper), np.abs(solved.values - rounded), -1.0)
        at = int(error.argmax())
        if (
            error[at] <= 0
            or solved.stopped
            or (best is not None and least - floor <= negligible(best))
        ):
            floors.append(floor)
            continue
        cut = min(math.floor(values[at]), upper[at] - 1)
        below, above = upper.copy(), lower.copy()
        below[at], above[at] = cut, cut + 1
        pending += [(lower, below, floor), (above, upper, floor)]
    floors += [floor for _, _, floor in pending]
    ended = root or Solved("not solved")
    infeasible = ended.infeasible or (best is None and not floors)
    return replace(ended, values=best, floor=min([*floors, least]), infeasible=infeasible)
