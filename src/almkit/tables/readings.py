"""What each file was taken to be, gathered while a study is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """One use of one table."""

    file: str
    """Its name."""
    taken_as: str
    """What it was understood to hold."""


_readings: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


@contextmanager
def gathering_readings() -> Iterator[list[Reading]]:
    """The list that every table read inside adds to."""
    readings: list[Reading] = []
    token = _readings.set(readings)
    try:
        yield readings
    finally:
        _readings.reset(token)


def record_reading(file: str, taken_as: str) -> None:
    """Note a reading once, if any are being gathered."""
    readings = _readings.get()
    if readings is not None and Reading(file, taken_as) not in readings:
        readings.append(Reading(file, taken_as))
