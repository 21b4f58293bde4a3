"""Processes, threads and small agents for the tests."""

import json
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from grpc_tools import protoc

import shadowprice as sp

ROOT = Path(__file__).resolve().parents[2]


def generate_stubs(source, out):
    flags = [f"-I{source}", f"--python_out={out}", f"--grpc_python_out={out}"]
    described = f"--descriptor_set_out={out / 'descriptor.bin'}"
    assert protoc.main(["protoc", *flags, described, "coordinator.proto"]) == 0
    return out


def background(function, *arguments, **keywords):
    """A future on a daemon thread, so that a failed test cannot keep pytest from exiting."""
    future = Future()

    def work():
        try:
            future.set_result(function(*arguments, **keywords))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


@contextmanager
def started(*command, **keywords):
    with subprocess.Popen([str(part) for part in command], text=True, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def python(*arguments, **keywords):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **keywords)


class Service:
    """A running `shadowprice coordinator` or `shadowprice run`."""

    def __init__(self, process):
        self.process = process
        first = process.stderr.readline()
        assert '"listening"' in first, first + process.stderr.read()
        self.address = json.loads(first)["address"]
        self._log = background(process.stderr.read)

    def result(self):
        text = self.process.stdout.read()
        self.process.wait()
        assert text, self._log.result()
        return json.loads(text)


@contextmanager
def service(binary, problem, *flags, command="coordinator", listen="127.0.0.1:0"):
    arguments = [command, problem, "--listen", listen, "--json", "--log-format", "json", *flags]
    with started(binary, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        yield Service(process)


def water_problem(folder, capacity, *agents):
    """Writes a problem with one resource, `water`, and agents that dial in."""
    text = f'name = "test"\n[[resources]]\nname = "water"\ncapacity = {capacity}\n'
    path = folder / "problem.toml"
    path.write_text(text + "".join(f'[[agents]]\nname = "{name}"\n' for name in agents))
    return path


def farm(wish):
    """Costs (x − wish)²/2 and uses x of one resource, so it takes wish − price."""

    def respond(prices):
        amount = wish - prices[0]
        return sp.Offer(cost=(amount - wish) ** 2 / 2, usage=[amount], plan=amount)

    return respond


def ask(agent, *prices):
    """An adapter's answer, with no coordinator."""
    return agent.respond(np.array(prices, dtype=float))
