"""A NumPy array that also knows the pandas index of its entries."""

from typing import Any

import numpy as np


class Labelled(np.ndarray[Any, np.dtype[np.float64]]):
    """The prices or usage of a group whose capacity was a pandas `Series`.

    Whatever an array does, this does in the same way: an integer is a position, and arithmetic
    does not align labels. What an array lacks comes from the `Series` of `to_pandas()`: `index`,
    `loc`, `idxmax`, `plot` and so on, and indexing by a label that is not an integer.

    A subclass of `Series` would silently change programs that were written for arrays: it aligns
    on assignment to a table, its sums skip NaN, and its `std` has another divisor.
    """

    # An array that NumPy derives from this one has no labels, unless a method below passes them on.
    _labels: Any = None
    _name: str | None = None

    def to_pandas(self) -> Any:
        """A `Series` of the same numbers, on the capacity's index."""
        import pandas as pd

        return pd.Series(np.asarray(self), self._labels, name=self._name, copy=False)

    def __getattr__(self, name: str) -> Any:
        # Libraries probe for these, and would treat the array as a mapping or a named column.
        if self._labels is None or name in ("keys", "name") or name.startswith("_"):
            raise AttributeError(f"an array has no attribute {name!r}")
        return getattr(self.to_pandas(), name)

    def __getitem__(self, key: Any) -> Any:
        try:
            found = np.asarray(self)[key]
        except (IndexError, TypeError):
            if self._labels is None or _is_positional(key):
                raise
            found = self.to_pandas().loc[key]
            return labelled(found.to_numpy(), found.index, self._name) if found.ndim else found
        if self._labels is None or np.ndim(found) != 1 or isinstance(key, tuple):
            return found
        return labelled(found, self._labels[key], self._name)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Entry-by-entry arithmetic keeps the labels, unless its operands differ in them."""
        plain = np.asarray(array)
        if array is self or not plain.ndim:
            return array if plain.ndim else plain[()]
        if context is None or context[0].signature is not None or self._labels is None:
            return plain
        others = (each._labels for each in context[1] if isinstance(each, Labelled))
        agree = all(labels is None or self._labels.equals(labels) for labels in others)
        return self._alike(plain) if agree else plain

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        rounded = np.asarray(self).round(decimals, out)
        return self._alike(rounded) if out is None else rounded

    def copy(self, order: Any = "C") -> Any:
        return self._alike(np.asarray(self).copy(order))

    def sort(self, *arguments: Any, **keywords: Any) -> None:
        self._labels = None
        super().sort(*arguments, **keywords)

    def partition(self, *arguments: Any, **keywords: Any) -> None:
        self._labels = None
        super().partition(*arguments, **keywords)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self._labels is None:
            return np.asarray(self).__reduce_ex__(protocol)
        return labelled, (np.asarray(self), self._labels, self._name)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython shows the labels."""
        printer.text(repr(self if self._labels is None else self.to_pandas()))

    def _alike(self, values: Any) -> Any:
        keeps = self._labels is not None and values.shape == self.shape
        return labelled(values, self._labels, self._name) if keeps else values


def labelled(values: Any, labels: Any, name: str | None) -> Labelled:
    """A view of the vector `values`, with a pandas index of the same length."""
    array: Labelled = values.view(Labelled)
    array._labels, array._name = labels, name
    return array


def _is_positional(key: Any) -> bool:
    """Integers and masks never fall back on labels: one that is out of range is an error."""
    if isinstance(key, tuple):
        return all(map(_is_positional, key))
    return not isinstance(key, slice) and np.asarray(key).dtype.kind in "biu"
