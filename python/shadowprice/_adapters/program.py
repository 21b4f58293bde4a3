"""A linear, mixed-integer or quadratic program as plain arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from .._agent import Indices, Vector

# The values of HiGHS's HighsVarType. A semi- variable is 0 or between its bounds.
CONTINUOUS, INTEGER, SEMICONTINUOUS, SEMIINTEGER = range(4)
# The eigenvalues of a dense matrix of this order take about a second.
_DENSE = 2000
# An eigenvalue this small beside the largest is zero but for rounding.
_FLAT = 1e-9


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sparse matrix as a list of entries, which add up where they coincide."""

    shape: tuple[int, int]
    row: Indices
    column: Indices
    value: Vector

    @staticmethod
    def of(shape: tuple[int, int], entries: Iterable[tuple[int, int, float]] = ()) -> "Matrix":
        row, column, value = np.array(list(entries), dtype=np.float64).reshape(-1, 3).T
        return Matrix(shape, row.astype(np.int64), column.astype(np.int64), value)

    def __matmul__(self, vector: Vector) -> Vector:
        terms = self.value * vector[self.column]
        return np.bincount(self.row, weights=terms, minlength=self.shape[0]).astype(np.float64)

    def __abs__(self) -> "Matrix":
        return Matrix(self.shape, self.row, self.column, np.abs(self.value))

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
        height = max(self.shape[0], 1)
        cells, cell = np.unique(self.column * height + self.row, return_inverse=True)
        values = np.bincount(cell, weights=self.value, minlength=len(cells)).astype(np.float64)
        starts = np.searchsorted(cells // height, np.arange(self.shape[1] + 1))
        return starts, cells % height, values


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize offset + cost·x + ½ x·hessian·x subject to row_lower ≤ rows·x ≤ row_upper.

    The Hessian has both of its triangles. `kind` holds CONTINUOUS, INTEGER and so on.
    """

    names: tuple[str, ...]
    cost: Vector
    offset: float
    hessian: Matrix
    lower: Vector
    upper: Vector
    kind: Indices
    rows: Matrix
    row_lower: Vector
    row_upper: Vector

    @property
    def indivisible(self) -> bool:
        return bool((self.kind != CONTINUOUS).any())

    @property
    def quadratic(self) -> bool:
        return bool(self.hessian.value.any())

    def convex(self) -> bool:
        """Exact unless too many variables are coupled; then only the diagonal is examined."""
        hessian = self.hessian
        diagonal = hessian.row == hessian.column
        if (hessian.value[diagonal] < 0).any():
            return False
        coupled = np.unique(hessian.row[~diagonal])
        if not 0 < len(coupled) <= _DENSE:
            return True
        block, dense = hessian.rows(coupled).columns(coupled), np.zeros((len(coupled),) * 2)
        np.add.at(dense, (block.row, block.column), block.value)
        eigenvalues = np.linalg.eigvalsh(dense)
        return bool(eigenvalues[0] >= -_FLAT * eigenvalues[-1])

    def data(self) -> Iterator[object]:
        """Everything that defines the program."""
        for field in fields(self):
            value = getattr(self, field.name)
            yield from value.compressed() if isinstance(value, Matrix) else [value]
