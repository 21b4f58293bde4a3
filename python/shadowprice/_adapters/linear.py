"""An agent from a `Program` and linear usage, for the HiGHS and Pyomo adapters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._agent import Agent, Vector
from .common import adapt, fingerprint
from .highs_io import Options
from .priced import Priced
from .program import Matrix, Program

# Coefficients by variable position, and a constant.
Linear: TypeAlias = tuple[Iterable[tuple[int, float]], float]


def linear_agent(
    program: Program,
    usage: Mapping[str, Sequence[Linear]],
    options: Options,
    plan: Callable[[Vector], Any],
) -> Agent:
    if options.get("solve_relaxation"):
        program = replace(program, kind=np.zeros_like(program.kind))
    members = [member for group in usage.values() for member in group]
    entries = (
        (row, column, value) for row, (terms, _) in enumerate(members) for column, value in terms
    )
    matrix = Matrix.of((len(members), len(program.cost)), entries)
    constant = np.array([constant for _, constant in members], dtype=np.float64)
    sizes = {name: len(group) for name, group in usage.items()}
    model = fingerprint([*program.data(), *matrix.compressed(), constant, sizes])
    priced = Priced(program, matrix, constant, options, plan)
    return adapt(priced, sizes, program.indivisible, model)
