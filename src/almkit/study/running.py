"""Running a study's sections into results."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from threadpoolctl import threadpool_limits

from almkit.errors import located
from almkit.progress import Progress, silent
from almkit.strategies.one_year import OneYear
from almkit.study.allocations import allocations, frontier, strategy_files
from almkit.study.backtesting import backtest
from almkit.study.downside import downside
from almkit.study.hedging import hedging
from almkit.study.idle_keys import with_idle_keys
from almkit.study.modelling import market_model, scenario_table
from almkit.study.preparation import Prepared, prepare
from almkit.study.projecting import projection
from almkit.study.provenance import Provenance
from almkit.study.redesigning import redesign
from almkit.study.results import FORMAT, Results
from almkit.study.screening import screening
from almkit.study.sensitivities import sensitivities
from almkit.study.sizes import require_room
from almkit.study.stressing import stress
from almkit.study.study import Study
from almkit.study.valuing import position
from almkit.tables.writing import as_bytes


def check_study(study: Study) -> Results:
    """How the study and its data were understood, with nothing solved."""
    base, cases = with_idle_keys(*_prepare_all(study))
    warnings = list(base.warnings)
    for name, case in cases.items():
        warnings += [f"sensitivity {name}: {note}" for note in case.warnings if note not in base.warnings]
    return Results(_heading(base, warnings) | position(base) | {"inputs": base.inputs})


def run_study(
    study: Study,
    progress: Progress = silent,
    provenance: Provenance | None = None,
    on_exports: Callable[[Iterable[str]], None] | None = None,
) -> Results:
    """`on_exports` is given the names of the files to be exported before anything is solved, and may refuse them."""
    started = time.perf_counter()
    provenance = provenance or Provenance(study)
    # The matrices are small: idle BLAS threads would only spin.
    with threadpool_limits(1, "blas"):
        base, cases = with_idle_keys(*_prepare_all(study))
        files = strategy_files(base)
        export = study.scenarios.export if study.scenarios else None
        if on_exports:
            on_exports([*files, export.name] if export else files)
        warnings, figures = list(base.warnings), position(base)
        decisions, positions, figures["strategies"] = allocations(base, warnings, progress, explain=True)
        if study.strategies:
            figures["frontier"] = frontier(base)
        if base.setting.has_rates and (decisions or base.setting.holdings is not None):
            figures["hedging"] = hedging(base, positions)
        if any(isinstance(strategy, OneYear) for strategy in study.strategies.values()):
            figures["downside"] = downside(base, decisions)
        if study.stress:
            figures["stress"] = stress(base, positions, warnings)
        tracks = None
        if study.backtest:
            tracks, figures["backtest"] = backtest(base, warnings, progress)
        if study.screen:
            figures["screening"] = screening(base, tracks, progress)
        if study.projection:
            figures["projection"] = projection(base, decisions, positions, warnings, progress)
        if study.redesign:
            figures["redesign"] = redesign(base, warnings, progress)
        if study.projection or study.scenarios:
            figures["scenarios"] = market_model(base, warnings)
        if export:
            files[export.name] = as_bytes(scenario_table(base.setting, export), export.name)
        if cases:
            figures["sensitivities"] = sensitivities(study, cases, warnings, progress)
    warnings += provenance.changes()
    run = provenance.record() | {"seconds": time.perf_counter() - started}
    results = Results(_heading(base, warnings) | {"run": run} | figures | {"inputs": base.inputs}, files)
    results._read_from = provenance.files
    return results


def _prepare_all(study: Study) -> tuple[Prepared, dict[str, Prepared]]:
    """Every case is checked first, so that a slip in the last does not waste the others' time."""
    base, cases = prepare(study), {}
    base.warnings.extend(require_room(base, exports=True))
    for name, changes in study.sensitivities.items():
        with located(f"sensitivities.{name}"):
            cases[name] = prepare(study.changed(changes), base)
            cases[name].warnings.extend(require_room(cases[name], exports=False))
    return base, cases


def _heading(base: Prepared, warnings: list[str]) -> dict[str, Any]:
    study, warnings = base.study, warnings[base.on_reading :] + warnings[: base.on_reading]
    return {"format": FORMAT, "title": study.title, "about_data": study.about_data, "warnings": warnings}
