"""The summary's sentences agree with the table beside them. All data are made up."""

import copy

import numpy as np
import pytest
from support import made_up_returns, study_of

import almkit
from almkit.report.blocks import shown
from almkit.report.chapters.findings import findings
from almkit.report.chapters.summary import comparison
from almkit.study import Results
from almkit.study.top_record import StudyResults

STRATEGIES = {
    name: {"method": "fixed", "weights": {asset: 1}}
    for name, asset in (("bold", "equity"), ("safe", "bonds"), ("twin", "bonds"))
}
SECTIONS = {
    "strategies": STRATEGIES,
    "scenarios": {"model": "bootstrap"},
    "projection": {"years": 1, "paths": 400, "target": 0.975},
    "backtest": {"estimation_months": 72, "resamples": 100},
}


@pytest.fixture(scope="module")
def funded():
    stress = {"crash": {"assets": {"equity": -0.4}}, "rates": {"assets": {"bonds": -0.2}}}
    return almkit.run(study_of(funding={"policy": "fixed", "amount": 0}, stress=stress, **SECTIONS))


def with_closing(results, part, key, values):
    figures = copy.deepcopy(dict(results))
    for own, value in zip(figures["projection"]["strategies"].values(), values, strict=True):
        own["horizon"][part][key] = value
    return Results(figures)


def table_of(results):
    return comparison(StudyResults.of(results)).frame


def text_of(results):
    return " ".join(findings(StudyResults.of(results)))


def test_ties_are_named_together_with_the_tables_figures(funded):
    table, text = table_of(funded), text_of(funded)
    risk = shown(table.loc["safe", "Surplus risk (in sample)"], "percent")
    assert f"by {risk} of the liabilities in a year under ‘safe’ and ‘twin’, the steadiest" in text
    assert "at least 97.5% funded" in text
    assert "Tested from 2006 to 2009" in text
    for figure in table["Chance on target in 1 year"]:
        assert shown(figure, "percent") in text
    assert f"surplus Sharpe ratio of {shown(table['Backtest surplus Sharpe ratio'].max(), 'ratio')}" in text


def test_the_bad_case_is_the_tables_and_not_the_expected_shortfall(funded):
    results = with_closing(funded, "estimate", "lowest_5%", [1.04, 0.8, 0.9])
    results = with_closing(results, "estimate", "expected_shortfall", [50, 10, 20])
    assert "80.0% funded under ‘safe’, and 104.0% funded under ‘bold’." in text_of(results)


@pytest.mark.parametrize(("error", "doubt"), [(0.02, ", a gap that could be sampling error."), (0.001, ".")])
def test_a_gap_within_the_sampling_error_is_called_so(funded, error, doubt):
    results = with_closing(funded, "estimate", "on_target", [0.996, 0.97, 0.98])
    results = with_closing(results, "error", "on_target", [error] * 3)
    assert f"from 97.0% under ‘safe’ to 99.6% under ‘bold’{doubt}" in text_of(results)


def test_ruin_is_in_the_sentence_and_the_table(funded):
    assert "dry" not in text_of(funded)
    results = with_closing(funded, "estimate", "dry", [0.3, 0.1, 0])
    assert "runs dry on 30.0% of paths under ‘bold’, and on fewer under ‘safe’." in text_of(results)
    assert table_of(results)["Chance of running dry"].tolist() == [0.3, 0.1, 0]


def test_the_best_in_one_stress_is_not_left_looking_safe(funded):
    assert (
        "‘crash’, leaves the scheme 54.0% funded under ‘bold’ and 90.0% under ‘safe’ and ‘twin’. "
        "But ‘rates’ leaves it 72.0% funded"
    ) in text_of(funded)


def test_without_liabilities_the_bad_case_is_in_money_and_a_riskless_mix_is_not_beaten():
    frame = made_up_returns().assign(cash=0.002)
    frame["bonds"] = frame["equity"] - np.linspace(0.02, 0.03, 120)
    strategies = STRATEGIES | {"twin": {"method": "fixed", "weights": {"cash": 1}}}
    assets = {"equity": {}, "bonds": {}, "cash": {}}
    sections = SECTIONS | {"strategies": strategies, "assets": assets}
    results = almkit.run(study_of(frame, liabilities=None, scheme={"assets": 1000}, **sections))
    closing, text = table_of(results)["Assets in 1 year, 1 in 20 below"], text_of(results)
    assert f"at or below {closing.min():,.0f} under ‘safe’, and {closing.max():,.0f} under ‘twin’" in text
    assert "The lead over ‘safe’ is clear. There is no ratio for ‘twin’" in text
    assert "funded" not in text
