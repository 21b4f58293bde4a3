"""Writing a problem file from Python values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Resource:
    """A capacity, or a list of them for a group, and how total usage must compare with it."""

    capacity: ArrayLike
    sense: Literal["<=", "=", ">="] = "<="

    def __post_init__(self) -> None:
        if self.sense not in ("<=", "=", ">="):
            raise ValueError(f"a sense is '<=', '=' or '>=', not {self.sense!r}")


def problem_file(resources: Mapping[str, Resource], agents: Iterable[str]) -> str:
    """The text of a problem.toml in which every agent dials in."""
    lines = ['name = "python"']
    for name, resource in resources.items():
        try:
            capacity = np.asarray(resource.capacity, dtype=np.float64)
        except (TypeError, ValueError):
            capacity = np.empty(0)
        if capacity.ndim > 1 or capacity.size == 0 or not np.isfinite(capacity).all():
            raise ValueError(
                f"the capacity of {name!r} must be a finite number or a flat list of them, "
                f"not {resource.capacity!r:.80}"
            )
        lines += [
            "[[resources]]",
            f"name = {_quoted(name)}",
            f"capacity = {capacity.tolist()}",
            f'sense = "{resource.sense}"',
        ]
    for name in agents:
        lines += ["[[agents]]", f"name = {_quoted(name)}"]
    return "\n".join(lines) + "\n"


def _quoted(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"names are strings, not {name!r}")
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in name)
    return f'"{"".join(escaped)}"'
