"""`python -m shadowprice.blocks`."""

import bz2
import gzip
import itertools
import json
import lzma
import sys
from subprocess import PIPE

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from support import ROOT, started

from shadowprice.blocks.__main__ import main

EXAMPLE = ROOT / "examples/python/blocks"
MODEL = """Minimize
 cost: -2 x - 3 y + 7
Subject To
 first: x <= 4
 second: y <= 4
 both: x + y <= 6
End
"""
DEC = "NBLOCKS 2\nBLOCK 1\nfirst\nBLOCK 2\nsecond\nMASTERCONSS\nboth\n"


@pytest.fixture
def blocks(tmp_path, capsys):
    def run(model, dec, *flags):
        paths = []
        for given, name in ((model, "model.lp"), (dec, "model.dec")):
            if isinstance(given, str):
                (tmp_path / name).write_text(given, encoding="utf-8")
            paths.append(str(tmp_path / name if isinstance(given, str) else given))
        code = main([*paths[: 1 if flags and dec == "" else 2], "--json", *flags])
        out, err = capsys.readouterr()
        return code, json.loads(out) if out else None, err

    return run


def test_an_integer_model_gets_the_bound_of_its_blocks_hulls_in_its_own_sense(blocks):
    plans = list(itertools.product(range(7), repeat=2))
    north = [(45 * c + 80 * t, 5 * c + 20 * t, 1, 0) for c, t in plans if 2 * c + 3 * t <= 13]
    south = [(50 * c + 70 * t, 6 * c + 10 * t, 0, 1) for c, t in plans if 3 * c + 3 * t <= 11]
    profit, wood, *sums = np.array([*north, *south, (-3, -1, 0, 0)]).T
    bounds = [(0, 1)] * (len(profit) - 1) + [(0, 20)]
    hull = linprog(-profit, [wood], [55], sums, [1, 1], bounds)

    code, found, _ = blocks(EXAMPLE / "workshops.lp", EXAMPLE / "workshops.dec", "--gap", "1e-7")
    assert (code, found["sense"]) == (0, "maximize")
    assert found["bound"] == approx(-hull.fun - 100) == found["objective"]
    assert found["prices"] == approx({"wood": -hull.ineqlin.marginals[0]}, rel=1e-3)


def test_the_message_names_flags_and_explains_the_costs_of_a_model_that_maximizes(blocks):
    model = "Maximize\n x + y\nSt\n first: x <= 1\n second: y <= 1\n both: x + y <= 1.5\n"
    _, found, _ = blocks(model + "General\n x y\nEnd\n", DEC)
    assert "--whole" in found["message"]
    assert found["message"].endswith("(a cost is minus the objective)")


def test_an_integer_in_no_block_reaches_a_bound_that_rounding_has_left_just_short(blocks):
    model = MODEL.replace("+ 7", "- z").replace(
        "End", "Bounds\n z <= 2.9999999999\nGeneral\n z\nEnd"
    )
    _, found, _ = blocks(model, DEC, "--gap", "1e-7")
    assert (found["variables"]["z"], found["bound"]) == approx((3, -19))


@pytest.mark.parametrize("sense", [highspy.ObjSense.kMinimize, highspy.ObjSense.kMaximize])
def test_ranged_rows_and_variables_in_no_block_agree_with_the_whole_lp(blocks, tmp_path, sense):
    model = highspy.Highs()
    model.silent()
    x, y = model.addVariable(name="x"), model.addVariable(name="y")
    free, spare = model.addVariable(-np.inf, name="free"), model.addVariable(-2, 1, name="spare")
    model.addConstr(x <= 9, name="first")
    model.addConstr(y >= 1, name="second")
    model.addConstr(3 <= x + y <= 12, name="ranged[0]")
    model.addConstr(free - 2 * y + spare == 1, name="ranged")
    model.setObjective(4 * x + y + 0.5 * free + 2 * spare + 11, sense)
    model.writeModel(str(tmp_path / "model.mps"))
    model.run()

    dec = "\ufeff\\ rows left out link\r\nblock 0 first\r\nBLOCK 1\r\nsecond\r\n"
    code, found, said = blocks(tmp_path / "model.mps", dec, "--gap", "1e-7")
    solution = model.getSolution()
    assert (code, found["status"]) == (0, "optimal")
    assert found["bound"] == approx(model.getObjectiveValue())
    assert list(found["prices"].values()) == approx(solution.row_dual[2:], abs=1e-3)
    assert list(found["variables"].values()) == approx(solution.col_value, abs=1e-3)
    assert "taken as linking: 2" in said


def test_an_integer_variable_in_no_block_keeps_to_whole_bounds(blocks):
    model = MODEL.replace("+ 7", "- z").replace("End", "Bounds\n z <= 2.5\nGeneral\n z\nEnd")
    assert blocks(model, DEC)[1]["variables"]["z"] == approx(2)


def test_blocks_that_nothing_links_are_solved_in_one_round(blocks):
    _, found, _ = blocks(MODEL.replace(" both: x + y <= 6\n", ""), "BLOCK 1 first BLOCK 2 second")
    assert (found["rounds"], found["bound"], found["prices"]) == (1, -13, {})


def test_an_infeasible_model_exits_3_and_names_the_row(blocks):
    code, found, _ = blocks(MODEL.replace("x + y <= 6", "x + y >= 9"), DEC)
    assert (code, found["status"], found["variables"]) == (3, "infeasible", None)
    assert "both" in found["message"]


@pytest.mark.parametrize(
    ("dec", "complaint"),
    [
        (DEC.replace("second", "secnd"), "model.dec:5: the model has no row secnd"),
        (DEC + "first\n", "model.dec:8: row first is already listed on line 3"),
        (DEC.replace("NBLOCKS 2", "NBLOCKS 1"), "model.dec:1: NBLOCKS is 1, but the file has 2"),
        (DEC.replace("BLOCK 2", "BLOCK 1"), "model.dec:4: block 1 is stated twice"),
        (DEC.replace("BLOCK 2", "BLOCK"), "model.dec:5: expected a whole number after BLOCK"),
        (
            "PRESOLVED\n1\n" + DEC + "cut",
            "model.dec:10: the model has no row cut. This file splits",
        ),
        ("PRESOLVED 0 first\n" + DEC, "model.dec:1: expected BLOCK or MASTERCONSS before first"),
        ("", "model.dec: there is no BLOCK section"),
        (EXAMPLE / "absent.dec", "absent.dec: No such file"),
    ],
)
def test_a_bad_decomposition_exits_2_with_place_and_cause(blocks, dec, complaint):
    code, found, said = blocks(MODEL, dec)
    assert (code, found) == (2, None)
    assert complaint in said


@pytest.mark.parametrize("sense", [highspy.ObjSense.kMinimize, highspy.ObjSense.kMaximize])
def test_variables_in_several_blocks_get_one_value_and_the_optimum_of_the_whole_lp(
    blocks, tmp_path, sense
):
    model, random, dec = highspy.Highs(), np.random.default_rng(0), ""
    model.silent()
    built = [model.addVariable(name=f"built{at}") for at in range(2)]
    model.addConstr(built[0] + 2 * built[1] <= 30, name="land")
    cost = 3 * built[0] + 5 * built[1]
    for s in range(3):
        made, bought = model.addVariable(name=f"made{s}"), model.addVariable(name=f"bought{s}")
        model.addConstr(made <= built[0] + random.uniform(1, 3) * built[1], name=f"plant{s}")
        model.addConstr(made + bought >= random.uniform(10, 40), name=f"need{s}")
        cost, dec = cost + 2 * bought, f"{dec}BLOCK {s + 1} plant{s} need{s}\n"
    model.setObjective(cost if sense == highspy.ObjSense.kMinimize else -cost, sense)
    model.writeModel(str(tmp_path / "model.mps"))
    model.run()

    code, found, _ = blocks(tmp_path / "model.mps", dec, "--gap", "1e-7")
    assert (code, found["status"], list(found["prices"])) == (0, "optimal", ["land"])
    assert found["bound"] == approx(model.getObjectiveValue())
    assert list(found["variables"].values()) == approx(model.getSolution().col_value, abs=1e-3)


@pytest.mark.parametrize("compression", [gzip, bz2, lzma])
def test_a_compressed_model_and_blk_file_are_read(blocks, tmp_path, compression):
    suffix = {gzip: "gz", bz2: "bz2", lzma: "xz"}[compression]
    model, blk = tmp_path / f"model.lp.{suffix}", tmp_path / f"model.blk.{suffix}"
    model.write_bytes(compression.compress(MODEL.encode()))
    blk.write_bytes(compression.compress(b"Block 1 x Block 2 y"))
    assert blocks(model, blk)[1]["prices"] == approx({"both": -2}, rel=1e-2)
    model.write_bytes(model.read_bytes()[:-9])
    code, _, said = blocks(model, blk)
    assert code == 2
    assert f"model.lp.{suffix}: cannot decompress it" in said


def test_a_pattern_takes_the_place_of_the_split_file(blocks, capsys):
    code, found, said = blocks(MODEL, "", "--linking", "b*")
    assert (code, found["bound"]) == (0, approx(7 - 2 * 2 - 3 * 4, rel=1e-4))
    assert "linking rows: 1, blocks: 2" in said
    code, _, said = blocks(MODEL, "", "--linking", "bot")
    assert code == 2
    assert "no row is called 'bot'" in said
    with pytest.raises(SystemExit):
        blocks(MODEL, DEC, "--linking", "both")
    assert "either a .dec or .blk file, or --linking" in capsys.readouterr().err


def test_a_reader_that_stops_early_causes_no_traceback():
    files = EXAMPLE / "workshops.lp", EXAMPLE / "workshops.dec"
    command = sys.executable, "-m", "shadowprice.blocks", *files
    with started(*command, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "sense", "best"),
    [
        ("gap8_4.dec", -1, 1118.5),
        ("TEST0055.dec", 1, 10.984),
        ("p2050-1.dec", 1, 258.7),
        ("N1C3W1_A.blk", 1, 15.8734),
        ("N1C1W4_M.dec", 1, 40.5),
    ],
)
def test_the_reference_models_reach_their_best_bounds(blocks, shared, name, sense, best):
    code, found, _ = blocks(
        (shared / "decomposed" / name).with_suffix(".lp"), shared / "decomposed" / name
    )
    assert code == 0
    assert -1e-9 <= sense * (best - found["bound"]) / best <= 1e-4
