"""Real shadowprice processes, and the problems that they solve here."""

import contextlib
import http.client
import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("SHADOWPRICE_BINARY") or ROOT / "target/release/shadowprice").resolve()
BY_HAND = ROOT / "examples/by-hand"
CHARGING = ROOT / "examples/charging"
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("SHADOWPRICE_")},
    "SHADOWPRICE_LOG_FORMAT": "json",
}


def call(*arguments, code=0):
    """Runs a command to its end."""
    ended = subprocess.run([BINARY, *arguments], env=ENVIRONMENT, capture_output=True, text=True)
    assert ended.returncode == code, ended.stderr


class Service:
    """`run` or `coordinator`, with its page on a free port unless one is given."""

    def __init__(self, *arguments, http="127.0.0.1:0"):
        self.process = subprocess.Popen(
            [BINARY, *arguments, "--listen", "127.0.0.1:0", "--http", http],
            env=ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        listening = self.event("listening")
        self.address, self.http = listening["address"], listening["http"]
        self.url = f"http://{self.http}/"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stderr.close()

    def event(self, name):
        """Reads the log up to the next event of this name."""
        passed = []
        for line in self.process.stderr:
            passed.append(json.loads(line))
            if passed[-1]["event"] == name:
                return passed[-1]
        raise AssertionError(f"the log ended without `{name}`: {passed[-5:]}")

    @contextlib.contextmanager
    def agent(self, folder, name):
        """Runs the agent whose model is NAME.toml in the folder."""
        flags = ["--name", name, "--coordinator", self.address]
        command = [BINARY, "agent", folder / f"{name}.toml", *flags]
        with subprocess.Popen(command, env=ENVIRONMENT) as process:
            try:
                yield
            finally:
                process.kill()

    def get(self, path, tls=None, **headers):
        """The status code and the text of an answer."""
        if tls:
            connection = http.client.HTTPSConnection(self.http, context=tls)
        else:
            connection = http.client.HTTPConnection(self.http)
        try:
            connection.request("GET", path, headers=headers)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()


def write_problem(folder, name, resources, models):
    """Writes `resources`, a list of tables, and an agent for each entry of `models`."""
    lines = [f"name = {json.dumps(name)}"]
    for resource in resources:
        lines += ["[[resources]]", *(f"{k} = {json.dumps(v)}" for k, v in resource.items())]
    for number, (agent, model) in enumerate(models.items()):
        (folder / f"{number}.toml").write_text(model)
        lines += ["[[agents]]", f"name = {json.dumps(agent)}", f"model = '{number}.toml'"]
    (folder / "problem.toml").write_text("\n".join(lines))
    return folder


def buyer(worth, least=0):
    """A model that wants from `least` to 10 of each resource, and gains its `worth` for each."""
    variables = (
        f"x{i} = {{ min = {least}, max = 10, cost = {-gain}, usage.{json.dumps(name)} = 1 }}"
        for i, (name, gain) in enumerate(worth.items())
    )
    return "\n".join(["kind = 'program'", "[variables]", *variables])
