"""The caller's side: it assigns the agents to the workers, and collects what they report."""

import inspect
import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._crew import Reports, failing, join, some
from .._errors import CoordinatorError, Error
from .._order import axes_of
from .._problem import Resource
from .._session import Session
from .access import LOOPBACK, Access, parse, secured
from .executors import WorkerDiedError, workers_of
from .worker import Job

_log = logging.getLogger("shadowprice")

# How often one worker's agents are started again.
_RESTARTS = 3
# Seconds before a worker that lost the coordinator tries again. Usually the run has just ended.
_PAUSE = 1.0
# Seconds to wait for the workers' plans after a run, and for their jobs to end after a failure.
_HANDOVER, _DISMISSAL = 120.0, 5.0
# In effect no timeout: a job may wait in a queue, and a model take long to build. A dead worker
# shows in its future instead.
_AGENT_TIMEOUT = "--agent-timeout=8760h"
# The jobs of two solves must not interleave in one pool: each would wait for the other's slots.
_SUBMITTING = threading.Lock()


class RemoteCrew:
    """Like `Crew`, for agents that are given as functions that build them."""

    def __init__(
        self,
        builders: Mapping[str, Any],
        resources: Mapping[str, Resource],
        executor: object,
        address: str | None,
        threads: int | None,
        time_limit: float | None,
    ) -> None:
        for name, builder in builders.items():
            _require_builder(name, builder)
        self.reports = Reports()
        stated = None if address is None else parse(address)
        self._workers = workers_of(executor, time_limit)
        self._access = stated or Access(self._workers.host)
        self._secure = stated is not None or self._access.host != LOOPBACK
        self._builders, self._threads, self._time_limit = builders, threads, time_limit
        # Workers need not have pandas.
        self._resources = {
            name: Resource(np.zeros(np.shape(each.capacity)), each.sense)
            for name, each in resources.items()
        }
        self._axes = {name: axes_of(each.capacity) for name, each in resources.items()}
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._followers: list[threading.Thread] = []
        self._futures: list[Any] = []
        self._assigned = self._assign()
        self._over: set[int] = set()

    def flags(self, folder: Path) -> list[str]:
        """For the coordinator of the problem in `folder`."""
        if not self._secure:
            return [_AGENT_TIMEOUT, f"--listen={LOOPBACK}:0"]
        self._access, flags = secured(self._access, folder, self._builders)
        return [_AGENT_TIMEOUT, *flags]

    def listen(self, port: int, abort: Callable[[], None]) -> None:
        self._access, self._abort = replace(self._access, port=port), abort
        with _SUBMITTING:
            for worker, names in self._assigned.items():
                job = Job(
                    {name: self._builders[name] for name in names},
                    self._resources,
                    self._axes,
                    self._access.only(names),
                    self._threads or self._workers.threads[worker],
                    self._time_limit,
                )
                arguments = (job, worker, self._submit(job, worker))
                follower = threading.Thread(target=self._follow, args=arguments, daemon=True)
                self._followers.append(follower)
                follower.start()

    def wait(self) -> None:
        """Call it once the coordinator has ended."""
        self._ended.set()
        join(self._followers, _HANDOVER)

    def dismiss(self) -> None:
        with self._lock:
            self._ended.set()
        join(self._followers, _DISMISSAL)
        for future in self._futures:
            future.cancel()
        self._futures.clear()
        self._workers.close()

    def _assign(self) -> dict[int, list[str]]:
        """The agents of each worker, round-robin over all the workers' threads."""
        threads = self._workers.threads
        turns = [at for turn in range(max(threads)) for at, own in enumerate(threads) if turn < own]
        assigned: dict[int, list[str]] = {}
        for position, name in enumerate(self._builders):
            assigned.setdefault(turns[position % len(turns)], []).append(name)
        return assigned

    def _submit(self, job: Job, worker: int) -> Any:
        self._futures.append(future := self._workers.submit(job, worker))
        return future

    def _follow(self, job: Job, worker: int, future: Any) -> None:
        try:
            for restarts in range(_RESTARTS + 1):
                if not self._is_lost(job, future, is_last=restarts == _RESTARTS):
                    break
                with self._lock:
                    if self._ended.is_set():
                        break
                    _log.warning("starting %s again: a worker was lost", some(list(job.builders)))
                    future = self._submit(job, worker)
        except BaseException as error:
            if not self._ended.is_set():
                self.reports.errors.append(error)
        self._over.add(worker)
        # With every job over, a coordinator that still waits for an agent would wait for ever.
        is_last = len(self._over) == len(self._assigned) or self.reports.abandoned is not None
        if self.reports.errors or (is_last and not self._ended.wait(_HANDOVER)):
            self._abort()

    def _is_lost(self, job: Job, future: Any, is_last: bool) -> bool:
        """Waits for a job, and takes in what it reports."""
        try:
            reports = self._workers.result(future)
        except WorkerDiedError as death:
            if not (death.final or is_last):
                return True
            self._give_up(job)
            return False
        self.reports.add(reports)
        if reports.cut_off is None or self._ended.wait(_PAUSE):
            return False
        if is_last:
            raise CoordinatorError(
                f"the worker of {some(list(job.builders))} cannot reach the coordinator at "
                f"{job.access.endpoint().target} ({reports.cut_off}): pass as `address` the name "
                "or HOST:PORT under which workers reach this machine"
            )
        return True

    def _give_up(self, job: Job) -> None:
        """Joins under a dead agent's name and fails, so that the run ends with a result."""
        names = list(job.builders)
        reason = f"workers kept dying while they ran {some(names)}"
        self.reports.abandoned = reason
        with suppress(Error):
            Session(job.access.endpoint(names[0]), names[0], 0).run(failing(reason), None)


def _require_builder(name: str, builder: Any) -> None:
    try:
        # A function that is written in C may have no signature.
        with suppress(ValueError):
            inspect.signature(builder).bind()
    except TypeError:
        raise TypeError(
            f"with an executor, agent {name!r} must be a function without arguments that builds "
            "it, such as functools.partial(build, data)"
        ) from None
