"""A Pyomo model as a `Program`.

Pyomo's solver interfaces pass on no rays, and redirect the whole process's output while they run,
so threads would have to take turns. Calling HiGHS directly avoids both.
"""

from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from .._agent import Agent
from .._programs.highs_io import Options
from .._programs.matrix import Matrix
from .._programs.program import Program
from .linear import Linear, LinearUsage, linear_agent
from .pyomo_model import Model, limits

_BEYOND_HIGHS = "which HiGHS cannot solve: name a `solver` that can"


def highs_agent(model: Model, options: Options) -> Agent:
    program, usage = translated(model)
    if options.get("solve_relaxation"):
        model.relax()
    return linear_agent(program, usage, options, model)


def translated(model: Model) -> tuple[Program, LinearUsage]:
    """Its variables, constraints and objective; any ordered sets are left out."""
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
    row_lower, row_upper = limits([(row.lb, row.ub) for row in model.constraints])
    program = Program(
        names=model.names,
        cost=cost,
        offset=offset,
        hessian=Matrix.of((count, count), hessian).merged(),
        lower=model.lower,
        upper=model.upper,
        kind=model.kind,
        rows=Matrix.of((len(rows), count), entries).merged(),
        row_lower=row_lower - constants,
        row_upper=row_upper - constants,
    )

    usage = LinearUsage.of(
        model.usage, lambda name, amount: linear(f"the usage of {name!r}", amount), count
    )
    return program, usage
