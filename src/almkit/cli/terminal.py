"""What the terminal shows. A user's text is never read as markup or as control codes."""

import codecs
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table as Grid

from almkit.errors import inert
from almkit.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from almkit.report.blocks import Block
    from almkit.study import Results
    from almkit.study.top_record import StudyResults

_IN_ASCII = {"−": "-", "–": "-", "±": "+/-", "≤": "<=", "≥": ">=", "×": "x", "\u00a0": " "}


def set_encodings() -> None:
    """Files and pipes get UTF-8. A terminal keeps its own encoding, with stand-ins for what that lacks."""
    codecs.register_error("almkit", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="almkit")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(sign, ascii(sign)[1:-1]) for sign in lacking), error.end


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 140
    return console


def say(text: str) -> None:
    """A line on standard output."""
    _console().print(inert(text), soft_wrap=True)


def complain(kind: str, text: str) -> None:
    """A line on standard error, led by its kind, such as Error."""
    console = _console(stderr=True)
    console.print(f"{kind}: ", style="bold red" if kind == "Error" else "yellow", end="")
    console.print(inert(text), soft_wrap=True)


def warn(text: str) -> None:
    """A warning on standard error."""
    complain("Warning", text)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar a task while the block lasts, if standard error is a terminal."""
    console = _console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(inert(task), total=total)
            bars.update(tasks[task], completed=done, total=total)

        yield update


def show_blocks(blocks: Iterable["Block"]) -> None:
    """A report's text and tables, without its charts and folded tables."""
    from almkit.report.blocks import Chart, Text

    console = _console()
    for block in blocks:
        if isinstance(block, Text):
            console.print(inert(block.text), end="\n\n")
        elif not isinstance(block, Chart) and not block.table.folded:
            table = block.table
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            grid.add_column(no_wrap=True)
            for heading in table.frame.columns:
                grid.add_column(inert(heading), justify="right", overflow="fold")
            for label, cells in table.rows():
                grid.add_row(inert(label), *(inert(f"{cell.figure} {cell.margin}".strip()) for cell in cells))
            console.print(inert(table.title), style="bold")
            console.print(grid)
            console.print(inert(table.note), style="dim", end="\n\n" if table.note else "\n")


def _show_warnings(record: "StudyResults") -> None:
    for warning in record.warnings:
        warn(warning)


def show_check(results: "Results") -> None:
    """How the study was understood, and its warnings."""
    from almkit.report.chapters import inputs, summary, valuation
    from almkit.study.top_record import StudyResults

    record = StudyResults.of(results)
    owed = valuation.chapter(record.valuation, record).blocks if record.valuation else []
    show_blocks([summary.position(record), *owed, *inputs.chapter(record.inputs, record).blocks])
    _show_warnings(record)
    say("The study is ready to run.")


def show_run(results: "Results", output: Path) -> None:
    """The summary, today's mixes if they are narrow enough, and the warnings."""
    from almkit.report.blocks import Table, Text
    from almkit.report.chapters import allocations, summary
    from almkit.study.top_record import StudyResults

    record = StudyResults.of(results)
    blocks = [Text(record.title), *summary.chapter(record).blocks]
    weights = allocations.weights(record.strategies)
    if 0 < len(weights) <= 12:
        blocks.append(Table("Today's mixes", weights.T, "percent"))
    show_blocks(blocks)
    _show_warnings(record)
    say(f"Wrote {output / 'report.html'}, with results.xlsx and results.json beside it.")


def show_bounds(iteration: int, lower: float, upper: float) -> None:
    """One iteration of Benders' method."""
    _console(stderr=True).print(f"Iteration {iteration}: lower bound {lower:.10g}, upper bound {upper:.10g}")


def show_solution(found: dict[str, Any], as_json: bool) -> None:
    """An SMPS problem's size, objective and first stage."""
    if as_json:
        print(json.dumps(found, indent=2))
        return
    say(", ".join(f"{count:,} {what}" for what, count in found["size"].items()))
    say(f"Objective ({found['sense']}d): {found['objective']:.10g}")
    chosen = [f"  {name}  {value:.8g}" for name, value in found["first_stage"].items() if value]
    say("First-stage columns that are not zero:" if chosen else "Every first-stage column is zero.")
    for line in chosen[:40]:
        say(line)
    if chosen[40:]:
        say(f"  and {len(chosen) - 40} more, which --json gives")


def show_table(frame: "pd.DataFrame") -> None:
    """As CSV, with its notes and warnings on standard error."""
    from almkit.tables.writing import write_csv

    for kind in ("Note", "Warning"):
        for text in frame.attrs[f"{kind.lower()}s"]:
            complain(kind, text)
    if unit := frame.attrs.get("date_unit"):
        labels = frame.index.to_numpy().astype(f"datetime64[{unit}]").astype(str)
        frame = frame.set_axis(labels).reset_index(names="date", allow_duplicates=True)
    write_csv(frame, sys.stdout)
