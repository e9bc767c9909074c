"""Tables with a date a row."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from almkit.errors import InputError, located, unknown
from almkit.tables.source import FileSpec


@dataclass(frozen=True)
class DatedTable:
    """Columns on ascending dates, in the file's own units."""

    name: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    percent: frozenset[str] = frozenset()

    def column(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise InputError(f"{self.name}: {unknown('column', name, self.frame)}")
        values = pd.to_numeric(self.frame[name], errors="coerce")
        text = self.frame[name][values.isna()].dropna()
        if len(text):
            raise InputError(f"{self.name}: column '{name}' has '{text.iloc[0]}' at {text.index[0]:%Y-%m-%d}")
        return values.astype(float)


def read_dated(spec: FileSpec) -> DatedTable:
    """Read a table whose first column holds ISO dates."""
    assert spec.file is not None
    content = spec.file.content
    with located(spec.file.name):
        try:
            if not isinstance(content, Path):
                frame = content.to_timestamp() if isinstance(content.index, pd.PeriodIndex) else content
            elif content.suffix.lower() == ".csv":
                frame = pd.read_csv(content, index_col=0, float_precision="round_trip")
            else:
                frame = pd.read_excel(content, spec.sheet or 0, index_col=0, engine="calamine")
            frame = frame.set_axis(pd.to_datetime(frame.index, format="ISO8601")).sort_index()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read: {error}") from error
        if frame.index.has_duplicates:
            raise InputError(f"the date {frame.index[frame.index.duplicated()][0]:%Y-%m-%d} appears twice")
    return DatedTable(spec.file.name, frame)
