"""What `solve` returns."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ._agent import Outcome, Share, Status
from ._layout import Group, Usage, groups_of
from ._optional import optional
from ._problem import Resource

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class AgentResult:
    """One agent's part of the allocation. Without an allocation, all is `None` or empty.

    Attributes:
        cost: What its share costs it. For a model that maximizes, this is minus the objective.
        payment: Prices · usage.
        usage: Index it as `Result.usage`, or by a member such as `grid[3]`. It lists only the
            resources and members whose usage is not zero.
        plan: The blended plan, or a list of them if the agent answers with a list of offers.
        shares: The cost, usage and plan of each part.
        regret: With `whole`, what it gives up at the prices by following its plan: its uplift.
    """

    cost: float | None
    payment: float | None
    usage: Mapping[str, Any] = field(repr=False)
    plan: Any = field(repr=False)
    shares: Sequence[Share] = field(repr=False)
    regret: float | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Result:
    """How a run ended. What is not known, such as the cost while nothing fits, is `None`.

    Attributes:
        status: `optimal` or `relaxed` when the gap was met; `feasible` when a search for a whole
            allocation found one, and ended with a larger gap.
        message: Why the run stopped, in words.
        cost: The total cost of the allocation.
        bound: No allocation that fits costs less.
        gap: (cost − bound) / max(|cost|, |bound|). With `whole`, the bound is `whole_bound`.
        violation: The worst relative excess over a capacity.
        prices: The prices that gave the bound: a float for a resource, an array for a group. If the
            capacity was a pandas `Series`, the array also has its `index` and `to_pandas()`; a
            `DataFrame` comes back as one. For a shared decision, a mapping from each agent that
            uses it to its own price.
        usage: Total usage, in the same form; NaN where it is not known. For a shared decision, the
            agreed value.
        whole_bound: With `whole`, no whole allocation costs less. It is at least `bound`.
        history: For each round, the fields of history.csv: `round`, `bound`, `cost`, `gap` and so
            on. Past 1,024 rounds it is an even selection.
    """

    status: Status
    message: str
    rounds: int
    seconds: float
    cost: float | None
    bound: float | None
    gap: float | None
    violation: float | None
    prices: Mapping[str, Any] = field(repr=False)
    usage: Mapping[str, Any] = field(repr=False)
    agents: Mapping[str, AgentResult] = field(repr=False)
    _text: str = field(repr=False)
    whole_bound: float | None = field(default=None, repr=False)
    history: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    _groups: Mapping[str, Group] = field(default_factory=dict, repr=False)
    _target: float | None = field(default=None, repr=False)

    def to_pandas(self) -> dict[str, "DataFrame"]:
        """The tables `resources`, `agents`, `plans` and `history`. It needs pandas."""
        tables: dict[str, DataFrame] = optional("_views.tables", "to_pandas", "notebook").tables(
            self
        )
        return tables

    def plot(self, *resources: str) -> "Figure":
        """Charts of the rounds, and of prices and usage. It needs matplotlib.

        Args:
            resources: The resources and groups to show. By default, all but the groups after the
                fourth.
        """
        figure: Figure = optional("_views.charts", "plot", "notebook").plot(self, resources or None)
        return figure

    def _repr_html_(self) -> str:
        from ._views.summary import summary

        return summary(self)


def withdrawn(report: Mapping[str, Any], why: str) -> dict[str, Any]:
    """The coordinator's result without its claims, once an agent has disowned its share."""

    def without(row: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        return {key: None if key in keys else value for key, value in row.items()}

    return {
        **without(report, "cost", "bound", "whole_bound", "gap", "violation"),
        "status": "agent_failed",
        "message": why,
        "resources": [without(row, "usage") for row in report["resources"]],
        "agents": [without(row, "cost", "payment", "usage", "regret") for row in report["agents"]],
    }


def read_history(text: str) -> list[dict[str, Any]]:
    """The rows of a history.csv."""

    def value(key: str, cell: str) -> Any:
        if not cell:
            return None
        if key in ("worst", "slowest"):
            # The file keeps a spreadsheet from taking a name for a formula.
            return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
        return int(cell) if key == "round" else float(cell)

    rows = csv.DictReader(io.StringIO(text))
    return [{key: value(key, cell) for key, cell in row.items()} for row in rows]


def assemble(
    text: str,
    report: Mapping[str, Any],
    resources: Mapping[str, Resource],
    outcomes: Mapping[str, Outcome],
    history: Sequence[Mapping[str, Any]],
    target: float | None,
) -> Result:
    """Joins the coordinator's result, as text and parsed, with the plans that the agents kept."""
    groups = groups_of(resources)
    members = {row["name"]: at for at, row in enumerate(report["resources"])}

    def by_resource(key: str) -> dict[str, Any]:
        flat = [row[key] for row in report["resources"]]
        return {name: group.shaped(flat[group.span]) for name, group in groups.items()}

    prices = by_resource("price")
    for name, group in groups.items():
        if group.shared:
            names = [row["name"] for row in report["resources"][group.span]]
            prices[name] = {
                row["name"]: group.shaped([own.get(member) for member in names])
                for row in report["agents"]
                if not (own := row.get("prices", {})).keys().isdisjoint(names)
            }

    agents = {}
    for row in report["agents"]:
        outcome = outcomes.get(row["name"])
        plan, shares = (None, ()) if outcome is None else (outcome.plan, outcome.shares)
        usage = Usage(row["usage"] or {})
        usage.groups, usage.members = groups, members
        usage.absent = np.nan if row["usage"] is None else 0.0
        agents[row["name"]] = AgentResult(
            row["cost"], row["payment"], usage, plan, shares, row.get("regret")
        )
    keys = ("status", "message", "rounds", "seconds", "cost", "bound", "gap", "violation")
    return Result(
        **{key: report[key] for key in keys},
        prices=prices,
        usage=by_resource("usage"),
        agents=agents,
        _text=text,
        whole_bound=report.get("whole_bound"),
        history=history,
        _groups=groups,
        _target=target,
    )
