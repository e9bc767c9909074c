"""Writing a run's files whole or not at all."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from almkit.errors import InputError
from almkit.report import page, workbook
from almkit.report.chapters import chapters
from almkit.study import Results


def write(results: Results, folder: str | Path) -> Path:
    """Write `report.html`, `results.xlsx` and `results.json`, and return the report's path."""
    folder, parts = Path(folder), chapters(results)
    files = results.files | {
        "results.xlsx": workbook.render(results, parts),
        "report.html": page.render(results, parts).encode(),
        "results.json": results.to_json().encode(),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _replace_all(folder, files)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. If a file there is open elsewhere, close it"
        ) from error
    return folder / "report.html"


def _replace_all(folder: Path, files: Mapping[str, bytes]) -> None:
    """If any file cannot be replaced, as when Excel holds it open, the old ones are all put back."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".almkit-") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        moves = []
        try:
            for name in files:
                target = folder / name
                keep = [(target, Path(scratch, f"old-{name}"))] if target.is_file() else []
                for source, destination in [*keep, (Path(scratch, name), target)]:
                    source.replace(destination)
                    moves.append((source, destination))
        except BaseException:
            for source, destination in reversed(moves):
                destination.replace(source)
            raise
