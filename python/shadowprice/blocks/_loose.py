"""The agent for variables that are in no block."""

from collections.abc import Mapping

import numpy as np

from .._agent import Offer, Restriction, Vector
from .._programs.engine import ACCURACY
from .._programs.matrix import Mask, Matrix
from .._programs.program import INTEGRAL, SEMI, Program
from .._programs.rays import RAY_GAIN
from .._restrictions import FREE, may_use_only

# What rounding may leave between two limits that pin one value, relative to its size.
_ROUNDING = 1e-9


class LooseVariables:
    """Such a variable has no constraint but its bounds, so each is a part that needs no solver.

    The choice of an integer is its value, and that of any other whether it is in its range.
    """

    def __init__(self, program: Program, usage: Matrix) -> None:
        self._whole = whole = np.isin(program.kind, INTEGRAL)
        self._lower = np.where(whole, np.ceil(program.lower - ACCURACY), program.lower)
        self._upper = np.where(whole, np.floor(program.upper + ACCURACY), program.upper)
        semi = np.isin(program.kind, SEMI)
        for column in np.flatnonzero((self._lower > self._upper) & ~semi)[:1]:
            raise ValueError(f"variable {program.names[column]} has no value within its bounds")
        self._gapped = semi & ((self._lower > 0) | (self._upper < 0))
        self._program, self._by_variable = program, usage.transposed()
        self._starts, self._index, self._usage = usage.compressed()

    def respond(
        self, prices: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> list[Offer | None]:
        return self._offers(self._program.cost, prices, restrictions)

    def least_usage(
        self, direction: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> list[Offer | None]:
        return self._offers(np.zeros_like(self._program.cost), direction, restrictions)

    def _offers(
        self, cost: Vector, prices: Vector, restrictions: Mapping[int, Restriction]
    ) -> list[Offer | None]:
        lower, upper, possible = self._ranges(restrictions)
        slope = cost + self._by_variable @ prices
        terms = np.abs(cost) + abs(self._by_variable) @ np.abs(prices)
        best = np.where(slope > 0, lower, upper)
        ray = np.isinf(best) & (np.abs(slope) > RAY_GAIN * terms)
        best = np.where(np.isinf(best), np.clip(0.0, lower, upper), best)
        values = np.where(ray, -np.sign(slope), best) + 0.0
        offers: list[Offer | None] = [None] * len(values)
        for column in np.flatnonzero(possible).tolist():
            entries = slice(self._starts[column], self._starts[column + 1])
            value, whole = float(values[column]), self._whole[column]
            choice = None if ray[column] else value if whole else value != 0
            offers[column] = Offer(
                cost[column] * value,
                value * self._usage[entries],
                value,
                index=self._index[entries],
                ray=bool(ray[column]),
                choice=choice if whole or self._gapped[column] else (),
            )
        return offers

    def _ranges(self, restrictions: Mapping[int, Restriction]) -> tuple[Vector, Vector, Mask]:
        """The least and the most value of each variable, and which of them have any."""
        lower, upper, off = self._lower.copy(), self._upper.copy(), self._gapped.copy()
        for column, restriction in restrictions.items():
            least, most = self._allowed(column, restriction)
            off[column] &= least <= 0 <= most
            least, most = max(lower[column], least), min(upper[column], most)
            if not self._whole[column] and 0 < least - most < _ROUNDING * abs(most):
                least = most = max(most, lower[column])
            lower[column], upper[column] = least, most
        on = lower <= upper
        # A linear cost is least at an end of the range, which includes zero if it may be off.
        lower = np.where(on, np.where(off, lower.clip(max=0), lower), 0.0)
        upper = np.where(on, np.where(off, upper.clip(min=0), upper), 0.0)
        return lower, upper, on | off

    def _allowed(self, column: int, restriction: Restriction) -> tuple[float, float]:
        """The range that a restriction leaves, which is empty if it leaves none."""
        if not restriction.wanted:
            return np.inf, -np.inf
        entries = slice(self._starts[column], self._starts[column + 1])
        index, usage = self._index[entries], self._usage[entries]
        if not may_use_only(restriction, index):
            return np.inf, -np.inf
        ends = restriction.lower[index] / usage, restriction.upper[index] / usage
        least = float(np.where(usage > 0, *ends).max(initial=-np.inf))
        most = float(np.where(usage < 0, *ends).min(initial=np.inf))
        own = self._lower[column], self._upper[column]
        if self._whole[column]:
            least, most = float(np.ceil(least - ACCURACY)), float(np.floor(most + ACCURACY))
            own = (restriction.choice,) * 2
        elif not self._gapped[column]:
            own = -np.inf, np.inf
        elif not restriction.choice:
            own = 0.0, 0.0
        if restriction.choice is not None:
            least, most = max(least, own[0]), min(most, own[1])
        return least, most
