"""A Pyomo model as a `Program`.

Pyomo's solver interfaces pass on no rays, and redirect the whole process's output while they run,
so threads would have to take turns. Calling HiGHS directly avoids both.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn

from .._agent import Agent, Vector
from .highs_io import Options
from .linear import Linear, linear_agent
from .program import CONTINUOUS, INTEGER, Matrix, Program
from .pyomo_model import Model

_BEYOND_HIGHS = "which HiGHS cannot solve: name a `solver` that can"


def highs_agent(model: Model, options: Options) -> Agent:
    for kind in (pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction):
        for component in model.block.component_data_objects(kind, active=True):
            raise ValueError(f"{component.name} is a {kind.__name__}, {_BEYOND_HIGHS}")
    variables, count = model.variables, len(model.variables)
    position = {id(variable): at for at, variable in enumerate(variables)}

    def linear_part(form: Any) -> Linear:
        columns = (position[id(variable)] for variable in form.linear_vars)
        return list(zip(columns, form.linear_coefs, strict=True)), float(form.constant)

    def linear(what: str, expression: Any) -> Linear:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise ValueError(f"{what} is not linear, {_BEYOND_HIGHS}")
        return linear_part(form)

    objective = generate_standard_repn(model.cost)
    if objective.nonlinear_expr is not None:
        raise ValueError(f"the objective is neither linear nor quadratic, {_BEYOND_HIGHS}")
    terms, offset = linear_part(objective)
    cost = np.zeros(count)
    for column, value in terms:
        cost[column] += value
    hessian = [
        (position[id(first)], position[id(second)], value)
        for pair, value in zip(objective.quadratic_vars, objective.quadratic_coefs, strict=True)
        for first, second in (pair, pair[::-1])
    ]

    rows = [linear(f"the constraint {row.name}", row.body) for row in model.constraints]
    entries = ((at, column, value) for at, row in enumerate(rows) for column, value in row[0])
    constants = np.array([constant for _, constant in rows])
    row_lower, row_upper = _limits([(row.lb, row.ub) for row in model.constraints])
    lower, upper = _limits([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    names = tuple(variable.name for variable in variables)
    program = Program(
        names=names,
        cost=cost,
        offset=offset,
        hessian=Matrix.of((count, count), hessian),
        lower=lower,
        upper=upper,
        kind=np.array([_kind(variable) for variable in variables], dtype=np.int64),
        rows=Matrix.of((len(rows), count), entries),
        row_lower=row_lower - constants,
        row_upper=row_upper - constants,
    )

    def plan(values: Vector) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    usage = {
        name: [linear(f"the usage of {name!r}", amount) for amount in group]
        for name, group in model.usage.items()
    }
    return linear_agent(program, usage, options, plan)


def _limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Vector, Vector]:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)


def _kind(variable: Any) -> int:
    if variable.fixed or variable.is_continuous():
        return CONTINUOUS
    if variable.is_integer():
        return INTEGER
    raise ValueError(f"{variable.name} has a domain with gaps, {_BEYOND_HIGHS}")
