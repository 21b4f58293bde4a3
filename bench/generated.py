"""Seeded stand-ins for the public sessions and networks, of about their size."""

from itertools import permutations

import numpy as np
from scipy.spatial import Delaunay

from .public import CHARGER_KW, Session, Topology


def sessions(count: int = 3300, sites: int = 25) -> list[Session]:
    """Stays of about three hours, which start around noon or in the late afternoon."""
    rng = np.random.default_rng(1)
    arrivals = (60 * rng.normal(rng.choice([12, 17], count), 1.5)).clip(0, 22 * 60).astype(int)
    stays = rng.gamma(6, 28, count).astype(int)
    departures = np.minimum(arrivals + stays, 24 * 60 - 1)
    most = 0.9 * CHARGER_KW * (departures - arrivals) / 60
    energies = np.minimum(rng.gamma(5, 1.2, count), most).round(2)
    places = rng.integers(sites, size=count).astype(str)
    columns = (column.tolist() for column in (places, arrivals, departures, energies))
    return [Session(*row) for row in zip(*columns, strict=True)]


def topology(nodes: int, demands: int) -> Topology:
    """Random points in a square, joined by their Delaunay triangulation. Demands are log-normal."""
    rng = np.random.default_rng(1)
    points = rng.random((nodes, 2))
    triangles = Delaunay(points).simplices.tolist()
    edges = sorted({(a, b) for corners in triangles for a, b in permutations(corners, 2) if a < b})
    pairs = list(permutations(range(nodes), 2))
    chosen = np.sort(rng.choice(len(pairs), demands, replace=False))
    return Topology(
        {(a, b): float(np.linalg.norm(points[a] - points[b])) for a, b in edges},
        {pairs[number]: rng.lognormal(sigma=1.5) for number in chosen},
    )
