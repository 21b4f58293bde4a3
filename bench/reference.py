"""The reference problems: read ready-made, built from public files, or replaced by generated ones.

`python -m bench.reference FOLDER` writes them out as problem folders.
"""

import argparse
import atexit
import math
import os
import shutil
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from . import generated, public
from .assignment import Assignment
from .charging import Charging
from .flows import Network
from .product import ROOT, check, require, run
from .whole import solve_clarabel

# The optimum of each on the public data, and the published optimum of a whole allocation.
PROBLEMS: dict[str, tuple[float, int | None]] = {
    "charging-linear": (3977.980683, None),
    "charging-wear": (4270.465749, None),
    "geant": (-3482.628725, None),
    "germany50": (-4403.257124, None),
    "assign-c05100": (1929.666667, 1931),
    "assign-d10200": (12425.61462, 12430),
    "assign-e20200": (22376.762, 22379),
}
# Of these only the optimum of a whole allocation is known.
LARGER = {"assign-c10400": 5597, "assign-e15900": 102421}
NAMES = [*PROBLEMS, *LARGER]

WEAR = {"charging-linear": 0.0, "charging-wear": 0.01}
# The numbers of nodes and of demands, which a stand-in keeps.
NETWORKS = {"geant": (22, 462), "germany50": (50, 662)}
CONVEX = [*WEAR, *NETWORKS]


def setting(variable: str) -> Path | None:
    """The folder that an environment variable names."""
    value = os.environ.get(variable)
    if value and not Path(value).is_dir():
        raise SystemExit(f"{variable} names {value}, which is not a folder")
    return Path(value) if value else None


def ready_made() -> Path:
    """The folder of the reference problems that the tests use. It need not exist."""
    return setting("SHADOWPRICE_SHARED") or ROOT.parent / "shared"


def file_names(name: str) -> list[str]:
    """What the public file of a problem may be called."""
    if name in WEAR:
        return ["station_data_dataverse.csv"]
    if name in NETWORKS:
        return [f"{name}.json"]
    instance = name.removeprefix("assign-")
    # OR-Library has the types up to D, with up to 200 jobs.
    collected = name in PROBLEMS and instance[0] <= "d"
    return [instance, f"{instance}.txt"] + [f"gap{instance[0]}.txt"] * collected


def source(name: str) -> Path | None:
    """The public file or the ready-made folder of a problem, or none if it must be generated."""
    if data := setting("SHADOWPRICE_DATA"):
        for file_name in file_names(name):
            if files := sorted(filter(Path.is_file, data.rglob(file_name))):
                return files[0]
    made = ready_made() / ("larger" if name in LARGER else "problems") / name
    if made.is_dir():
        return made
    if name in NETWORKS and (topohub := find_spec("topohub")) and topohub.origin:
        return Path(topohub.origin).parent / f"data/sndlib/{name}.json"
    return None


def is_generated(name: str) -> bool:
    return source(name) is None


def build(name: str, file: Path | None) -> Charging | Network | Assignment:
    if name in WEAR:
        sessions = public.read_sessions(file) if file else generated.sessions()
        return public.charging(sessions, WEAR[name])
    if name in NETWORKS:
        topology = public.read_topology(file) if file else generated.topology(*NETWORKS[name])
        return public.network(topology)
    instance = name.removeprefix("assign-")
    kind, size = instance[0], (int(instance[1:3]), int(instance[3:]))
    return public.read_assignment(file, *size) if file else Assignment.generate(*size, kind)


@cache
def workspace() -> Path:
    path = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, path)
    return Path(path)


@cache
def folder(name: str) -> Path:
    """A problem's folder, which must not be edited. It is found or built only once."""
    found = source(name)
    if found and found.is_dir():
        print(f"{name}: read from {found}", file=sys.stderr)
        return found
    missing = f"generated, since SHADOWPRICE_DATA names no folder with {file_names(name)[0]}"
    print(f"{name}: {f'built from {found}' if found else missing}", file=sys.stderr)
    try:
        problem = build(name, found)
    except ValueError as error:
        raise SystemExit(f"{found}: {error}") from None
    return problem.write(workspace() / name)


def read_convex(name: str) -> Charging | Network:
    return Charging.read(folder(name)) if name in WEAR else Network.read(folder(name))


@cache
def optimum(name: str) -> float:
    """The least cost of an allocation that may blend offers, which is also the best bound."""
    known, found = PROBLEMS[name][0], source(name)
    if name in CONVEX and not (found and found.is_dir()):
        answer = solve_clarabel(read_convex(name).whole(), 1e-9)
        require(answer.status in ("optimal", "AlmostSolved"), f"{name} is {answer.status}")
        if found and not math.isclose(answer.cost, known, rel_tol=1e-6):
            print(
                f"{name}: the optimum is {answer.cost}, not the manual's {known}", file=sys.stderr
            )
        return answer.cost
    if found:
        return known
    # No central solver gives this bound. A much closer run does, and is checked independently.
    result = run(folder(name), "--gap", "1e-6").result
    check(result)
    Assignment.read(folder(name)).check(result)
    return float(result["cost"])


def whole_optimum(name: str) -> int | None:
    """The published one. A generated problem has none."""
    if is_generated(name):
        return None
    return LARGER[name] if name in LARGER else PROBLEMS[name][1]


def copy(name: str, to: Path) -> Path:
    return copy_files(folder(name), to)


def copy_files(source: Path, to: Path) -> Path:
    """A copy that may be edited."""
    to.mkdir(parents=True, exist_ok=True)
    for file in source.iterdir():
        shutil.copyfile(file, to / file.name)
    return to


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.reference", description=__doc__)
    parser.add_argument("folder", type=Path, help="gets a folder for each problem")
    target = parser.parse_args().folder
    for name in NAMES:
        copy(name, target / name)


if __name__ == "__main__":
    main()
