"""A Pyomo model as its user wrote it: what is accepted, and how a plan is evaluated."""

import copy
import math
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from .._agent import Indices, Vector
from .._programs.program import CONTINUOUS, INTEGER
from .checks import Reading
from .columns import Columns
from .usage import is_number, read_usage

# Components that are translated, and those that say nothing about which plans are allowed.
_ACCEPTED = {
    *("Block", "Var", "Objective", "Constraint", "Expression", "Param", "ExternalFunction"),
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "BooleanVar", "Port", "Suffix"),
    *("BuildAction", "BuildCheck"),
}
_TRANSFORM = "apply the transformation {} first".format
_REMEDIES = {
    "Arc": _TRANSFORM("network.expand_arcs"),
    "Complementarity": _TRANSFORM("mpec.simple_disjunction, and then gdp.bigm,"),
    "DerivativeVar": _TRANSFORM("dae.finite_difference or dae.collocation"),
    "Integral": _TRANSFORM("dae.finite_difference or dae.collocation"),
    "LogicalConstraint": _TRANSFORM("core.logical_to_linear"),
    "Disjunct": _TRANSFORM("gdp.bigm or gdp.hull") + ", or name a GDPopt `solver`",
    "Disjunction": _TRANSFORM("gdp.bigm or gdp.hull") + ", or name a GDPopt `solver`",
    "SOSConstraint": "name a `solver` that takes it, such as cbc",
}
_BLOCKS = (pyo.Block, Disjunct)


class Model:
    """A copy of a model and its usage, so that later edits do not reach an agent.

    `cost` is to be minimized, and `variables` are those that anything mentions. `also` names the
    component types that the solver takes beyond the usual. `nonconvex` holds the constraints that
    a blend of plans need not meet.
    """

    def __init__(self, model: Any, usage: Mapping[str, Any], also: Collection[str] = ()) -> None:
        _require_translatable(model, _ACCEPTED | set(also))
        given = read_usage(_unpacked(usage), _is_amount)
        objectives = _active(model, pyo.Objective)
        if len(objectives) != 1:
            raise ValueError(f"the model needs one active objective, and has {len(objectives)}")
        cost = objectives[0].expr if objectives[0].is_minimizing() else -objectives[0].expr
        amounts = [amount for group in given.values() for amount in group.members]
        self._originals = _mentioned(model, [cost, *amounts])
        self.names = tuple(variable.name for variable in self._originals)

        copies: dict[Any, Any] = {}
        model.model().clone(copies)
        self.block, self.cost = copies[id(model)], copy.deepcopy(cost, copies)
        self.variables = [copies[id(variable)] for variable in self._originals]
        self.usage = {
            name: replace(group, members=copy.deepcopy(group.members, copies))
            for name, group in given.items()
        }
        self.amounts = [amount for group in self.usage.values() for amount in group.members]
        self.constraints = _active(self.block, pyo.Constraint)
        self.ordered_sets = _active(self.block, pyo.SOSConstraint)
        self.disjunctions = _active(self.block, Disjunction)
        self.nonconvex: set[int] = set()
        self.whole = np.array([not v.fixed and v.is_integer() for v in self.variables], dtype=bool)
        self.integers = {self.names[at] for at in np.flatnonzero(self.whole)}
        self.lower, self.upper = limits(
            [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        )
        self._lock = threading.Lock()

    @property
    def kind(self) -> Indices:
        return np.where(self.whole, INTEGER, CONTINUOUS)

    def relax(self) -> None:
        self.whole, self.integers = np.zeros_like(self.whole), set()

    def hold(self, values: Iterable[float | None]) -> None:
        """Puts values in the copy's variables, other than the fixed ones."""
        for variable, value in zip(self.variables, values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def cost_and_usage(self) -> tuple[float, Vector]:
        return evaluate(self.cost), np.array([evaluate(amount) for amount in self.amounts])

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        columns = Columns(self.names, self.lower, self.upper, self.kind)
        x = columns.values(plan)
        with self._lock:
            self.hold(x.tolist())
            cost, usage = self.cost_and_usage()
            found = list(self._excesses(whole))
        rows = np.array([amount for _, amount in found])
        return columns.reading(
            x, whole, cost, usage, rows, lambda at: f"the constraint {found[at][0].name}"
        )

    def load(self, plan: Mapping[str, Any] | None) -> None:
        for name, variable in zip(self.names, self._originals, strict=True):
            if not variable.fixed:
                variable.set_value(None if plan is None else plan[name], skip_validation=True)

    def _excesses(self, whole: bool) -> Iterator[tuple[Any, float]]:
        for constraint in self.constraints:
            owners = _disjuncts_above(constraint) if self.disjunctions else []
            if whole or not (owners or id(constraint) in self.nonconvex):
                chosen = all(owner.binary_indicator_var.value > 0.5 for owner in owners)
                yield constraint, excess(constraint) if chosen else 0.0
        for ordered in self.ordered_sets if whole else ():
            sizes = [abs(v.value) for v, _ in sorted(ordered.get_items(), key=lambda item: item[1])]
            kept = max((sum(sizes[at : at + ordered.level]) for at in range(len(sizes))), default=0)
            yield ordered, sum(sizes) - kept
        for disjunction in self.disjunctions if whole else ():
            if not _disjuncts_above(disjunction):
                count = sum(each.binary_indicator_var.value for each in disjunction.disjuncts)
                yield disjunction, abs(1 - count) if disjunction.xor else max(0.0, 1 - count)


def evaluate(expression: Any) -> float:
    """NaN where the expression is undefined."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def excess(constraint: Any) -> float:
    body, lower, upper = evaluate(constraint.body), constraint.lb, constraint.ub
    below, above = 0.0 if lower is None else lower - body, 0.0 if upper is None else body - upper
    return math.nan if math.isnan(body) else max(0.0, below, above)


def limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Vector, Vector]:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)


def _active(block: Any, kind: Any) -> list[Any]:
    return list(block.component_data_objects(kind, active=True, descend_into=_BLOCKS))


def _disjuncts_above(component: Any) -> list[Any]:
    parent = component.parent_block()
    if parent is None:
        return []
    return [parent] * (parent.ctype is Disjunct) + _disjuncts_above(parent)


def _require_translatable(model: Any, accepted: Collection[str]) -> None:
    if not isinstance(model, BlockData):
        raise TypeError(f"the model must be a Pyomo ConcreteModel, not a {type(model).__name__}")
    if not model.is_constructed():
        raise ValueError("the model is abstract: pass the result of its create_instance()")
    for component in model.component_objects(active=True, descend_into=_BLOCKS):
        kind = component.ctype.__name__
        if kind in accepted:
            continue
        for member in component.values() if hasattr(component, "values") else [component]:
            if getattr(member, "active", True):
                remedy = _REMEDIES.get(kind, "state it with variables and constraints")
                article = "an" if kind[0] in "AEIOU" else "a"
                raise ValueError(
                    f"{member.name} is {article} {kind}, which cannot be translated: {remedy}"
                )


def _mentioned(model: Any, expressions: list[Any]) -> list[Any]:
    stated = [*expressions, *(constraint.expr for constraint in _active(model, pyo.Constraint))]
    found = [variable for expression in stated for variable in identify_variables(expression)]
    found += [v for ordered in _active(model, pyo.SOSConstraint) for v in ordered.get_variables()]
    disjuncts = [d for each in _active(model, Disjunction) for d in each.disjuncts]
    found += [each.binary_indicator_var for each in (*disjuncts, *_active(model, Disjunct))]
    variables = list({id(variable): variable for variable in found}.values())
    if not variables:
        raise ValueError("the model has no variables")
    for variable in variables:
        if variable.model() is not model.model():
            raise ValueError(f"{variable.name} is a variable of another model")
        if variable.ctype is not pyo.Var:
            raise ValueError(f"{variable.name} is a {variable.ctype.__name__}, not a Var")
        if variable.fixed and variable.value is None:
            raise ValueError(f"{variable.name} is fixed, but has no value")
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise ValueError(
                f"{variable.name} has a domain with gaps, which cannot be translated: state it "
                "with integer variables"
            )
    return variables


def _unpacked(usage: Any) -> Any:
    """Usage with each indexed component and slice as a list, in the order of its index."""
    if not isinstance(usage, Mapping):
        return usage

    def unpack(name: str, given: Any) -> Any:
        if isinstance(given, IndexedComponent_slice):
            return list(given)
        if isinstance(given, list | tuple):
            return [unpack(name, member) for member in given]
        if not (hasattr(given, "is_indexed") and given.is_indexed()):
            return given
        if not given.index_set().isordered():
            raise ValueError(f"the usage of {name!r} has an index with no order: give a list")
        return list(given.values())

    return {name: unpack(name, given) for name, given in usage.items()}


def _is_amount(given: Any) -> bool:
    if hasattr(type(given), "is_numeric_type"):
        return bool(given.is_numeric_type() and not given.is_indexed())
    return is_number(given)
