"""Agents that answer alike, and are asked prices of their own."""

import csv
import json
import os
import subprocess

import highspy
import numpy as np
import pytest
from pytest import approx

import shadowprice as sp
from shadowprice._programs import highs_io

COUNT = 60
# Supplier j has j units at a cost of one each, and need i is i units. So all of them are used.
OPTIMUM = COUNT * (COUNT - 1) / 2


def test_interchangeable_agents_get_plans_that_meet_every_need_in_few_rounds():
    asked = [[] for _ in range(COUNT)]

    def supplier(most):
        def respond(prices):
            asked[most].append(tuple(prices))
            plan = np.zeros(COUNT)
            plan[prices.argmin()] = most * (prices.min() < -1)
            return sp.Offer(cost=plan.sum(), usage=plan, plan=plan)

        return respond

    needs = sp.Resource(list(range(COUNT)), ">=")
    result = sp.solve({"need": needs}, {f"s{j}": supplier(j) for j in range(COUNT)})
    assert (result.status, result.cost) == ("optimal", approx(OPTIMUM, rel=1e-4))
    assert result.rounds <= 30 and asked[1] != asked[2]
    assert sum(agent.plan for agent in result.agents.values()) == approx(range(COUNT), abs=0.5)
    # The prices of the bound were asked of everyone.
    assert all(tuple(result.prices["need"]) in own for own in asked)


def test_built_in_agents_rebuild_their_plans_from_the_prices_that_each_was_asked(tmp_path):
    problem = f'[[resources]]\nname = "need"\ncount = {COUNT}\nsense = ">="\n'
    problem += f"capacity = {list(range(COUNT))}\n"
    for j in range(1, COUNT):
        problem += f'[[agents]]\nname = "s{j}"\nmodel = "s{j}.toml"\n'
        model = ['kind = "program"', "[variables]"]
        model += [
            f'x{i} = {{ min = 0, cost = 1, usage = {{ "need[{i}]" = 1 }} }}' for i in range(COUNT)
        ]
        terms = ", ".join(f"x{i} = 1" for i in range(COUNT))
        model += ["[[constraints]]", f"terms = {{ {terms} }}", f"max = {j}"]
        (tmp_path / f"s{j}.toml").write_text("\n".join(model))
    (tmp_path / "problem.toml").write_text(problem)
    command = [
        os.environ["SHADOWPRICE_BINARY"],
        "run",
        tmp_path,
        "--json",
        "--out",
        tmp_path / "out",
    ]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (result["status"], result["cost"]) == ("optimal", approx(OPTIMUM, rel=1e-4))
    assert result["rounds"] < COUNT * 2 / 3
    supplied = np.zeros(COUNT)
    for plan in (tmp_path / "out/plans").iterdir():
        for name, value in list(csv.reader(plan.read_text().splitlines()))[1:]:
            supplied[int(name[1:])] += float(value)
    assert supplied == approx(range(COUNT), abs=0.5)


@pytest.mark.parametrize("integer", [False, True])
def test_a_solver_that_has_been_used_breaks_ties_as_a_new_one_does(integer, monkeypatch):
    draw, model = np.random.default_rng(0), highspy.Highs()
    model.silent()
    x = [(model.addIntegral if integer else model.addVariable)(0, 3, obj=-1) for _ in range(12)]
    for _ in range(6):
        model.addConstr(model.qsum(x[at] for at in draw.choice(12, 5, replace=False)) <= 4)
    agent, asked = sp.from_highs(model, {"x": x}), draw.integers(0, 2, (8, 12)).astype(float)

    def anew(prices):
        monkeypatch.setattr(highs_io, "_IDLE", [])
        return list(agent.respond(prices).usage)

    expected = [anew(prices) for prices in asked]
    assert [list(agent.respond(prices).usage) for prices in asked[::-1]] == expected[::-1]
