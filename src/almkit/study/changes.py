"""A study's keys, or changes to them, as text."""

import datetime as dt
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from almkit.liabilities.benefits import Indexation
from almkit.schema import Spec, is_built_in
from almkit.tables.source import Source


def by_key(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Each value as text, under its dotted key."""
    texts: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, Spec) and not is_built_in(value):  # its defaults are in no manual
            value = {"class": type(value).__name__} | {
                name: option for name, option in value if option is not None
            }
        elif isinstance(value, Spec):
            value = value.given() or ("inflation" if isinstance(value, Indexation) else "the defaults")
        if isinstance(value, list) and value and isinstance(value[0], Mapping | Spec):
            value = dict(enumerate(value, 1))
        if isinstance(value, Mapping) and value:
            texts |= by_key(value, f"{prefix}{_text(key)}.")
        else:
            texts[prefix + _text(key)] = textwrap.shorten(_text(value), 200, placeholder=" …")
    return texts


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Source):
        return value.name
    return (
        str(value) if isinstance(value, str | int | dt.date | Mapping | Path | None) else type(value).__name__
    )
