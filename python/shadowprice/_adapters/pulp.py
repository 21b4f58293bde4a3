"""The adapter for PuLP models."""

import copy
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pulp

from .._agent import Agent, Vector
from .._names import distinct
from .._programs.matrix import Matrix
from .._programs.program import CONTINUOUS, INTEGER, Program
from .checks import Reading
from .columns import Columns
from .linear import Linear, LinearUsage, linear_agent
from .usage import is_number, read_usage

_KINDS = {pulp.LpContinuous: CONTINUOUS, pulp.LpInteger: INTEGER}


def from_pulp(problem: Any, usage: Mapping[str, Any], **options: bool | int | float | str) -> Agent:
    """Makes an agent of a PuLP problem, which is copied and solved by HiGHS.

    Its plans map variable names to values. A run leaves its plan in each variable's `varValue`.

    Args:
        problem: An `LpProblem`.
        usage: By resource: a variable, an expression or a number. For a group, a list of those.
        options: HiGHS options, such as `time_limit`.
    """
    model = _Model(problem, usage, relaxed=bool(options.get("solve_relaxation")))
    used = LinearUsage.of(model.usage, lambda _, amount: model.linear(amount), len(model.variables))
    return linear_agent(_program(model), used, options, model)


def _program(model: "_Model") -> Program:
    columns, count = model.columns, len(model.variables)
    terms, offset = model.linear(model.cost)
    cost = np.zeros(count)
    for column, value in terms:
        cost[column] = value
    rows = list(model.constraints.values())
    entries = ((at, *term) for at, row in enumerate(rows) for term in model.linear(row)[0])
    return Program(
        names=columns.names,
        cost=cost,
        offset=offset,
        hessian=Matrix.of((count, count)),
        lower=columns.lower,
        upper=columns.upper,
        kind=columns.kind,
        rows=Matrix.of((len(rows), count), entries).merged(),
        row_lower=_limits([row.getLb() for row in rows], -np.inf),
        row_upper=_limits([row.getUb() for row in rows], np.inf),
    )


def _limits(given: list[float | None], none: float) -> Vector:
    return np.array([none if each is None else each for each in given], dtype=np.float64)


class _Model:
    """A copy of a problem and its usage, which PuLP itself evaluates. `cost` is minimized."""

    def __init__(self, problem: Any, usage: Mapping[str, Any], relaxed: bool) -> None:
        _require_translatable(problem)
        given = {
            name: replace(group, members=[_expression(name, each) for each in group.members])
            for name, group in read_usage(usage, _is_amount).items()
        }
        cost = problem.sense * pulp.LpAffineExpression(problem.objective)
        amounts = [amount for group in given.values() for amount in group.members]
        found = [*problem.variables(), *(variable for each in amounts for variable in each)]
        self._originals = list({id(variable): variable for variable in found}.values())
        # A variable that was stated as a column refers back to its rows, and a deep copy of that
        # cycle fails.
        shallow = {id(variable): copy.copy(variable) for variable in self._originals}
        self.variables, self.cost, self.constraints, self.usage = copy.deepcopy(
            (self._originals, cost, _constraints(problem), given), shallow
        )
        self._position = {id(variable): at for at, variable in enumerate(self.variables)}
        kind = np.array([_kind(variable) for variable in self.variables], dtype=np.int64)
        columns = Columns(
            distinct(variable.name or "" for variable in self.variables),
            _limits([variable.lowBound for variable in self.variables], -np.inf),
            _limits([variable.upBound for variable in self.variables], np.inf),
            kind,
        )
        self.columns = columns.relaxed() if relaxed else columns
        self.integers = self.columns.integers
        self._lock = threading.Lock()

    def linear(self, expression: Any) -> Linear:
        terms = [(self._position[id(variable)], value) for variable, value in expression.items()]
        return terms, float(expression.constant)

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        x = self.columns.values(plan)
        with self._lock:
            for variable, value in zip(self.variables, x.tolist(), strict=True):
                variable.varValue = value
            usage = [each.value() for group in self.usage.values() for each in group.members]
            cost, rows = self.cost.value(), [_excess(row) for row in self.constraints.values()]

        def name(at: int) -> str:
            return f"the constraint {list(self.constraints)[at]}"

        return self.columns.reading(x, whole, cost, np.array(usage), np.array(rows), name)

    def load(self, plan: Mapping[str, Any] | None) -> None:
        for name, variable in zip(self.columns.names, self._originals, strict=True):
            variable.varValue = None if plan is None else plan[name]


def _require_translatable(problem: Any) -> None:
    if not isinstance(problem, pulp.LpProblem):
        raise TypeError(f"the model must be a PuLP LpProblem, not a {type(problem).__name__}")
    if problem.sense not in (pulp.LpMinimize, pulp.LpMaximize):
        raise ValueError(f"the sense is LpMinimize or LpMaximize, not {problem.sense!r}")
    for name in (*problem.sos1, *problem.sos2):
        raise ValueError(
            f"{name} is a special ordered set, which HiGHS cannot solve: state it with binary "
            "variables"
        )


def _constraints(problem: Any) -> dict[str, Any]:
    """PuLP is moving from a mapping of constraints to a method that lists them."""
    if not callable(problem.constraints):
        return dict(problem.constraints)
    rows = problem.constraints()
    names = distinct(row.name or f"number {at + 1}" for at, row in enumerate(rows))
    return dict(zip(names, rows, strict=True))


def _kind(variable: Any) -> int:
    if variable.cat not in _KINDS:
        raise ValueError(
            f"{variable.name} has the category {variable.cat!r}, which cannot be translated: "
            "create it as LpContinuous, LpInteger or LpBinary"
        )
    return _KINDS[variable.cat]


def _is_amount(given: Any) -> bool:
    kinds = (pulp.LpVariable, pulp.LpAffineExpression, pulp.LpConstraint)
    return isinstance(given, kinds) or is_number(given)


def _expression(resource: str, amount: Any) -> Any:
    if isinstance(amount, pulp.LpConstraint):
        raise ValueError(f"the usage of {resource!r} is a constraint, not an expression")
    return pulp.LpAffineExpression(float(amount) if is_number(amount) else amount)


def _excess(row: Any) -> float:
    value = float(row.value())
    return abs(value) if row.sense == pulp.LpConstraintEQ else max(0.0, -row.sense * value)
