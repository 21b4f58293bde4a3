"""What every adapter shares: from a model and a way to price it, to a checked agent."""

import hashlib
import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from .._adapted import Adapted
from .._agent import Agent, Offer, Restriction, Share, Vector
from .._errors import AgentError, MismatchError
from .._names import Names
from .._order import Axes
from .._problem import Resource
from .._restrictions import FREE, Abilities
from .checks import Checker, Claim

_log = logging.getLogger("shadowprice")

# How many of a run's first offers are checked against the user's model. A fault in a translation
# shows at once, and the final plan is checked in any case.
_OFFERS_CHECKED = 3
# The sign of a price, by the sense of its resource; 0 for either.
_SIDES = {"<=": 1.0, "=": 0.0, ">=": -1.0}


class Pricer(Protocol):
    """Its answers are `None` only under a restriction that leaves no plan."""

    @property
    def abilities(self) -> Abilities: ...

    def respond(self, prices: Vector, restriction: Restriction | None = None) -> Offer | None: ...

    def least_usage(
        self, direction: Vector, restriction: Restriction | None = None
    ) -> Offer | None: ...

    def restart(self) -> None:
        """Called on joining a run."""


@dataclass(frozen=True)
class Use:
    """The usage of one resource or group. One that is not `linear` may need a certain `sense`."""

    shape: tuple[int, ...]
    linear: bool = True
    sense: str | None = None
    axes: Axes = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def adapt(
    pricer: Pricer,
    checker: Checker,
    uses: Mapping[str, Use],
    indivisible: bool,
    model: str,
    unchanged: Callable[[], bool] = lambda: True,
) -> Agent:
    """`unchanged` tells whether the user's model is still the one that joined the run."""
    checked, able = _Checked(pricer, checker, uses, unchanged), pricer.abilities
    return Adapted(
        checked.respond,
        tuple(uses),
        indivisible=indivisible,
        model=model,
        start=checked.start,
        least_usage=checked.least_usage,
        names_choices=indivisible and able.names_choices,
        keeps_choices=indivisible and able.keeps_choices,
        # A lower limit on convex usage is not a convex constraint.
        limits_usage=indivisible and able.limits_usage and all(use.linear for use in uses.values()),
        integer_costs=able.integer_costs,
        original=checked,
    )


def fingerprint(values: Iterable[object]) -> str:
    """A `model` text that is the same for the same data in any process."""
    digest = hashlib.sha256()
    for value in values:
        data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:32]


@dataclass(eq=False)
class _Checked:
    """A pricer whose offers and final share are checked against the user's own model."""

    pricer: Pricer
    checker: Checker
    uses: Mapping[str, Use]
    unchanged: Callable[[], bool]
    senses: dict[str, str] = field(default_factory=dict)
    offers: int = 0

    def admit(self, resources: Mapping[str, Resource]) -> None:
        for name in (name for name in self.uses if name in resources):
            use, shape = self.uses[name], np.shape(resources[name].capacity)
            self._admit_sense(name, resources[name].sense)
            own, given = ([length for length in each if length > 1] for each in (use.shape, shape))
            if len(own) > 1 and own != given:
                raise ValueError(
                    f"the usage of {name!r} has shape {use.shape}, but its capacity has shape "
                    f"{shape}: give them the same shape"
                )

    def axes(self) -> dict[str, Axes]:
        return {name: use.axes for name, use in self.uses.items() if use.axes}

    def admit_senses(self, senses: Sequence[str]) -> None:
        names = [name for name, use in self.uses.items() for _ in range(use.size)]
        for name, sense in zip(names, senses, strict=True):
            self._admit_sense(name, sense)

    def _admit_sense(self, name: str, sense: str) -> None:
        if self.uses[name].sense not in (None, sense):
            raise ValueError(f"{_wrong_sense(name)}, and this one is `{sense}`")
        self.senses[name] = sense

    def start(self, resources: Sequence[str]) -> None:
        names = Names(resources)
        for name, use in self.uses.items():
            names.expect(name, use.size)
        self.offers = 0
        self.pricer.restart()

    def respond(
        self, prices: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> Offer | None:
        self._require_signs(prices)
        offer = self.pricer.respond(prices, restrictions.get(0))
        if offer is None:
            return None
        if self.offers < _OFFERS_CHECKED and isinstance(offer.plan, Mapping) and not offer.ray:
            self.offers += 1
            claim = self._claim(offer.cost, np.asarray(offer.usage), np.zeros_like(prices))
            if (mismatch := self.checker.mismatch(offer.plan, claim)) is not None:
                raise AgentError(f"the solver's plan {mismatch}")
        return offer

    def least_usage(
        self, direction: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> Offer | None:
        self._require_signs(direction)
        return self.pricer.least_usage(direction, restrictions.get(0))

    def verify(self, share: Share, prices: Vector, whole: bool) -> None:
        if not self.unchanged():
            return
        linear = self._each(lambda _, use: float(use.linear)) > 0
        # Where the coordinator has not told a sense, the sign of a nonzero price shows it.
        known = self._each(lambda name, _: _SIDES.get(self.senses.get(name, ""), np.nan))
        sides = np.where(np.isnan(known) & (prices != 0), np.sign(prices), known)
        claim = self._claim(
            share.cost, share.usage, np.where(linear, 0.0, sides if whole else np.nan)
        )
        if (mismatch := self.checker.mismatch(share.plan, claim, whole)) is not None:
            raise MismatchError(
                f"the final plan {mismatch}. It is a blend of the model's best plans, which is "
                "sound only for a convex model, and for linear usage on an `=` resource"
            )
        if whole and np.isnan(claim.sides).any():
            exact = replace(claim, sides=np.where(np.isnan(claim.sides), 0.0, claim.sides))
            if (mismatch := self.checker.mismatch(share.plan, exact)) is not None:
                _log.warning("the final plan %s, so it does not fit an `=` resource", mismatch)

    def load(self, plan: Any) -> None:
        self.checker.model.load(plan)

    def _each(self, value: Callable[[str, Use], float]) -> Vector:
        """A value for each price."""
        values = [value(name, use) for name, use in self.uses.items()]
        return np.repeat(values, [use.size for use in self.uses.values()])

    def _claim(self, cost: float, usage: Vector, sides: Vector) -> Claim:
        names = (
            f"{name}[{at}]" if use.size > 1 else name
            for name, use in self.uses.items()
            for at in range(use.size)
        )
        return Claim(cost, usage, sides, tuple(names))

    def _require_signs(self, prices: Vector) -> None:
        start = 0
        for name, use in self.uses.items():
            if use.sense and (_SIDES[use.sense] * prices[start : start + use.size] < 0).any():
                raise AgentError(_wrong_sense(name))
            start += use.size


def _wrong_sense(name: str) -> str:
    return (
        f"the usage of {name!r} is not affine, so it must be convex on a `<=` resource or concave "
        "on a `>=` one"
    )
