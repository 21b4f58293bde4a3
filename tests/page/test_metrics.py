"""/metrics, as Prometheus's own tool and the manual see it."""

import re
import subprocess

import pytest
from browser import installed
from runs import BY_HAND, ROOT, Service, buyer, write_problem

MANUAL = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")


def promtool(*arguments, text=None):
    command = [installed("promtool"), "check", *arguments]
    ended = subprocess.run(command, input=text, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr


def scrape(service):
    code, text = service.get("/metrics")
    assert code == 200
    promtool("metrics", text=text)
    return text


def samples(text):
    pairs = re.findall(r"^shadowprice_(.+) (\S+)$", text, re.MULTILINE)
    return {series: float(value) for series, value in pairs}


def test_the_metrics_of_a_result_are_the_ones_worked_out_on_paper():
    with Service("run", BY_HAND, "--serve", "--gap", "1e-7") as service:
        service.event("finished")
        while not (found := samples(scrape(service)))["results_total"]:
            pass
    expected = {
        'status{status="optimal"}': 1,
        'status{status="running"}': 0,
        "cost": -65,
        "bound": -65,
        "agent_joins_total": 2,
        'resource_price{resource="oven"}': 2,
        'resource_capacity{resource="oven"}': 11,
        'resource_usage{resource="oven"}': 11,
        'agent_cost{agent="baker"}': -30,
        'agent_payment{agent="potter"}': 10,
        'agent_up{agent="baker"}': 1,
    }
    assert {series: found[series] for series in expected} == pytest.approx(expected, rel=1e-2)


def test_awkward_names_pass_promtool(tmp_path):
    name = 'a"} 1 \\n é'
    problem = write_problem(
        tmp_path, name, [{"name": name, "capacity": 3}], {name: buyer({name: 1})}
    )
    with Service("coordinator", problem) as service:
        found = samples(scrape(service))
    assert found[r'resource_capacity{resource="a\"} 1 \\n é"}'] == 3


def test_the_manual_names_every_metric_and_no_other():
    with Service("coordinator", BY_HAND) as service:
        served = set(re.findall(r"^# TYPE (\w+)", scrape(service), re.MULTILINE))
    assert set(re.findall(r"\bshadowprice_\w+", MANUAL)) == served


def test_the_manuals_scrape_job_and_alerts_pass_promtool(tmp_path):
    job, alerts = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)
    (tmp_path / "job.yml").write_text(job)
    (tmp_path / "alerts.yml").write_text(alerts)
    promtool("config", "--syntax-only", tmp_path / "job.yml")
    promtool("rules", tmp_path / "alerts.yml")


def test_the_manuals_command_serves_the_page():
    command = re.search(r"```sh\nshadowprice run (\S+) (.*) --http \S+\n```", MANUAL)
    with Service("run", ROOT / command[1], *command[2].split()) as service:
        code, text = service.get("/")
    assert code == 200 and text.startswith("<!doctype html>")
