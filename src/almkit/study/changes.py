"""A study as nested tables, and changes to them."""

import datetime as dt
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from almkit.errors import InputError, unknown
from almkit.liabilities.benefits import Indexation
from almkit.schema import Spec, is_built_in
from almkit.tables.source import Source


def as_tables(value: Any) -> Any:
    """Nested tables as a study file would hold them. A user's own strategy stays an object."""
    if isinstance(value, Spec) and is_built_in(value):
        value = value.given()
    if isinstance(value, list):
        return [as_tables(item) for item in value]
    return {key: as_tables(item) for key, item in value.items()} if isinstance(value, dict) else value


def remove(values: Any, key: str) -> None:
    if isinstance(values, dict) and key in values:
        del values[key]
        return
    head, _, rest = key.partition(".")
    if not isinstance(values, dict) or head not in values:
        raise InputError(f"remove: {unknown('key', head, values if isinstance(values, dict) else ())}")
    remove(values[head], rest)


def merged(values: Any, changes: Any) -> Any:
    """Tables merge key by key. A mix, or a table with another method or model, replaces the old one."""
    if isinstance(values, Spec) and isinstance(changes, Mapping):
        tag = type(values).model_fields.get("method")
        if "method" not in changes or (tag and tag.annotation is str):  # an option that only shares the word
            return type(values).parse(_by_keys(values.given(), changes))
    if not (isinstance(values, dict) and isinstance(changes, Mapping)):
        return changes
    if any(changes.get(tag, values.get(tag)) != values.get(tag) for tag in ("method", "model")):
        return changes
    return _by_keys(values, changes)


def _by_keys(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    whole = ("weights", "shares", "reference")
    return values | {
        key: change if key in whole else merged(values.get(key), change) for key, change in changes.items()
    }


def by_key(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Each value as text, under its dotted key."""
    found: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, Spec) and not is_built_in(value):  # its defaults are in no manual
            value = {"class": type(value).__name__} | {name: own for name, own in value if own is not None}
        elif isinstance(value, Spec):
            value = value.given() or ("inflation" if isinstance(value, Indexation) else "the defaults")
        if isinstance(value, list) and value and isinstance(value[0], Mapping | Spec):
            value = dict(enumerate(value, 1))
        if isinstance(value, Mapping) and value:
            found |= by_key(value, f"{prefix}{_text(key)}.")
        else:
            found[prefix + _text(key)] = textwrap.shorten(_text(value), 200, placeholder=" …")
    return found


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool | float):
        return f"{value:.10g}" if isinstance(value, float) else str(value).lower()
    if isinstance(value, Source):
        return value.name
    return (
        str(value) if isinstance(value, str | int | dt.date | Mapping | Path | None) else type(value).__name__
    )
