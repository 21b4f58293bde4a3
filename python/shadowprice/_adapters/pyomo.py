"""The adapter for Pyomo models."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from .._agent import Agent
from .pyomo_model import Model


def from_pyomo(
    model: Any, usage: Mapping[str, Any], solver: str | None = None, **options: Any
) -> Agent:
    """Makes an agent of a concrete Pyomo model with one active objective. The model is copied.

    Its plans map variable names, such as `x[1]`, to values.

    Args:
        model: The model.
        usage: By resource, an expression; for a group, a list of them or an indexed component.
        solver: A name for Pyomo's `SolverFactory`. By default HiGHS is called directly, which
            needs linear constraints and usage, and a linear or convex quadratic objective.
        options: Options of that solver, such as HiGHS's `time_limit`.
    """
    if not model.is_constructed():
        raise ValueError("the model is abstract: pass the result of its create_instance()")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(f"the model needs one active objective, and has {len(objectives)}")
    cost = objectives[0].expr if objectives[0].is_minimizing() else -objectives[0].expr
    groups = {name: _members(given) for name, given in usage.items()}
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))

    amounts = [amount for group in groups.values() for amount in group]
    variables = {
        id(variable): variable
        for expression in (cost, *amounts, *(constraint.expr for constraint in constraints))
        for variable in identify_variables(expression)
    }
    for variable in variables.values():
        if variable.model() is not model.model():
            raise ValueError(f"{variable.name} is a variable of another model")
    parts = Model(model, cost, groups, constraints, list(variables.values()))
    if solver is None:
        from .pyomo_highs import highs_agent

        return highs_agent(parts, options)
    from .pyomo_solver import solver_agent

    return solver_agent(parts, solver, options)


def _members(usage: Any) -> list[Any]:
    if hasattr(usage, "is_indexed"):
        return list(usage.values()) if usage.is_indexed() else [usage]
    return list(usage) if isinstance(usage, Iterable) else [usage]
