"""Process pools and Dask clusters, behind one interface."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Protocol
from urllib.parse import urlsplit

from .._crew import Reports
from .._errors import CoordinatorError
from .access import LOOPBACK
from .worker import Job

# Seconds between two looks at which workers a cluster has.
_LOOK = 1.0


class WorkerDiedError(Exception):
    """A job was lost with its worker. It is `final` if the executor has tried it again already."""

    def __init__(self, final: bool) -> None:
        self.final = final


class Workers(Protocol):
    """`threads` has how many agents each worker can solve at once. They reach us at `host`."""

    threads: Sequence[int]
    host: str

    def submit(self, job: Job, worker: int) -> Any:
        """Returns a future."""

    def result(self, future: Any) -> Reports:
        """Waits. Raises `WorkerDiedError`, or whatever the job raised."""

    def close(self) -> None: ...


def workers_of(executor: Any, time_limit: float | None) -> Workers:
    # Whoever passed a Dask client has imported Dask.
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return _Cluster(executor, time_limit)
    if isinstance(executor, Executor) and hasattr(executor, "_max_workers"):
        return _Pool(executor)
    raise TypeError(
        "executor must be a concurrent.futures.ProcessPoolExecutor or a dask.distributed.Client, "
        f"not a {type(executor).__name__}"
    )


class _Pool:
    """One death breaks a whole `ProcessPoolExecutor`, so a pool of our own then stands in."""

    host = LOOPBACK

    def __init__(self, executor: Any) -> None:
        self.threads: Sequence[int] = [1] * executor._max_workers
        self._given = self._pool = executor
        self._lock = threading.Lock()

    def submit(self, job: Job, worker: int) -> Any:
        task = partial(_run_pickled, _pickled(job))
        with self._lock:
            try:
                return self._pool.submit(task)
            except BrokenExecutor:
                if not isinstance(self._given, ProcessPoolExecutor):
                    raise
                self.close()
                self._pool = _like(self._given)
                return self._pool.submit(task)

    def result(self, future: Any) -> Reports:
        try:
            reports: Reports = future.result()
        except BrokenExecutor:
            raise WorkerDiedError(final=False) from None
        return reports

    def close(self) -> None:
        if self._pool is not self._given:
            # An agent may still be deep in a solve.
            for process in list((self._pool._processes or {}).values()):
                process.kill()
            self._pool.shutdown(cancel_futures=True)


def _pickled(job: Job) -> bytes:
    try:
        return pickle.dumps(job)
    except (AttributeError, TypeError, pickle.PicklingError) as error:
        reason = error
    with suppress(AttributeError, ImportError, TypeError, pickle.PicklingError):
        import cloudpickle

        return bytes(cloudpickle.dumps(job))
    raise TypeError(
        f"the agents' builders cannot be sent to another process ({reason}): use functools.partial "
        "on a function of a module, or install cloudpickle for lambdas and nested functions"
    )


def _run_pickled(job: bytes) -> Reports:
    """If the pool itself failed to unpickle a job, its worker would die without saying why."""
    reports: Reports = pickle.loads(job)()
    return reports


def _like(pool: Any) -> ProcessPoolExecutor:
    begin = partial(_begin, pool._initializer, pool._initargs)
    return ProcessPoolExecutor(pool._max_workers, pool._mp_context, begin)


def _begin(initializer: Any, arguments: Sequence[Any]) -> None:
    """A pool's worker would otherwise outlive a parent that is killed."""

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


class _Cluster:
    """Dask itself runs a job again when its worker dies, if it has another worker at that moment.

    Otherwise it keeps the job for the worker that was asked for, even with `allow_other_workers`,
    and never gives it to one that joins later. Such a job counts as lost.
    """

    def __init__(self, client: Any, time_limit: float | None) -> None:
        from distributed import TimeoutError

        if client.asynchronous:
            raise TypeError("the Dask client must not be asynchronous")
        self._client = client
        if not client.nthreads():
            # An adaptive cluster starts no worker until there is a task.
            try:
                client.submit(int, pure=False).result(time_limit)
            except TimeoutError:
                raise CoordinatorError("the cluster had no worker within time_limit") from None
        found = sorted(client.nthreads().items()) or [(None, 1)]
        self._addresses = [address for address, _ in found]
        # By a job's key, the worker that it asked for.
        self._wanted: dict[str, str] = {}
        self._alive, self._looked = set(self._addresses), time.monotonic()
        self._lock = threading.Lock()
        self.threads: Sequence[int] = [threads for _, threads in found]
        # This machine's end of its connection to the scheduler.
        own = urlsplit(client.scheduler_comm.comm.local_address)
        self.host: str = LOOPBACK if own.scheme == "inproc" else own.hostname or LOOPBACK

    def submit(self, job: Job, worker: int) -> Any:
        address, key, place = self._addresses[worker], f"shadowprice-{uuid.uuid4().hex}", {}
        if address is not None and address in self._alive:
            self._wanted[key] = address
            place = {"workers": [address], "allow_other_workers": True}
        return self._client.submit(partial(_run_seceded, job), key=key, **place)

    def result(self, future: Any) -> Reports:
        from distributed import KilledWorker

        while not _ends(future):
            # The second wait is for the news of a job that has just finished.
            if self._is_stranded(future.key) and not _ends(future):
                future.cancel()
                raise WorkerDiedError(final=False)
        try:
            reports: Reports = future.result()
        except KilledWorker:
            raise WorkerDiedError(final=True) from None
        return reports

    def close(self) -> None:
        """Does nothing: the caller owns the cluster."""

    def _is_stranded(self, key: str) -> bool:
        """Whether the worker that a job asked for is gone, and no other has the job."""
        if key not in self._wanted:
            return False
        # One look serves all jobs, of which there may be thousands.
        with self._lock:
            if time.monotonic() - self._looked >= _LOOK:
                self._alive, self._looked = set(self._client.nthreads()), time.monotonic()
        if self._wanted[key] in self._alive:
            return False
        return not any(key in keys for keys in self._client.processing().values())


def _ends(future: Any) -> bool:
    """Waits for a Dask future until the next look is due."""
    from distributed import TimeoutError

    try:
        future.exception(_LOOK)
    except TimeoutError:
        return False
    return True


def _run_seceded(job: Job) -> Reports:
    """Leaves Dask's thread pool, so that a dead worker's job is not queued behind this one."""
    from distributed import secede

    secede()
    return job()
