"""Generalized assignment problems: read, generated, and checked without a solver."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomllib
from numpy.typing import NDArray

from .flows import table
from .product import VIOLATION, Json, check_again, require, write_problem

Integers = NDArray[np.int64]


@dataclass
class Assignment:
    """Each job goes to one machine. Costs and weights are by machine, then by job."""

    costs: Integers
    weights: Integers
    limits: Integers

    @classmethod
    def read(cls, folder: Path) -> "Assignment":
        """Every machine must list all jobs, in their order."""
        agents = tomllib.loads((folder / "problem.toml").read_text())["agents"]
        models = [tomllib.loads((folder / agent["model"]).read_text()) for agent in agents]
        items = [table(folder / model["items"]) for model in models]
        costs, weights = (
            np.array([[int(item[key]) for item in machine] for machine in items])
            for key in ("cost", "weight")
        )
        return cls(costs, weights, np.array([model["limit"] for model in models]))

    @classmethod
    def generate(cls, machines: int, jobs: int, kind: str = "e") -> "Assignment":
        """One of the literature's types C, D and E. In the last two, light jobs are dear."""
        rng, shape = np.random.default_rng(1), (machines, jobs)

        def uniform(least: int, most: int) -> Integers:
            return rng.integers(least, most, shape, endpoint=True)

        if kind == "c":
            weights, costs = uniform(5, 25), uniform(10, 50)
        elif kind == "d":
            weights = uniform(1, 100)
            costs = 111 - weights + uniform(-10, 10)
        else:
            weights = (1 - 10 * np.log(1 - rng.random(shape))).astype(np.int64)
            costs = np.maximum(1000 // weights - uniform(0, 10), 1)
        return cls(costs, weights, (0.8 * weights.sum(axis=1) / machines).astype(np.int64))

    def write(self, folder: Path) -> Path:
        folder.mkdir()
        names = [f"machine-{number + 1}" for number in range(len(self.limits))]
        for name, costs, weights, limit in zip(
            names, self.costs, self.weights, self.limits, strict=True
        ):
            items = (f"job[{job}],{cost},{weights[job]}\n" for job, cost in enumerate(costs))
            (folder / f"{name}.csv").write_text("resource,cost,weight\n" + "".join(items))
            model = f'kind = "knapsack"\nitems = "{name}.csv"\nlimit = {limit}\n'
            (folder / f"{name}.toml").write_text(model)
        count = self.costs.shape[1]
        jobs = f'[[resources]]\nname = "job"\ncount = {count}\nsense = "="\ncapacity = 1\n'
        return write_problem(folder, jobs, names)

    def check(self, result: Json) -> None:
        """Works the bound out again by dynamic programming, and the cost from the shares."""
        prices = np.array([resource["price"] for resource in result["resources"]])
        bound = -prices.sum()
        for costs, weights, limit in zip(self.costs, self.weights, self.limits, strict=True):
            least = np.zeros(limit + 1)
            for cost, weight in zip(costs + prices, weights, strict=True):
                least[weight:] = np.minimum(least[weight:], least[:-weight] + cost)
            bound += least[-1]
        jobs = [resource["name"] for resource in result["resources"]]
        shares = np.array([[a["usage"].get(job, 0) for job in jobs] for a in result["agents"]])
        once = (shares >= 0).all() and (abs(shares.sum(axis=0) - 1) <= VIOLATION).all()
        require(once, "a job is not done exactly once")
        fits = (shares * self.weights).sum(axis=1) <= self.limits * (1 + VIOLATION)
        require(fits.all(), "a machine is overloaded")
        check_again(result, (shares * self.costs).sum(), bound)
