import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import EVERY_STRATEGY, figures, made_up_returns, path_of, study_of

import almkit
from almkit.ledger.accounts import roll
from almkit.ledger.experience import Experience
from almkit.ledger.rules import Rebalancer
from almkit.liabilities import ThreeGroups
from almkit.liabilities.base import Flows, LiabilityPaths
from almkit.market import Asset
from almkit.measures.digest import Digest

CERTAIN = {
    "mean": {"shares": 0.1, "bonds": 0.0, "pensions": 0.0},
    "volatility": dict.fromkeys(["shares", "bonds", "pensions"], 0),
}


def projected(strategy=None, years=5, paths=20, **sections):
    values = {
        "assumptions": CERTAIN,
        "assets": {"shares": {}, "bonds": {}},
        "scheme": {"assets": 80, "funding_ratio": 0.8},
        "liabilities": {"model": "returns", "shares": {"pensions": 1}},
        "funding": {"policy": "fixed", "amount": 0},
        "strategies": {"s": strategy or {"method": "fixed", "weights": {"bonds": 1}}},
        "projection": {"years": years, "paths": paths},
    }
    return almkit.run(almkit.Study(**values | sections))


def median(results, key):
    return results.table("projection", "strategies", "s", "fans", key)["0.5"].tolist()


@given(st.integers(0, 10**6))
def test_the_ledger_conserves_money(seed):
    random = np.random.default_rng(seed)
    benefits = random.uniform(0, 25, (12, 50))
    flows = Flows(benefits, benefits / 2, benefits, 0 * benefits)
    owed = LiabilityPaths(np.full((13, 50), 100.0), 0 * benefits, np.ones((13, 1, 1)), flows=flows)
    experience = Experience(
        random.normal(0, 0.1, (12, 3, 50)),
        owed,
        {name: Asset(cost=random.uniform(0, 0.05)) for name in "abc"},
        [None] * 13,
        1,
    )
    rebalancer = Rebalancer(pd.Series(random.dirichlet(np.ones(3))), every=int(random.integers(3)))
    ledger = roll(
        experience, np.array([50.0, 30, 20]), rebalancer, lambda state: 8.0 * (state.funding_ratio < 0.3)
    )
    moved = ledger.contributions - ledger.paid - ledger.costs + ledger.gains
    np.testing.assert_allclose(np.diff(ledger.assets, axis=0), moved, atol=1e-10)
    np.testing.assert_allclose(ledger.paid + ledger.unpaid, benefits)
    assert ledger.unpaid.any()
    assert ledger.assets.min() >= 0


@pytest.mark.parametrize("paths", [8000, 60_000])
def test_tail_figures_and_their_errors_match_the_lognormal_law(paths):
    assumptions = CERTAIN | {"volatility": {"shares": 0.2, "bonds": 0, "pensions": 0}}
    results = projected({"method": "fixed", "weights": {"shares": 1}}, 4, paths, assumptions=assumptions)
    closing, sigma = (
        results.table("projection", "strategies", "s", "horizon"),
        np.sqrt(4 * np.log1p((0.2 / 1.1) ** 2)),
    )
    law = stats.lognorm(sigma, scale=80 * 1.1**4 * np.exp(-(sigma**2) / 2))
    exact = {
        "median": law.median() / 100,
        "on_target": law.sf(100),
        "value_at_risk": 100 - law.ppf(0.05),
        "expected_shortfall": 100 - law.expect(ub=law.ppf(0.05), conditional=True),
    }
    for key, value in exact.items():
        assert abs(closing.loc[key, "estimate"] - value) < 4 * closing.loc[key, "error"], key
    binomial = np.sqrt(law.sf(100) * law.cdf(100) / paths)
    assert closing.loc["on_target", "error"] == pytest.approx(binomial, rel=0.5)


def test_merged_digests_keep_the_quantiles():
    sample = np.random.default_rng(0).standard_t(4, (1, 100_000))
    digest = Digest.of(sample[:, :2000])
    for start in range(2000, 100_000, 2000):
        digest = digest.merged(Digest.of(sample[:, start : start + 2000]).compressed(200))
    levels = np.array([0.01, 0.05, 0.5, 0.95])
    assert digest.compressed(4000).quantiles(levels)[0] == pytest.approx(
        np.quantile(sample, levels), abs=0.01
    )
    assert digest.upper_tail_mean(0.95) == pytest.approx(np.sort(sample[0])[-5000:].mean(), rel=1e-3)


def test_a_deficit_is_spread_within_a_corridor_and_a_cap():
    funding = {"spread_years": 2, "corridor": [0.94, 1.2], "max_amount": 8}
    assert median(projected(funding=funding), "contributions") == pytest.approx([8, 6, 0, 0, 0])
    owed = {"model": "returns", "shares": {"pensions": 1}, "accrual": 0.02, "benefits": 0.02, "payroll": 0.1}
    funding = {"spread_years": 10, "review_months": 24, "max_rate": 0.38}
    rates = median(projected(funding=funding, liabilities=owed, years=4), "contribution_rate")
    assert rates == pytest.approx([0.38, 0.38, 0.2 + 0.164, 0.2 + 0.164])


def test_a_fund_that_runs_dry_is_reported():
    owed = {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.5}
    results = projected(liabilities=owed)
    assert median(results, "assets") == pytest.approx([80, 30, 5, 0, 0, 0])
    assert results.table("projection", "strategies", "s", "by_year")["dry"].tolist() == [0, 0, 0, 1, 1, 1]
    assert "runs dry" in results["warnings"][-1]


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ({"steps": [{"after_years": 2}]}, [1, 1, 0, 0, 0]),
        ({"steps": [{"after_years": 4}], "gradual": True}, [1, 0.75, 0.5, 0.25, 0]),
        ({"steps": [{"date": "2023-07-01"}]}, [1, 1, 1, 0, 0]),
        ({"steps": [{"funding_ratio": 0.87}]}, [1, 0, 0, 0, 0]),
        ({"steps": [{"funding_ratio": 0.87}], "reversible": True}, [1, 0, 1, 0, 0]),
    ],
)
def test_glide_paths(options, shares):
    steps = [step | {"weights": {"bonds": 1}} for step in options["steps"]]
    results = projected(
        {"method": "glide_path", "weights": {"shares": 1}} | options | {"steps": steps},
        assumptions=CERTAIN | {"mean": CERTAIN["mean"] | {"bonds": -0.05}},
        scheme={"funding_ratio": 0.8, "date": "2020-06-30"},
    )
    assert results.table("projection", "strategies", "s", "mix")["shares"].tolist() == pytest.approx(shares)


def test_revaluing_three_groups_leaves_todays_pensions_and_salaries():
    averages = {"age": 46, "retirement_age": 60, "pension_years": 25, "pensioner_years": 15}
    shares = {"actives": 0.6, "pensioners": 0.4}
    model = ThreeGroups(
        discount_rate="h", inflation=0.02, shares=shares, past_service=18, accrual_rate=0.0125, **averages
    )
    calm, shaken = (model.project(path_of(h=("yield", [0.05, h, h])), flows=True) for h in (0.05, 0.03))
    assert shaken.value[1] > 1.3 * calm.value[1]
    assert shaken.flows.benefits == pytest.approx(calm.flows.benefits)
    assert shaken.flows.payroll == pytest.approx(calm.flows.payroll)
    assert calm.flows.accrual[0] == pytest.approx(0.6 / 18 / 12)


@pytest.mark.parametrize("model", [{"model": "bootstrap", "block_months": 6}, {"model": "var"}])
def test_every_strategy_is_projected_and_repeatably(model, tmp_path):
    export = {"name": "tree.csv", "branching": "9.2"}
    study = study_of(
        strategies=EVERY_STRATEGY, scenarios=model | {"export": export}, projection={"years": 2, "paths": 100}
    )
    results = almkit.run(study, tmp_path)
    assert list(results["projection"]["strategies"]) == list(EVERY_STRATEGY)
    assert results["scenarios"]["arbitrage"]["share"]["2"] == 1
    assert len(pd.read_csv(tmp_path / "tree.csv")) == 27 * 12
    assert figures(almkit.run(study)) == figures(results) != figures(almkit.run(study.changed({"seed": 1})))


def test_assumptions_feed_the_one_period_strategies_as_history_does():
    frame = made_up_returns()
    pairs = [(a, b, frame[a].corr(frame[b])) for a in frame for b in frame if a < b]
    assumptions = {"mean": frame.mean(), "volatility": frame.std(), "correlation": pairs, "sample_years": 120}
    stated = almkit.run(study_of(history=None, assumptions=assumptions, strategies=EVERY_STRATEGY))
    pd.testing.assert_frame_equal(
        stated.weights, almkit.run(study_of(strategies=EVERY_STRATEGY)).weights, atol=1e-6
    )


def test_unseen_paths_of_a_file_are_kept_from_the_strategies():
    frame = pd.DataFrame(
        {"path": range(40), "year": 1, "shares": [0.1] * 20 + [-0.5] * 20, "bonds": 0.0, "pensions": 0.0}
    )
    results = projected(
        {"method": "fixed", "weights": {"shares": 1}},
        years=1,
        assumptions=None,
        scenarios={"model": "file", "file": frame, "unseen": 0.5},
    )
    assert results["strategies"]["s"]["expected"]["asset_return"] == pytest.approx(0.1)
    assert median(results, "assets") == pytest.approx([80, 40])
