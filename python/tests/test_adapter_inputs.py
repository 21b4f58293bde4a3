"""What is particular to each modelling tool."""

import cvxpy as cp
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from pytest import approx
from support import ask, python

import shadowprice as sp

SHOP = """Maximize
 profit: 3 chairs + 2 tables + 10
Subject To
 floor: chairs + tables <= 4
End
"""


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_highs_reads_a_file_and_takes_usage_by_variable_name(tmp_path, suffix):
    (tmp_path / "source.lp").write_text(SHOP)
    model = highspy.Highs()
    model.silent()
    model.readModel(str(tmp_path / "source.lp"))
    model.writeModel(str(tmp_path / f"shop.{suffix}"))
    agent = sp.from_highs(tmp_path / f"shop.{suffix}", {"wood": {"chairs": 2}, "rent": 1})
    offer = ask(agent, 1, 0)
    assert (offer.cost, offer.usage.tolist()) == (-18, [0, 1])
    assert offer.plan == {"chairs": 0, "tables": 4}


@pytest.mark.parametrize(
    ("text", "usage", "options", "complaint"),
    [
        (None, {"wood": 1}, {}, r"shop.lp: no such file"),
        ("a shopping list", {"wood": 1}, {}, r"shop.lp: HiGHS cannot read"),
        (SHOP, {"wood": {"stools": 1}}, {}, "'wood' names no variable: 'stools'"),
        (SHOP, {}, {}, "at least one resource"),
        (SHOP, {"wood": 1}, {"time_limt": 1}, "no option time_limt"),
        (SHOP, {"wood": 1}, {"solver": object()}, "no option solver that can be <object"),
        ("Min\n [ x^2 + 6 x * y + y^2 ]/2\nSt\n x + y <= 1\nEnd", {"wood": 1}, {}, "not convex"),
    ],
)
def test_highs_refuses_bad_input_at_once(tmp_path, text, usage, options, complaint):
    if text is not None:
        (tmp_path / "shop.lp").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        sp.from_highs(tmp_path / "shop.lp", usage, **options)


def test_a_model_in_the_wrong_place_is_refused_by_its_type():
    with pytest.raises(TypeError, match="not ConcreteModel: make one of a model with an adapter"):
        sp.solve({"wood": 1}, {"shop": pyo.ConcreteModel()})
    with pytest.raises(TypeError, match="or a file's path, not a ConcreteModel"):
        sp.from_highs(pyo.ConcreteModel(), {"wood": 1})


def test_highs_keeps_the_options_of_a_model_and_leaves_the_model_alone():
    model = highspy.Highs()
    model.silent()
    x, y = model.addVariable(obj=-3), model.addVariable(obj=-2)
    model.addConstrs(x + 2 * y <= 4, 3 * x + y <= 5)
    assert ask(sp.from_highs(model, {"r": x}), 1).plan == approx({"c0": 1.2, "c1": 1.4})
    assert list(model.getLp().col_cost_) == [-3, -2]
    model.setOptionValue("presolve", "off")
    model.setOptionValue("simplex_iteration_limit", 0)
    with pytest.raises(sp.AgentError, match="iteration limit"):
        ask(sp.from_highs(model, {"r": x}), 1)


def test_highs_told_to_relax_a_model_makes_a_divisible_agent():
    model = highspy.Highs()
    model.silent()
    x = model.addIntegral(0, 2.5, obj=-1)
    agent = sp.from_highs(model, {"r": x}, solve_relaxation=True)
    assert (agent.indivisible, ask(agent, 0).cost) == (False, -2.5)


def test_a_relaxed_semi_continuous_variable_can_still_be_zero():
    model = highspy.Highs()
    model.silent()
    x = model.addVariable(2, 5, obj=1, type=highspy.HighsVarType.kSemiContinuous)
    agent = sp.from_highs(model, {"r": x}, solve_relaxation=True)
    assert [ask(agent, price).usage[0] for price in (0, -2)] == [0, 5]


def partly_curved(tool):
    """Minimize (x − y)² − x, using y: along x = y it pays below price 1."""
    if tool == "cvxpy":
        x, y = cp.Variable(name="x"), cp.Variable(name="y", nonneg=True)
        return sp.from_cvxpy(cp.Problem(cp.Minimize(cp.square(x - y) - x)), {"r": y})
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=(model.x - model.y) ** 2 - model.x)
    return sp.from_pyomo(model, {"r": model.y})


@pytest.mark.parametrize("tool", ["cvxpy", "pyomo"])
def test_a_quadratic_has_a_ray_along_its_flat_direction(tool):
    agent = partly_curved(tool)
    ray, point = ask(agent, 0.5), ask(agent, 2)
    assert (ray.ray, point.ray) == (True, False)
    assert (ray.cost, ray.plan["x"], ray.plan["y"]) == approx((-1, 1, 1), abs=1e-6)
    assert (point.plan["x"], point.plan["y"]) == approx((0.5, 0), abs=1e-6)


def test_cvxpy_compiles_once(monkeypatch):
    compiled, apply = [], SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *a, **k: compiled.append(1) or apply(*a, **k))
    x = cp.Variable(name="x")
    agent = sp.from_cvxpy(cp.Problem(cp.Maximize(cp.log(x)), [x <= 10]), {"r": x})
    assert [ask(agent, price).plan["x"] for price in (1, 2, 4)] == approx([1, 0.5, 0.25], rel=1e-3)
    assert len(compiled) == 1


def test_cvxpy_takes_convex_usage_at_prices_of_the_right_sign():
    x = cp.Variable(2, name="x", bounds=[-5, 5])
    agent = sp.from_cvxpy(cp.Problem(cp.Maximize(cp.sum(x))), {"r": cp.square(x)})
    assert ask(agent, 0.5, 0.25).usage == approx([1, 4], rel=1e-3)
    with pytest.raises(sp.AgentError, match="'r' is not affine"):
        ask(agent, -1, 1)


UTILITIES = {"log": (cp.log, 0), "root": (cp.sqrt, 0.5), "power": (lambda x: x**0.75, 0.75)}


@pytest.mark.parametrize(("utility", "power"), UTILITIES.values(), ids=UTILITIES)
def test_cvxpy_proves_nothing_where_a_utility_grows_without_end(utility, power):
    x = cp.Variable()
    agent = sp.from_cvxpy(cp.Problem(cp.Maximize(utility(x))), {"r": x})
    free, paid = ask(agent, 0), ask(agent, -1)
    assert (free.ray, free.bound) == (False, -np.inf)
    assert (paid.ray, paid.cost, paid.usage.tolist()) == (True, 0, [1])
    for best in (1e-6, 1, 1e9):
        offer = ask(agent, (power or 1) * best ** (power - 1))
        assert (offer.usage[0], offer.bound) == (approx(best, rel=2e-3), None)


def test_cvxpy_keeps_the_domain_of_the_objective_in_the_least_usage():
    x = cp.Variable()
    agent = sp.from_cvxpy(cp.Problem(cp.Maximize(cp.log(x - 2))), {"r": x})
    offer = agent.least_usage(np.ones(1))
    assert not offer.ray
    assert 2 - 1e-5 < offer.bound < 2


def test_cvxpy_follows_the_users_own_parameters():
    x, wish = cp.Variable(name="x"), cp.Parameter(value=4)
    agent = sp.from_cvxpy(cp.Problem(cp.Minimize(cp.square(x - wish) / 2)), {"r": [x, 2]})
    wish.value = 6
    assert ask(agent, 1, 0).usage == approx([5, 2])


@pytest.mark.parametrize("solver", ["SCS", "OSQP", "HIGHS", "SCIPY"])
def test_cvxpy_gives_plans_and_rays_with_other_solvers(solver):
    x = cp.Variable(name="x")
    agent = sp.from_cvxpy(cp.Problem(cp.Maximize(x), [x >= 2]), {"r": x}, solver)
    assert ask(agent, 3).usage == approx([2], rel=1e-3)
    assert ask(agent, 0.5).ray


def test_cvxpy_refuses_what_it_cannot_price():
    x = cp.Variable((2, 2))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)))
    with pytest.raises(ValueError, match="'r' is neither convex nor concave"):
        sp.from_cvxpy(problem, {"r": cp.square(x[0, 0]) - cp.square(x[1, 1])})
    with pytest.raises(ValueError, match="DCP"):
        sp.from_cvxpy(cp.Problem(cp.Maximize(cp.sum_squares(x))), {"r": x[0]})


@pytest.fixture
def depot():
    model = pyo.ConcreteModel()
    model.kw = pyo.Var(["day", "night"], bounds=(0, 4))
    model.rate = pyo.Var(initialize=2)
    model.rate.fix()
    model.need = pyo.Constraint(expr=sum(model.kw.values()) == 3 * model.rate)
    model.cost = pyo.Objective(expr=model.rate * model.kw["day"])
    return model


@pytest.mark.parametrize("solver", [None, "highs"])
def test_pyomo_takes_indexed_usage_and_fixed_variables_and_leaves_the_model_alone(depot, solver):
    offer = ask(sp.from_pyomo(depot, {"grid": depot.kw}, solver), 0, 3)
    assert (offer.cost, offer.usage.tolist()) == (8, [4, 2])
    assert offer.plan == {"kw[day]": 4, "kw[night]": 2, "rate": 2}
    assert depot.cost.active
    assert depot.kw["day"].value is None


def test_convexity_is_tested_however_many_variables_the_objective_couples():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2500), bounds=(-1, 1))
    steps = sum((x[at] - x[at + 1]) ** 2 for at in range(2499))
    model.cost = pyo.Objective(expr=steps)
    assert ask(sp.from_pyomo(model, {"r": x[0]}), 1).usage == approx([-1])
    model.cost.expr = steps - 3 * x[0] * x[1]
    with pytest.raises(ValueError, match="not convex"):
        sp.from_pyomo(model, {"r": x[0]})


@pytest.mark.parametrize("squares", [0, 1])
def test_a_huge_convex_term_does_not_hide_a_saddle(squares):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(-1, 1))
    saddle = squares * (x[2] ** 2 + x[3] ** 2) - 3 * x[2] * x[3]
    model.cost = pyo.Objective(expr=1e11 * (x[0] - x[1]) ** 2 + saddle)
    with pytest.raises(ValueError, match="not convex"):
        sp.from_pyomo(model, {"r": x[0]})


def test_pyomo_refuses_by_name_what_highs_would_get_wrong(depot):
    with pytest.raises(ValueError, match="usage of 'grid' is not linear"):
        sp.from_pyomo(depot, {"grid": depot.kw["day"] ** 2})
    with pytest.raises(ValueError, match="another model"):
        sp.from_pyomo(depot, {"grid": depot.clone().kw})
    depot.either = pyo.SOSConstraint(var=depot.kw, sos=1)
    with pytest.raises(ValueError, match="either is a SOSConstraint"):
        sp.from_pyomo(depot, {"grid": depot.kw})


def test_the_package_needs_no_modelling_tool_until_an_adapter_is_used():
    script = (
        "import sys; sys.modules.update(cvxpy=None, highspy=None, pyomo=None, scipy=None)\n"
        "from shadowprice import *; import shadowprice; shadowprice.from_cvxpy"
    )
    assert "install shadowprice with its `cvxpy` extra" in python("-c", script).stderr
