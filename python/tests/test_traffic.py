"""The road traffic example."""

import sys

import clarabel
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from support import ROOT, ask

import shadowprice as sp

sys.path.append(str(ROOT / "examples/python/traffic"))

import agents
import city
import equilibrium
import roads
import tntp

# Zones 1 to 3 take no through traffic, so 10 → 3 → 20 is no short cut. Their connectors are free,
# have b = 0 or have a power of 0. Two links run from 10 to 20, and the third there is closed.
TOWN = """\
<NUMBER OF ZONES> 3\t\t
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 9
<ORIGINAL HEADER>~ from to ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t10\t9999\t0\t0\t0.15\t4\t0\t0\t1\t;
\t10\t20\t100\t2\t10\t1\t1\t0\t0\t1\t;
\t10\t20\t100\t1\t15\t1.0E+00\t2\t0\t7\t1; ~ the toll road
\t10\t20\t0\t1\t0\t0.15\t4\t0\t0\t1\t;
\t20\t2\t0\t0\t1\t0\t4\t0\t0\t1\t;
\t10\t3\t50\t0\t1\t1\t0\t0\t0\t1\t;
3 20 50 0 1 0 0
\t20\t10\t100\t2\t10\t0.15\t4\t0\t0\t1\t;
\t2\t20\t100\t2\tinf\t0.15\t4\t0\t0\t1\t;
"""
TOWN_TRIPS = """\
<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 365.0
<END OF METADATA>

Origin \t1
    1 :  40.0;    2 :  250.0;
    3 :  20.0;    2 :   50.0;
Origin 2
    1 :   0.0;
Origin 3
2:5
"""


@pytest.fixture
def files(tmp_path):
    def write(network=TOWN, trips=TOWN_TRIPS, newline="\n", encoding="utf-8"):
        paths = tmp_path / "town_net.tntp", tmp_path / "town_trips.tntp"
        for path, text in zip(paths, (network, trips), strict=True):
            path.write_text(text, encoding, newline=newline)
        return paths

    return write


def read(paths, **factors):
    network = tntp.read_network(paths[0], **factors)
    return network, tntp.read_trips(paths[1], network)


def solve(network, trips, gap=1e-8):
    result = sp.solve(*agents.market(network, trips), gap=gap)
    assert result.status == "optimal", result.message
    return result, agents.link_flows(network, result.agents["drivers"].shares)


def test_parallel_roads_fill_until_their_times_are_equal_and_their_prices_are_the_delays(files):
    # 10·(1 + 200/100) = 15·(1 + (100/100)²) = 30
    network, trips = read(files())
    result, flows = solve(network, trips)
    assert flows == approx([320, 200, 100, 305, 20, 5, 0], abs=0.1)
    assert network.times(flows) == approx([0, 30, 30, 1, 2, 1, 10], abs=0.05)
    assert result.prices["link"][:2] == approx([20, 15], abs=0.05)
    assert result.cost == approx(4000 + 2000 + 305 + 40 + 5)


@pytest.mark.parametrize(
    ("metadata", "factors"),
    [
        ("<TOLL FACTOR> 3\n<DISTANCE FACTOR> 4.75\n", {}),
        ("<TOLL FACTOR> 100\n", {"toll_factor": 3, "distance_factor": 4.75}),
    ],
)
def test_tolls_and_lengths_count_as_time_by_their_factors(files, metadata, factors):
    # 10·(1 + 250/100) + 2·4.75 = 15·(1 + (50/100)²) + 4.75 + 7·3 = 44.5
    _, flows = solve(*read(files(metadata + TOWN), **factors))
    assert flows[1:3] == approx([250, 50], abs=0.1)


@pytest.mark.parametrize(("short_cut", "minutes"), [("", 67), ("2 3 1 0 0 0 1", 84)])
def test_a_free_short_cut_slows_every_driver_in_braess_network(files, short_cut, minutes):
    # Each route has a link that takes 2 + x/100 and one that takes 45.
    links = f"1 2 200 0 2 1 1\n2 4 1 0 45 0 1\n1 3 1 0 45 0 1\n3 4 200 0 2 1 1\n{short_cut}"
    network, trips = read(files(links, "Origin 1\n4 : 4000;"))
    _, flows = solve(network, trips)
    assert network.times(flows) @ flows / 4000 == approx(minutes, rel=1e-4)


def solve_whole(network, trips):
    """Beckmann's objective and the flows, from each origin's flow on each link, with no paths."""
    links, nodes, origins = len(network.tail), len(network.names), np.unique(trips.origin)
    incidence = np.eye(nodes)[:, network.head] - np.eye(nodes)[:, network.tail]
    arrivals = np.zeros((nodes, nodes))
    arrivals[trips.origin, trips.destination] = trips.count / 1000
    arrivals -= np.diag(arrivals.sum(axis=1))
    # The variables are those flows in thousands, then s ≥ (x/c)⁵ for each link, as a power cone.
    flows = links * len(origins)
    total = np.tile(1000 * np.eye(links), len(origins))
    cones = np.zeros((3 * links, flows + links))
    cones[0::3, flows:], cones[2::3, :flows] = np.eye(links), total / network.capacity[:, None]
    balance = np.kron(np.eye(len(origins)), incidence[1:])
    rows = [np.pad(balance, ((0, 0), (0, links))), -np.eye(flows, flows + links), -cones]
    right = np.r_[arrivals[origins, 1:].ravel(), np.zeros(flows), np.tile([0, 1, 0], links)]
    costs = np.r_[network.free_time @ total, network.free_time * 0.15 * network.capacity / 5]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # At its defaults the flows miss their balance, and cost 1.6e-7 less than any that keep it.
    settings.tol_feas = settings.tol_gap_rel = settings.tol_gap_abs = 1e-10
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((len(costs), len(costs))),
        costs,
        sparse.csc_matrix(np.vstack(rows)),
        right,
        [clarabel.ZeroConeT(len(balance)), clarabel.NonnegativeConeT(flows)]
        + [clarabel.PowerConeT(1 / 5)] * links,
        settings,
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val, total @ solution.x[:flows]


def test_a_small_city_has_the_flows_of_the_problem_solved_whole():
    network, trips = city.generate(side=4, zones=6)
    optimum, expected = solve_whole(network, trips)
    result, flows = solve(network, trips, gap=1e-6)
    assert result.bound <= optimum * (1 + 1e-7)
    assert result.cost == approx(optimum, rel=2e-6)
    assert network.times(flows) == approx(network.times(expected), rel=1e-2)
    assert 0 <= equilibrium.relative_gap(network, trips, flows) < 1e-3


def test_trips_add_up_along_a_chain_of_links_that_cost_nothing(files):
    links = "".join(f"{node + 1} {node} 1 0 0 0 1\n" for node in range(1, 40)) + "1 40 1 0 1 1 1"
    table = "Origin 40\n" + "".join(f"{node} : 1;" for node in range(1, 40))
    network, trips = read(files(links, table))
    flows = roads.Router(network, trips).load(network.empty_costs)
    assert flows.toarray().tolist() == [[*range(1, 40), 0]]


def test_a_link_whose_delay_is_nearly_flat_supplies_no_more_than_all_trips(files):
    network, trips = read(files("1 2 1 0 1 0.15 0.001", "Origin 1\n2 : 7;"))
    (offer,) = ask(agents.road_space(network, trips), 1000)
    assert offer.usage == [-7]
    assert offer.cost == approx(0.15 * 7**1.001 / 1.001)


@pytest.mark.parametrize(
    ("newline", "encoding"),
    [("\r\n", "utf-8-sig"), ("\r", "cp1252"), ("\r\n", "utf-16")],
)
def test_line_endings_and_encodings_do_not_matter(files, newline, encoding):
    network, trips = read(files(TOWN + "~ Straße\n", TOWN_TRIPS, newline, encoding))
    assert network.names[network.through].tolist() == [10, 20]
    assert network.free_time.tolist() == [0, 10, 15, 1, 1, 1, 10]
    assert trips.count.sum() == 325


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("LINKS> 9", "LINKS> 10", "net.tntp:3: <NUMBER OF LINKS> is 10, but the file has 9"),
        ("NODE> 4", "NODE> four", "net.tntp:2: <FIRST THRU NODE> must be a number"),
        ("3 20 50 0 1 0 0", "3 20 50 0 1;", "net.tntp:14: a link needs .* but has 5 fields"),
        ("3 20 50 0 1 0 0", "3 20 50 0 1 0 0; 20 3", "net.tntp:14: the line goes on after"),
        ("3 20 50", "3 2.5 50", "net.tntp:14: term node must be a whole number, not '2.5'"),
        ("3 20 50", "3 20 -50", "net.tntp:14: capacity must be a number, 0 or more, not '-50'"),
        ("1.0E+00", "nan", "net.tntp:10: b must be a number"),
        (TOWN, "", "net.tntp: there are no links"),
        (TOWN, "1 2 1 1 1 0 4", "net.tntp: no link's time depends on its flow"),
        (TOWN, TOWN_TRIPS, "net.tntp:5: this is a trip table"),
        ("Origin \t1\n", "", "trips.tntp:5: a trip table starts with 'Origin N'"),
        ("Origin 2", "Origin", "trips.tntp:8: the origin must be a whole number"),
        ("20.0;", "20.0", "trips.tntp:7: expected 'destination : trips;'"),
        ("2:5", "2:5,5", "trips.tntp:11: trips must be a number, 0 or more, not '5,5'"),
        ("2:5", "1:5", "trips.tntp:11: no route leads from zone 3 to zone 1; --drop-unreachable"),
        ("2:5", "99:5", "trips.tntp:11: no route .* since no link touches 99"),
        (TOWN_TRIPS, "Origin 7\n8:1", "trips.tntp:2: no route .* no other trip has a route"),
        (TOWN_TRIPS, "Origin 1\n1:1", "trips.tntp: there are no trips"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_input_is_refused_with_file_line_and_cause(files, old, new, complaint):
    with pytest.raises(tntp.InputError, match=complaint):
        read(files(TOWN.replace(old, new), TOWN_TRIPS.replace(old, new)))


def test_the_command_writes_flows_and_says_what_it_left_out(files, tmp_path, caplog, capsys):
    paths, out = files(trips=TOWN_TRIPS + "Origin 2\n1 : 9;"), tmp_path / "flows.tntp"
    flags = ["--drop-unreachable", "--gap=1e-8", f"--flows={out}"]
    assert equilibrium.main([*map(str, paths), *flags]) == 0
    assert "net.tntp:11: a link with no capacity or an infinite time is closed" in caplog.text
    assert "trips.tntp:2: <TOTAL OD FLOW> is 365, but the sum is 374" in caplog.text
    assert "trips.tntp:13: no route leads from zone 2 to zone 1; all such 9 trips" in caplog.text
    assert "mean trip            28.77" in capsys.readouterr().out
    assert np.loadtxt(out, skiprows=1)[1] == approx([10, 20, 200, 30], abs=0.1)


def test_the_command_names_a_file_that_is_missing(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        equilibrium.main([str(tmp_path / "a_net.tntp"), str(tmp_path / "a_trips.tntp")])
    assert "a_net.tntp: No such file" in capsys.readouterr().err


def test_without_arguments_the_command_solves_a_congested_city(capsys):
    assert equilibrium.main([]) == 0
    printed = capsys.readouterr().out
    assert "links over capacity" in printed
    assert "links over capacity  0 " not in printed
