"""A linear, quadratic or conic program, with or without integers, as plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._agent import Indices, Vector
from .cones import Cones
from .matrix import Matrix

# The values of HiGHS's HighsVarType. A semi- variable is 0 or between its bounds.
CONTINUOUS, INTEGER, SEMICONTINUOUS, SEMIINTEGER = range(4)
INTEGRAL, SEMI = (INTEGER, SEMIINTEGER), (SEMICONTINUOUS, SEMIINTEGER)
# The eigenvalues of a dense matrix of this order take about a second.
_DENSE = 2000
# An eigenvalue this small beside the largest is zero but for rounding.
_FLAT = 1e-9
# What rounding in a model's data can add to a row of integer variables, relative to its terms.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize offset + cost·x + ½ x·hessian·x subject to row_lower ≤ rows·x ≤ row_upper.

    The Hessian has both of its triangles. `kind` holds CONTINUOUS, INTEGER and so on. `cones`
    are further constraints.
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
    cones: Cones | None = None

    @property
    def indivisible(self) -> bool:
        # CONTINUOUS is zero.
        return bool(np.count_nonzero(self.kind))

    @property
    def quadratic(self) -> bool:
        return bool(len(self.hessian.value) and np.count_nonzero(self.hessian.value))

    @property
    def integer_costs(self) -> bool:
        """Whether it is certain that every plan costs a whole number."""
        whole = np.isin(self.kind, INTEGRAL) & (self.cost == np.round(self.cost))
        each = bool((whole | (self.cost == 0)).all())
        return each and not self.quadratic and float(self.offset).is_integer()

    def but(self, **changes: Any) -> "Program":
        """As `dataclasses.replace`, which is too slow to call ten times in every solve."""
        changed = object.__new__(Program)
        changed.__dict__.update(self.__dict__, **changes)
        return changed

    def value(self, values: Vector) -> float:
        if not self.quadratic:
            return self.offset + float(self.cost @ values)
        return self.offset + float((self.cost + 0.5 * (self.hessian @ values)) @ values)

    def row_excess(self, values: Vector) -> Vector:
        activity = self.rows @ values
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0.0)

    def holds(self, values: Vector, slack: Vector) -> bool:
        """Whether rows and cones hold, allowing each value an error of `slack`."""
        rows = bool((self.row_excess(values) <= abs(self.rows) @ slack).all())
        return rows and (self.cones is None or not self.cones.broken(values, slack).any())

    def slack(self, values: Vector, accuracy: float, unit: float) -> Vector:
        """How far each value may be off. An integer is exact: a big M would magnify its slack."""
        size = np.abs(values)
        return np.where(self.kind == INTEGER, _ROUNDING * size, accuracy * (size + unit))

    def extended(self, cost: Vector, upper: Vector, kind: int, rows: Matrix) -> "Program":
        """With further variables from 0 to `upper`, and further `rows` that are at least 0."""
        count, added = len(self.cost) + len(cost), rows.shape[0]
        return replace(
            self,
            names=self.names + ("",) * len(cost),
            cost=np.append(self.cost, cost),
            hessian=replace(self.hessian, shape=(count, count)),
            lower=np.append(self.lower, np.zeros_like(cost)),
            upper=np.append(self.upper, upper),
            kind=np.append(self.kind, np.full(len(cost), kind)),
            rows=self.rows.widened(count).above(rows),
            row_lower=np.append(self.row_lower, np.zeros(added)),
            row_upper=np.append(self.row_upper, np.full(added, np.inf)),
            cones=self.cones and replace(self.cones, matrix=self.cones.matrix.widened(count)),
        )

    def relaxed(self) -> "Program":
        """The continuous relaxation."""
        if not self.indivisible:
            return self
        lower, upper = hull(self.lower, self.upper, self.kind)
        return self.but(lower=lower, upper=upper, kind=np.zeros_like(self.kind))

    def with_cost(self, cost: Vector) -> "Program":
        """The same constraints under a linear objective."""
        return replace(self, cost=cost, offset=0.0, hessian=Matrix.of(self.hessian.shape))

    def well_defined(self) -> bool:
        sides = [self.lower, self.upper, self.row_lower, self.row_upper]
        numbers = [self.cost, np.array(self.offset), self.hessian.value, self.rows.value]
        numbers += [] if self.cones is None else [self.cones.matrix.value, self.cones.offset]
        defined = not any(np.isnan(side).any() for side in sides)
        return defined and all(np.isfinite(each).all() for each in numbers)

    def convex(self) -> bool:
        """Whether the Hessian is positive semidefinite."""
        hessian = self.hessian
        diagonal = hessian.row == hessian.column
        if (hessian.value[diagonal] < 0).any():
            return False
        coupled = np.unique(hessian.row[~diagonal])
        if not len(coupled):
            return True
        block = _with_unit_diagonal(hessian.rows(coupled).columns(coupled))
        if len(coupled) > _DENSE and find_spec("scipy") is not None:
            return _has_positive_pivots(block)
        dense = np.zeros(block.shape)
        np.add.at(dense, (block.row, block.column), block.value)
        eigenvalues = np.linalg.eigvalsh(dense)
        return bool(eigenvalues[0] >= -_FLAT * eigenvalues[-1])

    def data(self) -> Iterator[object]:
        """Everything that defines the program."""
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Cones):
                yield from value.data()
            else:
                yield from value.compressed() if isinstance(value, Matrix) else [value]


def hull(lower: Vector, upper: Vector, kind: Indices) -> tuple[Vector, Vector]:
    """The bounds, with those of semi-continuous and semi-integer variables widened to zero."""
    semi = kind >= SEMICONTINUOUS
    if not semi.any():
        return lower, upper
    return np.where(semi, lower.clip(max=0), lower), np.where(semi, upper.clip(min=0), upper)


def _with_unit_diagonal(symmetric: Matrix) -> Matrix:
    """Rescales the variables, so that a large term cannot hide a small one that is not convex.

    A variable without a square is scaled as its largest neighbour: HiGHS drops tiny squares.
    """
    order, is_square = symmetric.shape[0], symmetric.row == symmetric.column
    squares = np.bincount(symmetric.row, symmetric.value * is_square, order)
    beside = np.zeros(order)
    np.maximum.at(
        beside, symmetric.row, np.maximum(squares[symmetric.column], abs(symmetric.value))
    )
    sizes = np.where(squares > 0, squares, np.where(beside > 0, beside, 1.0))
    return symmetric.scaled(sizes**-0.5, sizes**-0.5)


def _has_positive_pivots(symmetric: Matrix) -> bool:
    """A sparse Cholesky test, after adding `_FLAT` of the matrix's norm to its diagonal."""
    from scipy.sparse import identity
    from scipy.sparse.linalg import splu

    order = symmetric.shape[0]
    norm = (abs(symmetric) @ np.ones(order)).max()
    shifted = symmetric.to_scipy() + _FLAT * norm * identity(order, format="csc")
    try:
        # SciPy has no sparse Cholesky, but an LU that pivots on the diagonal has the same pivots.
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return on_diagonal and bool((factors.U.diagonal() > 0).all())
