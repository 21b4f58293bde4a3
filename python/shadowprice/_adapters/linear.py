"""An agent from a `Program` and linear usage, for the tools whose models HiGHS solves."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._agent import Agent, Vector
from .._programs.engines import highs_engine
from .._programs.highs_io import Options
from .._programs.matrix import Matrix
from .._programs.priced import Priced
from .._programs.program import Program
from .adapter import Use, adapt, fingerprint
from .checks import Checker, Model
from .usage import Amounts

# Coefficients by variable position, and a constant.
Linear: TypeAlias = tuple[Iterable[tuple[int, float]], float]


@dataclass(frozen=True, eq=False)
class LinearUsage:
    """Usage is `matrix`·x + `constant`."""

    matrix: Matrix
    constant: Vector
    uses: dict[str, Use]

    @staticmethod
    def of(
        usage: Mapping[str, Amounts], linear: Callable[[str, object], Linear], variables: int
    ) -> "LinearUsage":
        """`linear` translates one amount of the named resource."""
        rows = [
            (name, linear(name, each)) for name, group in usage.items() for each in group.members
        ]
        entries = ((at, *term) for at, (_, (terms, _)) in enumerate(rows) for term in terms)
        matrix = Matrix.of((len(rows), variables), entries).merged()
        constant = np.array([constant for _, (_, constant) in rows], dtype=np.float64)
        for at in np.flatnonzero(~np.isfinite(abs(matrix) @ np.ones(variables) + constant))[:1]:
            raise ValueError(f"the usage of {rows[at][0]!r} holds a number that is not finite")
        return LinearUsage(
            matrix,
            constant,
            {name: Use(each.shape, axes=each.axes) for name, each in usage.items()},
        )


def linear_agent(program: Program, usage: LinearUsage, options: Options, model: Model) -> Agent:
    """`model` must be relaxed if the options say so."""
    program = program.relaxed() if options.get("solve_relaxation") else program
    priced = linear_pricer(program, usage, options)
    sizes = {name: use.size for name, use in usage.uses.items()}
    text = fingerprint([*program.data(), *usage.matrix.compressed(), usage.constant, sizes])
    checker = Checker(model, priced.accuracy, priced.unit)
    return adapt(priced, checker, usage.uses, program.indivisible, text)


def linear_pricer(program: Program, usage: LinearUsage, options: Options) -> Priced:
    """Its plans map the program's names to values."""
    if not program.names:
        raise ValueError("the model has no variables")
    engine = highs_engine(program, options)
    if not program.convex():
        raise ValueError("the objective is not convex, so HiGHS cannot find the best plan")

    def plan(values: Vector) -> dict[str, float]:
        return dict(zip(program.names, values.tolist(), strict=True))

    return Priced(program, usage.matrix, usage.constant, engine, plan)
