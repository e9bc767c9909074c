"""The place and weight of the warnings on made-up market data."""

import pandas as pd

from almkit.market import Assumptions, History, YieldCurve
from almkit.market.market import Market
from almkit.notices import gathering
from almkit.scenarios.files import PathsFile


def test_a_short_series_is_blamed_at_each_end_of_history():
    returns = [0.01, -0.02, 0.03, 0.01, -0.01, 0.02]
    short = [None, None, 0.02, -0.01, 0.01, None]
    dates = pd.date_range("2020-01-31", periods=6, freq="ME")
    file = pd.DataFrame({"date": dates, "long": returns, "short": short})
    with gathering() as notices:
        loaded = History(file=file, series={name: {"kind": "return"} for name in ("long", "short")}).load()
    assert [(notice.place, notice.weight) for notice in notices.values()] == [
        ("history.start", "decision"),
        ("history.end", "decision"),
    ]
    assert loaded.warnings == tuple(notices)


def test_a_guessed_unit_could_change_a_decision():
    file = pd.DataFrame({"name": ["shares"], "mean %": [0.06], "volatility": [0.15]})
    with gathering() as notices:
        Assumptions(file=file).load()
    [notice] = notices.values()
    assert "read as decimals" in notice.text
    assert notice.weight == "decision"


def test_a_warning_on_a_curve_is_raised_once_under_its_name():
    file = pd.DataFrame({"Term": [1, 2, 5], "Spot": [0.02, 0.025, 0.03]})
    with gathering() as notices:
        YieldCurve(file=file, maturities={"1": 1, "5": 5}, fit="interpolate").load("gilts")
    [text] = notices
    assert text.startswith("curves.gilts: ")
    assert "terms were not used: 2" in text


def test_a_refit_to_a_scenario_file_raises_no_warning():
    file = pd.DataFrame({"path": [1, 2], "year": [1, 1], "shares": [1.3, 1.45]})
    with gathering() as notices:
        scenarios = PathsFile(file=file, unit="decimal").fit(Market())
    assert "very large" in scenarios.warnings[0]
    assert not notices
