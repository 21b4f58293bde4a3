"""Evidence that a nonlinear Pyomo model is not convex, which Pyomo cannot tell by rules.

Each nonlinear expression is evaluated at pairs of points and midway between them. A midpoint on
the wrong side is proof; finding none is not, so the final plan is checked as well.
"""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core.expr import polynomial_degree
from pyomo.repn import generate_standard_repn

from .._agent import Vector
from .._programs.matrix import Mask
from .pyomo_model import Model, evaluate, excess

# How many pairs of points are sampled.
_PAIRS = 60
# A midpoint must be off by more than this share of the values for rounding to be ruled out.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Curvature:
    """`constraints` lists the nonconvex ones. Each mask has an entry for each amount of usage."""

    convex_cost: bool
    constraints: list[Any]
    linear: Mask
    convex: Mask
    concave: Mask

    def convex_at(self, prices: Vector, with_cost: bool) -> bool:
        """Whether a local optimum at these prices is a global one, integers aside."""
        nonconvex = ((prices > 0) & ~self.convex) | ((prices < 0) & ~self.concave)
        return (self.convex_cost or not with_cost) and not self.constraints and not nonconvex.any()


def curvature(model: Model) -> Curvature:
    """Leaves other values in the model's variables."""
    curved = [row for row in model.constraints if not _is_linear(row.body)]
    functions = [model.cost, *model.amounts]
    linear = np.array([_is_linear(function) for function in functions])
    convex, concave = np.ones_like(linear), np.ones_like(linear)
    nonconvex = {id(row): row for row in curved if row.equality}
    lower, upper = _ranges(model)
    random = np.random.default_rng(0)
    for _ in range(0 if linear.all() and not curved else _PAIRS):
        ends = [_sample(lower, upper, random) for _ in range(2)]
        values, excesses = np.zeros((3, len(functions))), np.zeros((3, len(curved)))
        for at, point in enumerate([*ends, (ends[0] + ends[1]) / 2]):
            model.hold(point.tolist())
            values[at, ~linear] = [evaluate(functions[each]) for each in np.flatnonzero(~linear)]
            excesses[at] = [excess(row) for row in curved]
        with np.errstate(all="ignore"):
            above_chord = (values[2] - values[:2].mean(axis=0)) / np.abs(values).sum(axis=0)
        convex &= ~(above_chord > _ROUNDING)
        concave &= ~(above_chord < -_ROUNDING)
        leaves_set = (excesses[:2] == 0).all(axis=0) & (excesses[2] > _ROUNDING)
        nonconvex.update({id(row): row for row in compress(curved, leaves_set)})
    return Curvature(bool(convex[0]), list(nonconvex.values()), linear[1:], convex[1:], concave[1:])


def _is_linear(expression: Any) -> bool:
    return polynomial_degree(expression) in (0, 1)


def _ranges(model: Model) -> tuple[Vector, Vector]:
    """The variables' bounds, with those that are stated as constraints."""
    lower, upper = model.lower.copy(), model.upper.copy()
    position = {id(variable): at for at, variable in enumerate(model.variables)}
    for row in () if model.disjunctions else model.constraints:
        form = generate_standard_repn(row.body, quadratic=False)
        if form.is_linear() and len(form.linear_vars) == 1:
            sides = (-np.inf if row.lb is None else row.lb, np.inf if row.ub is None else row.ub)
            low, high = sorted((side - form.constant) / form.linear_coefs[0] for side in sides)
            at = position[id(form.linear_vars[0])]
            lower[at], upper[at] = max(lower[at], low), min(upper[at], high)
    return lower, upper


def _sample(lower: Vector, upper: Vector, random: np.random.Generator) -> Vector:
    """A point within the bounds: anywhere in a finite range, or at some distance from its end."""
    reach = 10 ** random.uniform(-1, 3)
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
    high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + reach)
    return np.asarray(low + random.random(len(low)) * (high - low))
