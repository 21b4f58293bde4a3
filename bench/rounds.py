"""Rounds on the reference problems, beside the classical update with its best step.

`bench/run rounds` searches for those steps. `python -m bench.rounds` takes them from the table in
docs/performance.md, and so remakes that table and its plot much sooner.
"""

import sys
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt

from . import classical, page, reference
from .product import GAP, ROOT, Run, check, run

# By problem, the errors of `auto` and of the classical update.
Curves = dict[str, tuple[list[float], list[float]]]


def errors(done: Run, optimum: float) -> list[float]:
    """By round, how far the bound lies under the optimum."""
    return [(optimum - row["bound"]) / abs(optimum) for row in done.rounds]


def without_parts(name: str, scratch: Path) -> Path:
    """The classical update does not depend on parts, and is quicker without them."""
    problem = reference.copy(name, scratch / name)
    for model in set(problem.glob("*.toml")) - {problem / "problem.toml"}:
        model.write_text("parts = 1\n" + model.read_text())
    return problem


def attempt(problem: Path, optimum: float, step: str, rounds: int) -> list[float]:
    return errors(run(problem, "--step", step, "--max-rounds", str(rounds)), optimum)


def draw(curves: Curves) -> None:
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "rounds", "font.size": 9}
    figure, grid = plt.subplots(
        2, 4, figsize=(10, 4.6), sharex=True, sharey=True, layout="constrained"
    )
    for (name, pair), axes in zip(curves.items(), grid.flat, strict=False):
        for label, curve in zip(("auto", "classical, best step"), pair, strict=True):
            # An error of zero has no logarithm. The floor lies below the axes.
            shown = [max(error, GAP / 100) for error in curve]
            axes.loglog(range(1, len(curve) + 1), shown, label=label)
        axes.set_ylim(GAP / 10, 2)
        axes.axhline(GAP, color="grey", linestyle=":", label="gap target")
        axes.set_title(name)
        axes.minorticks_off()
    grid[1, 3].axis("off")
    grid[1, 3].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("round")
    figure.supylabel("(optimum − bound) / |optimum|")
    figure.savefig(ROOT / "docs/images/rounds.svg", metadata={"Date": None, "Creator": None})


def measure(scratch: Path, steps: Mapping[str, str] | None = None) -> list[list[str]]:
    """Searches for each problem's classical step, unless `steps` has them."""
    table = [["problem", "`auto`", "classical: best step", "rounds for the bound alone"]]
    curves: Curves = {}
    for name in reference.PROBLEMS:
        optimum, done = reference.optimum(name), run(reference.folder(name))
        check(done.result, optimum)
        peer = partial(attempt, without_parts(name, scratch), optimum)
        step = steps[name] if steps else classical.tune(peer, optimum)
        curves[name] = errors(done, optimum), peer(step, classical.MOST_ROUNDS)
        met, left = classical.score(curves[name][1])
        outcome = str(met) if left <= GAP else f"{left:.3%} off after {classical.MOST_ROUNDS:,}"
        table.append([name, str(done.result["rounds"]), f"`{step}`", outcome])
        print(*table[-1], sep=" | ", file=sys.stderr)
    if page.is_writable():
        draw(curves)
    return table


def main() -> None:
    if not page.is_writable():
        raise SystemExit("the table's steps are for the public data: run `bench/run rounds`")
    steps = {name: step.strip("`") for name, _, step, _ in page.read("rounds")}
    with tempfile.TemporaryDirectory() as scratch:
        page.publish("rounds", measure(Path(scratch), steps))


if __name__ == "__main__":
    main()
