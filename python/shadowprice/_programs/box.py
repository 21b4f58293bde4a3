"""Plans for prices at which a model has neither a best plan nor a ray, as log x has at price 0.

The best plan within a box around a known one is still a plan, and tells the coordinator which way
to move the prices. It proves nothing, so its bound is −∞.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._agent import Offer, Vector

# The box's half-width at first and at most, relative to the model's size, and its growth.
_FIRST, _WIDEST, _GROWTH = 1e2, 1e14, 1e2
# An offer must beat the earlier ones by this share of its terms to count as an improvement.
_IMPROVEMENT = 1e-3
# How many earlier offers it is compared with.
_REMEMBERED = 20


class Box:
    """It widens only when its offers stop improving: a huge offer costs the master accuracy."""

    def __init__(self) -> None:
        self._width = _FIRST
        self._earlier: deque[Offer] = deque(maxlen=_REMEMBERED)

    def offer(
        self,
        within: Callable[[Vector, Vector], Offer | None],
        centre: Vector,
        size: float,
        prices: Vector,
    ) -> Offer | None:
        """`within` gives the best offer between lower and upper limits, if the solver finds it."""

        def attempt(width: float) -> Offer | None:
            reach = width * max(size, float(np.abs(centre).max(initial=0)))
            return within(centre - reach, centre + reach)

        width = self._width
        while (offer := attempt(width)) is None:
            if width <= 1:
                return None
            width /= _GROWTH
        stale = width == self._width < _WIDEST and not self._improves(offer, prices)
        if stale and (wider := attempt(width * _GROWTH)) is not None:
            offer, self._width = wider, width * _GROWTH
        self._earlier.append(replace(offer, plan=None))
        return replace(offer, bound=-math.inf)

    def _improves(self, offer: Offer, prices: Vector) -> bool:
        terms = abs(offer.cost) + np.abs(prices) @ np.abs(np.asarray(offer.usage))
        to_beat = min((value_at(old, prices) for old in tuple(self._earlier)), default=math.inf)
        return bool(value_at(offer, prices) < to_beat - _IMPROVEMENT * terms)


def value_at(offer: Offer, prices: Vector) -> float:
    """Cost + prices · usage."""
    return offer.cost + float(prices @ np.asarray(offer.usage))
