"""An agent's whole session with a coordinator, across any number of streams."""

import logging
import random
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from ._adapted import Adapted
from ._agent import Agent, Outcome, Respond, as_agent
from ._clock import Clock, read_clock
from ._deadline import Unanswered
from ._endpoint import Endpoint
from ._errors import AgentError, CoordinatorError, OfferRefusedError, PlanError
from ._ledger import Ledger, agent_code
from ._offer import encoded
from ._stream import BlockingStream, Dial, Ended, Received, Stream

_log = logging.getLogger("shadowprice")

# Seconds between dials: doubling from the first to the longest.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
# A longer reason would make an oversized message, and the coordinator would never see it.
_FAILURE_LENGTH = 2000

OnWindow: TypeAlias = Callable[[Mapping[str, Clock]], Agent | Respond | None]


@dataclass(frozen=True)
class _Changed:
    agent: Agent | None


class _Closed:
    pass


class _Rejoin:
    """The agent of a new window needs another Hello."""


class Session:
    """The loop behind `Connection`. Other threads reach it only through its inbox."""

    def __init__(
        self, endpoint: Endpoint, name: str, patience: float, dial: Dial = BlockingStream
    ) -> None:
        self._endpoint, self._name, self._patience, self._dial = endpoint, name, patience, dial
        self._inbox: SimpleQueue[Received | Ended | _Changed | _Closed] = SimpleQueue()

    def change(self, agent: Agent | None) -> None:
        self._inbox.put(_Changed(agent))

    def close(self) -> None:
        self._inbox.put(_Closed())

    def run(
        self,
        agent: Agent,
        on_outcome: Callable[[Outcome], object] | None,
        on_window: OnWindow | None = None,
    ) -> Outcome:
        self._on_window = on_window
        self._window: object = None
        self._agent, self._model, self._on_outcome = agent, agent.model, on_outcome
        self._ledger: Ledger | None = None
        self._latest: Outcome | None = None
        self._lost_since: float | None = None
        self._pause = _FIRST_PAUSE
        while True:
            with closing(self._dial(self._endpoint, self._inbox)) as stream:
                try:
                    event = self._converse(stream)
                except AgentError as error:
                    # An exception's text can hold lone surrogates, which protobuf refuses.
                    reason = str(error)[:_FAILURE_LENGTH].encode(errors="replace").decode()
                    stream.send(failure={"message": reason})
                    stream.finish()
                    raise
            request = self._back_off(event) if isinstance(event, Ended) else event
            if isinstance(request, _Changed):
                self._adopt(request.agent or self._agent)
            elif isinstance(request, _Closed):
                if self._latest is None:
                    raise CoordinatorError("the connection was closed before any outcome")
                return self._latest

    def _adopt(self, agent: Agent) -> None:
        speaks_for_itself = agent.model not in ("", self._agent.model)
        self._model = agent.model if speaks_for_itself else uuid.uuid4().hex
        self._agent, self._ledger = agent, None

    def _hello(self) -> dict[str, Any]:
        return {
            "name": self._name,
            "resources": list(self._agent.resources),
            "indivisible": bool(self._agent.indivisible),
            "model": self._model,
            "confirms": True,
            "least_usage": self._agent.least_usage is not None,
            "names_choices": bool(self._agent.names_choices or self._agent.keeps_choices),
            "keeps_choices": bool(self._agent.keeps_choices),
            "limits_usage": bool(self._agent.limits_usage),
            "integer_costs": bool(self._agent.integer_costs),
            # An agent that is not told of a new window would go on answering for the old one.
            "follows_windows": self._on_window is not None,
        }

    def _converse(self, stream: Stream) -> Ended | _Changed | _Closed | _Rejoin:
        stream.send(hello=(hello := self._hello()))
        self._joined = False
        while True:
            event = self._inbox.get()
            if isinstance(event, Received | Ended) and event.stream is not stream:
                continue
            if not isinstance(event, Received):
                return event
            kind = event.message.WhichOneof("kind")
            if kind == "welcome":
                self._follow(event.message.welcome)
                if self._hello() != hello:
                    return _Rejoin()
                self._welcome(event.message.welcome)
            elif kind == "prices":
                self._answer(stream, event.message.prices)
            elif kind == "outcome":
                self._settle(stream, event.message.outcome)
                if not event.message.outcome.more:
                    stream.finish()
                    return _Closed()

    def _follow(self, welcome: Any) -> None:
        """Tells the agent's owner of each window once."""
        window = (welcome.run, welcome.advances, [c.SerializeToString() for c in welcome.clocks])
        if self._on_window is None or window == self._window:
            return
        self._window, self._ledger = window, None
        with agent_code():
            given = self._on_window({clock.group: read_clock(clock) for clock in welcome.clocks})
            agent = self._agent if given is None else as_agent(given)
        self._model = self._model if agent.model == self._agent.model else agent.model
        self._agent = agent

    def _welcome(self, welcome: Any) -> None:
        if not self._joined:
            _log.info("%s joined %s", self._name, self._endpoint.target)
        self._joined, self._lost_since = True, None
        if self._ledger is None or not self._ledger.continues(welcome):
            self._ledger = Ledger(self._agent, welcome)

    def _welcomed(self) -> Ledger:
        if self._ledger is None:
            raise CoordinatorError(f"{self._endpoint.target} did not begin with a Welcome")
        return self._ledger

    def _answer(self, stream: Stream, prices: Any) -> None:
        ledger = self._welcomed()
        if not ledger.holds(prices.round):
            self._pause = _FIRST_PAUSE
        if prices.HasField("keep"):
            ledger.keep([*prices.keep.rounds, prices.round])
        try:
            offers = ledger.answer(prices)
        except Unanswered:
            return
        stream.send(response={"round": prices.round, "offers": encoded(offers, len(ledger.names))})

    def _settle(self, stream: Stream, outcome: Any) -> None:
        try:
            self._latest = self._welcomed().settle(outcome)
        except PlanError as error:
            # A coordinator that stays up can solve again from offers whose plans are all here.
            # That is tried once: a model text of our own making means that none were lost.
            if not outcome.more or self._model != self._agent.model:
                raise
            _log.warning("%s asks for a new share: %s", self._name, error)
            self.change(None)
            return
        if isinstance(self._agent, Adapted):
            self._agent.original.load(self._latest.plan)
        if self._on_outcome is not None:
            self._on_outcome(self._latest)
        if outcome.more and outcome.solve:
            stream.send(response={"round": outcome.solve})

    def _back_off(self, ended: Ended) -> _Changed | _Closed | None:
        """Waits until it is time to dial again, unless a request comes first."""
        target, now = self._endpoint.target, time.monotonic()
        if not ended.redial:
            message = f"{self._name} cannot take part at {target}: {ended.reason}"
            if ended.refusal is None or self._ledger is None:
                raise CoordinatorError(message)
            refused = OfferRefusedError(message)
            refused.reason = ended.refusal
            raise refused
        if self._lost_since is None:
            self._lost_since = now
            _log.warning("%s is dialling %s again: %s", self._name, target, ended.reason)
        left = self._lost_since + self._patience - now
        if left <= 0:
            raise CoordinatorError(
                f"{self._name} could not reach {target} for {self._patience:g} s: {ended.reason}"
            )
        # Jitter keeps a crowd of agents from dialling a restarted coordinator all at once.
        until = now + min(left, self._pause * random.SystemRandom().uniform(0.5, 1.0))
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        try:
            while True:
                event = self._inbox.get(timeout=max(0.0, until - time.monotonic()))
                if isinstance(event, _Changed | _Closed):
                    return event
        except Empty:
            return None
