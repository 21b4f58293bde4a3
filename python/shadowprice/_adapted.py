"""An agent that stands for a model in another tool, and what a run owes that model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ._agent import Agent, Share, Vector
from ._order import Axes
from ._problem import Resource


class Original(Protocol):
    """The model as its user wrote it."""

    def admit(self, resources: Mapping[str, Resource]) -> None:
        """Raises `ValueError` if its usage does not suit the shapes or senses of the resources."""

    def axes(self) -> Mapping[str, Axes]:
        """The labels of its usage, for the groups where that has any."""

    def admit_senses(self, senses: Sequence[str]) -> None:
        """The same for the sense behind each price, as a coordinator tells them."""

    def verify(self, share: Share, prices: Vector, whole: bool) -> None:
        """Raises `MismatchError` if the model disagrees with the share.

        A share that is not `whole` is a blend of integer plans, which may break their choices.
        """

    def load(self, plan: Any) -> None:
        """Leaves the plan in the model's variables; `None` clears them."""


@dataclass(frozen=True)
class Adapted(Agent):
    original: Original = field(kw_only=True, repr=False)
