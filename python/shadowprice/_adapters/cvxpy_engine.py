"""Solving a program with any solver that CVXPY can call, through its public interface."""

import math
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from .._deadline import seconds_left
from .._errors import AgentError
from .._programs.cones import Cones
from .._programs.engine import (
    RUNAWAY,
    Engine,
    Solved,
    accuracy_under,
    allows_a_gap,
    tolerated_error,
)
from .._programs.engines import clarabel_engine
from .._programs.program import INTEGER, Program
from .._programs.scaling import scale_objective
from .cvxpy_model import CVXPY_LOCK

# The range that the largest cost is scaled into, to suit a solver's absolute tolerances.
_COSTS = (1.0, 1e4)


@dataclass(frozen=True)
class _Interface:
    """How to ask a solver for an exact answer, and where it keeps its time limit and its gap.

    `nested` is the option that holds its own parameters, if they are not given directly.
    """

    exact: Mapping[str, float]
    time_limit: str | None = None
    nested: str | None = None
    gap: Callable[[Any], float] | None = None


_INTERFACES = {
    "SCS": _Interface({"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000}, "time_limit_secs"),
    "OSQP": _Interface(
        {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 100_000, "polishing": False}, "time_limit"
    ),
    "SCIPY": _Interface(
        {"mip_rel_gap": 0},
        "time_limit",
        "scipy_options",
        lambda raw: raw["fun"] - raw["mip_dual_bound"],
    ),
    "GUROBI": _Interface(
        {"MIPGap": 0}, "TimeLimit", gap=lambda raw: raw["model"].ObjVal - raw["model"].ObjBound
    ),
    "SCIP": _Interface(
        {"limits/gap": 0},
        "limits/time",
        "scip_params",
        lambda raw: raw["model"].getPrimalbound() - raw["model"].getDualbound(),
    ),
    "MOSEK": _Interface(
        {"MSK_DPAR_MIO_TOL_REL_GAP": 0.0}, "MSK_DPAR_OPTIMIZER_MAX_TIME", "mosek_params"
    ),
    "CPLEX": _Interface({"mip.tolerances.mipgap": 0}, "timelimit", "cplex_params"),
    # These prove optimality unless told otherwise.
    "CBC": _Interface({}),
    "GLPK_MI": _Interface({}),
}


@dataclass(frozen=True, eq=False)
class CvxpyEngine:
    """`solver` is a name, or an object of CVXPY's `Solver` class."""

    solver: Any
    options: Mapping[str, Any]
    direct: bool = False
    replaceable: bool = False

    @property
    def name(self) -> str:
        return str(self.solver if isinstance(self.solver, str) else self.solver.name())

    @property
    def accuracy(self) -> float:
        return accuracy_under(self.options)

    def fallback(self, program: Program) -> Engine | None:
        return None if program.indivisible else clarabel_engine({})

    def require_capable(self, program: Program) -> None:
        try:
            self._compiled(program)
        except cp.SolverError as error:
            raise ValueError(f"CVXPY cannot give this model to {self.name}: {error}") from None

    def solve(self, program: Program) -> Solved:
        scaled, scale = scale_objective(program, *_COSTS)
        x, problem, (data, chain, inverse) = self._compiled(scaled)
        try:
            raw = chain.solve_via_data(problem, data, False, False, self._options(program))
        except Exception as error:
            raise AgentError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        gap = self._gap(raw) if program.indivisible else None
        with CVXPY_LOCK:
            solution = chain.invert(raw, inverse)
        status = str(solution.status)
        stopped = status == cp.USER_LIMIT and bool(self.options)
        values = solution.primal_vars.get(x.id) if status in cp.settings.SOLUTION_PRESENT else None
        if values is None or not np.isfinite(values := np.ravel(values).astype(np.float64)).all():
            return Solved(status, infeasible=status.startswith("infeasible"), stopped=stopped)

        floor, sizes = -math.inf, np.abs(values)
        if gap is not None:
            floor = scaled.value(values) - gap
        elif program.indivisible and not self._proves_optimality(status):
            relaxed = clarabel_engine({}).solve(scaled.relaxed())
            floor = relaxed.floor - relaxed.error if relaxed.status == "Solved" else -math.inf
        elif status == cp.OPTIMAL and (program.cones is None or sizes.max() < RUNAWAY):
            terms = 1 + np.abs(scaled.cost) @ sizes + sizes @ (abs(scaled.hessian) @ sizes)
            floor = scaled.value(values) - tolerated_error(self._options(program)) * terms
        return Solved(status, values, floor / scale, stopped=stopped)

    def _compiled(self, program: Program) -> tuple[Any, Any, Any]:
        with CVXPY_LOCK:
            x, problem = _problem(program)
            return (
                x,
                problem,
                problem.get_problem_data(self.solver, solver_opts=self._options(program)),
            )

    def _options(self, program: Program) -> dict[str, Any]:
        known, options = _INTERFACES.get(self.name, _Interface({})), deepcopy(dict(self.options))
        own = options.setdefault(known.nested, {}) if known.nested else options
        if self.name == "SCIPY" and not program.indivisible:
            own.setdefault("method", "highs")
        elif "eps" not in options:
            own.update(
                {key: value for key, value in known.exact.items() if key not in own | options}
            )
        if known.time_limit and math.isfinite(left := seconds_left()):
            own[known.time_limit] = min(own.get(known.time_limit) or math.inf, left)
        return options

    def _gap(self, raw: Any) -> float | None:
        read = _INTERFACES.get(self.name, _Interface({})).gap
        try:
            gap = None if read is None else float(read(raw))
        except Exception:
            # Each solver has its own exception for a bound that it does not have.
            return None
        return gap if gap is not None and math.isfinite(gap) else None

    def _proves_optimality(self, status: str) -> bool:
        """A solver that is not listed may stop at a gap, unless its user has set that to zero."""
        closed = self.name in _INTERFACES or any("gap" in name.lower() for name in self.options)
        return status == cp.OPTIMAL and closed and not allows_a_gap(self.options)


def _problem(program: Program) -> tuple[Any, Any]:
    whole = np.flatnonzero(program.kind == INTEGER)
    x = cp.Variable(len(program.cost), integer=(whole,) if len(whole) else False)
    objective = program.cost @ x + program.offset
    if program.quadratic:
        curved = np.unique(program.hessian.row)
        square = program.hessian.rows(curved).columns(curved).to_scipy()
        if square.nnz == len(curved):
            objective += cp.sum_squares(cp.multiply(np.sqrt(square.diagonal() / 2), x[curved]))
        else:
            objective += cp.quad_form(x[curved], cp.psd_wrap(square.toarray() / 2))
    constraints = [] if program.cones is None else list(_conic(program.cones, x))
    sides = [(x, program.lower, program.upper)]
    if len(program.row_lower):
        sides.append((program.rows.to_scipy() @ x, program.row_lower, program.row_upper))
    for amounts, lower, upper in sides:
        fixed = lower == upper
        if len(at := np.flatnonzero(fixed)):
            constraints.append(amounts[at] == upper[at])
        if len(at := np.flatnonzero(np.isfinite(upper) & ~fixed)):
            constraints.append(amounts[at] <= upper[at])
        if len(at := np.flatnonzero(np.isfinite(lower) & ~fixed)):
            constraints.append(amounts[at] >= lower[at])
    # Some solvers take no problem without a constraint.
    return x, cp.Problem(cp.Minimize(objective), constraints or [0 * x[0] <= 1])


def _conic(cones: Cones, x: Any) -> Iterator[Any]:
    matrix = cones.matrix.to_scipy().tocsr()

    def entries(rows: Any) -> Any:
        flat = matrix[rows.ravel()] @ x + cones.offset[rows.ravel()]
        return cp.reshape(flat, rows.shape, order="C")

    for group in cones.groups:
        rows = group.rows.T
        if group.kind == "second-order":
            yield cp.SOC(entries(rows[0]), entries(rows[1:]))
        elif group.kind == "exponential":
            yield cp.ExpCone(*map(entries, rows))
        elif group.kind == "semidefinite":
            entry, factor = group.unpacking()
            yield from (cp.multiply(factor, entries(each[entry])) >> 0 for each in group.rows)
        elif len(rows) == 3:
            # CVXPY 1.7 takes a single cone only as scalars.
            arguments = [entries(row)[0] if len(row) == 1 else entries(row) for row in rows]
            yield cp.PowCone3D(*arguments, group.powers[:, 0].squeeze())
        else:
            yield cp.PowConeND(entries(rows[:-1]), entries(rows[-1]), group.powers.T)
