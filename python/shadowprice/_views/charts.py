"""The charts of the live page, drawn with matplotlib."""

import json
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from .._agent import Vector
from .._layout import Group
from .._result import Result

_BLUE, _ORANGE, _TEAL, _PURPLE, _GREY = "#2563d4", "#b85600", "#0b7a75", "#7c48cf", "#5d6779"
# The coordinator accepts a violation up to this. It is drawn as zero, not to stretch the axis.
_FIT = 1e-6
# More rows than this no longer fit a screen, and more bars than this have no room for names.
_GROUPS, _NAMED_BARS = 4, 16
# The characters in a bar's name. Longer names would squeeze every chart of the figure.
_NAME_LENGTH = 24


def plot(result: Result, names: Sequence[str] | None) -> Any:
    unknown = [name for name in names or () if name not in result._groups]
    if unknown:
        raise ValueError(f"the problem has no resource or group named {unknown[0]!r}")
    chosen = [result._groups[name] for name in (result._groups if names is None else names)]
    groups = [group for group in chosen if group.shape or group.shared]
    if names is None:
        groups = groups[:_GROUPS]
    singles = [group for group in chosen if not (group.shape or group.shared)]
    count = 1 + len(groups) + bool(singles)
    figure, axes = plt.subplots(
        count, 2, figsize=(10, 2.7 * count), squeeze=False, layout="constrained"
    )
    _rounds(result, *axes[0])
    rows = json.loads(result._text)["resources"]
    for group, pair in zip(groups, axes[1:], strict=False):
        if group.shared:
            _decision(group, result, pair)
        else:
            _group(group, rows[group.span], pair)
    if singles:
        members = [rows[group.start] for group in singles]
        _bars([group.name for group in singles], members, pair=axes[-1], title="")
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(axis="y", alpha=0.3)
        each.set_axisbelow(True)
        if len(each.get_legend_handles_labels()[1]) > 1:
            # It shares a line with the title.
            tight = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.5}
            each.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, **tight)
    if "inline" in plt.get_backend():
        # A notebook would show it twice: as an open figure, and as the value of the cell.
        plt.close(figure)
    return figure


def _column(rows: Sequence[Any], key: str) -> Vector:
    return np.array([row[key] for row in rows], dtype=np.float64)


def _rounds(result: Result, costs: Any, errors: Any) -> None:
    history = result.history
    rounds, violation = _column(history, "round"), _column(history, "violation")
    costs.plot(rounds, _column(history, "bound"), ".-", color=_BLUE, label="bound")
    costs.plot(rounds, _column(history, "cost"), ".-", color=_ORANGE, label="cost")
    costs.set_title("Bound and cost", loc="left")
    costs.ticklabel_format(axis="y", useOffset=False)

    gap, violation = _column(history, "gap"), np.where(violation <= _FIT, 0.0, violation)
    errors.plot(rounds, gap, ".-", color=_PURPLE, label="gap", clip_on=False)
    errors.plot(rounds, violation, ".-", color=_TEAL, label="violation", clip_on=False)
    if result._target:
        errors.axhline(result._target, color=_GREY, linestyle="--", linewidth=1, label="target")
    # A logarithmic axis with a place for zero.
    shown = np.concatenate([gap, violation, [result._target or 1.0]])
    least = max(shown[shown > 0].min(), np.finfo(float).eps)
    errors.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.7)
    errors.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}" if value else "0")
    errors.set_ylim(0, 2 * max(1.0, np.nanmax(shown)))
    errors.set_title("Gap, violation", loc="left")
    for axes in (costs, errors):
        axes.set_xlabel("round")
        axes.set_xlim(0.5, rounds.max(initial=1) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _group(group: Group, rows: Sequence[Any], pair: Any) -> None:
    edges = _edges(group)
    if edges is None and len(rows) <= _NAMED_BARS:
        _bars(group.texts(), rows, pair, f"{group.name}: ")
        return
    steps = np.arange(len(rows) + 1) - 0.5 if edges is None else edges

    def curve(axes: Any, values: Vector, color: str, label: str) -> None:
        held = np.append(values, values[-1])
        axes.step(steps, held, where="post", color=color, label=label)
        axes.fill_between(steps, held, step="post", color=color, alpha=0.15, linewidth=0)

    curve(pair[0], _column(rows, "price"), _ORANGE, "price")
    curve(pair[1], _column(rows, "usage"), _BLUE, "usage")
    capacity = _column([*rows, rows[-1]], "capacity")
    pair[1].step(steps, capacity, "--", where="post", color=_GREY, label="capacity")
    for axes, what in zip(pair, ("price", "usage"), strict=True):
        axes.set_title(f"{group.name}: {what}", loc="left", parse_math=False)
        if hasattr(steps, "tz"):
            locator = AutoDateLocator(tz=steps.tz, maxticks=8, minticks=3)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=steps.tz))
        else:
            axes.set_xlabel("member" if edges is None else edges.name)


def _decision(group: Group, result: Result, pair: Any) -> None:
    values = np.ravel(result.usage[group.name])
    places = np.arange(len(values))
    prices = np.ravel(list(result.prices[group.name].values()))
    pair[0].plot(np.resize(places, prices.shape), prices, "_", color=_ORANGE, alpha=0.6, ms=12)
    pair[1].bar(places, values, 0.6, color=_BLUE)
    for axes, what in zip(pair, ("each agent's price", "agreed value"), strict=True):
        axes.set_title(f"{group.name}: {what}", loc="left", parse_math=False)
        axes.set(xlabel="member", xlim=(-0.5, len(values) - 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _edges(group: Group) -> Any:
    """Where each member begins and the last ends, if the labels are rising times or numbers."""
    if group.axes is None or len(group.axes) > 1 or len(index := group.axes[0]) < 2:
        return None
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index.dtype.kind not in "Miuf" or not (index.is_monotonic_increasing and index.is_unique):
        return None
    return index.append(index[-1:] + (index[-1] - index[-2]))


def _bars(names: Sequence[str], rows: Sequence[Any], pair: Any, title: str) -> None:
    places = np.arange(len(rows))
    pair[0].bar(places, _column(rows, "price"), 0.6, color=_ORANGE)
    pair[1].bar(places, _column(rows, "usage"), 0.6, color=_BLUE, label="usage")
    capacity = _column(rows, "capacity")
    pair[1].hlines(capacity, places - 0.4, places + 0.4, _GREY, "--", label="capacity")
    for axes, what in zip(pair, ("price", "usage"), strict=True):
        axes.set_title(
            f"{title}{what}" if title else what.capitalize(), loc="left", parse_math=False
        )
        if len(names) <= _NAMED_BARS:
            crowded = len(names) * max(map(len, names)) > 2 * _NAME_LENGTH
            slanted = {"rotation": 45, "ha": "right"} if crowded else {}
            axes.set_xticks(places, [_short(name) for name in names], parse_math=False, **slanted)
        else:
            axes.set_xlabel("resource")


def _short(name: str) -> str:
    """Keeps both ends, since names that begin alike often differ at the end."""
    if len(name) <= _NAME_LENGTH:
        return name
    end = _NAME_LENGTH // 4
    return f"{name[: _NAME_LENGTH - end - 1]}…{name[-end:]}"
