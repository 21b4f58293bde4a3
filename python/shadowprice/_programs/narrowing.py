"""A program under a restriction: with limits on its usage, or with its integers fixed."""

from dataclasses import replace

import numpy as np

from .._agent import Restriction, Vector
from .matrix import Matrix
from .program import INTEGER, Program

# What rounding may leave between two sums that should be equal, relative to their terms.
_ROUNDING = 1e-9


class Narrower:
    """For a program without semi-continuous variables, whose usage is `usage`·x + `constant`."""

    def __init__(self, program: Program, usage: Matrix, constant: Vector, accuracy: float) -> None:
        self._program, self._constant, self._accuracy = program, constant, accuracy
        self._whole, self._usage = program.kind == INTEGER, usage.merged()
        self._lengths = np.bincount(self._usage.row, minlength=len(constant))
        lone = self._lengths[self._usage.row] == 1
        self._lone = self._usage.row[lone], self._usage.column[lone], self._usage.value[lone]

    def under(self, restriction: Restriction) -> Program | None:
        """`None` if it is plain that no plan is left. Rows that do not change are not copied."""
        program: Program | None = self._program
        if np.isfinite(restriction.lower).any() or np.isfinite(restriction.upper).any():
            program = self._limited(restriction.lower, restriction.upper)
        if program is None or restriction.choice is None:
            return program
        return self._fixed(program, np.asarray(restriction.choice, dtype=np.float64))

    def _limited(self, least: Vector, most: Vector) -> Program | None:
        """A limit on the usage of one variable becomes its bound, and any other a row."""
        program, whole = self._program, self._whole
        least, most = least - self._constant, most - self._constant
        noise, idle = _ROUNDING * np.abs(self._constant), self._lengths == 0
        if ((least > most) | (idle & ((least > noise) | (most < -noise)))).any():
            return None

        row, column, value = self._lone
        lower, upper = program.lower.copy(), program.upper.copy()
        ends = least[row] / value, most[row] / value
        np.maximum.at(lower, column, np.minimum(*ends))
        np.minimum.at(upper, column, np.maximum(*ends))
        lower = np.where(whole, np.ceil(lower - self._accuracy), lower) + 0.0
        upper = np.where(whole, np.floor(upper + self._accuracy), upper) + 0.0
        if (crossed := lower > upper).any():
            sizes = np.abs(lower) + np.abs(upper)
            sizes += np.bincount(column, np.abs(self._constant[row] / value), len(sizes))
            if (crossed & (whole | (lower - upper > _ROUNDING * sizes))).any():
                return None
            lower = np.where(crossed, upper.clip(program.lower), lower)
            upper = np.where(crossed, lower, upper)

        program = replace(program, lower=lower, upper=upper)
        sums = np.flatnonzero((self._lengths > 1) & (np.isfinite(least) | np.isfinite(most)))
        if not len(sums):
            return program
        return replace(
            program,
            rows=program.rows.above(self._usage.rows(sums)),
            row_lower=np.append(program.row_lower, least[sums]),
            row_upper=np.append(program.row_upper, most[sums]),
        )

    def _fixed(self, program: Program, choice: Vector) -> Program | None:
        """A continuous program. Its rows lose their integers, so that no big M is left in them."""
        whole, rows = self._whole, program.rows
        if choice.shape != (np.count_nonzero(whole),):
            return None
        values = np.zeros(len(whole))
        values[whole] = choice
        if (whole & ((values < program.lower) | (values > program.upper))).any():
            return None
        settled, noise = rows @ values, _ROUNDING * (abs(rows) @ np.abs(values))
        row_lower, row_upper = program.row_lower - settled, program.row_upper - settled
        rest = rows.only(~whole[rows.column])
        live = np.bincount(rest.row, minlength=len(settled)) > 0
        if (~live & ((row_lower > noise) | (row_upper < -noise))).any():
            return None
        return replace(
            program.relaxed(),
            lower=np.where(whole, values, program.lower),
            upper=np.where(whole, values, program.upper),
            rows=rest.rows(np.flatnonzero(live)),
            row_lower=row_lower[live],
            row_upper=row_upper[live],
        )
