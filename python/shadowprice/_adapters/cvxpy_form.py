"""A CVXPY problem at given parameter values, in the form that its solver takes.

Going through this form, and not `Problem.solve`, lets the objective be scaled, shows bounds and
rays that CVXPY does not pass on, and lets threads solve at the same time.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from .._agent import Vector

# An interior-point solver leaves noise of about this size where a direction should be zero.
_NOISE = 1e-8
# The share of the objective's terms that a residual may account for. The slowest common runaway,
# −log x, leaves 1/log x, which is 0.03 where Clarabel stops.
_RUNAWAY = 1e-2


@dataclass(frozen=True, eq=False)
class Solved:
    """`shortfall` is how much better a plan might be; `None` if the solver proves nothing.

    A `runaway` solution is reported as optimal but is not.
    """

    solution: Any
    shortfall: float | None
    runaway: bool

    @property
    def status(self) -> str:
        return str(self.solution.status)


class Form:
    """Minimize `linear`·x + ½ x·P·x over the problem's constraints."""

    def __init__(self, problem: Any, solver: str) -> None:
        self._data, self._chain, self._inverse = problem.get_problem_data(solver, solver_opts={})
        self._key = "c" if "c" in self._data else "q"
        self._quadratic = self._data.get("P")
        self.linear: Vector = self._data[self._key]
        entries = () if self._quadratic is None else self._quadratic.data
        self.curvature = float(np.abs(entries).max(initial=0))

    def numbers(self) -> Iterator[object]:
        """Everything that defines the problem."""
        yield float(np.sum(self._inverse[-1]["offset"]))
        for _, value in sorted(self._data.items()):
            if sparse.issparse(value):
                yield from (value.data, value.tocoo().row, value.tocoo().col)
            elif isinstance(value, np.ndarray | list):
                yield value

    def solve(self, linear: Vector, scale: float, options: Mapping[str, Any]) -> Solved:
        """Solves with `linear` in place of our own, and the objective multiplied by `scale`.

        There is no warm start, so that a restarted agent finds the same plans again.
        """
        data = {**self._data, self._key: scale * linear}
        if self._quadratic is not None:
            data["P"] = scale * self._quadratic
        solver = self._chain.solver
        raw = solver.solve_via_data(data, False, False, dict(options), {})
        solution = solver.invert(raw, self._inverse[-1])
        shortfall = _shortfall(solver.name(), solution.status, raw)
        runaway = shortfall is not None and solver.name() == cp.CLARABEL and _runaway(data, raw)
        return Solved(solution, None if shortfall is None else shortfall / scale, runaway)

    def values(self, solved: Solved, shift: Vector | float = 0.0) -> Mapping[int, Any]:
        """The value of each of the problem's variables, by id, at the solution plus `shift`."""
        solution = copy(solved.solution)
        solution.primal_vars = {key: np.add(x, shift) for key, x in solution.primal_vars.items()}
        steps = list(zip(self._chain.reductions, self._inverse, strict=True))[:-1]
        for reduction, inverse in reversed(steps):
            solution = reduction.invert(solution, inverse)
        return dict(solution.primal_vars)

    def direction(self, linear: Vector) -> Vector | None:
        """The steepest direction, within the unit box, that never leaves the constraints.

        Only for Clarabel's form. Its own proof of unboundedness is a direction that barely pays,
        from which the coordinator would learn next to nothing.
        """
        count, identity = len(linear), sparse.identity(len(linear))
        blocks = [self._data["A"], identity, -identity]
        cones = [*dims_to_solver_cones(self._data["dims"]), clarabel.NonnegativeConeT(2 * count)]
        limits = [np.zeros(len(self._data["b"])), np.ones(2 * count)]
        if self.curvature > 0:
            blocks.append(self._quadratic / self.curvature)
            cones.append(clarabel.ZeroConeT(count))
            limits.append(np.zeros(count))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _NOISE / 1000
        flat, rows = sparse.csc_matrix((count, count)), sparse.vstack(blocks, format="csc")
        found = clarabel.DefaultSolver(
            flat, linear, rows, np.concatenate(limits), cones, settings
        ).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            return None
        direction = np.where(np.abs(found.x) > _NOISE, found.x, 0.0)
        return direction if linear @ direction < 0 else None


def _runaway(data: Mapping[str, Any], raw: Any) -> bool:
    """Whether Clarabel stopped only because its plan grew huge, as it does on −log x.

    It measures residuals against the size of the plan, so there it reports success.
    """
    x = np.array(raw.x)
    curved = data["P"] @ x if "P" in data else np.zeros_like(x)
    residual = data["c"] + curved + data["A"].T @ np.array(raw.z)
    terms = (np.abs(data["c"]) + np.abs(curved)) @ np.abs(x)
    return bool(np.abs(residual) @ np.abs(x) > _RUNAWAY * (1 + terms))


def _shortfall(solver: str, status: str, raw: Any) -> float | None:
    if status not in cp.settings.SOLUTION_PRESENT:
        return None
    if solver == cp.HIGHS and raw["info"].mip_node_count >= 0:
        return float(raw["info"].objective_function_value - raw["info"].mip_dual_bound)
    if solver == cp.SCIPY and raw.get("mip_dual_bound") is not None and raw.get("mip_node_count"):
        return float(raw["fun"] - raw["mip_dual_bound"])
    if solver == cp.CLARABEL and status == cp.OPTIMAL_INACCURATE:
        return float(abs(raw.obj_val - raw.obj_val_dual))
    return 0.0 if status == cp.OPTIMAL else None
