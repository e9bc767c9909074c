"""The stochastic file: a tree whose nodes each change some of the core's numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, product
from math import isfinite, prod

from almkit.errors import InputError
from almkit.notices import caution, note
from almkit.solvers.smps.core import Core, Place, bound_places, number_at, pairs
from almkit.solvers.smps.lines import Line, Section
from almkit.solvers.smps.periods import Periods

SECTIONS = ("STOCH", "NAME", "SCENARIOS", "BLOCKS", "INDEP")
MOST_NODES = 200_000
MOST_ENTRIES = 20_000_000
_ROUNDING = 0.01
_BOUNDS = ("UP", "LO", "FX")

Changes = dict[Place, float]


@dataclass
class Branch:
    """A node of the tree."""

    parent: int
    period: int
    changes: Changes
    weight: float = 0.0
    """Proportional to its probability, among its siblings."""


@dataclass
class _Block:
    """Numbers that vary together, independently of all others."""

    line: Line
    period: int
    chances: list[float] = field(default_factory=list)
    outcomes: list[Changes] = field(default_factory=list)


@dataclass
class _Scenario:
    line: Line
    changes: list[tuple[Line, Place, float]] = field(default_factory=list)


class Stochastic:
    """Reads the sections into `tree`, parents first."""

    def __init__(self, sections: list[Section], core: Core, periods: Periods) -> None:
        self.core = core
        self.periods = periods
        self.file = sections[0].header.file
        self.blocks: dict[str | Place, _Block] = {}
        self.owners: dict[Place, _Block] = {}
        self.scenarios: list[_Scenario] = []
        readers = {
            "SCENARIOS": self._read_scenarios,
            "BLOCKS": self._read_blocks,
            "INDEP": self._read_independent,
        }
        for section in sections:
            if section.name in readers:
                readers[section.name](section, _modifier(section.header))
            elif section.lines:
                raise section.lines[0].error("expected SCENARIOS, BLOCKS or INDEP, at the start of the line")
            if self.scenarios and self.blocks:
                raise section.header.error("SCENARIOS together with BLOCKS or INDEP is not supported")
        if not (self.scenarios or self.blocks):
            caution(
                f"{self.file} states nothing random, so the core is solved as it stands", place=str(self.file)
            )
        self.tree = self._scenario_tree() if self.scenarios else self._block_tree()

    def _changes(self, line: Line, words: list[str], modifier: str) -> Iterator[tuple[Place, float]]:
        core = self.core
        if len(words) == 4 and words[0].upper() in _BOUNDS:
            column = line.find("column", words[2], core.columns)
            stated = [(place, words[3]) for place in bound_places(words[0].upper(), column)]
        elif len(words) in (3, 5):
            stated = [(self._place(line, words[0], row), word) for row, word in pairs(words[1:])]
        else:
            raise line.error(
                "expected a column, a row and a value, or UP, LO or FX, a set, a column and a value"
            )
        for place, word in stated:
            if modifier == "REPLACE":
                yield place, number_at(line, place, word, core)
                continue
            base = core.value(place)
            value = line.value(word)
            if not isfinite(base):
                raise line.error(f"{modifier} needs a finite value in the core file")
            yield place, line.value(repr(base + value if modifier == "ADD" else base * value))

    def _place(self, line: Line, name: str, row: str) -> Place:
        core = self.core
        if name not in core.columns:
            if name == core.sets.get("RANGES", "RANGES"):
                return core.row_place(line, "range", row)
            if name == core.sets.get("RHS", "RIGHT") or name.upper() == "RHS":
                return core.row_place(line, "right", row)
        column = line.find("column or right-hand side", name, core.columns)
        return Place("entry", line.find("row", row, core.rows), column)

    def _opens(self, line: Line, code: str) -> bool:
        """Whether a line starts a scenario or an outcome. A column of that name is indented further."""
        return line.words[0].upper() == code and (line.words[0] not in self.core.columns or line.indent < 4)

    def _read_scenarios(self, section: Section, modifier: str) -> None:
        for line in section.lines:
            if self._opens(line, "SC"):
                line.expect([5], "SC, a name, a parent, a probability and a period")
                self.scenarios.append(_Scenario(line))
            elif line is section.lines[0]:
                raise line.error("expected a line that starts with SC")
            else:
                self.scenarios[-1].changes += [
                    (line, *pair) for pair in self._changes(line, line.words, modifier)
                ]

    def _read_blocks(self, section: Section, modifier: str) -> None:
        block = None
        for line in section.lines:
            if self._opens(line, "BL"):
                line.expect([4], "BL, a name, a period and a probability")
                block = self._outcome(
                    line, line.words[1], line.find("period", line.words[2], self.periods.names)
                )
            elif block is None:
                raise line.error("expected a line that starts with BL")
            else:
                for place, value in self._changes(line, line.words, modifier):
                    self._vary(line, block, place, value)

    def _read_independent(self, section: Section, modifier: str) -> None:
        for line in section.lines:
            size = 3 + (line.words[0].upper() in _BOUNDS and line.words[0] not in self.core.columns)
            line.expect([size + 1, size + 2], "a column, a row, a value, a period and a probability")
            changes = list(self._changes(line, line.words[:size], modifier))
            period = self.periods.of(changes[0][0], line)
            if len(line.words) == size + 2:
                period = line.find("period", line.words[size], self.periods.names)
            block = self._outcome(line, changes[0][0], period)
            for place, value in changes:
                self._vary(line, block, place, value)

    def _outcome(self, line: Line, key: str | Place, period: int) -> _Block:
        block = self.blocks.setdefault(key, _Block(line, period))
        if block.period != period:
            raise line.error(f"line {block.line.number} puts this in another period")
        if period == 0 and block.outcomes:
            raise line.error("the first period cannot be random")
        block.chances.append(_probability(line, line.words[-1]))
        block.outcomes.append({})
        return block

    def _vary(self, line: Line, block: _Block, place: Place, value: float) -> None:
        if self.periods.of(place, line) < block.period:
            raise line.error(
                "this value is needed in an earlier period than the one in which it becomes known"
            )
        if (owner := self.owners.setdefault(place, block)) is not block:
            raise line.error(f"this value already has a distribution, from line {owner.line.number}")
        if block.outcomes[-1].setdefault(place, value) != value:
            raise line.error("this outcome already has another value here")

    def _check_total(self, line: Line, chances: list[float]) -> None:
        total = sum(chances)
        text = f"the probabilities that start here sum to {total:.10g}"
        if abs(total - 1) > _ROUNDING + 1e-12:
            raise line.error(f"{text}, and must sum to 1")
        if abs(total - 1) > 1e-12:
            note(
                f"{line}: {text}, missing 1 by {abs(total - 1):.1e}. They were scaled to sum to 1",
                place=str(self.file),
            )

    def _check_size(self, counts: list[int]) -> None:
        """From the number of nodes in each period."""
        periods = [
            self.periods.of(place, line) for place, line in self.core.lines.items() if place.kind == "entry"
        ]
        periods += [self.periods.of(place, block.line) for place, block in self.owners.items()]
        entries = sum(counts[period] for period in (*periods, *self.periods.rows, *self.periods.columns))
        for size, most, what in (
            (sum(counts), MOST_NODES, "nodes"),
            (entries, MOST_ENTRIES, "rows, columns and coefficients"),
        ):
            if size > most:
                shown = f"{size:,}" if size < 10**15 else "over 10^15"
                raise InputError(
                    f"{self.file}: the problem would have {shown} {what}, and the limit is {most:,}. "
                    "Use fewer outcomes, or a sample of scenarios"
                )

    def _block_tree(self) -> list[Branch]:
        by_period: list[list[_Block]] = [[] for _ in self.periods.names]
        for block in self.blocks.values():
            self._check_total(block.line, block.chances)
            by_period[block.period].append(block)
        counts = [1]
        for blocks in by_period:
            counts.append(counts[-1] * prod(len(block.chances) for block in blocks))
        self._check_size(counts[1:])
        due = {place: self.periods.of(place, block.line) for place, block in self.owners.items()}
        tree: list[Branch] = []
        waiting: list[tuple[int, Changes]] = [(-1, {})]  # with values known before the period that uses them
        for period, blocks in enumerate(by_period):
            parents = waiting
            waiting = []
            joint = product(*(range(len(block.chances)) for block in blocks))
            for (parent, early), picks in product(parents, joint):
                known = dict(early)
                weight = 1.0
                for block, pick in zip(blocks, picks, strict=True):
                    known |= block.outcomes[0] | block.outcomes[pick]  # an outcome restates the first
                    weight *= block.chances[pick]
                later = {place: value for place, value in known.items() if due[place] > period}
                changes = {place: value for place, value in known.items() if due[place] == period}
                waiting.append((len(tree), later))
                tree.append(Branch(parent, period, changes, weight))
        return tree

    def _scenario_tree(self) -> list[Branch]:
        count = len(self.periods.names)
        chances = [_probability(scenario.line, scenario.line.words[3]) for scenario in self.scenarios]
        self._check_total(self.scenarios[0].line, chances)
        starts = [max(1, s.line.find("period", s.line.words[4], self.periods.names)) for s in self.scenarios]
        begun = accumulate(starts.count(period) for period in range(count))
        self._check_size([max(1, scenarios) for scenarios in begun])
        # The core's own path comes first. Its nodes stay only if a scenario passes through them.
        tree = [Branch(period - 1, period, {}) for period in range(count)]
        paths = {"ROOT": list(range(count))}
        used: set[int] = set()
        for scenario, chance, start in zip(self.scenarios, chances, starts, strict=True):
            name, parent = (word.strip("'") for word in scenario.line.words[1:3])
            if name in paths:
                raise scenario.line.error(f"there is already a scenario '{name}'")
            parent = "ROOT" if parent not in paths and parent.upper() == "ROOT" else parent
            path = paths[name] = list(scenario.line.find("earlier scenario", parent, paths))
            for period in range(start, count):
                tree.append(Branch(path[period - 1], period, dict(tree[path[period]].changes)))
                path[period] = len(tree) - 1
            stated: Changes = {}
            for line, place, value in scenario.changes:
                node = path[self.periods.of(place, line)]
                if stated.setdefault(place, value) != value:
                    raise line.error("this scenario already has another value here")
                if node not in used:
                    tree[node].changes[place] = value
                elif tree[node].changes.get(place, self.core.value(place)) != value:
                    raise line.error(
                        "this value differs in a period that the scenario shares with an earlier one"
                    )
            used.update(path)
            for node in path:
                tree[node].weight += chance
        numbers = {old: new for new, old in enumerate([-1, *sorted(used)], -1)}
        return [
            Branch(numbers[b.parent], b.period, b.changes, b.weight) for k, b in enumerate(tree) if k in used
        ]


def _modifier(header: Line) -> str:
    words = [word.upper() for word in header.words[1:]]
    modifier = words.pop() if words and words[-1] in ("ADD", "MULTIPLY", "REPLACE") else "REPLACE"
    if words not in ([], ["DISCRETE"]):
        raise header.error(
            f"'{' '.join(words)[:60]}' is not supported. Only DISCRETE distributions are, with REPLACE, ADD or MULTIPLY"
        )
    return modifier


def _probability(line: Line, word: str) -> float:
    if not 0 <= (chance := line.value(word)) <= 1:
        raise line.error(f"the probability {word} is not between 0 and 1")
    return chance
