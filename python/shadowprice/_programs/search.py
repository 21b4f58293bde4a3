"""The optimum of a program under a given objective, or a ray, or as much as can be proved."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._agent import Vector
from .branching import best_whole
from .continuous import best_continuous
from .engine import Engine, Solved, no_plan
from .program import INTEGER, Program
from .rays import RAY_GAIN, pays, steepest_direction, with_l1_penalty
from .scaling import in_units, typical_size, without_far_limits
from .snap import snapped

# A gap below this share of the objective's terms is a solver's normal tolerance.
NEGLIGIBLE = 1e-7
# What a sum can be off by, relative to its terms.
ROUNDING = 1e-14
# At x = 0 the objective has no terms, so its size is taken as this share of the smallest cost.
_AT_ZERO = 1e-2
# A plan this many times the model's usual size may be on its way to infinity.
_HUGE = 1e3


@dataclass(frozen=True, eq=False)
class Goal:
    """A program with one round's objective. `terms` has those of each variable's cost."""

    program: Program
    terms: Vector
    unit: float

    def negligible(self, values: Vector) -> float:
        """The largest absolute gap at which `values` still count as optimal."""
        (at_zero, by_size), sizes, hessian = self._linear, np.abs(values), self.program.hessian
        gap = at_zero + by_size @ sizes
        if self.program.quadratic:
            gap += NEGLIGIBLE * abs(values @ (hessian @ values))
            gap += ROUNDING * sizes @ (abs(hessian) @ sizes)
        return float(gap)

    @cached_property
    def _linear(self) -> tuple[float, Vector]:
        """The negligible gap at x = 0, and what each unit of a variable adds to it."""
        each = self.unit * (self.terms + self.unit * self.program.hessian.largest())
        least = each.min(where=each > 0, initial=math.inf)
        by_size = NEGLIGIBLE * np.abs(self.program.cost) + RAY_GAIN * self.terms
        return float(NEGLIGIBLE * _AT_ZERO * least), by_size


@dataclass(frozen=True, eq=False)
class Ray:
    direction: Vector


@dataclass(frozen=True, eq=False)
class Best:
    """A plan, and a finite value that no plan's objective is below."""

    values: Vector
    floor: float


class Search:
    """Searches `program`'s constraints, or a relaxation of them, under any objective.

    `size` is that of a typical variable, and `unit` the least that any is taken to have.
    """

    def __init__(self, program: Program, engine: Engine) -> None:
        self._program, self._engine = program, engine
        self.size = typical_size(program)
        self.unit = min(self.size, 1.0)
        self._known: Vector | None = None
        self.has_far_limits = without_far_limits(program, self.size) is not None

    def within(self, program: Program) -> "Search":
        """A search of a narrower program, in the same units."""
        narrower = copy(self)
        narrower._program, narrower._known = program, None
        narrower.has_far_limits = without_far_limits(program, self.size) is not None
        return narrower

    def optimum(self, goal: Goal, may_stop: bool) -> Best | Ray | None:
        """`None` if no solver proves anything. If a limit is why, it raises, unless `may_stop`."""
        program = goal.program
        solved = self._solve(program, goal.negligible, self._engine)
        best = _proven(solved)
        if solved.stopped:
            if best is None and not may_stop:
                raise no_plan(self._engine.name, solved)
            return best
        if (other := self._if_unbounded(goal, best)) is not None:
            return other
        if best is not None and (
            program.indivisible
            or not self._engine.direct
            or program.value(best.values) - best.floor <= goal.negligible(best.values)
        ):
            return best
        if (fallback := self._engine.fallback(program)) is None:
            return best
        second = self._solve(program, goal.negligible, fallback)
        plans = [each.values for each in (solved, second) if each.values is not None]
        values = min(plans, key=program.value, default=None)
        return _proven(replace(second, values=values, floor=max(solved.floor, second.floor)))

    def optimum_near(self, goal: Goal, values: Vector) -> Best | None:
        """Another try, in the units of a plan that may be near the optimum."""
        if goal.program.indivisible:
            return None
        engine = self._helper(goal.program)
        return _proven(best_continuous(goal.program, engine, self.size, goal.negligible, values))

    def any_plan(self) -> Vector:
        """Raises `AgentError` if there is none."""
        if self._known is None:
            flat = self._program.with_cost(np.zeros_like(self._program.cost))
            near = without_far_limits(flat, self.size)
            found = None if near is None else self.some_plan(near, lambda _: math.inf)
            if found is None or found.values is None or not self.holds(found.values):
                found = self.some_plan(flat, lambda _: math.inf)
            if found.values is None:
                raise no_plan(self._engine.name, found)
            self._known = found.values
        return self._known

    def some_plan(self, program: Program, negligible: Callable[[Vector], float]) -> Solved:
        """The best that any solver finds, with or without a proof."""
        engine = self._helper(program)
        first, fallback = self._solve(program, negligible, engine), engine.fallback(program)
        if first.values is not None or first.stopped or fallback is None:
            return first
        return replace(first, values=self._solve(program, negligible, fallback).values)

    def holds(self, values: Vector) -> bool:
        program = self._program
        inside = ((values >= program.lower) & (values <= program.upper)).all()
        slack = program.slack(values, self._engine.accuracy, self.unit)
        return bool(inside) and program.holds(values, slack)

    def _helper(self, program: Program) -> Engine:
        """The solver for auxiliary programs, which are too badly scaled for a first-order one."""
        fallback = None if self._engine.direct else self._engine.fallback(program)
        return fallback or self._engine

    def _if_unbounded(self, goal: Goal, best: Best | None) -> Best | Ray | None:
        """Looks for a ray, or else a nearer optimum, where the solver found none or a huge one.

        A solver can drift far along a flat direction, where its relative gap proves little.
        """
        endless = np.isinf(goal.program.upper - goal.program.lower)
        reach = math.inf if best is None else float(np.abs(best.values[endless]).max(initial=0))
        if not endless.any() or not (best is None or self._is_huge(reach)):
            return None
        direction = steepest_direction(goal.program)
        if (ray := self._ray(goal, direction)) is not None:
            return ray
        if best is None and direction is None and goal.program.cones is not None:
            return None
        other = self._penalized_optimum(goal)
        drifts = isinstance(other, Best) and np.abs(other.values[endless]).max() > reach / 2
        return None if drifts else other

    def _is_huge(self, reach: float) -> bool:
        return reach > _HUGE * self.size and reach > _HUGE * np.abs(self.any_plan()).max()

    def _ray(self, goal: Goal, direction: Vector | None) -> Ray | None:
        own = None if direction is None else direction[: len(goal.terms)]
        if own is None or not pays(own, goal.program.cost, goal.terms):
            return None
        # A model that has no plan has no ray either.
        self.any_plan()
        return Ray(own)

    def _penalized_optimum(self, goal: Goal) -> Best | Ray | None:
        """For prices at which an unbounded direction only breaks even: a plan must be offered."""
        count, penalized = len(goal.terms), with_l1_penalty(goal.program, goal.terms)
        best = _proven(self._solve(penalized, lambda x: goal.negligible(x[:count]), self._engine))
        if best is None:
            return self._ray(goal, steepest_direction(penalized))
        values, gap = best.values[:count], penalized.value(best.values) - best.floor
        if penalized.cones is not None and self._is_huge(float(np.abs(values).max())):
            # This may be a curve such as log x, which only the penalty has bounded.
            return None
        return Best(values, goal.program.value(values) - gap)

    def _solve(
        self, program: Program, negligible: Callable[[Vector], float], engine: Engine
    ) -> Solved:
        if not program.indivisible:
            return best_continuous(program, engine, self.size, negligible)
        ones = np.ones_like(program.cost)

        def solve(lower: Vector, upper: Vector) -> Solved:
            return engine.solve(in_units(program.but(lower=lower, upper=upper), ones))

        def value(values: Vector) -> float:
            holds = program.holds(values, program.slack(values, engine.accuracy, self.unit))
            return program.value(values) if holds else math.inf

        whole = program.kind == INTEGER
        solved = best_whole(solve, (program.lower, program.upper), whole, value, negligible)
        if solved.values is None or whole.all():
            return solved
        clean = np.where(whole, solved.values, snapped(program, solved.values, self.size))
        return replace(solved, values=clean) if math.isfinite(value(clean)) else solved


def _proven(solved: Solved) -> Best | None:
    if solved.values is None or not math.isfinite(solved.floor):
        return None
    return Best(solved.values, solved.floor)
