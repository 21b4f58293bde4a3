"""Answering prices with a `Program`: from what a search proves to an offer and its bound."""

import math
from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._agent import Offer, Restriction, Vector
from .._errors import AgentError
from .._restrictions import Abilities, key_of
from .box import Box, value_at
from .engine import Engine, InfeasibleError
from .knapsack import Knapsack
from .matrix import Matrix
from .narrowing import Narrower
from .program import INTEGER, Program
from .scaling import with_infinite_limits, without_far_limits
from .search import NEGLIGIBLE, ROUNDING, Best, Goal, Ray, Search
from .semi import without_semi

# A plan that beats its solver's floor by this many negligible gaps shows that floor to be false.
_REFUTED = 1e3
# What the long sums of an exact method can be off by, relative to their terms.
_SUMS = 1e-12
# The size of one model's cache of restricted programs, in array entries, and a program's fixed
# overhead in the same unit.
_CACHE_ENTRIES, _OVERHEAD = 10_000, 100


@dataclass(frozen=True, eq=False)
class _Question:
    """The least cost + prices · usage, or the least usage. `goal` leaves out the constants."""

    prices: Vector
    with_cost: bool
    goal: Goal


class Priced:
    """A program with usage `usage`·x + `constant`. Threads may share it.

    `plan` turns values, or a direction, into the user's form, and must be linear. `assess` gives
    the cost and usage of such a plan, where the program only bounds them by further variables.
    """

    def __init__(
        self,
        program: Program,
        usage: Matrix,
        constant: Vector,
        engine: Engine,
        plan: Callable[[Vector], Any],
        assess: Callable[[Any], tuple[float, Vector]] | None = None,
    ) -> None:
        used = np.isfinite(usage.value).all() and np.isfinite(constant).all()
        if not (used and program.well_defined()):
            raise ValueError("the model or its usage holds NaN, or a coefficient that is infinite")
        self._own = len(program.cost)
        program = without_semi(with_infinite_limits(program))
        whole = program.kind == INTEGER
        # A fractional bound on an integer variable misleads rounding, and some solvers.
        lower = np.where(whole, np.ceil(program.lower - engine.accuracy), program.lower)
        upper = np.where(whole, np.floor(program.upper + engine.accuracy), program.upper)
        self._program = replace(program, lower=lower + 0.0, upper=upper)
        self._usage, self._constant = usage.widened(len(program.cost)), constant
        self._plan, self._assess = plan, assess
        self._search = Search(self._program, engine)
        self.unit, self.accuracy = self._search.unit, engine.accuracy
        self._latest: Vector | None = None
        self._whole, self._by_variable = whole, self._usage.transposed()
        self._magnitudes = abs(self._by_variable)
        self._narrower = Narrower(self._program, self._usage, constant, engine.accuracy)
        self._knapsack = Knapsack.of(self._program) if engine.replaceable else None
        self.abilities = Abilities(True, True, True, program.integer_costs)
        self.restart()

    def restart(self) -> None:
        """Forgets how far the boxes have grown, so that a run repeats itself."""
        self._boxes = {True: Box(), False: Box()}
        self._narrowed: dict[Hashable, Priced | None] = {}

    def respond(self, prices: Vector, restriction: Restriction | None = None) -> Offer | None:
        """`None` if the restriction leaves no plan."""
        return self._restricted(prices, True, restriction)

    def least_usage(
        self, direction: Vector, restriction: Restriction | None = None
    ) -> Offer | None:
        return self._restricted(direction, False, restriction)

    def _restricted(
        self, prices: Vector, with_cost: bool, restriction: Restriction | None
    ) -> Offer | None:
        if restriction is None:
            return self._best(prices, with_cost)
        if (narrower := self._under(restriction)) is None:
            return None
        try:
            return narrower._best(prices, with_cost)
        except AgentError as error:
            # Under a kept choice, the protocol allows "no plan" without a proof.
            if isinstance(error, InfeasibleError) or restriction.choice is not None:
                return None
            raise

    def _under(self, restriction: Restriction) -> "Priced | None":
        """The restricted model. It is cached, as the coordinator repeats a restriction."""
        key, narrowed = key_of(restriction), self._narrowed
        if key in narrowed:
            return narrowed[key]
        narrower = None
        if (program := self._narrower.under(restriction)) is not None:
            narrower = copy(self)
            narrower._program, narrower._search = program, self._search.within(program)
            narrower._latest = None
            narrower.restart()
            if program.rows is not self._program.rows:
                narrower._knapsack = None
        # Other threads may be reading the old table, so it is replaced and not emptied.
        entries = len(self._program.cost) + len(self._program.rows.value) + len(restriction.lower)
        if len(narrowed) * (entries + _OVERHEAD) > _CACHE_ENTRIES:
            self._narrowed = {}
        self._narrowed[key] = narrower
        return narrower

    def _best(self, prices: Vector, with_cost: bool) -> Offer:
        if (values := self._without_solver(prices, with_cost)) is not None:
            offer = self._stated(with_cost, values)
            if with_cost:
                return offer
            terms = self._magnitudes @ np.abs(prices) @ (np.abs(values) + 1)
            rounding = _SUMS * float(terms + np.abs(prices) @ np.abs(self._constant))
            return replace(offer, bound=value_at(offer, prices) - rounding)
        try:
            return self._answer(self._question(prices, with_cost))
        except AgentError:
            # A least usage is optional, so a failure gives any known plan, with no bound.
            if with_cost or self._latest is None:
                raise
            return replace(self._stated(with_cost, self._latest), bound=-math.inf)

    def _without_solver(self, prices: Vector, with_cost: bool) -> Vector | None:
        """The exact optimum, if the program has a form that needs no solver."""
        program = self._program
        if self._knapsack is not None:
            cost = with_cost * program.cost + self._by_variable @ prices
            return self._knapsack.best(cost, program.lower, program.upper)
        if (program.lower == program.upper).all() and self._search.holds(program.lower):
            return program.lower
        return None

    def _question(self, prices: Vector, with_cost: bool) -> _Question:
        own = self._program
        own = own if with_cost else own.with_cost(np.zeros_like(own.cost))
        terms = np.abs(own.cost) + self._magnitudes @ np.abs(prices)
        cost = own.cost + self._by_variable @ prices
        # Zero the costs that are only rounding error, or scaling would magnify them into real ones.
        priced = own.but(offset=0.0, cost=np.where(np.abs(cost) > ROUNDING * terms, cost, 0.0))
        return _Question(prices, with_cost, Goal(priced, terms, self.unit))

    def _answer(self, asked: _Question) -> Offer:
        search, may_stop = self._search, not asked.with_cost
        near = (
            without_far_limits(asked.goal.program, search.size) if search.has_far_limits else None
        )
        if near is not None:
            # Far limits spoil a solver's accuracy even where they do not bind, so try without.
            found = search.optimum(replace(asked.goal, program=near), may_stop)
            if isinstance(found, Best) and search.holds(found.values):
                return self._offer(asked, found)
        found = search.optimum(asked.goal, may_stop)
        if found is None:
            boxed, values = self._boxed(asked)
            found = search.optimum_near(asked.goal, values)
            # The solve was scaled for `values`. If it ends far from them, its proof is unreliable.
            if found is None or np.abs(found.values - values).max() > np.abs(values).max() / 2:
                return boxed
        if isinstance(found, Ray):
            step = found.direction
            cost = float(self._program.cost @ step) if asked.with_cost else 0.0
            plan, choice = self._plan(step[: self._own]), None if step[self._whole].any() else ()
            return Offer(cost, self._usage @ step, plan, ray=True, choice=choice)
        offer = self._offer(asked, found)
        return self._nearer(asked, offer) if near is not None and asked.with_cost else offer

    def _nearer(self, asked: _Question, best: Offer) -> Offer:
        """The best plan in a box, with the bound of `best`.

        `best` lies at a far limit, and so huge an offer would spoil the coordinator's accuracy.
        """
        boxed, _ = self._boxed(asked)
        least, value = (value_at(each, asked.prices) for each in (best, boxed))
        if value - least <= NEGLIGIBLE * abs(least):
            return best
        return replace(boxed, bound=least if best.bound is None else best.bound)

    def _boxed(self, asked: _Question) -> tuple[Offer, Vector]:
        """The best offer within a `Box`, and the values of the last plan found on the way."""
        search, program = self._search, asked.goal.program
        centre, whole = search.any_plan(), program.kind == INTEGER
        latest = centre

        def within(lower: Vector, upper: Vector) -> Offer | None:
            nonlocal latest
            lower = np.maximum(program.lower, np.where(whole, np.floor(lower), lower))
            upper = np.minimum(program.upper, np.where(whole, np.ceil(upper), upper))
            boxed = replace(program, lower=lower, upper=upper)
            values = search.some_plan(boxed, asked.goal.negligible).values
            latest = latest if values is None else values
            return None if values is None else self._stated(asked.with_cost, values)

        offer = self._boxes[asked.with_cost].offer(within, centre, search.size, asked.prices)
        return offer or replace(self._stated(asked.with_cost, centre), bound=-math.inf), latest

    def _stated(self, with_cost: bool, values: Vector) -> Offer:
        """The offer of a plan, with no claim about how good it is."""
        self._latest = values
        plan = self._plan(values[: self._own])
        cost, usage = self._program.value(values), self._usage @ values + self._constant
        if self._assess is not None:
            # At the edge of its domain an expression can be undefined by a rounding error.
            true_cost, true_usage = self._assess(plan)
            cost = true_cost if math.isfinite(true_cost) else cost
            usage = np.where(np.isfinite(true_usage), true_usage, usage)
        return Offer(cost if with_cost else 0.0, usage, plan, choice=values[self._whole])

    def _offer(self, asked: _Question, best: Best) -> Offer:
        offer, prices = self._stated(asked.with_cost, best.values), asked.prices
        value, offset = value_at(offer, prices), self._program.offset if asked.with_cost else 0.0
        floor = best.floor + offset + float(prices @ self._constant)
        rounding = ROUNDING * float(abs(offset) + np.abs(prices) @ np.abs(self._constant))
        allowed = asked.goal.negligible(best.values) + rounding
        if math.isinf(allowed):
            # There is nothing to minimize, so every plan is a best one.
            return offer if asked.with_cost else replace(offer, bound=value - rounding)
        if value < floor - _REFUTED * allowed:
            return replace(offer, bound=-math.inf)
        if not asked.with_cost:
            return replace(offer, bound=min(floor, value) - allowed)
        return replace(offer, bound=floor) if value - floor > 2 * allowed else offer
