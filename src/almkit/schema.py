"""The base of every part of a study: one class is both the Python object and its schema."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from almkit.errors import InputError, unknown

__all__: list[str] = []


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Friendly(ModelMetaclass):
    """Gives Python callers the study file's messages. Nested validation does not pass through here."""

    def __call__(cls, *unnamed: Any, **values: Any) -> Any:
        if unnamed:
            raise InputError(f"{cls.__name__} takes its options by name, as {cls.__name__}(key=value)")
        try:
            return super().__call__(**values)
        except ValidationError as error:
            raise InputError(_explain(error, values)) from None


class Spec(BaseModel, metaclass=_Friendly):
    """A frozen table of options that refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            strangers = [key for key in values if key not in keys and key not in cls.model_fields]
            if strangers:
                raise ValueError(" Also, ".join(unknown("key", key, keys) for key in strangers))
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], **context: Any) -> Self:
        """Build from a nested mapping, as read from a study file."""
        try:
            return cls.model_validate(values, context=context)
        except ValidationError as error:
            raise InputError(_explain(error, values)) from None

    def given(self) -> dict[str, Any]:
        """The options that were set, under their study keys. A method or model's name always is."""
        return {
            field.alias or name: getattr(self, name)
            for name, field in type(self).model_fields.items()
            if name in self.model_fields_set or name in ("method", "model")
        }


def is_built_in(part: object) -> bool:
    """Whether its class is almkit's, and not a user's own."""
    return type(part).__module__.startswith("almkit.")


def _explain(error: ValidationError, values: Any) -> str:
    """One line a fault, each led by its study key."""
    by_key: dict[str, list[ErrorDetails]] = {}
    for fault in error.errors():
        by_key.setdefault(_study_key(fault, values), []).append(fault)
    lines = []
    for key, faults in by_key.items():
        # Of the forms a key may take, speak of the one the user was attempting.
        meant = [fault for fault in faults if not fault["type"].endswith(("_type", "_parsing"))]
        if not meant and any(other.startswith((f"{key}.", f"{key}[")) for other in by_key):
            continue
        messages = dict.fromkeys(_message(fault) for fault in meant or faults)
        lines.append((f"{key}: " if key else "") + "; or ".join(messages))
    return "\n".join(lines)


def _study_key(fault: ErrorDetails, values: Any) -> str:
    """The fault's place, without the names of union members that pydantic adds."""
    key = ""
    path = fault["loc"]
    for depth, step in enumerate(path):
        if isinstance(values, Mapping) and step in values:
            key = f"{key}.{step}"
            values = values[step]
        elif isinstance(values, list | tuple) and isinstance(step, int) and step < len(values):
            key = f"{key}[{step + 1}]"
            values = values[step]
        elif fault["type"] == "missing" and depth == len(path) - 1 and isinstance(step, str):
            key = f"{key}.{step}"
    return key.removeprefix(".")


def _message(fault: ErrorDetails) -> str:
    context = fault.get("ctx", {})
    tag = str(context.get("discriminator", "")).strip("'")
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "a value is missing"
        case "union_tag_not_found":
            return f"the key '{tag}' is missing"
        case "union_tag_invalid":
            return unknown(tag, context["tag"], context["expected_tags"].replace("'", "").split(", "))
        case "model_type" | "dict_type" | "model_attributes_type":
            return "should be a table, such as { key = value }"
    text = fault["msg"].removeprefix("Input ")
    return f"{text}, not {fault['input']!r:.60}"


def _yearly_decimal(rate: float) -> float:
    if abs(rate) >= 0.5:
        raise ValueError(f"rates are decimals: write {rate / 100:g} for {rate:g}%")
    return rate


def small_decimal(most: float) -> AfterValidator:
    """For a figure that is often a fraction of a percent, so that 0.5 may be meant as 0.5%."""

    def check(size: float) -> float:
        if abs(size) > most:
            raise ValueError(f"this is a decimal of at most {most:g}: write {size / 100:g} for {size:g}%")
        return size

    return AfterValidator(check)


def _plausible_funding_ratio(ratio: float) -> float:
    if ratio > 10:
        raise ValueError(f"a funding ratio is a decimal: write {ratio / 100:g} for {ratio:g}%")
    return ratio


def _labelled(values: Any) -> Any:
    return values.to_dict() if isinstance(values, pd.Series) else values


def _sums_to_one(shares: dict[str, float]) -> dict[str, float]:
    total = math.fsum(shares.values())
    # Published mixes are rounded to a hundredth of a percent.
    if abs(total - 1) > 5e-4:
        raise ValueError(f"must be decimals that sum to 1, but they sum to {total:g}")
    return {name: share / total for name, share in shares.items()}


def _not_negative(shares: dict[str, float]) -> dict[str, float]:
    if min(shares.values()) < 0:
        raise ValueError("a share cannot be negative")
    return shares


def _not_a_number(value: Any) -> Any:
    # pydantic would read a number as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.count("-") != 2):
        raise ValueError(f"write a whole date such as 2006-03-31, not {value!r}")
    return value


def in_date_order(entries: Any) -> Any:
    """Validator for a list of dated entries."""
    dates = [entry.date for entry in entries]
    if dates != sorted(set(dates)):
        raise ValueError("list the entries in order of date, each date once")
    return entries


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(gt=0)]
Rate = Annotated[Number, AfterValidator(_yearly_decimal)]
Margin = Annotated[Number, small_decimal(0.1)]
FundingRatio = Annotated[Positive, AfterValidator(_plausible_funding_ratio)]
Date = Annotated[dt.date, BeforeValidator(_not_a_number)]
ByName = Annotated[dict[str, Number], BeforeValidator(_labelled)]
Mix = Annotated[ByName, AfterValidator(_sums_to_one)]
Shares = Annotated[Mix, AfterValidator(_not_negative)]


def _by_years(values: Any) -> Any:
    """TOML reads the key 0.5 as a table 0 that holds 5."""
    if not isinstance(values, Mapping | pd.Series):
        return values
    flat: dict[float, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= {float(f"{key}.{decimals}"): item for decimals, item in value.items()}
        else:
            flat[float(key)] = value
    return dict(sorted(flat.items()))


_T = TypeVar("_T")
ByYears = Annotated[dict[NonNegative, _T], BeforeValidator(_by_years)]
