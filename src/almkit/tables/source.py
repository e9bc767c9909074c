"""Where a table comes from, and the options for reading it."""

import hashlib
import tempfile
import uuid
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic_core import core_schema

from almkit.schema import Count, Spec

# TOML and Python both take the \r of "data\returns.csv" for a control code.
_UNESCAPED = {ord(code): f"/{letter}" for code, letter in zip("\a\b\x1b\f\n\r\t\v", "abefnrtv", strict=True)}


@dataclass(frozen=True, eq=False)
class Source:
    """A file, named as the study names it, or a DataFrame handed over from Python."""

    name: str
    content: Path | pd.DataFrame

    @property
    def identity(self) -> object:
        """What is equal for two sources of the same file, or of the very same frame."""
        return self.content if isinstance(self.content, Path) else id(self.content)

    def sha256(self) -> str | None:
        """The digest of the content; None for a file that cannot be read."""
        if isinstance(self.content, Path):
            try:
                if not self.content.is_file():  # named, but never needed
                    return None
                with self.content.open("rb") as file:
                    return hashlib.file_digest(file, "sha256").hexdigest()
            except OSError:  # its reader will say why
                return None
        return hashlib.sha256(self.content.to_csv().encode()).hexdigest()

    def for_travel(self) -> tuple[Any, ...]:
        """How to rebuild it on a machine that does not have the file."""
        if isinstance(self.content, Path) and self.content.is_file():
            return _arrived, (self.name, self.content.name, self.content.read_bytes())
        return Source, (self.name, self.content)

    @classmethod
    def _validate(cls, value: Any, info: core_schema.ValidationInfo) -> "Source":
        if isinstance(value, Source):
            return value
        if isinstance(value, pd.DataFrame):
            return cls("DataFrame", value)
        if not isinstance(value, str | Path):
            raise ValueError("should be a file's name")
        # A study written on Windows must open anywhere.
        path = Path(str(value).replace("\\", "/"))
        folder = (info.context or {}).get("folder", Path.cwd())
        if _UNESCAPED.keys() & set(map(ord, str(path))) and not (folder / path).exists():
            path = Path(str(path).translate(_UNESCAPED))
        return cls(path.name if path.is_absolute() else path.as_posix(), folder / path)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            cls._validate, json_schema_input_schema=core_schema.str_schema()
        )


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="almkit-")


def _arrived(name: str, file: str, content: bytes) -> Source:
    path = Path(_scratch().name, hashlib.sha256(content).hexdigest()[:24], file)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        partial = path.with_name(uuid.uuid4().hex)  # another thread may be at it too
        partial.write_bytes(content)
        partial.replace(path)
    return Source(name, path)


class FileSpec(Spec):
    """The keys that every table in a study takes."""

    file: Source | None = None
    """A path relative to the study or, from Python, a DataFrame."""
    sheet: str | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """Of a text file, such as "cp1250"."""
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = None
    """Between cells. Like the next five, it is found from the file unless that is ambiguous."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """Of dates such as 01/02/2020."""
    header_row: Count | None = None
    """The row that names the columns, counted from 1."""
    date_column: str | None = None
    """The name of the column of dates."""
    key_column: str | None = None
    """In a long table, the column that says which series a row belongs to."""
    block: Count = 1
    """Which table to read, where several lie one below another."""
    missing: list[str] | None = None
    """Marks for a missing value besides the usual words. They replace the codes such as -99.99."""


class TableFile(FileSpec):
    """A table that must be in a file."""

    file: Source
    """A path relative to the study or, from Python, a DataFrame."""


def settle(key: str, *values: str) -> str:
    """The advice that ends a message about an ambiguity."""
    flag = "--" + key.replace("_", "-")
    if not values:
        return f"Set `{key}` beside the file in the study, or use {flag}"
    choices = " or ".join(f'"{value}"' for value in values)
    return f"Set {key} = {choices} beside the file in the study, or use {flag}"
