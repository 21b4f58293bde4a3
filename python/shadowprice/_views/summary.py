"""A result as a piece of HTML, for notebooks. It takes the notebook's own style."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from .._result import Result

_ROWS = 8


def summary(result: Result) -> str:
    figures = {"cost": result.cost, "bound": result.bound}
    if result.whole_bound is not None:
        figures["whole bound"] = result.whole_bound
    head = [*figures, "gap", "rounds", "seconds"]
    gap = None if result.gap is None else f"{result.gap:.1e}"
    cells = [*figures.values(), gap, result.rounds, f"{result.seconds:.2f}"]
    verdict = f"<p><strong>{escape(result.status)}</strong>: {escape(result.message)}</p>"
    tables = _resources(result) + _agents(result)
    side_by_side = "display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start"
    return f'<div>{verdict}{_table(head, [cells])}<div style="{side_by_side}">{tables}</div></div>'


def _resources(result: Result) -> str:
    rows = json.loads(result._text)["resources"]
    for group in result._groups.values():
        if group.axes is not None:
            for row, label in zip(rows[group.span], group.texts(), strict=True):
                row["name"] = f"{group.name}[{label}]"
    if len(rows) > _ROWS:
        rows.sort(key=lambda row: (row["sense"] != "same", -abs(row["price"])))
    cells = [
        [row["name"], "by agent", row["usage"], "same for all"]
        if row["sense"] == "same"
        else [row["name"], row["price"], row["usage"], f"{row['sense']} {_cell(row['capacity'])}"]
        for row in rows[:_ROWS]
    ]
    note = f"{_ROWS} of {len(rows):,}, the dearest first" if len(rows) > _ROWS else ""
    return _table(["resource", "price", "usage", "capacity"], cells, note)


def _agents(result: Result) -> str:
    agents = list(result.agents.items())
    keys = ["cost", "payment"] + ["regret"] * any(each.regret is not None for _, each in agents)
    cells = [[name, *(getattr(agent, key) for key in keys)] for name, agent in agents[:_ROWS]]
    note = f"the first {_ROWS} of {len(agents):,}" if len(agents) > _ROWS else ""
    return _table(["agent", *keys], cells, note)


def _table(head: Sequence[str], rows: Iterable[Sequence[Any]], note: str = "") -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(_cell(each))}</{tag}>' for each in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    foot = f'<tfoot><tr><td colspan="{len(head)}"><em>{note}</em></td></tr></tfoot>' if note else ""
    return f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody>{foot}</table>"


def _cell(value: Any) -> str:
    if value is None:
        return "–"
    return f"{value + 0.0:,.7g}" if isinstance(value, float) else str(value)
