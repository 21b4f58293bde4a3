"""Agents that hold the interpreter lock, on threads, in a process pool and on a Dask cluster.

Run it as `python -m bench.executors`, on an idle machine.
"""

import argparse
import os
import random
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import shadowprice as sp

from .page import write_table
from .product import BINARY, ROOT, markdown, require
from .whole import Vector

PAGE = ROOT / "docs/executors.md"
AGENTS, ITEMS, ROOM, RESOURCES = 16, 150, 3000, 4


def knapsack(seed: int) -> sp.Agent:
    """Packs items that also use shared resources, by dynamic programming in pure Python."""
    draw = random.Random(seed)
    items = [
        (draw.randint(20, 80), draw.uniform(20, 80), [draw.random() for _ in range(RESOURCES)])
        for _ in range(ITEMS)
    ]

    def respond(prices: Vector) -> sp.Offer:
        best, chosen = [0.0] * (ROOM + 1), [0] * (ROOM + 1)
        for at, (size, value, usage) in enumerate(items):
            gain = value - float(prices @ usage)
            for room in range(ROOM, size - 1, -1):
                if best[room - size] + gain > best[room]:
                    best[room], chosen[room] = (
                        best[room - size] + gain,
                        chosen[room - size] | 1 << at,
                    )
        packed = [item for at, item in enumerate(items) if chosen[ROOM] >> at & 1]
        used = [sum(item[2][resource] for item in packed) for resource in range(RESOURCES)]
        return sp.Offer(-sum(item[1] for item in packed), used)

    return sp.Agent(respond, indivisible=True)


def _solve(executor: object) -> sp.Result:
    builders = {f"packer {seed}": partial(knapsack, seed) for seed in range(AGENTS)}
    agents: Any = builders if executor else {name: build() for name, build in builders.items()}
    return sp.solve({"r": [20.0 * AGENTS] * RESOURCES}, agents, executor=executor, progress=False)


def _timed(solve: Callable[[], sp.Result], repeats: int) -> tuple[sp.Result, float]:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = solve()
        seconds.append(time.perf_counter() - began)
    return result, statistics.median(seconds)


def measure(scratch: Path | None = None, workers: int = 2, repeats: int = 3) -> list[list[str]]:
    """The pool's time includes starting its processes. The cluster is up already."""
    os.environ["SHADOWPRICE_BINARY"] = str(BINARY)

    def in_pool() -> sp.Result:
        with ProcessPoolExecutor(workers) as pool:
            return _solve(pool)

    runs = {"threads": _timed(partial(_solve, None), repeats)}
    runs[f"a pool of {workers}"] = _timed(in_pool, repeats)
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        runs[f"Dask, {workers} workers"] = _timed(partial(_solve, client), repeats)

    first, alone = runs["threads"]
    rows = [["agents run on", "rounds", "seconds", "speed-up"]]
    for name, (result, seconds) in runs.items():
        require(result.status in ("optimal", "relaxed"), f"{name}: {result.message}")
        require(result.cost == first.cost, f"{name}: the cost differs from that on threads")
        rows.append([name, str(result.rounds), f"{seconds:.1f}", f"{alone / seconds:.2f}"])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.executors", description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    parser.add_argument("--write", action="store_true", help=f"put the table into {PAGE.name}")
    settings = parser.parse_args()
    print(markdown(table := measure(None, settings.workers, settings.repeats)))
    if settings.write:
        write_table(PAGE, "executors", table)
