"""Running a study's sections into results."""

import datetime as dt
import platform
import time
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from almkit.errors import located
from almkit.progress import Progress, silent
from almkit.strategies.one_year import OneYear
from almkit.study.allocations import allocations, frontier, strategy_files
from almkit.study.backtesting import backtest, backtest_scores
from almkit.study.downside import downside
from almkit.study.hedging import hedging
from almkit.study.modelling import market_model, scenario_table
from almkit.study.preparation import Prepared, prepare
from almkit.study.projecting import projection
from almkit.study.redesigning import redesign
from almkit.study.results import FORMAT, Results
from almkit.study.screening import screening
from almkit.study.stressing import stress
from almkit.study.study import Study
from almkit.study.valuing import position
from almkit.tables.saving import as_bytes
from almkit.workers.seam import spread

_PACKAGES = ("almkit", "numpy", "scipy", "pandas", "clarabel", "highspy", "numba", "arch", "statsmodels")


def check_study(study: Study) -> Results:
    """How the study and its data were understood, with nothing solved."""
    base, cases = _prepare_all(study)
    warnings = list(base.warnings)
    for name, case in cases.items():
        warnings += [f"sensitivity {name}: {note}" for note in case.warnings if note not in base.warnings]
    return Results(_heading(base, warnings) | position(base) | {"inputs": base.inputs})


def run_study(study: Study, progress: Progress = silent) -> Results:
    started = time.perf_counter()
    # The matrices are small: idle BLAS threads would only spin.
    with threadpool_limits(1, "blas"):
        base, cases = _prepare_all(study)
        warnings, figures = list(base.warnings), position(base)
        decisions, figures["strategies"] = allocations(base, warnings, progress, explain=True)
        files = strategy_files(base)
        if study.strategies:
            figures["frontier"] = frontier(base)
        if base.setting.has_rates and (decisions or base.setting.holdings is not None):
            figures["hedging"] = hedging(base, decisions)
            _allow_for_hedges(study, figures)
        if any(isinstance(strategy, OneYear) for strategy in study.strategies.values()):
            figures["downside"] = downside(base, decisions)
        if study.stress:
            figures["stress"] = stress(base, decisions)
        tracks = None
        if study.backtest:
            tracks, figures["backtest"] = backtest(base, warnings, progress)
        if study.screen:
            figures["screening"] = screening(base, tracks, progress)
        if study.projection:
            figures["projection"] = projection(base, decisions, warnings, progress)
        if study.redesign:
            figures["redesign"] = redesign(base, warnings, progress)
        if study.projection or study.scenarios:
            figures["scenarios"] = market_model(base, warnings)
        if study.scenarios and (export := study.scenarios.export):
            files[export.name] = as_bytes(scenario_table(base.setting, export), export.name)
        if cases:
            figures["sensitivities"] = _sensitivities(study, cases, warnings, progress)
    run = _provenance([base, *cases.values()]) | {"seconds": time.perf_counter() - started}
    return Results(_heading(base, warnings) | {"run": run} | figures | {"inputs": base.inputs}, files)


def _allow_for_hedges(study: Study, figures: dict[str, Any]) -> None:
    """The moments know nothing of swaps, so a hedged strategy's surplus comes from the attribution."""
    for name, strategy in study.strategies.items():
        if strategy.hedge and (risk := figures["hedging"]["mixes"][name].get("risk")):
            figures["strategies"][name]["expected"] |= {
                "surplus_return": risk["mean"],
                "surplus_volatility": risk["total"],
            }


def _prepare_all(study: Study) -> tuple[Prepared, dict[str, Prepared]]:
    """Every case is checked first, so that a slip in the last does not waste the others' time."""
    base, cases = prepare(study), {}
    for name, changes in study.sensitivities.items():
        with located(f"sensitivities.{name}"):
            cases[name] = prepare(study.changed(changes))
    return base, cases


def _heading(base: Prepared, warnings: list[str]) -> dict[str, Any]:
    study = base.study
    return {"format": FORMAT, "title": study.title, "about_data": study.about_data, "warnings": warnings}


def _sensitivities(
    study: Study, cases: dict[str, Prepared], warnings: list[str], progress: Progress
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    progress("Sensitivities", 0, len(cases))
    pieces = [(name, case.study) for name, case in cases.items()]
    for name, figures in zip(cases, spread(_sensitivity, None, pieces), strict=True):
        own = [note for note in figures["warnings"] if note not in warnings]
        found[name] = {"changes": _described(study.sensitivities[name])} | figures | {"warnings": own}
        progress("Sensitivities", len(found), len(cases))
    if noted := [name for name, figures in found.items() if figures["warnings"]]:
        warnings.append(
            f"these sensitivities have warnings of their own, in their chapter: {', '.join(noted)}."
        )
    return found


def _sensitivity(_: None, piece: tuple[str, Study]) -> dict[str, Any]:
    with located(f"sensitivities.{piece[0]}"):
        case = prepare(piece[1])
        own, figures = list(case.warnings), position(case)
        decisions, figures["strategies"] = allocations(case, own, silent)
        if case.study.projection:
            projected = projection(case, decisions, own, silent)["strategies"]
            figures["horizon"] = {strategy: part["horizon"] for strategy, part in projected.items()}
        if case.study.redesign:
            figures["redesign"] = redesign(case, own, silent)
        if case.study.backtest:
            figures["backtest"] = backtest_scores(case, own, silent)[1]
    return dict(Results({"warnings": own} | figures))


def fingerprint(study: Study) -> str | None:
    """All that the figures depend on, but for almkit's code. None if they depend on the user's code too."""
    cases = [study, *(study.changed(changes) for changes in study.sensitivities.values())]
    parts = [part for case in cases for part in (*case.strategies.values(), case.scenarios) if part]
    if any(not type(part).__module__.startswith("almkit.") for part in parts):
        return None
    hashes = {source.identity: source for case in cases for source in case.sources()}.values()
    return repr(
        [[case.stated() for case in cases], [own.sha256() for own in hashes], *map(version, _PACKAGES)]
    )


def _described(changes: dict[str, Any], prefix: str = "") -> list[str]:
    """A line for each key changed."""
    return [
        line
        for key, value in changes.items()
        for line in (
            _described(value, f"{prefix}{key}.")
            if isinstance(value, dict) and value
            else [f"{prefix}{key} = {value!s:.200}"]
        )
    ]


def _provenance(cases: list[Prepared]) -> dict[str, Any]:
    sources = {source.identity: source for case in cases for source in case.study.sources()}
    hashes: dict[str, str | None] = {}
    for source in sources.values():
        hashes[source.name if source.name not in hashes else f"{source.name} {len(hashes)}"] = source.sha256()
    return {
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "seed": cases[0].study.seed,
        "inputs": hashes,
        "time": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }
