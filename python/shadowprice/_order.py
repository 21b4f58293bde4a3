"""Noticing that two parties have the same labels for a group's members, in different orders.

Members are matched by position. A `groupby` that sorts, or a transposed matrix, then states another
problem than the one meant, and nothing in its result shows that.
"""

from typing import Any, TypeAlias

# The labels along each axis, as text, so that a worker needs no pandas to compare them.
Axes: TypeAlias = tuple[tuple[str, ...], ...]


def axes_of(given: Any) -> Axes:
    """Of a pandas or xarray object. Empty for anything else, and if an axis has no labels."""
    if hasattr(given, "indexes") and hasattr(given, "dims"):
        indexes = [given.indexes.get(dim) for dim in given.dims]
    else:
        indexes = given.axes if hasattr(given, "iloc") else []
    if any(index is None for index in indexes):
        return ()
    return tuple(tuple(map(str, index)) for index in indexes if len(index) > 1)


def reordered(one: Axes, other: Axes) -> tuple[str, str] | None:
    """If both have the same labels in different orders, the first two that share a position."""
    if one == other or sorted(map(sorted, one)) != sorted(map(sorted, other)):
        return None
    pairs = (pair for axes in zip(one, other, strict=True) for pair in zip(*axes, strict=False))
    return next((pair for pair in pairs if pair[0] != pair[1]), None)
