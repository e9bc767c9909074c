"""Rate tables from the Society of Actuaries' site: its XTbML, and its exports as text or a workbook."""

import re
from collections import Counter
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import pandas as pd

from almkit.errors import InputError
from almkit.tables import sizes
from almkit.tables.cells import folded, tidy
from almkit.tables.grid import Grid, texts

_CORNER = "row\\column"


@dataclass(frozen=True)
class RateTable:
    """One of a file's tables."""

    description: str
    rates: pd.DataFrame
    """A row an age. There is one column, or one for each calendar year or each year since selection."""
    scaled: bool = False

    @property
    def is_select(self) -> bool:
        """Whether its columns are years since selection, and not calendar years."""
        return self.rates.shape[1] > 1 and not re.fullmatch(r"\d{4}", str(self.rates.columns[0]))


@dataclass(frozen=True)
class RateFile:
    """The tables published under one name."""

    name: str
    content: str
    """What the file says that it holds, such as "Projection Scale"."""
    tables: list[RateTable]

    @property
    def names(self) -> list[str]:
        """Each table's, all different."""
        if len(self.tables) == 1:
            return [self.name or self.tables[0].description or "rates"]
        short = [re.sub(r"\W*Minimum Age.*", "", table.description) for table in self.tables]
        counts = Counter(map(folded, short))
        return [
            name if name and counts[folded(name)] == 1 else f"{name} (table {number})".strip()
            for number, name in enumerate(short, 1)
        ]

    @property
    def contents(self) -> str:
        """For a message: each table's number and name."""
        return "; ".join(f"{number}, '{name}'" for number, name in enumerate(self.names, 1))

    def frame(self, block: int | None = None) -> tuple[pd.DataFrame, list[str]]:
        """A column of ages, then the table of that number or else all side by side; and any warnings."""
        named = dict(zip(self.names, self.tables, strict=True))
        warnings = []
        if block is not None:
            if block > len(named):
                raise InputError(f"there is no block {block}. Its tables are: {self.contents}")
            named = {self.names[block - 1]: self.tables[block - 1]}
        elif not all(table.is_select for table in self.tables):
            for name in [name for name, table in named.items() if table.is_select]:
                warnings.append(f"the select rates, '{name}', were left out.")
                del named[name]
        if any(table.scaled for table in named.values()):
            raise InputError("its rates have a scaling factor. Save them as plain decimals")
        wide = [table.rates for table in named.values() if table.rates.shape[1] > 1]
        if wide and len(named) > 1:
            raise InputError(f"it holds several tables. Set `block` to the number of one: {self.contents}")
        columns = {name: table.rates.iloc[:, 0] for name, table in named.items()}
        frame = wide[0] if wide else pd.DataFrame(columns)
        return frame.reset_index(names="age"), warnings


def is_xtbml(data: bytes) -> bool:
    """Whether a file opens as XTbML, in UTF-8 or UTF-16."""
    return b"<XTbML" in data[:2000].replace(b"\0", b"")


def read_xtbml(data: bytes, block: int | None = None) -> tuple[pd.DataFrame, list[str]]:
    """A column of ages, then one of rates for each table or each year; and any warnings."""
    return of_xtbml(data).frame(block)


def of_xtbml(data: bytes) -> RateFile:
    """The tables of an XTbML file."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    sizes.require("bytes of XML", len(data), sizes.STUDY_BYTES)
    try:
        root = fromstring(data)
        tables = [_table(element) for element in root.findall("{*}Table")]
        if not tables:
            raise ValueError("it has no table")
    except (ParseError, DefusedXmlException, ValueError, LookupError, OverflowError) as error:
        raise InputError(f"it is not XTbML that can be read ({error})") from error
    name = tidy(root.findtext("{*}ContentClassification/{*}TableName") or "")
    content = tidy(root.findtext("{*}ContentClassification/{*}ContentType") or "")
    return RateFile(name, content, tables)


def _table(element: Element) -> RateTable:
    axes = element.findall("{*}Values/{*}Axis")
    if not axes:
        raise ValueError("a table has no values")
    if len(axes) == 1 and axes[0].find("{*}Axis") is None:
        rates = pd.DataFrame({1: _rates(axes[0])})
    else:
        rates = pd.DataFrame({int(axis.attrib["t"]): _rates(axis) for axis in axes})
        years_outside = rates.columns.min() > 1000
        rates = rates if years_outside else rates.T
    if rates.empty:
        raise ValueError("a table has no values")
    description = tidy(element.findtext("{*}MetaData/{*}TableDescription") or "")
    return RateTable(description, rates, bool(float(element.findtext("{*}MetaData/{*}ScalingFactor") or 0)))


def _rates(axis: Element) -> dict[int, float]:
    return {
        int(cell.attrib["t"]): float((cell.text or "").strip() or "nan") for cell in axis.iterfind(".//{*}Y")
    }


def of_export(grid: Grid) -> RateFile | None:
    """An export has lines of facts above each table, whose corner cell is Row\\Column. None for other files."""
    corners = (k for k, column in enumerate(grid.columns[:5]) if _CORNER in map(folded, texts(column[:200])))
    left = next(corners, None)
    if left is None:
        return None
    rows = [row[left:] for row in grid.rows(0, grid.height)]
    facts: dict[str, str] = {}
    tables = []
    for index, (label, *cells) in enumerate(rows):
        if folded(label) == _CORNER:
            scaled = bool(re.search("[1-9]", facts.pop("scaling factor", "")))
            tables.append(RateTable(facts.pop("table description", ""), _exported_rates(rows, index), scaled))
        elif label.endswith(":") and cells:
            facts[folded(label).rstrip(": ")] = tidy(cells[0])
    return RateFile(facts.get("table name", ""), facts.get("content type", ""), tables)


def _exported_rates(rows: list[list[str]], header: int) -> pd.DataFrame:
    names = {place: tidy(cell) for place, cell in enumerate(rows[header]) if place and cell}
    rates = {}
    for number, row in enumerate(rows[header + 1 :], header + 2):
        if not any(row):
            continue
        if not (age := re.fullmatch(r"(\d{1,3})([.,]0*)?", tidy(row[0]))):
            if re.match(r"table|row\\", folded(row[0])) or not any(row[1:]):
                break
            raise InputError(f"row {number}: '{tidy(row[0])[:40]}' is not a whole age")
        if int(age[1]) in rates:
            raise InputError(f"row {number}: the age {age[1]} is there twice")
        if any(cell for place, cell in enumerate(row) if place and place not in names):
            raise InputError(f"row {number} has more cells than the header")
        rates[int(age[1])] = [row[place] for place in names]
    if not names or not rates:
        raise InputError(f"the table at row {header + 1} has no rates")
    return pd.DataFrame.from_dict(rates, orient="index", columns=list(names.values()))
