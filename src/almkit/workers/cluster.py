"""Dask `distributed` as the place where parallel work is done."""

import logging
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from almkit.errors import AlmkitError, InputError
from almkit.workers import tasks
from almkit.workers.parallel import Executor
from almkit.workers.pieces import build

_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 60
_ATTEMPTS = 3
_SILENT_SECONDS = 120


_LOCAL = {
    # A job is sent whole on purpose: scattered data would be lost with a worker.
    "distributed.admin.large-graph-warning-threshold": "10GB",
    # By default Dask hands freed memory back at once, and each block of paths must then fault it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**30,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


class _WorkerLostError(Exception):
    """Objects that were kept on it are gone."""


@contextmanager
def connected(workers: int | None, scheduler: str | None, client: Any) -> Iterator["Cluster"]:
    """Closes what it opened, and leaves a caller's client open."""
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(_quiet())
        if workers:
            scheduler = _start_local(workers, stack)
        if client is None:
            try:
                client = stack.enter_context(
                    Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {scheduler} ({error}). Check the address, and that it is running"
                ) from error
        cluster = Cluster(client)
        try:
            cluster.check_versions()
            yield cluster
        except AlmkitError:
            raise
        except Exception as error:
            # Dask reports a lost scheduler by errors of many types, so it is asked whether it is there.
            if isinstance(error, CancelledError) or not cluster.answers():
                raise InputError(
                    f"the Dask scheduler at {cluster.address} was lost, or dropped this run's work. "
                    "Once it is running, run again: the pieces finished in an output folder are kept"
                ) from error
            raise


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each connection that breaks. One error of ours says what happened."""
    with ExitStack() as stack:
        for name in ("distributed", "distributed.client", "tornado.application"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _start_local(workers: int, stack: ExitStack) -> str:
    """Start a cluster that closes with the stack, and return its address."""
    stack.enter_context(dask.config.set(_LOCAL))
    with _interrupts_held():
        local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=[tasks.__name__],
        )
        return stack.enter_context(local).scheduler_address


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C waits, since half a cluster cannot be closed. Processes started inside never hear it."""
    heard: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT):
            handler = signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):
            resource_tracker.ensure_running()  # starting it would lift the mask
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if heard:
        signal.raise_signal(signal.SIGINT)


class Cluster:
    """A Dask client, as the `Cluster` that `parallel` asks for."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.address = getattr(client.scheduler, "address", "the client's address")

    def answers(self) -> bool:
        """Whether the scheduler is still there."""
        with suppress(Exception):
            if self.client.status == "running":
                self.client.nthreads(callback_timeout=_CONNECT_SECONDS)
                return True
        return False

    def workers(self) -> dict[str, int]:
        """Each one's threads. Waits a while if there is none."""
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        while not (threads := self.client.nthreads(callback_timeout=_SILENT_SECONDS)):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the cluster has had no worker for {_NO_WORKER_SECONDS} seconds. Start some, and run again"
                )
            time.sleep(0.2)
        return dict(sorted(threads.items()))

    def check_versions(self) -> None:
        """Refuse a worker whose almkit is not exactly this one."""

        def installed() -> str:  # nested, so that it travels whole to a worker with no almkit
            try:
                from almkit.workers.pieces import build
            except ImportError:
                return "of another version, or none"
            return build()

        self.workers()
        for worker, theirs in self.client.run(installed, on_error="ignore").items():
            if theirs != build():
                raise tasks.refusal(theirs, build(), f"the worker {worker}")

    def _result(self, future: Any, worker: str | None = None) -> Any:
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if worker not in self.workers() and worker:
                    raise _WorkerLostError from None
            except KilledWorker as error:
                raise InputError(
                    "one piece of work has killed several workers. They may need more memory"
                ) from error

    def map(self, work: Callable[[Any, Any], Any], shared: Any, pieces: Sequence[Any]) -> Generator[Any]:
        """Only a few pieces for each thread are under way, so results do not pile up."""
        job = self.client.submit(bytes, tasks.packed((work, shared)), pure=False)
        waiting = deque(pieces)
        started: deque[Any] = deque()
        try:
            while waiting or started:
                room = 4 * sum(self.workers().values()) - len(started)
                for _ in range(min(room, len(waiting))):
                    piece = tasks.packed(waiting.popleft())
                    started.append(self.client.submit(tasks.perform, build(), job, piece, pure=False))
                if isinstance(result := self._result(started.popleft()), AlmkitError):
                    raise result
                yield result
        finally:
            with suppress(Exception):  # the cluster may be gone already
                if self.answers():
                    self.client.cancel([job, *started])

    def keep(
        self,
        make: Callable[[Any, Any], Any],
        shared: Any,
        pieces: Sequence[Any],
        use: Callable[[Executor], Any],
    ) -> Any:
        """Build each piece's object on a worker, and use them together. A lost worker starts it all again."""
        for _ in range(_ATTEMPTS):
            with suppress(_WorkerLostError), self._settled(tasks.packed((make, shared)), pieces) as executor:
                return use(executor)
        raise InputError(f"a worker was lost in each of {_ATTEMPTS} attempts. They may need more memory")

    @contextmanager
    def _settled(self, job: bytes, pieces: Sequence[Any]) -> Iterator[Executor]:
        token = uuid.uuid4().hex
        homes = list(self.workers())[: len(pieces)]

        def everywhere(task: Callable[..., Any], arguments: Callable[[int], tuple[Any, ...]]) -> list[Any]:
            futures = [
                self.client.submit(task, token, *arguments(k), workers=[home], pure=False)
                for k, home in enumerate(homes)
            ]
            answers = [self._result(future, home) for future, home in zip(futures, homes, strict=True)]
            if None in answers:
                raise _WorkerLostError
            by_piece: dict[int, Any] = {}
            for answer in answers:
                by_piece |= answer
            return [by_piece[number] for number in sorted(by_piece)]

        def share(home: int) -> tuple[Any, ...]:
            return build(), job, {k: tasks.packed(pieces[k]) for k in range(home, len(pieces), len(homes))}

        try:
            for error in everywhere(tasks.settle, share):
                raise error
            yield lambda method, *arguments: everywhere(
                tasks.call, lambda home: (method, tasks.packed(arguments))
            )
        finally:
            with suppress(Exception):
                if self.answers():
                    self.client.run(tasks.release, token, on_error="ignore")
