"""What every analysis is given, and what the list of analyses holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from almkit.analyses.scheme_model import SchemeModel
from almkit.liabilities.valued import Valued
from almkit.progress import Progress, silent
from almkit.record import Record
from almkit.strategies import Situation

Options = TypeVar("Options")
Answer = TypeVar("Answer")

Part = Record | Mapping[str, Record] | None
"""An analysis's part of the results: a record, one for each name, or nothing if the study does not ask."""

Exports = Mapping[str, Callable[[], bytes]]
"""Files to write beside the results. Their names are known before any work, and their contents made after it."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """A study or one of its sensitivities, with its data read."""

    scheme: SchemeModel
    today: Situation
    valued: Valued | None
    """Members or cash flows, on each basis."""
    sections: tuple[object, ...]
    """Of the study."""
    progress: Progress = silent
    is_sensitivity: bool = False
    """If so, it exports nothing."""
    _answers: dict[object, Any] = field(default_factory=dict)

    def section(self, kind: type[Options]) -> Options | None:
        """The study's section of this class, if it has one."""
        return next((section for section in self.sections if isinstance(section, kind)), None)

    def named_sections(self, kind: type[Options]) -> Mapping[str, Options]:
        """Those of a class that the study lists by name, as it does stresses."""
        tables = (section for section in self.sections if isinstance(section, Mapping))
        return {name: entry for table in tables for name, entry in table.items() if isinstance(entry, kind)}

    def once(self, work: Callable[["Case"], Answer]) -> Answer:
        """The answer to work that several analyses need, such as today's decisions."""
        if work not in self._answers:
            self._answers[work] = work(self)
        return self._answers[work]


@dataclass(frozen=True)
class Analysis:
    """One question. Each function returns at once if the case does not ask it."""

    key: str
    """Of its part of the results."""
    run: Callable[[Case], Part]
    """Gives that part, or None."""
    check: Callable[[Case], None] | None = None
    """Refuses wrong options before any work is done."""
    in_sensitivity: Callable[[Case], Part] | None = None
    """Gives what a sensitivity repeats of it, if anything."""
    exports: Callable[[Case], Exports] | None = None
