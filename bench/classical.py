"""The best step of the classical price update on a problem, found by successive halving."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from .product import GAP

# Each rule, with the power of ten of its smallest and its largest size.
RULES = {
    "constant:{}": (-9, 1),
    "diminishing:{}": (-8, 2),
    "square-summable:{},0": (-8, 2),
    "square-summable:{},10": (-7, 3),
    "length:{}": (-5, 3),
    "diminishing-length:{}": (-4, 3),
    "polyak-estimate:{}": (-1, 5),
}
# A rule's sizes are tried for this many rounds, a power of ten apart.
FIRST_ROUNDS = 30
# Each stage keeps the best size of so many rules, and tries it again for so many rounds beside
# its neighbours at this distance, in powers of ten. Smaller sizes do better in a longer run, so
# a best size must be free to move.
STAGES = [(7, 100, 1 / 2), (4, 300, 1 / 4), (2, 1000, 1 / 8)]
MOST_ROUNDS = STAGES[-1][1]

Attempt = Callable[[str, int], list[float]]
"""Runs a step for at most so many rounds, and gives the bound's relative error by round."""


@dataclass(frozen=True)
class Step:
    rule: str
    power: float

    def __str__(self) -> str:
        return self.rule.format(f"{10**self.power:.2g}")


def score(errors: list[float]) -> tuple[float, float]:
    """The round in which the error meets the gap target, and the last error. Less is better."""
    met = (round for round, error in enumerate(errors, 1) if error <= GAP)
    return next(met, math.inf), errors[-1]


def tune(attempt: Attempt, optimum: float) -> str:
    """The best `--step`. Polyak's rule, which is told the optimum, joins the last stage."""
    scores: dict[tuple[str, int], tuple[float, float]] = {}

    def rate(step: Step | str, rounds: int) -> tuple[float, float]:
        # No run need go on past the round in which another has met the target.
        rounds = int(min([rounds, *(met for met, _ in scores.values())]))
        if (str(step), rounds) not in scores:
            scores[str(step), rounds] = score(attempt(str(step), rounds))
        return scores[str(step), rounds]

    def ranked(steps: Iterable[Step], rounds: int) -> list[Step]:
        return sorted(steps, key=lambda step: rate(step, rounds))

    def climb(step: Step, rounds: int, distance: float) -> Step:
        """Moves to a better neighbour until there is none."""
        near = [replace(step, power=step.power + move) for move in (0, -distance, distance)]
        best = ranked(near, rounds)[0]
        return step if best == step else climb(best, rounds, distance)

    grids = ([Step(rule, p) for p in range(low, high + 1)] for rule, (low, high) in RULES.items())
    steps = ranked((ranked(grid, FIRST_ROUNDS)[0] for grid in grids), FIRST_ROUNDS)
    for kept, rounds, distance in STAGES:
        steps = ranked((climb(step, rounds, distance) for step in steps[:kept]), rounds)
    return min(str(steps[0]), f"polyak:{optimum:.10g}", key=lambda step: rate(step, MOST_ROUNDS))
