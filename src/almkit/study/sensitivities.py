"""The study run again under each named change."""

from collections.abc import Container
from typing import Any

from almkit.analyses.catalogue import ANALYSES
from almkit.errors import located
from almkit.notices import caution, gathering, repeat
from almkit.progress import Progress
from almkit.study.changes import by_key
from almkit.study.preparation import Prepared
from almkit.study.results import Results
from almkit.study.study import Study
from almkit.workers.parallel import spread


def sensitivities(
    study: Study, cases: dict[str, Prepared], known: Container[str], progress: Progress
) -> dict[str, Any]:
    """Each case's figures, with those of its warnings that are not `known` from the study itself."""
    found: dict[str, Any] = {}
    progress("Sensitivities", 0, len(cases))
    for name, figures in zip(cases, spread(_sensitivity, None, list(cases.items())), strict=True):
        own = [warning for warning in figures["warnings"] if warning not in known]
        found[name] = {"changes": _described(study.sensitivities[name])} | figures | {"warnings": own}
        progress("Sensitivities", len(found), len(cases))
    if noted := [name for name, figures in found.items() if figures["warnings"]]:
        caution(
            f"these sensitivities have warnings of their own, in their chapter: {', '.join(noted)}.",
            place="sensitivities",
        )
    return found


def _sensitivity(_: None, piece: tuple[str, Prepared]) -> dict[str, Any]:
    name, case = piece
    with located(f"sensitivities.{name}"), gathering() as notices:
        repeat(*case.notices)
        parts = {own.key: own.in_sensitivity(case) for own in ANALYSES if own.in_sensitivity}
    figures = {key: part for key, part in parts.items() if part is not None}
    return dict(Results({"warnings": list(notices)} | figures))


def _described(changes: dict[str, Any]) -> list[str]:
    """A line for each key changed."""
    return [
        f"without {text.strip('[]')}" if key == "remove" else f"{key} = {text}"
        for key, text in by_key(changes).items()
    ]
