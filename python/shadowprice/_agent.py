"""What an agent says and what it is told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Status: TypeAlias = Literal[
    "optimal",
    "relaxed",
    "feasible",
    "infeasible",
    "unbounded",
    "round_limit",
    "time_limit",
    "interrupted",
    "stalled",
    "agent_failed",
    "agent_lost",
]


@dataclass(frozen=True, eq=False)
class Offer:
    """The best plan of one part of an agent at one round's prices.

    Attributes:
        cost: What the plan costs, without any payment for resources.
        usage: An amount for each price, or for each entry of `index`; or amounts by the name of
            a resource or group. Supply is negative.
        plan: The decisions: a number, an array, or a mapping from names to those. It never leaves
            this process, and comes back blended in the same form.
        index: The positions, among the prices, that `usage` refers to.
        bound: For a solver that stopped early, a value that cost + prices · usage is proven not
            to go below.
        ray: No plan is best. `cost`, `usage` and `plan` are a direction that pays without end.
        choice: The plan's whole-number decisions: a number, a text, or a list or array of those.
            Plans with equal choices can be blended. A part with no such decisions, and a ray that
            changes none, give `()`. Only a digest leaves this process.
    """

    cost: float
    usage: ArrayLike | Mapping[str, ArrayLike] = ()
    plan: ArrayLike | Mapping[Any, ArrayLike] | None = None
    _: KW_ONLY
    index: ArrayLike | None = None
    bound: float | None = None
    ray: bool = False
    choice: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Restriction:
    """Narrows the plans among which one part picks its best, for one round.

    Attributes:
        choice: The `choice` of an earlier offer, which the part must keep; or `None`.
        lower: The least usage allowed, for each price. It is −∞ where there is no limit.
        upper: The most, or ∞. It may equal `lower`.
        wanted: If false, the offer is not needed, and the part may save the work.
    """

    choice: Any
    lower: Vector
    upper: Vector
    wanted: bool = True


# `None` stands for a part that has no plan under its restriction.
Answer: TypeAlias = Offer | Sequence[Offer | None] | None
# Takes the prices, and then a `Mapping[int, Restriction]` if the agent has asked for those.
Respond: TypeAlias = Callable[..., Answer]


@dataclass(frozen=True)
class Agent:
    """A function from prices to offers, with what the coordinator needs to know about it.

    Attributes:
        respond: Returns an `Offer`, or one for each part that can decide alone.
        resources: The resources or groups to be priced, in the order wanted. Empty means all.
        indivisible: The agent has integer choices, so it cannot carry out a blend of plans.
        model: Stands for the agent's data, as a hash does. Joining again with another text voids
            the agent's earlier offers.
        start: Called on joining, with the name of the resource behind each price.
        least_usage: Given a direction in place of prices, returns offers with the least
            direction · usage, costs aside. Their cost and plan are ignored, and one that is not
            exact must have a `bound` on direction · usage. They can prove a problem infeasible.
        names_choices: Its offers have a `choice`.
        keeps_choices: It can also keep a `Restriction.choice`.
        limits_usage: It can keep its usage within a `Restriction`'s limits.
        integer_costs: Every plan of every part costs a whole number, so bounds can be rounded up.

    With `keeps_choices` or `limits_usage`, both functions get a second argument, which maps the
    numbers of the restricted parts to a `Restriction`. They give `None` in place of the offer of a
    part that is proven to have no such plan.
    """

    respond: Respond
    resources: Sequence[str] = ()
    _: KW_ONLY
    indivisible: bool = False
    model: str = ""
    start: Callable[[Sequence[str]], object] | None = None
    least_usage: Respond | None = None
    names_choices: bool = False
    keeps_choices: bool = False
    limits_usage: bool = False
    integer_costs: bool = False

    def __post_init__(self) -> None:
        if not callable(self.respond):
            raise TypeError(
                f"an agent is a function of the prices, not {type(self.respond).__name__}: make "
                "one of a model with an adapter, such as from_pyomo(model, usage)"
            )
        if self.least_usage is not None and not callable(self.least_usage):
            raise TypeError(f"least_usage is a function of a direction, not {self.least_usage!r}")
        if isinstance(self.resources, str):
            raise TypeError(f"resources is a list of names: write [{self.resources!r}]")


def as_agent(agent: Agent | Respond) -> Agent:
    return agent if isinstance(agent, Agent) else Agent(agent)


@dataclass(frozen=True, eq=False)
class Share:
    """What one part is to do: a blend of its offers, with an amount of `usage` for each price."""

    cost: float
    usage: Vector
    plan: Any


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a run found for one agent.

    Attributes:
        status: How the run ended.
        message: Why, in words.
        resources: The name of the resource behind each price.
        prices: The prices that gave the bound.
        shares: One for each part. Empty if no allocation that fits was found.
        plan: The share's plan, or a list of them if the agent answers with a list of offers.
            `None` without shares.
    """

    status: Status
    message: str
    resources: Sequence[str]
    prices: Vector
    shares: Sequence[Share]
    plan: Any
