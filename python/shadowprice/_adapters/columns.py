"""The conditions on single variables, which are checked alike for every tool but CVXPY."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._agent import Indices, Vector
from .._programs.program import INTEGRAL, SEMI, hull
from .checks import Reading


@dataclass(frozen=True, eq=False)
class Columns:
    """A model's variables, with `kind` as in a `Program`."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector
    kind: Indices

    @cached_property
    def integers(self) -> frozenset[str]:
        return frozenset(self.names[at] for at in np.flatnonzero(np.isin(self.kind, INTEGRAL)))

    def relaxed(self) -> "Columns":
        lower, upper = hull(self.lower, self.upper, self.kind)
        return Columns(self.names, lower, upper, np.zeros_like(self.kind))

    def values(self, plan: Mapping[str, Any]) -> Vector:
        return np.array([plan[name] for name in self.names], dtype=np.float64)

    def reading(
        self,
        x: Vector,
        whole: bool,
        cost: float,
        usage: Vector,
        rows: Vector,
        row_name: Callable[[int], str],
    ) -> Reading:
        """Adds bounds and integrality to `rows`, which is the excess of each constraint."""
        own = self if whole else self.relaxed()
        outside = np.maximum(own.lower - x, x - own.upper).clip(0)
        outside = np.where(np.isin(own.kind, SEMI), np.minimum(outside, np.abs(x)), outside)
        fraction = np.isin(own.kind, INTEGRAL) * np.abs(x - np.round(x))

        def name(at: int) -> str:
            if at < len(rows):
                return row_name(at)
            condition, column = divmod(at - len(rows), len(x))
            return f"the {('bounds', 'integrality')[condition]} of {self.names[column]}"

        return Reading(cost, usage, np.concatenate([rows, outside, fraction]), name)
