"""The parts of a report. The page and the workbook are both drawn from these, so they cannot differ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from almkit.errors import inert
from almkit.record import Record

# A style's format for the page, and its format in a spreadsheet.
STYLES = {
    "percent": (",.1%", "0.0%"),
    "fine_percent": (",.2%", "0.00%"),
    "ratio": (",.3f", "0.000"),
    "fine_ratio": (",.4f", "0.0000"),
    "number": (",.2f", "#,##0.00"),
    "money": (",.0f", "#,##0"),
    "count": (",.0f", "#,##0"),
    "figure": (",.5g", "#,##0.000"),
    "general": (".6g", "General"),
}


def shown(value: Any, style: str = "general") -> str:
    """A figure as the reader sees it."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "–"
    if style in ("figure", "general") and (1e4 <= abs(value) < 1e15 or value == 0):
        style = "count"
    elif style == "figure" and abs(value) < 1:
        style = "fine_ratio"
    return format(value, "z" + STYLES[style][0]).replace("-", "−")


def plain(text: object) -> str:
    """Text that cannot reorder or break what is around it."""
    return inert(str(text).replace("\r\n", "\n").replace("\t", " "))


def words(frame: pd.DataFrame) -> pd.DataFrame:
    """With keys such as `middle_half` turned into headings."""
    return frame.rename(columns=lambda key: str(key).replace("_", " ").capitalize())


def as_rows(records: Mapping[str, Record]) -> pd.DataFrame:
    """A row a record, and a column a key."""
    return pd.DataFrame({name: record.entries() for name, record in records.items()}).T


class Cell(NamedTuple):
    """One figure of a table, with all that decides how it looks."""

    value: Any
    style: str
    best: bool
    error: float | None

    @property
    def figure(self) -> str:
        """As the reader sees it."""
        return shown(self.value, self.style)

    @property
    def margin(self) -> str:
        """The sampling error after a ±, if there is one."""
        return "" if self.error is None or pd.isna(self.error) else f"±\u00a0{shown(self.error, self.style)}"


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    kind: ClassVar = "text"
    text: str


@dataclass(frozen=True)
class Cards:
    """Headline figures, each a label, a value and a style."""

    kind: ClassVar = "cards"
    title: str
    items: list[tuple[str, Any, str]]

    @property
    def table(self) -> "Table":
        """The same for the workbook and the terminal."""
        frame = pd.DataFrame({"Value": {label: value for label, value, _ in self.items}})
        return Table(self.title, frame, {label: style for label, _, style in self.items}, by_row=True)


@dataclass(frozen=True)
class Table:
    """Figures under a title: a table on the page, and a sheet in the workbook."""

    kind: ClassVar = "table"
    title: str
    frame: pd.DataFrame
    styles: str | Mapping[Any, str] = "general"
    """One style, or one for each column or, `by_row`, each row."""
    note: str = ""
    by_row: bool = False
    best: pd.DataFrame | None = None
    """True where a cell is to stand out."""
    folded: bool = False
    errors: pd.DataFrame | None = None
    """Sampling errors, cell for cell."""

    @property
    def table(self) -> "Table":
        """Itself, since every block but text has a table."""
        return self

    def rows(self) -> Iterator[tuple[Any, list[Cell]]]:
        """Each row's label and cells."""
        for row, (label, *values) in enumerate(self.frame.itertuples(name=None)):
            cells = []
            for column, (heading, value) in enumerate(zip(self.frame.columns, values, strict=True)):
                key = label if self.by_row else heading
                style = self.styles if isinstance(self.styles, str) else self.styles.get(key, "general")
                best = self.best is not None and bool(self.best.iat[row, column])
                cells.append(
                    Cell(value, style, best, None if self.errors is None else self.errors.iat[row, column])
                )
            yield label, cells


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, and the table of what it shows."""

    kind: ClassVar = "chart"
    table: Table
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    views: dict[str, list[int]] = field(default_factory=dict)
    """Sets of traces among which the reader chooses."""


Block = Text | Cards | Table | Chart


@dataclass(frozen=True)
class Chapter:
    """A part of the report. One without blocks is left out."""

    title: str
    blocks: list[Block]
