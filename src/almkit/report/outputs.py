"""A run's files."""

from pathlib import Path

from almkit.report import page, workbook
from almkit.report.chapters import chapters
from almkit.report.folder import held
from almkit.study import Results
from almkit.study.top_record import StudyResults

NAMES = ("results.xlsx", "report.html", "results.json")


def write(results: Results, folder: str | Path) -> Path:
    """Write `report.html`, `results.xlsx` and `results.json`, and return the report's path."""
    with held(Path(folder), results._read_from) as output:
        output.replace_all(rendered(results))
    return Path(folder, "report.html")


def rendered(results: Results) -> dict[str, bytes]:
    """By name. `results.json` is last, so that a folder which has it has them all."""
    record = StudyResults.of(results)
    parts = chapters(record)
    contents = (
        workbook.render(record, parts),
        page.render(record, parts).encode(),
        results.to_json().encode(),
    )
    return results.files | dict(zip(NAMES, contents, strict=True))
