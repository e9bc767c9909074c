"""What tables of death rates and of improvements share: a row an age, and rows or columns for each sex."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.liabilities.sexes import SEX_WORDS, has_doubtful_m, sex_named
from almkit.tables import sizes
from almkit.tables.cells import folded
from almkit.tables.opening import open_grid
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec, Source
from almkit.tables.table import Table
from almkit.tables.xtbml import RateFile, is_xtbml, of_export, of_xtbml

AGES = 165
_AGE = re.compile(r"(attained |exact )?(ages?|x|alter|âge|edad|età|leeftijd)\b")
_SEX_HEADINGS = ("sex", "gender", "geschlecht", "sexe")
_UNITS = {r"100[ ,.]?000": 100_000, r"‰|per mille|(?<!\d)1[ ,.]?000(?!\d)": 1000, r"%|per ?cent": 100}


def _is_age(heading: str) -> bool:
    """Whether it heads ages: those of the whole table, or of one sex's panel, as "Males age" does."""
    words = folded(heading)
    return bool(
        _AGE.match(words) or (sex_named(heading) and re.search(r" (ages?|alter)( \(?x\)?)?$|s x$", words))
    )


def _published(spec: FileSpec) -> RateFile | None:
    """The file's tables, if it is from the Society of Actuaries' site."""
    assert spec.file is not None
    if not isinstance(spec.file.content, Path):
        return None
    data = sizes.read_bytes(spec.file.content, sizes.FILE_BYTES)
    return of_xtbml(data) if is_xtbml(data) else of_export(open_grid(spec))


@dataclass
class AgeTable:
    """A table by age, and which of its columns have been used."""

    table: Table
    published: RateFile | None
    used: list[str] = field(default_factory=list)
    _reading: str | None = None
    """The column of rates last asked for, whose panel may have ages of its own."""

    @classmethod
    def read(cls, spec: FileSpec) -> "AgeTable":
        """From an ordinary table, or from a published one in XTbML or its export."""
        assert spec.file is not None
        with located(spec.file.name):
            published = _published(spec)
            if published is not None:
                frame, warnings = published.frame(spec.block if "block" in spec.model_fields_set else None)
        if published is None:
            return cls(read_table(spec, ("age", "x", "qx", "alter")), None)
        source = Source(spec.file.name, frame)
        table = read_table(FileSpec(file=source, decimal=spec.decimal, missing=spec.missing))
        table.warnings += warnings
        return cls(table, published)

    @property
    def age_column(self) -> str:
        """The heading of the ages. Where each sex has a panel, that of the rates last read."""
        names = self.table.names
        found = [name for name in names if _is_age(name)]
        panels = [name for name in found if sex_named(name)]
        if len(panels) > 1:
            before = names[: names.index(self._reading)] if self._reading in names else []
            return next((name for name in reversed(before) if name in panels), panels[0])
        if len(found) > 1 and any(self.table.texts(name) != self.table.texts(found[0]) for name in found):
            self.table.warn(f"the ages were taken from '{found[0]}', and not from {listing(found[1:])}.")
        if found:
            return found[0]
        if re.fullmatch(r"column \d+|unnamed: 0", folded(names[0])):
            return names[0]
        raise InputError(
            f"{self.table.name}: it needs a row for each age. Head the column of ages 'age'; "
            f"the headings are {listing(names)}"
        )

    @property
    def value_columns(self) -> list[str]:
        """Those that may hold rates."""
        taken = {self.age_column, *self.used}
        return [name for name in self.table.names if name not in taken and not _is_age(name)]

    def column(self, wanted: str) -> str:
        """The column of a name. A published table also answers to a part of its long description."""
        if (place := self.table.place(wanted)) is not None:
            return self.table.names[place]
        if self.published is None:
            raise InputError(f"{self.table.name}: {unknown('column', wanted, self.table.names)}")
        part = re.compile(rf"(?<!\w){re.escape(folded(wanted))}(?!\w)")
        described = zip(self.published.names, self.published.tables, strict=True)
        found = [
            name
            for name, own in described
            if name in self.table and part.search(folded(f"{name} {own.description}"))
        ]
        if not found and folded(wanted) in ("qx", folded(self.published.name)):
            found = self.value_columns
        if len(found) != 1:
            raise InputError(
                f"{self.table.name}: '{wanted}' does not pick out one table. Give words from its name, "
                f"with no `block`, or its number as `block`: {self.published.contents}"
            )
        return found[0]

    def rows_for(self, sex: str, where: Mapping[str, str]) -> np.ndarray:
        """Which rows have the values of `where` and, if a column says so, are of this sex."""
        table = self.table
        kept = np.ones(len(table), bool)
        for name, wanted in where.items():
            labels = table.texts(name)
            same = np.array(labels) == wanted
            if not same.any():
                same = np.array([folded(label) == folded(wanted) for label in labels])
            if not same.any():
                raise InputError(f"where: {unknown(name, wanted, labels)}")
            kept &= same
            self.used.append(self.column(name))
        for name in [name for name in self.value_columns if folded(name) in _SEX_HEADINGS]:
            labels = table.texts(name)
            own = np.array([SEX_WORDS.get(folded(label)) == sex for label in labels])
            if has_doubtful_m(labels) or not own.any():
                raise InputError(
                    f"{table.name}: it is not clear which rows are {sex}, as the column '{name}' holds "
                    f"{listing(dict.fromkeys(labels))}. For death rates, say which with "
                    f'{sex}.where = {{ "{name}" = "..." }}; or write male and female there'
                )
            if others := [label for label in dict.fromkeys(labels) if folded(label) not in SEX_WORDS]:
                table.warn(f"the rows whose {name} is {listing(map(repr, others))} were not used.")
            kept &= own
            self.used.append(name)
        return kept

    def in_order(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows in order of age, and their ages, which must run without a gap."""
        table = self.table
        column = self.age_column
        written = table.texts(column)
        found = []
        for row in rows:
            text = re.sub(r" (and|or|&) (over|older|above|under|younger|below)$", "", folded(written[row]))
            age = re.fullmatch(r"(\d{1,3})([.,]0*)?", text.strip("+≤<=≥> "))
            if not age or int(age[1]) > 130:
                raise table.fault(column, row, "{} is not a whole age up to 130")
            found.append(int(age[1]))
        if not found:
            raise InputError(f"{table.name}: no row has a rate")
        rows = rows[np.argsort(found, kind="stable")]
        ages = np.sort(found)
        if (steps := np.diff(ages) != 1).any():
            problem = 'the age {} is there twice. Choose one table with `where`, as { period = "2021-2023" }'
            gap = ages[steps.argmax() + 1] > ages[steps.argmax()]
            raise table.fault(
                column, rows[steps.argmax() + 1], "rates are missing before the age {}" if gap else problem
            )
        return rows, ages

    def unit(self, column: str) -> int:
        """What a heading such as "1000 qx" or "Rate (%)" says that the rates are multiplied by."""
        percent = self.table.attempt_numbers(column).percent
        if self.published is not None or (percent is not None and percent.any()):
            return 1
        return next((unit for words, unit in _UNITS.items() if re.search(words, folded(column))), 1)

    def numbers(self, column: str) -> Array:
        """NaN where there is none."""
        self.used.append(column)
        self._reading = column
        return self.table.numbers(column, blank=np.nan)

    def note_other_sex(self, column: str, sex: str) -> None:
        """Warn where the rates are said to be the other sex's."""
        title = column
        if self.published is not None and not sex_named(title):
            title = self.published.name
        if sex_named(title) not in (sex, None):
            self.table.caution(
                f"{sex} lives were given the rates of '{title}'. Their own go under `mortality.{sex}`."
            )

    def taken_as(self, what: str, chosen: bool) -> None:
        """End the reading, and raise its warnings."""
        if self.published is not None and len(self.published.tables) > 1:
            what += f". Its tables are: {self.published.contents}"
        self.table.taken_as(what, [self.age_column, *self.used], chosen)
