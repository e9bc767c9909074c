"""The one rule by which a partial change meets what it changes.

Sensitivities, bases, sections, designs and each sex's mortality all state only what differs.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from almkit.errors import InputError, unknown
from almkit.schema import Mix, Spec, is_built_in

__all__: list[str] = []

_READING = ("sheet", "encoding", "delimiter", "decimal", "header_row", "block", "missing")
_FORMS: dict[str, dict[str, tuple[str, ...]]] = {
    "MarketRate": {"series": ("less", "maturity"), "curve": ("less", "maturity", "includes")},
    "LifeTable": {"file": (*_READING, "column", "kind", "where", "younger", "closing"), "law": ()},
    "Asset": {
        "series": (
            "duration",
            "index_linked",
            "inflation_duration",
            "rate",
            "spread_duration",
            "spread",
            "excess_over",
        ),
        "bond": (),
        "cash": (),
    },
    "Screen": {"top": (), "top_share": ()},
}
"""By class, the keys of which only one may be given, each with the keys that go with it."""
_WHOLE_IF_EMPTY = ("Indexation", "Spouse", "Mortality", "Law")
"""Classes whose empty table has a meaning of its own, as {} is full indexation."""


class _Stated(dict[str, Any]):
    """A table that remembers its class, so that an option is never confused with a user's name."""

    spec: type[Spec]


def _stated(spec: type[Spec], values: Mapping[str, Any]) -> _Stated:
    table = _Stated(values)
    table.spec = spec
    return table


def as_tables(value: Any) -> Any:
    """Nested tables as a study file would hold them. A user's own strategy stays an object."""
    if isinstance(value, Spec) and is_built_in(value):
        return _stated(type(value), as_tables(value.given()))
    if isinstance(value, list):
        return [as_tables(item) for item in value]
    return {key: as_tables(item) for key, item in value.items()} if isinstance(value, dict) else value


def part_of(spec: type[Spec], whole: Spec) -> dict[str, Any]:
    """As tables, those of an object's stated options that belong to a class."""
    options = {key: value for key, value in whole.given().items() if key in spec.model_fields}
    return _stated(spec, as_tables(options))


def remove(values: Any, key: str) -> None:
    """Delete a dotted key from nested tables."""
    if isinstance(values, dict) and key in values:
        del values[key]
        return
    head, _, rest = key.partition(".")
    if not isinstance(values, dict) or head not in values:
        raise InputError(f"remove: {unknown('key', head, values if isinstance(values, dict) else ())}")
    remove(values[head], rest)


def merged(values: Any, changes: Any) -> Any:
    """Tables from `as_tables` with changes made, key by key at every depth.

    Anything but a table replaces the old value, as does a whole mix, or a table with another method or
    model. A key that picks another form, as `law` for `file`, drops only the keys of the old form.
    """
    if not isinstance(changes, Mapping):
        return changes
    if isinstance(values, Spec):
        tag = type(values).model_fields.get("method")
        if "method" not in changes or (tag and tag.annotation is str):  # an option that only shares the word
            return type(values).parse(_by_keys(_stated(type(values), as_tables(values.given())), changes))
    if not isinstance(values, dict) or _is_replaced(values, changes):
        return changes
    if isinstance(values, _Stated):
        return _by_keys(values, changes)
    return values | {key: merged(values.get(key), change) for key, change in changes.items()}


def _is_replaced(values: dict[str, Any], changes: Mapping[str, Any]) -> bool:
    if not changes:
        return isinstance(values, _Stated) and values.spec.__name__ in _WHOLE_IF_EMPTY
    tags = (tag for tag in ("method", "model") if isinstance(changes.get(tag), str))
    return any(changes[tag] != values.get(tag) for tag in tags)


def _by_keys(values: _Stated, changes: Mapping[str, Any]) -> _Stated:
    dropped = set(_of_another_form(values, changes))
    table = _stated(values.spec, {key: value for key, value in values.items() if key not in dropped})
    for key, change in changes.items():
        old = table.get(key)
        types = list(_types_of(values.spec, key))
        if get_args(Mix)[-1] in types and _is_whole_mix(change):
            old = None
        elif isinstance(old, str) and isinstance(change, Mapping) and _takes_a_rate(types):
            # A bare name is short for { series = name }.
            old = None if "curve" in change else {"series": old}
        table[key] = merged(old, change)
    return table


def _of_another_form(values: _Stated, changes: Mapping[str, Any]) -> Iterator[str]:
    for parent in values.spec.__mro__:
        forms = _FORMS.get(parent.__name__, {})
        chosen = {key for key in forms if changes.get(key) is not None}
        for key, companions in forms.items():
            if chosen and key not in chosen and values.get(key) is not None:
                yield from (key, *companions)


def _types_of(spec: type[Spec], key: str) -> Iterator[Any]:
    """Every type and validator that an option's annotation is built from."""
    parts: list[Any] = []
    for name, field in spec.model_fields.items():
        if key in (name, field.alias):
            parts += [field.annotation, *field.metadata]
    while parts:
        part = parts.pop()
        parts += get_args(part)
        yield part


def _takes_a_rate(types: list[Any]) -> bool:
    return any(getattr(part, "__name__", None) == "MarketRate" for part in types)


def _is_whole_mix(change: Any) -> bool:
    if not isinstance(change, Mapping) or not all(isinstance(part, int | float) for part in change.values()):
        return False
    return abs(math.fsum(change.values()) - 1) <= 5e-4
