"""Rounds beside OSBDO, a bundle method that hands out quotas where shadowprice sets prices."""

import contextlib
import io
import warnings
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import osbdo

from .product import GAP, check, require, run
from .programs import Programs, packing
from .whole import Vector, solve_clarabel

MOST_ROUNDS = 150


class Owner(osbdo.Agent):  # type: ignore[misc]
    """Answers a quota with its least cost within it, and that cost's slope."""

    def __init__(self, problem: Programs, agent: int) -> None:
        whole, own = problem.whole, problem.owners == agent
        self.least, self.rounds = whole.cost[own].sum(), 0
        self.quota, x = cp.Parameter(problem.resources), cp.Variable(own.sum(), bounds=[0, 1])
        self.within = whole.rows[:, own] @ x <= self.quota
        cost = whole.cost[own] @ x + whole.quadratic[own] / 2 @ cp.square(x)
        self.problem = cp.Problem(cp.Minimize(cost), [self.within])
        bounds = {"lower_bound": np.zeros(problem.resources), "upper_bound": whole.row_upper}
        super().__init__({"dimension": problem.resources, **bounds})

    def _construct_params(self) -> None:
        """OSBDO's hook for set-up, of which there is no more."""

    def get_init_minorant(self) -> Any:
        return cp.Constant(self.least)

    def query(self, *, v: Vector, solver: str = "CLARABEL") -> Any:
        self.rounds += 1
        self.quota.value = v.clip(0)
        self.problem.solve(solver=solver)
        return osbdo.Point(x=v, q=-self.within.dual_value, f=self.problem.value)


def solve_osbdo(problem: Programs, optimum: float) -> str:
    # It calls this by a name that NumPy 2 has dropped.
    vars(np)["product"] = np.prod
    owners = [Owner(problem, agent) for agent in np.unique(problem.owners)]
    shared = [sum(owner.x for owner in owners) <= problem.whole.row_upper]
    coupling = osbdo.Coupling(agents=owners, function=cp.Constant(0), domain=shared)
    peer = osbdo.Problem(agents=owners, g=coupling)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        peer.solve(rel_gap=GAP, abs_gap=0, max_iter=MOST_ROUNDS, solver="CLARABEL")
    bound, cost = peer.lower_bnd[-1], peer.upper_bnd[-1]
    require(bound - 1e-5 <= optimum <= cost + 1e-5, "OSBDO's bounds miss the optimum")
    if cost - bound > GAP * abs(cost):
        return f"gap {(cost - bound) / abs(cost):.1e} after {MOST_ROUNDS}"
    # It finds its gap closed at the top of a round, and still finishes that round.
    return str(owners[0].rounds - 1)


def measure(scratch: Path) -> list[list[str]]:
    table = [["problem", "OSBDO", "`auto`, one part an agent", "`auto`"]]
    for costs, quadratic in [("linear", 0.0), ("quadratic", 1.0)]:
        problem = packing(resources=8, variables=120, agents=6, reach=3, quadratic=quadratic)
        optimum = solve_clarabel(problem.whole).cost
        folder = problem.write(scratch / costs)
        results = [run(folder).result]
        for model in folder.glob("a*.toml"):
            model.write_text("parts = 1\n" + model.read_text())
        results.insert(0, run(folder).result)
        for result in results:
            check(result, optimum)
        table.append([costs, solve_osbdo(problem, optimum), *(str(r["rounds"]) for r in results)])
    return table
