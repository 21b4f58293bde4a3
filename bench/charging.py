"""Charging problems: read, enlarged, stated whole, and checked without a solver."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tomllib
from scipy import sparse

from .product import GAP, VIOLATION, Json, require, write_problem
from .whole import Vector, Whole

MINUTE = np.timedelta64(1, "m")


@dataclass
class Charging:
    model: Json
    """The keys that all the fleets' models share."""
    limit: float
    fleets: list[Vector]
    """By vehicle: arrival and departure in minutes from the start, energy, and power."""

    @classmethod
    def read(cls, folder: Path) -> "Charging":
        problem = tomllib.loads((folder / "problem.toml").read_text())
        fleets = []
        for agent in problem["agents"]:
            model = tomllib.loads((folder / agent["model"]).read_text())
            rows = list(csv.reader((folder / model["sessions"]).read_text().splitlines()))[1:]
            times = np.array([row[1:3] for row in rows], "datetime64[m]")
            amounts = np.array([row[3:] for row in rows], float)
            fleets.append(np.c_[(times - np.datetime64(model["start"])) / MINUTE, amounts])
        return cls(model, problem["resources"][0]["capacity"], fleets)

    def copies(self, count: int, limit: float) -> "Charging":
        """Each vehicle `count` times, each moved by up to an hour but kept within the day."""
        rng = np.random.default_rng(1)
        day = len(self.model["tariff"]) * self.model["slot_minutes"]
        fleets = [np.tile(fleet, (count, 1)) for fleet in self.fleets]
        for fleet in fleets:
            shift = rng.integers(-60, 61, len(fleet)).clip(-fleet[:, 0], day - fleet[:, 1])
            fleet[:, :2] += shift[:, None]
        return replace(self, limit=limit, fleets=fleets)

    def write(self, folder: Path) -> Path:
        folder.mkdir()
        names = [f"fleet-{number}" for number in range(len(self.fleets))]
        for name, fleet in zip(names, self.fleets, strict=True):
            keys = self.model | {"sessions": f"{name}.csv"}
            (folder / f"{name}.toml").write_text("".join(f"{k} = {v!r}\n" for k, v in keys.items()))
            times = np.datetime64(self.model["start"]) + fleet[:, :2].astype(int) * MINUTE
            rows = enumerate(zip(times.astype(str).tolist(), fleet[:, 2:].tolist(), strict=True))
            lines = (f"car-{n},{a},{d},{kwh},{kw}\n" for n, ((a, d), (kwh, kw)) in rows)
            header = "id,arrival,departure,energy_kwh,max_kw\n"
            (folder / f"{name}.csv").write_text(header + "".join(lines))
        slots = len(self.model["tariff"])
        grid = f'[[resources]]\nname = "grid"\ncount = {slots}\ncapacity = {self.limit}\n'
        return write_problem(folder, grid, names)

    def power(self, vehicles: Vector, slot: int) -> Vector:
        """The most that each vehicle can draw in a slot."""
        length = self.model["slot_minutes"]
        stay = vehicles[:, :2].clip(slot * length, (slot + 1) * length)
        power: Vector = vehicles[:, 3] * (stay[:, 1] - stay[:, 0]) / length
        return power

    def whole(self) -> Whole:
        vehicles, tariff = np.vstack(self.fleets), np.array(self.model["tariff"])
        hours, slots = self.model["slot_minutes"] / 60, len(tariff)
        most = sparse.coo_matrix(np.column_stack([self.power(vehicles, s) for s in range(slots)]))
        places = (np.r_[most.row, len(vehicles) + most.col], np.tile(np.arange(most.nnz), 2))
        values = np.repeat([hours, 1.0], most.nnz)
        zeros = np.zeros(most.nnz)
        return Whole(
            cost=hours * tariff[most.col],
            quadratic=zeros + hours * self.model.get("wear", 0),
            utility=zeros,
            lower=zeros,
            upper=most.data,
            rows=sparse.csr_matrix((values, places), (len(vehicles) + slots, most.nnz)),
            row_lower=np.r_[vehicles[:, 2], np.full(slots, -np.inf)],
            row_upper=np.r_[vehicles[:, 2], np.full(slots, self.limit)],
        )

    def check(self, result: Json) -> None:
        """Without wear: works the bound out again from the prices, and the cost from the usage."""
        vehicles, hours = np.vstack(self.fleets), self.model["slot_minutes"] / 60
        costs = hours * np.array(self.model["tariff"])
        prices, usage = np.array([[r["price"], r["usage"]] for r in result["resources"]]).T
        needed, bound = vehicles[:, 2] / hours, -self.limit * prices.sum()
        require(np.isclose(usage.sum(), needed.sum(), rtol=1e-9), "energy is missing")
        for slot in np.argsort(costs + prices):
            drawn = np.minimum(needed, self.power(vehicles, int(slot)))
            needed = needed - drawn
            bound += (costs[slot] + prices[slot]) * drawn.sum()
        require(usage.max() <= self.limit * (1 + VIOLATION), "the grid is overloaded")
        require(abs(costs @ usage - bound) <= GAP * (costs @ usage), "the gap is not as reported")
