"""Intervals cover: between equal strategies, few leads are called clear."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import made_up_returns, study_of

import almkit
from almkit.analyses.backtest.differences import TESTED, block_for, differences
from almkit.analyses.backtest.scorecard import MEASURES, Sample

CVAR = "conditional_value_at_risk"
# The correlation between strategies, the degrees of freedom of the shocks, and the autocorrelation.
LAWS = {
    "independent": (0, None, 0),
    "correlated": (0.95, None, 0),
    "fat tails": (0, 4, 0),
    "correlated, fat tails": (0.95, 4, 0),
    "autocorrelated": (0, None, 0.4),
    "all three": (0.95, 4, 0.4),
}


def equal_strategies(random, periods, count, correlation=0, degrees=None, persistence=0):
    """Made-up monthly returns, with one law for every column."""
    shape = (periods + 20, count + 1)
    shocks = (
        random.standard_t(degrees, shape) * (1 - 2 / degrees) ** 0.5 if degrees else random.normal(size=shape)
    )
    mixed = correlation**0.5 * shocks[:, :1] + (1 - correlation) ** 0.5 * shocks[:, 1:]
    lasting = lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], mixed, axis=0)
    return pd.DataFrame(0.004 + 0.02 * lasting[20:])


def leads(returns, random, tail=0.95, resamples=100):
    return differences(returns, 12, tail, 0.95, block_for(returns.to_numpy()), resamples, random)


def false_leads(periods, law, samples, count=8, tail=0.95, resamples=100, seed=0):
    """By measure, the shares of pairs that are called clear and that get no verdict."""
    random = np.random.default_rng(seed)
    found = [
        leads(equal_strategies(random, periods, count, *law), random, tail, resamples) for _ in range(samples)
    ]
    return pd.concat(found).groupby("measure")[["clear", "too_short"]].mean()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("periods", "tail", "samples"), [(36, 0.9, 60), (144, 0.95, 35)])
def test_few_leads_between_equal_strategies_are_clear(periods, tail, samples, law):
    found = false_leads(periods, LAWS[law], samples, tail=tail)
    assert set(found.index) == set(TESTED)
    assert (found["clear"] <= 0.07).all(), found
    # Neither by withholding the verdict nor by intervals of any width.
    assert (found["too_short"] < 0.1).all(), found
    assert found["clear"].mean() > 0.01, found


@pytest.mark.parametrize(("periods", "tail"), [(36, 0.8), (144, 0.95)])
def test_a_large_lead_is_found(periods, tail):
    random = np.random.default_rng(1)
    found = []
    for _ in range(20):
        returns = equal_strategies(random, periods, 2, correlation=0.95)
        returns[1] -= 0.02
        found.append(leads(returns, random, tail))
    found = pd.concat(found)
    assert (found["leader"] == 0).all()
    shares = found.groupby("measure")["clear"].mean()
    assert (shares >= 0.85).all(), shares


@pytest.mark.parametrize("key", TESTED)
def test_a_periods_influence_is_what_leaving_it_out_does(key):
    values = equal_strategies(np.random.default_rng(2), 1010, 1).to_numpy()
    measure = MEASURES[key].formula
    without = np.array([measure(Sample(np.delete(values, row, axis=0), 12, 0.95)) for row in range(1010)])
    terms = TESTED[key](Sample(values, 12, 0.95))
    wanted = 1009 * (without.mean() - without)
    assert np.std(terms - wanted) < 0.02 * np.std(wanted)


def test_strategies_that_are_alike_or_riskless_are_not_called_apart():
    random = np.random.default_rng(3)
    returns = equal_strategies(random, 60, 1)
    found = leads(returns.assign(twin=returns[0] + 1e-13, cash=0.001), random)
    twins = found[found["leader"].isin([0, "twin"]) & found["other"].isin([0, "twin"])]
    assert len(twins) == len(TESTED)
    assert not twins[["clear", "too_short"]].any(axis=None)
    assert found.query("measure == 'downside_deviation' and leader == 'cash'")["clear"].all()


@pytest.mark.parametrize(
    ("periods", "tail", "short"), [(36, 0.99, True), (144, 0.99, True), (144, 0.95, False)]
)
def test_too_thin_a_tail_gets_no_verdict_in_the_backtest_or_the_screening(periods, tail, short, tmp_path):
    study = study_of(
        made_up_returns(periods=periods + 12),
        liabilities=None,
        scheme={},
        screen={"exclude": ["equity"]},
        strategies={
            "bold": {"method": "fixed", "weights": {"equity": 0.9, "cash": 0.1}},
            "even": {"method": "equal_weight"},
        },
        backtest={"estimation_months": 12, "holding_months": 240, "resamples": 200, "tail_confidence": tail},
    )
    results = almkit.run(study, tmp_path if periods == 36 else None)
    (pair,) = (own for own in results["backtest"]["differences"]["pairs"] if own["measure"] == CVAR)
    for gap in (pair, results["screening"]["differences"]["bold"][CVAR]):
        assert (gap["too_short"], gap["clear"], gap["low"] is None) == (short, not short, short)
    if periods == 36:
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert page.count("The sample is too short for an interval") == 2
        assert "sample too short" in page
