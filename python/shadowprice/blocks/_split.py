"""Turning a model and its blocks into resources and agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._adapters.adapter import fingerprint
from .._agent import Agent, Indices, Offer
from .._problem import Resource
from .._programs.engines import highs_engine
from .._programs.highs_io import Extracted, Options
from .._programs.matrix import Matrix, generic_vector
from .._programs.priced import Priced
from .._programs.program import CONTINUOUS, Program
from ._blocks import Blocks, Model
from ._loose import LooseVariables


@dataclass(frozen=True, eq=False)
class Split:
    """`row_of` gives the resources' rows, and `columns` the variables of each agent's parts."""

    resources: dict[str, Resource]
    row_of: dict[str, int]
    agents: dict[str, Agent]
    columns: dict[str, list[Indices]]


def split(model: Extracted, blocks: Mapping[int, Sequence[int]], options: Options) -> Split:
    if model.program.quadratic:
        raise ValueError("the objective is quadratic; only linear models can be split")
    resources, row_of = _linking(model, {row for rows in blocks.values() for row in rows})
    usage = _usage(model.program.rows, list(row_of.values()))
    program, usage, columns, original = _with_copies(model, blocks, usage, resources)
    if not resources:
        # The blocks are independent, but a run needs something to price.
        resources["nothing"] = Resource(0.0)
        usage = replace(usage, shape=(1, usage.shape[1]))
    result = Split(resources, row_of, {}, {})

    def add(name: str, pricer: Blocks | LooseVariables, parts: list[Indices]) -> None:
        own = _restrict(program, np.concatenate(parts), ())
        result.columns[name] = [original[part] for part in parts]
        result.agents[name] = Agent(
            pricer.respond,
            indivisible=own.indivisible,
            least_usage=pricer.least_usage,
            keeps_choices=own.indivisible,
            limits_usage=own.indivisible,
            integer_costs=own.integer_costs,
        )

    whole, loose = program.kind != CONTINUOUS, np.ones(len(program.cost), dtype=bool)
    models: dict[str, Model] = {}
    for name, integer in (("continuous", False), ("integer", True)):
        found = [
            _model(f"block {number}", program, usage, own, blocks[number], options, models)
            for number, own in columns.items()
            if len(own) and whole[own].any() == integer
        ]
        for _, own in found:
            loose[own] = False
        if found:
            add(f"{name} blocks", Blocks([each for each, _ in found]), [own for _, own in found])
    for name, kind in (("continuous", ~whole), ("integer", whole)):
        if len(own := np.flatnonzero(loose & kind)):
            pricer = LooseVariables(_restrict(program, own, ()), usage.columns(own))
            add(f"{name} variables in no block", pricer, list(own[:, None]))
    if offset := program.offset:
        result.agents["the objective's constant"] = Agent(
            lambda _: Offer(offset),
            least_usage=lambda _: Offer(0.0),
            integer_costs=float(offset).is_integer(),
        )
    return result


def _model(
    name: str,
    program: Program,
    usage: Matrix,
    columns: Indices,
    rows: Sequence[int],
    options: Options,
    known: dict[str, Model],
) -> tuple[Model, Indices]:
    """A block's model, which may be `known`, and the block's variables in that model's order."""
    # A canonical order of the variables lets equal blocks be recognized in any order in the file.
    uses = usage.columns(columns)
    signature = uses.transposed() @ generic_vector(usage.shape[0])
    traits = [program.kind, program.lower, program.upper, program.cost]
    columns = columns[np.lexsort([*(trait[columns] for trait in traits), signature])]

    part, uses = _restrict(program, columns, rows), usage.columns(columns)
    uses = uses.rows(index := np.unique(uses.row))
    key = fingerprint([*replace(part, names=()).data(), *uses.compressed(), index])
    if key not in known:
        pricer = Priced(part, uses, np.zeros(len(index)), highs_engine(part, options), np.copy)
        known[key] = Model(name, pricer, index)
    return known[key], columns


def _with_copies(
    model: Extracted,
    blocks: Mapping[int, Sequence[int]],
    usage: Matrix,
    resources: dict[str, Resource],
) -> tuple[Program, Matrix, dict[int, Indices], Indices]:
    """Gives each further block that has a variable a copy, and `resources` an equality for it.

    Returns the program and usage with the copies, each block's variables, and each variable's
    original. Only the original has a cost, and a part in the linking rows.
    """
    program, count = model.program, len(model.program.cost)
    block_of = np.full(len(model.row_names), -1)
    for at, rows in enumerate(blocks.values()):
        block_of[list(rows)] = at
    empty = np.bincount(program.rows.row, minlength=len(block_of)) == 0
    broken = (program.row_lower > 0) | (program.row_upper < 0)
    for row in np.flatnonzero((block_of >= 0) & empty & broken)[:1]:
        raise ValueError(f"row {model.row_names[row]} is empty and can never hold")

    original = list(range(count))
    copies: dict[int, list[int]] = {}
    renamed, columns, ties = program.rows.column.copy(), {}, []
    by_entry = block_of[program.rows.row]
    for at, number in enumerate(blocks):
        (entries,) = (by_entry == at).nonzero()
        own, position = np.unique(renamed[entries], return_inverse=True)
        for place, column in enumerate(own.tolist()):
            if earlier := copies.setdefault(column, []):
                # A binary tree of equalities passes a price on in fewer rounds than a chain.
                parent = earlier[(len(earlier) - 1) // 2]
                own[place] = len(original)
                original.append(column)
                ties += [(len(resources), parent, 1.0), (len(resources), own[place], -1.0)]
                resources[f"{program.names[column]} (in block {number})"] = Resource(0.0, "=")
            earlier.append(int(own[place]))
        renamed[entries], columns[number] = own[position], own

    source = np.array(original)
    copied = replace(
        program,
        names=tuple(program.names[column] for column in original),
        cost=np.append(program.cost, np.zeros(len(source) - count)),
        lower=program.lower[source],
        upper=program.upper[source],
        kind=program.kind[source],
        rows=replace(program.rows.widened(len(source)), column=renamed),
    )
    shape = (len(resources), len(source))
    return copied, replace(usage, shape=shape) + Matrix.of(shape, ties), columns, source


def _linking(model: Extracted, in_blocks: set[int]) -> tuple[dict[str, Resource], dict[str, int]]:
    """A resource for each finite side of each linking row, named so that no two can clash."""
    resources, row_of = {}, {}
    for row, name in enumerate(model.row_names):
        lower, upper = model.program.row_lower[row], model.program.row_upper[row]
        sides = [Resource(upper, "<="), Resource(lower, ">=")]
        for side in [Resource(upper, "=")] if lower == upper else sides:
            if row not in in_blocks and np.isfinite(side.capacity):
                label = f"{name} ({side.sense})"
                resources[label], row_of[label] = side, row
    return resources, row_of


def _usage(rows: Matrix, chosen: Sequence[int]) -> Matrix:
    """The chosen rows, in rising order. A ranged one is chosen twice."""
    listed = np.array(chosen, dtype=np.int64)
    again = np.diff(listed, prepend=-1) == 0
    places = np.append(np.flatnonzero(~again), np.flatnonzero(again))
    stacked = rows.rows(listed[~again]).above(rows.rows(listed[again]))
    return replace(stacked, row=places[stacked.row])


def _restrict(program: Program, columns: Indices, rows: Sequence[int]) -> Program:
    chosen = np.array(rows, dtype=np.int64)
    return Program(
        names=tuple(program.names[column] for column in columns),
        cost=program.cost[columns],
        offset=0.0,
        hessian=Matrix.of((len(columns), len(columns))),
        lower=program.lower[columns],
        upper=program.upper[columns],
        kind=program.kind[columns],
        rows=program.rows.rows(chosen).columns(columns),
        row_lower=program.row_lower[chosen],
        row_upper=program.row_upper[chosen],
    )
