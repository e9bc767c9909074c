"""The tables of a study, each with its dotted key."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from almkit.schema import Spec, is_built_in


@dataclass(frozen=True)
class Place:
    """A table, and where it stands."""

    key: str
    table: Any
    parent: Any = None
    """The table that holds it."""

    def key_of(self, name: str) -> str:
        """The dotted key of one of its entries."""
        return f"{self.key}.{name}" if self.key else name


def places(value: Any, key: str = "", parent: Any = None) -> Iterator[Place]:
    """Every table that is stated. Nothing is known of what a user's own class reads, so it is passed over."""
    if isinstance(value, Spec) and is_built_in(value):
        place = Place(key, value, parent)
        yield place
        for name, item in value.given().items():
            yield from places(item, place.key_of(name), value)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from places(item, f"{key}.{name}", parent)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from places(item, f"{key}[{number}]", parent)


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every single value that is stated, under its dotted key. An empty table counts as one."""
    if isinstance(value, Spec) and is_built_in(value):
        value = value.given()
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from leaves(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list | tuple) and value:
        for number, item in enumerate(value, 1):
            yield from leaves(item, f"{key}[{number}]")
    else:
        yield key, value


def within(key: str, outer: str) -> bool:
    """Whether a dotted key is another, or lies under it."""
    return key == outer or key.startswith((f"{outer}.", f"{outer}["))
