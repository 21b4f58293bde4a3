"""The search for the classical update's best step, against made-up methods with a known best."""

import math

import pytest

from bench.classical import MOST_ROUNDS, Attempt, tune


def test_a_size_that_wins_only_in_a_long_run_is_found() -> None:
    def attempt(step: str, rounds: int) -> list[float]:
        """A constant step closes a distance of 1 at its own rate, and stops that far short."""
        rule, _, size = step.partition(":")
        if rule != "length":
            return [1.0] * rounds
        return [max(1 - k * float(size), 0) + float(size) for k in range(1, rounds + 1)]

    rule, _, size = tune(attempt, 0.0).partition(":")
    assert rule == "length"
    assert math.log10(float(size)) == pytest.approx(-math.log10(MOST_ROUNDS), abs=1 / 8)


def meeting_the_target(rounds_by_rule: dict[str, int]) -> Attempt:
    def attempt(step: str, rounds: int) -> list[float]:
        needed = rounds_by_rule.get(step.partition(":")[0], math.inf)
        return [float(k < needed) for k in range(1, rounds + 1)]

    return attempt


def test_the_rule_that_meets_the_target_first_wins() -> None:
    assert tune(meeting_the_target({"constant": 20, "polyak": 19}), -5.0) == "polyak:-5"
    assert tune(meeting_the_target({"length": 20, "polyak": 21}), -5.0).startswith("length:")
