"""Bounded integer variables under one row of whole numbers, by dynamic programming.

Assignment, bin packing, cutting stock and facility location all have such blocks. A MIP solver
takes a hundred times as long over one.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np

from .._agent import Vector
from .engine import InfeasibleError
from .program import INTEGER, Program

# A table with more cells than this takes longer than branch and bound usually does.
_CELLS = 20_000_000
# Weights may have this many decimal places.
_PLACES = 3
# Sums of whole numbers below this are exact.
_EXACT = 2.0**50
# How far from a whole number a scaled decimal can be, relative to its size.
_DECIMAL = 1e-13
# A side that a whole number misses by less than this is met, as it is for a solver.
_SIDE = 1e-9
# The rounding error of a side once it is scaled, relative to its size. Past 2e6 this is the larger.
_SIDE_ROUNDING = 2 * sys.float_info.epsilon


@dataclass(frozen=True, eq=False)
class Knapsack:
    """The row `least` ≤ `weights`·x ≤ `most`, in whole numbers with no common divisor."""

    weights: Vector
    least: float
    most: float

    @staticmethod
    def of(program: Program) -> "Knapsack | None":
        """`None` if the program has another form."""
        linear = program.cones is None and not program.quadratic
        if not linear or len(program.row_lower) != 1 or (program.kind != INTEGER).any():
            return None
        row = program.rows.transposed() @ np.ones(1)
        reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
        if not (np.isfinite(program.lower).all() and row.any()):
            return None
        for scale in 10.0 ** np.arange(_PLACES + 1):
            weights = np.round(scale * row)
            if (np.abs(scale * row - weights) <= _DECIMAL * np.abs(weights)).all():
                break
        else:
            return None
        if (
            np.abs(weights) @ np.where(np.isfinite(reach), reach + 1, abs(program.lower) + 1)
            > _EXACT
        ):
            return None
        divisor = float(np.gcd.reduce(weights.astype(np.int64)))
        least, most = (scale * side[0] / divisor for side in (program.row_lower, program.row_upper))
        below, above = (max(_SIDE, _SIDE_ROUNDING * abs(side)) for side in (least, most))
        return Knapsack(weights / divisor, np.ceil(least - below), np.floor(most + above))

    def best(self, cost: Vector, lower: Vector, upper: Vector) -> Vector | None:
        """The values with the least cost, or `None` if a solver is needed after all.

        Raises `InfeasibleError` if there are none.
        """
        weights, least, most = self.weights, self.least, self.most
        if most == math.inf:
            weights, least, most = -weights, -most, -least
        # Start each variable at the bound where it weighs least, so that every step adds weight.
        down = (weights < 0) | ((weights == 0) & (cost < 0))
        values, sign = np.where(down, upper, lower), np.where(down, -1.0, 1.0)
        if most == math.inf or not np.isfinite(values).all():
            return None
        start = float(weights @ values)
        room, needed = most - start, least - start
        if room < max(needed, 0) or (lower > upper).any():
            raise InfeasibleError()
        sizes, gains = np.abs(weights), -sign * cost
        useful = (sizes > 0) & (sizes <= room) & (lower < upper) & ((gains > 0) | (needed > 0))
        (items,) = useful.nonzero()
        sizes, gains = sizes[items], gains[items]
        counts = np.minimum((upper - lower)[items], room // sizes)
        total = float(counts @ sizes)
        if total > room or needed > 0:
            if min(room, total) * np.log2(counts + 1).sum() > _CELLS:
                return None
            counts = _packed(gains, sizes, counts, int(max(needed, 0)), int(min(room, total)))
        values[items] += sign[items] * counts
        return values + 0.0


def _packed(gains: Vector, sizes: Vector, counts: Vector, needed: int, room: int) -> Vector:
    """How many to take of each item for the most gain, at a size from `needed` to `room`."""
    # The most gain for each total size: exactly that size if some is needed, or else at most that.
    table = np.full(room + 1, -np.inf if needed else 0.0)
    table[0] = 0.0
    lots = []
    listed = zip(gains.tolist(), map(int, sizes.tolist()), map(int, counts.tolist()), strict=True)
    for item, (gain, size, left) in enumerate(listed):
        # Binary splitting: lots of 1, 2, 4 and so on, and the remainder, can make up any count.
        count = 1
        while left:
            width = count * size
            taken, rest = table[:-width] + count * gain, table[width:]
            lots.append((item, count, width, taken > rest))
            np.maximum(rest, taken, out=rest)
            left -= count
            count = min(2 * count, left)
    if needed > room or table[at := needed + int(table[needed:].argmax())] == -math.inf:
        raise InfeasibleError()
    chosen = np.zeros(len(gains))
    for item, count, width, better in reversed(lots):
        if at >= width and better[at - width]:
            chosen[item] += count
            at -= width
    return chosen
