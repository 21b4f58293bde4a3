"""A Pyomo model answered by any solver that Pyomo can call."""

import copy
import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from .._agent import Agent, Offer, Vector
from .._errors import AgentError
from .common import (
    INFEASIBLE,
    NO_BOUND,
    UNBOUNDED,
    adapt,
    fingerprint,
    objective_scale,
    proven_bound,
)
from .pyomo_model import Model

# Pyomo's solver interfaces share temporary files and the process's output streams.
_PYOMO = threading.Lock()
# Prices above this are scaled down, with the cost: solvers take far larger ones for infinite.
_LARGEST_PRICE = 1e9


def solver_agent(original: Model, solver: str, options: Mapping[str, Any]) -> Agent:
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        raise ValueError(f"Pyomo cannot find the solver {solver!r}")
    # One deep copy of everything, so that the copied expressions refer to the copied variables.
    model = copy.deepcopy(original)
    amounts = [amount for group in model.usage.values() for amount in group]
    free = [variable for variable in model.variables if not variable.fixed]
    initial = [variable.value for variable in free]
    indivisible = not all(variable.is_continuous() for variable in free)

    for objective in model.block.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    added = pyo.Block()
    model.block.add_component(unique_component_name(model.block, "shadowprice"), added)
    added.weight = pyo.Param(mutable=True, initialize=1.0)
    added.price = pyo.Param(range(len(amounts)), mutable=True, initialize=0.0)
    payment = sum(added.price[at] * amount for at, amount in enumerate(amounts))
    added.objective = pyo.Objective(expr=added.weight * model.cost + payment)

    def respond(prices: Vector) -> Offer:
        scale = objective_scale(max(1.0, np.abs(prices).max()), 0.0, _LARGEST_PRICE)
        with _PYOMO:
            added.weight.value = scale
            added.price.store_values(dict(enumerate((scale * prices).tolist())))
            # The same start every time makes the answer depend on the prices alone.
            for variable, value in zip(free, initial, strict=True):
                variable.set_value(value, skip_validation=True)
            lower = _solve(model.block, solver, options, indivisible)
            for variable in free:
                if variable.value is None:
                    variable.set_value(_nearest_zero(variable), skip_validation=True)
            cost = float(pyo.value(model.cost))
            usage = np.array([pyo.value(amount) for amount in amounts], dtype=np.float64)
            plan = {variable.name: variable.value for variable in model.variables}
        shortfall = 0.0 if lower is None else cost + float(prices @ usage) - lower / scale
        return Offer(cost, usage, plan, bound=proven_bound(cost, usage, prices, shortfall))

    sizes = {name: len(group) for name, group in model.usage.items()}
    return adapt(respond, sizes, indivisible, _fingerprint(model, amounts))


def _solve(block: Any, solver: str, options: Mapping[str, Any], indivisible: bool) -> float | None:
    """Loads the solver's plan into the block. Returns its proven bound, or `None` if exact."""
    results = pyo.SolverFactory(solver).solve(block, load_solutions=False, options=dict(options))
    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    if ending == endings.infeasible:
        raise AgentError(INFEASIBLE)
    if ending in (endings.unbounded, endings.infeasibleOrUnbounded):
        doubt = "" if ending == endings.unbounded else " (or else infeasible)"
        raise AgentError(UNBOUNDED.format(why=f"Pyomo gets no ray from {solver}{doubt}"))
    lower = results.problem.lower_bound
    proven = indivisible and isinstance(lower, int | float) and math.isfinite(lower)
    if not (pyo.check_optimal_termination(results) or (proven and len(results.solution) > 0)):
        raise AgentError(NO_BOUND.format(solver=solver, why=ending))
    # Pyomo would log a warning for each early stop, which the bound already accounts for.
    results.solver.status = pyo.SolverStatus.ok
    block.solutions.load_from(results)
    return float(lower) if proven else None


def _nearest_zero(variable: Any) -> float:
    """For a variable that the solver never saw, as its coefficients are all zero."""
    lower, upper = variable.bounds
    return float(
        min(max(0, -math.inf if lower is None else lower), math.inf if upper is None else upper)
    )


def _fingerprint(model: Model, amounts: list[Any]) -> str:
    expressions = (model.cost, *amounts, *(constraint.expr for constraint in model.constraints))
    variables = [(v.name, v.bounds, str(v.domain), v.fixed and v.value) for v in model.variables]
    values = [pyo.value(p, exception=False) for p in model.block.component_data_objects(pyo.Param)]
    return fingerprint([*map(str, expressions), variables, values, list(model.usage)])
