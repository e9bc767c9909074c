"""The commands, as Python functions."""

import importlib.util
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from almkit.analyses.market_model import scenario_table
from almkit.errors import InputError, listing
from almkit.examples import example_files
from almkit.machine import require_workers
from almkit.market.terms_down import read_shown
from almkit.progress import Progress, silent
from almkit.report import outputs
from almkit.report.folder import held
from almkit.scenarios.source import Export
from almkit.study import Results, Study
from almkit.study.preparation import prepare
from almkit.study.provenance import Provenance
from almkit.study.running import check_study, run_study
from almkit.tables.source import FileSpec
from almkit.workers.parallel import working
from almkit.workers.pieces import Pieces

__all__: list[str] = []  # they are public as `almkit.run` and so on


def check(study: Study | str | Path) -> Results:
    """Validate a study and its data, and return how they were understood. Nothing is solved."""
    return check_study(_opened(study))


def run(
    study: Study | str | Path,
    output: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress = silent,
) -> Results:
    """Run a study. With an `output` folder, write the report, the workbook and the JSON there.

    The work is shared among so many local `workers`, or those of a Dask `scheduler` or `client`.
    An interrupted run resumes from the pieces that it left in the output folder.
    """
    study = _opened(study)
    provenance = Provenance(study)
    cluster = _cluster(workers, scheduler, client)
    if output is None:
        with cluster as started, working(started):
            return run_study(study, progress, provenance)
    with held(Path(output), provenance.files) as folder:
        folder.require_writable(outputs.NAMES)
        fingerprint = provenance.fingerprint()
        pieces = Pieces(folder.path / ".unfinished", fingerprint) if fingerprint else None
        with cluster as started, working(started, pieces):
            results = run_study(study, progress, provenance, folder.require_writable)
        progress("Report", 0, 1)
        folder.replace_all(outputs.rendered(results))
        progress("Report", 1, 1)
        if pieces:
            pieces.discard()
    return results


def _cluster(workers: int | None, scheduler: str | None, client: Any) -> AbstractContextManager[Any]:
    given = sum(option is not None for option in (workers, scheduler, client))
    if not given:
        return nullcontext()
    if given > 1 or scheduler == "" or (workers is not None and workers < 1):
        raise InputError("give just one of: a positive number of workers, a scheduler's address, or a client")
    if workers:
        require_workers(workers)
    if importlib.util.find_spec("distributed") is None:
        raise InputError('workers need Dask: pip install "almkit[cluster]"')
    from almkit.workers.cluster import connected

    return connected(workers, scheduler, client)


def init(folder: str | Path, example: str = "starter") -> Path:
    """Write an example's study and data, ready to edit, and return the study's path. Never overwrites."""
    folder = Path(folder)
    texts = example_files(example)
    if existing := [name for name in texts if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {listing(existing)}, so nothing was written. Choose another folder"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return folder / "study.toml"


def demo(output: str | Path | None = None, *, progress: Progress = silent) -> Results:
    """Run the `starter` example."""
    with tempfile.TemporaryDirectory() as folder:
        return run(init(folder), output, progress=progress)


def read(file: str | Path, **options: Any) -> pd.DataFrame:
    """A table as understood, in the file's own units; `attrs` holds the notes and warnings.

    The options are the keys that stand beside a `file` in a study.
    """
    return read_shown(FileSpec(file=file, **options))


def simulate(study: Study | str | Path, **options: Any) -> pd.DataFrame:
    """Draw from a study's market model: `paths` and `years`, or a tree's `branching` and `stage_months`."""
    return scenario_table(prepare(_opened(study)).scheme, Export(**options))


def solve(
    file: str | Path,
    method: str = "whole",
    *,
    time: str | Path | None = None,
    stoch: str | Path | None = None,
    on_bounds: Callable[[int, float, float], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Solve an SMPS problem, `whole` or by `benders`, and return what `almkit solve --json` prints.

    The `time` and `stoch` files are by default beside the core file. `on_bounds` is given each Benders
    iteration's number, lower bound and upper bound, and `on_warning` each warning before the solve starts.
    """
    from almkit.solvers.smps.solving import solve_smps  # no other command needs it

    time_file = Path(time) if time else None
    stoch_file = Path(stoch) if stoch else None
    return solve_smps((Path(file), time_file, stoch_file), method, on_bounds, on_warning)


def _opened(study: Study | str | Path) -> Study:
    return study if isinstance(study, Study) else Study.load(study)
