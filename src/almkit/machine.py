"""How much of this machine the work may use."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from almkit.errors import InputError

__all__: list[str] = []

MOST_PATHS = 100_000_000
MOST_YEARS = 1000
MOST_SCENARIOS = 10**15

_BYTES_A_WORKER = 2e8

_ALONE = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Inside, `cores` is 1: for work that is already one of many parallel tasks."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def _every_core() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """The cores this process may use; ALMKIT_THREADS lowers the number."""
    every = _every_core()
    asked = "1" if _ALONE.get() else os.environ.get("ALMKIT_THREADS", "")
    return min(every, max(int(asked), 1)) if asked.isdigit() else every


def require_workers(count: int) -> None:
    """Refuse more local processes than the machine can carry."""
    most = max(8, 4 * _every_core())
    if count > most:
        raise InputError(
            f"{count:,} workers are too many: the limit on this machine is {most}, "
            f"and more than its {_every_core()} cores gain nothing"
        )
    require_memory(f"{count} workers", count * _BYTES_A_WORKER)


def try_writing(folder: Path) -> None:
    """Make a folder, and raise OSError if no file can be made in it."""
    folder.mkdir(parents=True, exist_ok=True)
    trial = folder / uuid.uuid4().hex
    trial.touch()
    trial.unlink()


def require_memory(what: str, needed: float) -> None:
    """Refuse work that would not fit, before any of it is done."""
    if needed < 2e8:
        return
    import psutil

    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container may be allowed less than its host has
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if needed > free:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free"
        )
