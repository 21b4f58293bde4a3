"""The reference problems, built from tiny files in the public formats."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from bench import page, public, reference
from bench.assignment import Assignment
from bench.charging import Charging
from bench.flows import Network
from bench.product import BINARY, check

SESSIONS = """\
sessionId,kwhTotal,created,ended,locationId
1,3.0,0015-03-02 13:00:59,0015-03-02 15:00:01,7
2,5.0,0014-12-01 09:00:00,0014-12-01 09:30:00,8
3,0,0015-03-02 13:00:00,0015-03-02 15:00:00,7
4,0.2,0015-03-02 13:00:00,0015-03-02 13:09:00,7
5,9.0,0015-03-02 08:00:00,0015-03-03 18:00:00,7
6,2.0,0015-04-07 17:00:00,0015-04-07 18:00:00,8
"""
# The direct edge from 0 to 2 is longer than the way through 1.
TRIANGLE = {
    "graph": {"demands": {"2": {"0": 30.0, "1": 10.0}, "1": {"0": 20.0, "2": 0.0}}},
    "edges": [
        {"source": 0, "target": 1, "dist": 1.0},
        {"source": 1, "target": 2, "dist": 1.0},
        {"source": 0, "target": 2, "dist": 2.5},
    ],
}
INSTANCE = " 2 3 \n 1 2 3 4 \n 5 6 \n 7 8 9 10 \n 11 12 \n 20 30 \n"


def forget() -> None:
    for cached in (reference.workspace, reference.folder, reference.optimum):
        cached.cache_clear()


@pytest.fixture
def data(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Path]:
    """An empty folder for public files, on a machine with no other source of problems."""
    monkeypatch.setenv("SHADOWPRICE_DATA", str(tmp_path))
    monkeypatch.setenv("SHADOWPRICE_SHARED", str(tmp_path))
    monkeypatch.setattr(reference, "find_spec", lambda _: None)
    forget()
    yield tmp_path
    forget()


def test_sessions_of_one_day_become_vehicles_that_can_meet_their_needs(
    data: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    file = data / "station_data_dataverse.csv"
    file.write_text(SESSIONS)
    folder = reference.folder("charging-linear")
    assert [fleet.tolist() for fleet in Charging.read(folder).fleets] == [
        [[540, 570, 5.0, 10.5], [1020, 1080, 2.0, 6.6]],
        [[780, 900, 3.0, 6.6]],
    ]
    by_hand = 5 * 0.09 + 2 * 0.38 + 3 * 0.09
    assert reference.optimum("charging-linear") == pytest.approx(by_hand)
    check(json.loads(subprocess.check_output([BINARY, "run", folder, "--json"])), by_hand)
    said = capsys.readouterr().err
    assert f"built from {file}" in said
    assert "not the manual's" in said


def test_each_site_goes_to_the_smallest_fleet() -> None:
    sizes = [2, 9, 8, 7, 6, 5, 4, 3]
    sessions = [public.Session(str(size), 0, 60, 1.0) for size in sizes for _ in range(size)]
    assert list(map(len, public.charging(sessions, 0).fleets)) == [9, 8, 7, 6, 5 + 2, 4 + 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0014-12-01 09:00:00", "01-12-2014", "line 3: .*01-12-2014"), ("ended", "end", "'ended'")],
)
def test_an_altered_table_of_sessions_is_refused(
    data: Path, old: str, new: str, message: str
) -> None:
    (data / "station_data_dataverse.csv").write_text(SESSIONS.replace(old, new))
    with pytest.raises(SystemExit, match=f"station_data_dataverse.csv: .*{message}"):
        reference.folder("charging-wear")


def test_demands_take_their_shortest_paths_and_belong_to_their_sources(data: Path) -> None:
    (data / "sndlib").mkdir()
    (data / "sndlib/geant.json").write_text(json.dumps(TRIANGLE))
    network = Network.read(reference.folder("geant"))
    assert network.routes == [[1, 0], [1], [0]]
    assert network.weights.tolist() == [1.5, 0.5, 1.0]
    assert network.sources == [0, 0, 1]
    assert len(network.capacities) == 2


@pytest.mark.parametrize("text", [INSTANCE, f"3\n1 1 4 5 6\n{INSTANCE}1 1 4 5 6\n"])
def test_an_assignment_is_read_alone_or_from_a_collection(tmp_path: Path, text: str) -> None:
    (tmp_path / "file").write_text(text)
    problem = public.read_assignment(tmp_path / "file", 2, 3)
    assert problem.costs.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert problem.weights.tolist() == [[7, 8, 9], [10, 11, 12]]
    assert problem.limits.tolist() == [20, 30]


def test_an_assignment_that_is_cut_short_is_refused(data: Path) -> None:
    (data / "gapc.txt").write_text("6\n5 100\n" + "1 " * 1000)
    with pytest.raises(SystemExit, match=r"gapc\.txt: .* 5 machines and 100 jobs"):
        reference.folder("assign-c05100")


@pytest.mark.usefixtures("data")
def test_without_data_problems_are_generated_and_the_manual_is_left_alone(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    assert Assignment.read(reference.folder("assign-d10200")).costs.shape == (10, 200)
    assert reference.whole_optimum("assign-d10200") is None
    assert len(Network.read(reference.folder("germany50")).routes) == 662
    assert len(Charging.read(reference.folder("charging-wear")).fleets) == 6
    assert capsys.readouterr().err.count(": generated") == 3

    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    page.PAGE.write_text("<!-- bench test -->\n| a |\n|---|\n| old |\n<!-- end -->\n")
    page.publish("test", [["a"], ["new"]])
    assert page.read("test") == [["old"]]
    for name in reference.NAMES:
        (tmp_path / reference.file_names(name)[0]).touch()
    page.publish("test", [["a"], ["new"]])
    assert page.read("test") == [["new"]]
