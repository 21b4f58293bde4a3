"""The adapter for CVXPY problems."""

import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from .._agent import Agent, Offer, Vector
from .._errors import AgentError
from .common import (
    HIGHS_DEFAULTS,
    INFEASIBLE,
    NO_BOUND,
    NO_DIRECTION,
    RAY_GAIN,
    TILTS,
    UNBOUNDED,
    adapt,
    fingerprint,
    objective_scale,
    pays,
    proven_bound,
)
from .cvxpy_form import Form, Solved

# Values live in CVXPY's variables and parameters, which agents in other threads may share.
_CVXPY = threading.RLock()
# Clarabel scales an objective down by at most this much by itself.
_LARGEST_COST = 1e4
# A step long enough that rounding in the point it starts from does not show in its direction.
_FAR = 2.0**30
# Has Clarabel call a problem unbounded only on a proof that holds to the last digit.
_SURE = {"tol_infeas_rel": 1e-16}


def from_cvxpy(
    problem: Any, usage: Mapping[str, Any], solver: str | None = None, **options: Any
) -> Agent:
    """Makes an agent of a CVXPY problem. Prices are parameters, so it is compiled once.

    Its plans map each variable's `name()` to its value. Solving overwrites `Variable.value`.

    Args:
        problem: A convex or mixed-integer problem that minimizes or maximizes.
        usage: By resource, a scalar expression; for a group, a vector or a list. It is affine, or
            convex on a `<=` resource, or concave on a `>=` resource.
        solver: By default Clarabel, or HiGHS for a problem with integer variables.
        options: Options of that solver.
    """
    with _CVXPY:
        priced = _Priced(problem, usage, solver, options)
        sizes = {name: amount.size for name, amount in priced.usage.items()}
        return adapt(priced.respond, sizes, priced.indivisible, fingerprint(priced.data()))


class _Priced:
    def __init__(
        self, problem: Any, usage: Mapping[str, Any], solver: str | None, options: dict[str, Any]
    ) -> None:
        if not problem.is_dcp():
            raise ValueError("the problem does not follow CVXPY's rules of convexity (DCP)")
        objective = problem.objective
        self.cost = -objective.expr if isinstance(objective, cp.Maximize) else objective.expr
        self.usage = {name: _vector(name, given) for name, given in usage.items()}
        self.prices = {name: _price(name, amount) for name, amount in self.usage.items()}
        payment = sum(self.prices[name] @ amount for name, amount in self.usage.items())
        priced = cp.Minimize(self.cost + payment)
        whole = cp.Problem(priced, problem.constraints)
        self.indivisible = bool(whole.is_mixed_integer())
        self.variables = {variable.name(): variable for variable in whole.variables()}
        if len(self.variables) < len(whole.variables()):
            raise ValueError("two variables have the same name, so plans could not tell them apart")
        self.solver = (solver or (cp.HIGHS if self.indivisible else cp.CLARABEL)).upper()
        if self.solver == cp.HIGHS:
            options = {**HIGHS_DEFAULTS, **options}
        self.options, self.problem = options, whole
        # A problem keeps only its latest compilation, so the search for rays has its own.
        self.for_rays = cp.Problem(priced, problem.constraints)
        self.free = np.zeros(sum(amount.size for amount in self.usage.values()))
        self.largest_cost = np.abs(self._form(whole, self.solver, self.free).linear).max()

    def data(self) -> Iterator[object]:
        """Numbers that change whenever the model does."""
        yield [(name, amount.size) for name, amount in self.usage.items()]
        signs = [np.full(p.size, -1.0 if p.is_nonpos() else 1.0) for p in self.prices.values()]
        # Irrational prices, so that a change in one usage is not hidden by another.
        spread = np.concatenate(signs) * np.log(np.arange(len(self.free)) + np.pi)
        for prices in (self.free, spread):
            yield from self._form(self.problem, self.solver, prices).numbers()

    def respond(self, prices: Vector) -> Offer:
        form = self._form(self.problem, self.solver, prices)
        answer = self._solve(form, form.linear, prices, self.options)
        if answer is not None:
            return answer
        if self.indivisible or not all(amount.is_affine() for amount in self.usage.values()):
            self._feasible(form, self.options)
            why = "it has integer variables" if self.indivisible else "its usage is not affine"
            raise AgentError(UNBOUNDED.format(why=f"CVXPY gives no ray as {why}"))
        return self._ray(prices)

    def _form(self, problem: Any, solver: str, prices: Vector) -> Form:
        with _CVXPY:
            self._set(prices)
            return Form(problem, solver)

    def _scale(self, form: Form) -> float:
        largest = max(self.largest_cost, np.abs(form.linear).max())
        return objective_scale(largest, form.curvature, _LARGEST_COST)

    def _solve(
        self, form: Form, linear: Vector, prices: Vector, options: Mapping[str, Any]
    ) -> Offer | None:
        """`None` if the problem is unbounded or infeasible."""
        solved = form.solve(linear, self._scale(form), options)
        if solved.status in cp.settings.INF_OR_UNB:
            return None
        if solved.runaway:
            raise AgentError(NO_DIRECTION.format(solver="Clarabel"))
        if solved.shortfall is None or not math.isfinite(solved.shortfall):
            raise AgentError(NO_BOUND.format(solver=self.solver, why=solved.status))
        cost, usage, plan = self._evaluate(form.values(solved))
        return Offer(cost, usage, plan, bound=proven_bound(cost, usage, prices, solved.shortfall))

    def _feasible(self, form: Form, options: Mapping[str, Any]) -> Solved:
        solved = form.solve(np.zeros_like(form.linear), 1.0, options)
        if solved.status not in cp.settings.SOLUTION_PRESENT:
            raise AgentError(INFEASIBLE)
        return solved

    def _ray(self, prices: Vector) -> Offer:
        unpriced = self._form(self.for_rays, cp.CLARABEL, self.free).linear
        form = self._form(self.for_rays, cp.CLARABEL, prices)
        point = self._feasible(form, {})
        tilted, terms = form.linear, np.abs(unpriced) + np.abs(form.linear - unpriced)
        for _ in range(TILTS):
            direction = form.direction(tilted / terms.max())
            if direction is None:
                # Then the optimum is only very far away, which Clarabel takes for unbounded.
                if answer := self._solve(form, tilted, prices, _SURE):
                    return answer
                break
            if pays(direction, form.linear, terms):
                # CVXPY clips values to their variables' bounds, so compare two feasible points.
                _, usage, plan = self._evaluate(form.values(point))
                _, far_usage, far_plan = self._evaluate(form.values(point, _FAR * direction))
                step = {name: (far_plan[name] - plan[name]) / _FAR for name in plan}
                cost = float(unpriced @ direction)
                return Offer(cost, (far_usage - usage) / _FAR, step, ray=True)
            tilted = tilted + 2 * RAY_GAIN * terms * np.sign(direction)
            if answer := self._solve(form, tilted, prices, {}):
                return answer
        raise AgentError(NO_DIRECTION.format(solver="Clarabel"))

    def _set(self, prices: Vector) -> None:
        start = 0
        for name, parameter in self.prices.items():
            values = prices[start : start + parameter.size]
            if (parameter.is_nonneg() and values.min() < 0) or (
                parameter.is_nonpos() and values.max() > 0
            ):
                raise AgentError(
                    f"the usage of {name!r} is not affine, so it must be convex on a `<=` "
                    "resource or concave on a `>=` one"
                )
            parameter.value = values
            start += parameter.size

    def _evaluate(self, values: Mapping[int, Any]) -> tuple[float, Vector, dict[str, Any]]:
        with _CVXPY:
            for variable in self.variables.values():
                value = values[variable.id]
                whole = any(variable.attributes[kind] is True for kind in ("integer", "boolean"))
                variable.save_value(np.round(value) if whole else value)
            usage = [np.ravel(amount.value) for amount in self.usage.values()]
            plan = {name: np.array(variable.value) for name, variable in self.variables.items()}
            return np.asarray(self.cost.value).item(), np.concatenate(usage), plan


def _vector(name: str, usage: Any) -> Any:
    amount = cp.hstack(usage) if isinstance(usage, list | tuple) else usage
    amount = amount if isinstance(amount, cp.Expression) else cp.Constant(amount)
    if sum(length > 1 for length in amount.shape) > 1:
        raise ValueError(f"the usage of {name!r} has shape {amount.shape}: make it a vector")
    return cp.reshape(amount, (amount.size,), order="C")


def _price(name: str, amount: Any) -> Any:
    """A parameter with the sign under which price · usage is convex."""
    if amount.is_affine():
        return cp.Parameter(amount.size)
    if amount.is_convex():
        return cp.Parameter(amount.size, nonneg=True)
    if amount.is_concave():
        return cp.Parameter(amount.size, nonpos=True)
    raise ValueError(f"the usage of {name!r} is neither convex nor concave by CVXPY's rules")
