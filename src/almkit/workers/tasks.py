"""What travels to a worker, and what runs there."""

import io
import pickle
import signal
from functools import cache, lru_cache
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from almkit.errors import AlmkitError, InputError
from almkit.machine import one_thread
from almkit.workers.pieces import build

_CACHED = type(cache(len))
_KEPT: dict[str, dict[int, Any]] = {}


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and "<" in value.__wrapped__.__qualname__:
            return cache, (value.__wrapped__,)
        if not isinstance(value, type) and hasattr(type(value), "for_travel"):
            return value.for_travel()
        return super().reducer_override(value)


def packed(value: Any) -> bytes:
    """With the contents of any files that it names."""
    _Packer(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


_unpacked = lru_cache(1)(pickle.loads)


def dask_setup(worker: Any) -> None:
    """Dask calls this as a local worker starts. Ctrl-C is left to the run, which closes its workers itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def refusal(theirs: str, ours: str, worker: str = "a worker") -> InputError:
    """The error for a worker that has another build of almkit."""
    return InputError(
        f"{worker} has almkit {theirs}, and this run has {ours}. Install the same on every worker"
    )


def perform(expected: str, job: bytes, piece: bytes) -> Any:
    """Errors in the study come back as values, or the worker would log them as its own failure."""
    if build() != expected:
        return refusal(build(), expected)
    work, shared = _unpacked(job)
    try:
        # A worker's threads each take a task, so a task starts none of its own.
        with one_thread(), threadpool_limits(1, "blas"):
            return work(shared, pickle.loads(piece))
    except AlmkitError as error:
        return error


def settle(token: str, expected: str, job: bytes, pieces: dict[int, bytes]) -> dict[int, Any]:
    """Build the pieces' objects and keep them under a token. Returns the errors, by piece."""
    _KEPT[token] = {number: perform(expected, job, piece) for number, piece in pieces.items()}
    return {number: kept for number, kept in _KEPT[token].items() if isinstance(kept, AlmkitError)}


def call(token: str, method: str, arguments: bytes) -> dict[int, Any] | None:
    """None if this worker has restarted, and so lost its objects."""
    if token not in _KEPT:
        return None
    with one_thread():
        given = pickle.loads(arguments)
        return {number: getattr(kept, method)(*given) for number, kept in _KEPT[token].items()}


def release(token: str) -> None:
    """Forget the objects kept under a token."""
    _KEPT.pop(token, None)
