"""Answering prices with a `Program`, solved by HiGHS."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from .._agent import Offer, Vector
from .._errors import AgentError
from . import highs_io
from .common import (
    HIGHS_DEFAULTS,
    INFEASIBLE,
    NO_BOUND,
    NO_DIRECTION,
    RAY_GAIN,
    TILTS,
    objective_scale,
    pays,
    proven_bound,
)
from .highs_io import Options
from .program import CONTINUOUS, INTEGER, SEMIINTEGER, Matrix, Program

_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kUnbounded, _Status.kUnboundedOrInfeasible, _Status.kInfeasible)
# HiGHS warns of costs above this.
_LARGEST_COST = 1e6
# A relaxation whose integer variables are this close to whole numbers has solved the model.
_WHOLE = 1e-9


@dataclass(frozen=True, eq=False)
class Priced:
    """A program with usage `usage`·x + `constant`. It has no state, so threads may share it."""

    program: Program
    usage: Matrix
    constant: Vector
    options: Options
    plan: Callable[[Vector], Any]

    def __post_init__(self) -> None:
        highs_io.new_highs(self.options)
        if self.program.quadratic and self.program.indivisible:
            raise ValueError("HiGHS cannot solve a quadratic objective with integer variables")
        if not self.program.convex():
            raise ValueError("the objective is not convex, so HiGHS cannot find the best plan")

    def __call__(self, prices: Vector) -> Offer:
        program, by_variable = self.program, self.usage.transposed()
        terms = np.abs(program.cost) + abs(by_variable) @ np.abs(prices)
        curvature = np.abs(program.hessian.value).max(initial=0)
        scale = objective_scale(terms.max(initial=0), curvature, _LARGEST_COST)
        cost, terms = scale * (program.cost + by_variable @ prices), scale * terms
        hessian = replace(program.hessian, value=scale * program.hessian.value)

        tilted = cost
        for _ in range(TILTS):
            priced = replace(program, cost=tilted, hessian=hessian)
            # HiGHS gives a quadratic some curvature in every direction, which hides its rays.
            direction = self._direction(priced) if program.quadratic else None
            if direction is None:
                highs = self._solve(priced)
                if highs.getModelStatus() not in _NO_OPTIMUM:
                    return self._offer(highs, prices, scale)
                direction = self._direction(priced)
            self._require_feasible()
            if direction is None:
                break
            if pays(direction, cost, terms):
                usage, plan = self.usage @ direction, self.plan(direction)
                return Offer(float(program.cost @ direction), usage, plan, ray=True)
            tilted = tilted + 2 * RAY_GAIN * terms * np.sign(direction)
        raise AgentError(NO_DIRECTION.format(solver="HiGHS"))

    def _run(self, program: Program) -> highspy.Highs:
        return highs_io.run(program, {**HIGHS_DEFAULTS, **self.options})

    def _solve(self, program: Program) -> highspy.Highs:
        """Tries the relaxation first: it is often whole, and far quicker than the MIP solver."""
        whole = program.kind == INTEGER
        if whole.any() and (whole | (program.kind == CONTINUOUS)).all():
            relaxed = self._run(replace(program, kind=np.zeros_like(program.kind)))
            if relaxed.getModelStatus() == _Status.kOptimal:
                values = np.array(relaxed.getSolution().col_value)[whole]
                if np.abs(values - np.round(values)).max() <= _WHOLE:
                    return relaxed
        return self._run(program)

    def _offer(self, highs: highspy.Highs, prices: Vector, scale: float) -> Offer:
        program, info, status = self.program, highs.getInfo(), highs.getModelStatus()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if found and info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
            shortfall = (info.objective_function_value - info.mip_dual_bound) / scale
        elif status == _Status.kOptimal:
            shortfall = 0.0
        else:
            why = highs.modelStatusToString(status).lower()
            raise AgentError(NO_BOUND.format(solver="HiGHS", why=why))
        values = np.array(highs.getSolution().col_value)
        whole = np.isin(program.kind, (INTEGER, SEMIINTEGER))
        values[whole] = np.round(values[whole])
        cost = program.offset + (program.cost + 0.5 * (program.hessian @ values)) @ values
        usage = self.usage @ values + self.constant
        bound = proven_bound(cost, usage, prices, shortfall)
        return Offer(float(cost), usage, self.plan(values), bound=bound)

    def _require_feasible(self) -> None:
        flat = _linear(replace(self.program, cost=np.zeros_like(self.program.cost)))
        if self._run(flat).getModelStatus() in _NO_OPTIMUM:
            raise AgentError(INFEASIBLE)

    def _direction(self, program: Program) -> Vector | None:
        """The steepest direction, within the unit box, along which the objective falls for ever.

        HiGHS reports rays only from its simplex solver; this also serves MIPs and QPs.
        """
        if np.isfinite(program.lower).all() and np.isfinite(program.upper).all():
            return None
        flat, hessian = np.zeros(len(program.cost)), self.program.hessian
        # However slight, curvature ends a direction, so each of its rows gets size 1.
        sizes = abs(hessian) @ np.ones_like(flat)
        hessian = replace(
            hessian, value=hessian.value / sizes[hessian.row].clip(np.finfo(float).tiny)
        )
        cone = replace(
            _linear(program),
            lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
            upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
            kind=np.zeros_like(program.kind),
            rows=program.rows.above(hessian),
            row_lower=np.append(np.where(np.isfinite(program.row_lower), 0.0, -np.inf), flat),
            row_upper=np.append(np.where(np.isfinite(program.row_upper), 0.0, np.inf), flat),
        )
        # The least tolerance that HiGHS takes, to see every ray that the solve itself can see.
        highs = highs_io.run(cone, {"dual_feasibility_tolerance": 1e-10})
        if highs.getModelStatus() != _Status.kOptimal:
            return None
        direction = np.array(highs.getSolution().col_value)
        return direction if program.cost @ direction < 0 else None


def _linear(program: Program) -> Program:
    return replace(program, hessian=Matrix.of(program.hessian.shape))
