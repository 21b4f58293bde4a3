"""A problem stated whole, and the central solvers that are timed on it."""

import time
from dataclasses import dataclass

import clarabel
import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]


@dataclass
class Whole:
    """Minimize Σ cost·x + quadratic/2·x² − utility·ln x, within ranges on x and on rows·x."""

    cost: Vector
    quadratic: Vector
    utility: Vector
    lower: Vector
    upper: Vector
    rows: sparse.csr_matrix
    row_lower: Vector
    row_upper: Vector


@dataclass
class Answer:
    status: str
    """`optimal`, `infeasible`, `unbounded`, or the solver's own word for a failure."""
    cost: float
    seconds: float
    """Of the solver's set-up and solve; stating the problem is left out."""


def solve_clarabel(whole: Whole, accuracy: float = 1e-8) -> Answer:
    size, logs = len(whole.cost), np.flatnonzero(whole.utility)
    rows = sparse.vstack([whole.rows, sparse.identity(size)], format="csr")
    lower, upper = np.r_[whole.row_lower, whole.lower], np.r_[whole.row_upper, whole.upper]
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    left = sparse.vstack([rows[equal], rows[below], -rows[above]], format="csr")
    left.resize(left.shape[0], size + len(logs))
    # Each logarithm is a new variable t with (t, 1, x) in the exponential cone.
    first = 3 * np.arange(len(logs))
    places = (np.r_[first, first + 2], np.r_[size + first // 3, logs])
    exponential = sparse.csr_matrix(
        (-np.ones(2 * len(logs)), places), (3 * len(logs), left.shape[1])
    )
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())]
    data = (
        sparse.diags(np.r_[whole.quadratic, np.zeros(len(logs))], format="csc"),
        np.r_[whole.cost, -whole.utility[logs]],
        sparse.vstack([left, exponential], format="csc"),
        np.r_[upper[equal], upper[below], -lower[above], np.tile([0, 1, 0], len(logs))],
        cones + [clarabel.ExponentialConeT()] * len(logs),
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    settings.tol_feas = min(accuracy, 1e-6)
    started = time.perf_counter()
    solution = clarabel.DefaultSolver(*data, settings).solve()
    words = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    status = str(solution.status)
    return Answer(words.get(status, status), solution.obj_val, time.perf_counter() - started)


def solve_highs(whole: Whole, accuracy: float | None = None) -> Answer:
    """With its defaults, or by its interior-point method without crossover to `accuracy`."""
    model, columns = highspy.HighsModel(), whole.rows.tocsc()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = whole.cost, whole.lower, whole.upper
    lp.row_lower_, lp.row_upper_ = whole.row_lower, whole.row_upper
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    if whole.quadratic.any():
        hessian = model.hessian_
        hessian.dim_ = lp.num_col_
        hessian.start_, hessian.index_ = list(range(lp.num_col_ + 1)), list(range(lp.num_col_))
        hessian.value_ = whole.quadratic.tolist()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if accuracy is not None:
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("ipm_optimality_tolerance", accuracy)
    highs.passModel(model)
    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return Answer(status, highs.getObjectiveValue(), seconds)
