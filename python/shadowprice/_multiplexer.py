"""The streams of many agents on one connection and one thread.

A blocking gRPC stream takes two threads, and one of them wakes ten times a second. With hundreds
of streams, switching among those takes all of the interpreter's time.
"""

import asyncio
import gc
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

import grpc

from . import _wire
from ._endpoint import Endpoint
from ._stream import GOODBYE, Ended, Received, ended, join_method


class Multiplexer:
    """An event loop with a channel to `endpoint`. Its methods are for other threads."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._jobs: deque[Callable[[], object]] = deque()
        self._is_due = False
        self._calls: set[asyncio.Task[None]] = set()
        ready: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(endpoint, ready)), name="streams", daemon=True
        )
        self._thread.start()
        ready.result()

    def open(self, endpoint: Endpoint, inbox: "SimpleQueue[Any]") -> "_Stream":
        """Only the token of `endpoint` counts."""
        stream = _Stream(self._soon, inbox)
        self._soon(partial(self._begin, stream, endpoint))
        return stream

    def close(self) -> None:
        self._soon(self._closing.set)
        self._thread.join()
        # gRPC's poller lives as long as any call does, and calls are in reference cycles. A process
        # that forks before they are collected cannot use gRPC in the child.
        gc.collect()

    def _soon(self, job: Callable[[], object]) -> None:
        """Waking the loop is a system call, so one does for all the jobs that are waiting."""
        self._jobs.append(job)
        if not self._is_due:
            self._is_due = True
            # An agent that was deep in a solve may come back after the loop has closed.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._drain)

    def _drain(self) -> None:
        self._is_due = False
        while self._jobs:
            self._jobs.popleft()()

    def _begin(self, stream: "_Stream", endpoint: Endpoint) -> None:
        if not self._closing.is_set():
            stream.task = asyncio.create_task(stream.run(self._join(metadata=endpoint.metadata())))
            self._calls.add(stream.task)
            stream.task.add_done_callback(self._calls.discard)

    async def _serve(self, endpoint: Endpoint, ready: "Future[None]") -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        self._loop.set_exception_handler(_report)
        try:
            channel = endpoint.async_channel()
        except Exception as error:
            ready.set_exception(error)
            return
        async with channel:
            self._join = join_method(channel)
            ready.set_result(None)
            await self._closing.wait()
            for task in self._calls:
                task.cancel()
            await asyncio.gather(*self._calls, return_exceptions=True)
            del self._join


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """gRPC wakes every loop of the process for each event, and all but one find nothing to read."""
    if not isinstance(context.get("exception"), BlockingIOError):
        loop.default_exception_handler(context)


class _Stream:
    """A `Stream`. `run` and `task` belong to the event loop."""

    def __init__(self, soon: Callable[[Callable[[], object]], None], inbox: "SimpleQueue[Any]"):
        self._soon, self._inbox = soon, inbox
        self._outbox: asyncio.Queue[Any] = asyncio.Queue()
        self._over = threading.Event()
        self.task: asyncio.Task[None] | None = None

    def send(self, **message: Any) -> None:
        self._soon(partial(self._outbox.put_nowait, _wire.AgentMessage(**message)))

    def finish(self) -> None:
        self._soon(partial(self._outbox.put_nowait, None))
        self._over.wait(GOODBYE)

    def close(self) -> None:
        self._soon(lambda: self.task and self.task.cancel())

    async def run(self, call: Any) -> None:
        writer = asyncio.create_task(self._write(call))
        end = Ended(self, "the stream was cancelled", redial=True)
        try:
            while (message := await call.read()) is not grpc.aio.EOF:
                self._inbox.put(Received(self, message))
            end = ended(self, await call.code(), await call.details())
        except grpc.aio.AioRpcError as error:
            end = ended(self, error.code(), error.details())
        finally:
            call.cancel()
            writer.cancel()
            self.task = None
            self._inbox.put(end)
            self._over.set()

    async def _write(self, call: Any) -> None:
        # The reader learns why a call has ended.
        with suppress(grpc.RpcError, asyncio.InvalidStateError):
            while (message := await self._outbox.get()) is not None:
                await call.write(message)
            await call.done_writing()
