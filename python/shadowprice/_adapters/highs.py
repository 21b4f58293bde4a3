"""The adapter for `highspy` models and for LP and MPS files."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import highspy
from highspy.highs import highs_linear_expression, highs_var

from .._agent import Agent, Vector
from .._endpoint import File
from . import highs_io
from .linear import Linear, linear_agent


def from_highs(
    model: highspy.Highs | File, usage: Mapping[str, Any], **options: bool | int | float | str
) -> Agent:
    """Makes an agent of a linear, mixed-integer or convex quadratic model, which is copied.

    Its plans map variable names to values. An unnamed variable is `c` and its position.

    Args:
        model: A `highspy.Highs`, or the path of an LP or MPS file.
        usage: By resource: a variable, a linear expression, a number, or a mapping from variable
            names to coefficients. For a group, a list of those.
        options: HiGHS options such as `time_limit`, on top of those that the model has.
    """
    highs = model if isinstance(model, highspy.Highs) else highs_io.read(model)
    program = highs_io.extract(highs).program
    if not program.names:
        raise ValueError("the model has no variables")
    position = {name: at for at, name in enumerate(program.names)}

    def linear(resource: str, amount: Any) -> Linear:
        if isinstance(amount, Real):
            return (), float(amount)
        if isinstance(amount, Mapping):
            for name in amount:
                if name not in position:
                    raise ValueError(f"the usage of {resource!r} names no variable: {name!r}")
            return [(position[name], value) for name, value in amount.items()], 0.0
        if not isinstance(amount, highs_var | highs_linear_expression):
            raise TypeError(f"the usage of {resource!r} is not a linear expression: {amount!r}")
        expression = highs_linear_expression(amount)
        if expression.bounds is not None:
            raise ValueError(f"the usage of {resource!r} is a constraint, not an expression")
        if max(expression.idxs, default=0) >= len(position):
            raise ValueError(f"the usage of {resource!r} has a variable of another model")
        return zip(expression.idxs, expression.vals, strict=True), expression.constant or 0.0

    def plan(values: Vector) -> dict[str, float]:
        return dict(zip(program.names, values.tolist(), strict=True))

    groups = {
        name: [linear(name, amount) for amount in (given if _is_group(given) else [given])]
        for name, given in usage.items()
    }
    return linear_agent(program, groups, {**highs_io.changed_options(highs), **options}, plan)


def _is_group(usage: Any) -> bool:
    return isinstance(usage, Iterable) and not isinstance(usage, Mapping | str)
