"""Running a coordinator and its agents to the end, and putting the result together."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ._adapted import Adapted
from ._agent import Agent, Respond, as_agent
from ._crew import Crew, Reports, some
from ._errors import CoordinatorError
from ._order import axes_of
from ._problem import Resource, in_callers_terms, with_keywords
from ._process import Output, run_coordinator, scratch
from ._progress import progress_bar
from ._remote.crew import RemoteCrew
from ._result import Result, assemble, read_history, withdrawn

_SUCCESS = ("optimal", "relaxed", "feasible")


@dataclass(frozen=True)
class Run:
    """What `solve` was asked. `files` make up the problem's folder, and `target` is the gap."""

    resources: Mapping[str, Resource]
    files: Mapping[str, str]
    flags: Sequence[str]
    start: Path | None
    time_limit: float | None
    out: Path | None
    target: float | None
    verbose: bool
    progress: bool | None

    def here(self, agents: Mapping[str, Agent | Respond], threads: int | None) -> Result:
        members = {name: as_agent(agent) for name, agent in agents.items()}
        originals = {name: a.original for name, a in members.items() if isinstance(a, Adapted)}
        crew = Crew(members, threads, self.time_limit)
        crew.admit(self.resources)
        crew.compare_labels({name: axes_of(each.capacity) for name, each in self.resources.items()})
        try:
            output = self._coordinate(crew)
        finally:
            for original in originals.values():
                original.load(None)
        result = self._result(output, crew.reports)
        for name, original in originals.items():
            if (plan := result.agents[name].plan) is not None:
                original.load(plan)
        return result

    def on(
        self,
        executor: object,
        builders: Mapping[str, Any],
        address: str | None,
        threads: int | None,
    ) -> Result:
        def attempt(run: Run) -> tuple[Output, Reports]:
            crew = RemoteCrew(builders, run.resources, executor, address, threads, run.time_limit)
            return run._coordinate(crew), crew.reports

        began = time.monotonic()
        output, reports = attempt(self)
        left = self.time_limit and self.time_limit - (time.monotonic() - began)
        # A worker that dies at the very end takes plans with it that the coordinator cannot ask
        # for again. Its prices are a short way back to them.
        if _without_plans(output.report, reports) and (left is None or left > 0):
            files = {**self.files, "start.json": output.text}
            output, reports = attempt(
                replace(self, files=files, start=Path("start.json"), time_limit=left)
            )
        return self._result(output, reports)

    def _coordinate(self, crew: Crew | RemoteCrew) -> Output:
        flags = [*self.flags, *([] if self.start is None else [f"--start-from={self.start}"])]
        if self.time_limit is not None:
            flags.append(f"--time-limit={math.ceil(1000 * self.time_limit)}ms")
        progress = False if self.verbose else self.progress
        try:
            with scratch(self.files) as folder, progress_bar(progress, self.target) as bar:
                flags += crew.flags(folder)
                on_event = None if self.verbose else bar
                # The search for a whole allocation is meant to be stopped at any time.
                anytime = "--whole" in flags
                output = run_coordinator(folder, flags, self.out, crew.listen, on_event, anytime)
            if output.report["cost"] is not None:
                crew.wait()
        except ValueError as error:
            raise ValueError(in_callers_terms(str(error), self.files["problem.toml"])) from None
        except CoordinatorError:
            if not crew.reports.errors:
                raise
        finally:
            crew.dismiss()
        if crew.reports.errors:
            raise crew.reports.errors[0]
        return output

    def _result(self, output: Output, reports: Reports) -> Result:
        text, report, outcomes = output.text, dict(output.report), reports.outcomes
        if (why := _disowned(report, reports)) is not None:
            report, outcomes = withdrawn(report, why), {}
            text = json.dumps(report, indent=2)
            if self.out is not None:
                (self.out / "result.json").write_text(text, encoding="utf-8")
        report["message"] = with_keywords(report["message"])
        if reports.overdue and report["status"] == "time_limit":
            report["message"] += f"; still solving: {some(sorted(reports.overdue))}"
        history = read_history(output.history)
        return assemble(text, report, self.resources, outcomes, history, self.target)


def _without_plans(report: Mapping[str, Any], reports: Reports) -> list[str]:
    """The agents that have not handed back their share of a successful run."""
    if report["status"] not in _SUCCESS or reports.failures or reports.abandoned:
        return []
    return [row["name"] for row in report["agents"] if row["name"] not in reports.outcomes]


def _disowned(report: Mapping[str, Any], reports: Reports) -> str | None:
    """Why the coordinator's result cannot stand, if so."""
    if reports.failures:
        name = min(reports.failures)
        return f"{name} failed: {reports.failures[name]}"
    if names := _without_plans(report, reports):
        return f"the plans of {some(names)} were lost before they were handed back"
    return reports.abandoned
