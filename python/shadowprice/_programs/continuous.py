"""The best plan of a continuous program, as accurately as a solver can be made to give it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._agent import Vector
from .engine import Engine, Solved
from .program import Program
from .scaling import FAR, farthest, first_units, in_units, units_around
from .snap import snapped

# The most solves of one program. Each is scaled by the last one's point, and gains several digits.
_SOLVES = 4
# A variable that has not converged is taken to be this many times the plan's size from its best.
_REACH = 10.0
# The floor is lowered by what the dual residuals could be worth, up to this many negligible gaps.
# Beyond that it is discarded: the solver gave up on its way to infinity, as it does on −log x.
_MOST_CORRECTION = 100.0
# A gap of this many negligible ones, times a solver's accuracy, is put down to bad scaling.
_BADLY_SCALED = 1e8


def best_continuous(
    program: Program,
    engine: Engine,
    size: float,
    negligible: Callable[[Vector], float],
    around: Vector | None = None,
) -> Solved:
    """Any values returned meet the constraints, and the floor allows for the dual residuals.

    `size` is that of a typical variable, and `negligible` the gap that a plan may be left with.
    `around` is a guess at the optimum, which sets the units of the first solve.
    """
    units = first_units(program, size) if around is None else units_around(program, around, size)
    unit = min(size, 1.0)
    best, least, floor = None, math.inf, -math.inf
    for _ in range(_SOLVES):
        solved = engine.solve(in_units(program, units, around))
        if solved.values is None:
            # A solver reports a very distant optimum as unbounded or infeasible, so rescale.
            if around is not None or solved.stopped or units[0] >= (far := farthest(program)):
                break
            units = np.full_like(units, far)
            continue
        found = np.clip(units * solved.values, program.lower, program.upper)
        around = snapped(program, found, size)
        value, allowed = program.value(around), negligible(around)
        holds = program.holds(around, program.slack(around, engine.accuracy, unit))
        if holds and value < least:
            best, least = around, value
        correction = _REACH * solved.error
        if solved.residual is not None:
            reach = np.minimum(
                _REACH * max(np.abs(found).max(), unit), program.upper - program.lower
            )
            correction += float(solved.residual / units @ reach)
            escaping = np.isinf(program.upper - program.lower) & (np.abs(found) > FAR * size)
            correction = math.inf if solved.residual[escaping].any() else correction
        # An earlier floor is false if a plan lies below it.
        floor = floor if floor <= least + allowed else -math.inf
        # A solver whose point breaks the constraints has not proved its floor either.
        if holds and correction <= _MOST_CORRECTION * allowed:
            floor = max(floor, solved.floor - correction)
        # A solver that reports no residuals is asked again only if the units were far off.
        factor = 1.0 if solved.residual is not None else _BADLY_SCALED * engine.accuracy
        unproven = solved.residual is None and math.isinf(floor)
        settled = best is not None and (unproven or least - floor <= factor * negligible(best))
        if settled or solved.stopped:
            break
        units = units_around(program, around, float(np.abs(found).max()) or size)
    return replace(solved, values=best, floor=floor, residual=None, error=0.0)
