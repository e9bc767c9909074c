"""`spread` for pieces of work, and `keep` for objects that stay where they are built."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from almkit.errors import InputError
from almkit.machine import cores
from almkit.workers.pieces import Pieces

Shared = TypeVar("Shared")
Piece = TypeVar("Piece")
Result = TypeVar("Result")

Executor = Callable[..., list[Any]]
"""Calls a named method on every kept object, with the same arguments, and returns their answers in order."""


class Cluster(Protocol):
    """Workers elsewhere, which do what `spread` and `keep` otherwise do here."""

    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, pieces: Sequence[Any]
    ) -> Generator[Any, None, None]:
        """Each piece's result, in order."""

    def keep(
        self,
        build: Callable[[Any, Any], Any],
        shared: Any,
        pieces: Sequence[Any],
        use: Callable[[Executor], Any],
    ) -> Any:
        """Build an object for each piece, and use them together."""


@dataclass
class _Workplace:
    cluster: Cluster | None = None
    pieces: Pieces | None = None
    jobs: int = 0


_PLACE: ContextVar[_Workplace | None] = ContextVar("workplace", default=None)


@contextmanager
def working(cluster: Cluster | None = None, pieces: Pieces | None = None) -> Iterator[None]:
    """Where the work inside is done, and where its finished pieces are kept."""
    token = _PLACE.set(_Workplace(cluster, pieces))
    try:
        yield
    finally:
        _PLACE.reset(token)


def on_cluster() -> bool:
    """Whether work that is spread from here goes to other processes."""
    place = _PLACE.get()
    return place is not None and place.cluster is not None


def spread(
    work: Callable[[Shared, Piece], Result], shared: Shared, pieces: Sequence[Piece]
) -> Iterator[Result]:
    """Each piece's result, in order, so that sums do not depend on who finished first."""
    place = _PLACE.get() or _Workplace()
    place.jobs += 1
    names = [f"{place.jobs}-{number}" for number in range(len(pieces))]
    store = place.pieces
    saved = {name for name in names if store and store.has(name)}
    left = [piece for name, piece in zip(names, pieces, strict=True) if name not in saved]
    fresh = (
        place.cluster.map(work, shared, left)
        if place.cluster
        else (_alone(work, shared, piece) for piece in left)
    )
    try:
        for name, piece in zip(names, pieces, strict=True):
            if store and name in saved:
                try:
                    result = store.load(name)
                except InputError:  # deleted or damaged since the run began
                    result = _alone(work, shared, piece)
                yield result
                continue
            result = next(fresh)
            if store:
                store.save(name, result)
            yield result
    finally:
        fresh.close()


def _alone(work: Callable[[Shared, Piece], Result], shared: Shared, piece: Piece) -> Result:
    with working():  # work within a piece stays within it
        return work(shared, piece)


def keep_here(
    build: Callable[[Shared, Piece], Any],
    shared: Shared,
    pieces: Sequence[Piece],
    use: Callable[[Executor], Result],
) -> Result:
    """Build an object for each piece, and use them together, on this process's threads."""
    threads = min(cores(), len(pieces))
    with ThreadPoolExecutor(threads) as pool:
        apply: Any = pool.map if threads > 1 else map
        kept = list(apply(lambda piece: build(shared, piece), pieces))

        def executor(method: str, *arguments: Any) -> list[Any]:
            return list(apply(lambda each: getattr(each, method)(*arguments), kept))

        return use(executor)


def keep(
    build: Callable[[Shared, Piece], Any],
    shared: Shared,
    pieces: Sequence[Piece],
    use: Callable[[Executor], Result],
) -> Result:
    """The same on the cluster, if there is one. If a worker is lost, it all starts again."""
    place = _PLACE.get()
    if place and place.cluster:
        return place.cluster.keep(build, shared, pieces, use)
    return keep_here(build, shared, pieces, use)
