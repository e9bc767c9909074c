"""Three SMPS files into a staged program."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from almkit.errors import InputError, listing
from almkit.notices import gathering, repeat
from almkit.solvers.smps import core as core_file
from almkit.solvers.smps import periods as time_file
from almkit.solvers.smps import stochastic as stochastic_file
from almkit.solvers.smps.core import OBJECTIVE, Core, Place
from almkit.solvers.smps.lines import Dialect, LineError, read_text, sections
from almkit.solvers.smps.periods import Periods
from almkit.solvers.smps.stochastic import Changes, Stochastic
from almkit.solvers.staged.program import Node, Staged

_SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


@dataclass(frozen=True)
class Problem:
    """A staged program, with the files' names for its parts."""

    name: str
    program: Staged
    sense: int
    """−1 if the files maximise; the program then minimises the negative."""
    first_columns: list[str]
    stages: int
    scenarios: int


def read_smps(file: Path, time: Path | None = None, stoch: Path | None = None) -> Problem:
    """The time and stochastic files are looked for beside the core file, unless they are given."""
    if file.suffix.lower() in _SUFFIXES["time"] + _SUFFIXES["stoch"]:
        raise InputError(f"{file} is not a core file. Give the one that ends in .cor")
    text = read_text(file)
    files = [file, time or _beside(file, "time"), stoch or _beside(file, "stoch")]
    texts = [text, *map(read_text, files[1:])]
    may_have_comments = any("$" in text for text in texts)
    errors = []
    # A $ is first taken as part of a name: that fails on a comment, while the reverse could lose a value.
    for comments in (False, True) if may_have_comments else (False,):
        for fixed in (False, True):
            try:
                with gathering() as notices:
                    problem = _parse(files, texts, Dialect(fixed, comments))
            except LineError as error:
                errors.append((files.index(error.line.file), error.line.number, comments, not fixed, error))
            else:
                repeat(*notices.values())  # those of a dialect that failed are dropped
                return problem
    # The dialect that got furthest is the one that was meant.
    raise max(errors)[-1]


def _beside(file: Path, kind: str) -> Path:
    for suffix in _SUFFIXES[kind]:
        for candidate in (file.with_suffix(suffix), file.with_suffix(suffix.upper())):
            if candidate.is_file():
                return candidate
    raise InputError(
        f"{file} has no {kind} file beside it, ending in one of {listing(_SUFFIXES[kind])}. Name it with --{kind}"
    )


def _parse(files: list[Path], texts: list[str], dialect: Dialect) -> Problem:
    core = core_file.read_core(sections(files[0], texts[0], core_file.SECTIONS, dialect))
    periods = time_file.read_periods(sections(files[1], texts[1], time_file.SECTIONS, dialect), core)
    # Some published stochastic files lack ENDATA. One cut short is likely to fail the sum of its probabilities.
    stochastic = sections(files[2], texts[2], stochastic_file.SECTIONS, dialect, end_optional=True)
    random = Stochastic(stochastic, core, periods)
    values: list[Changes] = [{} for _ in periods.names]
    for place, value in core.values.items():
        line = core.lines.get(place) or core.lines[place._replace(kind="most")]
        values[periods.of(place, line)][place] = value
    varied: list[set[Place]] = [set() for _ in periods.names]
    totals = np.zeros(len(random.tree) + 1)
    for branch in random.tree:
        varied[branch.period].update(branch.changes)
        totals[branch.parent] += branch.weight
    templates = [_Template(core, periods, k, stated, varied[k]) for k, stated in enumerate(values)]
    nodes = [
        templates[b.period].node(b.parent, b.weight / (totals[b.parent] or 1), b.changes) for b in random.tree
    ]
    first = [name for name, column in core.columns.items() if periods.columns[column] == 0]
    leaves = sum(branch.period == len(values) - 1 for branch in random.tree)
    return Problem(core.name, Staged(nodes), core.sense, first, len(values), leaves)


class _Template:
    """One period's numbers in a single array, of which each node changes a copy."""

    def __init__(
        self, core: Core, periods: Periods, period: int, values: Changes, varied: set[Place]
    ) -> None:
        by_column = np.array(periods.columns)
        rows = np.flatnonzero(np.array(periods.rows) == period).tolist()
        columns = np.flatnonzero(by_column == period).tolist()
        position = np.argsort(np.argsort(by_column, kind="stable"))
        entries = sorted(p for p in {*values, *varied} if p.kind == "entry" and p.row != OBJECTIVE)
        groups = [
            entries,
            [Place("entry", OBJECTIVE, column) for column in columns],
            [Place("least", column=column) for column in columns],
            [Place("most", column=column) for column in columns],
            [Place("right", row) for row in rows],
            [Place("range", row) for row in rows],
            [Place("right")],
        ]
        places = [place for group in groups for place in group]
        ends = np.cumsum([len(group) for group in groups])
        self.parts = [slice(end - len(group), end) for group, end in zip(groups, ends, strict=True)]
        self.slots = {place: slot for slot, place in enumerate(places) if place in varied}
        unstated = {"most": np.inf, "range": np.nan}
        self.numbers = np.array([values.get(place, unstated.get(place.kind, 0.0)) for place in places])
        self.kinds = np.array([core.kinds[row] for row in rows], str)
        self.sense = core.sense
        self.indices = position[[place.column for place in entries]].astype(np.int32)
        starts = np.searchsorted([place.row for place in entries], [*rows, len(core.kinds)])
        self.starts = starts.astype(np.int32)
        self.shape = len(rows), int((by_column <= period).sum())
        self.shared = None if varied.intersection(entries) else self._matrix(self.numbers)

    def _matrix(self, numbers: Any) -> Any:
        return sparse.csr_array((numbers[self.parts[0]], self.indices.copy(), self.starts), self.shape)

    def node(self, parent: int, probability: float, changes: Changes) -> Node:
        numbers = self.numbers.copy()
        kinds = self.kinds
        numbers[[self.slots[place] for place in changes]] = list(changes.values())
        cost, least, most, right, span, offset = (numbers[part] for part in self.parts[1:])
        ranged = ~np.isnan(span)
        down = ranged & ((kinds == "L") | ((kinds == "E") & (span < 0)))
        lower = np.where((kinds == "G") | (kinds == "E"), right, -np.inf)
        upper = np.where((kinds == "L") | (kinds == "E"), right, np.inf)
        finite = np.isfinite(right)
        width = np.where(finite, np.abs(span), 0)
        lower = np.where(down & finite, right - width, lower)
        upper = np.where(ranged & ~down & finite, right + width, upper)
        rows = self._matrix(numbers) if self.shared is None else self.shared
        # In MPS the objective's right-hand side is minus its constant.
        constant = -self.sense * float(offset[0])
        return Node(
            parent, probability, self.sense * cost, least, most, rows, lower, upper, constant=constant
        )
