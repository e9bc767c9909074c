"""A vendor's paths or tree."""

import datetime as dt
import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.market.market import Market
from almkit.market.paths import calendar
from almkit.scenarios.columns import Columns, ScenarioFile
from almkit.scenarios.source import Scenarios
from almkit.scenarios.stored import StoredPaths, StoredTree
from almkit.scenarios.tree import TREE_COLUMNS, Nodes, Tree, describe, layers_of, links_of
from almkit.schema import Number
from almkit.tables.cells import folded, is_number
from almkit.tables.records import read_table
from almkit.tables.table import Table
from almkit.tables.units_row import split_units

CLOCKS = {"month": 12, "quarter": 4, "year": 1}
_CLOCK = re.compile(r"(?:(?:projection|proj\.?|time|step) ?)?\(?(month|quarter|year)s?\)?")
_PATH_WORDS = ("path", "scenario", "trial", "simulation", "sim", "scen", "run", "iteration")
_PATH = re.compile(rf"({'|'.join(_PATH_WORDS)}) ?(id|no\.?|nr\.?|num|number|#)?")
_SUMMARY = re.compile(
    r"((arithmetic|geometric|sample|overall) )?(mean|average|avg|median|min(imum)?|max(imum)?|count|variance"
    r"|st(an)?d?(ard)?\.? ?(dev(iation)?|err(or)?)\.?|std|s\.?d\.?|vol(atility)?|skew(ness)?|kurt(osis)?"
    r"|.*(percentile|quantile|quartile|pctl|%ile).*|[\d.,]+ ?%)"
)
_WEIGHT = re.compile(rf"(({'|'.join(_PATH_WORDS)}) ?)?(probability|prob|weight)")


def _without_summaries(table: Table) -> Table:
    """Without the rows of statistics that a vendor adds under the paths."""
    for name in [name for name in table.names if _PATH.fullmatch(folded(name))]:
        labels, codes = table.labels(name)
        words = [label for label in labels if not is_number(label) or "%" in label]
        numbered = 2 * len(words) < len(labels)
        summaries = [
            label
            for label in words
            if _SUMMARY.fullmatch(folded(label))
            or (numbered and re.fullmatch(r"[pq] ?[\d.]+", folded(label)))
        ]
        if len(summaries) == len(labels):
            continue
        if summaries:
            table.warn(f"these rows sum up the paths, and were left out: {listing(summaries, 30)}.")
            table = table.only(np.flatnonzero(~np.isin(labels, summaries)[codes]))
        if numbered and (others := [label for label in words if label and label not in summaries]):
            table.warn(
                f"these were taken as paths, though the others are numbered: {listing(others)}. Remove any that is not one."
            )
    return table


def _from_calendar(table: Table, name: str, years: Array, today: dt.date | None) -> Array:
    """Calendar years are steps from today only if today is the turn of a year."""
    if today is None or (today.month, today.day) not in ((12, 31), (1, 1)):
        raise InputError(
            f"{table.name}: '{name}' holds calendar years, which need a `scheme.date` of 31 December or "
            "1 January. For another day, number the years from 1, with 0 for today"
        )
    past = today.year - (today.month == 1)
    if years.min() not in (past, past + 1):
        raise InputError(
            f"{table.name}: its years start in {years.min():g}, but the first from today is {past + 1}. "
            "Correct `scheme.date`, or number the years from 1, with 0 for today"
        )
    table.warn(f"in '{name}', {past + 1} was taken as the first year from today.")
    return years - past


def _clock(table: Table, today: dt.date | None) -> tuple[list[str], Nodes | None, int]:
    """The column of time if there is one, each row's step from today, and the steps in a year."""
    words = {name: found[1] for name in table.names if (found := _CLOCK.fullmatch(folded(name)))}
    names = [name for name in words if folded(name) in CLOCKS] or list(words)
    if len(names) > 1:
        raise InputError(f"{table.name}: give time in one column, not in {' and '.join(names)}")
    if not names:
        return [], None, 1
    steps = table.numbers(names[0])
    if words[names[0]] == "year" and steps.min() > 1900:
        steps = _from_calendar(table, names[0], steps, today)
    if (wrong := (steps < 0) | (steps % 1 != 0) | (steps > 1900)).any():
        raise table.fault(names[0], int(wrong.argmax()), "{} is not a whole number of steps from today")
    return names, steps.astype(np.intp), CLOCKS[words[names[0]]]


def _path_column(table: Table) -> tuple[str, list[str]]:
    """The column that numbers the paths, and those with a like heading and one value throughout."""
    alike = [name for name in table.names if _PATH.fullmatch(folded(name))]
    varied = [name for name in alike if table.codes(name).any()]
    names = [name for name in alike if folded(name) == "path"] or varied or alike
    if len(names) != 1:
        doubt = f"It could be {listing(names)}" if names else f"It has {listing(table.names)}"
        raise InputError(f"{table.name}: head the column that numbers the paths `path`. {doubt}")
    return names[0], [name for name in alike if name not in (*varied, *names)]


def _weight_columns(table: Table, spec: ScenarioFile) -> list[str]:
    """The columns of the paths' probabilities, which must say that all are alike."""
    names = [name for name in table.names if _WEIGHT.fullmatch(folded(name)) and name not in spec.kinds]
    for name in names:
        if len(set(table.labels(name)[0]) - {""}) > 1:
            raise InputError(
                f"{table.name}: paths are equally likely, but '{name}' varies. For other chances give a tree; "
                "if it is a series, name it in `kinds`"
            )
    return names


def _places(table: Table, column: str, owner: Nodes, steps: Nodes, rows: Nodes, first: int) -> Nodes:
    """The table's row for each step and owner, which must appear exactly once."""
    labels = np.array(table.texts(column))
    length = steps.max() - first + 1
    owners = owner.max() + 1
    short = np.bincount(owner) != length
    cells = (steps - first) * owners + owner
    if not short.any():
        short = np.bincount(owner, np.bincount(cells)[cells] != 1) > 0
    if short.any() or steps.min() < first:
        name = labels[rows[np.argmax(owner == short.argmax())]]
        raise InputError(
            f"{table.name}: {column} {name} needs one row for each step from {first} to {steps.max()}"
        )
    return rows[np.argsort(cells)].reshape(length, owners)


class PathsFile(ScenarioFile):
    """A row a path and step, with the columns `path` and `year`, `quarter` or `month`, and a column a series.

    The paths' column may also be headed Scenario, Trial or Simulation.
    """

    model: Literal["file"] = "file"
    unseen: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of the paths, from the end, that strategies never see and the projection runs on."""

    @override
    def fit(self, market: Market) -> Scenarios:
        table, words = split_units(read_table(self, (*_PATH_WORDS, *CLOCKS)))
        table = _without_summaries(table)
        clock, steps, per_year = _clock(table, market.today)
        if steps is None or not steps.any():
            raise InputError(
                f"{table.name}: a column must count the steps from 1, and be headed `year`, `quarter` or "
                f"`month` to say how long they are. It has {listing(table.names)}"
            )
        path, constant = _path_column(table)
        constant += _weight_columns(table, self)
        if constant:
            table.warn(f"these columns are the same for every path, and were not used: {listing(constant)}.")
        today = steps == 0
        later = np.flatnonzero(steps)
        owner = np.unique(table.labels(path)[1][later], return_inverse=True)[1]
        places = _places(table, path, owner, steps[later], later, 1)
        columns = Columns(self, table, words, [path, *clock, *constant], today, per_year).read(market)
        paths = columns.paths(np.vstack([np.full(places.shape[1], today.argmax()), places]))
        paths = replace(paths, dates=calendar(market.today, per_year, paths.steps))
        what = f"{paths.count:,} paths numbered in '{path}', of {paths.steps} steps counted in '{clock[0]}'"
        warnings = (*columns.taken_as(what), *market.curve_warnings(paths))
        return StoredPaths(stored=paths, reserved=int(self.unseen * paths.count), warnings=warnings)


def _require_one_link(table: Table, rows: Nodes, firsts: Nodes) -> None:
    """Each of a node's rows must agree with its first, or leave the parent and the probability blank."""
    parents = links_of(table)[1]
    differ = {"parent": (parents[rows] != parents[firsts]) & (parents[rows] != "")}
    if "probability" in table:
        chances = table.numbers("probability", blank=np.nan)
        differ["probability"] = np.abs(chances[rows] - chances[firsts]) > 1e-9
    for column, wrong in differ.items():
        if wrong.any():
            raise table.fault(column, rows[wrong.argmax()], "{} differs from the node's first row")


class TreeFile(ScenarioFile):
    """A row a node: its `node`, `parent` (0 is today), `probability` given the parent, and the year's series.

    With a column `month`, `quarter` or `year`, a node has a row for each step that leads to it.
    """

    model: Literal["tree_file"] = "tree_file"

    @override
    def fit(self, market: Market) -> Scenarios:
        table, words = split_units(read_table(self, TREE_COLUMNS))
        clock, steps, per_year = _clock(table, market.today)
        names = links_of(table)[0]
        today = names == "0"
        if today.all():
            raise InputError(f"{table.name}: it has no nodes")
        structure = [name for name in table.names if folded(name) in (*TREE_COLUMNS, "path")]
        columns = Columns(self, table, words, [*structure, *clock], today, per_year).read(market)
        labels, starts, owner = np.unique(names, return_index=True, return_inverse=True)
        firsts = later = np.flatnonzero(~today)
        if steps is not None:
            firsts = np.sort(starts[labels != "0"])
            _require_one_link(table, later, starts[owner[later]])
        layers, members = layers_of(table, firsts)
        segments = []
        closing = np.array([today.argmax()])
        row = 0
        for layer, nodes in zip(layers, members, strict=True):
            places = firsts[nodes][None]
            if steps is not None:
                place = np.full(len(labels), -1)
                place[owner[places[0]]] = np.arange(len(nodes))
                rows = np.flatnonzero(place[owner] >= 0)
                places = _places(table, "node", place[owner[rows]], steps[rows], rows, row + 1)
            stretch = columns.paths(np.vstack([closing[layer.parent], places]))
            dates = calendar(market.today, per_year, row + len(places))
            segments.append(replace(stretch, dates=None if dates is None else dates[row:]))
            closing = places[-1]
            row = row + len(places)
        if "path" in table:
            table.warn("the column 'path' was not used.")
        time = f"steps counted in '{clock[0]}'" if clock else "a year a stage"
        warnings = (
            *columns.taken_as(f"{describe(table, layers)}, {time}"),
            *market.curve_warnings(segments[0]),
        )
        return StoredTree(stored=Tree(layers, segments), warnings=warnings)
