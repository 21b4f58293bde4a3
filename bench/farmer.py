"""The farmer problem of Birge and Louveaux as a shared decision, beside progressive hedging.

Run it as `python -m bench.farmer`. Both get mpi-sppy's own Pyomo model of each scenario, solve it
with HiGHS in one process, and are timed from the building of the models.
"""

import argparse
import contextlib
import gc
import io
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.ph import PH
from mpisppy.tests.examples.farmer import scenario_creator
from scipy import sparse

import shadowprice as sp

from .page import write_table
from .product import BINARY, GAP, ROOT, markdown, require
from .whole import Vector, Whole, solve_highs

PAGE = ROOT / "docs/shared-decisions.md"
SCENARIOS, TIME_LIMIT = 1000, 600.0
# The peer's best comes first, which cuts the others short.
PENALTIES = (10.0, 3.0, 1.0, 30.0)
MOST_ITERATIONS = 200

# By crop: wheat, corn and sugar beets. Up to `LEVEL` tons are worth `BELOW` each, and further ones
# `ABOVE`: feed that need not be bought, or the beet quota.
ACRES, PLANTING = 500.0, np.array([150.0, 230.0, 260.0])
LEVEL = np.array([200.0, 240.0, 6000.0])
BELOW, ABOVE = np.array([238.0, 210.0, 36.0]), np.array([170.0, 150.0, 10.0])
FEED = float(BELOW[:2] @ LEVEL[:2])


class Farm:
    """The whole problem, written apart from the Pyomo model, to judge both methods by."""

    def __init__(self, scenarios: int) -> None:
        self.names = [f"scen{at}" for at in range(scenarios)]
        models = (scenario_creator(name) for name in self.names)
        self.yields = np.array([[pyo.value(each) for each in m.Yield.values()] for m in models])
        self.optimum = self._optimum()

    def cost(self, acres: Vector) -> float:
        """The expected cost of planting so."""
        tons = self.yields * acres
        worth = tons @ ABOVE + np.minimum(tons, LEVEL) @ (BELOW - ABOVE)
        return float(PLANTING @ acres + FEED - worth.mean())

    def _optimum(self) -> float:
        """The variables are the acres, and each scenario's tons up to `LEVEL`."""
        count, size = len(self.yields), 3 + self.yields.size
        grown = sparse.vstack([sparse.diags(row) for row in self.yields])
        rows = sparse.bmat([[np.ones((1, 3)), None], [-grown, sparse.identity(size - 3)]], "csr")
        cost = np.r_[PLANTING - ABOVE * self.yields.mean(0), np.tile(ABOVE - BELOW, count) / count]
        upper, limits = np.r_[[ACRES] * 3, np.tile(LEVEL, count)], np.r_[ACRES, np.zeros(size - 3)]
        none = np.zeros(size)
        whole = Whole(cost, none, none, none, upper, rows, np.full(len(limits), -np.inf), limits)
        return solve_highs(whole).cost + FEED

    def is_near(self, value: float) -> bool:
        return abs(value - self.optimum) <= GAP * abs(self.optimum)


def _cpu() -> float:
    return sum(os.times()[:4])


def shared(farm: Farm) -> list[str]:
    began, cpu = time.perf_counter(), _cpu()
    models = {name: scenario_creator(name) for name in farm.names}
    agents = {name: sp.from_pyomo(m, {"acres": m.DevotedAcreage}) for name, m in models.items()}
    result = sp.solve({"acres": sp.Shared(3)}, agents, progress=False)
    seconds, cpu = time.perf_counter() - began, _cpu() - cpu
    require(result.status == "optimal", result.message)
    # The scenarios are equally likely, so the sum of their costs is a multiple of the mean.
    bound = (result.bound or 0.0) / len(models)
    require(bound <= farm.optimum + 1e-7 * abs(bound), "the bound passes the optimum")
    require(farm.is_near(farm.cost(result.usage["acres"])), "the agreed acres are not optimal")
    return ["shadowprice", "certified", str(result.rounds), f"{seconds:.1f}", f"{cpu:.1f}"]


def hedged(farm: Farm, penalty: float, time_limit: float) -> tuple[list[str], float]:
    """A row, and the seconds until the mean of the scenarios' acres cost near enough the optimum.

    Progressive hedging cannot tell that by itself. The known optimum stops it here, long before
    its scenarios agree.
    """
    began, cpu = time.perf_counter(), _cpu()

    class Judge:
        is_met = False

        def __init__(self, hedging: Any) -> None:
            self.models = hedging.local_scenarios.values()

        def is_converged(self) -> bool:
            acres = [[each.value for each in m.DevotedAcreage.values()] for m in self.models]
            Judge.is_met = farm.is_near(farm.cost(np.mean(acres, axis=0)))
            return Judge.is_met

        def post_everything(self) -> None:
            """A hook of mpi-sppy's, with nothing to do here."""

    options = {
        "solver_name": "highs",
        "defaultPHrho": penalty,
        "PHIterLimit": MOST_ITERATIONS,
        "time_limit": time_limit,
        "convthresh": 0.0,
        "iter0_solver_options": {},
        # The quadratic solver of HiGHS cycles on a few subproblems. It then gives its last point.
        "iterk_solver_options": {"qp_iteration_limit": 1000},
        "verbose": False,
        "display_progress": False,
    }
    with contextlib.redirect_stdout(io.StringIO()):
        keywords = {"num_scens": len(farm.names)}
        hedging = PH(
            options,
            farm.names,
            scenario_creator,
            scenario_creator_kwargs=keywords,
            ph_converger=Judge,
        )
        hedging.ph_main(finalize=False)
    seconds, cpu = time.perf_counter() - began, _cpu() - cpu
    end = "within 1e-4" if Judge.is_met else "stopped short"
    row = [f"mpi-sppy, ρ = {penalty:g}", end, str(hedging._PHIter), f"{seconds:.1f}", f"{cpu:.1f}"]
    return row, seconds if Judge.is_met else time_limit


def measure(
    scratch: Path | None = None,
    scenarios: int = SCENARIOS,
    penalties: Sequence[float] = PENALTIES,
    time_limit: float = TIME_LIMIT,
) -> list[list[str]]:
    """Each penalty gets as long as the best before it took."""
    os.environ["SHADOWPRICE_BINARY"] = str(BINARY)
    farm = Farm(scenarios)
    table = [[f"{scenarios:,} scenarios", "end", "rounds", "seconds", "CPU seconds"], shared(farm)]
    for penalty in penalties:
        # The last run's models must not slow the garbage collector during this one.
        gc.collect()
        row, seconds = hedged(farm, penalty, time_limit)
        table.append(row)
        time_limit = min(time_limit, seconds)
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.farmer", description=__doc__)
    parser.add_argument("--scenarios", type=int, default=SCENARIOS)
    parser.add_argument("--penalties", type=float, nargs="*", default=PENALTIES)
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="for each penalty")
    parser.add_argument("--write", action="store_true", help=f"put the table into {PAGE.name}")
    settings = vars(parser.parse_args())
    write = settings.pop("write")
    print(markdown(table := measure(**settings)))
    if write:
        write_table(PAGE, "farmer", table)
