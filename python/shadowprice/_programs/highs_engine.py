"""Solving a program with HiGHS."""

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np

from .._agent import Vector
from .._deadline import seconds_left
from . import highs_io
from .engine import Engine, Solved, accuracy_under
from .highs_io import Options
from .program import INTEGER, Program
from .scaling import scale_objective

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_LIMITS = (_Status.kTimeLimit, _Status.kIterationLimit, _Status.kSolutionLimit)
_DEFAULTS: Options = {
    # HiGHS's usual gaps would leave the coordinator's own target out of reach.
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # This search for a first plan takes longer than the whole solve of a typical block.
    "mip_heuristic_run_feasibility_jump": False,
    # Regularization changes the optimum, and makes the QP solver cycle on a flat variable.
    "qp_regularization_value": 0.0,
}
# The range that the largest cost is scaled into. HiGHS's dual tolerance of 1e-7 is then at most
# 1e-10 of that cost, and it warns of costs above 1e6.
_COSTS = (1e3, 1e6)
# Far more iterations for each variable and row than the QP solver takes unless it cycles.
_QP_ITERATIONS = 1000
# A relaxation whose integer variables are this close to whole numbers has solved the model.
_WHOLE = 1e-9
# Presolving a model with fewer entries than this usually takes longer than solving it.
_SMALL = 20_000
# So a small model is first solved without it, and again with it if that takes too many nodes.
_QUICK: Options = {"presolve": "off", "mip_max_nodes": 50}


@dataclass(frozen=True, eq=False)
class Highs:
    options: Options
    name: str = "HiGHS"
    direct: bool = True

    def __post_init__(self) -> None:
        # This refuses an unknown option before any solve.
        with highs_io.borrowed(self.options):
            pass

    @property
    def accuracy(self) -> float:
        return accuracy_under(self.options)

    @property
    def replaceable(self) -> bool:
        return self.options in ({}, {"output_flag": False})

    def fallback(self, program: Program) -> Engine | None:
        presolve = "on" if self._is_quick(program) else "off"
        return Highs({**self.options, "presolve": presolve, "solver": "choose"})

    def _is_quick(self, program: Program) -> bool:
        return self.replaceable and not program.quadratic and len(program.rows.value) < _SMALL

    def solve(self, program: Program) -> Solved:
        """Tries the relaxation first: it is often whole, and far quicker than the MIP solver."""
        first = _QUICK if self._is_quick(program) else {}
        relaxed = self._solve(program.relaxed(), first)
        if not program.indivisible or (relaxed.values is None and not relaxed.stopped):
            return relaxed
        if relaxed.values is not None and not relaxed.stopped:
            integers = relaxed.values[program.kind == INTEGER]
            if np.abs(integers - np.round(integers)).max() <= _WHOLE:
                return relaxed
        solved = self._solve(program, first)
        if first and solved.stopped:
            solved = self._solve(program, {})
        return replace(solved, floor=max(solved.floor, relaxed.floor))

    def _solve(self, program: Program, extra: Options) -> Solved:
        scaled, scale = scale_objective(program, *_COSTS)
        options = {**_DEFAULTS, **extra, **self.options}
        options["mip_abs_gap"] = scale * float(options["mip_abs_gap"])
        options["time_limit"] = min(float(options.get("time_limit", math.inf)), seconds_left())
        if program.indivisible:
            # Under any other choice, some versions solve only the relaxation.
            options["solver"] = "choose"
        if program.quadratic:
            size = min(_QP_ITERATIONS * sum(program.rows.shape), highspy.kHighsIInf)
            options.setdefault("qp_iteration_limit", size)
        with highs_io.borrowed(options) as highs:
            highs_io.run(highs, scaled)
            status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
            words = highs.modelStatusToString(status).lower()
        cycled = program.quadratic and status == _Status.kIterationLimit
        stopped = status in _LIMITS and (not cycled or "qp_iteration_limit" in self.options)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status != _Status.kOptimal and not (found and status in _LIMITS):
            return Solved(words, infeasible=status in _INFEASIBLE, stopped=stopped)
        values, floor = np.array(solution.col_value), -math.inf
        if program.indivisible:
            floor = info.mip_dual_bound
        elif status == _Status.kOptimal:
            # An interior-point or first-order method without crossover leaves a gap too.
            gap = _duality_gap(values, solution.col_dual, scaled.lower, scaled.upper)
            gap += _duality_gap(
                scaled.rows @ values, solution.row_dual, scaled.row_lower, scaled.row_upper
            )
            floor = scaled.value(values) - gap
        return Solved(words, values, floor / scale, stopped=stopped)


def _duality_gap(values: Vector, duals: list[float], lower: Vector, upper: Vector) -> float:
    """The duality gap: each dual times the distance to the finite bound that it points to."""
    slope = np.array(duals)
    room = np.where(slope > 0, values - lower, upper - values)
    return float(np.abs(slope) @ np.where((room > 0) & (room < np.inf), room, 0.0))
