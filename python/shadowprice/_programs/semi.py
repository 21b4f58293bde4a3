"""Semi-continuous and semi-integer variables, restated with integers.

HiGHS cuts the upper bound of such a variable to 1e5, and refuses a negative one.
"""

from dataclasses import replace

import numpy as np

from .matrix import Matrix
from .program import CONTINUOUS, INTEGER, INTEGRAL, SEMI, Program, hull

# The largest w / l below. An n within a tolerance of 1e-6 of zero then allows x only 1% of l.
_SPAN = 1e4


def without_semi(program: Program) -> Program:
    """The same program with further integer variables after its own.

    x is 0 or at least l > 0 exactly when l·n ≤ x ≤ w·n for some whole n ≥ 0, for any w ≥ 2·l. So
    this needs no big M, and no upper bound on x.
    """
    semi = np.isin(program.kind, SEMI)
    if not semi.any():
        return program
    empty = semi & (program.lower > program.upper)
    lower, upper = (np.where(empty, 0.0, side) for side in (program.lower, program.upper))
    gapped = np.flatnonzero(semi & ((lower > 0) | (upper < 0)))
    sign = np.sign(lower[gapped])
    least, most = np.sort(np.abs([lower[gapped], upper[gapped]]), axis=0)
    width = np.minimum(most, _SPAN * least)

    links = Matrix.of_pairs(gapped, len(program.cost), (sign, -least), (-sign, width))
    lower, upper = hull(lower, upper, program.kind)
    kind = np.where(np.isin(program.kind, INTEGRAL), INTEGER, CONTINUOUS)
    widened = replace(program, lower=lower, upper=upper, kind=kind)
    return widened.extended(np.zeros_like(width), np.ceil(most / width), INTEGER, links)
