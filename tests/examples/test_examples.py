"""Each example runs, shows what it is meant to, and gives a report that works in a browser."""

import subprocess
import sys

import openpyxl
import pytest
from browser import read_through
from stored_results import assert_as_documented

import almkit

# What is left out only repeats work, and would slow the tests.
EXAMPLES = {
    "starter": {},
    "projection": {"projection.paths": 2000},
    "hedging": {"projection": {"paths": 20, "years": 2}, "backtest.holding_months": 60},
    "downside": {"backtest.holding_months": 180, "projection.paths": 400},
    "multistage": {
        "remove": ["backtest", "strategies.robust", "strategies.shortfall"],
        "projection.paths": 400,
    },
    "guarantee": {},
    "global": {"projection.paths": 20, "backtest.holding_months": 36},
    "redesign": {"redesign": {"paths": 200}},
    "screened": {"remove": "sensitivities"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def run(name):
        own = tmp_path_factory.getbasetemp() / f"example {name}"
        if name == "starter" and not own.exists():
            done = subprocess.run(
                [sys.executable, "-m", "almkit", "demo", "-o", own], capture_output=True, check=True
            )
            (own / "printed").write_bytes(done.stdout)
        elif not own.exists():
            almkit.run(almkit.Study.load(almkit.init(own, name)).changed(EXAMPLES[name]), own)
        return own

    return run


@pytest.fixture(scope="module")
def example(folder):
    return lambda name: almkit.Results.load(folder(name) / "results.json")


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_runs_and_says_what_is_made_up(example, folder, name):
    assert "made up" in example(name)["about_data"]
    sheets = openpyxl.load_workbook(folder(name) / "results.xlsx", read_only=True)
    cells = [cell for sheet in sheets.worksheets[:8] for row in sheet.iter_rows() for cell in row]
    assert any(isinstance(cell.value, float) and cell.number_format == "0.0%" for cell in cells)


@pytest.mark.parametrize("name", EXAMPLES)
def test_its_results_are_as_documented(example, name):
    assert_as_documented(example(name))


@pytest.mark.parametrize("name", ["starter", "redesign"])
def test_the_report_works_in_a_browser(folder, name):
    read_through(folder(name) / "report.html")


def test_the_demo(example, folder):
    results, printed = example("starter"), (folder("starter") / "printed").read_text(encoding="utf-8")
    assert len(results["strategies"]) >= 5
    assert all(name in printed for name in results["strategies"])
    assert results["inputs"]["history"]["first"] == "1962-02"
    assert "made up" in (folder("starter") / "report.html").read_text(encoding="utf-8")
    sheet = openpyxl.load_workbook(folder("starter") / "results.xlsx")["Weights"]
    assert sheet["B5"].value == pytest.approx(results.weights.iloc[0, 0])
    assert sheet["B5"].number_format == "0.0%"


def test_projection(example):
    results = example("projection")
    assert results["scenarios"]["stable"]
    mixes = results.table("projection", "strategies", "by_trigger", "mix")["equity"]
    assert mixes.is_monotonic_decreasing
    assert mixes.iloc[-1] < 0.4


def test_hedging(example):
    results = example("hedging")
    assert results["backtest"]["collateral"]["forced"]["thin"]
    spread = results.table("backtest", "measures").loc["funding_ratio_deviation"]
    assert spread.idxmin() == "matched"


def test_downside(example):
    statistics = example("downside").table("downside", "in_sample", "statistics").drop(columns="growing")
    assert statistics.loc["lowest_funding_ratio"].idxmax() == "maximin"


def test_multistage(example):
    results = example("multistage")
    plan, fixed = (results["strategies"][name] for name in ("plan", "fixed_mix"))
    assert (plan["details"]["plan"]["scenarios"], plan["details"]["solver"]) == (8192, "tree")
    assert plan["objective"] > fixed["objective"]


def test_guarantee(example):
    assert example("guarantee")["strategies"]["guaranteed"]["details"]["met"]


def test_global(example):
    results = example("global")
    assert results["projection"]["strategies"]["plan"]["plan"]["route"] == "replanned"


def test_screened(example):
    results = example("screened")
    assert results.table("screening", "screened").shape == (14, 7)
    scores = results.table("screening", "average_score")
    assert (scores["screened"] > scores["unscreened"]).all()
