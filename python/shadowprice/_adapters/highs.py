"""The adapter for `highspy` models and for LP and MPS files."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import highspy
from highspy.highs import highs_linear_expression, highs_var

from .._agent import Agent
from .._endpoint import File
from .._programs import highs_io
from .checks import Reading
from .columns import Columns
from .linear import Linear, LinearUsage, linear_agent
from .usage import is_number, read_usage


def from_highs(
    model: highspy.Highs | File, usage: Mapping[str, Any], **options: bool | int | float | str
) -> Agent:
    """Makes an agent of a linear, mixed-integer or convex quadratic model, which is copied.

    Its plans map variable names to values. An unnamed variable is `c` and its position.

    Args:
        model: A `highspy.Highs`, or the path of an LP or MPS file.
        usage: By resource: a variable, a linear expression, a number, or a mapping from variable
            names to coefficients. For a group, a list or an array of those.
        options: HiGHS options such as `time_limit`, on top of those that the model has.
    """
    if not isinstance(model, highspy.Highs | str | PathLike):
        raise TypeError(
            f"the model must be a highspy.Highs or a file's path, not a {type(model).__name__}"
        )
    highs = model if isinstance(model, highspy.Highs) else highs_io.read(model)
    if model is highs:
        _require_one_objective(highs)
    extracted = highs_io.extract(highs)
    program, options = extracted.program, {**highs_io.changed_options(highs), **options}
    position = {name: at for at, name in enumerate(program.names)}

    def is_amount(given: Any) -> bool:
        if isinstance(given, Mapping):
            return all(isinstance(key, str) for key in given)
        return isinstance(given, highs_var | highs_linear_expression) or is_number(given)

    def linear(resource: str, amount: Any) -> Linear:
        if is_number(amount):
            return (), float(amount)
        if isinstance(amount, Mapping):
            for name, value in amount.items():
                if name not in position:
                    raise ValueError(f"the usage of {resource!r} names no variable: {name!r}")
                if not is_number(value):
                    raise TypeError(f"the usage of {resource!r} needs a number for {name!r}")
            return [(position[name], value) for name, value in amount.items()], 0.0
        expression = highs_linear_expression(amount)
        if expression.bounds is not None:
            raise ValueError(f"the usage of {resource!r} is a constraint, not an expression")
        # Only a lone variable remembers its model.
        foreign = isinstance(amount, highs_var) and model is highs and not _owns(highs, amount)
        if foreign or max(expression.idxs, default=0) >= len(position):
            raise ValueError(f"the usage of {resource!r} has a variable of another model")
        return zip(expression.idxs, expression.vals, strict=True), expression.constant or 0.0

    used = LinearUsage.of(read_usage(usage, is_amount), linear, len(position))
    if options.get("solve_relaxation"):
        extracted = replace(extracted, program=program.relaxed())
    return linear_agent(program, used, options, _Model(extracted, used))


def _require_one_objective(highs: highspy.Highs) -> None:
    if not hasattr(highs, "getNumLinearObjectives"):
        raise ImportError("from_highs needs highspy 1.12 or later to see a model's objectives")
    if highs.getNumLinearObjectives():
        raise ValueError(
            "the model has objectives from addLinearObjective, which cannot be priced: state one "
            "objective with setObjective, and call clearLinearObjectives"
        )


def _owns(highs: highspy.Highs, variable: Any) -> bool:
    try:
        return bool(variable.highs == highs)
    except ReferenceError:
        return False


class _Model:
    """A HiGHS model is its arrays, so it is evaluated from them, as they were given."""

    def __init__(self, extracted: highs_io.Extracted, usage: LinearUsage) -> None:
        program = extracted.program
        self._program, self._row_names, self._usage = program, extracted.row_names, usage
        self._columns = Columns(program.names, program.lower, program.upper, program.kind)
        self.integers = self._columns.integers

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        x = self._columns.values(plan)
        cost, rows = self._program.value(x), self._program.row_excess(x)
        usage = self._usage.matrix @ x + self._usage.constant
        return self._columns.reading(
            x, whole, cost, usage, rows, lambda at: f"the row {self._row_names[at]}"
        )

    def load(self, plan: Mapping[str, Any] | None) -> None:
        """The agent has a copy, and the user's `Highs` keeps whatever solution it had."""
