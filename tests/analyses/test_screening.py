import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import assert_published, made_up_returns, published, situation_of, study_of

import almkit
from almkit.errors import InputError
from almkit.market import Moments
from almkit.market.estimators import ledoit_wolf
from almkit.solvers.risk_budgets import risk_budget_weights
from almkit.strategies import BayesStein, InverseVariance, NormConstrained, RewardToRisk, SharpeTint
from almkit.study.preparation import prepare

NAMES = ["equity", "property", "bonds", "cash"]
NO_LIABILITIES = {"liabilities": None, "scheme": {}}
EQUAL = {"equal": {"method": "equal_weight"}}
YEARLY = {"estimation_months": 24, "holding_months": 12}


def scores(**by_date):
    rows = [
        (name, f"{key[1:]}-12-31", score)
        for key, own in by_date.items()
        for name, score in zip(NAMES, own, strict=True)
    ]
    return {"file": pd.DataFrame(rows, columns=["asset", "date", "score"]).dropna()}


def test_published_risk_budgets():
    def percent(covariance, budgets=(1, 1, 1, 1)):
        return 100 * risk_budget_weights(np.array(covariance), np.array(budgets, float))

    case = published("erc_maillard")
    assert_published(
        case,
        {
            f"weights_{key}_pct": percent(case["inputs"][f"covariance_{key}"])
            for key in ("uncorrelated", "correlated")
        },
    )
    case = published("erc_risk_budgets")
    covariance, budgets = case["inputs"].values()
    assert_published(case, {"equal_pct": percent(covariance), "budgeted_pct": percent(covariance, budgets)})


def test_risk_budgets_are_met_or_shown_impossible():
    random = np.random.default_rng(0)
    for size in (2, 10, 60):
        covariance, budgets = (
            np.cov(random.normal(size=(size, 2 * size + 2))),
            random.dirichlet(np.ones(size)),
        )
        weights = risk_budget_weights(covariance, budgets)
        assert weights * (covariance @ weights) / (weights @ covariance @ weights) == pytest.approx(
            budgets, abs=1e-7
        )
    assert risk_budget_weights(np.array([[1.0, -1], [-1, 1]]), np.ones(2)) is None


def test_ledoit_wolf_against_the_papers_sums():
    frame = made_up_returns(periods=10)
    x = (frame - frame.mean()).to_numpy()
    sample = x.T @ x / 10
    target = np.diag(sample).mean() * np.eye(7)
    weight = (
        sum(np.linalg.norm(np.outer(row, row) - sample) ** 2 for row in x)
        / 100
        / np.linalg.norm(sample - target) ** 2
    )
    found = ledoit_wolf(Moments.of_sample(frame, 12), frame.to_numpy()).covariance
    np.testing.assert_allclose(found, weight * target + (1 - weight) * sample, atol=1e-15)


def test_the_formulas_and_that_estimators_combine():
    situation = situation_of()
    returns = made_up_returns()[NAMES]
    for strategy, merit in ((InverseVariance(), 1), (RewardToRisk(), returns.mean().clip(0))):
        wanted = merit / returns.var()
        assert strategy.decide(situation).weights.tolist() == pytest.approx((wanted / wanted.sum()).tolist())
    assert (
        SharpeTint(estimator="bayes_stein")
        .decide(situation)
        .weights.equals(BayesStein().decide(situation).weights)
    )


def test_the_norm_bound_is_a_cap_when_long_only_and_more_with_short_sales():
    assert NormConstrained(norms=[1.4]).decide(situation_of(**NO_LIABILITIES)).weights.max() == pytest.approx(
        0.4
    )
    situation = situation_of(limits={"each_asset": [-1, 2]})
    decision, joint = NormConstrained(norms=[2.2]).decide(situation), situation.moments.covariance.to_numpy()

    def variance(parts):
        position = np.r_[0.9 * (parts[:4] - parts[4:]), -1]
        return 1e4 * position @ joint @ position

    constraints = [
        {"type": "eq", "fun": lambda p: p[:4].sum() - p[4:].sum() - 1},
        {"type": "ineq", "fun": lambda p: 2.2 - p.sum() - p[:4] - p[4:]},
    ]
    plain = minimize(variance, np.full(8, 0.1), bounds=[(0, 2)] * 8, constraints=constraints, tol=1e-12)
    assert decision.weights.min() < 0
    assert 1e4 * decision.objective == pytest.approx(plain.fun, rel=1e-5)


def test_the_bound_is_the_one_that_did_best_in_the_last_period():
    frame, bounds = made_up_returns(), [1.3, 1.6, 2]
    earlier = situation_of(frame.iloc[:-12], **NO_LIABILITIES)
    earned = [
        frame[NAMES].iloc[-12:] @ NormConstrained(norms=[bound]).decide(earlier).weights for bound in bounds
    ]
    chosen = NormConstrained(norms=bounds).decide(situation_of(**NO_LIABILITIES)).details["norm"]
    assert chosen == bounds[np.argmax([own.mean() / own.std() for own in earned])]


@pytest.mark.parametrize(
    ("screen", "held"),
    [
        ({"top": 2}, ["property", "bonds"]),
        ({"top": 1, "ranking": "average"}, ["bonds"]),
        ({"top_share": 0.5, "exempt": ["cash"], "exclude": ["bonds"]}, ["property", "cash"]),
        ({"top": 1, "within_classes": True}, ["property", "bonds"]),
        ({"min_years": 2}, ["equity", "property", "bonds"]),
        ({"exclude": ["growth"]}, ["bonds", "cash"]),
    ],
)
def test_screens(screen, held):
    table = scores(y2001=[2, 1, 3, None], y2005=[1, 4, 3, 2], y2030=[9, 0, 0, 9])
    weights = almkit.run(study_of(strategies=EQUAL, scores=table, screen=screen)).weights["equal"]
    assert weights.to_dict() == {name: (name in held) / len(held) for name in NAMES}


def test_a_floor_on_the_average_score_binds():
    found = almkit.run(study_of(scores=scores(y2001=[1, 4, 2, 0]), screen={"min_average": 3.5}))
    assert found.weights["ratio"] @ [1, 4, 2, 0] == pytest.approx(3.5, abs=1e-6)


@pytest.mark.parametrize("ranking", ["latest", "average", "whole_sample"])
def test_a_later_score_never_changes_an_earlier_portfolio(ranking):
    def run(later):
        table = scores(y2000=[4, 3, 2, 1], y2005=later, y2006=later)
        results = almkit.run(study_of(scores=table, screen={"top": 2, "ranking": ranking}, backtest=YEARLY))
        assert any("hindsight" in note for note in results["warnings"]) == (ranking == "whole_sample")
        return results["backtest"]["decisions"]["ratio"]

    one, other = run([4, 3, 2, 1]), run([1, 2, 3, 4])
    assert all(one[date] == other[date] for date in one if date < "2005-12-31") == (ranking != "whole_sample")
    assert one["2007-12-31"] != other["2007-12-31"]


def test_mismatched_scores_are_listed_and_too_narrow_a_screen_gives_its_date():
    table = scores(y2000=[4, 3, None, None], y2004=[1, 2, 3, None])
    table["file"].loc[99] = ["gold", "2000-12-31", 1]
    study = study_of(scores=table, screen={"top": 3}, limits={"each_asset": [0, 0.4]}, backtest=YEARLY)
    assert [
        notice.text.split(": ")[-1] for notice in prepare(study).notices if notice.text.startswith("scores")
    ] == [
        "cash.",
        "gold.",
    ]
    with pytest.raises(InputError, match=r"at 2001-12-31 .* leave 2 assets, too few"):
        almkit.run(study)


def test_assets_that_list_late_or_vanish():
    frame = made_up_returns()[NAMES]
    frame.loc[:"2003-06", "property"], frame.loc["2007-04":, "equity"] = np.nan, np.nan
    history = {
        "file": frame,
        "series": {name: {"kind": "return", "partial": True} for name in NAMES},
        "estimation_months": 24,
    }
    assets = {name: {} for name in NAMES}
    sections = NO_LIABILITIES | {"history": history, "strategies": EQUAL, "backtest": YEARLY}
    with pytest.raises(InputError, match="give its `delisting_return`"):
        prepare(study_of(**sections, assets=assets))
    results = almkit.run(study_of(**sections, assets=assets | {"equity": {"delisting_return": -0.6}}))
    earned, decisions = (
        results["backtest"]["asset_returns"]["equal"],
        results["backtest"]["decisions"]["equal"],
    )
    assert [decisions[f"{year}-12-31"]["weights"]["property"] for year in (2004, 2005, 2007)] == [
        0,
        1 / 4,
        1 / 3,
    ]
    assert earned["2007-04-30"] == pytest.approx((frame.loc["2007-04-30"].sum() - 0.6) / 4)
    assert earned["2007-05-31"] == pytest.approx(frame.loc["2007-05-31"].mean())
    frame.loc["2005-01-31", "bonds"] = np.nan
    with pytest.raises(InputError, match="no value for 2005-01"):
        prepare(study_of(**sections, assets=assets))


def test_a_rule_may_name_an_asset_that_the_screen_removes():
    weights = {"equity": 0.4, "property": 0.2, "bonds": 0.4}
    rule = {
        "method": "risk_management",
        "weights": weights,
        "risky": ["equity", "property"],
        "safe": ["bonds"],
    }
    results = almkit.run(study_of(strategies={"r": rule}, screen={"exclude": ["property"]}))
    assert results.weights["r"].tolist() == pytest.approx([0.5, 0, 0.5, 0])
