"""Solving a continuous program with Clarabel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np

from .._agent import Vector
from .._deadline import seconds_left
from .cones import Group
from .engine import Engine, Solved, accuracy_under
from .engines import highs_engine, installed
from .matrix import Matrix
from .program import Program
from .scaling import scale_objective

# Tighter than Clarabel's defaults, so that its noise can be told from a small value. It may stop
# short of these: its point is judged by its residuals, whatever the status.
_DEFAULTS = {"verbose": False, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# The `tol_feas` of a second attempt, after the first has stopped for lack of progress.
_LOOSE_FEASIBILITY = 1e-7
# With these it reports infeasible or unbounded only on a certificate exact to machine precision.
_STRICT_CERTIFICATES = {"tol_infeas_rel": 1e-16, "reduced_tol_infeas_rel": 1e-16}
# The range that the largest cost is scaled into. Clarabel's own equilibration covers only 1e4.
_COSTS = (1.0, 1e4)
# A dual residual above this share of its terms says that the variable has not converged.
_UNCONVERGED = 1e-4
# An iterate of this size says nothing, and its squares would overflow.
_DIVERGED = 1e40


@dataclass(frozen=True, eq=False)
class Clarabel:
    options: Mapping[str, Any]
    name: str = "Clarabel"
    direct: bool = True
    replaceable: bool = False

    def __post_init__(self) -> None:
        self._settings()

    @property
    def accuracy(self) -> float:
        asked = {key: self.options[key] for key in self.options.keys() & {"tol_feas"}}
        return accuracy_under(asked)

    def fallback(self, program: Program) -> Engine | None:
        if program.cones is None and not program.quadratic and installed("highspy"):
            return highs_engine(program, {})
        return Clarabel({**self.options, **_STRICT_CERTIFICATES})

    def _settings(self) -> Any:
        settings = clarabel.DefaultSettings()
        for name, value in {**_DEFAULTS, **self.options}.items():
            try:
                setattr(settings, name, value)
            except (AttributeError, TypeError, OverflowError):
                raise ValueError(f"Clarabel has no option {name} that can be {value!r}") from None
        return settings

    def solve(self, program: Program) -> Solved:
        solved = self._solve(program)
        if solved.status != "InsufficientProgress" or "tol_feas" in self.options:
            return solved
        # It gives up when a residual grows past its tolerance, even far from the optimum.
        again = Clarabel({**self.options, "tol_feas": _LOOSE_FEASIBILITY})._solve(program)
        return again if again.floor - again.error > solved.floor - solved.error else solved

    def _solve(self, program: Program) -> Solved:
        scaled, scale = scale_objective(program, *_COSTS)
        rows, limits, cones = _standard_form(scaled)
        square, settings = scaled.hessian, self._settings()
        settings.time_limit = min(settings.time_limit, seconds_left())
        triangle = square.only(square.row <= square.column)
        found = clarabel.DefaultSolver(
            triangle.to_scipy(), scaled.cost, rows.to_scipy(), limits, cones, settings
        ).solve()
        status, x, z = str(found.status), np.array(found.x), np.array(found.z)
        stopped = status == "MaxTime" or (status == "MaxIterations" and "max_iter" in self.options)
        if "Infeasible" in status or not np.abs(np.append(x, z)).max() < _DIVERGED:
            return Solved(status, infeasible="PrimalInfeasible" in status, stopped=stopped)

        # For any point y: objective(y) ≥ dual + residual·y, as z lies in the dual cone.
        by_variable, curved = rows.transposed(), square @ x
        residual = np.abs(scaled.cost + curved + by_variable @ z)
        terms = np.abs(scaled.cost) + np.abs(curved) + abs(by_variable) @ np.abs(z)
        floor = scaled.offset - 0.5 * curved @ x - limits @ z
        unconverged = np.where(residual > _UNCONVERGED * terms, residual, 0.0)
        error = float(residual @ np.abs(x)) / scale
        return Solved(status, x, float(floor) / scale, unconverged / scale, error, stopped=stopped)


def _standard_form(program: Program) -> tuple[Matrix, Vector, list[Any]]:
    """A, b and K such that the constraints read b − A·x ∈ K."""
    count = len(program.cost)
    every = np.arange(count)
    rows = program.rows.above(Matrix((count, count), every, every, np.ones(count)))
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    fixed = np.flatnonzero(lower == upper)
    capped, floored = (
        np.flatnonzero(np.isfinite(side) & (lower != upper)) for side in (upper, lower)
    )
    matrix = rows.rows(fixed).above(rows.rows(capped)).above(-rows.rows(floored))
    limits = [upper[fixed], upper[capped], -lower[floored]]
    cones = [clarabel.ZeroConeT(len(fixed)), clarabel.NonnegativeConeT(len(capped) + len(floored))]
    if program.cones is not None:
        order = np.concatenate([group.rows.ravel() for group in program.cones.groups])
        matrix = matrix.above(-program.cones.matrix.rows(order))
        limits.append(program.cones.offset[order])
        cones += [cone for group in program.cones.groups for cone in _cones(group)]
    return matrix, np.concatenate(limits), cones


def _cones(group: Group) -> Iterator[Any]:
    size = group.rows.shape[1]
    for powers in group.powers.tolist():
        if group.kind == "second-order":
            yield clarabel.SecondOrderConeT(size)
        elif group.kind == "semidefinite":
            yield clarabel.PSDTriangleConeT(group.order)
        elif group.kind == "exponential":
            yield clarabel.ExponentialConeT()
        else:
            yield clarabel.PowerConeT(powers[0]) if size == 3 else clarabel.GenPowerConeT(powers, 1)
