"""The study run again under each named change."""

from collections.abc import Container
from typing import Any

from almkit.analyses.allocation import Allocation
from almkit.analyses.backtest.performance import Scores
from almkit.analyses.catalogue import ANALYSES
from almkit.analyses.projection.outcomes import Horizons
from almkit.analyses.redesign.result import DesignComparison
from almkit.analyses.valuation import SchemePosition, Valuation
from almkit.errors import located
from almkit.notices import caution, gathering, repeat
from almkit.progress import Progress
from almkit.record import Record, plain
from almkit.study.changes import by_key
from almkit.study.preparation import Prepared
from almkit.study.study import Study
from almkit.workers.parallel import spread


class Sensitivity(Record):
    """The study's main figures under one change."""

    changes: list[str]
    """A line for each key changed."""
    warnings: list[str]
    """Those that the study itself does not have."""
    scheme: SchemePosition
    """Where the scheme stands today."""
    valuation: Valuation | None = None
    """If there are liabilities."""
    strategies: dict[str, Allocation]
    """Without the details that take further work."""
    backtest: Scores | None = None
    """Only its measures and ranks."""
    projection: Horizons | None = None
    """Only its closing figures."""
    redesign: DesignComparison | None = None
    """In full."""


def sensitivities(
    study: Study, cases: dict[str, Prepared], known: Container[str], progress: Progress
) -> dict[str, Sensitivity]:
    """Each case's figures, with those of its warnings that are not `known` from the study itself."""
    records = {}
    progress("Sensitivities", 0, len(cases))
    for name, stored in zip(cases, spread(_as_stored, None, list(cases.items())), strict=True):
        changes = _described(study.sensitivities[name])
        warnings = [warning for warning in stored["warnings"] if warning not in known]
        records[name] = Sensitivity.read(stored | {"changes": changes, "warnings": warnings})
        progress("Sensitivities", len(records), len(cases))
    if noted := [name for name, record in records.items() if record.warnings]:
        caution(
            f"these sensitivities have warnings of their own, in their chapter: {', '.join(noted)}.",
            place="sensitivities",
        )
    return records


def _as_stored(_: None, piece: tuple[str, Prepared]) -> dict[str, Any]:
    """One case in JSON's own types, in which an interrupted run keeps it."""
    name, case = piece
    with located(f"sensitivities.{name}"), gathering() as notices:
        repeat(*case.notices)
        parts = {
            analysis.key: analysis.in_sensitivity(case) for analysis in ANALYSES if analysis.in_sensitivity
        }
    return plain({"warnings": list(notices)} | {key: part for key, part in parts.items() if part is not None})


def _described(changes: dict[str, Any]) -> list[str]:
    """A line for each key changed."""
    return [
        f"without {text.strip('[]')}" if key == "remove" else f"{key} = {text}"
        for key, text in by_key(changes).items()
    ]
