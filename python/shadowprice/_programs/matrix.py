"""A sparse matrix that needs only NumPy, unless it is converted for SciPy."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._agent import Indices, Vector

Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sparse matrix as a list of entries, which add up where they coincide.

    Its arrays never change, so what every round needs of them is worked out once.
    """

    shape: tuple[int, int]
    row: Indices
    column: Indices
    value: Vector

    @staticmethod
    def of(shape: tuple[int, int], entries: Iterable[tuple[int, int, float]] = ()) -> "Matrix":
        row, column, value = np.array(list(entries), dtype=np.float64).reshape(-1, 3).T
        return Matrix(shape, row.astype(np.int64), column.astype(np.int64), value)

    @staticmethod
    def of_scipy(sparse: Any) -> "Matrix":
        entries = sparse.tocoo()
        row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
        return Matrix(entries.shape, row, column, entries.data.astype(np.float64))

    @staticmethod
    def of_pairs(columns: Indices, start: int, *factors: tuple[Vector, Vector]) -> "Matrix":
        """Rows that pair each of `columns` with a new column, numbered from `start`.

        Each entry of `factors` gives a row for every pair: the old column's value and the new's.
        """
        count, sets = len(columns), len(factors)
        column = np.append(np.tile(columns, sets), np.tile(start + np.arange(count), sets))
        value = np.concatenate([pair[side] for side in (0, 1) for pair in factors])
        return Matrix(
            (sets * count, start + count), np.tile(np.arange(sets * count), 2), column, value
        )

    def to_scipy(self) -> Any:
        from scipy.sparse import csc_matrix

        starts, rows, values = self.compressed()
        return csc_matrix((values, rows, starts), shape=self.shape)

    def __matmul__(self, vector: Vector) -> Vector:
        if not len(self.value):
            return np.zeros(self.shape[0])
        terms = self.value * vector[self.column]
        return np.asarray(np.bincount(self.row, terms, self.shape[0]), dtype=np.float64)

    def __neg__(self) -> "Matrix":
        return Matrix(self.shape, self.row, self.column, -self.value)

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(
            self.shape,
            np.concatenate([self.row, other.row]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.value, other.value]),
        ).merged()

    def merged(self) -> "Matrix":
        """The same matrix with one entry for each cell that is not zero."""
        starts, row, value = self.compressed()
        column = np.repeat(np.arange(self.shape[1]), np.diff(starts))
        return Matrix(self.shape, row, column, value).only(value != 0)

    def only(self, kept: Mask) -> "Matrix":
        """Without the entries for which `kept` is false."""
        return Matrix(self.shape, self.row[kept], self.column[kept], self.value[kept])

    def __abs__(self) -> "Matrix":
        return self._magnitudes

    @cached_property
    def _magnitudes(self) -> "Matrix":
        return Matrix(self.shape, self.row, self.column, np.abs(self.value))

    def scaled(self, rows: Vector, columns: Vector) -> "Matrix":
        if not len(self.value):
            return self
        value = rows[self.row] * self.value * columns[self.column]
        return Matrix(self.shape, self.row, self.column, value)

    def in_units(self, units: Vector, shrink: bool) -> tuple["Matrix", Vector]:
        """With columns times `units`, and rows times the weights that are returned too.

        Those bring each row's largest entry to about 1, but only upwards unless `shrink`.
        """
        key, latest = (units.tobytes(), shrink), self._in_units
        if (found := latest.get(key)) is None:
            columns = self.scaled(np.ones(self.shape[0]), units)
            weights = 1 / power_of_two(columns.largest())
            weights = weights if shrink else np.maximum(weights, 1.0)
            found = columns.scaled(weights, np.ones_like(units)), weights
            latest.clear()
            latest[key] = found
        return found

    @cached_property
    def _in_units(self) -> dict[object, tuple["Matrix", Vector]]:
        return {}

    def largest(self) -> Vector:
        """The largest magnitude in each row."""
        largest = np.zeros(self.shape[0])
        np.maximum.at(largest, self.row, np.abs(self.value))
        return largest

    def widened(self, columns: int) -> "Matrix":
        return Matrix((self.shape[0], columns), self.row, self.column, self.value)

    def transposed(self) -> "Matrix":
        return Matrix((self.shape[1], self.shape[0]), self.column, self.row, self.value)

    def rows(self, chosen: Indices) -> "Matrix":
        """The chosen rows, each at most once, in the order given."""
        position = np.full(self.shape[0], -1)
        position[chosen] = np.arange(len(chosen))
        kept = position[self.row] >= 0
        shape = (len(chosen), self.shape[1])
        return Matrix(shape, position[self.row[kept]], self.column[kept], self.value[kept])

    def columns(self, chosen: Indices) -> "Matrix":
        return self.transposed().rows(chosen).transposed()

    def above(self, other: "Matrix") -> "Matrix":
        return Matrix(
            (self.shape[0] + other.shape[0], self.shape[1]),
            np.concatenate([self.row, other.row + self.shape[0]]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.value, other.value]),
        )

    def compressed(self) -> tuple[Indices, Indices, Vector]:
        """Column starts, rows and values, with coinciding entries added."""
        return self._compressed

    @cached_property
    def _compressed(self) -> tuple[Indices, Indices, Vector]:
        height = max(self.shape[0], 1)
        cells, cell = np.unique(self.column * height + self.row, return_inverse=True)
        values = np.bincount(cell, weights=self.value, minlength=len(cells)).astype(np.float64)
        starts = np.searchsorted(cells // height, np.arange(self.shape[1] + 1))
        return starts, cells % height, values


def generic_vector(length: int) -> Vector:
    """Fixed irrational weights, so that two rows have the same product only if they are equal."""
    return np.asarray(np.log(np.arange(length) + np.pi))


def power_of_two(sizes: Vector) -> Vector:
    """The nearest, so that scaling by it rounds nothing; 1 for a size of 0."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
