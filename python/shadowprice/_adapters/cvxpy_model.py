"""A CVXPY problem as its user wrote it: what is accepted, and how a plan is evaluated."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from .._agent import Vector
from .._names import distinct
from .adapter import Use
from .checks import Reading
from .usage import Amounts, is_number, read_usage

# Values live in CVXPY's variables, which agents in other threads may share, and its compiler has
# global state.
CVXPY_LOCK = threading.RLock()

_ATTRIBUTES = {
    *("nonneg", "nonpos", "pos", "neg", "bounds", "boolean", "integer", "complex", "imag"),
    *("symmetric", "diag", "PSD", "NSD", "hermitian", "sparsity"),
}
# CVXPY can evaluate these. The others below are checked from their arguments.
_WITH_RESIDUALS = {"Equality", "Zero", "Inequality", "NonNeg", "NonPos", "SOC", "FiniteSet"}
_CONES = {"PSD", "ExpCone", "PowCone3D", "PowCone3DApprox", "PowConeND"}
# These are not evaluated. CVXPY compiles them to cones, and every solve checks those.
_APPROXIMATIONS = {"RelEntrConeQuad", "OpRelEntrConeQuad"}


class Model:
    """`cost` is to be minimized, and `usage` has a vector for each resource."""

    def __init__(self, problem: Any, usage: Mapping[str, Any]) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"the model must be a cvxpy.Problem, not a {type(problem).__name__}")
        self.constraints, objective = list(problem.constraints), problem.objective
        for at, constraint in enumerate(self.constraints):
            if type(constraint).__name__ not in _WITH_RESIDUALS | _CONES | _APPROXIMATIONS:
                kind = type(constraint).__name__
                raise ValueError(f"{self._name(at)} is a {kind}, which cannot be translated")
            if not constraint.is_dcp():
                raise ValueError(f"{self._name(at)} breaks CVXPY's rules of convexity (DCP)")
        if not objective.is_dcp():
            raise ValueError("the objective breaks CVXPY's rules of convexity (DCP)")
        self.cost = -objective.expr if isinstance(objective, cp.Maximize) else objective.expr

        self.usage, self.uses = {}, {}
        for name, amounts in read_usage(usage, _is_amount).items():
            self.usage[name], self.uses[name] = _vector(name, amounts)
        pieces = [problem, *self.usage.values()]
        found = {variable.id: variable for piece in pieces for variable in piece.variables()}
        if not found:
            raise ValueError("the model has no variables")
        # In the order of their making, so that the first of two with one name keeps it.
        variables = [found[number] for number in sorted(found)]
        self.variables = dict(zip(distinct(v.name() for v in variables), variables, strict=True))
        self.parameters = list({p.id: p for piece in pieces for p in piece.parameters()}.values())
        for name, variable in self.variables.items():
            for attribute in variable.attributes.keys() - _ATTRIBUTES:
                if variable.attributes[attribute]:
                    raise ValueError(f"the attribute {attribute} of {name} cannot be translated")
        self.integers = {name for name, v in self.variables.items() if _whole(v).all()}

    def settings(self) -> list[bytes]:
        """The values of the parameters, for telling when one has changed."""
        with self._reading():
            values = [parameter.value for parameter in self.parameters]
        for parameter, value in zip(self.parameters, values, strict=True):
            if value is None:
                raise ValueError(f"the parameter {parameter.name()} has no value")
        return [_dense(value).tobytes() for value in values]

    def assess(self, plan: Mapping[str, Any]) -> tuple[float, Vector]:
        with self._holding(plan):
            return self._cost_and_usage()

    def read(self, plan: Mapping[str, Any], whole: bool) -> Reading:
        with self._holding(plan):
            cost, usage = self._cost_and_usage()
            found: list[tuple[int | str, Any]] = [
                (at, _excess(constraint))
                for at, constraint in enumerate(self.constraints)
                if whole or not isinstance(constraint, cp.constraints.FiniteSet)
            ]
            defined = np.isfinite(np.append(usage, cost)).all()
            outside = 0.0 if defined else _outside([self.cost, *self.usage.values()])
            found.append(("the domain of the objective or the usage", outside))
            for name, variable in self.variables.items():
                found.append((f"the bounds or attributes of {name}", _outside([variable])))
                fraction = whole * _whole(variable) * np.abs(plan[name] - np.round(plan[name]))
                found.append((f"the integrality of {name}", fraction))
        ends = np.cumsum([np.size(excess) for _, excess in found])

        def describe(at: int) -> str:
            subject = found[int(np.searchsorted(ends, at, side="right"))][0]
            return subject if isinstance(subject, str) else self._name(subject)

        return Reading(cost, usage, np.concatenate([np.ravel(e) for _, e in found]), describe)

    def load(self, plan: Mapping[str, Any] | None) -> None:
        with CVXPY_LOCK:
            for name, variable in self.variables.items():
                value = None if plan is None else np.array(plan[name])
                if value is not None and variable.attributes["diag"]:
                    value = sparse.diags_array(np.diag(value))
                # Unlike assigning, this takes the fractions of a relaxed plan.
                variable.save_value(value)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """CVXPY warns when a sparse leaf is read as an array, as its own atoms do."""
        with CVXPY_LOCK, np.errstate(all="ignore"), ExitStack() as stack:
            if any(
                leaf.attributes["sparsity"] for leaf in (*self.variables.values(), *self.parameters)
            ):
                stack.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", ".*sparse CVXPY expression")
            yield

    @contextmanager
    def _holding(self, plan: Mapping[str, Any]) -> Iterator[None]:
        """Puts the plan's values in the user's variables, and restores theirs afterwards."""
        with self._reading():
            before = [variable._value for variable in self.variables.values()]
            try:
                for name, variable in self.variables.items():
                    value = np.asarray(plan[name])
                    if variable.ndim > 1 and (variable.is_symmetric() or variable.is_hermitian()):
                        value = (value + np.conj(np.swapaxes(value, -1, -2))) / 2
                    variable.save_value(value)
                yield
            finally:
                for variable, value in zip(self.variables.values(), before, strict=True):
                    variable._value = value

    def _cost_and_usage(self) -> tuple[float, Vector]:
        usage = np.concatenate([_value(amount).ravel() for amount in self.usage.values()])
        return float(_value(self.cost).real.item()), usage.real.astype(np.float64)

    def _name(self, at: int) -> str:
        constraint = self.constraints[at]
        label = getattr(constraint, "label", None) or " ".join(str(constraint).split())[:80]
        return f"constraints[{at}] ({label})"


def _is_amount(given: Any) -> bool:
    numbers = isinstance(given, np.ndarray) and given.dtype.kind in "biuf"
    return numbers or isinstance(given, cp.Expression) or is_number(given)


def _vector(name: str, amounts: Amounts) -> tuple[Any, Use]:
    members = [cp.Expression.cast_to_const(member) for member in amounts.members]
    flat = [cp.reshape(member, (member.size,), order="C") for member in members]
    vector = flat[0] if len(flat) == 1 else cp.hstack(flat)
    # A list of vectors is their concatenation, as `hstack` has it.
    shape = members[0].shape if not amounts.shape else amounts.shape
    shape = shape if np.prod(shape) == vector.size else (vector.size,)
    if vector.is_complex():
        raise ValueError(f"the usage of {name!r} is complex: give its real or imaginary part")
    if vector.is_affine():
        return vector, Use(shape)
    if vector.is_convex() or vector.is_concave():
        return vector, Use(shape, linear=False, sense="<=" if vector.is_convex() else ">=")
    raise ValueError(f"the usage of {name!r} is neither convex nor concave by CVXPY's rules")


def _whole(variable: Any) -> Any:
    """Which of a variable's entries are whole numbers."""
    whole = np.zeros(variable.shape or (1,), dtype=bool)
    for given in (variable.attributes["integer"], variable.attributes["boolean"]):
        if given is not False:
            whole[... if given is True else tuple(given)] = True
    return whole.reshape(variable.shape)


def _dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def _value(expression: Any) -> Any:
    """NaN where CVXPY finds an argument outside an atom's domain."""
    try:
        return _dense(expression.value)
    except (ValueError, np.linalg.LinAlgError):
        return np.full(expression.shape, np.nan)


def _excess(constraint: Any) -> Any:
    """Where a constraint is undefined, this is how far the plan is outside its domain."""
    excess = _residual(constraint)
    defined = np.isfinite(excess)
    return excess if defined.all() else np.where(defined, excess, _outside(constraint.args))


def _outside(expressions: list[Any]) -> float:
    residuals = (_residual(limit) for expression in expressions for limit in expression.domain)
    return max((float(np.nan_to_num(each).max(initial=0)) for each in residuals), default=0.0)


def _residual(constraint: Any) -> Any:
    """For cones it is worked out here: CVXPY's calls a solver, and drops imaginary parts."""
    kind = type(constraint).__name__
    if kind in _APPROXIMATIONS:
        return np.zeros(1)
    if kind in _WITH_RESIDUALS:
        try:
            return np.abs(_dense(constraint.residual)).astype(np.float64)
        except (ValueError, np.linalg.LinAlgError):
            return np.full(constraint.shape, np.nan)
    values = [_value(argument) for argument in constraint.args]
    if kind == "PSD":
        matrix = (values[0] + np.conj(np.swapaxes(values[0], -1, -2))) / 2
        return np.maximum(-np.linalg.eigvalsh(matrix)[..., 0], 0.0)
    if kind == "ExpCone":
        x, y, z = values
        # Either form of the inequality will do, as each is infinite at one edge of the cone.
        by_log = x - np.where(y > 0, y * np.log(z.clip(0) / y), 0.0)
        beyond = np.fmin(by_log, np.where(y > 0, y * np.exp(x / y) - z, np.inf))
        return np.maximum.reduce([beyond, -y, -z]).clip(0)
    powers, axis = _value(constraint.alpha), getattr(constraint, "axis", 0)
    bases = values[0] if kind == "PowConeND" else np.stack(values[:2])
    powers = powers if kind == "PowConeND" else np.stack([powers, 1 - powers]).reshape(bases.shape)
    mean = np.prod(bases.clip(0) ** powers, axis=axis)
    return np.maximum(np.abs(values[-1]) - mean, -bases.min(axis=axis)).clip(0)
