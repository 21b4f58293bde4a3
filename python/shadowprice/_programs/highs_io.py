"""Moving a `Program` into and out of HiGHS."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import highspy
import numpy as np

from .._compressed import plain_bytes, plain_name
from .._endpoint import File
from .._names import distinct
from .matrix import Matrix
from .program import SEMIINTEGER, Program

Options: TypeAlias = Mapping[str, bool | int | float | str]

# For `passModel`: a column-wise matrix, the lower triangle of the Hessian, and minimizing.
_FORM = tuple(
    each.value
    for each in (
        highspy.MatrixFormat.kColwise,
        highspy.HessianFormat.kTriangular,
        highspy.ObjSense.kMinimize,
    )
)
# A pool of cleared solvers for reuse. It grows to the number that have been in use at once.
_IDLE: list[highspy.Highs] = []


@dataclass(frozen=True, eq=False)
class Extracted:
    """A HiGHS model as a minimization; `sign` is −1 if its objective was negated for that."""

    program: Program
    sign: float
    row_names: tuple[str, ...]


def new_highs(options: Options) -> highspy.Highs:
    return _with_options(highspy.Highs(), options)


@contextmanager
def borrowed(options: Options) -> Iterator[highspy.Highs]:
    """An empty solver. Making a new one takes as long as solving a small model."""
    # The clock behind a time limit runs on from one solve to the next.
    if float(options.get("time_limit", math.inf)) < math.inf:
        yield new_highs(options)
        return
    try:
        highs = _IDLE.pop()
    except IndexError:
        highs = highspy.Highs()
    yield _with_options(highs, options)
    highs.clear()
    _IDLE.append(highs)


def _with_options(highs: highspy.Highs, options: Options) -> highspy.Highs:
    for name, value in {"output_flag": False, **options}.items():
        try:
            refused = highs.setOptionValue(name, value) == highspy.HighsStatus.kError
        except TypeError:
            refused = True
        if refused:
            raise ValueError(f"HiGHS has no option {name} that can be {value!r}")
    return highs


def changed_options(highs: highspy.Highs) -> Options:
    """The options that a model's owner has set, apart from logging and objective targets."""
    given, default = highs.getOptions(), highspy.HighsOptions()
    names = (
        name for name in dir(default) if not name.startswith(("_", "log_", "output_", "objective_"))
    )
    return {n: getattr(given, n) for n in names if getattr(given, n) != getattr(default, n)}


def read(path: File) -> highspy.Highs:
    if not Path(path).is_file():
        raise ValueError(f"{path}: no such file")
    highs = new_highs({"output_flag": True, "log_to_console": False})
    said: list[str] = []
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    with _uncompressed(Path(path)) as plain:
        status = highs.readModel(os.fspath(plain))
    highs.cbLogging.clear()
    highs.setOptionValue("output_flag", False)
    if status == highspy.HighsStatus.kError or highs.getNumCol() == 0:
        errors = [line.removeprefix("ERROR:").strip() for line in said if line.startswith("ERROR")]
        cause = errors[0] if errors else "it has no variables"
        raise ValueError(f"{path}: HiGHS cannot read this as an LP or MPS model: {cause}")
    return highs


@contextmanager
def _uncompressed(path: Path) -> Iterator[Path]:
    """HiGHS goes by a file's suffix, and not every build of it reads compressed files."""
    if (name := plain_name(path)).name == path.name:
        yield path
        return
    with TemporaryDirectory(prefix="shadowprice-") as folder:
        Path(folder, name).write_bytes(plain_bytes(path))
        yield Path(folder, name)


def extract(highs: highspy.Highs) -> Extracted:
    model = highs.getModel()
    lp, count = model.lp_, model.lp_.num_col_
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    if lp.a_matrix_.format_ == highspy.MatrixFormat.kColwise:
        rows = _expand(lp.a_matrix_, (lp.num_row_, count))
    else:
        rows = _expand(lp.a_matrix_, (count, lp.num_row_)).transposed()
    # HiGHS holds the lower triangle only.
    half = _expand(model.hessian_, (count, count))
    off = half.row != half.column
    hessian = Matrix(
        half.shape,
        np.concatenate([half.row, half.column[off]]),
        np.concatenate([half.column, half.row[off]]),
        sign * np.concatenate([half.value, half.value[off]]),
    )
    program = Program(
        names=_names(lp.col_names_, count, "c"),
        cost=sign * np.array(lp.col_cost_),
        offset=sign * lp.offset_,
        hessian=hessian,
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        kind=np.array([kind.value for kind in lp.integrality_] or [0] * count, dtype=np.int64),
        rows=rows,
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
    )
    for column in np.flatnonzero(program.kind > SEMIINTEGER)[:1]:
        raise ValueError(
            f"variable {program.names[column]} has the type {lp.integrality_[column].name}, which "
            "cannot be translated: make it continuous or integer"
        )
    return Extracted(program, sign, _names(lp.row_names_, lp.num_row_, "r"))


def _expand(sparse: Any, shape: tuple[int, int]) -> Matrix:
    starts = np.array(sparse.start_, dtype=np.int64)
    lengths = starts[1:] - starts[:-1]
    column = np.repeat(np.arange(len(lengths)), lengths)
    row = np.array(sparse.index_, dtype=np.int64)[: len(column)]
    value = np.array(sparse.value_, dtype=np.float64)[: len(column)]
    return Matrix(shape, row, column, value).only(value != 0)


def _names(given: list[str], count: int, prefix: str) -> tuple[str, ...]:
    """Distinct names, made from the position where the model has none or repeats one."""
    padded = [*given, *[""] * count][:count]
    return distinct(name or f"{prefix}{position}" for position, name in enumerate(padded))


def run(highs: Any, program: Program) -> None:
    """Solves from scratch, so that the answer depends on nothing but the program.

    A warm start would break ties by history, and a restarted agent could not find its plans again.
    The program's offset is left out.
    """
    triangle = program.hessian
    if program.quadratic:
        triangle = triangle.only(triangle.row >= triangle.column)
    rows, square = program.rows.compressed(), triangle.compressed()
    sizes = (
        len(program.cost),
        len(program.row_lower),
        len(rows[2]),
        program.quadratic * len(square[2]),
    )
    limits = program.lower, program.upper, program.row_lower, program.row_upper
    passed = highs.passModel(
        *sizes, *_FORM, 0.0, program.cost, *limits, *rows, *square, program.kind
    )
    if passed == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model: look for huge or missing coefficients")
    highs.run()
