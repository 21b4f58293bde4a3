"""Checking offers and shares against the user's own model, as its own tool evaluates it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._agent import Vector

# What rounding may leave of a difference, relative to the numbers compared.
_ROUNDING = 1e-9
# Pairs of opposite perturbations that are tried before a difference counts as a mismatch.
_PERTURBATIONS = 4
# A random perturbation partly cancels along a row, so it is this much larger than the accuracy.
_MARGIN = 10.0


@dataclass(frozen=True, eq=False)
class Reading:
    """A plan, evaluated. `excess` says how far each condition is broken, and `name` which it is."""

    cost: float
    usage: Vector
    excess: Vector
    name: Callable[[int], str]


class Model(Protocol):
    """What an adapter provides of its tool. Plans map variable names to values."""

    @property
    def integers(self) -> Collection[str]:
        """The variables that hold only whole numbers."""

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        """Without `whole`, it leaves out the conditions that a blend of plans need not meet."""

    def load(self, plan: Mapping[str, Any] | None) -> None: ...


@dataclass(frozen=True, eq=False)
class Claim:
    """What a plan is said to cost and use.

    `sides` has, for each amount, 1 if using less is as good, −1 if using more is, 0 if it must be
    met, and NaN if it is not to be compared. `names` has its resource.
    """

    cost: float
    usage: Vector
    sides: Vector
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Checker:
    """A difference is allowed if perturbing the plan by the solver's `accuracy` can cause it.

    That needs no knowledge of the model's form, and holds in any units. A value's size is at
    least `unit`.
    """

    model: Model
    accuracy: float
    unit: float

    def mismatch(
        self, plan: Mapping[str, Any], claim: Claim | None = None, whole: bool = True
    ) -> str | None:
        """The first way in which the model disagrees with the plan, in words."""
        reading = self.model.read(plan, whole)
        found = np.concatenate([reading.excess, [reading.cost], reading.usage])
        off = np.concatenate([reading.excess, _beyond(reading, claim, whole)])
        allowed = np.zeros_like(found)
        for perturbed in self._perturbed(plan, whole):
            if not (off > allowed).any():
                return None
            other = self.model.read(perturbed, whole)
            with np.errstate(invalid="ignore"):
                change = np.abs(np.concatenate([other.excess, [other.cost], other.usage]) - found)
            allowed = np.maximum(allowed, np.where(np.isfinite(change), change, 0.0))
        for at in np.flatnonzero(off > allowed)[:1].tolist():
            member = at - len(reading.excess) - 1
            if member < -1 or claim is None:
                return f"breaks {reading.name(at)} by {off[at]:.3g}"
            if member == -1:
                return f"costs {reading.cost:.9g} by the model's objective, not {claim.cost:.9g}"
            used, said = reading.usage[member], claim.usage[member]
            return f"uses {used:.9g} of {claim.names[member]} by the model, not {said:.9g}"
        return None

    def _perturbed(self, plan: Mapping[str, Any], whole: bool) -> Iterator[dict[str, Any]]:
        random, exact = np.random.default_rng(0), self.model.integers if whole else ()
        for _ in range(_PERTURBATIONS):
            steps = {}
            for name, value in plan.items():
                reach = _MARGIN * self.accuracy * (abs(value) + self.unit)
                reach = _ROUNDING * abs(value) if name in exact else reach
                steps[name] = reach * random.uniform(-1, 1, np.shape(value) or None)
                if np.iscomplexobj(value):
                    steps[name] = steps[name] + 1j * reach * random.uniform(-1, 1, np.shape(value))
            for sign in (1, -1):
                yield {name: value + sign * steps[name] for name, value in plan.items()}


def _beyond(reading: Reading, claim: Claim | None, whole: bool) -> Vector:
    """How far cost and usage are worse than claimed. A convex model's blend may cost less."""
    if claim is None:
        return np.zeros(1 + len(reading.usage))
    found, said = np.append(reading.cost, reading.usage), np.append(claim.cost, claim.usage)
    sides = np.append(1.0 if whole else np.nan, claim.sides)
    with np.errstate(invalid="ignore"):
        beyond = np.where(sides == 0, np.abs(found - said), sides * (found - said))
        return np.where(np.isfinite(beyond), beyond - _ROUNDING * np.abs(said), 0.0)
