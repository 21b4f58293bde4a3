"""The pieces of a Pyomo model that an agent is made from."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Model:
    """`cost` is to be minimized; `variables` are those that the other pieces mention."""

    block: Any
    cost: Any
    usage: dict[str, list[Any]]
    constraints: list[Any]
    variables: list[Any]
