"""The study run again under each named change."""

from typing import Any

from almkit.errors import located
from almkit.progress import Progress, silent
from almkit.study.allocations import allocations
from almkit.study.backtesting import backtest_scores
from almkit.study.changes import by_key
from almkit.study.preparation import Prepared
from almkit.study.projecting import projection
from almkit.study.redesigning import redesign
from almkit.study.results import Results
from almkit.study.study import Study
from almkit.study.valuing import position
from almkit.workers.seam import spread


def sensitivities(
    study: Study, cases: dict[str, Prepared], warnings: list[str], progress: Progress
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    progress("Sensitivities", 0, len(cases))
    for name, figures in zip(cases, spread(_sensitivity, None, list(cases.items())), strict=True):
        own = [note for note in figures["warnings"] if note not in warnings]
        found[name] = {"changes": _described(study.sensitivities[name])} | figures | {"warnings": own}
        progress("Sensitivities", len(found), len(cases))
    if noted := [name for name, figures in found.items() if figures["warnings"]]:
        warnings.append(
            f"these sensitivities have warnings of their own, in their chapter: {', '.join(noted)}."
        )
    return found


def _sensitivity(_: None, piece: tuple[str, Prepared]) -> dict[str, Any]:
    name, case = piece
    with located(f"sensitivities.{name}"):
        own, figures = list(case.warnings), position(case)
        decisions, positions, figures["strategies"] = allocations(case, own, silent)
        if case.study.projection:
            projected = projection(case, decisions, positions, own, silent)["strategies"]
            closing = {strategy: {"horizon": part["horizon"]} for strategy, part in projected.items()}
            figures["projection"] = {"strategies": closing}
        if case.study.redesign:
            figures["redesign"] = redesign(case, own, silent)
        if case.study.backtest:
            figures["backtest"] = backtest_scores(case, own, silent)[1]
    return dict(Results({"warnings": own} | figures))


def _described(changes: dict[str, Any]) -> list[str]:
    """A line for each key changed."""
    return [
        f"without {text.strip('[]')}" if key == "remove" else f"{key} = {text}"
        for key, text in by_key(changes).items()
    ]
