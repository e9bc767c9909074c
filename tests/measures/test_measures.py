import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_published, published, shared

from almkit.measures import drawdowns, returns, weights
from almkit.measures.dominance import dominance_ranks, dominates
from almkit.measures.resampling import block_length, block_samples

# Platanakis and Sutcliffe (2017), Table 6: a row an asset; four periods of RO, S&T, USS, BS and BL.
TABLE_6 = """
17.33 0 57.38 0 24.91 18.13 31.44 38.81 30.43 26.51 15.46 0 38.36 0 0 18.68 0 23.06 0 0
15.44 10.22 11.46 10.62 12.12 13.27 0 21.5 0 0 13.65 35 22.52 35 38.55 11.62 50 18.32 50 50
15.63 57.91 11.46 60.69 38.37 15.52 3.56 21.5 4.57 8.49 18 0 22.52 0 2.89 16.52 0 18.32 0 0
6.14 0 2.15 0 0 5.9 0 2.72 0 0 6.12 0 .22 0 0 6.46 0 1.9 0 0
5.73 13.87 2.15 13.68 9.59 5.33 24.45 2.71 24.29 20 6.83 0 .22 0 0 6.48 0 1.9 0 0
5.29 0 2.35 0 0 5.99 0 1.33 0 0 5.23 11.18 4.78 10.05 13.56 5.32 0 4.25 0 0
4.52 0 2.35 0 0 5.49 0 1.33 0 0 4.42 8.82 4.78 9.95 0 4.61 5 4.25 5 5
7.64 0 0 0 0 7.26 0 0 0 0 6.12 30 0 30 17.96 7.9 30 8 30 22
8.87 3 0 0 0 9.03 25.55 0 25.71 30 10.15 0 0 0 12.04 8.8 0 8 0 8
9.51 15 8.4 15 15 10.01 15 8.3 15 15 9.74 15 3.1 15 15 9.54 15 7 15 15
3.9 0 2.3 0 0 4.08 0 1.8 0 0 4.3 0 3.5 0 0 4.08 0 5 0 0
"""


@pytest.mark.parametrize(
    ("measure", "expected", "rounding"),
    [
        (weights.diversification, [0.1135, 0.3141, 0.2544, 0.3208, 0.2631], 5e-5),
        # The paper prints 0.3276 for Bayes-Stein. Its weights give (0.49618 + 0.45229 + 0.03505) / 3.
        (weights.stability, [0.0016, 0.3203, 0.0347, 0.3278, 0.1961], 5e-5),
        (weights.entropy, [9.786, 3.791, 5.624, 3.724, 4.408], 5e-4),
    ],
)
def test_table_6(measure, expected, rounding):
    mixes = np.array(TABLE_6.split(), float).reshape(11, 4, 5).T / 100
    for mix, printed in zip(mixes, expected, strict=True):
        # The figure is rounded, and so is each weight, by up to 0.00005.
        nudges = 5e-5 * np.eye(44).reshape(44, 4, 11) * (mix > 0)
        inherited = sum(abs(measure(mix + nudge) - measure(mix)) for nudge in nudges)
        assert measure(mix) == pytest.approx(printed, abs=rounding + inherited)


def test_bacon():
    case = published("perf_bacon")
    r, floor = np.array(case["inputs"]["monthly_returns"]), case["inputs"]["mar_monthly"]
    yearly = returns.yearly_return(r, 12)
    # The published Burke ratio compounds decimals as if they were percentages.
    burke = yearly / np.linalg.norm(100 * drawdowns.losing_runs(r / 100))
    found = {
        "mean_absolute_deviation": 2 * returns.lower_partial_moment(r, 1, r.mean()),
        "downside_deviation": returns.downside_deviation(r, threshold=floor),
        "downside_potential": returns.lower_partial_moment(r, 1, floor),
        "upside_potential": returns.lower_partial_moment(-r, 1, -floor),
        "upside_risk": returns.downside_deviation(-r, threshold=-floor),
        "sortino": returns.sortino_ratio(r, threshold=floor),
        "omega_minus_one": returns.omega_ratio(r, floor) - 1,
        "omega_at_zero": returns.omega_ratio(r),
        "pain_index": drawdowns.average_drawdown(r),
        "martin_ratio": yearly / np.sqrt((drawdowns.drawdowns(r) ** 2).mean()),
        "burke_as_published": burke,
        "modified_burke_as_published": burke * np.sqrt(24),
    }
    assert_published(case, found)
    assert drawdowns.burke_ratio(r, 12) == pytest.approx(0.7562210, abs=1e-7)


def test_managers():
    case = published("perf_managers_ham1")
    data = pd.read_csv(shared("reference/published/data/managers.csv"))[["HAM1", "SP500 TR"]].dropna()
    r, benchmark = data.to_numpy().T
    yearly, tracking = returns.yearly_return(r, 12), returns.volatility(r - benchmark, 12)
    found = {
        "annual_return": yearly,
        "monthly_sd": returns.volatility(r),
        "max_drawdown": drawdowns.maximum_drawdown(r),
        "calmar": drawdowns.calmar_ratio(r, 12),
        "sterling": yearly / (drawdowns.maximum_drawdown(r) + 0.1),
        "downside_deviation": returns.downside_deviation(r),
        "sortino": returns.sortino_ratio(r),
        "tracking_error": tracking,
        "information_ratio": (yearly - returns.yearly_return(benchmark, 12)) / tracking,
    }
    assert_published(case, found)


def test_a_first_period_loss_counts_in_the_drawdown():
    assert drawdowns.drawdowns(np.array([-0.2, 0.1, 0.5])) == pytest.approx([0.2, 0.12, 0])


def test_tail_measures_by_hand():
    r = -np.arange(1, 11) / 100
    assert returns.value_at_risk(r, 0.8) == pytest.approx(0.08)
    assert returns.conditional_value_at_risk(r, 0.8) == pytest.approx(0.095)
    assert returns.conditional_value_at_risk(r, 0.75) == pytest.approx((0.1 + 0.09 + 0.04) / 2.5)


def test_a_ratio_without_risk_has_no_value():
    assert np.isnan(returns.sortino_ratio(np.array([0.01, 0.02])))


@given(st.integers(0, 10**6))
def test_dominance_agrees_with_expected_shortfalls(seed):
    random = np.random.default_rng(seed)
    sample = random.normal(random.normal(0, 1, 3), 1, (8, 3))
    shortfalls = np.array([np.maximum(level - sample, 0).mean(axis=0) for level in sample.ravel()])
    for i, j in [(0, 1), (1, 2), (2, 0)]:
        assert (dominates(sample)[i, j] == 1) == (shortfalls[:, i] <= shortfalls[:, j] + 1e-12).all()


def test_crossing_distributions_have_no_ranking():
    safe, bold, poor = [0.01, 0.01], [-0.01, 0.1], [-0.02, 0]
    np.testing.assert_array_equal(dominance_ranks(np.array([safe, bold, poor]).T), [np.nan, np.nan, 3])


def test_blocks_give_the_standard_error_of_a_persistent_mean():
    random = np.random.default_rng(1)
    series = np.convolve(random.normal(size=6000), 0.6 ** np.arange(40))[:6000]
    rows = block_samples(6000, block_length(series[:, None]), 1000, random)
    assert series[rows].mean(axis=0).std() == pytest.approx(1 / 0.4 / 6000**0.5, rel=0.15)
