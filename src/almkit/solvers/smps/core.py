"""The core file: one scenario's linear program, in MPS."""

from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Literal, NamedTuple

from almkit.errors import listing
from almkit.notices import caution, note
from almkit.solvers.smps.lines import Line, Section

SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
OBJECTIVE = -1
_QUOTES = "'`\""
_SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}


class Place(NamedTuple):
    """Of one number in the problem. A row or a column that does not apply is −1."""

    kind: Literal["entry", "right", "range", "least", "most"]
    row: int = OBJECTIVE
    column: int = -1


@dataclass
class Core:
    """What the core file states, with the line on which each number stands."""

    name: str = ""
    sense: int = 1
    """−1 to maximise."""
    rows: dict[str, int] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    values: dict[Place, float] = field(default_factory=dict)
    lines: dict[Place, Line] = field(default_factory=dict)
    sets: dict[str, str] = field(default_factory=dict)
    """The name of the one set in each of RHS, RANGES and BOUNDS."""
    whole_numbers: set[int] = field(default_factory=set)
    marked: dict[int, Line] = field(default_factory=dict)
    """The columns between integer markers, each with its first line."""
    repeats: list[Line] = field(default_factory=list)
    """The lines that give a value again."""

    def value(self, place: Place) -> float:
        """The number at a place, or the format's default: no upper bound, and 0 for all else."""
        return self.values.get(place, inf if place.kind == "most" else 0.0)

    def row_place(self, line: Line, kind: Literal["right", "range"], name: str) -> Place:
        """The place of a named row's right-hand side or range."""
        row = line.find("row", name, self.rows)
        if kind == "range" and (row == OBJECTIVE or self.kinds[row] == "N"):
            raise line.error(f"the row '{name}' is of type N, so it cannot have a range")
        return Place(kind, row)

    def state(self, line: Line, place: Place, word: str) -> None:
        """Record a number. A second, different one for the same place is refused."""
        value = number_at(line, place, word, self)
        if place not in self.values:
            self.values[place] = value
            self.lines[place] = line
        elif value == self.values[place]:
            self.repeats.append(line)
        else:
            raise line.error(
                f"this value was already given on line {self.lines[place].number}, "
                f"as {self.values[place]:.15g}. Keep one"
            )

    def use_set(self, line: Line, section: str, name: str) -> None:
        """Record the name of a section's set, and refuse a second."""
        if self.sets.setdefault(section, name) != name:
            raise line.error(f"'{name}' is a second set of {section}, after '{self.sets[section]}'. Keep one")


def number_at(line: Line, place: Place, word: str, core: Core) -> float:
    """A number, which may be infinite only where that lifts a limit."""
    if place.kind == "range":
        return line.value(word, infinite=True)
    row = core.kinds[place.row] if place.kind == "right" and place.row != OBJECTIVE else ""
    lifts = {"most": 1, "least": -1, "L": 1, "G": -1}.get(row or place.kind, 0)
    return line.value(word, infinite=lifts == (-1 if word.startswith("-") else 1))


def pairs(words: list[str]) -> list[tuple[str, str]]:
    """The words two at a time, as a row and its value."""
    return list(zip(words[::2], words[1::2], strict=True))


def read_core(sections: list[Section]) -> Core:
    """Raises a `LineError` at the first fault."""
    core = Core()
    objective = None
    for section in sections:
        stated = section.header.words[1:] + [word for line in section.lines[:2] for word in line.words]
        if section.name in ("OBJSENSE", "OBJNAME") and len(stated) != 1:
            raise section.header.error(f"{section.name} takes one word")
        match section.name:
            case "NAME":
                if section.lines:
                    raise section.lines[0].error("expected ROWS, at the start of the line")
                core.name = " ".join(stated)
            case "OBJSENSE":
                core.sense = section.header.find("sense", stated[0].upper(), _SENSES)
            case "OBJNAME":
                if core.rows:
                    raise section.header.error("OBJNAME must come before ROWS")
                objective = stated[0]
            case "ROWS":
                _read_rows(core, section, objective)
            case "COLUMNS":
                _read_columns(core, section)
            case "BOUNDS":
                _read_bounds(core, section)
            case _:
                _read_sides(core, section)
    start = sections[0].header
    if OBJECTIVE not in core.rows.values() or not core.columns:
        raise start.error("a core file needs ROWS, with an objective of type N, and COLUMNS")
    _bound_marked(core)
    if core.repeats:
        line = core.repeats[0]
        note(
            f"{line}: this repeats an equal value ({len(core.repeats)} in all). Each counts once",
            place=str(line.file),
        )
    if core.whole_numbers:
        caution(
            f"{start.file}: {len(core.whole_numbers)} columns are marked as integer. They are solved as "
            "continuous, so the answer is that of the linear relaxation",
            place=str(start.file),
        )
    return core


def _bound_marked(core: Core) -> None:
    """A column between integer markers lies from 0 to 1 unless it has a bound, as in CPLEX and HiGHS."""
    bounded = {place.column for place in core.values if place.kind in ("least", "most")}
    bare = {column: line for column, line in core.marked.items() if column not in bounded}
    for column, line in bare.items():
        core.values[Place("most", column=column)] = 1.0
        core.lines[Place("most", column=column)] = line
    if bare:
        names = listing((line.words[0] for line in bare.values()), 5)
        first = next(iter(bare.values()))
        caution(
            f"{first}: integer columns with no bounds were given the usual ones, "
            f"0 and 1: {names}. A bound of type PL lifts the upper one",
            place=str(first.file),
        )


def _read_rows(core: Core, section: Section, objective: str | None) -> None:
    for line in section.lines:
        line.expect([2], "a row's type and name")
        kind = line.words[0].upper()
        name = line.words[1]
        line.find("type of row", kind, dict.fromkeys("NELG"))
        if name in core.rows:
            raise line.error(f"there is already a row '{name}'")
        if kind == "N" and objective in (None, name) and OBJECTIVE not in core.rows.values():
            core.rows[name] = OBJECTIVE
            continue
        if kind == "N":
            caution(
                f"{line}: '{name}' is of type N but is not the objective, so it has no effect",
                place=str(line.file),
            )
        core.rows[name] = len(core.kinds)
        core.kinds.append(kind)


def _read_columns(core: Core, section: Section) -> None:
    whole = False
    for line in section.lines:
        line.expect([3, 5], "a column, then one or two pairs of a row and a value")
        name, *rest = line.words
        if rest[0].strip(_QUOTES).upper() == "MARKER" and rest[0] not in core.rows:
            whole = line.find("marker", rest[-1].strip(_QUOTES).upper(), {"INTORG": True, "INTEND": False})
            continue
        column = core.columns.setdefault(name, len(core.columns))
        if whole:
            core.whole_numbers.add(column)
            core.marked.setdefault(column, line)
        for row, word in pairs(rest):
            core.state(line, Place("entry", line.find("row", row, core.rows), column), word)


def _read_sides(core: Core, section: Section) -> None:
    for line in section.lines:
        line.expect(range(2, 6), "a set's name, then one or two pairs of a row and a value")
        if named := len(line.words) % 2:
            core.use_set(line, section.name, line.words[0])
        for row, word in pairs(line.words[named:]):
            core.state(line, core.row_place(line, "right" if section.name == "RHS" else "range", row), word)
    if section.header.words[1:]:
        core.sets.setdefault(section.name, section.header.words[1])


def bound_places(kind: str, column: int) -> list[Place]:
    """The ends of a column that a type of bound sets."""
    least = Place("least", column=column)
    most = Place("most", column=column)
    if kind in ("LO", "LI", "MI"):
        return [least]
    return [most] if kind in ("UP", "UI", "PL") else [least, most]


def _read_bounds(core: Core, section: Section) -> None:
    implied = {"FR": [-inf, inf], "MI": [-inf], "PL": [inf], "BV": [0.0, 1.0]}
    for line in section.lines:
        kind, *rest = line.words
        kind = kind.upper()
        if kind not in (*implied, "UP", "LO", "FX", "LI", "UI"):
            raise line.error(f"bounds of type '{kind[:40]}' are not supported. Use UP, LO, FX, FR, MI or PL")
        line.expect([2, 3, 4] if kind in implied else [3, 4], "a bound's type, set, column and value")
        word = rest.pop() if kind not in implied or len(rest) == 3 else ""
        if len(rest) == 2:
            core.use_set(line, "BOUNDS", rest[0])
        column = line.find("column", rest[-1], core.columns)
        for order, place in enumerate(bound_places(kind, column)):
            value = implied[kind][order] if kind in implied else number_at(line, place, word, core)
            earlier = core.values.get(place, value)
            if earlier != value and isfinite(earlier):
                caution(
                    f"{line}: this bound replaces that of line {core.lines[place].number}",
                    place=str(line.file),
                )
            core.values[place] = value
            core.lines[place] = line
        if kind in ("BV", "LI", "UI"):
            core.whole_numbers.add(column)
    for place, value in list(core.values.items()):
        if place.kind == "most" and value < 0 and (least := place._replace(kind="least")) not in core.values:
            core.values[least] = -inf
            caution(
                f"{core.lines[place]}: the upper bound is negative and there is no lower one, "
                "so the column is taken as unbounded below",
                place=str(section.header.file),
            )
