"""How much of this machine the work may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from almkit.errors import InputError

__all__: list[str] = []


_ALONE = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def cores() -> int:
    """The cores this process may use; ALMKIT_THREADS lowers the number."""
    every = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = "1" if _ALONE.get() else os.environ.get("ALMKIT_THREADS", "")
    return min(every, max(int(asked), 1)) if asked.isdigit() else every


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
