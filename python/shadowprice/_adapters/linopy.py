"""The adapter for linopy models.

The program comes from the matrices that linopy hands to solvers. Plans are checked against the
model's labelled arrays, so a fault in reading either one shows.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import linopy
import numpy as np

from .._agent import Agent
from .._programs.matrix import Matrix
from .._programs.program import Program
from .linear import Linear, LinearUsage, linear_agent
from .linopy_model import Model, Terms


def from_linopy(model: Any, usage: Mapping[str, Any], **options: bool | int | float | str) -> Agent:
    """Makes an agent of a linopy model, which is copied and solved by HiGHS.

    Its plans map names such as `kw[north, 3]` to values. A run leaves its plan in the `solution`
    of the model's variables.

    Args:
        model: A `linopy.Model` with a linear or convex quadratic objective.
        usage: By resource: a variable, a linear expression or a number. For a group, a variable
            or expression with dimensions, read in their order; or a list.
        options: HiGHS options, such as `time_limit`.
    """
    if not isinstance(model, linopy.Model):
        raise TypeError(f"the model must be a linopy Model, not a {type(model).__name__}")
    copy = Model(model, usage, relaxed=bool(options.get("solve_relaxation")))
    used = LinearUsage.of(copy.usage, _linear, len(copy.columns.names))
    return linear_agent(_program(model, copy), used, options, copy)


def _linear(resource: str, amount: Any) -> Linear:
    return Terms.linear(amount)


def _program(model: Any, copy: Model) -> Program:
    matrices, columns, count = model.matrices, copy.columns, len(copy.columns.names)
    # The matrices are in the units that the model's `scaling` chose for its solver.
    units = matrices.var_scaling
    cost_scale = (-1.0 if model.sense == "max" else 1.0) / model.objective.scaling
    rows = _matrix(matrices.A, (0, count))
    hessian = _matrix(matrices.Q, (count, count)).scaled(units, units)
    return Program(
        names=columns.names,
        cost=cost_scale * units * matrices.c,
        offset=0.0,
        hessian=replace(hessian, value=cost_scale * hessian.value).merged(),
        lower=columns.lower,
        upper=columns.upper,
        kind=columns.kind,
        rows=rows.scaled(np.ones(rows.shape[0]), units).merged(),
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
    )


def _matrix(sparse: Any, otherwise: tuple[int, int]) -> Matrix:
    """linopy gives `None` for a matrix without entries, whose shape is then `otherwise`."""
    return Matrix.of(otherwise) if sparse is None else Matrix.of_scipy(sparse)
