import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import shared, study_of

import almkit
from almkit.errors import InputError

ACCEPTANCE = ["surplus", "surplus_no_gain", "members", "shortfall", "dominance", "tree"]


@pytest.mark.parametrize("name", ACCEPTANCE)
def test_acceptance(name):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    check = [sys.executable, shared("acceptance/check.py"), name]
    done = subprocess.run(check, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_uk_study():
    shared("data/uk_monthly.csv")
    backtest = almkit.run(Path(__file__).parents[1] / "studies/uk.toml")["backtest"]
    assert (backtest["start"], backtest["end"], backtest["periods"]) == ("1999-03-31", "2011-03-31", 144)
    assert len(backtest["measures"]["robust"]) == 23


@pytest.fixture
def starter(tmp_path):
    return almkit.init(tmp_path / "study")


def test_init_never_overwrites(command, starter):
    starter.write_text("mine")
    status, _, errors = command("init", starter.parent)
    assert (status, starter.read_text()) == (2, "mine")
    assert "already has study.toml" in errors


def test_check_shows_what_was_understood(command, starter):
    status, output, _ = command("check", starter)
    assert status == 0
    assert "682 monthly returns" in output


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        (
            "confidence = 0.9,",
            "confidense = 0.9,",
            2,
            "strategies.robust: unknown key 'confidense'. Did you mean 'confidence'?",
        ),
        ("[limits]", "[limit]", 2, "Did you mean 'limits'?"),
        (
            '"sharpe_tint" }',
            '"sharp_tint" }',
            2,
            "strategies.sharpe_tint: unknown method 'sharp_tint'. Did you mean",
        ),
        (
            'series = "bills"',
            'series = "bils"',
            2,
            "assets.cash: unknown series 'bils'. Did you mean 'bills'?",
        ),
        ('"long_bonds", "inflation"]', '"inflaton"]', 2, "Did you mean 'inflation'?"),
        ('column = "RF"', 'column = "RFX"', 2, "unknown column 'RFX'"),
        ('unit = "percent", column = "AAA"', 'column = "AAA"', 2, 'unit = "percent"'),
        ('cpi = { kind = "level"', 'cpi = { kind = "return"', 2, 'kind = "price"'),
        ('cpi = { kind = "level", ', "cpi = { ", 2, "history.series.cpi.kind: a value is missing"),
        (
            "shares = [0.30, 0.80]",
            "shares = [0.9, 0.95]",
            3,
            "shares at least 90%; limits.classes.bonds at least 15%",
        ),
        ("shares = [0.30, 0.80]", "shares = [30, 80]", 2, "limits.classes.shares: limits are decimals"),
        ("funding_ratio = 0.95", "funding_ratio = 95", 2, "write 0.95 for 95%"),
        ('start = "1962-02"', 'start = "1950-01"', 2, "Gaps are never filled"),
        ('start = "1962-02"', 'start = "2017-01"', 2, "too short"),
        ("us_markets.csv", "lost.csv", 2, "lost.csv"),
        ("[scheme]", "[scheme", 2, "not valid TOML"),
        (
            "{ limits.classes = {",
            "{ limits.clases = {",
            2,
            "sensitivities.wider_limits: limits: unknown key",
        ),
        (
            'discount_rate = "aaa"',
            'discount_rate = { series = "aaa", spred = 0.01 }',
            2,
            "Did you mean 'spread'?",
        ),
    ],
)
def test_bad_input_names_its_cause(command, starter, old, new, status, message):
    assert old in starter.read_text()
    starter.write_text(starter.read_text().replace(old, new))
    found, _, errors = command("run", starter)
    assert message in errors
    assert found == status
    assert not (starter.parent / "results").exists()


def test_a_failed_write_leaves_earlier_outputs(tmp_path):
    almkit.run(study_of(title="first"), tmp_path)
    before = (tmp_path / "results.xlsx").read_bytes()
    (tmp_path / "report.html").unlink()
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        almkit.run(study_of(title="second"), tmp_path)
    assert json.loads((tmp_path / "results.json").read_text())["title"] == "first"
    assert (tmp_path / "results.xlsx").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 3


def test_liabilities_alone_are_a_valuation(tmp_path):
    study = study_of(assets=None, strategies=None, scheme={"assets": 80, "funding_ratio": 0.8})
    assert almkit.run(study, tmp_path)["valuation"]["total"] == pytest.approx(100)


def test_progress_reaches_the_end():
    seen = {}
    almkit.run(study_of(backtest={}), progress=lambda task, done, total: seen.update({task: (done, total)}))
    assert seen["Backtest of ratio"] == (2, 2)


def test_help_imports_nothing_heavy():
    code = "import sys, almkit.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_missing_model_lists_the_choices():
    with pytest.raises(
        InputError, match=r"liabilities: the key 'model' is missing\. Choose from: returns, three"
    ):
        study_of(liabilities={"shares": {"pensions": 1}})


def test_a_table_of_results_by_a_wrong_key_or_of_one_column():
    results = almkit.run(study_of())
    assert results.table("strategies", "ratio", "weights")["weights"].sum() == pytest.approx(1)
    with pytest.raises(InputError, match="Did you mean 'strategies'"):
        results.table("strategy")


def test_the_hash_is_of_the_study_as_it_was_loaded(tmp_path):
    path = tmp_path / "study.toml"
    (tmp_path / "flows.csv").write_text("year,amount\n1,100\n")
    path.write_text('[liabilities]\nmodel = "cash_flows"\nfile = "flows.csv"\ndiscount_rate = 0.03\n')
    loaded = hashlib.sha256(path.read_bytes()).hexdigest()
    study = almkit.Study.load(path)
    path.write_text(path.read_text().replace("0.03", "0.05"))
    results = almkit.run(study)
    assert results["run"]["inputs"]["study.toml"] == loaded
    assert any("study.toml has changed" in note for note in results["warnings"])
