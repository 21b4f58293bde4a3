"""Shared decisions, against closed forms and against the whole problem solved centrally."""

import itertools
import json
import os
import subprocess
import threading

import highspy
import numpy as np
import pytest
from pytest import approx
from support import background, service

import shadowprice as sp

SEEDS = int(os.environ.get("SHARED_SEEDS", "6"))


def wishing(wishes, *resources, **keywords):
    """Costs |x − wishes|²/2, so all agree on the mean, and its own price is its wish less that."""

    def respond(prices):
        x = np.asarray(wishes) - prices
        return sp.Offer(float(prices @ prices) / 2, x, x)

    return sp.Agent(respond, resources, **keywords)


def test_agents_agree_on_the_mean_of_their_wishes_at_prices_that_sum_to_zero():
    wishes = np.random.default_rng(0).uniform(-5, 9, (7, 2))
    agents = {f"a{at}": wishing(own) for at, own in enumerate(wishes)}
    result = sp.solve({"x": sp.Shared(2)}, agents, gap=1e-8)
    mean, prices = wishes.mean(axis=0), np.array(list(result.prices["x"].values()))
    assert (result.status, result.cost) == ("optimal", approx(((wishes - mean) ** 2).sum() / 2))
    assert result.usage["x"] == approx(mean, abs=1e-3)
    assert prices == approx(wishes - mean, abs=1e-2)
    assert prices.sum(axis=0) == approx([0, 0], abs=1e-12)
    for agent, price in zip(result.agents.values(), prices, strict=True):
        for own in (agent.plan, agent.usage["x"], agent.shares[0].usage):
            assert own == approx(result.usage["x"], abs=1e-8)
        assert agent.payment == approx(price @ agent.plan)

    again = sp.solve({"x": sp.Shared(2)}, agents, start_from=result, max_rounds=1)
    assert again.bound == approx(result.bound)
    assert list(result.to_pandas()["resources"]["sense"]) == ["same", "same"]
    assert result.plot().axes[3].patches[1].get_height() == result.usage["x"][1]


def test_a_decision_binds_only_those_who_use_it_beside_plain_resources():
    resources = {"west": sp.Shared(), "water": 4, "east": sp.Shared(), "own": sp.Shared()}
    resources["unused"] = sp.Shared(2)
    agents = {
        "a": wishing([1, 5], "west", "water"),
        "b": wishing([10, 3, 7], "east", "west", "own"),
        "c": wishing([3, 20], "water", "east"),
    }
    result = sp.solve(resources, agents, gap=1e-9)
    agreed = [result.usage[name] for name in ("west", "water", "east", "own")]
    assert agreed == approx([2, 4, 15, 7], abs=1e-2)
    assert result.agents["b"].plan == approx([15, 2, 7], abs=1e-2)
    assert result.prices["east"] == approx({"b": -5, "c": 5}, abs=1e-2)
    assert (result.prices["own"], result.prices["unused"]) == ({"b": 0}, {})
    assert np.isnan(result.usage["unused"]).all()


def test_it_is_the_sum_over_an_agents_parts_that_is_shared():
    def twice(prices):
        return [wishing([wish]).respond(prices) for wish in (1, 2)]

    result = sp.solve({"x": sp.Shared()}, {"pair": twice, "one": wishing([9])}, gap=1e-9)
    assert np.ravel(result.agents["pair"].plan) == approx([3, 4], abs=1e-2)
    assert result.usage["x"] == approx(7, abs=1e-2)


def ranging(lower, upper, cost=1):
    model = highspy.Highs()
    model.silent()
    return sp.from_highs(model, {"x": model.addVariable(lower, upper, obj=cost)})


def test_agents_that_cannot_agree_are_named():
    result = sp.solve({"x": sp.Shared()}, {"low": ranging(0, 2), "high": ranging(5, 9)})
    assert result.status == "infeasible"
    assert "low and high differ on x by 3" in result.message


def test_a_decision_that_only_some_agents_bound_is_found_through_rays():
    agents = {"free": ranging(-np.inf, np.inf, -3), "up": ranging(0, np.inf), "cap": ranging(0, 6)}
    result = sp.solve({"x": sp.Shared()}, agents)
    assert (result.status, result.cost, result.usage["x"]) == ("optimal", approx(-6), approx(6))
    assert sp.solve({"x": sp.Shared()}, {"free": agents["free"]}).status == "unbounded"


STAGES = np.array(list(itertools.product(range(3), repeat=3)), dtype=float)


def scenarios(seed):
    """For each: what a unit of the first stage yields, the needs, and the cost of a whole batch."""
    random = np.random.default_rng(seed)
    outlay = random.integers(1, 6, 3)
    drawn = [(random.integers(0, 5, (2, 3)), *random.integers(2, 12, (2, 2))) for _ in range(4)]
    return {f"s{at}": (outlay, *each) for at, each in enumerate(drawn)}


def costs_of(outlay, yields, needs, prices):
    """Of each first stage, with batches of 3 to cover what it leaves of the needs."""
    return STAGES @ outlay + np.ceil((needs - STAGES @ yields.T).clip(0) / 3) @ prices


def enumerating(*scenario):
    costs = costs_of(*scenario)

    def respond(prices, restrictions):
        values = costs + STAGES @ prices
        for own in restrictions.values():
            values[((own.lower > STAGES) | (own.upper < STAGES)).any(axis=1)] = np.inf
        at = values.argmin()
        return None if np.isinf(values[at]) else sp.Offer(costs[at], STAGES[at], {"x": STAGES[at]})

    return sp.Agent(respond, indivisible=True, limits_usage=True, integer_costs=True)


def in_highs(outlay, yields, needs, prices):
    model = highspy.Highs()
    model.silent()
    x = [model.addIntegral(0, 2, obj=float(cost)) for cost in outlay]
    for row, need, price in zip(yields.tolist(), needs.tolist(), prices.tolist(), strict=True):
        made = model.qsum(a * each for a, each in zip(row, x, strict=True))
        model.addConstr(made + 3 * model.addIntegral(0, 9, obj=price) >= need)
    return sp.from_highs(model, {"x": x})


@pytest.mark.parametrize(
    ("tool", "seed"), [*((enumerating, seed) for seed in range(SEEDS)), (in_highs, 2)]
)
def test_a_whole_first_stage_matches_enumeration(tool, seed):
    agents = {name: tool(*each) for name, each in scenarios(seed).items()}
    costs = sum(costs_of(*each) for each in scenarios(seed).values())
    result = sp.solve({"x": sp.Shared(3)}, agents, whole=True)
    (agreed,) = np.flatnonzero((result.usage["x"].round() == STAGES).all(axis=1))
    assert (result.status, result.cost) == ("optimal", approx(costs.min()))
    assert costs[agreed] == costs.min()
    for agent in result.agents.values():
        assert np.hstack(list(agent.plan.values()))[:3] == approx(STAGES[agreed], abs=1e-6)


def stocking(needs, whole, scenarios):
    """A model that buys stock now, and covers each of these `needs` with whole batches later."""
    model = highspy.Highs()
    model.silent()
    kind = highspy.HighsVarType.kInteger if whole else highspy.HighsVarType.kContinuous
    stock = [model.addVariable(0, 30, len(needs) / scenarios, kind) for _ in needs[0]]
    for need in needs:
        for own, (amount, batch, cost) in zip(stock, need, strict=True):
            model.addConstr(own + batch * model.addIntegral(0, 20, cost / scenarios) >= amount)
    return model, stock


@pytest.mark.parametrize("whole", [True, False], ids=["integer", "continuous"])
@pytest.mark.parametrize(("goods", "count"), [(1, 8), (2, 4)])
def test_a_first_stage_with_integer_recourse_matches_the_extensive_form(goods, count, whole):
    drawn = np.random.default_rng(1).integers([5, 3, 5], [30, 8, 14], (count, goods, 3))
    needs = (drawn + np.array([0.5, 0, 0])).tolist()
    central, _ = stocking(needs, whole, count)
    central.run()
    models = {f"s{at}": stocking([need], whole, count) for at, need in enumerate(needs)}
    agents = {name: sp.from_highs(model, {"x": x}) for name, (model, x) in models.items()}
    result = sp.solve({"x": sp.Shared(goods)}, agents, whole=True, max_rounds=400)
    optimum = central.getObjectiveValue()
    assert (result.status, result.cost) == ("optimal", approx(optimum, rel=1e-4))
    assert result.bound < result.whole_bound <= optimum * (1 + 1e-6)
    for agent in result.agents.values():
        assert agent.usage["x"] == approx(result.usage["x"], abs=1e-6)


@pytest.mark.parametrize("count", [0, 1.5, "3", [1, 2], (2, 0)])
def test_a_count_that_is_no_count_is_refused(count):
    with pytest.raises(ValueError, match="Shared takes a whole number"):
        sp.Shared(count)


PROBLEM = """
resources = [{ name = "x", sense = "same" }, { name = "own", sense = "same" }]
agents = [{ name = "a" }, { name = "b" }, { name = "c" }]
"""


@pytest.mark.parametrize(
    ("addition", "complaint"),
    [(", capacity = 3", "a shared decision has no `capacity`"), (", count = 0", "`count`")],
)
def test_a_problem_file_says_what_is_wrong_with_a_decision(binary, tmp_path, addition, complaint):
    (tmp_path / "problem.toml").write_text(PROBLEM.replace('"same"', f'"same"{addition}', 1))
    done = subprocess.run([binary, "coordinator", tmp_path], capture_output=True, text=True)
    assert done.returncode == 2
    assert "problem.toml:2" in done.stderr
    assert complaint in done.stderr


def test_a_killed_coordinator_resumes_its_decisions_from_the_checkpoint(binary, tmp_path):
    (tmp_path / "problem.toml").write_text(PROBLEM)
    flags, asked, midway = ("--state", tmp_path / "state", "--gap", "1e-9"), [], threading.Event()

    def counting(prices):
        asked.append(prices[0])
        if len(asked) == 4:
            first.process.kill()
            midway.set()
        return wishing([1]).respond(prices)

    agents = {"a": sp.Agent(counting, ["x"]), "b": wishing([2], "x"), "c": wishing([9, 5])}
    with service(binary, tmp_path, *flags) as first:
        runs = [background(sp.Connection(first.address, n).run, a) for n, a in agents.items()]
        midway.wait()
    with service(binary, tmp_path, *flags, listen=first.address) as second:
        result = second.result()
    assert asked.count(0) == 1
    assert [row["usage"] for row in result["resources"]] == approx([4, 5], abs=1e-3)
    assert [run.result().prices[0] for run in runs] == approx([-3, -2, 5], abs=1e-2)
    assert runs[2].result().plan == approx([4, 5], abs=1e-3)


def test_a_service_finds_a_new_agreement_when_agents_come_and_go(binary, tmp_path):
    (tmp_path / "problem.toml").write_text(PROBLEM)
    with service(binary, tmp_path, "--serve", "--gap", "1e-9") as running:

        def join(name, wish):
            background(sp.Connection(running.address, name, patience=0).run, wishing([wish], "x"))

        def operate(*words):
            command = [binary, *words, "--coordinator", running.address]
            return subprocess.run(command, capture_output=True, text=True)

        def agreed():
            return json.loads(running.process.stdout.readline())["resources"][0]["usage"]

        for name, wish in {"a": 1, "b": 2, "c": 9}.items():
            join(name, wish)
        assert agreed() == approx(4, abs=1e-3)
        operate("agents", "remove", "a")
        assert agreed() == approx(5.5, abs=1e-3)
        operate("agents", "add", "d")
        join("d", 10)
        assert agreed() == approx(7, abs=1e-3)
        status = json.loads(operate("status", "--json").stdout)
        assert [row["prices"]["x"] for row in status["agents"]] == approx([-5, 2, 3], abs=1e-2)
        assert "shared decisions" in operate("status").stdout
        assert "`x` is a shared decision, which has no capacity" in operate("set", "x=3").stderr
