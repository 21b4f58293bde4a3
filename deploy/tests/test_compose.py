"""The real Dockerfile and Compose files on a Docker engine."""

import json
import os
import re
import shutil
import signal
import stat
from pathlib import Path

import pytest
from containers import clone, run, unique_name

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1200)]

AGENTS = ["offices", "homes", "vans", "taxis", "battery"]


@pytest.mark.parametrize("spelling", ["docker-compose", "docker compose"])
def test_one_up_in_a_fresh_clone_solves_and_so_does_a_second(spelling, project, optimum, tmp_path):
    folder = clone(tmp_path) / "deploy"
    if os.getuid() == 0:
        os.chown(folder / "problem.toml", 1234, 1234)
    owner = (folder / "problem.toml").stat().st_uid
    # Under a new name, `up` has to build the images itself.
    deployment = project(folder, spelling, SHADOWPRICE_IMAGE=unique_name())
    printed = deployment.compose("up", "--no-color")
    deployment.assert_charging_is_solved(optimum)
    assert re.search(r"round +bound +cost +gap", printed) and "optimal" in printed

    tokens = [file.read_text().strip() for file in folder.glob("credentials/**/*.token")]
    assert len(tokens) == 6 and not any(token in printed for token in tokens)
    containers = deployment.containers()
    for name in ["coordinator", *AGENTS]:
        assert containers[name]["Config"]["User"] == "10001:10001"
        assert containers[name]["RestartCount"] == 0
    for name in AGENTS:
        assert all(name in mount["Source"] for mount in containers[name]["Mounts"])
    for path in [folder / "results", *folder.glob("results/**/*"), *folder.glob("credentials/**")]:
        found = path.stat()
        if path.is_dir():
            assert found.st_uid == owner and found.st_mode & stat.S_IRWXU == stat.S_IRWXU, path
        else:
            assert found.st_uid == owner or found.st_mode & stat.S_IROTH, path

    shutil.rmtree(folder / "results")
    deployment.compose("up")
    deployment.assert_charging_is_solved(optimum)


@pytest.fixture
def midway(project, tmp_path):
    """The deployment in its third round, which cannot end before `midway.release()`."""
    folder = clone(tmp_path) / "deploy"
    deployment = project(folder)
    battery = {
        "command": ["python3", "/gate/gate.py", "/out/plans/battery.csv"],
        "volumes": ["./tests:/gate:ro"],
    }
    coordinator = {"environment": {"SHADOWPRICE_LOG_FORMAT": "json"}}
    deployment.override({"services": {"battery": battery, "coordinator": coordinator}})
    deployment.compose("up", "--detach")
    deployment.wait_until(lambda: "at the gate" in deployment.log("battery"))
    inside = ["docker", "exec", deployment.containers()["coordinator"]["Id"], "shadowprice"]
    run(*inside, "status", "--probe")
    # The status is a snapshot, which can lag behind the rounds.
    deployment.wait_until(lambda: json.loads(run(*inside, "status", "--json"))["rounds"] >= 2)
    assert not (folder / "results/coordinator/result.json").exists()
    deployment.release = (folder / "tests/open").touch
    return deployment


def events(deployment, name):
    lines = deployment.log("coordinator").splitlines()
    logged = [json.loads(line) for line in lines if line.startswith("{")]
    return [event for event in logged if event["event"] == name]


def crash(deployment, service):
    """Kills the container's process. After `docker kill`, the restart policy would not apply."""
    container = deployment.containers()[service]
    process = container["State"]["Pid"]
    assert container["Id"] in Path(f"/proc/{process}/cgroup").read_text(), "the engine is elsewhere"
    os.kill(process, signal.SIGKILL)
    deployment.wait_until(lambda: deployment.containers()[service]["RestartCount"] == 1)


def test_killed_agents_come_back_and_end_with_their_shares(midway, optimum):
    crash(midway, "vans")
    crash(midway, "battery")
    midway.release()
    midway.assert_charging_is_solved(optimum)
    joins = [event["agent"] for event in events(midway, "joined")]
    assert (joins.count("vans"), joins.count("battery"), joins.count("homes")) == (2, 2, 1)


def test_a_killed_coordinator_resumes(midway, optimum):
    crash(midway, "coordinator")
    midway.release()
    midway.assert_charging_is_solved(optimum)
    assert [event["rounds"] >= 1 for event in events(midway, "resumed")] == [True]


def test_a_network_that_is_cut_and_healed_only_delays_the_run(midway, optimum):
    link = [f"{midway.name}_default", midway.containers()["coordinator"]["Id"]]
    run("docker", "network", "disconnect", *link)
    midway.release()
    midway.wait_until(lambda: {event["agent"] for event in events(midway, "left")} == set(AGENTS))
    assert not (midway.folder / "results/coordinator/result.json").exists()
    run("docker", "network", "connect", "--alias", "coordinator", *link)
    midway.assert_charging_is_solved(optimum)
    assert {container["RestartCount"] for container in midway.containers().values()} == {0}


@pytest.mark.parametrize("spelling", ["docker-compose", "docker compose"])
def test_a_generated_deployment_runs(spelling, shadowprice, project, build_environment, awkward):
    image = build_environment["SHADOWPRICE_IMAGE"]
    images = [f"--image={image}", f"--agent-image=script={image}-python"]
    shadowprice("deploy", "compose", ".", *images, cwd=awkward)
    deployment = project(awkward / "deployment", spelling)
    deployment.override({"networks": {"default": {"internal": True}}})
    deployment.compose("up")
    deployment.assert_all_exit_0()
    result = deployment.result()
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(-2.5, rel=1e-4))
    assert len(list(deployment.folder.glob("results/*/plans/*.csv"))) == 4
