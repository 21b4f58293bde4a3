"""The agent of a Pyomo model whose user names a solver."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._agent import Agent
from .._programs.engine import accuracy_under
from .adapter import Use, adapt, fingerprint
from .checks import Checker
from .pyomo_call import Solver
from .pyomo_curvature import curvature
from .pyomo_model import Model
from .pyomo_priced import SolverPricer

_log = logging.getLogger("shadowprice")


def solver_agent(
    model: Any, usage: Mapping[str, Any], name: str, options: Mapping[str, Any]
) -> Agent:
    solver = Solver(name, options)
    also = ["SOSConstraint"] if "highs" not in name else []
    also += ["Disjunct", "Disjunction"] if name.startswith("gdpopt") else []
    # One copy checks plans. The pricer changes the other's objective and bounds.
    own, solved = Model(model, usage, also), Model(model, usage, also)
    found = curvature(own)
    own.nonconvex = {id(constraint) for constraint in found.constraints}
    nonconvex = [f"the constraint {row.name}" for row in found.constraints]
    nonconvex += [] if found.convex_cost else ["the objective"]
    if nonconvex and not solver.is_global:
        _log.warning("%s is not convex, so the plans of %s prove no bound", nonconvex[0], name)

    checker = Checker(own, accuracy_under(options), _unit(own))
    pricer = SolverPricer(solved, solver, found, checker)
    uses, start = {}, 0
    for resource, group in own.usage.items():
        linear = found.linear[start : start + len(group.members)].all()
        uses[resource], start = Use(group.shape, bool(linear)), start + len(group.members)
    return adapt(pricer, checker, uses, pricer.discrete or bool(nonconvex), _fingerprint(own))


def _unit(model: Model) -> float:
    """The median size of the bounds, if that is below 1."""
    sizes = np.abs(np.append(model.lower, model.upper))
    return min(1.0, float(np.median(sizes[sizes > 0]))) if sizes.any() else 1.0


def _fingerprint(model: Model) -> str:
    expressions = (model.cost, *model.amounts, *(row.expr for row in model.constraints))
    sets = [[(v.name, weight) for v, weight in each.get_items()] for each in model.ordered_sets]
    parameters = model.block.component_data_objects(pyo.Param)
    values = [pyo.value(parameter, exception=False) for parameter in parameters]
    bounds = (model.names, model.lower, model.upper, model.whole)
    return fingerprint([*map(str, expressions), *bounds, sets, values, list(model.usage)])
