"""The containers in which usage may be given, for every tool."""

from collections.abc import Callable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._order import Axes, axes_of


@dataclass(frozen=True, eq=False)
class Amounts:
    """The usage of one resource or group: its members by rows, and their shape and labels."""

    members: list[Any]
    shape: tuple[int, ...]
    axes: Axes = ()


def read_usage(usage: Mapping[str, Any], is_amount: Callable[[Any], bool]) -> dict[str, Amounts]:
    """`is_amount` recognizes what the tool takes as one amount."""
    if not isinstance(usage, Mapping):
        raise TypeError(f"usage is a mapping from resource names, not a {type(usage).__name__}")
    if not usage:
        raise ValueError("usage must name at least one resource")
    return {name: _amounts(name, given, is_amount) for name, given in usage.items()}


def _amounts(name: str, given: Any, is_amount: Callable[[Any], bool]) -> Amounts:
    if is_amount(given):
        return Amounts([given], ())
    parts = [_amounts(name, member, is_amount) for member in _members(name, given)]
    if not parts:
        raise ValueError(f"the usage of {name!r} is empty")
    members = [member for part in parts for member in part.members]
    if len({part.shape for part in parts}) > 1:
        raise ValueError(f"the usage of {name!r} has rows of different lengths")
    return Amounts(members, (len(parts), *parts[0].shape), axes_of(given))


def _members(name: str, given: Any) -> list[Any]:
    """Only containers whose order is plain to see are taken."""
    if isinstance(given, Mapping):
        if all(isinstance(key, Integral) for key in given) and set(given) == set(range(len(given))):
            return [given[position] for position in range(len(given))]
        raise TypeError(
            f"the usage of {name!r} is a mapping whose keys are not the positions 0, 1, 2 and so "
            "on: give a list in the order of the group"
        )
    if isinstance(given, Sequence | Iterator | ValuesView) and not isinstance(given, str | bytes):
        return list(given)
    if hasattr(given, "__array__") and np.ndim(given) > 0:
        return list(np.asarray(given))
    raise TypeError(
        f"the usage of {name!r} has a {type(given).__name__}, {str(given)[:60]!r}, where an "
        "expression of the model, a number, or a list of those belongs"
    )


def is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, Real)
