"""A whole run from one call."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from ._agent import Agent, Respond, as_agent
from ._crew import Crew
from ._endpoint import File
from ._errors import CoordinatorError
from ._problem import Resource, problem_file
from ._process import run_coordinator
from ._result import Result, assemble


def solve(
    resources: Mapping[str, ArrayLike | Resource],
    agents: Mapping[str, Agent | Respond],
    *,
    gap: float | None = None,
    absolute_gap: float | None = None,
    max_rounds: int | None = None,
    time_limit: float | None = None,
    method: Literal["auto", "subgradient"] | None = None,
    step: str | None = None,
    start_from: Result | File | None = None,
    out: File | None = None,
    threads: int | None = None,
    verbose: bool = False,
) -> Result:
    """Prices `resources` among `agents` with a coordinator on this machine.

    Every way in which a run can end is a `Result.status`, a failed agent included. Settings that
    are left out have the defaults of `shadowprice coordinator`.

    Args:
        resources: By name: a capacity, a list of them for a group, or a `Resource`.
        agents: By name: a function from prices to offers, or an `Agent`. Each gets a thread.
        gap: Stop at this relative gap.
        absolute_gap: Or at this difference between cost and bound.
        max_rounds: Stop after this many rounds.
        time_limit: Stop after this many seconds.
        method: `subgradient` is the classical update, with the rule in `step`.
        start_from: An earlier result, or its result.json, whose prices are the first to ask.
        out: A folder for the coordinator's result files and report.
        threads: How many agents may solve at once; by default, all.
        verbose: Copy the coordinator's log to standard error.

    Raises:
        ValueError: The problem or a setting is invalid.
        CoordinatorError: The coordinator could not run, or it refused an agent.
    """
    for what, given in (("resources", resources), ("agents", agents)):
        if not isinstance(given, Mapping):
            raise TypeError(f"{what} must be a mapping from names, not {type(given).__name__}")
        if not given:
            raise ValueError(f"the problem has no {what}")
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise ValueError(f"time_limit must be a positive number of seconds, not {time_limit}")
    limits = {
        name: given if isinstance(given, Resource) else Resource(given)
        for name, given in resources.items()
    }
    members = {name: as_agent(agent) for name, agent in agents.items()}

    files = {"problem.toml": problem_file(limits, members)}
    start = None
    if isinstance(start_from, Result):
        files["start.json"], start = start_from._text, Path("start.json")
    elif start_from is not None:
        start = Path(start_from).absolute()
    settings = {
        "gap": gap,
        "absolute-gap": absolute_gap,
        "max-rounds": max_rounds,
        "time-limit": None if time_limit is None else f"{math.ceil(1000 * time_limit)}ms",
        "method": method,
        "step": step,
        "start-from": start,
        "out": None if out is None else Path(out).absolute(),
    }
    flags = [f"--{flag}={value}" for flag, value in settings.items() if value is not None]

    crew = Crew(members, threads or len(members))
    try:
        text = run_coordinator(files, flags, crew.start, verbose)
        report = json.loads(text)
        if report["cost"] is not None:
            crew.wait()
    except CoordinatorError:
        if not crew.errors:
            raise
    finally:
        crew.dismiss()
    if crew.errors:
        raise crew.errors[0]
    return assemble(text, report, limits, crew.outcomes)
