"""What is asked of a solver, and what it gives back."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

from .._agent import Vector
from .._errors import AgentError
from .program import Program

# The usual feasibility tolerance of solvers, with room for their own scaling.
ACCURACY = 1e-6
# A solver applies a tolerance to its own scaled model, so ours can be off by this many times it.
_SAFETY = 10.0
# A value this large, with no bound beyond it, may be where a solver gave up on an objective such
# as −log x, which falls without end but has no ray.
RUNAWAY = 1e5


@dataclass(frozen=True, eq=False)
class Solved:
    """The end of one solve.

    Attributes:
        status: In the solver's words.
        values: Its last point, which may break the constraints.
        floor: No point has a lower objective, provided that `residual` and `error` are zero.
        residual: The dual residual of each variable that has not converged, and 0 for the others.
        error: The sum of |dual residual · value| over all variables.
        infeasible: The solver found that the constraints cannot be met, or may not be.
        stopped: The solver hit a limit that its options set.
    """

    status: str
    values: Vector | None = None
    floor: float = -math.inf
    residual: Vector | None = None
    error: float = 0.0
    infeasible: bool = False
    stopped: bool = False


class Engine(Protocol):
    """A solver. It keeps no state, so an answer depends on nothing but the program."""

    @property
    def name(self) -> str: ...

    @property
    def accuracy(self) -> float:
        """How far its points may break a constraint, relative to their size."""

    @property
    def direct(self) -> bool:
        """Whether it is called without CVXPY, and so is cheap to run again for a smaller gap."""

    @property
    def replaceable(self) -> bool:
        """Whether it is the default with no options, so that any exact method may stand in."""

    def solve(self, program: Program) -> Solved: ...

    def fallback(self, program: Program) -> "Engine | None":
        """A second solver to try where this one proved no optimum, and hit no limit."""


def accuracy_under(options: Mapping[str, Any]) -> float:
    """How far a solver with these options may break a constraint, relative to the values."""
    return max(ACCURACY, tolerated_error(options))


def tolerated_error(options: Mapping[str, Any]) -> float:
    """The relative error that a solver's options allow; 0 if they set no tolerance."""
    return _SAFETY * _loosest_tolerance(options)


def _loosest_tolerance(options: Mapping[str, Any]) -> float:
    """The largest tolerance among any solver's options, going by their names."""
    found = [0.0]
    for name, value in options.items():
        if isinstance(value, Mapping):
            found.append(_loosest_tolerance(value))
        elif isinstance(value, Real) and re.search("eps|tol", str(name), re.IGNORECASE):
            found.append(float(value) if 0 < float(value) < 1 else 0.0)
    return max(found)


def allows_a_gap(options: Mapping[str, Any]) -> bool:
    """Whether any solver's options let it call an integer plan optimal short of a proof."""
    return any(
        allows_a_gap(value)
        if isinstance(value, Mapping)
        else re.search("gap|ratio|allow|incr|mip.*(tol|stop)", str(name), re.IGNORECASE) is not None
        and value not in (0, "0")
        for name, value in options.items()
    )


class InfeasibleError(AgentError):
    """A solver has proved that the constraints cannot be met."""

    def __init__(self, message: str = "the model's own constraints cannot be met") -> None:
        super().__init__(message)


def no_plan(solver: str, solved: Solved) -> AgentError:
    """Why a search for any plan at all found none."""
    if solved.stopped:
        return AgentError(
            f"{solver} stopped early ({solved.status}) without both a plan and a proven bound: "
            "raise that limit in its options"
        )
    if solved.infeasible:
        return InfeasibleError()
    return AgentError(
        f"{solver} finds no plan that meets the model's own constraints ({solved.status}): look "
        "for coefficients of very different sizes, or name another solver"
    )
