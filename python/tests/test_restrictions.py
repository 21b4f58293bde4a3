"""The adapters under restrictions, asked directly and checked against enumeration."""

import itertools
from dataclasses import replace

import cvxpy as cp
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from models import TOOLS, Spec, values, with_highs
from pytest import approx
from support import ask

import shadowprice as sp
from shadowprice._programs import highs_io

every_tool = pytest.mark.parametrize("tool", TOOLS)


def under(function, prices, lower=-np.inf, upper=np.inf, choice=None):
    prices = np.array(prices, dtype=float)
    limits = (np.full(len(prices), side, dtype=float) for side in (lower, upper))
    return function(prices, {0: sp.Restriction(choice, *limits)})


@every_tool
@pytest.mark.parametrize("rows", [1, 2])
def test_limits_give_the_best_plan_within_them_or_none(tool, rows):
    random = np.random.default_rng(rows)
    usage, weights = np.array([[0, -2, 0], [1, 2, 3], [0, 0, 0]]), [[3, 4, 2], [1, -1, 1]][:rows]
    spec = Spec([-3, -4, 1], usage, 0, 3, weights, [13, 3][:rows], base=1, integer=True)
    agent, plans = tool(spec), np.array(list(itertools.product(range(4), repeat=3)))
    plans = plans[(plans @ np.transpose(weights) <= spec.limits).all(axis=1)]
    used, outcomes = plans @ usage.T + 1, set()
    for _ in range(15):
        prices, centre = random.normal(size=3), used[random.integers(len(used))]
        lower = centre + random.choice([-np.inf, -np.inf, -1.5, 0, 0, 0.5], 3)
        upper = np.maximum(lower, centre + random.choice([np.inf, np.inf, 0, 1], 3))
        inside = ((lower <= used) & (used <= upper)).all(axis=1)
        offer, least = (under(f, prices, lower, upper) for f in (agent.respond, agent.least_usage))
        outcomes.add(inside.any())
        if not inside.any():
            assert (offer, least) == (None, None)
            continue
        assert values(offer.plan).tolist() in plans[inside].tolist()
        best = (plans @ spec.c + used @ prices)[inside].min()
        assert offer.cost + prices @ offer.usage == approx(best)
        assert 0 <= (used @ prices)[inside].min() - least.bound < 1e-4
    assert outcomes == {True, False}


def plant_in_highs(most):
    model = highspy.Highs()
    on, mw = model.addBinary(obj=100, name="on"), model.addVariable(0, obj=20, name="mw")
    model.addConstrs(mw <= most * on, mw >= 10 * on, mw <= 50)
    return sp.from_highs(model, {"demand": mw})


def plant_in_cvxpy(most, **options):
    on, mw = cp.Variable(boolean=True, name="on"), cp.Variable(nonneg=True, name="mw")
    limits = [mw <= most * on, mw >= 10 * on, mw <= 50]
    problem = cp.Problem(cp.Minimize(100 * on + 20 * mw), limits)
    return sp.from_cvxpy(problem, {"demand": mw}, **options)


def plant_in_pyomo(most, **options):
    model = pyo.ConcreteModel()
    model.on, model.mw = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 50))
    model.most = pyo.Constraint(expr=model.mw <= most * model.on)
    model.least = pyo.Constraint(expr=model.mw >= 10 * model.on)
    model.cost = pyo.Objective(expr=100 * model.on + 20 * model.mw)
    return sp.from_pyomo(model, {"demand": model.mw}, **options)


@pytest.mark.parametrize("most", [50, 1e7])
@pytest.mark.parametrize(
    ("plant", "options"),
    [
        (plant_in_highs, {}),
        (plant_in_cvxpy, {}),
        (plant_in_cvxpy, {"solver": "SCIPY"}),
        (plant_in_pyomo, {}),
        (plant_in_pyomo, {"solver": "appsi_highs"}),
    ],
)
def test_a_kept_choice_leaves_the_continuous_decisions_to_the_prices(plant, options, most):
    agent = plant(most, **options)
    assert (agent.keeps_choices, agent.limits_usage, agent.integer_costs) == (True, True, False)
    on, off = ask(agent, -30).choice, ask(agent, 0).choice
    assert under(agent.respond, [0], choice=on).plan == {"on": 1, "mw": approx(10)}
    assert under(agent.respond, [-99], choice=off).plan == {"on": 0, "mw": 0}
    assert under(agent.respond, [0], 23, 23, on).cost == approx(100 + 20 * 23)
    assert under(agent.least_usage, [1], choice=on).bound == approx(10, rel=1e-4)
    assert under(agent.respond, [0], lower=1, choice=off) is None
    assert under(agent.respond, [0], 1, 9) is None
    assert under(agent.respond, [0], 1).choice.tolist() == on.tolist()


def test_a_kept_choice_is_solved_as_a_linear_program(monkeypatch):
    agent, run, integer = plant_in_highs(50), highs_io.run, []
    on = ask(agent, -30).choice
    monkeypatch.setattr(highs_io, "run", lambda *a: integer.append(a[1].indivisible) or run(*a))
    under(agent.respond, [-21], upper=30, choice=on)
    assert integer == [False]


def test_a_semicontinuous_variable_keeps_out_of_its_gap():
    model = highspy.Highs()
    x = model.addVariable(4, 10, 1, highspy.HighsVarType.kSemiContinuous, name="x")
    agent = sp.from_highs(model, {"r": x})
    assert under(agent.respond, [0], 1, 3) is None
    assert under(agent.respond, [0], choice=ask(agent, -2).choice).plan == {"x": 4}


def test_the_members_of_an_ordered_set_that_are_in_use_belong_to_the_choice(cbc):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 5))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.cost = pyo.Objective(expr=-model.x[0] - model.x[1])
    agent = sp.from_pyomo(model, {"r": model.x}, solver="cbc")
    first, second = ask(agent, 0, 0.5).choice, ask(agent, 0.5, 0).choice
    assert values(under(agent.respond, [0.5, 0], choice=first).plan).tolist() == [5, 0]
    assert first.tolist() != second.tolist()
    assert under(agent.respond, [2, 0], choice=first).choice.tolist() == first.tolist()
    assert under(agent.respond, [0, 0], lower=1) is None


def test_a_ray_names_the_empty_choice_only_if_it_changes_no_whole_number():
    model = highspy.Highs()
    agent = sp.from_highs(model, {"r": [model.addIntegral(), model.addVariable()]})
    whole, divisible = ask(agent, -1, 1), ask(agent, 1, -1)
    assert (whole.ray, whole.choice, divisible.ray, divisible.choice) == (True, None, True, ())


@every_tool
def test_integer_costs_are_declared_only_when_every_plan_has_one(tool):
    whole = Spec([3, 0], [[1, 1]], upper=2, constant=4, integer=True)
    assert tool(whole).integer_costs
    for change in ({"c": [3, 0.5]}, {"constant": 0.5}, {"integer": False}):
        assert not tool(replace(whole, **change)).integer_costs


def test_a_parameter_rules_out_integer_costs_and_convex_usage_rules_out_limits():
    x, rate = cp.Variable(integer=True), cp.Parameter(value=2)
    agent = sp.from_cvxpy(cp.Problem(cp.Minimize(rate * x), [x >= -3]), {"r": cp.abs(x)})
    assert (agent.integer_costs, agent.limits_usage, agent.keeps_choices) == (False, False, True)


@pytest.mark.parametrize("seed", range(3))
def test_one_row_of_integers_is_solved_exactly_without_a_solver(seed, monkeypatch):
    monkeypatch.delattr(highs_io, "run")
    random, outcomes = np.random.default_rng(seed), set()
    for _ in range(60):
        lower = random.integers(-2, 2, 4)
        upper, weights = lower + random.integers(0, 5, 4), random.integers(-9, 10, 4)
        weights[0], scale = weights[0] or 1, random.choice([1, 6, 0.01])
        least = random.integers(-20, 20) + random.choice([0, 0.5])
        least, most = [(least, np.inf), (-np.inf, least), (least, least + random.integers(3))][seed]
        model = highspy.Highs()
        x = [model.addIntegral(*bounds) for bounds in zip(lower, upper, strict=True)]
        model.addRow(scale * least, scale * most, 4, np.arange(4), scale * weights)
        plans = np.array(list(itertools.product(*map(range, lower, upper + 1))))
        plans = plans[(least <= plans @ weights) & (plans @ weights <= most)]
        prices = random.normal(size=4) * (random.random(4) < 0.8)
        offer = under(sp.from_highs(model, {"r": x}).respond, prices)
        outcomes.add(offer is None)
        assert (offer is None) == (len(plans) == 0)
        if offer is not None:
            assert offer.usage.tolist() in plans.tolist()
            assert prices @ offer.usage == approx((plans @ prices).min())
    assert outcomes == {True, False}


def test_an_item_that_exactly_fills_a_large_decimal_capacity_is_taken():
    # In floating point, 1000 times this is just short of a whole number.
    capacity = 33_000.001
    model = highspy.Highs()
    fits, too_large = model.addBinary(obj=-1), model.addBinary(obj=-2)
    model.addConstr(capacity * fits + 33_000.002 * too_large <= capacity)
    assert sp.from_highs(model, {"r": fits}).respond(np.zeros(1)).cost == -1


def test_a_row_too_fine_for_a_table_goes_to_the_solver():
    weights = [1e9 + 1, 1e9 + 2, 2e9]
    spec = Spec([-2, -3, -4], [[0, 0, 0]], 0, 1, [weights], [2.5e9], integer=True)
    assert ask(with_highs(spec), 0).cost == -5
