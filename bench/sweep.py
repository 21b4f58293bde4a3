"""Thousands of random problems through the whole product, each against Clarabel."""

import shutil
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from .product import WrongAnswerError, check, require, run
from .programs import Programs
from .whole import Vector, Whole, solve_clarabel

PROBLEMS = 2100
KINDS = ["linear", "quadratic", "log utilities"]
# How far Clarabel's own optimum may be off, relative to one of at least 1.
ACCURACY = 2e-6


@dataclass
class Dice:
    rng: np.random.Generator
    degenerate: bool
    """Whole numbers only, so that ties abound."""

    def numbers(self, low: float, high: float, *shape: int) -> Vector:
        numbers = self.rng.uniform(low, high, shape)
        return numbers.round() if self.degenerate else numbers

    def coins(self, chance: float, *shape: int) -> Vector:
        return (self.rng.random(shape) < chance).astype(float)


def generate(kind: str, rng: np.random.Generator) -> Programs:
    """Built around a point that fits; one in six then has its capacities moved off it."""
    dice, network = Dice(rng, rng.random() < 0.3), kind == "log utilities"
    resources, agents = int(rng.choice([1, 2, 4, 8, 16, 32])), int(rng.integers(1, 11))
    owners = np.repeat(np.arange(agents), rng.integers(1, 13, agents))
    size, zeros = len(owners), np.zeros(len(owners))
    used = dice.coins(rng.choice([1.5 / resources, 0.9]), resources, size)
    used[rng.integers(0, resources, size), np.arange(size)] = 1
    signed = not network and rng.random() < 0.6
    rows = used if network else used * dice.numbers(-2 if signed else 0.5, 3, resources, size)
    upper = dice.numbers(1, 5, size)
    point = np.minimum(upper, dice.numbers(0.6 if network else 0, 3, size))
    if not network:
        own = np.repeat(np.arange(agents), rng.integers(0, 4, agents))[:, None] == owners
        local = own * dice.numbers(-2, 3, len(own), size) * dice.coins(0.7, len(own), size)
        rows = np.vstack([rows, local[local.any(axis=1)]])

    count, middle = len(rows), rows @ point
    senses = rng.integers(0, 3, count) if signed or rng.random() < 0.3 else np.zeros(count)
    spare = dice.coins(0.5, count) * dice.numbers(0, 3, count) * (senses != 2)
    shape = rng.random()
    if shape < 1 / 6:
        spare[:resources] -= rng.uniform(0, 0.8, resources) * np.abs(middle[:resources])
    limits = np.where(senses == 1, middle - spare, middle + spare)
    # A negative capacity must be stated as a need.
    flip = (limits < 0) & (senses == 0)
    rows[flip], limits[flip], senses[flip] = -rows[flip], -limits[flip], 1
    lower = zeros.copy()
    if shape > 3 / 4 and not network:
        upper[dice.coins(0.3, size) > 0] = np.inf
        lower[dice.coins(0.03, size) > 0] = -np.inf
    curved = dice.coins(0.8 * (kind == "quadratic"), size)
    whole = Whole(
        cost=zeros if network else dice.numbers(-5, 3, size),
        quadratic=curved * 10 ** dice.numbers(-2, 1, size),
        utility=dice.numbers(0.6, 4, size) if network else zeros,
        lower=lower,
        upper=upper * (rng.choice([1, 100]) if network else 1),
        rows=sparse.csr_matrix(rows),
        row_lower=np.where(senses == 0, -np.inf, limits),
        row_upper=np.where(senses == 1, np.inf, limits),
    )
    return Programs(whole, resources, owners)


def attempt(seed: int, folder: Path) -> tuple[str, int]:
    """Clarabel's status if the product agrees, else what happened; and the rounds."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    problem = generate(kind, rng)
    truth = solve_clarabel(problem.whole)
    if truth.status not in ("optimal", "infeasible", "unbounded"):
        return "no central answer", 0
    orders = rng.choice([0, 6])
    money, units = (
        10 ** rng.uniform(-orders, orders),
        10 ** rng.uniform(-orders, orders, problem.resources),
    )
    done = run(problem.write(folder, money, None if kind == "log utilities" else units))
    result, rounds = done.result, len(done.rounds)
    try:
        require(result["status"] == truth.status, f"{result['status']}, not {truth.status}")
        if truth.status == "optimal":
            check(
                result | {key: result[key] / money for key in ("cost", "bound")},
                truth.cost,
                ACCURACY,
            )
    except WrongAnswerError as error:
        print(f"seed {seed}: {error}", flush=True)
        return "faults", rounds
    return truth.status, rounds


def measure(scratch: Path) -> list[list[str]]:
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    rounds: dict[str, list[int]] = defaultdict(list)
    for seed in range(PROBLEMS):
        kind = KINDS[seed % len(KINDS)]
        outcome, taken = attempt(seed, scratch / "problem")
        shutil.rmtree(scratch / "problem", ignore_errors=True)
        outcomes[kind][outcome] += 1
        rounds[kind] += [taken] * (taken > 0)
    columns = ["optimal", "infeasible", "unbounded", "no central answer", "faults"]
    table = [["costs", *columns, "rounds: median", "95%", "most"]]
    for kind in KINDS:
        spread = statistics.median(rounds[kind]), np.percentile(rounds[kind], 95), max(rounds[kind])
        table.append(
            [kind, *(str(outcomes[kind][c]) for c in columns), *(f"{n:.0f}" for n in spread)]
        )
    return table
