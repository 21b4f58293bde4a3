"""The adapter for CVXPY problems."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp

from .._agent import Agent, Offer, Restriction, Vector
from .._programs.engine import Engine
from .._programs.engines import clarabel_engine, highs_engine
from .._programs.priced import Priced
from .._programs.program import Program
from .._restrictions import Abilities
from .adapter import adapt, fingerprint
from .checks import Checker
from .cvxpy_engine import CvxpyEngine
from .cvxpy_form import compiled
from .cvxpy_model import CVXPY_LOCK, Model

# Keywords of `Problem.solve` that are not a solver's, and that change nothing here.
_CVXPYS_OWN = ("warm_start", "use_quad_obj", "accept_unknown", "ignore_dpp", "canon_backend")


def from_cvxpy(problem: Any, usage: Mapping[str, Any], solver: Any = None, **options: Any) -> Agent:
    """Makes an agent of a CVXPY problem. It is compiled once, and again when a parameter changes.

    Its plans map each variable's `name()` to its value. A run leaves its plan in `Variable.value`.

    Args:
        problem: A convex or mixed-integer problem that minimizes or maximizes.
        usage: By resource, a scalar expression; for a group, a vector, a matrix or a list. It is
            affine, or convex on a `<=` resource, or concave on a `>=` resource.
        solver: Any that CVXPY can call. By default Clarabel, or HiGHS with integer variables.
        options: Options of that solver.
    """
    with CVXPY_LOCK:
        model = Model(problem, usage)
        pricer = _Pricer(model, solver, {k: v for k, v in options.items() if k not in _CVXPYS_OWN})
    form = pricer.form
    sizes = [(name, use.size, use.sense) for name, use in model.uses.items()]
    text = fingerprint([*form.program.data(), *form.usage.compressed(), form.constant, sizes])
    checker = Checker(model, pricer.priced.accuracy, pricer.priced.unit)
    return adapt(pricer, checker, model.uses, form.program.indivisible, text, pricer.unchanged)


class _Pricer:
    """Prices the model as its parameters now stand."""

    def __init__(self, model: Model, solver: Any, options: Mapping[str, Any]) -> None:
        self._model, self._solver, self._options = model, solver, options
        self._compile()
        self._joined_with = self._settings

    @property
    def abilities(self) -> Abilities:
        """A parameter may later give the costs a fraction."""
        able = self.priced.abilities
        return replace(able, integer_costs=False) if self._model.parameters else able

    def respond(self, prices: Vector, restriction: Restriction | None = None) -> Offer | None:
        return self._current().respond(prices, restriction)

    def least_usage(
        self, direction: Vector, restriction: Restriction | None = None
    ) -> Offer | None:
        return self._current().least_usage(direction, restriction)

    def restart(self) -> None:
        self._current().restart()
        self._joined_with = self._settings

    def unchanged(self) -> bool:
        return self._model.settings() == self._joined_with

    def _current(self) -> Priced:
        if self._model.parameters:
            with CVXPY_LOCK:
                if self._model.settings() != self._settings:
                    self._compile()
        return self.priced

    def _compile(self) -> None:
        settings = self._model.settings()
        self.form = form = compiled(self._model)
        engine = _engine(form.program, self._solver, self._options)
        self.priced = Priced(
            form.program, form.usage, form.constant, engine, form.plan, self._model.assess
        )
        self._settings = settings


def _engine(program: Program, solver: Any, options: Mapping[str, Any]) -> Engine:
    solver = solver or (cp.HIGHS if program.indivisible else cp.CLARABEL)
    solver = solver.upper() if isinstance(solver, str) else solver
    if solver == cp.CLARABEL and not program.indivisible:
        return clarabel_engine(options)
    if solver == cp.HIGHS:
        own = {**options, **options.get("highs_options", {})}
        own.pop("highs_options", None)
        own["output_flag"] = bool(own.pop("verbose", False))
        return highs_engine(program, own)
    engine = CvxpyEngine(solver, options)
    engine.require_capable(program)
    return engine
