"""`solve` with agents in other processes: real pools, and a real Dask cluster on loopback."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import builders
import dask
import grpc
import pytest
from builders import builds, killed, killed_with_its_plan, noted, processes
from distributed import Client, LocalCluster
from pytest import approx
from support import farm, started
from test_solve import descendants

import shadowprice as sp
from shadowprice._crew import _MANY
from shadowprice._remote import crew, worker
from shadowprice._session import Session

WISHES = {"a": 8, "b": 6, "c,=é": 7, "d": 5, "e": 9}
FARMS = {name: partial(farm, wish) for name, wish in WISHES.items()}


def check(result, wishes=WISHES):
    """There is 2 too little for each farm, so the price is 2."""
    assert (result.status, result.cost) == ("optimal", approx(2 * len(wishes), rel=1e-5))
    plans = {name: result.agents[name].plan for name in WISHES}
    assert plans == approx({name: wish - 2 for name, wish in WISHES.items()}, abs=0.02)


def solve(executor, agents=FARMS, wishes=WISHES, **keywords):
    water = sum(wish - 2 for wish in wishes.values())
    return sp.solve({"water": water}, agents, executor=executor, gap=1e-6, **keywords)


@pytest.fixture
def pool():
    with ProcessPoolExecutor(2) as pool:
        yield pool


def local_cluster(workers):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, scheduler_kwargs=http, **settings)


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["pool", "cluster"])
def executor(request):
    return request.getfixturevalue(request.param)


def test_each_agent_is_built_once_and_the_workers_share_them(executor, tmp_path):
    here = solve(None, {name: build() for name, build in FARMS.items()})
    there = solve(executor, {name: partial(noted, tmp_path, name, WISHES[name]) for name in WISHES})
    check(there)
    assert (there.rounds, there.cost, there.prices) == (here.rounds, here.cost, here.prices)
    homes = [process for name in WISHES for process in processes(tmp_path, name)]
    assert sorted(map(homes.count, set(homes) - {str(os.getpid())})) == [2, 3]


def test_a_killed_worker_does_not_cost_the_result(executor, tmp_path):
    wishes = {**WISHES, "killed": 4}
    agents = {name: partial(noted, tmp_path, name, WISHES[name]) for name in WISHES}
    result = solve(executor, {**agents, "killed": partial(killed, tmp_path, 4)}, wishes)
    check(result, wishes)
    assert result.agents["killed"].plan == approx(2, abs=0.02)
    assert len(set(processes(tmp_path, "killed"))) == 2
    if isinstance(executor, Client):
        assert builds(tmp_path, "a") == 1
    else:
        assert not {str(each.pid) for each in multiprocessing.active_children()} & {
            *processes(tmp_path, "a")
        }


def test_the_agents_move_to_a_new_worker_after_a_cluster_has_lost_all_of_its_own(tmp_path):
    wishes = {**WISHES, "killed": 4}
    agents = {**FARMS, "killed": partial(killed, tmp_path, 4)}
    # Otherwise the cluster gives up a worker that happens to be down 15 s after an earlier death.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        check(solve(client, agents, wishes, time_limit=120), wishes)
        assert builds(tmp_path, "killed") == 2

        # Dask's count of the deaths starts again with each new task, so there must still be an end.
        always = partial(killed, tmp_path, 4, answers=0, times=99)
        result = solve(client, {"killed": always}, {"killed": 4}, time_limit=300)
        assert result.message == "workers kept dying while they ran killed"


def test_a_worker_that_is_killed_with_the_final_plans_does_not_cost_them(pool, tmp_path):
    wishes = {**WISHES, "late": 4}
    result = solve(pool, {**FARMS, "late": partial(killed_with_its_plan, tmp_path, 4)}, wishes)
    check(result, wishes)
    assert (tmp_path / "was killed").exists()
    assert result.agents["late"].plan == {"amount": approx(2, abs=0.02)}


def test_an_agent_that_kills_every_worker_ends_the_run(pool, tmp_path):
    result = solve(
        pool, {"killed": partial(killed, tmp_path, 4, answers=0, times=99)}, {"killed": 4}
    )
    assert (result.status, result.cost) == ("agent_failed", None)
    assert result.message == "workers kept dying while they ran killed"
    assert builds(tmp_path, "killed") == 4


def test_a_builder_that_raises_is_named(pool):
    result = solve(pool, {"a": FARMS["a"], "broken": lambda: 1 / 0})
    assert result.status == "agent_failed"
    assert "broken failed: it could not be built: ZeroDivisionError" in result.message


def test_an_address_brings_tls_and_a_token_for_each_agent(monkeypatch):
    work, refusals = worker.Job.__call__, []

    def after_strangers(job):
        name, access = next(iter(job.builders)), job.access
        assert access.tokens.keys() == job.builders.keys()
        with pytest.raises(sp.CoordinatorError, match="UNAUTHENTICATED"):
            Session(access.endpoint(), name, 0).run(sp.Agent(farm(1)), None)
        plain = replace(access, authority=None).endpoint().channel()
        with plain, pytest.raises(grpc.RpcError) as refusal:
            plain.unary_unary("/grpc.health.v1.Health/Check")(b"")
        refusals.append(refusal.value.code())
        return work(job)

    monkeypatch.setattr(worker.Job, "__call__", after_strangers)
    with ThreadPoolExecutor(2) as threads:
        check(solve(threads, address="127.0.0.2"))
    assert refusals == [grpc.StatusCode.UNAVAILABLE] * 2


def test_workers_that_cannot_reach_the_coordinator_say_what_to_do(monkeypatch):
    monkeypatch.setattr(crew, "_PAUSE", 0)
    monkeypatch.setattr(worker, "_unreachable", lambda channel: "no route")
    complaint = r"\(no route\): pass as `address`"
    with ThreadPoolExecutor(1) as threads, pytest.raises(sp.CoordinatorError, match=complaint):
        solve(threads)


def test_bad_arguments_are_refused_with_their_cause(pool):
    lock = threading.Lock()
    for executor, keywords, complaint in [
        (pool, {"agents": {"a": farm(1)}}, "'a' must be a function without arguments"),
        (pool, {"agents": {"a": sp.Agent(farm(1))}}, "'a' must be a function without arguments"),
        (pool, {"agents": {"a": partial(farm, lock)}}, "cannot be sent to another process"),
        (pool, {"address": "https://127.0.0.1"}, "address must be HOST or HOST:PORT"),
        (None, {"address": "127.0.0.1"}, "there is none"),
        (4, {}, "must be a concurrent.futures.ProcessPoolExecutor"),
    ]:
        with pytest.raises((TypeError, ValueError), match=complaint):
            solve(executor, **keywords)


def test_a_time_limit_frees_the_worker_of_an_agent_that_hangs():
    with ProcessPoolExecutor(1) as pool:
        result = solve(pool, {"stuck": lambda: builders.stuck}, time_limit=0.5)
        assert result.status == "time_limit"
        check(solve(pool))


HANGING = """
import concurrent.futures, multiprocessing, threading, shadowprice
from shadowprice._crew import _MANY
from shadowprice._remote import worker
shadowprice._crew._DISMISSAL = 0
def respond(prices):
    print("solving", flush=True)
    threading.Event().wait()
def build():
    return respond
work = worker.Job.__call__
worker.Job.__call__ = lambda job: (work(job), print("freed", flush=True))[0]
pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
shadowprice.solve({"water": 1}, {"stuck": build}, executor=pool)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")
def test_the_coordinator_and_the_jobs_end_when_python_is_killed(tmp_path):
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    with started(sys.executable, "-c", HANGING, env=env, stdout=subprocess.PIPE) as script:
        assert script.stdout.readline() == "solving\n"
        helpers = {pid: os.pidfd_open(pid) for pid in descendants(script.pid)}
        # The pool's own process stays in the script's session, and is its owner's to end.
        (pooled,) = (pid for pid in helpers if os.getsid(pid) == os.getsid(script.pid))
        script.kill()
        try:
            assert script.stdout.readline() == "freed\n"
        finally:
            os.kill(pooled, signal.SIGKILL)
    for helper in helpers.values():
        assert select.select([helper], [], [], 120)[0]
        os.close(helper)
    assert list(tmp_path.iterdir()) == []


def test_many_agents_share_a_connection_here_and_then_in_a_forked_worker_over_tls():
    wishes = WISHES | {f"farm {at}": 3 + at for at in range(_MANY)}
    farms = {name: farm(wish) for name, wish in wishes.items()}
    with pytest.raises(sp.CoordinatorError, match="no resource named `wine`"):
        solve(None, farms | {"stray": sp.Agent(farm(1), ["wine"])})
    check(solve(None, farms, wishes), wishes)
    makers = {name: partial(farm, wish) for name, wish in wishes.items()}
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        check(solve(pool, makers, wishes, address="localhost"), wishes)
