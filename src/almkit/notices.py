"""Warnings as records. They are raised where they arise, and gathered by whoever runs the work."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

from almkit.errors import current_place

__all__: list[str] = []

Weight = Literal["decision", "reading"]


@dataclass(frozen=True)
class Notice:
    """A warning."""

    text: str
    """As the reader sees it."""
    place: str
    """The study key or file that it is about; empty for the whole study."""
    weight: Weight
    """`decision` if it could change one, and `reading` for a note on how a file was read."""


_gathered: ContextVar[dict[str, Notice] | None] = ContextVar("notices", default=None)


@contextmanager
def gathering() -> Iterator[dict[str, Notice]]:
    """The notices raised inside, by their text and in order. They go no further, unless passed to `repeat`."""
    notices: dict[str, Notice] = {}
    token = _gathered.set(notices)
    try:
        yield notices
    finally:
        _gathered.reset(token)


def caution(*texts: str, place: str | None = None) -> None:
    """Warn of what could change a decision. The place is by default that of the `located` block."""
    repeat(*(Notice(text, current_place() if place is None else place, "decision") for text in texts))


def note(*texts: str, place: str | None = None) -> None:
    """Say what was left out, repaired or assumed in reading a file."""
    repeat(*(Notice(text, current_place() if place is None else place, "reading") for text in texts))


def repeat(*notices: Notice) -> None:
    """Raise notices that were gathered elsewhere. A text that is raised twice is kept once."""
    gathered = _gathered.get()
    if gathered is not None:
        for notice in notices:
            gathered.setdefault(notice.text, notice)
