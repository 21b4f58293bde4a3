"""What a result offers a notebook: history, tables, charts, HTML, labels and the progress bar."""

import csv
import json
import os
import pickle
import pty
import subprocess
import sys
import threading
from contextlib import suppress
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from pytest import approx
from support import ROOT, farm, python, started

import shadowprice as sp

matplotlib.use("agg")

HOURS = pd.date_range("2026-06-01", periods=3, freq="h", tz="Europe/Berlin", name="time")


def wishing(resource, wishes):
    """Takes wish − price of each member."""

    def respond(prices):
        x = wishes - prices
        return sp.Offer(float(prices @ prices) / 2, x, {"x": x})

    return sp.Agent(respond, [resource])


@pytest.fixture(scope="module")
def result():
    grid = pd.DataFrame([[1, 9], [9, 9]], ["a", "b"], ["day", "night"])
    resources = {"feeder": pd.Series([3, 9, 1], HOURS), "<b>$water_$": 2, "grid": grid}
    agents = {
        "=depot": wishing("feeder", np.array([4, 4, 4])),
        "farm": wishing("<b>$water_$", np.array([5])),
        "mill": wishing("grid", np.array([2, 0, 3, 4])),
    }
    return sp.solve(resources, agents, gap=1e-9)


@pytest.fixture(scope="module")
def failed():
    return sp.solve({"feeder": [1, 2]}, {"broken": lambda prices: 1 / 0})


def test_the_index_of_a_capacity_comes_back_on_prices_and_usage(result):
    def expect(found, values):
        expected = pd.Series(values, HOURS, float, "feeder")
        pd.testing.assert_series_equal(found.to_pandas(), expected, atol=1e-3)

    expect(result.prices["feeder"], [1, 0, 3])
    expect(result.usage["feeder"], [3, 4, 1])
    expect(result.agents["=depot"].usage["feeder"], [3, 4, 1])
    assert result.usage["grid"].loc["b", "day"] == approx(3, abs=1e-3)
    assert result.prices["grid"].loc["a", "day"] == approx(1, abs=1e-3)


def test_an_agents_usage_is_found_by_group_and_still_lists_only_nonzero_members(result, failed):
    usage = pickle.loads(pickle.dumps(result)).agents["farm"].usage
    assert json.loads(json.dumps(usage)) == {"<b>$water_$": approx(2, abs=1e-3)}
    assert (usage["feeder[1]"], list(usage["feeder"])) == (0, [0, 0, 0])
    with pytest.raises(KeyError, match="wine"):
        usage["wine"]
    assert np.isnan(failed.agents["broken"].usage["feeder"]).all()


@pytest.mark.parametrize("verbose", [False, True])
def test_the_history_has_the_dual_value_of_each_round(verbose, tmp_path, capsys):
    settings = {"step": "constant:0.5", "max_rounds": 3, "verbose": verbose, "out": tmp_path}
    result = sp.solve({"water": 4}, {"-farm": farm(8)}, **settings)
    # At the prices 0, 2 and 3, the dual value is 4·price − price²/2.
    found = [(row["round"], row["value"], row["slowest"]) for row in result.history]
    assert found == [(1, 0, "-farm"), (2, 6, "-farm"), (3, 7.5, "-farm")]
    assert result.history[0]["cost"] is None
    with (tmp_path / "history.csv").open() as file:
        assert list(result.history[0]) == next(csv.reader(file))
    assert ("round         bound" in capsys.readouterr().err) == verbose


def test_the_tables_hold_resources_agents_plans_and_rounds(result):
    tables = result.to_pandas()
    row = tables["resources"].loc["feeder[2]"]
    assert list(row) == ["feeder", HOURS[2], "<=", 1, approx(1, abs=1e-3), approx(3, abs=1e-3)]
    assert tables["resources"].loc["grid[2]", "label"] == ("b", "day")
    assert list(tables["agents"].loc["farm"]) == approx([4.5, 6], abs=1e-2)
    plans = tables["plans"].set_index(["agent", "part", "variable", "position"])["value"]
    assert list(plans["mill", 0, "x"]) == approx([1, 0, 3, 4], abs=1e-3)
    assert list(tables["history"].index) == list(range(1, result.rounds + 1))


def test_the_charts_draw_the_rounds_and_each_group(result):
    figure = result.plot()
    figure.canvas.draw()
    charts = {axes.get_title("left"): axes for axes in figure.axes}
    assert charts["Bound and cost"].lines[0].get_ydata()[-1] == approx(10, rel=1e-6)
    times, prices = charts["feeder: price"].lines[0].get_data()
    assert (pd.Timestamp(times[0]), list(prices)) == (HOURS[0], approx([1, 0, 3, 3], abs=1e-3))
    assert [bar.get_height() for bar in charts["Price"].patches] == approx([3], abs=1e-3)
    assert len(result.plot("grid").axes) == 4
    with pytest.raises(ValueError, match="wine"):
        result.plot("wine")


def test_the_html_form_shows_names_as_text(result):
    cells = [cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")]
    assert {"<b>$water_$", f"feeder[{HOURS[2]}]", "=depot"} <= set(cells)


def test_labels_with_several_levels_read_as_text_and_leave_room_for_the_charts():
    years = pd.MultiIndex.from_product([["north", "south"], [2030, 2040]])
    lines = pd.DataFrame(1.0, HOURS, ["a line with a very long name", "b"])
    result = sp.solve(
        {"sites": pd.Series(1.0, years), "lines": lines}, {"a": lambda _: sp.Offer(0)}
    )
    assert "sites[north, 2030]" in result._repr_html_()
    figure = result.plot()
    figure.canvas.draw()
    assert figure.axes[2].get_xticklabels()[-1].get_text() == "south, 2040"
    assert min(axes.get_position().width for axes in figure.axes) > 0.35


def test_a_run_that_ended_before_any_round_can_be_shown(failed):
    assert "ZeroDivisionError" in failed._repr_html_()
    assert failed.to_pandas()["agents"].isna().all(axis=None)
    failed.plot().canvas.draw()


def test_pandas_and_matplotlib_are_optional():
    script = """
import sys
sys.modules["pandas"] = sys.modules["matplotlib"] = None
import shadowprice as sp
result = sp.solve({"water": [1]}, {"a": lambda prices: sp.Offer(7, [1])})
print(result.agents["a"].usage["water"], "optimal" in result._repr_html_())
result.to_pandas()
"""
    done = python("-c", script)
    assert done.stdout == "[1.] True\n"
    assert "to_pandas needs pandas: install shadowprice with its `notebook` extra" in done.stderr


SOLVING = """
import shadowprice as sp, shadowprice._progress
shadowprice._progress._DELAY = shadowprice._progress._PAUSE = 0
def respond(prices):
    return sp.Offer(prices[0] ** 2 / 2, [8 - prices[0]])
sp.solve({"water": 4}, {"farm": respond}, %s)
"""


@pytest.mark.parametrize(("keywords", "shown"), [("", True), ("progress=False", False)])
def test_a_terminal_gets_a_bar_that_is_erased_at_the_end(keywords, shown):
    ours, theirs = pty.openpty()
    with started(sys.executable, "-c", SOLVING % keywords, stderr=theirs) as script:
        os.close(theirs)
        drawn = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                drawn += chunk
        assert script.wait() == 0
    os.close(ours)
    lines = drawn.decode().split("\r")
    assert any(f"[{'=' * 24}]" in line and "target 1.0e-04" in line for line in lines) == shown
    assert b"\n" not in drawn
    assert not "".join(lines[-2:]).strip()


def test_the_bar_names_a_slow_agent_within_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    awaited, drawn = threading.Event(), []

    def write(text):
        drawn.append(text)
        if "has waited" in text:
            awaited.set()

    def slow(prices):
        assert awaited.wait(60)
        return sp.Offer(0)

    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=write, flush=lambda: None))
    sp.solve({"water": 1}, {"the slow depot": slow}, progress=True)
    assert any("for the slow depot" in text for text in drawn)


def test_a_pipe_gets_no_bar_unasked():
    done = subprocess.run([sys.executable, "-c", SOLVING % ""], capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"", b"")


def test_the_example_notebook_runs_and_shows_a_bar_tables_and_charts(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/python/depots.ipynb", as_version=4)
    shown = []

    class Client(NotebookClient):
        def process_message(self, message, *place):
            shown.append(message["content"].get("data", {}))
            return super().process_message(message, *place)

    Client(notebook).execute()
    assert any("<progress" in each.get("text/html", "") for each in shown)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    left = [output.get("data", {}) for output in outputs]
    markup = "".join(each.get("text/html", "") for each in left)
    assert "<strong>optimal</strong>" in markup
    assert "<progress" not in markup
    assert sum("image/png" in each for each in left) == 2
