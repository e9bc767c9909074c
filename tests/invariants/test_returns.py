"""Returns over a rate, funds with durations and fat tails come out as they were stated. All figures are made up."""

import pickle

import numpy as np
import pandas as pd
import pytest
from key_studies import edit
from scipy.stats import kurtosis

import almkit
from almkit import Study
from almkit.errors import InputError
from almkit.scenarios.frames import paths_frame
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.preparation import prepare

STREAM = Stream(3)
STUDY = {
    "assumptions": {
        "mean": {"equity": 0.07, "fund": 0.045, "long": 0.04, "short": 0.03},
        "volatility": {"equity": 0.18, "fund": 0.11, "long": 0.007, "short": 0.01},
        "correlation": [["equity", "fund", 0.25], ["equity", "long", -0.1], ["long", "short", 0.5]],
        "yields": {"long": {"start": 0.03, "reversion": 0.1}, "short": {}},
    },
    "assets": {"equity": {}, "fund": {"duration": 14}, "cash": {"cash": "short"}},
    "liabilities": {
        "model": "cash_flows",
        "file": pd.DataFrame({"year": range(1, 36), "amount": 5.0}),
        "discount_rate": "long",
    },
    "scheme": {"funding_ratio": 1},
    "strategies": {"held": {"method": "fixed", "weights": {"fund": 1}}},
}


def prepared(changes, frequency="yearly"):
    model = {"model": "assumptions", "frequency": frequency, "moment_matching": True}
    return prepare(Study.parse(edit(STUDY | {"scenarios": model}, changes)))


def yearly(case, years, count):
    scenarios = case.scheme.scenarios
    return scenarios.paths(years * scenarios.today.periods_per_year, count, STREAM).coarsened(1)


def warned(case, words):
    return any(words in notice.text for notice in case.notices)


def slope(outcome, cause):
    return np.polyfit(cause, outcome, 1)[0]


@pytest.mark.parametrize("frequency", ["yearly", "quarterly"])
@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_a_fund_has_its_duration_and_its_stated_moments(frequency, distribution):
    paths = yearly(prepared({"assumptions.distribution": distribution}, frequency), 5, 20_000)
    fund = paths.changes("fund")
    assert slope(np.log1p(fund[0]), paths.changes("long")[0]) == pytest.approx(-14, rel=0.04)
    assert fund.mean(axis=1) == pytest.approx(0.045, abs=8e-4)  # though yields are expected to rise
    assert fund[0].std() == pytest.approx(0.11, rel=0.015)
    assert np.corrcoef(fund[0], paths.changes("equity")[0])[0, 1] == pytest.approx(0.25, abs=0.015)


def test_a_fund_moves_with_a_curve_in_trees_exports_and_on_workers():
    curve = {"points": {1: 0.03, 30: 0.04}, "moves": {"volatility": 0.007, "reversion": 0.0}}
    case = prepared({"curves.gilts": curve, "liabilities.discount_rate": {"curve": "gilts"}})
    scenarios = pickle.loads(pickle.dumps(case.scheme.scenarios))
    stage = scenarios.tree(TreeShape(branching=[60, 2]), STREAM).segments[0]
    owed = case.scheme.balance_sheet.owed(stage).returns[0]
    assert np.corrcoef(stage.changes("fund")[0], owed)[0, 1] == pytest.approx(
        14 * 1.035 * 0.007 / 0.105, abs=0.03
    )
    drawn = scenarios.paths(2, 30, STREAM)
    stored = {"scenarios": {"model": "file", "file": paths_frame(drawn)}, "assumptions": None}
    again = prepared(
        stored | {"curves.gilts": curve, "liabilities.discount_rate": {"curve": "gilts"}, "assets.cash": None}
    )
    read = again.scheme.scenarios.paths(2, 30, STREAM)
    assert np.sort(read.changes("fund")) == pytest.approx(np.sort(drawn.changes("fund")))


def test_spread_and_inflation_durations_are_those_of_paths_and_stresses():
    case = prepared(
        {
            "assumptions.mean": STUDY["assumptions"]["mean"] | {"credit": 0.01, "expected": 0.03},
            "assumptions.volatility": STUDY["assumptions"]["volatility"]
            | {"credit": 0.004, "expected": 0.003},
            "assumptions.yields.credit": {},
            "assumptions.yields.expected": {},
            "liabilities.inflation": "expected",
            "assets.fund": {
                "duration": 10,
                "inflation_duration": 4,
                "spread_duration": 6,
                "spread": "credit",
            },
        }
    )
    paths = yearly(case, 1, 5000)
    found = [
        slope(paths.increments("fund")[0], paths.changes(name)[0]) for name in ("long", "expected", "credit")
    ]
    assert found == pytest.approx([-10, 4, -6], rel=0.01)
    assert case.today.information.exposures.asset("fund", None, ((0, 0.01),)) == pytest.approx(np.exp(0.04))


def test_strategies_see_the_model_that_is_run():
    case = prepared({"assumptions.each_over": {"equity": "cash"}})
    moments = case.today.moments
    assert moments.mean[["equity", "fund"]].tolist() == pytest.approx([0.10, 0.045], abs=4e-4)
    run = case.scheme.balance_sheet.outcomes(yearly(case, 1, 20_000))[moments.mean.index]
    assert moments.covariance.to_numpy() == pytest.approx(run.cov().to_numpy(), rel=0.03, abs=1e-5)
    assert run.corr().loc["fund"].iloc[-1] > 0.85


def test_figures_that_durations_rule_out_are_named():
    assert warned(
        prepared({"assumptions.volatility.fund": 0.05}), "its durations give it a volatility of 10."
    )
    assert warned(prepared({"assumptions.correlation": [["fund", "long", 0.0]]}), "correlations with long")
    assert not warned(prepared({}), "assets.fund")


def test_history_already_holds_a_funds_moves():
    dates = pd.date_range("2010-12-31", periods=12, freq="YE", name="date")
    past = pd.DataFrame({"fund": np.linspace(0, 0.11, 12), "long": 0.03 + np.arange(12) % 3 / 100}, dates)
    history = {"file": past, "series": {"fund": {"kind": "return"}, "long": {"kind": "yield"}}}
    changes = {
        "history": history,
        "assumptions": None,
        "scenarios": None,
        "assets": {"fund": {"duration": 14}},
    }
    drawn = prepared(changes).scheme.scenarios.paths(1, 50, STREAM).changes("fund")
    assert set(drawn.ravel().round(9)) <= set(past["fund"].round(9))
    curve = {"points": {1: 0.03}, "moves": {"volatility": 0.007, "reversion": 0.0}}
    laid = {"curves.gilts": curve, "liabilities.discount_rate": {"curve": "gilts"}}
    assert warned(
        prepared(changes | laid | {"scenarios": {"model": "bootstrap"}}), "do not follow the moves of gilts"
    )


@pytest.mark.parametrize("frequency", ["yearly", "quarterly"])
def test_a_mean_over_cash_follows_cash(frequency):
    changes = {"assumptions.over": "cash", "assumptions.mean.equity": 0.04, "assumptions.mean.fund": 0.01}
    paths = yearly(prepared(changes, frequency), 8, 20_000)
    equity = paths.changes("equity")
    assert equity[0].mean() == pytest.approx(0.07, abs=5e-4)
    assert equity[0].std() == pytest.approx(0.18, rel=0.01)
    assert slope(equity[-1], paths.series["short"][-2]) == pytest.approx(1, abs=0.15)
    assert paths.changes("fund")[0].mean() == pytest.approx(0.04, abs=5e-4)


def test_absolute_means_beside_wandering_rates_are_cautioned():
    projected = {"projection": {"years": 10, "paths": 20}}
    assert warned(prepared(projected), "the means of equity stay fixed")
    assert not warned(prepared(projected | {"assumptions.over": "cash"}), "stay fixed")
    with pytest.raises(InputError, match="cash asset, yield or curve"):
        prepared({"assumptions.over": "csh"})


def test_a_heading_over_cash_needs_only_the_key():
    table = pd.DataFrame({"name": ["equity"], "Expected return over cash": [0.04], "volatility": [0.2]})
    saver = {
        "assumptions": {"file": table},
        "assets": {"equity": {}, "cash": {"cash": 0.03}},
        "liabilities": None,
    }
    saver |= {"scheme": None, "strategies.held.weights": {"equity": 1}}
    assert warned(prepared(saver), "assumptions.over")
    case = prepared(saver | {"assumptions.over": "cash"})
    assert not warned(case, "excess")
    assert case.today.moments.mean["equity"] == pytest.approx(0.07, abs=1e-4)


@pytest.mark.parametrize("frequency", ["yearly", "quarterly"])
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_tails_keep_the_stated_figures(frequency, average):
    tails = {"series": ["equity"], "degrees_of_freedom": 6, "clustering": 0.3, "persistence": 0.7}
    changes = {"assumptions.tails": tails, "assumptions.average": average, "assets.fund": {}}
    paths = yearly(prepared(changes, frequency), 3, 60_000)
    equity = paths.changes("equity")
    mean = equity.mean() if average == "arithmetic" else np.expm1(np.log1p(equity).mean())
    assert mean == pytest.approx(0.07, abs=8e-4)
    assert equity.std() == pytest.approx(0.18, rel=0.015)
    assert np.corrcoef(equity.ravel(), paths.changes("fund").ravel())[0, 1] == pytest.approx(0.25, abs=0.01)
    sizes = np.abs(np.log1p(equity) - np.log1p(equity).mean())
    assert kurtosis(np.log1p(equity).ravel()) > 1
    assert np.corrcoef(sizes[0], sizes[1])[0, 1] > 0.05


def test_a_geometric_mean_compounds_under_t_shocks():
    changes = {"assumptions.average": "geometric", "assumptions.distribution": "t", "assets.fund": {}}
    paths = yearly(prepared(changes | {"assumptions.volatility.equity": 0.25}), 10, 40_000)
    assert np.expm1(paths.increments("equity").mean()) == pytest.approx(0.07, abs=6e-4)


def test_the_results_set_what_came_out_beside_what_was_asked():
    changes = {"assumptions.each_over": {"equity": "cash"}, "projection": {"years": 4, "paths": 20}}
    found = almkit.run(Study.parse(edit(STUDY, changes)))["scenarios"]["outcomes"]
    assert len(found["comparisons"]) == 6
    for each in found["comparisons"]:
        assert abs(each["found"] - each["asked"]) < 3.5 * each["error"] < 0.015
    assert set(found["yields"]) == {"long", "short"}
