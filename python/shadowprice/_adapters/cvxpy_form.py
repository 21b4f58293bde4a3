"""A CVXPY problem as a `Program`.

CVXPY compiles it to Clarabel's conic form. The usage and the user's variables are tied to marker
variables first, so that each comes out as a row of that form: a linear function of the solver's
variables. Plans and rays then need nothing more of CVXPY, and prices only change the costs.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from .._agent import Indices, Vector
from .._programs.cones import Cones, Group, Kind
from .._programs.matrix import Matrix
from .._programs.program import CONTINUOUS, INTEGER, Program
from .cvxpy_model import Model


class _ConicForm(CLARABEL):  # type: ignore[misc]
    """Asks CVXPY for Clarabel's form of a problem, even one with integers."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = CLARABEL.SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return "SHADOWPRICE"


@dataclass(frozen=True, eq=False)
class Form:
    """Usage is `usage`·x + `constant`, or at most that if it is convex, at least if concave."""

    program: Program
    usage: Matrix
    constant: Vector
    variables: dict[str, Any]
    readout: Matrix

    def plan(self, values: Vector) -> dict[str, Any]:
        flat, plan, start = self.readout @ values, {}, 0
        for name, variable in self.variables.items():
            parts = 2 if variable.is_complex() else 1
            own = flat[start : start + parts * variable.size].reshape(parts, *variable.shape)
            plan[name] = np.array(own[0] + 1j * own[1] if parts == 2 else own[0])
            start += own.size
        return plan


def compiled(model: Model) -> Form:
    read = [
        cp.reshape(part, (variable.size,), order="C")
        for variable in model.variables.values()
        for part in (
            (cp.real(variable), cp.imag(variable)) if variable.is_complex() else [variable]
        )
    ]
    amounts = [*model.usage.values(), *read]
    senses = [use.sense for use in model.uses.values()] + [None] * len(read)
    markers = [cp.Variable(amount.size) for amount in amounts]
    ties = [_tie(*each) for each in zip(markers, amounts, senses, strict=True)]
    problem = cp.Problem(cp.Minimize(model.cost), [*model.constraints, *ties])
    data, _, inverse = problem.get_problem_data(_ConicForm(), ignore_dpp=True, solver_opts={})
    stuffed, matrix, limits = data["param_prob"], sparse.csr_matrix(data["A"]), data["b"]
    matrix.eliminate_zeros()

    marked = np.concatenate([stuffed.var_id_to_col[m.id] + np.arange(m.size) for m in markers])
    own = np.setdiff1d(np.arange(matrix.shape[1]), marked)
    # Each marker is in one row, a·x + factor·marker = b or ≤ b.
    by_marker = matrix[:, marked].tocsc()
    if (np.diff(by_marker.indptr) != 1).any():
        raise ValueError(
            f"the form that CVXPY {cp.__version__} compiles cannot be translated: try another "
            "version of CVXPY"
        )
    rows = Matrix.of_scipy(matrix[:, own])
    tied, factor = by_marker.indices.astype(np.int64), by_marker.data
    readings, constants = (
        rows.rows(tied).scaled(-1 / factor, np.ones(len(own))),
        limits[tied] / factor,
    )

    dims = data["dims"]
    linear = dims.zero + dims.nonneg
    kept = np.setdiff1d(np.arange(linear), tied)
    row_lower, row_upper = np.where(kept < dims.zero, limits[kept], -np.inf), limits[kept]
    lower, upper = np.full(len(own), -np.inf), np.full(len(own), np.inf)
    kind = np.full(matrix.shape[1], CONTINUOUS)
    binary = [int(index[0]) for index in stuffed.x.boolean_idx]
    kind[binary + [int(index[0]) for index in stuffed.x.integer_idx]] = INTEGER
    lower[np.isin(own, binary)], upper[np.isin(own, binary)] = 0.0, 1.0
    general = _move_to_bounds(rows.rows(kept), row_lower, row_upper, lower, upper)

    square = (
        Matrix.of_scipy(data["P"]).rows(own).columns(own)
        if "P" in data
        else Matrix.of((len(own),) * 2)
    )
    half = square.scaled(np.full(len(own), 0.5), np.ones(len(own)))
    curved = np.arange(linear, len(limits))
    program = Program(
        names=("",) * len(own),
        cost=data["c"][own],
        offset=float(np.sum(inverse[-1]["offset"])),
        hessian=half + half.transposed(),
        lower=lower,
        upper=upper,
        kind=kind[own],
        rows=rows.rows(kept[general]),
        row_lower=row_lower[general],
        row_upper=row_upper[general],
        cones=Cones(-rows.rows(curved), limits[curved], _groups(dims)) if len(curved) else None,
    )
    if program.cones and sum(group.rows.size for group in program.cones.groups) != len(curved):
        raise ValueError(f"the model has a cone that cannot be translated: {dims}")
    used, rest = np.split(np.arange(len(tied)), [sum(use.size for use in model.uses.values())])
    return Form(program, readings.rows(used), constants[used], model.variables, readings.rows(rest))


def _tie(marker: Any, amount: Any, sense: str | None) -> Any:
    """An equality for an affine amount; the epigraph of a convex one, or the hypograph."""
    if sense is None:
        return marker == amount
    return marker >= amount if sense == "<=" else marker <= amount


def _move_to_bounds(
    rows: Matrix, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> Indices:
    """Tightens `lower` and `upper` by the rows that have one variable, and returns the others."""
    counts = np.bincount(rows.row, minlength=rows.shape[0])
    lone = counts[rows.row] == 1
    row, column, value = rows.row[lone], rows.column[lone], rows.value[lone]
    ends = row_lower[row] / value, row_upper[row] / value
    np.maximum.at(lower, column, np.where(value > 0, *ends) + 0.0)
    np.minimum.at(upper, column, np.where(value < 0, *ends) + 0.0)
    return np.flatnonzero(counts != 1)


def _groups(dims: Any) -> tuple[Group, ...]:
    """The cones in CVXPY's order, gathered by kind and size."""
    cones: list[tuple[Kind, int, list[float]]] = []
    cones += [("second-order", size, []) for size in dims.soc]
    cones += [("semidefinite", order * (order + 1) // 2, []) for order in dims.psd]
    cones += [("exponential", 3, [])] * dims.exp
    cones += [("power", 3, [power, 1 - power]) for power in dims.p3d]
    cones += [("power", len(powers) + 1, list(powers)) for powers in getattr(dims, "pnd", ())]
    gathered: dict[tuple[Kind, int], list[tuple[int, list[float]]]] = {}
    start = 0
    for kind, size, powers in cones:
        gathered.setdefault((kind, size), []).append((start, powers))
        start += size
    return tuple(
        Group(
            kind,
            np.array([first for first, _ in members])[:, None] + np.arange(size),
            np.array([powers for _, powers in members], dtype=np.float64),
        )
        for (kind, size), members in gathered.items()
    )
