"""One error type a cause. Each carries the command's exit status."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["AlmkitError", "InputError", "NoSolutionError", "SolverError"]


class AlmkitError(Exception):
    """The base of every error that almkit raises on purpose."""

    exit_status = 1


class InputError(AlmkitError):
    """The study or its data are wrong."""

    exit_status = 2


class EstimationError(InputError):
    """A sample cannot support an estimator. In a backtest, other windows may."""


class ShortHistoryError(InputError):
    """There is too little history for what the study asks."""


class ShortSampleError(ShortHistoryError, EstimationError):
    """There is too little of it for an estimator."""


class NoSolutionError(AlmkitError):
    """The problem is well stated but has no solution."""

    exit_status = 3


class SolverError(AlmkitError):
    """A solver failed, or its answer broke the constraints."""


_place: ContextVar[str] = ContextVar("place", default="")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a study key or a file name in front of any almkit error raised inside."""
    token = _place.set(f"{current_place()}: {where}".removeprefix(": "))
    try:
        yield
    except AlmkitError as error:
        raise type(error)(f"{where}: {error}") from error
    finally:
        _place.reset(token)


def current_place() -> str:
    """Where the `located` blocks around the caller say that it is."""
    return _place.get()


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    choices = {str(choice).casefold(): str(choice) for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), choices, n=1)
    if nearest:
        return f"unknown {what} '{name}'. Did you mean '{choices[nearest[0]]}'?"
    hint = f"Choose from: {listing(choices.values(), 20)}." if choices else "None is defined."
    return f"unknown {what} '{name}'. {hint}"


def require_known(what: str, names: Iterable[object], known: Iterable[object], key: str = "") -> None:
    """Refuse the first name that does not exist, under a study key if one is given."""
    choices = dict.fromkeys(known)
    for name in names:
        if name not in choices:
            message = unknown(what, name, choices)
            raise InputError(f"{key}: {message}" if key else message)


def inert(text: object) -> str:
    """Text with its control codes, and what is no character at all, spelt out."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]",
        lambda code: ascii(code[0])[1:-1],
        str(text),
    )
