"""Agents that run in threads of this process."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NoReturn, TypeVar

from ._adapted import Adapted
from ._agent import Agent, Answer, Outcome, Respond
from ._deadline import DEADLINE, Deadline, Unanswered, seconds_left
from ._endpoint import Endpoint
from ._errors import AgentError, Error, MismatchError, OfferRefusedError, PlanError
from ._many_threads import expect_threads
from ._multiplexer import Multiplexer
from ._order import Axes, reordered
from ._problem import Resource
from ._session import Session
from ._stream import BlockingStream

_log = logging.getLogger("shadowprice")
_T = TypeVar("_T")

# Seconds to redial. Loopback only breaks when the machine is too busy to answer a ping.
_PATIENCE = 30.0
# Seconds to wait for agents whose answers no longer matter. A thread cannot be stopped from
# outside, so one that is deep in a solver is left to finish by itself.
_DISMISSAL = 2.0
# Seconds for a solver to notice the time limit that it was given.
_STOPPING = 0.5
_NAMES_SHOWN = 5
# An agent's session, and its solver under a time limit.
_THREADS_EACH = 2
# From this many agents on, they share an event loop. That shares state with any other user of
# asynchronous gRPC in the process, which is not worth it for a few.
_MANY = 32


@dataclass
class Reports:
    """What the agents have to say, which fills in as they end.

    Attributes:
        outcomes: Of the agents that got theirs.
        failures: Why an agent cannot carry out its share, which voids the coordinator's result.
        overdue: The agents that were solving at the time limit.
        errors: What must be raised, as no result accounts for it.
        ended: The agents whose part is over, one way or another.
        cut_off: Why a worker's agents lost the coordinator before that.
        abandoned: Why agents whose workers died were given up.
    """

    outcomes: dict[str, Outcome] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    overdue: set[str] = field(default_factory=set)
    errors: list[BaseException] = field(default_factory=list)
    ended: set[str] = field(default_factory=set)
    cut_off: str | None = None
    abandoned: str | None = None

    def add(self, other: "Reports") -> None:
        self.outcomes.update(other.outcomes)
        self.failures.update(other.failures)
        self.overdue.update(other.overdue)
        self.errors.extend(other.errors)
        self.ended.update(other.ended)


class Crew:
    """Gives each agent a thread, of which `threads` may solve at once.

    By default that is all functions, which may wait for each other, and an adapter for each core:
    more would only fight over the interpreter.
    """

    def __init__(
        self, agents: Mapping[str, Agent], threads: int | None, time_limit: float | None
    ) -> None:
        self.reports = Reports()
        self._agents, self._time_limit = agents, time_limit
        self._turns = threading.Semaphore(threads or len(agents))
        self._adapters_turns = self._turns if threads else threading.Semaphore(os.cpu_count() or 1)
        self._deadline = Deadline()
        self._dismissed = False
        self._sessions: list[Session] = []
        self._threads: list[threading.Thread] = []
        self._workers: list[_Worker] = []
        self._multiplexer: Multiplexer | None = None

    def admit(self, resources: Mapping[str, Resource]) -> None:
        """Raises `ValueError` if an adapter's usage does not suit the resources."""
        for name, agent in self._agents.items():
            try:
                if isinstance(agent, Adapted):
                    agent.original.admit(resources)
            except ValueError as error:
                raise ValueError(f"agent {name!r}: {error}") from None

    def compare_labels(self, capacities: Mapping[str, Axes]) -> None:
        """Warns once for each group whose labels an agent has in another order than its capacity.

        Where the capacity has no labels, the first agent that has some sets the order.
        """
        first = {group: ("its capacity", axes) for group, axes in capacities.items() if axes}
        warned = set()
        for name, agent in self._agents.items():
            for group, axes in agent.original.axes().items() if isinstance(agent, Adapted) else ():
                owner, expected = first.setdefault(group, (f"agent {name!r}", axes))
                if group not in warned and (pair := reordered(axes, expected)):
                    warned.add(group)
                    _log.warning(
                        f"the usage of {group!r} by agent {name!r} has the label {pair[0]!r} where "
                        f"{owner} has {pair[1]!r}. Members are matched by position: give both the "
                        "same order of labels and of dimensions"
                    )

    def flags(self, folder: Path) -> list[str]:
        """For the coordinator of the problem in `folder`."""
        return ["--listen=127.0.0.1:0"]

    def listen(self, port: int, abort: Callable[[], None]) -> None:
        self.start(lambda _: Endpoint(f"127.0.0.1:{port}"), abort)

    def start(self, endpoint: Callable[[str], Endpoint], abort: Callable[[], None]) -> None:
        """`abort` ends the coordinator, which would wait for ever for an agent it refused."""
        self._endpoint, self._abort = endpoint, abort
        if len(self._agents) >= _MANY:
            self._multiplexer = Multiplexer(endpoint(next(iter(self._agents))))
        expect_threads(_THREADS_EACH * len(self._agents))
        for name, agent in self._agents.items():
            arguments = (name, self._supervised(name, agent), self._session(name))
            thread = threading.Thread(
                target=self._work, args=arguments, name=f"agent {name}", daemon=True
            )
            self._threads.append(thread)
            thread.start()

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()

    def dismiss(self) -> None:
        self._call_off()
        join(self._threads, _DISMISSAL)
        join([worker.close() for worker in self._workers], _STOPPING)
        if self._multiplexer is not None:
            self._multiplexer.close()

    def _call_off(self) -> None:
        self._dismissed, self._deadline.at = True, -math.inf
        for session in self._sessions:
            session.close()

    def _session(self, name: str) -> Session:
        dial = BlockingStream if self._multiplexer is None else self._multiplexer.open
        self._sessions.append(session := Session(self._endpoint(name), name, _PATIENCE, dial))
        return session

    def _supervised(self, name: str, agent: Agent) -> Agent:
        """The agent, solving in its turn, and given up on at the time limit."""
        solving = threading.Event()
        worker = None if self._time_limit is None else _Worker(f"solver of {name}")

        def in_turn(function: Respond, *asked: object) -> Answer:
            DEADLINE.set(self._deadline)
            with self._adapters_turns if isinstance(agent, Adapted) else self._turns:
                seconds_left()
                solving.set()
                try:
                    return function(*asked)
                finally:
                    # What a solver says after it was cut short is no answer, and no failure.
                    seconds_left()
                    solving.clear()

        def supervise(function: Respond) -> Respond:
            def respond(*asked: object) -> Answer:
                if worker is None or self._time_limit is None:
                    return in_turn(function, *asked)
                # The coordinator's clock began before its first prices, so it runs out first.
                self._deadline.at = min(self._deadline.at, time.monotonic() + self._time_limit)
                try:
                    return worker.call(lambda: in_turn(function, *asked), self._deadline.at)
                except Unanswered:
                    self.reports.overdue.update([name] if solving.is_set() else [])
                    raise

            return respond

        least_usage = agent.least_usage and supervise(agent.least_usage)
        supervised = replace(agent, respond=supervise(agent.respond), least_usage=least_usage)
        if worker is None:
            return supervised
        self._workers.append(worker)
        start = agent.start or (lambda _: None)
        return replace(supervised, start=lambda names: worker.call(lambda: start(names), math.inf))

    def _work(self, name: str, agent: Agent, session: Session) -> None:
        try:
            try:
                self.reports.outcomes[name] = session.run(agent, None)
            except OfferRefusedError as error:
                # Only a failure ends the run with a result, and that takes a new stream.
                reason = f"its offer was refused: {error.reason}"
                self._session(name).run(failing(reason, agent), None)
            except PlanError as error:
                # The coordinator holds a share until its agent takes it or fails.
                with suppress(Error):
                    self._session(name).run(failing(str(error), agent), None)
                raise
        except (AgentError, PlanError) as error:
            # The result will say what failed; only this process can show where.
            _log.error("agent %s failed: %s", name, error, exc_info=error.__cause__)
            # After a `PlanError`, the agent is one of those without an outcome.
            if isinstance(error, MismatchError):
                self.reports.failures[name] = str(error)
        except BaseException as error:
            if self._dismissed:
                return
            self.reports.errors.append(error)
            # Otherwise each of the others would warn that it has lost the coordinator.
            self._call_off()
            self._abort()
        self.reports.ended.add(name)


def failing(reason: str, like: Agent | None = None) -> Agent:
    """An agent that joins, under the Hello of `like`, only to fail."""

    def fail(*_: object) -> NoReturn:
        raise AgentError(reason)

    return replace(like or Agent(fail), start=fail)


def join(threads: Sequence[threading.Thread], seconds: float) -> None:
    """Waits until all have ended, or none has for `seconds`."""
    while alive := [thread for thread in threads if thread.is_alive()]:
        until = time.monotonic() + seconds
        for thread in alive:
            thread.join(max(0.0, until - time.monotonic()))
        if all(thread.is_alive() for thread in alive):
            return


class _Worker:
    """One thread for all of an agent's code, so that its session can stop waiting for it."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], _T], until: float) -> _T:
        future: Future[_T] = Future()
        self._jobs.put((future, function))
        left = min(max(0.0, until - time.monotonic()), threading.TIMEOUT_MAX)
        if not wait([future], left).done:
            raise Unanswered
        return future.result()

    def close(self) -> threading.Thread:
        self._jobs.put(None)
        return self._thread

    def _serve(self) -> None:
        for future, function in iter(self._jobs.get, None):
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)


def some(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
