"""What a worker does: it builds its agents once, and runs them until the coordinator ends."""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import grpc

from .._agent import Agent, Respond, as_agent
from .._crew import Crew, Reports, failing
from .._order import Axes
from .._problem import Resource
from .access import Access

_log = logging.getLogger("shadowprice")

Builder = Callable[[], Agent | Respond]

_HEALTH = "/grpc.health.v1.Health"
# Seconds for the coordinator to answer a health check, which no round holds up.
_CHECK = 20.0
_GONE = "the connection was lost"


@dataclass(frozen=True)
class Job:
    """One worker's agents. An executor calls it."""

    builders: Mapping[str, Builder]
    resources: Mapping[str, Resource]
    axes: Mapping[str, Axes]
    access: Access
    threads: int
    time_limit: float | None

    def __call__(self) -> Reports:
        over = threading.Event()
        with self.access.endpoint().channel() as channel:
            if (reason := _unreachable(channel)) is not None:
                return Reports(cut_off=reason)
            _set_after(lambda: _watch(channel), over)
            agents = {}
            for name, builder in self.builders.items():
                if over.is_set():
                    return Reports(cut_off=_GONE)
                agents[name] = _built(name, builder)
            crew = Crew(agents, self.threads, self.time_limit)
            crew.admit(self.resources)
            crew.compare_labels(self.axes)
            try:
                crew.start(self.access.endpoint, over.set)
                _set_after(crew.wait, over)
                over.wait()
            finally:
                crew.dismiss()
        # A copy, since an agent that is deep in a solve may still write to them.
        reports = Reports()
        reports.add(crew.reports)
        if reports.ended != agents.keys() and not reports.errors:
            reports.cut_off = _GONE
        return reports


def _built(name: str, builder: Builder) -> Agent:
    """An agent that cannot be built joins all the same, to tell the coordinator why."""
    try:
        return as_agent(builder())
    except (Exception, SystemExit) as error:
        _log.exception("agent %s could not be built", name)
        return failing(f"it could not be built: {type(error).__name__}: {error}")


def _set_after(wait: Callable[[], None], over: threading.Event) -> None:
    """Calls `wait` on a thread of its own, and sets `over` when it ends."""

    def work() -> None:
        try:
            wait()
        finally:
            over.set()

    threading.Thread(target=work, daemon=True).start()


def _unreachable(channel: Any) -> str | None:
    try:
        channel.unary_unary(f"{_HEALTH}/Check")(b"", timeout=_CHECK)
    except grpc.RpcError as error:
        return str(error.details() or error.code().name)
    return None


def _watch(channel: Any) -> None:
    """Returns once the coordinator is gone, or the channel closed.

    No executor can stop a task that runs, and the caller of `solve` may have been killed.
    """
    with suppress(ValueError):
        while True:
            with suppress(grpc.RpcError):
                for _ in channel.unary_stream(f"{_HEALTH}/Watch")(b""):
                    pass
            if _unreachable(channel) is not None:
                return
