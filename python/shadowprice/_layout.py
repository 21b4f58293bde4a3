"""From the coordinator's flat list of resources back to the shapes and labels of the capacities."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._labelled import Labelled, labelled
from ._problem import Decision, Resource


@dataclass(frozen=True, eq=False)
class Group:
    """A resource or a group. `axes` are those of a capacity that was given in pandas."""

    name: str
    start: int
    shape: tuple[int, ...]
    axes: tuple[Any, ...] | None
    shared: bool

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))

    def shaped(self, values: ArrayLike) -> Any:
        """A value for each member, in the form of the capacity. `None` becomes NaN."""
        array = np.array(values, dtype=np.float64).reshape(self.shape)
        if self.axes is None:
            return array if self.shape else array.item()
        if array.ndim == 1:
            return labelled(array, self.axes[0], self.name)
        import pandas as pd

        return pd.DataFrame(array, *self.axes)

    def labels(self) -> list[Any]:
        """Each member's label or position, or a tuple of them for a matrix."""
        axes = self.axes or [range(length) for length in self.shape]
        places = np.ndindex(*self.shape)
        labels = [tuple(axis[at] for axis, at in zip(axes, each, strict=True)) for each in places]
        return labels if len(axes) > 1 else [label[0] if label else None for label in labels]

    def texts(self) -> list[str]:
        """The labels as people read them, such as `north, 2030` for two levels or axes."""
        return [_text(label) for label in self.labels()]


def _text(label: Any) -> str:
    # A tuple's own text would show its members as code: `('north', np.int64(2030))`.
    return ", ".join(map(_text, label)) if isinstance(label, tuple) else str(label)


def groups_of(resources: Mapping[str, Resource]) -> dict[str, Group]:
    # Whoever passed a pandas object has imported pandas.
    pandas, groups, start = sys.modules.get("pandas"), {}, 0
    for name, resource in resources.items():
        capacity: Any = resource.capacity
        kinds = () if pandas is None else (pandas.Series, pandas.DataFrame, Labelled)
        has_axes = isinstance(capacity, kinds) and hasattr(capacity, "axes")
        axes = tuple(capacity.axes) if has_axes else None
        groups[name] = Group(name, start, np.shape(capacity), axes, isinstance(resource, Decision))
        start = groups[name].span.stop
    return groups


class Usage(dict[str, Any]):
    """An agent's nonzero usage by member. Indexing also finds zeros and whole groups."""

    groups: Mapping[str, Group] = {}
    # The position of every member of the problem, in order.
    members: Mapping[str, int] = {}
    # What a member that is not listed stands at: NaN without an allocation.
    absent = 0.0

    def __missing__(self, name: str) -> Any:
        if name in self.members:
            return self.absent
        group = self.groups[name]
        values = np.full(len(self.members), self.absent)
        values[[self.members[member] for member in self]] = list(self.values())
        return group.shaped(values[group.span])
