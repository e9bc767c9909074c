"""The base of every result: one class is both the Python object and its part of `results.json`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError, WithJsonSchema
from typing_extensions import override

__all__: list[str] = []

_READING = object()
_CELLS = {"type": "object", "additionalProperties": {"type": ["number", "string", "boolean", "null"]}}


class Record(BaseModel):
    """Figures under fixed names, each with a docstring for the reference.

    A field that is not given is left out of `results.json`, and so is a None whose default is None.
    A record that was `read` is written as it was, with its nulls and any keys that the class does not know.
    """

    model_config = ConfigDict(
        frozen=True, extra="allow", validate_by_name=True, use_attribute_docstrings=True, defer_build=True
    )

    _was_read: bool = False

    @override
    def model_post_init(self, context: Any) -> None:
        self._was_read = context is _READING

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        """From JSON's own types."""
        return cls.model_validate(dict(stored), context=_READING)

    def entries(self) -> dict[str, Any]:
        """The keys that are written, each with its value as it is held."""
        entries = {}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            is_blank = value is None and field.default is None and not self._was_read
            if name in self.model_fields_set and not is_blank:
                entries[field.alias or name] = value
        return entries | (self.model_extra or {})

    @classmethod
    def salvaged(cls, entries: Mapping[str, Any]) -> Self:
        """From an open mapping, where a user may have put anything under any name: what does not fit is left out.

        Every field of the class must have a default.
        """
        try:
            return cls.read(entries)
        except ValidationError as error:
            misfits = {fault["loc"][0] for fault in error.errors()}
            return cls.read({key: value for key, value in entries.items() if key not in misfits})


def plain(value: Any) -> Any:
    """In JSON's own types. A DataFrame becomes a table of columns, and a figure that is not finite, None."""
    if isinstance(value, Record):
        value = value.entries()
    elif is_dataclass(value) and type(value).__module__.startswith("almkit."):
        value = asdict(value)  # type: ignore[arg-type]
    if isinstance(value, Mapping | pd.DataFrame | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def _frame(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, Mapping) and all(isinstance(column, Mapping) for column in value.values()):
        return pd.DataFrame(dict(value))
    raise ValueError("should be a table of columns")


def _series(value: Any) -> pd.Series:
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, Mapping):
        return pd.Series(dict(value))
    raise ValueError("should be a figure for each label")


Figure = Annotated[
    float,
    BeforeValidator(lambda value: math.nan if value is None else value),
    WithJsonSchema({"type": ["number", "null"], "format": "number"}),
]
"""A number, which is NaN here and null in the file where it has no meaning."""
Frame = Annotated[
    pd.DataFrame,
    PlainValidator(_frame),
    WithJsonSchema({"type": "object", "additionalProperties": _CELLS, "format": "frame"}),
]
"""Stored by column and then by row. It is read back with every label as text."""
Series = Annotated[pd.Series, PlainValidator(_series), WithJsonSchema(_CELLS | {"format": "series"})]
"""Stored by label. It is read back with every label as text."""
