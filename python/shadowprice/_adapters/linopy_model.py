"""A linopy model as its user wrote it: what is accepted, and how a plan is evaluated."""

import itertools
from collections.abc import Iterator, Mapping, ValuesView
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import xarray
from linopy.expressions import ScalarLinearExpression
from linopy.variables import ScalarVariable

from .._agent import Indices, Vector
from .._names import distinct
from .._order import Axes, axes_of
from .._programs.program import CONTINUOUS, INTEGER, SEMICONTINUOUS
from .checks import Reading
from .columns import Columns
from .linear import Linear
from .usage import is_number, read_usage

# The label, and the position, of a variable that is masked or left out of a term.
_ABSENT = -1
_LINEAR = (linopy.Variable, linopy.LinearExpression, ScalarVariable, ScalarLinearExpression)


@dataclass(frozen=True, eq=False)
class Terms:
    """Linear expressions, with the terms of each along the last axis."""

    positions: Indices
    coefficients: Vector
    constant: Any

    def at(self, x: Vector) -> Any:
        terms = np.where(self.positions == _ABSENT, 0.0, self.coefficients * x[self.positions])
        return terms.sum(axis=-1) + self.constant

    def linear(self) -> Linear:
        """Of a single expression."""
        kept = self.positions != _ABSENT
        terms = zip(self.positions[kept].tolist(), self.coefficients[kept].tolist(), strict=True)
        return terms, float(self.constant)


@dataclass(frozen=True, eq=False)
class _Constraint:
    """`left` is the left-hand side minus the right-hand side."""

    name: str
    indexes: list[Any]
    left: Terms
    sign: Any
    active: Any

    def excess(self, x: Vector) -> Vector:
        over = self.left.at(x)
        off = np.select([self.sign == "<=", self.sign == ">="], [over, -over], np.abs(over))
        return np.where(self.active, off.clip(0), 0.0).ravel()


class Model:
    """A copy of a model's arrays and of its usage, so that later edits do not reach an agent."""

    def __init__(self, model: Any, usage: Mapping[str, Any], relaxed: bool) -> None:
        _require_translatable(model)
        self._model = model
        self._labels = {name: each.labels.copy() for name, each in model.variables.items()}
        flat = np.concatenate([labels.values.ravel() for labels in self._labels.values()])
        present = flat != _ABSENT
        # One more entry, for `_ABSENT` to index.
        self._position = np.full(flat.max() + 2, _ABSENT)
        self._position[flat[present]] = np.arange(present.sum())
        columns = _columns(model, present)
        self.columns = columns.relaxed() if relaxed else columns
        self.integers = self.columns.integers
        self._constraints = [self._constraint(*named) for named in model.constraints.items()]

        self._sign = -1.0 if model.sense == "max" else 1.0
        objective = model.objective.expression
        labels = objective.vars.transpose("_term", ...).values
        self._factors = self._position[labels if labels.ndim > 1 else labels[:, None]]
        self._weights = objective.coeffs.values.copy()

        unpacked = usage
        if isinstance(usage, Mapping):
            unpacked = {name: self._unpacked(name, given) for name, given in usage.items()}
        self.usage = {
            name: replace(amounts, axes=_axes(usage[name]))
            for name, amounts in read_usage(unpacked, lambda each: isinstance(each, Terms)).items()
        }

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        x = self.columns.values(plan)
        present = self._factors != _ABSENT
        products = self._weights * np.where(present, x[self._factors], 1.0).prod(axis=1)
        cost = self._sign * float(products[present.any(axis=1)].sum())
        usage = [each.at(x) for group in self.usage.values() for each in group.members]
        rows = np.concatenate([np.empty(0), *(each.excess(x) for each in self._constraints)])

        def name(at: int) -> str:
            names = [n for each in self._constraints for n in _names(each.name, each.indexes)]
            return f"the constraint {names[at]}"

        return self.columns.reading(x, whole, cost, np.array(usage), rows, name)

    def load(self, plan: Mapping[str, Any] | None) -> None:
        model = self._model
        model.reset_solution()
        model.status, model.termination_condition = "initialized", "unknown"
        model.objective.set_value(np.nan)
        if plan is None:
            return
        x = np.append(self.columns.values(plan), np.nan)
        # linopy shows a solution only under this status. The plan is not the model's own optimum.
        model.status = "ok"
        model.objective.set_value(self._sign * self.read(plan, False).cost)
        for name, labels in self._labels.items():
            if name in model.variables:
                values = x[self._position[labels.values]]
                model.variables[name].solution = xarray.DataArray(
                    values, labels.coords, labels.dims
                )

    def _constraint(self, name: str, constraint: Any) -> _Constraint:
        data, dims = constraint.data, constraint.labels.dims
        labels, coefficients = (
            data[key].transpose(*dims, ...).values for key in ("vars", "coeffs")
        )
        right, sign = (
            data[key].broadcast_like(data.labels).transpose(*dims).values for key in ("rhs", "sign")
        )
        left = Terms(self._position[labels], coefficients.copy(), -right)
        # linopy leaves out a row that has no variables.
        active = (data.labels.values != _ABSENT) & (left.positions != _ABSENT).any(axis=-1)
        return _Constraint(name, _indexes(data.labels), left, sign.copy(), active)

    def _unpacked(self, resource: str, given: Any) -> Any:
        """The usage with each amount as `Terms`, in lists along an expression's dimensions."""
        if is_number(given):
            return Terms(np.empty(0, dtype=np.int64), np.empty(0), float(given))
        if isinstance(given, linopy.QuadraticExpression):
            raise ValueError(f"the usage of {resource!r} is not linear")
        if isinstance(given, _LINEAR):
            return self._expanded(resource, given)
        if isinstance(given, Mapping):
            return {key: self._unpacked(resource, each) for key, each in given.items()}
        if isinstance(given, linopy.constraints.ConstraintBase):
            raise ValueError(f"the usage of {resource!r} is a constraint, not an expression")
        if hasattr(given, "__array__"):
            return self._unpacked(resource, np.asarray(given).tolist())
        if isinstance(given, list | tuple | Iterator | ValuesView):
            return [self._unpacked(resource, each) for each in given]
        return given

    def _expanded(self, resource: str, given: Any) -> Any:
        if given.model is not self._model:
            raise ValueError(f"the usage of {resource!r} has a variable of another model")
        if isinstance(given, linopy.Variable):
            labels = given.labels.values[..., None]
            coefficients, constant = np.ones(labels.shape), np.zeros(given.labels.shape)
        else:
            expression = given if isinstance(given, linopy.LinearExpression) else given.to_linexpr()
            dims = [dim for dim in expression.vars.dims if dim != "_term"]
            labels = expression.vars.transpose(*dims, "_term").values
            coefficients = expression.coeffs.transpose(*dims, "_term").values
            constant = expression.const.transpose(*dims).values
            # A member that is absent altogether has NaN for its constant.
            absent = (labels == _ABSENT).all(axis=-1)
            constant = np.where(absent & np.isnan(constant), 0.0, constant)
        positions = self._position[labels.clip(max=len(self._position) - 1)]
        if ((positions == _ABSENT) & (labels != _ABSENT)).any():
            raise ValueError(f"the usage of {resource!r} has a variable that was removed")
        amounts = np.empty(constant.shape, dtype=object)
        for at in np.ndindex(*constant.shape):
            amounts[at] = Terms(positions[at], coefficients[at].copy(), constant[at])
        return amounts.tolist()


def _require_translatable(model: Any) -> None:
    if not model.nvars:
        raise ValueError("the model has no variables")
    remedy = "which HiGHS cannot solve: state it with binary variables"
    for name, variable in model.variables.items():
        if "sos_type" in variable.attrs:
            raise ValueError(
                f"{name} is a special ordered set, {remedy}, as apply_sos_reformulation does"
            )
    for name, constraint in model.constraints.items():
        if constraint.is_indicator:
            raise ValueError(f"{name} is an indicator constraint, {remedy}")


def _columns(model: Any, present: Any) -> Columns:
    names, lower, upper, kind = [], [], [], []
    for name, variable in model.variables.items():
        labels, attributes = variable.labels, variable.attrs
        names += _names(name, _indexes(labels))
        lower.append(variable.lower.transpose(*labels.dims).values.ravel())
        upper.append(variable.upper.transpose(*labels.dims).values.ravel())
        whole = attributes["binary"] or attributes["integer"]
        own = SEMICONTINUOUS if attributes.get("semi_continuous") else CONTINUOUS
        kind.append(np.full(labels.size, INTEGER if whole else own))
    kept = distinct(itertools.compress(names, present))
    low, high, kinds = (np.concatenate(each)[present] for each in (lower, upper, kind))
    return Columns(kept, low.astype(np.float64), high.astype(np.float64), kinds)


def _axes(usage: Any) -> Axes:
    if isinstance(usage, linopy.LinearExpression):
        return axes_of(usage.vars.isel(_term=slice(0)).sum("_term"))
    return axes_of(usage.labels if isinstance(usage, linopy.Variable) else usage)


def _indexes(labels: Any) -> list[Any]:
    return [labels.get_index(dim) for dim in labels.dims]


def _names(name: str, indexes: list[Any]) -> list[str]:
    places = itertools.product(*([str(label) for label in index] for index in indexes))
    return [f"{name}[{', '.join(place)}]" if place else name for place in places]
