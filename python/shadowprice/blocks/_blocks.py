"""The agent whose parts are a model's blocks.

One agent for all blocks sends one message a round, and can solve equal blocks once.
"""

import os
import threading
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import partial

from .._agent import Indices, Offer, Restriction, Vector
from .._errors import AgentError
from .._programs.priced import Priced
from .._restrictions import FREE, key_of, may_use_only

# The mean seconds of a solve above which threads are used. A quicker one is mostly Python, which
# holds the interpreter lock.
_WORTH_A_THREAD = 2e-3
# Answers that are remembered for each model, before all are dropped.
_REMEMBERED = 256


@dataclass(frozen=True, eq=False)
class Model:
    """What equal blocks share. `index` has the resources behind the prices of `pricer`."""

    name: str
    pricer: Priced
    index: Indices
    answers: dict[Hashable, Offer | None] = field(default_factory=dict)

    def answer(self, prices: Vector, least: bool, restriction: Restriction | None) -> Offer | None:
        ask = self.pricer.least_usage if least else self.pricer.respond
        try:
            offer = ask(prices, restriction)
        except AgentError as error:
            raise AgentError(f"{self.name}: {error}") from error
        return offer and replace(offer, index=self.index)


class Blocks:
    """`models` has an entry for each block."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models, self._slow = models, True

    def respond(
        self, prices: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> list[Offer | None]:
        return self._offers(prices, False, restrictions)

    def least_usage(
        self, direction: Vector, restrictions: Mapping[int, Restriction] = FREE
    ) -> list[Offer | None]:
        return self._offers(direction, True, restrictions)

    def _offers(
        self, prices: Vector, least: bool, restrictions: Mapping[int, Restriction]
    ) -> list[Offer | None]:
        offers: list[Offer | None] = [None] * len(self._models)
        askers: dict[tuple[Model, Hashable], list[int]] = {}
        jobs = []
        for part, model in enumerate(self._models):
            given = restrictions.get(part)
            if given is not None and not (given.wanted and may_use_only(given, model.index)):
                continue
            own, index = prices[model.index], model.index
            narrow = given and Restriction(given.choice, given.lower[index], given.upper[index])
            key = (own.tobytes(), least, narrow and key_of(narrow))
            if key in model.answers:
                offers[part] = model.answers[key]
            elif (model, key) in askers:
                askers[model, key].append(part)
            else:
                askers[model, key] = [part]
                jobs.append(partial(model.answer, own, least, narrow))

        for ((model, question), parts), offer in zip(askers.items(), self._run(jobs), strict=True):
            for part in parts:
                offers[part] = offer
            if len(model.answers) >= _REMEMBERED:
                model.answers.clear()
            # An offer that is not the best may improve when it is asked for again.
            if offer is None or offer.bound is None:
                model.answers[question] = offer
        return offers

    def _run(self, jobs: Sequence[Callable[[], Offer | None]]) -> list[Offer | None]:
        """Shares slow solves among the cores. The first failure in the jobs' order is raised."""
        results: list[Offer | None] = [None] * len(jobs)
        failures: dict[int, BaseException] = {}
        seconds = [0.0] * len(jobs)
        pending, taking = iter(range(len(jobs))), threading.Lock()

        def work() -> None:
            while not failures:
                with taking:
                    if (at := next(pending, None)) is None:
                        return
                start = time.thread_time()
                try:
                    results[at] = jobs[at]()
                except BaseException as error:
                    failures[at] = error
                seconds[at] = time.thread_time() - start

        # Unlike a pool's threads, daemons that are deep in a solver do not delay the exit.
        count = min(os.cpu_count() or 1, len(jobs)) - 1 if self._slow else 0
        helpers = [
            threading.Thread(target=copy_context().run, args=(work,), daemon=True)
            for _ in range(count)
        ]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
        if failures:
            raise failures[min(failures)]
        self._slow = sum(seconds) > _WORTH_A_THREAD * len(jobs) if jobs else self._slow
        return results
