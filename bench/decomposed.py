"""`blocks --whole` on models from GCG's test set, beside GCG and HiGHS on the undivided model."""

import json
import resource
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from . import reference
from .product import VIOLATION, Json, markdown, require

# Each model's split file, and its published integer optimum.
MODELS = {
    "gap8_4.dec": 1117,
    "TEST0055.dec": 11,
    "p2050-1.dec": 266,
    "N1C3W1_A.blk": 16,
    "N1C1W4_M.dec": 41,
}
MOST_SECONDS = 60

# Each peer takes a model, its split and a time limit, and prints its best objective and its bound.
HIGHS = """
import sys, highspy
model = highspy.Highs()
model.silent()
model.readModel(sys.argv[1])
model.setOptionValue("time_limit", float(sys.argv[3]))
model.run()
print(model.getInfo().objective_function_value, model.getInfo().mip_dual_bound)
"""
GCG = """
import sys, pygcgopt
model = pygcgopt.Model()
model.readProblem(sys.argv[1])
model.readProblem(sys.argv[2])
model.setParam("limits/time", float(sys.argv[3]))
model.optimize()
print(model.getPrimalbound(), model.getDualbound(), file=sys.stderr)
"""


def python(*arguments: object) -> tuple["subprocess.CompletedProcess[str]", float]:
    """A finished process, and the CPU seconds of it and its children, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def check_solution(model: Path, found: Json) -> None:
    """The variables are a solution of the model as HiGHS reads it, with the stated objective."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(model))
    lp, name = highs.getLp(), model.stem
    x = np.array([found["variables"][column] for column in lp.col_names_])
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    rows = sparse.csc_matrix(entries, shape=(lp.num_row_, lp.num_col_)) @ x
    values = np.append(x, rows)
    lower, upper = np.append(lp.col_lower_, lp.row_lower_), np.append(lp.col_upper_, lp.row_upper_)
    require((np.maximum(lower - values, values - upper) <= VIOLATION).all(), f"{name} does not fit")
    whole = x[[kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]]
    require((whole == whole.round()).all(), f"{name} is not whole")
    objective = lp.offset_ + np.array(lp.col_cost_) @ x
    require(np.isclose(objective, found["objective"]), f"{name} has the objective {objective}")


def cell(objective: float, proven: bool, seconds: float) -> str:
    return f"{objective:.6g}{'' if proven else ', unproven'} in {seconds:.1f} s"


def ours(model: Path, split: Path, optimum: float) -> tuple[str, float]:
    flags = ["--whole", "--json", "--time-limit", MOST_SECONDS]
    done, seconds = python("-m", "shadowprice.blocks", model, split, *flags)
    require(done.stdout, f"{model.stem} gave no result: {done.stderr}")
    found = json.loads(done.stdout)
    sign = 1 if found["sense"] == "minimize" else -1
    bound = found["whole_bound"] or found["bound"]
    require(sign * (bound - optimum) <= VIOLATION * optimum, f"{model.stem}: a false bound")
    if found["variables"] is None:
        return f"none in {seconds:.1f} s", seconds
    check_solution(model, found)
    return cell(found["objective"], found["status"] == "optimal", seconds), seconds


def peer(script: str, model: Path, split: Path, limit: float) -> str:
    done, seconds = python("-c", script, model, split, limit)
    if done.returncode != 0:
        return "failed"
    objective, bound = map(float, (done.stderr if script is GCG else done.stdout).split()[-2:])
    if not abs(objective) < 1e19:
        return f"none in {seconds:.1f} s"
    return cell(objective, abs(objective - bound) <= 1e-4 * abs(objective), seconds)


def measure(_scratch: Path) -> list[list[str]]:
    """HiGHS gets as long to solve as the whole process of `blocks` took."""
    folder = reference.ready_made() / "decomposed"
    if not folder.is_dir():
        print(f"Skipped: the models of GCG's test set are not in {folder}.\n")
        return []
    table = [["model", "optimum", "`blocks --whole`", "GCG", "HiGHS, given as long"]]
    for name, optimum in MODELS.items():
        split = folder / name
        model = split.with_suffix(".lp")
        own, seconds = ours(model, split, optimum)
        gcg = peer(GCG, model, split, MOST_SECONDS) if find_spec("pygcgopt") else "not installed"
        table.append(
            [f"`{model.stem}`", str(optimum), own, gcg, peer(HIGHS, model, split, seconds)]
        )
    return table


if __name__ == "__main__":
    if rows := measure(Path()):
        print(markdown(rows))
