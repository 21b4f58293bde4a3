"""Conic constraints, in Clarabel's conventions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._agent import Indices, Vector
from .matrix import Mask, Matrix, generic_vector, power_of_two

Kind: TypeAlias = Literal["second-order", "semidefinite", "exponential", "power"]
# What rounding leaves of an entry that should cancel, relative to its terms.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Group:
    """Cones of one kind and size. Each line of `rows` lists the entries s of one cone.

    second-order: ‖s[1:]‖ ≤ s[0]. exponential: s[1]·exp(s[0]/s[1]) ≤ s[2]. power: |s[-1]| ≤
    Π s[i]^powers[i]. semidefinite: s is an upper triangle by columns, times √2 off the diagonal.
    """

    kind: Kind
    rows: Indices
    powers: Vector

    @property
    def order(self) -> int:
        """The side of a semidefinite cone's matrix."""
        return int(np.sqrt(2 * self.rows.shape[1]))

    def unpacking(self) -> tuple[Indices, Vector]:
        """The entry of s, and its factor, behind each cell of a semidefinite cone's matrix."""
        row, column = np.indices((self.order, self.order))
        low, high = np.minimum(row, column), np.maximum(row, column)
        return high * (high + 1) // 2 + low, np.where(row == column, 1.0, np.sqrt(0.5))

    def holds(self, s: Vector, slack: Vector) -> Mask:
        """Whether each cone holds once its entries may move by `slack`."""
        raised = s + slack
        if self.kind == "second-order":
            margin = s[:, 0] + slack.sum(axis=1) - np.linalg.norm(s[:, 1:], axis=1)
        elif self.kind == "semidefinite":
            entry, factor = self.unpacking()
            margin = np.linalg.eigvalsh(factor * s[:, entry])[:, 0] + np.linalg.norm(slack, axis=1)
        elif self.kind == "power":
            mean = np.prod(raised[:, :-1].clip(0) ** self.powers, axis=1)
            margin = np.minimum(mean + slack[:, -1] - np.abs(s[:, -1]), raised[:, :-1].min(axis=1))
        else:
            y = np.stack([s[:, 1] - slack[:, 1], raised[:, 1]]).clip(0)
            with np.errstate(all="ignore"):
                most = np.where(y > 0, y * np.log(raised[:, 2].clip(0) / y), 0.0).max(axis=0)
            margin = np.minimum(most + slack[:, 0] - s[:, 0], raised[:, 1:].min(axis=1))
        return np.asarray(margin >= 0)


@dataclass(frozen=True, eq=False)
class Cones:
    """The entries `matrix`·x + `offset` lie in the cones of `groups`."""

    matrix: Matrix
    offset: Vector
    groups: tuple[Group, ...]

    def entries(self, values: Vector) -> Vector:
        return self.matrix @ values + self.offset

    def broken(self, values: Vector, slack: Vector) -> Mask:
        """The rows of each cone that fails even if the values may move by `slack`."""
        # t ≤ √x is ‖(x − 1, 2t)‖ ≤ x + 1. Unbalanced, the slack of a large x would allow any t.
        even = balanced(self, values, only="second-order")
        s, moved = even.entries(values), abs(even.matrix) @ slack + _ROUNDING * np.abs(even.offset)
        broken = np.zeros(len(s), dtype=bool)
        for group in self.groups:
            broken[group.rows[~group.holds(s[group.rows], moved[group.rows])]] = True
        return broken

    def data(self) -> Iterator[object]:
        yield from (*self.matrix.compressed(), self.offset)
        for group in self.groups:
            yield from (group.kind, group.rows.shape, group.rows, group.powers)


def balanced(cones: Cones, around: Vector, only: Kind | None = None) -> Cones:
    """Applies to each cone an automorphism that gives its entries like sizes at `around`.

    log x at x = 1e9 is the cone (t, 1, x), whose entries no change of units can bring together.
    Each new entry is `own` times the old one, plus `mixed` times its `partner`.
    """
    groups = [group for group in cones.groups if only in (None, group.kind)]
    if not groups:
        return cones
    entries = cones.entries(around)
    own, mixed, partner = np.ones_like(entries), np.zeros_like(entries), np.arange(len(entries))

    def ratio(top: Vector, bottom: Vector) -> Vector:
        known = (top > 0) & (bottom > 0)
        return np.where(known, top, 1.0) / np.where(known, bottom, 1.0)

    for group in groups:
        rows, s = group.rows.T, entries[group.rows.T]
        if group.kind == "exponential":
            factor = ratio(s[2], s[1])
            own[rows[2]], mixed[rows[0]], partner[rows[0]] = 1 / factor, -np.log(factor), rows[1]
        elif group.kind == "power":
            own[rows[:-1]] = ratio(np.ones_like(s[:-1]), s[:-1])
            own[rows[-1]] = np.prod(own[rows[:-1]] ** group.powers.T, axis=0)
        elif group.kind == "second-order" and len(rows) > 2:
            # A hyperbolic rotation; near the boundary only if the other entries are not zero.
            rest = (s[2:] ** 2).sum(axis=0)
            large = s[0] + np.abs(s[1])
            factor = power_of_two(ratio(large, np.sqrt(rest))) ** np.sign(s[1])
            factor = np.where(_rotated(cones, group.rows), factor, 1.0)
            own[rows[:2]], mixed[rows[:2]] = (1 / factor + factor) / 2, (1 / factor - factor) / 2
            partner[rows[0]], partner[rows[1]] = rows[1], rows[0]
    ones = np.ones(cones.matrix.shape[1])
    blended = cones.matrix.scaled(own, ones) + _picked(cones.matrix, partner, mixed)
    return Cones(blended, own * cones.offset + mixed * cones.offset[partner], cones.groups)


def _rotated(cones: Cones, rows: Indices) -> Mask:
    """Whether a cone reads ‖(a − b, c)‖ ≤ a + b: its first two entries have the same terms."""
    terms = abs(cones.matrix) @ generic_vector(cones.matrix.shape[1])
    return np.asarray(np.isclose(terms[rows[:, 0]], terms[rows[:, 1]]))


def _picked(matrix: Matrix, source: Indices, factors: Vector) -> Matrix:
    """Row i is factors[i] times row source[i]. No row with a factor is a source twice."""
    targets = np.flatnonzero(factors)
    chosen = matrix.rows(source[targets])
    row = targets[chosen.row]
    return Matrix(matrix.shape, row, chosen.column, factors[row] * chosen.value)
