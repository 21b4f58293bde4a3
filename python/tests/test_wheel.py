"""The wheel, built from this checkout and installed elsewhere."""

import os
import subprocess
import sysconfig
import venv
from pathlib import Path

from support import ROOT, python

SCRIPT = """
import shadowprice as sp
from shadowprice._binary import find_binary
result = sp.solve({"water": 1}, {"a": lambda prices: sp.Offer(7, [1])})
print(result.status, result.cost, find_binary(), sp.__file__, sep="\\n")
"""


def test_the_wheel_runs_its_own_program_from_a_venv_that_is_not_activated(tmp_path):
    maturin = Path(sysconfig.get_path("scripts"), "maturin")
    subprocess.run([maturin, "build", "--release", "--out", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("shadowprice-*.whl")
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    interpreter = home / "bin/python"
    python("-m", "pip", "--python", interpreter, "install", "--no-deps", wheel, check=True)
    # The dependencies come from the tests' own environment, so that no network is needed.
    (site,) = home.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    env = {"PATH": os.defpath}
    printed = subprocess.check_output([interpreter, "-c", SCRIPT], cwd=tmp_path, env=env, text=True)
    program, package = home.resolve() / "bin/shadowprice", site / "shadowprice"
    assert printed.splitlines() == ["optimal", "7.0", str(program), str(package / "__init__.py")]
    assert (package / "py.typed").exists()
    assert not (site / "tests").exists()
