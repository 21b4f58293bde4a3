"""Directions along which a program's objective falls for ever."""

from dataclasses import replace

import numpy as np

from .._agent import Vector
from .cones import Cones, Group
from .engines import clarabel_engine, highs_engine, installed
from .matrix import Mask, Matrix, generic_vector
from .program import CONTINUOUS, Program
from .scaling import in_units

# A direction counts as a ray only if it gains more than this share of its terms. The best prices
# often lie exactly where a direction stops paying, and there rounding decides the sign.
RAY_GAIN = 1e-9
# An interior-point solver leaves noise of about this size where a direction should be zero.
_NOISE = 1e-8
# A conic direction is found at both of these tolerances. If the two gains differ by more than
# `_AGREEMENT` of the costs, the gain is an effect of the tolerance.
_TOLERANCES = (1e-7, 1e-11)
_AGREEMENT = 1e-5
# The least dual tolerance that HiGHS takes, to see every ray that the solve itself can see.
_HIGHS_OPTIONS = {"dual_feasibility_tolerance": 1e-10}
# What rounding leaves of terms that cancel.
_CANCELLED = 1e-12


def pays(direction: Vector, cost: Vector, terms: Vector) -> bool:
    """Whether a direction is a ray. `terms` has the size of what was summed to give `cost`."""
    return bool(-cost @ direction > RAY_GAIN * (terms @ np.abs(direction)))


def with_l1_penalty(program: Program, terms: Vector) -> Program:
    """The program with an L1 penalty that just outweighs any gain too small to count as a ray.

    A free variable's distance from zero takes a further variable, after the program's own.
    """
    penalty = 2 * RAY_GAIN * terms
    open_below, open_above = np.isinf(program.lower), np.isinf(program.upper)
    tilted = (
        program.cost + penalty * (open_above & ~open_below) - penalty * (open_below & ~open_above)
    )
    free = np.flatnonzero(open_below & open_above & (penalty > 0))
    ones = np.ones(len(free))
    distances = Matrix.of_pairs(free, len(penalty), (ones, ones), (-ones, ones))
    return replace(program, cost=tilted).extended(
        penalty[free], np.inf * ones, CONTINUOUS, distances
    )


def steepest_direction(program: Program) -> Vector | None:
    """The best direction within the unit box, if any lowers the objective.

    A solver's own proof of unboundedness is a direction that barely pays, from which the
    coordinator would learn next to nothing. This also serves integer and quadratic programs.
    """
    if np.isfinite(program.lower).all() and np.isfinite(program.upper).all():
        return None
    cone = in_units(_recession_cone(program), np.ones_like(program.cost))
    if cone.cones is None and installed("highspy"):
        direction = highs_engine(cone, _HIGHS_OPTIONS).solve(cone).values
    else:
        direction = _conic_direction(cone)
    return direction if direction is not None and program.cost @ direction < 0 else None


def _conic_direction(cone: Program) -> Vector | None:
    settings = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    rough, fine = (
        clarabel_engine(dict.fromkeys(settings, tolerance)).solve(cone).values
        for tolerance in _TOLERANCES
    )
    if rough is None or fine is None:
        return None
    direction = np.where(np.abs(fine) > _NOISE, fine, 0.0).clip(cone.lower, cone.upper)
    agree = abs(cone.cost @ (rough - fine)) <= _AGREEMENT * np.abs(cone.cost).sum()
    # A direction that pays reaches the edge of the box; a shorter one is noise around zero.
    reaches_edge = np.abs(direction).max() > 0.5
    holds = agree and reaches_edge and cone.holds(direction, np.full_like(fine, _NOISE))
    return direction if holds else None


def _recession_cone(program: Program) -> Program:
    """The recession cone within the unit box, and within the null space of the Hessian."""
    flat = np.zeros_like(program.cost)
    cone = replace(
        program.with_cost(program.cost).relaxed(),
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
        rows=program.rows.above(program.hessian),
        row_lower=np.append(np.where(np.isfinite(program.row_lower), 0.0, -np.inf), flat),
        row_upper=np.append(np.where(np.isfinite(program.row_upper), 0.0, np.inf), flat),
    )
    if program.cones is None:
        return cone
    cone = replace(cone, cones=replace(program.cones, offset=np.zeros_like(program.cones.offset)))
    while cone.cones is not None and (reduced := _on_faces(cone, cone.cones)) is not None:
        cone = reduced
    return cone


def _on_faces(cone: Program, cones: Cones) -> Program | None:
    """One step of facial reduction, or `None` if there is none to make.

    t ≤ √x recedes to t² ≤ 0·x. Within a tolerance of 1e-12 that allows t = 1e-6, a ray that does
    not exist. So a cone with such a zero entry is replaced by the linear constraints it implies.
    """
    free = cone.lower < cone.upper
    equal = (cone.row_lower == cone.row_upper)[cone.rows.row] & (cone.rows.value != 0)
    while True:
        live = equal & free[cone.rows.column]
        alone = np.bincount(cone.rows.row[live], minlength=cone.rows.shape[0]) == 1
        if not (pinned := cone.rows.column[live & alone[cone.rows.row]]).size:
            break
        free[pinned] = False
    # At a generic point, an entry is zero only if it is zero everywhere.
    probe = free * generic_vector(len(free))
    entries, terms = cones.matrix @ probe, abs(cones.matrix) @ probe
    lower, upper = np.full(len(entries), np.nan), np.full(len(entries), np.nan)
    kept = []
    for group in cones.groups:
        on_face, low, high = _face(group, entries[group.rows], terms[group.rows])
        lower[group.rows[on_face]], upper[group.rows[on_face]] = low[on_face], high[on_face]
        if not on_face.all():
            kept.append(Group(group.kind, group.rows[~on_face], group.powers[~on_face]))
    linear = np.flatnonzero(~np.isnan(lower))
    if not linear.size:
        return None
    return replace(
        cone,
        rows=cone.rows.above(cones.matrix.rows(linear)),
        row_lower=np.append(cone.row_lower, lower[linear]),
        row_upper=np.append(cone.row_upper, upper[linear]),
        cones=replace(cones, groups=tuple(kept)) if kept else None,
    )


def _face(group: Group, s: Vector, terms: Vector) -> tuple[Mask, Vector, Vector]:
    """Which cones are confined to a face, and the limits on their entries there."""
    zero = np.abs(s) <= _CANCELLED * terms
    low, high = np.zeros_like(s), np.zeros_like(s)
    if group.kind == "exponential":
        low[:, 0], high[:, 2] = -np.inf, np.inf
        return zero[:, 1] | zero[:, 2], low, high
    if group.kind == "power":
        high[:, :-1] = np.inf
        return np.asarray(zero[:, :-1].any(axis=1)), low, high
    if group.kind == "second-order" and s.shape[1] > 1:
        edge = np.abs(np.abs(s[:, 0]) - np.abs(s[:, 1])) <= _CANCELLED * terms[:, 0]
        edge &= ~zero[:, 0]
        low[edge, 1], high[edge, :2] = -np.inf, np.inf
        return zero[:, 0] | edge, low, high
    return np.asarray(zero.all(axis=1)), low, high
