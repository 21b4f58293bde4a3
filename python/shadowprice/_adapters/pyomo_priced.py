"""Answering prices with a Pyomo model as it stands, through a named solver."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import PowExpression, UnaryFunctionExpression, is_fixed
from pyomo.repn import generate_standard_repn

from .._agent import Offer, Restriction, Vector
from .._errors import AgentError
from .._programs.box import Box, value_at
from .._programs.branching import best_whole
from .._programs.engine import RUNAWAY, InfeasibleError, Solved, no_plan, tolerated_error
from .._programs.engines import installed
from .._programs.priced import Priced
from .._programs.scaling import FAR, objective_scale
from .._programs.search import NEGLIGIBLE
from .._restrictions import Abilities
from .checks import Checker
from .pyomo_call import Solver
from .pyomo_curvature import Curvature
from .pyomo_model import Model
from .pyomo_restrictions import Restrictor

# Pyomo's solver interfaces share temporary files and the process's output streams.
_PYOMO_LOCK = threading.Lock()
# The range that the largest cost is scaled into. CBC skips plans that gain less than 1e-5.
_COSTS = (1e3, 1e6)
# A value this near a bound or zero, relative to its size, is moved onto it if the model holds.
_NOISE = 1e-7
# The share of the negligible gap that this may add to the objective.
_SNAP_LOSS = 0.1


@dataclass(frozen=True, eq=False)
class _Goal:
    """Minimize `scale` times: cost if `with_cost`, plus `prices` · usage."""

    prices: Vector
    with_cost: bool
    scale: float


class SolverPricer:
    """`model` is its own copy, which gets another objective, and other bounds for each solve."""

    def __init__(
        self, model: Model, solver: Solver, curvature: Curvature, checker: Checker
    ) -> None:
        self._model, self._solver = model, solver
        self._curvature, self._checker = curvature, checker
        self.discrete = bool(model.whole.any() or model.ordered_sets or model.disjunctions)
        self._initial = [variable.value for variable in model.variables]
        self._sizes = np.array([_size(each) for each in (model.cost, *model.amounts)])
        self._known: Vector | None = None
        self._latest: Vector | None = None
        self._direct = _direct_pricer(model)
        self.restart()

        for objective in model.block.component_data_objects(pyo.Objective, active=True):
            objective.deactivate()
        self._added = added = pyo.Block()
        model.block.add_component(unique_component_name(model.block, "shadowprice"), added)
        added.weight = pyo.Param(mutable=True, initialize=1.0)
        added.price = pyo.Param(range(len(model.amounts)), mutable=True, initialize=0.0)
        payment = sum(added.price[at] * amount for at, amount in enumerate(model.amounts))
        # A variable of its own keeps the objective from being empty, which some solvers refuse.
        added.nothing = pyo.Var(bounds=(0, 0))
        added.objective = pyo.Objective(expr=added.weight * model.cost + payment + added.nothing)
        if ordered := [v for each in model.ordered_sets for v in each.get_variables()]:
            # CBC cannot read a set with a variable that is in no row and has no cost.
            added.total = pyo.Var()
            added.mention = pyo.Constraint(expr=added.total == sum(ordered))
        # A weight of zero drops the cost, and with it the x ≥ 0 that log x stands for.
        added.domain = pyo.ConstraintList()
        for argument in _not_negative(model.cost):
            added.domain.add(argument >= 0)
        self._restrictor = Restrictor(model, added)
        self._lower, self._upper = model.lower, model.upper
        self._restriction: Restriction | None = None

        convex = curvature.convex_cost and not curvature.constraints
        # GDPopt picks the disjuncts itself, and does not prove a model infeasible.
        restrictable = convex and not model.disjunctions
        integer_costs = self._direct is not None and self._direct.abilities.integer_costs
        self.abilities = Abilities(convex, restrictable, restrictable, integer_costs)

    def restart(self) -> None:
        self._boxes = {True: Box(), False: Box()}
        if self._direct is not None:
            self._direct.restart()

    def respond(self, prices: Vector, restriction: Restriction | None = None) -> Offer | None:
        return self._restricted(self._goal(prices, with_cost=True), restriction)

    def least_usage(
        self, direction: Vector, restriction: Restriction | None = None
    ) -> Offer | None:
        return self._restricted(self._goal(direction, with_cost=False), restriction)

    def _restricted(self, goal: _Goal, restriction: Restriction | None) -> Offer | None:
        with _PYOMO_LOCK:
            if restriction is None:
                return self._answer(goal)
            with self._restrictor.under(restriction) as bounds:
                if bounds is None:
                    return None
                narrower = copy(self)
                narrower._lower, narrower._upper = bounds
                narrower._restriction, narrower._known, narrower._latest = restriction, None, None
                narrower._boxes = {True: Box(), False: Box()}
                try:
                    offer = narrower._answer(goal)
                except AgentError as error:
                    # Under a kept choice, the protocol allows "no plan" without a proof.
                    if isinstance(error, InfeasibleError) or restriction.choice is not None:
                        return None
                    raise
        # A plan that uses fewer members of an ordered set still blends with those of its choice.
        kept = restriction.choice is not None and not offer.ray
        return replace(offer, choice=restriction.choice) if kept else offer

    def _goal(self, prices: Vector, with_cost: bool) -> _Goal:
        largest = (np.append(with_cost, np.abs(prices)) * self._sizes).max()
        return _Goal(prices, with_cost, objective_scale(largest, 0.0, *_COSTS))

    def _answer(self, goal: _Goal) -> Offer:
        try:
            solved = self._best(goal, self._lower, self._upper)
        except AgentError:
            if goal.with_cost or self._latest is None:
                raise
            return replace(self._stated(goal, self._latest), bound=-math.inf)
        if solved.values is not None and not self._runs_away(goal, solved.values):
            self._latest = solved.values
            if self._direct is None or np.abs(solved.values).max() < FAR:
                return self._offer(goal, solved.values, solved.floor)
        if solved.stopped and goal.with_cost:
            raise no_plan(self._solver.name, solved)
        if (offer := self._direct_offer(goal)) is not None:
            return offer

        def within(lower: Vector, upper: Vector) -> Offer | None:
            lower, upper = (
                np.floor(lower).clip(self._lower),
                np.ceil(upper).clip(max=self._upper),
            )
            values = self._best(goal, lower, upper).values
            return None if values is None else self._stated(goal, values)

        centre = self._any_plan()
        offer = self._boxes[goal.with_cost].offer(within, centre, 1.0, goal.prices)
        return offer or replace(self._stated(goal, centre), bound=-math.inf)

    def _direct_offer(self, goal: _Goal) -> Offer | None:
        """Pyomo passes on no rays, but HiGHS can find those of a linear model."""
        if self._direct is None:
            return None
        ask = self._direct.respond if goal.with_cost else self._direct.least_usage
        restriction = self._restriction and self._restrictor.without_sets(self._restriction)
        if (offer := ask(goal.prices, restriction)) is None:
            return None
        plan = offer.plan if isinstance(offer.plan, Mapping) else {}
        if not offer.ray:
            values = np.array([plan[name] for name in self._model.names])
            inside = ((self._lower <= values) & (values <= self._upper)).all()
            if not inside or self._checker.mismatch(plan) is not None:
                return None
            return replace(offer, choice=self._restrictor.choice(values))
        self._any_plan()
        ordered = (v.name for each in self._model.ordered_sets for v in each.get_variables())
        return None if any(plan[name] for name in ordered) else offer

    def _any_plan(self) -> Vector:
        if self._known is None:
            flat = _Goal(np.zeros(len(self._model.amounts)), with_cost=False, scale=1.0)
            solved = self._best(flat, self._lower, self._upper)
            if solved.values is None:
                raise no_plan(self._solver.name, solved)
            self._known = solved.values
        return self._known

    def _best(self, goal: _Goal, lower: Vector, upper: Vector) -> Solved:
        def solve(lower: Vector, upper: Vector) -> Solved:
            return self._solve(goal, lower, upper)

        def value(values: Vector) -> float:
            return self._value(goal, values) if self._holds(values) else math.inf

        def negligible(values: Vector) -> float:
            return self._negligible(goal, values)

        if self._model.whole.any():
            solved = best_whole(solve, (lower, upper), self._model.whole, value, negligible)
        else:
            solved = solve(lower, upper)
            if solved.values is not None and not math.isfinite(self._value(goal, solved.values)):
                solved = replace(solved, values=None, status="its point is outside the domain")
        if solved.values is None:
            return solved
        clean = self._on_bounds(solved.values)
        if (clean == solved.values).all():
            return solved
        most = self._value(goal, solved.values) + _SNAP_LOSS * negligible(solved.values)
        return replace(solved, values=clean) if value(clean) <= most else solved

    def _solve(self, goal: _Goal, lower: Vector, upper: Vector, relaxed: bool = False) -> Solved:
        model, added = self._model, self._added
        added.weight.value = goal.scale * goal.with_cost
        added.price.store_values(dict(enumerate((goal.scale * goal.prices).tolist())))
        for limit in added.domain.values():
            limit.deactivate() if goal.with_cost else limit.activate()
        for variable, low, high in zip(
            model.variables, lower.tolist(), upper.tolist(), strict=True
        ):
            if not variable.fixed:
                variable.bounds = (low, high)
        # The same start every time makes the answer depend on the prices alone.
        model.hold(self._initial)
        ending = self._solver.run(model.block)
        solved = Solved(ending.status, infeasible=ending.infeasible, stopped=ending.stopped)
        if not ending.loaded or not (ending.optimal or self.discrete):
            return solved
        # The solver never sees a variable whose coefficients are all zero.
        found = np.array([variable.value or 0.0 for variable in model.variables], dtype=np.float64)
        values = found.clip(lower, upper)
        value = self._value(goal, values)

        floor: float | None = value if ending.optimal else -math.inf
        convex = self._curvature.convex_at(goal.prices, goal.with_cost)
        if not (convex or self._solver.is_global):
            floor = -math.inf
        elif (self.discrete and not relaxed) or not convex:
            floor = self._solver.integer_floor(ending, goal.scale * value)
            floor = None if floor is None else min(floor / goal.scale, value)
        elif floor is not None:
            looseness = tolerated_error(self._solver.options) / NEGLIGIBLE
            floor -= looseness * self._negligible(goal, values)
        if floor is None and convex and not model.disjunctions:
            with self._relaxation():
                floor = self._solve(goal, lower, upper, relaxed=True).floor
        if floor is None or math.isnan(floor):
            floor = -math.inf
        return replace(solved, values=values, floor=floor)

    @contextmanager
    def _relaxation(self) -> Iterator[None]:
        """Drops integrality and ordered sets. A binary keeps 0 and 1, which `_solve` sets."""
        integers = [self._model.variables[at] for at in np.flatnonzero(self._model.whole)]
        for variable in integers:
            variable.domain = pyo.Reals
        for ordered in self._model.ordered_sets:
            ordered.deactivate()
        try:
            yield
        finally:
            for variable in integers:
                variable.domain = pyo.Integers
            for ordered in self._model.ordered_sets:
                ordered.activate()

    def _on_bounds(self, values: Vector) -> Vector:
        model, near = self._model, _NOISE * (np.abs(values) + self._checker.unit)
        for target in (np.clip(0.0, model.lower, model.upper), model.lower, model.upper):
            values = np.where(np.abs(values - target) <= near, target, values)
        return values

    def _runs_away(self, goal: _Goal, values: Vector) -> bool:
        """Whether the plan gets better still when its huge values are doubled."""
        room = np.where(values > 0, self._upper, -self._lower) >= 2 * np.abs(values)
        huge = room & (np.abs(values) > RUNAWAY)
        if not huge.any():
            return False
        further = np.where(huge, 2 * values, values)
        gain = self._value(goal, values) - self._value(goal, further)
        return gain > self._negligible(goal, values) and self._holds(further)

    def _holds(self, values: Vector) -> bool:
        return self._checker.mismatch(self._plan(values)) is None

    def _plan(self, values: Vector) -> dict[str, float]:
        return dict(zip(self._model.names, values.tolist(), strict=True))

    def _stated(self, goal: _Goal, values: Vector) -> Offer:
        """The offer of a plan, with no claim about how good it is."""
        self._model.hold(values.tolist())
        cost, usage = self._model.cost_and_usage()
        choice = self._restrictor.choice(values)
        return Offer(cost if goal.with_cost else 0.0, usage, self._plan(values), choice=choice)

    def _value(self, goal: _Goal, values: Vector) -> float:
        return value_at(self._stated(goal, values), goal.prices)

    def _negligible(self, goal: _Goal, values: Vector) -> float:
        offer = self._stated(goal, values)
        terms = abs(offer.cost) + np.abs(goal.prices) @ np.abs(np.asarray(offer.usage))
        return NEGLIGIBLE * float(terms + self._checker.unit / goal.scale)

    def _offer(self, goal: _Goal, values: Vector, floor: float) -> Offer:
        offer, value = self._stated(goal, values), self._value(goal, values)
        allowed = self._negligible(goal, values)
        if not goal.with_cost:
            # Some solvers report only 8 digits of each value, and terms of usage may cancel.
            printed = NEGLIGIBLE * np.abs(goal.prices) @ self._sizes[1:] * np.abs(values).max()
            return replace(offer, bound=min(floor, value) - allowed - float(printed))
        return replace(offer, bound=floor) if value - floor > 2 * allowed else offer


def _direct_pricer(model: Model) -> Priced | None:
    if model.disjunctions or not installed("highspy"):
        return None
    from .linear import linear_pricer
    from .pyomo_highs import translated

    try:
        return linear_pricer(*translated(model), {})
    except ValueError:
        return None


def _size(expression: Any) -> float:
    """The largest coefficient, taking 1 for a part that is not a polynomial."""
    form = generate_standard_repn(expression)
    found = (*form.linear_coefs, *form.quadratic_coefs, form.nonlinear_expr is not None)
    return float(max(map(abs, found)))


def _not_negative(expression: Any) -> Iterator[Any]:
    """The arguments of logarithms, roots and fractional powers."""
    if not hasattr(expression, "is_expression_type") or not expression.is_expression_type():
        return
    if isinstance(expression, UnaryFunctionExpression):
        restricted = expression.getname() in ("log", "log10", "sqrt")
    else:
        power = expression.args[1] if isinstance(expression, PowExpression) else 1
        restricted = is_fixed(power) and pyo.value(power) % 1 != 0
    if restricted and not is_fixed(expression.args[0]):
        yield expression.args[0]
    for argument in expression.args:
        yield from _not_negative(argument)
