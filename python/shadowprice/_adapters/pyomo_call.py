"""One call of a solver through Pyomo, whose interfaces differ, and what it proves."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from .._deadline import seconds_left
from .._errors import AgentError
from .._programs.engine import allows_a_gap

_Condition = pyo.TerminationCondition
_OPTIMAL = (_Condition.optimal, _Condition.locallyOptimal, _Condition.globallyOptimal)
_LIMITS = (
    _Condition.maxTimeLimit,
    _Condition.maxIterations,
    _Condition.maxEvaluations,
    _Condition.feasible,
)
_NO_PLAN = (_Condition.infeasible, _Condition.infeasibleOrUnbounded, _Condition.unbounded)
# These run other solvers. They take their options as keywords, and load their plan themselves.
_META_SOLVERS = re.compile("gdpopt|mindtpy")
# These find a global optimum of a model that is not convex.
_GLOBAL = re.compile(r"baron|couenne|gurobi|maingo|scip(?!y)|\.gloa|\.goa")
# These have no gap unless they are given one.
_GAPLESS = re.compile(r"cbc|glpk|scip(?!y)|bonmin|couenne")
_DEFAULTS: Mapping[str, Mapping[str, float]] = {
    # Their usual gaps would leave the coordinator's own target out of reach.
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0},
    "gurobi": {"MIPGap": 0.0},
    # In this process, a long log fills the pipe that Pyomo reads it from, and both then wait.
    "scip_": {"display/verblevel": 0},
}
# Some of Pyomo's interfaces to these ignore its `timelimit`, or let this option override it.
_TIME_LIMITS = {"highs": "time_limit", "gurobi": "TimeLimit"}
# Solvers report this much for a bound that they do not have.
_NO_BOUND = 1e20


@dataclass(frozen=True)
class Ending:
    """`loaded` says that the block's variables hold the solver's point."""

    status: str
    loaded: bool
    optimal: bool
    infeasible: bool
    stopped: bool
    bound: float | None


@dataclass(frozen=True, eq=False)
class Solver:
    name: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not pyo.SolverFactory(self.name).available(exception_flag=False):
            raise ValueError(
                f"Pyomo cannot find the solver {self.name!r}: install it, or leave out `solver` to "
                "use HiGHS"
            )

    @property
    def is_global(self) -> bool:
        return _GLOBAL.search(self.name) is not None

    def integer_floor(self, ending: Ending, value: float) -> float | None:
        """The lower bound proved by a MIP solve that found `value`; `None` if it is unknown."""
        if ending.optimal and not allows_a_gap(self.options):
            closed = _GAPLESS.search(self.name) or any("gap" in o.lower() for o in self.options)
            return value if ending.bound is None and closed else ending.bound
        # Pyomo picks CBC's bound from its log, where it can be rounded up or be a heuristic's.
        return None if "cbc" in self.name else ending.bound

    def run(self, block: Any) -> Ending:
        try:
            results, loaded = self._results(block)
        except Exception as error:
            raise AgentError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        ending, bound = results.solver.termination_condition, results.problem.lower_bound
        limited = ending in _LIMITS or results.solver.status == pyo.SolverStatus.aborted
        return Ending(
            str(ending),
            loaded and (limited or ending in _OPTIMAL),
            optimal=ending in _OPTIMAL,
            infeasible=ending in (_Condition.infeasible, _Condition.infeasibleOrUnbounded),
            stopped=limited and bool(self.options),
            bound=float(bound)
            if isinstance(bound, int | float) and abs(bound) < _NO_BOUND
            else None,
        )

    def _results(self, block: Any) -> tuple[Any, bool]:
        solver, left = pyo.SolverFactory(self.name), seconds_left()
        # Some solvers take only whole seconds.
        seconds = math.ceil(left) if math.isfinite(left) else None
        if _META_SOLVERS.match(self.name):
            limit = {} if seconds is None else {"time_limit": seconds}
            results = solver.solve(block, **{**limit, **self.options})
            return results, math.isfinite(results.problem.upper_bound or 0.0)

        given = {name.lower() for name in self.options}
        usual = next((each for name, each in _DEFAULTS.items() if name in self.name), {})
        options: dict[str, Any] = {
            name: value for name, value in usual.items() if name.lower() not in given
        }
        if "cbc" in self.name and list(block.component_objects(pyo.SOSConstraint)):
            # CBC 2.10's preprocessing aborts on ordered sets, or returns a plan that breaks a row.
            options["preprocess"] = "off"
        limit = {} if seconds is None else {"timelimit": seconds}
        if isinstance(solver, PersistentSolver):
            solver.set_instance(block)
        options.update(self.options)
        for name, option in _TIME_LIMITS.items() if seconds is not None else ():
            if name in self.name:
                options[option] = min(float(options.get(option, left)), left)
        results = solver.solve(block, load_solutions=False, options=options, **limit)
        loaded = len(results.solution) > 0 and results.solver.termination_condition not in _NO_PLAN
        if loaded:
            # Pyomo would log a warning for each early stop, which the bound accounts for.
            status, results.solver.status = results.solver.status, pyo.SolverStatus.ok
            block.solutions.load_from(results)
            results.solver.status = status
        return results, loaded
