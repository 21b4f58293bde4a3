"""A result in the model's own terms."""

from typing import Any

import numpy as np

from .._programs.highs_io import Extracted
from .._result import Result
from ._split import Split

_PRICES_SHOWN = 10


def report(model: Extracted, parts: Split, result: Result, whole: bool) -> dict[str, Any]:
    """A row's price is the change in the bound for each unit added to its right-hand side."""

    def own(cost: float | None) -> float | None:
        # Adding zero turns −0.0 into 0.0.
        return None if cost is None else model.sign * cost + 0.0

    prices = dict.fromkeys((model.row_names[row] for row in parts.row_of.values()), 0.0)
    for resource, row in parts.row_of.items():
        prices[model.row_names[row]] -= model.sign * result.prices[resource]
    variables = None
    if all(result.agents[name].plan is not None for name in parts.columns):
        values = np.zeros(len(model.program.names))
        for name, columns in parts.columns.items():
            for own_columns, plan in zip(columns, result.agents[name].plan, strict=True):
                values[own_columns] = plan
        variables = dict(zip(model.program.names, values.tolist(), strict=True))
    return {
        "format": 1,
        "status": result.status,
        "message": _message(result.message, model.sign),
        "sense": "minimize" if model.sign > 0 else "maximize",
        "rounds": result.rounds,
        "seconds": result.seconds,
        "bound": own(result.bound),
        **({"whole_bound": own(result.whole_bound)} if whole else {}),
        "objective": own(result.cost),
        "gap": result.gap,
        "violation": result.violation,
        "prices": prices,
        "variables": variables,
    }


def _message(message: str, sign: float) -> str:
    """The message of `solve`, which names its own keywords and always minimizes."""
    note = " (a cost is minus the objective)" if sign < 0 and "cost" in message else ""
    return message.replace("whole=True", "--whole") + note


def summary(found: dict[str, Any]) -> str:
    lines = [
        f"{found['status']} after {found['rounds']} rounds, {found['seconds']:.1f} s",
        found["message"],
    ]
    side = "below" if found["sense"] == "minimize" else "above"
    if found.get("whole_bound") not in (None, found["bound"]):
        lines.append(f"bound      {found['whole_bound']:.9g} (no solution is {side} this)")
        if found["bound"] is not None:
            lines.append(f"           {found['bound']:.9g} by the prices alone")
    elif found["bound"] is not None:
        lines.append(f"bound      {found['bound']:.9g} (no solution is {side} this)")
    if found["objective"] is not None:
        source = (
            "an integer solution" if "whole_bound" in found else "the blend of the blocks' plans"
        )
        lines.append(f"objective  {found['objective']:.9g} (of {source})")
    if found["gap"] is not None:
        lines.append(f"gap        {found['gap']:.2g}")
    priced = [(name, price) for name, price in found["prices"].items() if price != 0]
    priced.sort(key=lambda entry: -abs(entry[1]))
    lines.append(f"{len(priced)} of {len(found['prices'])} linking rows have a price")
    width = max((len(name) for name, _ in priced[:_PRICES_SHOWN]), default=0)
    lines += [f"  {name:<{width}}  {price:.6g}" for name, price in priced[:_PRICES_SHOWN]]
    if len(priced) > _PRICES_SHOWN:
        lines.append("  (--json lists them all)")
    return "\n".join(lines)
