"""Running a study's sections into results."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from almkit.analyses.case import Analysis, Case, Exports, Part
from almkit.analyses.catalogue import ANALYSES, WITHOUT_SOLVING
from almkit.errors import located
from almkit.notices import Notice, caution, gathering, repeat
from almkit.progress import Progress, silent
from almkit.study.idle_keys import with_idle_keys
from almkit.study.preparation import Prepared, prepare
from almkit.study.provenance import Provenance, Run
from almkit.study.results import FORMAT, Results
from almkit.study.sensitivities import sensitivities
from almkit.study.study import Study
from almkit.study.top_record import StudyResults


def check_study(study: Study) -> Results:
    """How the study and its data were understood, with nothing solved."""
    base, cases = with_idle_keys(*_prepare_all(study))
    with gathering() as notices:
        repeat(*base.notices)
        for name, case in cases.items():
            added = [notice for notice in case.notices if notice.text not in notices]
            repeat(*(replace(notice, text=f"sensitivity {name}: {notice.text}") for notice in added))
        parts = _answers(base, WITHOUT_SOLVING)
    return Results(_top_record(base, notices.values(), parts).entries())


def run_study(
    study: Study,
    progress: Progress = silent,
    provenance: Provenance | None = None,
    on_exports: Callable[[Iterable[str]], None] | None = None,
) -> Results:
    """Run every analysis that the study asks for, and then its sensitivities.

    `on_exports` is given the names of the files to be exported before anything is solved, and may refuse them.
    """
    started = time.perf_counter()
    provenance = provenance or Provenance(study)
    # The matrices are small: idle BLAS threads would only spin.
    with threadpool_limits(1, "blas"), gathering() as notices:
        base, cases = with_idle_keys(*_prepare_all(study))
        base = replace(base, progress=progress)
        repeat(*base.notices)
        exports = _exports(base)
        if on_exports:
            on_exports(exports)
        parts = _answers(base, ANALYSES)
        files = {name: make() for name, make in exports.items()}
        if cases:
            parts["sensitivities"] = sensitivities(study, cases, notices, progress)
        caution(*provenance.changes())
    run = provenance.record(time.perf_counter() - started)
    results = Results(_top_record(base, notices.values(), parts, run).entries(), files)
    results._read_from = provenance.files
    return results


def _exports(case: Case) -> Exports:
    files: dict[str, Callable[[], bytes]] = {}
    for analysis in ANALYSES:
        if analysis.exports:
            files |= analysis.exports(case)
    return files


def _answers(case: Case, analyses: Sequence[Analysis]) -> dict[str, Part]:
    parts = {}
    for analysis in analyses:
        with gathering() as raised:
            parts[analysis.key] = analysis.run(case)
        repeat(*(replace(notice, place=notice.place or analysis.key) for notice in raised.values()))
    return {key: part for key, part in parts.items() if part is not None}


def _prepare_all(study: Study) -> tuple[Prepared, dict[str, Prepared]]:
    """Every case is checked first, so that a slip in the last does not waste the others' time."""
    base = prepare(study)
    cases = {}
    for name, changes in study.sensitivities.items():
        with located(f"sensitivities.{name}"):
            cases[name] = prepare(study.changed(changes), base)
    return base, cases


def _top_record(
    base: Prepared, notices: Iterable[Notice], parts: Mapping[str, Part], run: Run | None = None
) -> StudyResults:
    """What could change a decision comes before the notes on reading."""
    ordered = sorted(notices, key=lambda notice: notice.weight != "decision")
    return StudyResults(
        format=FORMAT,
        title=base.study.title,
        about_data=base.study.about_data,
        warnings=[notice.text for notice in ordered],
        notices=ordered,
        run=run,
        inputs=base.inputs,
        **parts,
    )
