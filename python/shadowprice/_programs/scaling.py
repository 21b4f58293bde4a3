"""Restating a program in units that suit a solver, whose tolerances are absolute."""

import math
import sys
from dataclasses import replace

import numpy as np

from .._agent import Vector
from .cones import Cones, balanced
from .matrix import power_of_two
from .program import Program

_SIDES = ("lower", "upper", "row_lower", "row_upper")
# The size from which solvers treat a number as infinite, and one that is safely below that.
_INFINITE, _FINITE = 1e20, 1e15
# A limit of at least `FAR` whose logarithm is within `_ROUND` of an integer, such as 1e9 or
# 99999999, is meant as no limit, and says nothing about a model's units.
FAR, _ROUND = 9e7, 1e-3
# Solvers handle values up to this size best as they are.
_ORDINARY = 1e3


def objective_scale(linear: float, curvature: float, least: float, most: float) -> float:
    """A power of two for an objective whose largest coefficients of each degree are given.

    The scale brings the objective between `least` and `most`. Solvers also treat tiny curvature
    as zero, so the scale raises that to 1, provided that no coefficient passes `_FINITE`.
    """
    largest = max(linear, curvature)
    if largest < sys.float_info.min * most:
        return 1.0
    scale = min(max(1.0, least / largest), most / largest)
    if curvature > 0:
        scale = max(scale, min(1 / curvature, _FINITE / largest))
    return 2.0 ** round(math.log2(scale)) if 0 < scale < math.inf else 1.0


def scale_objective(program: Program, least: float, most: float) -> tuple[Program, float]:
    hessian = program.hessian
    curvature = float(np.abs(hessian.value).max()) if program.quadratic else 0.0
    scale = objective_scale(float(np.abs(program.cost).max(initial=0)), curvature, least, most)
    hessian = replace(hessian, value=scale * hessian.value) if curvature else hessian
    return program.but(
        cost=scale * program.cost, offset=scale * program.offset, hessian=hessian
    ), scale


def typical_size(program: Program) -> float:
    """The size of a variable, going by the median of the bounds and right-hand sides."""
    largest = program.rows.largest()
    with np.errstate(all="ignore"):
        sides = [program.row_lower / largest, program.row_upper / largest]
        if program.cones is not None:
            sides.append(program.cones.offset / program.cones.matrix.largest())
    sizes = np.abs(np.concatenate([program.lower, program.upper, *sides]))
    sizes = sizes[(sizes > 0) & (sizes < _FINITE)]
    digits = np.log10(sizes)
    sizes = np.sort(sizes[(sizes < FAR) | (np.abs(digits - digits.round()) > _ROUND)])
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 1.0


def with_infinite_limits(program: Program) -> Program:
    """The program with limits of 1e20 or more taken for none, as every solver takes them."""
    limits = {side: getattr(program, side) for side in _SIDES}
    for side, given in limits.items():
        limits[side] = np.where(np.abs(given) >= _INFINITE, np.copysign(np.inf, given), given)
    return replace(program, **limits)


def without_far_limits(program: Program, size: float) -> Program | None:
    """The relaxation that drops limits which dwarf `size`, or `None` if there are none."""
    far = max(FAR * min(size, 1.0), FAR / _ORDINARY * size)
    far_rows = far * program.rows.largest()
    relaxed = replace(
        program,
        lower=np.where(program.lower < -far, -np.inf, program.lower),
        upper=np.where(program.upper > far, np.inf, program.upper),
        row_lower=np.where(program.row_lower < -far_rows, -np.inf, program.row_lower),
        row_upper=np.where(program.row_upper > far_rows, np.inf, program.row_upper),
    )
    same = all(np.array_equal(getattr(program, side), getattr(relaxed, side)) for side in _SIDES)
    return None if same else relaxed


def farthest(program: Program) -> float:
    """How far away a limit or the curvature can put an optimum, if that is unusually far; or 0."""
    largest = program.rows.largest()
    with np.errstate(all="ignore"):
        reaches = [program.row_lower / largest, program.row_upper / largest]
        reaches += [program.lower, program.upper, program.cost / program.hessian.largest()]
    sizes = np.abs(np.concatenate(reaches))
    far = sizes[np.isfinite(sizes) & (sizes > _ORDINARY**2)]
    return float(power_of_two(far.max())) if len(far) else 0.0


def first_units(program: Program, size: float) -> Vector:
    """One unit for all variables. With cones it is at most 1, as their constants do not scale."""
    unit = min(size, 1.0) if program.cones is not None else size / min(max(size, 1), _ORDINARY)
    return np.full(len(program.cost), 2.0 ** round(math.log2(unit)))


def units_around(program: Program, values: Vector, size: float) -> Vector:
    """Units in which `values` are about 1.

    A variable at zero gets the largest unit that it could matter in: a smaller one would hide its
    cost from the solver. If all are zero, that is at most `size`.
    """
    sizes, costs = np.abs(values), np.abs(program.cost)
    spent = costs @ sizes + sizes @ (abs(program.hessian) @ sizes)
    widest = np.minimum(sizes.max() or size, program.upper - program.lower)
    with np.errstate(all="ignore"):
        idle = np.fmin(widest, spent / costs if spent > 0 else np.inf)
    return power_of_two(np.where(sizes > 0, sizes, np.where(idle > 0, idle, size)))


def in_units(program: Program, units: Vector, around: Vector | None = None) -> Program:
    """The program in the variables x / `units`, with rows whose largest coefficient is about 1.

    With `around`, each cone is also transformed so that its entries are of like size there.
    """
    # Dividing by a big M would push the row's other coefficients below the solver's notice.
    rows, weights = program.rows.in_units(units, shrink=not program.indivisible)
    cones = program.cones
    if cones is not None:
        cones = cones if around is None else balanced(cones, around)
        cones = replace(cones, matrix=cones.matrix.scaled(np.ones(len(cones.offset)), units))
        cones = _normalized(cones)
    return program.but(
        cost=program.cost * units,
        hessian=program.hessian.scaled(units, units),
        lower=program.lower / units,
        upper=program.upper / units,
        rows=rows,
        row_lower=weights * program.row_lower,
        row_upper=weights * program.row_upper,
        cones=cones,
    )


def _normalized(cones: Cones) -> Cones:
    largest = np.maximum(cones.matrix.largest(), np.abs(cones.offset))
    weights = np.ones_like(largest)
    for group in cones.groups:
        weights[group.rows] = 1 / power_of_two(largest[group.rows].max(axis=1, keepdims=True))
    matrix = cones.matrix.scaled(weights, np.ones(cones.matrix.shape[1]))
    return Cones(matrix, weights * cones.offset, cones.groups)
