"""Flow problems: read, generated, stated whole, and checked without a solver."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomllib
from scipy import sparse

from .product import GAP, VIOLATION, Json, require, write_problem
from .whole import Vector, Whole

AGENTS = 10


def table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


@dataclass
class Network:
    capacities: Vector
    weights: Vector
    max_rates: Vector
    routes: list[list[int]]
    sources: list[int]
    """By flow, the number of the agent that owns it."""

    @classmethod
    def read(cls, folder: Path) -> "Network":
        problem = tomllib.loads((folder / "problem.toml").read_text())
        links = table(folder / problem["resources"][0]["file"])
        numbers = {link["name"]: number for number, link in enumerate(links)}
        models = [tomllib.loads((folder / a["model"]).read_text()) for a in problem["agents"]]
        owned = [table(folder / model["flows"]) for model in models]
        flows = [flow for rows in owned for flow in rows]
        return cls(
            np.array([link["capacity"] for link in links], float),
            np.array([flow["weight"] for flow in flows], float),
            np.array([flow["max_rate"] for flow in flows], float),
            [[numbers[link] for link in flow["route"].split()] for flow in flows],
            [source for source, rows in enumerate(owned) for _ in rows],
        )

    @classmethod
    def generate(cls, links: int, flows: int) -> "Network":
        """Capacities spread evenly in magnitude from 100 to 10,000; routes of 3 to 8 links."""
        rng = np.random.default_rng(1)
        lengths = rng.integers(3, 9, flows)
        routes = [rng.choice(links, length, replace=False).tolist() for length in lengths]
        capacities = 10 ** rng.uniform(2, 4, links)
        sources = [flow % AGENTS for flow in range(flows)]
        return cls(capacities, rng.uniform(0.5, 2, flows), np.full(flows, 1000.0), routes, sources)

    def write(self, folder: Path) -> Path:
        folder.mkdir()
        links = (f"l{number},{capacity}\n" for number, capacity in enumerate(self.capacities))
        (folder / "links.csv").write_text("name,capacity\n" + "".join(links))
        owned: dict[str, list[int]] = defaultdict(list)
        for flow, source in enumerate(self.sources):
            owned[f"source-{source}"].append(flow)
        for name, flows in owned.items():
            (folder / f"{name}.toml").write_text(f'kind = "flows"\nflows = "{name}.csv"\n')
            lines = ["id,weight,max_rate,route\n"]
            for flow in flows:
                route = " ".join(f"l{link}" for link in self.routes[flow])
                lines.append(f"{flow},{self.weights[flow]},{self.max_rates[flow]},{route}\n")
            (folder / f"{name}.csv").write_text("".join(lines))
        return write_problem(folder, '[[resources]]\nfile = "links.csv"\n', owned)

    def usage(self) -> sparse.csr_matrix:
        ends = np.cumsum([0, *map(len, self.routes)])
        data = (np.ones(ends[-1]), np.concatenate(self.routes), ends)
        return sparse.csc_matrix(data, (len(self.capacities), len(self.routes))).tocsr()

    def whole(self) -> Whole:
        zeros, free = np.zeros(len(self.routes)), np.full(len(self.capacities), -np.inf)
        return Whole(
            zeros,
            zeros,
            self.weights,
            zeros - np.inf,
            self.max_rates,
            self.usage(),
            free,
            self.capacities,
        )

    def check(self, result: Json, plans: Path) -> None:
        """Works the bound out again from the prices, and cost and usage from the plan files."""
        prices = np.array([resource["price"] for resource in result["resources"]])
        charges = self.usage().T @ prices
        best = self.weights / np.maximum(charges, self.weights / self.max_rates)
        bound = charges @ best - self.weights @ np.log(best) - prices @ self.capacities
        rates = np.zeros(len(self.routes))
        for row in (row for plan in plans.iterdir() for row in table(plan)):
            rates[int(row["id"])] = float(row["rate"])
        fits = self.usage() @ rates <= self.capacities * (1 + VIOLATION)
        require(fits.all(), "a link is overloaded")
        cost = -self.weights @ np.log(rates)
        require(abs(cost - bound) <= GAP * abs(bound), "the gap is not as reported")
