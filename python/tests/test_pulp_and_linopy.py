"""What is particular to PuLP and linopy models. The differential test covers their mathematics."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import pulp
import pytest
import xarray
from pytest import approx
from support import ask

import shadowprice as sp
from shadowprice._adapters import linopy as linopy_adapter
from shadowprice._adapters import pulp as pulp_adapter

HOURS, SITES = pd.RangeIndex(3, name="hour"), pd.Index(["north", "south"], name="site")


def shop():
    problem = pulp.LpProblem("shop", pulp.LpMaximize)
    chairs, tables = problem.add_variable("chairs", 0), problem.add_variable("tables", 0)
    problem += 45 * chairs + 80 * tables + 7
    problem += chairs <= 40, "orders"
    return problem, chairs, tables


def fleet(frozen=False):
    """Each site needs 6 kWh at up to 4 kW. The south is closed in the cheapest hour."""
    model = linopy.Model()
    is_open = xarray.DataArray([[True] * 3, [True, False, True]], [SITES, HOURS])
    kw = model.add_variables(0, 4, [SITES, HOURS], name="kw", mask=is_open, scaling=10)
    model.add_constraints(kw.sum("hour") == 6, name="energy", scaling=0.5, freeze=frozen)
    tariff = xarray.DataArray([3.0, 1, 2], [HOURS])
    model.add_objective((kw.fillna(0) * tariff).sum(), scaling=100)
    return model, kw


def test_a_pulp_problem_is_copied_and_gets_its_plan_back():
    problem, chairs, tables = shop()
    agent = sp.from_pulp(problem, {"wood": {0: 5 * chairs + 20 * tables + 10}})
    chairs.upBound = 1
    problem.get_constraint_by_name("orders").changeRHS(2)
    result = sp.solve({"wood": [410]}, {"shop": agent}, gap=1e-7)
    assert result.agents["shop"].plan == approx({"chairs": 40, "tables": 10})
    assert (tables.value(), pulp.value(problem.objective), result.cost) == approx((10, 2607, -2607))
    assert sp.solve({"wood": [5]}, {"shop": agent}).status == "infeasible"
    assert tables.value() is None


def test_a_pulp_problem_needs_no_objective_and_its_variables_no_distinct_names():
    problem = pulp.LpProblem()
    first, second = problem.add_variable("x", 0, 1), problem.add_variable("x", 0, 2, pulp.LpInteger)
    agent = sp.from_pulp(problem, {"r": [first, second, 5]})
    offer = ask(agent, -1, -1, -1)
    assert (offer.plan, list(offer.usage)) == ({"x": 1, "x#1": 2}, [1, 2, 5])
    assert agent.indivisible


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_pulp_problem_may_be_stated_column_by_column():
    problem, cost = pulp.LpProblem(), pulp.LpConstraintVar("cost")
    demand = pulp.LpConstraintVar("demand", pulp.LpConstraintGE, 4)
    problem.setObjective(cost)
    problem += demand
    cheap = pulp.LpVariable("cheap", 0, e=2 * cost + demand)
    dear = pulp.LpVariable("dear", 0, e=3 * cost + demand)
    result = sp.solve({"r": 1}, {"a": sp.from_pulp(problem, {"r": cheap})}, gap=1e-7)
    assert (result.cost, cheap.value(), dear.value()) == approx((2 * 1 + 3 * 3, 1, 3))


def test_pulp_refuses_by_name_what_it_cannot_translate():
    problem, chairs, tables = shop()
    with pytest.raises(ValueError, match="usage of 'wood' is a constraint"):
        sp.from_pulp(problem, {"wood": chairs <= 3})
    problem.sos2["shapes"] = {chairs: 1, tables: 2}
    with pytest.raises(ValueError, match="shapes is a special ordered set"):
        sp.from_pulp(problem, {"wood": chairs})
    problem.sos2.clear()
    with pytest.raises(ValueError, match="stools has the category 'integer'"):
        sp.from_pulp(problem, {"wood": problem.add_variable("stools", cat="integer")})


@pytest.mark.parametrize("frozen", [False, True])
def test_a_linopy_model_with_masks_and_scaling_gets_its_plan_as_its_solution(frozen):
    model, kw = fleet(frozen)
    agent = sp.from_linopy(model, {"grid": kw.sum("site")})
    kw.update(upper=1)
    result = sp.solve({"grid": [9, 3, 5]}, {"fleet": agent}, gap=1e-7)
    assert (result.cost, model.objective.value) == approx((25, 25))
    assert list(result.prices["grid"]) == approx([0, 2, 1], abs=1e-4)
    assert list(kw.solution.sum("site")) == approx([4, 3, 5])
    assert np.isnan(kw.solution.sel(site="south", hour=1))
    assert result.agents["fleet"].plan["kw[north, 1]"] == approx(3)
    assert sp.solve({"grid": [1, 1, 1]}, {"fleet": agent}).status == "infeasible"
    with pytest.raises(AttributeError, match="not optimized"):
        _ = kw.solution


def test_linopy_usage_is_read_in_the_order_of_its_dimensions():
    model, kw = fleet()
    scalars = [kw.at["north", 1], 2 * kw.at["north", 2], kw.sum() + 1, 7]
    offer = ask(sp.from_linopy(model, {"each": kw, "more": scalars}), *np.zeros(10))
    assert list(offer.usage) == approx([0, 4, 2, 2, 0, 4, 4, 4, 13, 7])


def test_labels_in_another_order_get_a_warning_and_are_still_matched_by_position(caplog):
    def warnings(resource, *agents, **keywords):
        caplog.clear()
        named = dict(zip("ab", agents, strict=False))
        result = sp.solve({"r": resource}, named, gap=1e-7, **keywords)
        return result.cost, [record.getMessage().partition(".")[0] for record in caplog.records]

    def sites(usage):
        model = linopy.Model()
        kw = model.add_variables(0, 9, [SITES, SITES.map(str.upper).rename("to")], name="kw")
        model.add_objective(-kw.sel(site="north").sum())
        return sp.from_linopy(model, {"r": usage(kw)})

    def swapped():
        return sites(lambda kw: kw.sel(site=["south", "north"]).sum("to"))

    def complaint(agent, own, owner, other):
        start = f"the usage of 'r' by agent '{agent}' has the label"
        return [f"{start} '{own}' where {owner} has '{other}'"]

    limits, straight = pd.Series([1, 2], SITES), sites(lambda kw: kw.sum("to"))
    south_first = complaint("a", "south", "its capacity", "north")
    assert warnings(limits, straight) == (approx(-1), [])
    assert warnings(pd.Series([1, 2], ["x", "y"]), swapped()) == (approx(-2), [])
    assert warnings(limits, swapped()) == (approx(-2), south_first)
    with ThreadPoolExecutor(1) as workers:
        assert warnings(limits, swapped, executor=workers)[1] == south_first
    found = warnings(sp.Shared(2), straight, swapped())[1]
    assert found == complaint("b", "south", "agent 'a'", "north")
    transposed = pd.DataFrame(1, ["NORTH", "SOUTH"], SITES)
    found = warnings(transposed, sites(lambda kw: kw))[1]
    assert found == complaint("a", "north", "its capacity", "NORTH")

    problem, chairs, tables = shop()
    usage = pd.Series({"south": chairs, "north": tables})
    assert warnings(limits, sp.from_pulp(problem, {"r": usage}))[1] == south_first


def test_linopy_refuses_by_name_what_it_cannot_translate():
    (model, kw), (_, foreign) = fleet(), fleet()
    north = kw.sel(site="north")
    for usage, complaint in [
        (foreign, "a variable of another model"),
        (north * north, "'grid' is not linear"),
        (north <= 3, "is a constraint"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            sp.from_linopy(model, {"grid": usage})
    on = model.add_variables(name="on", binary=True)
    model.add_indicator_constraints(on, 0, north.sum() <= 0, name="switch")
    with pytest.raises(ValueError, match="switch is an indicator constraint"):
        sp.from_linopy(model, {"grid": kw})
    model.add_sos_constraints(kw, 1, "hour")
    with pytest.raises(ValueError, match="kw is a special ordered set"):
        sp.from_linopy(model, {"grid": kw})


def test_linopy_relaxes_a_semi_continuous_variable_down_to_zero():
    model = linopy.Model()
    mw = model.add_variables(2, 5, name="mw", semi_continuous=True)
    model.add_objective(3 * mw)
    agent = sp.from_linopy(model, {"demand": mw}, solve_relaxation=True)
    result = sp.solve({"demand": sp.Resource(1, ">=")}, {"plant": agent}, gap=1e-7)
    assert (result.status, result.cost) == ("optimal", approx(3))


def test_each_tool_names_the_constraint_that_a_faulty_translation_loses(monkeypatch):
    for adapter in (pulp_adapter, linopy_adapter):

        def faulty(*model, sound=adapter._program):
            program = sound(*model)
            row_lower = np.append(program.row_lower[:-1], -np.inf)
            return replace(program, row_lower=row_lower, row_upper=program.row_upper + 2)

        monkeypatch.setattr(adapter, "_program", faulty)
    (problem, _, tables), (model, kw) = shop(), fleet()
    with pytest.raises(sp.AgentError, match="breaks the constraint orders by 2"):
        ask(sp.from_pulp(problem, {"wood": tables}), 99)
    with pytest.raises(sp.AgentError, match=r"breaks the constraint energy\[south\] by 6"):
        ask(sp.from_linopy(model, {"grid": kw.sum()}), 0)
