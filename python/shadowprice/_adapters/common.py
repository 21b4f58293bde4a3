"""What every adapter needs."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from .._agent import Agent, Offer, Vector
from .._names import Names

# A direction counts as a ray only if it gains more than this share of its terms. The best prices
# often lie exactly where a direction stops paying, and there rounding decides the sign.
RAY_GAIN = 1e-9
# Tilting the objective by that much closes one such direction; few are on the edge at once.
TILTS = 50
# A bound closer than this to the offer's value, relative to its terms, is only rounding.
_EXACT = 1e-9
# Safely below 1e20, from where solvers take a number for infinite.
_FINITE = 1e15

HIGHS_DEFAULTS: Mapping[str, bool | float] = {
    # HiGHS's usual gaps would leave the coordinator's own target out of reach.
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # This search for a first plan takes longer than the whole solve of a typical block.
    "mip_heuristic_run_feasibility_jump": False,
}

INFEASIBLE = "the model's own constraints cannot be met"
UNBOUNDED = "the model is unbounded at these prices, and {why}: give its variables bounds"
NO_DIRECTION = (
    "{solver} finds neither a best plan nor a ray at these prices: the model is unbounded along a "
    "curve, or its best plan is too large for the solver; give its variables bounds"
)
NO_BOUND = "{solver} stopped early ({why}) without both a plan and a proven bound: give it longer"


def adapt(
    respond: Callable[[Vector], Offer], sizes: Mapping[str, int], indivisible: bool, model: str
) -> Agent:
    """An agent that asks for the resources in `sizes`, and checks their lengths on joining."""
    if not sizes:
        raise ValueError("usage must name at least one resource")

    def start(resources: Sequence[str]) -> None:
        names = Names(resources)
        for name, size in sizes.items():
            names.expect(name, size)

    return Agent(respond, tuple(sizes), indivisible=indivisible, model=model, start=start)


def proven_bound(cost: float, usage: Vector, prices: Vector, shortfall: float) -> float | None:
    """An offer's `bound`, when the solver has proved it to be within `shortfall` of the best."""
    terms = abs(cost) + np.abs(prices) @ np.abs(usage)
    return float(cost + prices @ usage - shortfall) if shortfall > _EXACT * terms else None


def pays(direction: Vector, cost: Vector, terms: Vector) -> bool:
    """Whether a direction is a ray. `terms` has the size of what was summed to give `cost`."""
    return bool(-cost @ direction > RAY_GAIN * (terms @ np.abs(direction)))


def objective_scale(linear: float, curvature: float, ceiling: float) -> float:
    """A power of two for an objective whose largest coefficients of each degree are given.

    Solvers have absolute tolerances, so they misjudge tiny objectives and fail on huge ones. The
    scale brings the objective between 1 and `ceiling`. They also take slight curvature for none,
    so that is raised to 1, for as long as the linear part stays finite to them.
    """
    largest = max(linear, curvature)
    if largest == 0:
        return 1.0
    scale = min(max(1.0, 1 / largest), ceiling / largest)
    if curvature > 0:
        scale = max(scale, min(1 / curvature, _FINITE / largest))
    return float(2.0 ** np.round(np.log2(scale)))


def fingerprint(values: Iterable[object]) -> str:
    """A `model` text that is the same for the same data in any process."""
    digest = hashlib.sha256()
    for value in values:
        data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:32]
