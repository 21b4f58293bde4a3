"""Whole allocations: assignment beside HiGHS, and a fleet with a minimum power."""

import csv
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from . import reference
from .assignment import Assignment
from .product import VIOLATION, Json, require, run, timed
from .speed import fleet

ASSIGNMENTS = [name for name in reference.NAMES if name not in reference.CONVEX]
SECONDS = 30
MIN_KW = 4.1


def check_assignment(problem: Assignment, result: Json, optimum: float) -> None:
    jobs = [resource["name"] for resource in result["resources"]]
    shares = np.array([[a["usage"].get(job, 0) for job in jobs] for a in result["agents"]])
    require(np.isin(shares, (0, 1)).all() and (shares.sum(axis=0) == 1).all(), "a job is split")
    require(((shares * problem.weights).sum(axis=1) <= problem.limits).all(), "an overload")
    require((shares * problem.costs).sum() == result["cost"], "the cost is not as reported")
    require(result["whole_bound"] <= optimum, "the bound passes the optimum")


def highs_assignment(problem: Assignment, seconds: float) -> tuple[float, float]:
    """The best cost that HiGHS finds in that time, or infinity, and the seconds that it took."""
    machines, jobs = problem.costs.shape
    once = sparse.hstack([sparse.identity(jobs)] * machines)
    rows = sparse.vstack([once, sparse.block_diag(list(problem.weights[:, None]))], format="csr")
    lower, upper = np.r_[np.ones(jobs), np.zeros(machines)], np.r_[np.ones(jobs), problem.limits]
    model, columns = highspy.Highs(), np.arange(machines * jobs)
    model.silent()
    model.addVars(len(columns), np.zeros(len(columns)), np.ones(len(columns)))
    model.changeColsCost(len(columns), columns, problem.costs.ravel().astype(float))
    model.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
    model.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    model.setOptionValue("time_limit", seconds)
    started = time.perf_counter()
    model.run()
    return model.getInfo().objective_function_value, time.perf_counter() - started


def assignment(_: Path) -> list[list[str]]:
    table = [["problem", "status", "first at", "best at", "ends at", "over the optimum", "gap"]]
    table[0] += ["HiGHS: over the optimum", "ends at"]
    for name in ASSIGNMENTS:
        folder = reference.folder(name)
        problem, ours = Assignment.read(folder), run(folder, "--whole", f"--time-limit={SECONDS}s")
        optimum = reference.whole_optimum(name) or ours.result["whole_bound"]
        check_assignment(problem, ours.result, optimum)
        cost = ours.result["cost"]
        first = next(row["elapsed"] for row in ours.rounds if row["cost"] is not None)
        best = next(row["elapsed"] for row in ours.rounds if row["cost"] == cost)
        theirs, seconds = highs_assignment(problem, SECONDS)
        times = [f"{each:.2g} s" for each in (first, best, ours.seconds)]
        ratios = [f"{each:.3%}" for each in (cost / optimum - 1, ours.result["gap"])]
        peer = [f"{np.round(theirs) / optimum - 1:.3%}", f"{seconds:.2g} s"]
        label = f"{name}, against our bound" if reference.is_generated(name) else name
        table.append([label, f"`{ours.result['status']}`", *times, *ratios, *peer])
    return table


def minimum_power(scratch: Path) -> list[list[str]]:
    """The large fleet, with stays widened to whole slots and needs that those can meet."""
    problem = fleet(30)
    minutes = problem.model["slot_minutes"]
    for vehicles in problem.fleets:
        vehicles[:, 0] = np.floor(vehicles[:, 0] / minutes) * minutes
        vehicles[:, 1] = np.ceil(vehicles[:, 1] / minutes) * minutes
        slots = np.ceil(vehicles[:, 2] / (vehicles[:, 3] * minutes / 60) - 1e-9)
        vehicles[:, 2] = np.maximum(vehicles[:, 2], slots * MIN_KW * minutes / 60)
    problem = replace(problem, model=problem.model | {"min_kw": MIN_KW})
    folder = problem.write(scratch / "fleet")
    relaxed = timed(folder, 3)
    whole = sorted((run(folder, "--whole") for _ in range(3)), key=lambda each: each.seconds)[1]
    run(folder, "--whole", "--out", scratch / "out")
    load = np.zeros(len(problem.model["tariff"]))
    for number, vehicles in enumerate(problem.fleets):
        energy = np.zeros(len(vehicles))
        with (scratch / f"out/plans/fleet-{number}.csv").open() as plan:
            for row in csv.DictReader(plan):
                vehicle, slot, power = int(row["id"][4:]), int(row["slot"]), float(row["kw"])
                arrival, departure, _, most = vehicles[vehicle]
                is_there = arrival <= slot * minutes < departure
                require(is_there and MIN_KW - 1e-9 <= power <= most + 1e-9, f"{row} is no plan")
                energy[vehicle] += power * minutes / 60
                load[slot] += power
        require(np.allclose(energy, vehicles[:, 2], rtol=1e-9), "energy is missing")
    require(load.max() <= problem.limit * (1 + VIOLATION), "the grid is overloaded")
    table = [["run", "status", "rounds", "gap", "time", "memory"]]
    for name, done in (("relaxed", relaxed), ("`--whole`", whole)):
        result = done.result
        figures = [f"{result['gap']:.4%}", f"{done.seconds:.2g} s", f"{done.megabytes:.0f} MB"]
        table.append([name, f"`{result['status']}`", str(result["rounds"]), *figures])
    return table
