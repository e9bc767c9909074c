"""The time file: the period of each row and column."""

from bisect import bisect_right
from dataclasses import dataclass

from almkit.solvers.smps.core import OBJECTIVE, Core, Place
from almkit.solvers.smps.lines import Line, Section

SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")
MOST_PERIODS = 200


@dataclass(frozen=True)
class Periods:
    """The periods' numbers by name, and the period of each of the core's rows and columns."""

    names: dict[str, int]
    rows: list[int]
    columns: list[int]

    def of(self, place: Place, line: Line) -> int:
        """The period whose nodes hold a number."""
        column = self.columns[place.column] if place.column >= 0 else 0
        if place.row == OBJECTIVE:
            # The objective's constant may be random, and every scenario passes through the last period.
            return column if place.column >= 0 else len(self.names) - 1
        if column > (row := self.rows[place.row]):
            names = list(self.names)
            raise line.error(
                f"a row of the period '{names[row]}' uses a column of the later period '{names[column]}'. "
                "Check the time file"
            )
        return row


def read_periods(sections: list[Section], core: Core) -> Periods:
    """Either every row and column is listed, or each period names its first."""
    by_section: dict[str, list[Line]] = {name: [] for name in SECTIONS}
    for section in sections:
        by_section[section.name] += section.lines
    if stray := by_section["TIME"] + by_section["NAME"]:
        raise stray[0].error("expected PERIODS, at the start of the line")
    lines = by_section["PERIODS"]
    start = sections[0].header
    if not lines:
        raise start.error("a time file needs PERIODS, with a line for each")
    explicit = bool(by_section["ROWS"] or by_section["COLUMNS"])
    names: dict[str, int] = {}
    for line in lines:
        line.expect(
            [1] if explicit else [3], "a period's name" if explicit else "a column, a row and a period"
        )
        if line.words[-1] in names:
            raise line.error(f"there is already a period '{line.words[-1]}'")
        if len(names) == MOST_PERIODS:
            raise line.error(f"there are more periods than the limit of {MOST_PERIODS}")
        names[line.words[-1]] = len(names)
    if explicit:
        rows = _listed("row", by_section["ROWS"], core.rows, names, start)
        columns = _listed("column", by_section["COLUMNS"], core.columns, names, start)
        if empty := [line for period, line in enumerate(lines) if period not in columns]:
            raise empty[0].error("this period has no column")
        return Periods(names, rows, columns)
    return Periods(names, _implied("row", lines, core.rows), _implied("column", lines, core.columns))


def _implied(what: str, lines: list[Line], known: dict[str, int]) -> list[int]:
    """Each period runs from the name it gives to the next period's."""
    firsts = [line.find(what, line.words[what == "row"], known) for line in lines]
    for line, before, first in zip(lines[1:], firsts, firsts[1:], strict=False):
        if first < before + (what == "column") or first == OBJECTIVE:
            raise line.error(f"this period's first {what} does not follow the last period's in the core file")
    starts = firsts[1:]
    return [bisect_right(starts, index) for index in known.values() if index != OBJECTIVE]


def _listed(
    what: str, lines: list[Line], known: dict[str, int], names: dict[str, int], start: Line
) -> list[int]:
    periods: dict[int, int] = {}
    for line in lines:
        line.expect([2], f"a {what} and its period")
        period = line.find("period", line.words[1], names)
        if periods.setdefault(line.find(what, line.words[0], known), period) != period:
            raise line.error(f"the {what} '{line.words[0]}' is already in another period")
    if missing := [name for name, index in known.items() if index not in periods and index != OBJECTIVE]:
        raise start.error(f"the {what} '{missing[0]}' is given no period")
    return [periods[index] for index in known.values() if index != OBJECTIVE]
