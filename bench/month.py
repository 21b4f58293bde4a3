"""A service that runs for a month of quarter hours: do its memory and its stored state stay flat?

Run it alone as `python -m bench.month`, which prints its table.
"""

import argparse
import csv
import re
import statistics
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from .product import BINARY, VIOLATION, check, markdown, require, service, write_problem

START, SLOT, SLOTS = datetime(2026, 6, 1), timedelta(minutes=15), 96
FLEETS = ("north", "south", "east", "west")
ARRIVALS, MAX_KW, CAPACITY = 50, 11, 220
"""Vehicles a day in each fleet, the kW of each, and the kW of the feeder."""
GROWTH = 1.2
"""The most that a figure of the last day may be of that of the second, when all is warm."""


@dataclass
class Stay:
    name: str
    arrival: datetime
    departure: datetime
    kwh: float


def draw_stays(rng: np.random.Generator, days: int) -> list[Stay]:
    """No vehicle comes twice, so anything that is kept by vehicle would grow."""
    count = days * ARRIVALS
    arrivals = np.sort(rng.integers(0, days * 24 * 60, count)).tolist()
    minutes = rng.integers(4 * 60, 14 * 60, count).tolist()
    stays = []
    for number, (arrival, length) in enumerate(zip(arrivals, minutes, strict=True)):
        begins = START + timedelta(minutes=arrival)
        kwh = round(rng.uniform(5, 30), 1)
        stays.append(Stay(f"car-{number:05}", begins, begins + timedelta(minutes=length), kwh))
    return stays


def write_models(folder: Path) -> None:
    tariff = (0.2 + 0.1 * np.sin(np.arange(SLOTS) * 2 * np.pi / SLOTS)).round(4).tolist()
    common = f'resource = "feeder"\ntariff = {tariff}\n'
    for fleet in FLEETS:
        keys = f'kind = "charging"\nsessions = "{fleet}.csv"\nmax_kw = {MAX_KW}\noutside = "skip"\n'
        (folder / f"{fleet}.toml").write_text(common + keys)
    battery = "capacity_kwh = 200\nmax_charge_kw = 50\nmax_discharge_kw = 50\nefficiency = 0.95\n"
    (folder / "battery.toml").write_text(f'{common}kind = "storage"\n{battery}')
    clock = f'start = "{START:%Y-%m-%d %H:%M}"\nslot_minutes = 15\n'
    feeder = f'[[resources]]\nname = "feeder"\ncount = {SLOTS}\ncapacity = {CAPACITY}\n{clock}'
    write_problem(folder, feeder, [*FLEETS, "battery"])


def write_sessions(folder: Path, fleets: dict[str, list[Stay]], now: datetime) -> None:
    """Lists the vehicles that are there, or arrive within half a day."""
    for fleet, stays in fleets.items():
        known = (s for s in stays if s.departure > now and s.arrival < now + SLOT * SLOTS / 2)
        rows = (f"{s.name},{s.arrival},{s.departure},{s.kwh}\n" for s in known)
        (folder / f"{fleet}.csv").write_text("id,arrival,departure,energy_kwh\n" + "".join(rows))


def check_executed(out: Path, fleets: dict[str, list[Stay]], slots: int) -> int:
    """Returns how many vehicles have left, each with its energy. No slot passed the capacity."""
    load, served = np.zeros(slots), 0
    for name in [*fleets, "battery"]:
        got: dict[str, float] = defaultdict(float)
        with (out / f"executed/{name}.csv").open() as file:
            for row in csv.DictReader(file):
                load[int(row["slot"])] += float(row["kw"])
                got[row.get("id", "")] += float(row["kw"]) / 4
        for stay in fleets.get(name, []):
            if stay.departure <= START + slots * SLOT:
                require(abs(got[stay.name] - stay.kwh) <= 1e-6, f"{name}: {stay} was not served")
                served += 1
    require(load.max() <= CAPACITY * (1 + VIOLATION), f"a slot carried {load.max()} kW")
    return served


def sizes(pid: int, state: Path) -> tuple[float, ...]:
    """Resident MB, kB of the checkpoint, kB of the agents' state, and open files."""
    resident = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    kept = [*state.glob("agents/*.memory"), *state.glob("agents/*.plan")]
    return (
        int(resident[0]) * 1024 / 1e6,
        (state / "checkpoint").stat().st_size / 1e3,
        sum(file.stat().st_size for file in kept) / 1e3,
        len(list(Path(f"/proc/{pid}/fd").iterdir())),
    )


def measure(scratch: Path, days: int = 30) -> list[list[str]]:
    rng, state, out = np.random.default_rng(1), scratch / "state", scratch / "out"
    fleets = {fleet: draw_stays(rng, days + 1) for fleet in FLEETS}
    write_models(scratch)
    write_sessions(scratch, fleets, START)
    samples = []
    with service("run", scratch, "--serve", "--state", str(state), "--out", str(out)) as running:
        check(running.result())
        for window in range(1, days * SLOTS + 1):
            write_sessions(scratch, fleets, START + window * SLOT)
            advance = [str(BINARY), "advance", "--coordinator", running.address]
            subprocess.run(advance, check=True, stdout=subprocess.DEVNULL)
            check(result := running.result())
            require(result["windows"][0]["passed"] == window, f"window {window} was not solved")
            samples.append((*sizes(running.process.pid, state), result["rounds"]))
    served = check_executed(out, fleets, days * SLOTS)

    def mean_of(day: int) -> list[float]:
        return list(map(statistics.mean, zip(*samples[(day - 1) * SLOTS :][:SLOTS], strict=True)))

    header = ["day", "memory, MB", "checkpoint, kB", "agents' state, kB", "open files", "rounds"]
    shown = sorted({1, 2, *range(10, days, 10), days})
    rows = [header, *([str(day), *(f"{mean:.1f}" for mean in mean_of(day))] for day in shown)]
    for name, early, late in zip(header[1:-1], mean_of(2), mean_of(days), strict=False):
        require(late <= GROWTH * early, f"{name} grew:\n{markdown(rows)}")
    print(f"{served:,} vehicles got their energy in {days * SLOTS:,} windows")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.month", description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="at least 2")
    with tempfile.TemporaryDirectory() as scratch:
        print(markdown(measure(Path(scratch), parser.parse_args().days)))


if __name__ == "__main__":
    main()
