"""Agents that do not quite minimize never cause a false bound."""

import itertools

import numpy as np
from support import farm

import shadowprice as sp

# With farm(6) and 10 units, the optimum is at price 2: each farm goes 2 short, and the sloppy one
# has a fixed cost besides.
FIXED = 100
OPTIMUM = 4 + FIXED


def sloppy_farm(sends_bound):
    """Like farm(8), but its cost + price · usage is 5% above the least, on alternating sides."""
    sides = itertools.cycle([1, -1])

    def respond(prices):
        price = prices[0]
        least = FIXED + 8 * price - price**2 / 2
        amount = 8 - price + next(sides) * np.sqrt(2 * 0.05 * abs(least))
        cost = FIXED + (amount - 8) ** 2 / 2
        return sp.Offer(cost, [amount], amount, bound=least if sends_bound else None)

    return respond


def test_an_inexact_agent_that_sends_its_bound_stalls_the_run_at_a_true_gap():
    result = sp.solve({"water": 10}, {"sloppy": sloppy_farm(True), "exact": farm(6)})
    assert result.status == "stalled"
    assert "sloppy" in result.message
    assert "inexact" in result.message
    assert result.bound <= OPTIMUM <= result.cost
    assert 1e-4 < result.gap < 0.1
    assert sum(agent.plan for agent in result.agents.values()) <= 10 * (1 + 1e-6)


def test_an_inexact_agent_without_a_bound_is_named_and_no_gap_is_claimed():
    result = sp.solve({"water": 10}, {"sloppy": sloppy_farm(False), "exact": farm(6)})
    assert (result.status, result.bound, result.gap) == ("agent_failed", None, None)
    assert "sloppy is not minimizing" in result.message
