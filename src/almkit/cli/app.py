"""The commands' arguments. Heavy imports wait until a command runs, so that `--help` is instant."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import almkit
from almkit.cli import terminal
from almkit.errors import AlmkitError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"almkit {almkit.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Pension asset-liability management: one study file in, one report out."""


@app.command()
def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path(
        "almkit-demo"
    ),
) -> None:
    """Run the starter example on real US data."""
    with terminal.progress_bars() as progress:
        results = almkit.demo(output, progress=progress)
    terminal.show_run(results, output)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
    example: Annotated[str, typer.Option(help="The example to start from.")] = "starter",
) -> None:
    """Write a commented study and its data, ready to edit."""
    study = almkit.init(folder, example)
    terminal.say(f"Wrote {study}. Edit it, then: almkit run {study}")


@app.command()
def check(study: StudyFile) -> None:
    """Validate a study and its data, and show how they were understood."""
    terminal.show_check(almkit.check(study))


@app.command()
def run(
    study: StudyFile,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder to write to; by default `results` beside the study."),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Share the work among so many local processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")
    ] = None,
) -> None:
    """Run a study, and write report.html, results.xlsx and results.json."""
    output = output or study.parent / "results"
    with terminal.progress_bars() as progress:
        results = almkit.run(study, output, workers=workers, scheduler=scheduler, progress=progress)
    terminal.show_run(results, output)


@app.command()
def read(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or other text, xlsx, xls, ods or Parquet.")
    ],
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of a text file, such as cp1250.")] = None,
    delimiter: Annotated[str | None, typer.Option(help="One of , ; | tab space.")] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    date_order: Annotated[str | None, typer.Option(help="day_first, month_first or year_first.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row that names the columns.")] = None,
    date_column: Annotated[str | None, typer.Option(help="The column of dates.")] = None,
    key_column: Annotated[
        str | None, typer.Option(help="The column that names a long table's series.")
    ] = None,
    block: Annotated[int, typer.Option(help="Which of several tables to read.")] = 1,
    missing: Annotated[list[str] | None, typer.Option(help="A mark for a missing value; repeatable.")] = None,
) -> None:
    """Print a table as understood, as CSV in the file's own units. Notes go to standard error."""
    terminal.show_table(almkit.read(**locals()))


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE.cor", help="The core file.")],
    method: Annotated[str, typer.Option(help="whole, or benders for nested decomposition.")] = "whole",
    time: Annotated[Path | None, typer.Option(help="The time file; by default FILE.tim.")] = None,
    stoch: Annotated[Path | None, typer.Option(help="The stochastic file; by default FILE.sto.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Solve a stochastic linear program in SMPS files. Bounds and warnings go to standard error."""
    answer = almkit.solve(
        file, method, time=time, stoch=stoch, on_bounds=terminal.show_bounds, on_warning=terminal.warn
    )
    terminal.show_solution(answer, as_json)


def main() -> None:
    """Exit with 0 when done, 2 for wrong input, 3 for a problem with no solution and 1 for our fault."""
    terminal.set_encodings()
    try:
        app(prog_name="almkit")
    except AlmkitError as error:
        terminal.complain("Error", str(error))
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os._exit(0)  # the reader, such as `head`, has seen enough
    except Exception as error:
        if os.environ.get("ALMKIT_DEBUG"):
            raise
        advice = "This is a fault in almkit. Set ALMKIT_DEBUG=1 for the details, and please report them."
        terminal.complain("Error", f"{type(error).__name__}: {error}\n{advice}")
        sys.exit(1)
