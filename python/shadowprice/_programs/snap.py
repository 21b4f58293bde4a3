"""Removing a solver's noise from a plan.

The coordinator cannot tell a usage of 1e-10 from a problem in tiny units. Here it can be told: a
value is noise if the model holds without it and the objective is no worse.
"""

import numpy as np

from .._agent import Vector
from .program import Program

# Attempts, in order. Each has how near a bound a value must be, relative to its size, and the share
# of the objective's terms that moving it may lose. The first is wide because, where the objective
# is flat at a bound, an interior-point method comes only within the square root of its tolerance.
_STEPS = ((1e-4, 0.0), (1e-7, 1e-8))
# The error in every value, relative to the largest one.
_SHARED_NOISE = 1e-10
# How far moving values may leave a constraint broken, relative to its terms.
_BROKEN = 1e-8
# Each pass puts back the values of the constraints that the last one broke.
_PASSES = 8


def snapped(program: Program, values: Vector, size: float) -> Vector:
    """`values`, with those that are nearly at zero or a bound moved onto it. `size` is typical."""
    zero = np.minimum(np.maximum(0.0, program.lower), program.upper)
    targets = np.array([zero, program.lower, program.upper])
    nearest = targets[np.abs(targets - values).argmin(axis=0), np.arange(len(values))]
    distance, sizes = np.abs(nearest - values), np.abs(values)
    for reach, loss in _STEPS:
        near = (distance > 0) & (distance <= reach * (sizes + size) + _SHARED_NOISE * sizes.max())
        if not near.any():
            break
        moved = _within_constraints(program, values, np.where(near, nearest, values))
        step, slope = moved - values, program.cost + program.hessian @ values
        terms = np.abs(program.cost) @ sizes + sizes @ (abs(program.hessian) @ sizes)
        if step.any() and (slope + 0.5 * (program.hessian @ step)) @ step <= loss * terms:
            return moved
    return values


def _within_constraints(program: Program, values: Vector, moved: Vector) -> Vector:
    before, rows = program.row_excess(values), abs(program.rows)
    for _ in range(_PASSES):
        slack = _BROKEN * np.abs(moved)
        broken = program.row_excess(moved) > np.maximum(before, rows @ slack)
        involved = rows.transposed() @ broken.astype(np.float64)
        if program.cones is not None:
            broken = program.cones.broken(moved, slack)
            involved += abs(program.cones.matrix).transposed() @ broken.astype(np.float64)
        back = (involved > 0) & (moved != values)
        if not back.any():
            return moved
        moved = np.where(back, values, moved)
    return values
