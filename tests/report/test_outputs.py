"""A run's files: what they hold, and that nothing is lost in writing them. All data are made up."""

import hashlib
import io
import itertools
import json
import os
import shutil
import sys
import zipfile
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from support import figures, made_up_returns, study_of

import almkit
import almkit.report
from almkit.cli import terminal
from almkit.errors import InputError
from almkit.report import charts, workbook
from almkit.report.blocks import Chapter, Table
from almkit.report.folder import held
from almkit.study.top_record import StudyResults

STUDY = """
[history]
file = "{file}"
series = {{ equity = {{ kind = "return" }}, bonds = {{ kind = "return" }} }}
[assets]
equity = {{ holding = 60 }}
bonds = {{ holding = 40 }}
[strategies]
even = {{ method = "equal_weight" }}
[scenarios]
model = "bootstrap"
export = {{ paths = 2, years = 1 }}
[projection]
years = 1
paths = 20
"""
OLD = {"a.csv": b"old a", "results.json": b"old results"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "results.json": b"new results"}


def study_in(folder, file="returns.csv", more=""):
    made_up_returns().rename_axis("date").to_csv(folder / file)
    (folder / "study.toml").write_text(STUDY.format(file=file) + more)
    return folder / "study.toml"


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def no_work(task, done, total):
    pytest.fail(f"{task} was started")


@pytest.mark.parametrize("file", ["scenarios.csv", "Scenarios.CSV", "results.xlsx", "report.html"])
def test_an_input_is_never_replaced(tmp_path, file):
    study = study_in(tmp_path, file)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{file}, which the study reads"):
        almkit.run(study, tmp_path, progress=no_work)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("link", ["input", "output", "folder", "hard"])
def test_nor_through_a_link(tmp_path, link):
    study = study_in(tmp_path, "scenarios.csv")
    data = tmp_path / "scenarios.csv"
    output = tmp_path / "out"
    output.symlink_to(tmp_path) if link == "folder" else output.mkdir()
    if link == "input":
        data.symlink_to(data.replace(output / "results.json"))
    elif link != "folder":
        (os.link if link == "hard" else os.symlink)(data, output / "report.html")
    with pytest.raises(InputError, match="which the study reads"):
        almkit.run(study, output, progress=no_work)


def test_nor_a_sensitivitys_input_nor_by_writing_afterwards(tmp_path):
    study = study_in(tmp_path, more='[sensitivities]\nother = { history.file = "scenarios.csv" }')
    shutil.copy(tmp_path / "returns.csv", tmp_path / "scenarios.csv")
    with pytest.raises(InputError, match="which the study reads"):
        almkit.report.write(almkit.run(study), tmp_path)


def test_what_cannot_be_written_is_refused_before_the_work(tmp_path):
    study = almkit.Study.load(study_in(tmp_path))
    (tmp_path / "out/scenarios.csv").mkdir(parents=True)
    long_name = study.changed({"scenarios.export.name": "x" * 300 + ".csv"})
    for own, output in [
        (study, "returns.csv"),
        (study, "returns.csv/in"),
        (study, "out"),
        (long_name, "a/b"),
    ]:
        with pytest.raises(InputError, match="cannot write"):
            almkit.run(own, tmp_path / output, progress=no_work)
    assert set(contents(tmp_path)) == {"out", "returns.csv", "study.toml"}


def before_each_change(patch, act):
    for name in ("replace", "unlink", "rmdir"):
        real = getattr(os, name)
        patch.setattr(
            os, name, lambda *given, real=real, name=name, **more: act(name) or real(*given, **more)
        )


def states_during(folder, work, monkeypatch):
    """Copies of the folder as a kill would leave it, before each rename or deletion."""
    copies = []

    def copy(name):
        copies.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{len(copies)}")))

    with monkeypatch.context() as patch:
        before_each_change(patch, copy)
        work(folder)
    return copies


def write(folder, files=NEW):
    with held(folder, []) as output:
        output.replace_all(files)


def recover(folder):
    with held(folder, []):
        pass


def test_a_kill_at_any_step_is_put_right_even_if_that_is_killed_too(tmp_path, monkeypatch):
    write(tmp_path / "out", OLD)
    outcomes = []
    for killed in states_during(tmp_path / "out", write, monkeypatch):
        seen = {name: own for name, own in contents(killed).items() if not name.startswith(".")}
        assert seen.items() <= OLD.items() or seen.items() <= NEW.items()
        assert "results.json" not in seen or seen in (OLD, NEW)
        for again in states_during(killed, recover, monkeypatch):
            recover(again)
            assert contents(again) == contents(killed)
        outcomes.append(contents(killed))
    assert all(own in (OLD, NEW) for own in outcomes)
    assert outcomes.count(OLD) > 5 and outcomes[-1] == NEW


@pytest.mark.parametrize("error", [PermissionError(13, "Denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", range(5))
def test_a_failure_at_any_rename_leaves_the_old_set(tmp_path, monkeypatch, error, failing):
    write(tmp_path, OLD)
    renames = itertools.count()

    def fail(name):
        if name == "replace" and next(renames) == failing:
            raise error

    before_each_change(monkeypatch, fail)
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        write(tmp_path)
    assert contents(tmp_path) == OLD


def test_a_file_edited_after_a_kill_is_kept(tmp_path, monkeypatch):
    write(tmp_path / "out", OLD)
    killed = next(
        own for own in states_during(tmp_path / "out", write, monkeypatch) if (own / "b.csv").exists()
    )
    (killed / "b.csv").write_bytes(b"my own figures")
    recover(killed)
    assert contents(killed) == OLD | {"b.csv": b"my own figures"}


def test_a_second_run_to_one_folder_is_refused(tmp_path):
    with held(tmp_path, []), pytest.raises(InputError, match="another run is writing"):
        almkit.run(study_of(), tmp_path, progress=no_work)
    assert not contents(tmp_path)


def test_pieces_deleted_during_a_run_are_worked_out_again(tmp_path):
    study = study_in(tmp_path)

    def stop(task, done, total):
        if task == "Report":
            raise KeyboardInterrupt

    def delete(task, done, total):
        if (task, done) == ("Projection", 2):
            shutil.rmtree(tmp_path / "out/.unfinished")

    with pytest.raises(KeyboardInterrupt):
        almkit.run(study, tmp_path / "out", progress=stop)
    assert figures(almkit.run(study, tmp_path / "out", progress=delete)) == figures(almkit.run(study))


@pytest.mark.parametrize("name", ["study.toml", "returns.csv"])
def test_the_hash_is_of_the_file_that_was_read(tmp_path, name):
    study = study_in(tmp_path)
    read = (tmp_path / name).read_bytes()
    results = almkit.run(study, progress=lambda *_: (tmp_path / name).write_bytes(read + b"\n"))
    assert results["run"]["inputs"][name] == hashlib.sha256(read).hexdigest()
    assert f"{name} has changed since" in " ".join(results["warnings"])


def test_odd_names_neither_reorder_the_page_nor_break_the_workbook(tmp_path):
    names = ["up\u202eside", "none\uffff", "<r>&</r>"]
    strategies = {name: {"method": "equal_weight"} for name in names}
    almkit.run(study_of(title="a\u2067b", strategies=strategies), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8").split("<footer")[0]
    assert not set(page) & set("\u202e\u2067\uffff")
    assert "<title>a\\u2067b" in page
    specifications = [part.split("</script>")[0] for part in page.split('type="application/json">')[1:]]
    shown = json.dumps(list(map(json.loads, specifications)), ensure_ascii=False)
    assert "side" in shown and "\u202e" not in shown
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        for part in book.namelist():
            ElementTree.fromstring(book.read(part))


def test_row_labels_that_only_look_like_numbers_stay_text():
    def table(title, labels):
        return Table(title, pd.DataFrame({"x": 1.0}, labels))

    results = StudyResults.of(almkit.run(study_of(strategies={"2030": {"method": "equal_weight"}})))
    blocks = [
        table("options", ["1.1", "1.10"]),
        table("names", ["2030"]),
        table("years", ["1", "2"]),
        charts.lines(table("plotted", ["0.5", "1"]), charts.pens(["x"]), "y"),
        table("odd\uffff", ["1"]),
    ]
    book = openpyxl.load_workbook(io.BytesIO(workbook.render(results, [Chapter("All", blocks)])))
    labels = [[cell.value for cell in sheet["A"][4:]] for sheet in book.worksheets[1:]]
    assert labels == [["1.1", "1.10"], ["2030"], [1, 2], [0.5, 1], [1]]


@pytest.mark.parametrize(("is_terminal", "written"), [(True, b"-1 \\u0142"), (False, "−1 ł".encode())])
def test_a_code_page_loses_no_sign(monkeypatch, is_terminal, written):
    for name in ("stdout", "stderr"):
        buffer = type("Stream", (io.BytesIO,), {"isatty": lambda self: is_terminal})()
        monkeypatch.setattr(sys, name, io.TextIOWrapper(buffer, "cp1252"))
    terminal.set_encodings()
    print("−1 ł", end="", flush=True)
    assert sys.stdout.buffer.getvalue() == written
