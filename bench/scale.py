"""Large problems, many agents and long runs."""

import re
import statistics
from contextlib import ExitStack
from pathlib import Path

from .flows import Network
from .product import (
    BINARY,
    RELEASE,
    ROOT,
    Run,
    check,
    process,
    require,
    run,
    service,
    timed,
    write_problem,
)
from .speed import fleet

HEADER = ["problem", "rounds", "time", "memory"]
EXCHANGE = RELEASE / "examples/exchange"


def row(name: str, done: Run) -> list[str]:
    return [name, str(done.result["rounds"]), f"{done.seconds:.3g} s", f"{done.megabytes:.0f} MB"]


def growth(scratch: Path) -> list[list[str]]:
    """Ten times the fleet that `speed.large_fleet` times."""
    problem = fleet(300)
    done = timed(problem.write(scratch / "fleet"), 5)
    problem.check(done.result)
    return [HEADER, row(f"{sum(map(len, problem.fleets)):,} vehicles", done)]


def wide(scratch: Path) -> list[list[str]]:
    network = Network.generate(links=10_000, flows=200_000)
    smooth = run(network.write(scratch / "network"), "--out", scratch / "out")
    check(smooth.result)
    network.check(smooth.result, scratch / "out/plans")
    return [HEADER, row("smooth: 10,000 links, 200,000 flows", smooth)]


def many_agents(scratch: Path) -> list[list[str]]:
    agents, resources = 1000, 96
    grid = f'[[resources]]\nname = "grid"\ncount = {resources}\ncapacity = {agents / 2}\n'
    problem = write_problem(scratch, grid, map(str, range(agents)), models=False)
    with (
        service("coordinator", problem) as coordinator,
        process(EXCHANGE, "agents", coordinator.address) as crowd,
    ):
        rounds = []
        for event in coordinator.events:
            if event["event"] == "finished":
                break
            rounds += [event] * (event["event"] == "round")
        assert crowd.stdout
        check(event | {"problem": "1,000 agents"}, float(crowd.stdout.readline()))
    with process(EXCHANGE, "bare-server") as server:
        assert server.stdout
        with process(EXCHANGE, "bare-agents", server.stdout.readline().strip()):
            bare = float(server.stdout.readline())
    exchange = statistics.median(row["seconds"] - row["pricing_seconds"] for row in rounds)
    master = statistics.median(row["pricing_seconds"] for row in rounds)
    times = [f"{1000 * seconds:.0f} ms" for seconds in (master, exchange, bare)]
    return [
        ["rounds", "master", "the rest of a round", "bare exchange", "ratio"],
        [str(len(rounds)), *times, f"{exchange / bare:.1f}×"],
    ]


def resident(pid: int) -> str:
    found = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found
    return f"{int(found[1]) * 1024 / 1e6:.1f} MB"


def memory(_: Path) -> list[list[str]]:
    """A step that is too long never converges, and brings new offers all the while."""
    folder, marks = ROOT / "examples/charging", (100, 1000, 5000, 10_000)
    flags = ["--step", "length:1", "--gap", "0", "--max-rounds", "10100"]
    models = sorted(set(folder.glob("*.toml")) - {folder / "problem.toml"})
    table = [["round", "coordinator", *(f"agent `{model.stem}`" for model in models)]]
    with ExitStack() as stack:
        coordinator = stack.enter_context(service("coordinator", folder, *flags))
        processes = [coordinator.process]
        for model in models:
            dial = ["--name", model.stem, "--coordinator", coordinator.address, "--quiet"]
            processes.append(stack.enter_context(process(BINARY, "agent", model, *dial)))
        for event in coordinator.events:
            if event["event"] == "round" and event["round"] in marks:
                table.append([f"{event['round']:,}", *(resident(each.pid) for each in processes)])
    require(len(table) > len(marks), "the run ended early")
    return table
