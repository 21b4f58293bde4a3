"""The recipes that turn public files into the reference problems.

docs/performance.md names the files and their authors, under "Data".
"""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .assignment import Assignment
from .charging import Charging
from .flows import Network

FLEETS, GRID_KW, SLOT_MINUTES = 6, 1900.0, 15
SHORTEST_STAY_MINUTES = 10
CHARGER_KW = 6.6
# A charger is rated this far above its session's mean power, so that every need can be met.
HEADROOM = 1.05
# The cost of a kWh, from each of these hours on.
TARIFF = {0: 0.13, 8: 0.09, 14: 0.18, 16: 0.38, 21: 0.13}
LINK_CAPACITY = 10_000.0


@dataclass
class Session:
    site: str
    arrival: int
    """In minutes from midnight, as is the departure."""
    departure: int
    energy_kwh: float


def read_sessions(path: Path) -> list[Session]:
    """The sessions in the table of Asensio et al. that end on the day of their start."""
    sessions = []
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines(), restval="")
    for row in rows:
        try:
            start, end = (datetime.fromisoformat(row[key]) for key in ("created", "ended"))
            arrival, departure = (60 * time.hour + time.minute for time in (start, end))
            session = Session(row["locationId"], arrival, departure, float(row["kwhTotal"]))
        except KeyError as column:
            raise ValueError(f"there is no column {column}") from None
        except ValueError as error:
            advice = "use the table as published, not a copy that a spreadsheet has saved"
            raise ValueError(f"line {rows.line_num}: {error}: {advice}") from None
        if start.date() == end.date():
            sessions.append(session)
    return sessions


def charging(sessions: Iterable[Session], wear: float) -> Charging:
    """All sessions on one day. Sites go, largest first, to the fleet that is then smallest."""
    sites: dict[str, list[list[float]]] = defaultdict(list)
    for session in sessions:
        minutes = session.departure - session.arrival
        if session.energy_kwh > 0 and minutes >= SHORTEST_STAY_MINUTES:
            rating = math.ceil(10 * HEADROOM * session.energy_kwh / (minutes / 60)) / 10
            times = [session.arrival, session.departure]
            sites[session.site].append([*times, session.energy_kwh, max(CHARGER_KW, rating)])
    if not sites:
        raise ValueError("no session takes any energy")
    fleets: list[list[list[float]]] = [[] for _ in range(FLEETS)]
    for vehicles in sorted(sites.values(), key=len, reverse=True):
        min(fleets, key=len).extend(vehicles)
    hours = (minute // 60 for minute in range(0, 24 * 60, SLOT_MINUTES))
    model = {
        "kind": "charging",
        "resource": "grid",
        "start": "2026-06-01 00:00",
        "slot_minutes": SLOT_MINUTES,
        "wear": wear,
        "tariff": [TARIFF[max(start for start in TARIFF if start <= hour)] for hour in hours],
    }
    return Charging(model, GRID_KW, [np.array(fleet, float) for fleet in fleets if fleet])


@dataclass
class Topology:
    """Nodes are numbered from 0. Both mappings are by pair of nodes."""

    lengths: Mapping[tuple[int, int], float]
    """Of the edges, each of which is a link in either direction."""
    demands: Mapping[tuple[int, int], float]


def read_topology(path: Path) -> Topology:
    """An SNDlib network in TopoHub's JSON."""
    graph = json.loads(path.read_text(encoding="utf-8"))
    try:
        lengths = {(edge["source"], edge["target"]): edge["dist"] for edge in graph["edges"]}
        demands = graph["graph"]["demands"]
    except KeyError as key:
        raise ValueError(f"there is no key {key}: use the file of TopoHub 1.5") from None
    pairs = {(int(a), int(b)): size for a, row in demands.items() for b, size in row.items()}
    return Topology(lengths, pairs)


def network(topology: Topology) -> Network:
    """A flow for each demand, on its shortest path, weighted by its size over the mean size."""
    ends = np.array(list(topology.lengths)).T
    nodes = ends.max() + 1
    lengths = sparse.csr_matrix((list(topology.lengths.values()), ends), (nodes, nodes))
    _, previous = dijkstra(lengths, directed=False, return_predecessors=True)
    demands = {pair: size for pair, size in topology.demands.items() if size > 0}

    def hops(source: int, target: int) -> list[tuple[int, int]]:
        path = [target]
        while path[-1] != source:
            path.append(int(previous[source, path[-1]]))
            if path[-1] < 0:
                raise ValueError(f"no path leads from node {source} to node {target}")
        return list(pairwise(reversed(path)))

    paths = [hops(*pair) for pair in demands]
    links = {hop: n for n, hop in enumerate(sorted({hop for path in paths for hop in path}))}
    mean = sum(demands.values()) / len(demands)
    return Network(
        capacities=np.full(len(links), LINK_CAPACITY),
        weights=np.array([float(f"{size / mean:.6g}") for size in demands.values()]),
        max_rates=np.full(len(paths), LINK_CAPACITY),
        routes=[[links[hop] for hop in path] for path in paths],
        sources=[source for source, _ in demands],
    )


def read_assignment(path: Path, machines: int, jobs: int) -> Assignment:
    """The instance of that size, in a file of one (Yagiura's) or of several (OR-Library's).

    An instance is its size, its costs, its weights and its limits. A file of several starts
    with their count.
    """
    numbers = np.array(path.read_text(encoding="utf-8").split(), np.int64)
    wanted = 2 + machines * (2 * jobs + 1)
    rest = numbers if len(numbers) == wanted else numbers[1:]
    while len(rest) >= wanted:
        if tuple(rest[:2]) == (machines, jobs):
            costs, weights = rest[2 : wanted - machines].reshape(2, machines, jobs)
            return Assignment(costs, weights, rest[wanted - machines : wanted])
        rest = rest[2 + abs(rest[0] * (2 * rest[1] + 1)) :]
    raise ValueError(f"there is no complete instance with {machines} machines and {jobs} jobs")
