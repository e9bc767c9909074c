import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import EVERY_STRATEGY, made_up_returns, situation_of, study_of

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.market import Asset
from almkit.solvers.centre import analytic_centre
from almkit.strategies import BlackLitterman, Decision, Limits, MinVariance, Robust, SharpeTint, Strategy
from almkit.strategies.surplus.problem import efficient_frontier, expectations

seeds = st.integers(0, 10**6)


def surplus_series(situation, weights):
    return (
        situation.returns.to_numpy() @ np.r_[situation.funding_ratio * np.asarray(weights), -situation.shares]
    )


def by_general_optimiser(loss, low=0.0):
    constraint = {"type": "eq", "fun": lambda w: w.sum() - 1}
    return optimize.minimize(
        loss, np.full(4, 0.25), bounds=[(low, 0.7)] * 4, constraints=constraint, tol=1e-14
    ).fun


@given(seeds, st.sampled_from([0, -0.2]))
def test_sharpe_tint_and_min_variance_match_a_general_optimiser(seed, low):
    situation = situation_of(made_up_returns(seed), limits={"each_asset": [low, 0.7]})
    least = by_general_optimiser(lambda w: 1e3 * surplus_series(situation, w).var(ddof=1), low) / 1e3
    safest, best = MinVariance().decide(situation), SharpeTint().decide(situation)
    assert safest.objective == pytest.approx(least, rel=1e-6)
    if best.status == "fallback":
        assert by_general_optimiser(lambda w: -surplus_series(situation, w).mean(), low) >= 0
        assert best.weights.tolist() == pytest.approx(safest.weights.tolist())
    else:
        lowest = by_general_optimiser(
            lambda w: -(s := surplus_series(situation, w)).mean() / s.std(ddof=1), low
        )
        assert best.objective == pytest.approx(-lowest, abs=1e-7)


class AppendixB:
    """The uncertainty sets, straight from (B.2) to (B.8)."""

    def __init__(self, situation, confidence):
        factors = situation.past[["market", "rates"]].to_numpy()
        p, m = factors.shape
        design = np.c_[np.ones(p), factors - factors.mean(axis=0)]
        fitted, squares, *_ = np.linalg.lstsq(design, situation.returns.to_numpy())
        self.mean, self.loadings, self.noise = fitted[0], fitted[1:], squares / (p - m - 1)
        self.rho = np.sqrt((m + 1) * stats.f.ppf(confidence, m + 1, p - m - 1) * self.noise)
        self.gamma = self.rho * np.sqrt(np.linalg.inv(design.T @ design)[0, 0])
        self.g, self.f = factors.T @ factors - np.outer(factors.sum(0), factors.sum(0)) / p, np.cov(factors.T)
        self.situation = situation

    def point(self, weights, mean_shift, directions, noise_share):
        """The mean and volatility at one point of the sets; `directions` has a column a series."""
        phi = np.r_[self.situation.funding_ratio * weights, -self.situation.shares]
        norms = np.sqrt(np.einsum("ai,ab,bi->i", directions, self.g, directions))
        exposure = (self.loadings + directions / norms * self.rho) @ phi
        variance = exposure @ self.f @ exposure + (noise_share * self.noise) @ phi**2
        return (self.mean + mean_shift * self.gamma) @ phi, np.sqrt(variance)

    def worst(self, weights):
        phi = np.r_[self.situation.funding_ratio * weights, -self.situation.shares]
        signs = np.where(phi < 0, -1, 1)
        return self.point(weights, -signs, np.outer(self.loadings @ phi, signs), 1)


@given(seeds, st.sampled_from([0, -0.2]))
def test_no_point_of_the_uncertainty_sets_is_worse_than_the_worst_case(seed, low):
    situation = situation_of(made_up_returns(seed), limits={"each_asset": [low, 0.7]})
    decision = Robust(factors=["market", "rates"], confidence=0.6).decide(situation)
    sets, weights, random = (
        AppendixB(situation, 0.6),
        decision.weights.to_numpy(),
        np.random.default_rng(seed),
    )
    worst = decision.details["worst_mean"], decision.details["worst_volatility"]
    assert sets.worst(weights) == pytest.approx(worst)
    for _ in range(200):
        shift = np.clip(random.normal(0, 2, 5), -1, 1)
        mean, volatility = sets.point(weights, shift, random.normal(size=(2, 5)), random.random(5) ** 0.1)
        assert mean >= worst[0] - 1e-15
        assert volatility <= worst[1] + 1e-15
    if decision.status == "optimal":
        assert decision.objective >= -by_general_optimiser(lambda w: -np.divide(*sets.worst(w)), low) - 1e-7
    else:
        assert worst[1] <= by_general_optimiser(lambda w: sets.worst(w)[1], low) + 1e-8


def test_the_fall_back_names_the_highest_confidence_with_a_gain():
    frame = made_up_returns()
    frame["pensions"] += 0.9 * frame["equity"].mean() - frame["pensions"].mean() - 0.003
    situation = situation_of(frame)

    def decide(confidence):
        return Robust(factors=["market", "rates"], confidence=confidence).decide(situation)

    decision = decide(1 - 1e-12)
    highest = decision.details["highest_confidence"]
    assert "A gain exists up to" in decision.warnings[0]
    assert decide(1 - (1 - highest) * 1.01).status == "optimal"
    assert decide(1 - (1 - highest) * 0.99).status == "fallback"
    situation = situation_of(frame.assign(pensions=frame["pensions"] + 0.05))
    assert "No confidence gives a gain" in decide(0.5).warnings[0]


def test_the_centre_of_the_papers_limits():
    counts = {"equity": 3, "bonds": 4, "other": 2, "property": 1, "cash": 1}
    assets = {f"{name}{i}": Asset(class_=name) for name, count in counts.items() for i in range(count)}
    bounds = dict(zip(counts, [(0.35, 0.85), (0.05, 0.3), (0, 0.3), (0.02, 0.15), (0, 0.05)], strict=True))
    centre = analytic_centre(Limits(classes=bounds).region(assets))
    assert np.add.reduceat(centre, [0, 3, 7, 9, 10]) == pytest.approx(
        [0.491, 0.224, 0.167, 0.087, 0.031], abs=5e-4
    )


def test_the_centre_with_a_pinned_asset():
    region = Limits(assets={"a": (0.2, 0.2)}).region(dict.fromkeys("abc", Asset()))
    assert analytic_centre(region) == pytest.approx([0.2, 0.4, 0.4])


def test_a_clash_names_only_the_limits_at_fault():
    limits = {"classes": {"growth": [0.7, 0.9]}, "assets": {"bonds": [0.4, 0.6], "cash": [0.01, 0.1]}}
    with pytest.raises(NoSolutionError) as error:
        situation_of(limits=limits)
    assert "growth at least 70%" in str(error.value)
    assert "bonds at least 40%" in str(error.value)
    assert "most" not in str(error.value)


def test_views_move_the_mix_their_way():
    situation = situation_of()

    def weight(**view):
        return BlackLitterman(views=[view], view_confidence=10).decide(situation).weights["property"]

    assert weight(on="property", mean=0.15) > weight(on="property", mean=0.0) + 0.1
    assert (
        weight(on="property", over="equity", mean=0.05)
        > weight(on="property", over="equity", mean=-0.08) + 0.1
    )


def test_the_frontier_is_unbeaten():
    situation = situation_of()
    frontier = pd.DataFrame(
        [expectations(situation, mix) for mix in efficient_frontier(situation).to_numpy()]
    )
    assert frontier["surplus_volatility"].is_monotonic_increasing
    assert frontier["surplus_return"].iloc[-1] == pytest.approx(
        12 * max(surplus_series(situation, corner).mean() for corner in np.eye(4)), rel=1e-5
    )
    for mix in np.random.default_rng(0).dirichlet(np.full(4, 0.3), 300):
        found = expectations(situation, mix)
        poorer = frontier[frontier["surplus_return"] <= found["surplus_return"]]
        assert (poorer["surplus_volatility"] <= found["surplus_volatility"] + 1e-9).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_columns_and_keys_never_matters(seed):
    study = study_of(made_up_returns(seed), strategies=EVERY_STRATEGY, backtest={"estimation_months": 48})
    shuffled = study_of(
        made_up_returns(seed).sample(frac=1, axis=1, random_state=seed),
        assets=dict(reversed(study.assets.items())),
        strategies=dict(reversed(EVERY_STRATEGY.items())),
        backtest=study.backtest,
    )
    one, other = almkit.run(study), almkit.run(shuffled)
    pd.testing.assert_frame_equal(one.weights, other.weights, check_like=True, atol=1e-6)
    tables = [results.table("backtest", "measures") for results in (one, other)]
    pd.testing.assert_frame_equal(*tables, check_like=True, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda frame: frame.assign(cash=0.002), "constant returns, which are taken as riskless: cash"),
        (lambda frame: frame.assign(property=frame["equity"]), "arbitrary: equity, property"),
    ],
)
def test_degenerate_series_give_results_and_a_warning(change, warning):
    results = almkit.run(study_of(change(made_up_returns()), strategies=EVERY_STRATEGY))
    assert any(warning in text for text in results["warnings"])
    assert results.weights.sum().tolist() == pytest.approx([1] * 7)


def test_more_assets_than_observations():
    frame = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.04, (12, 40)), made_up_returns().index[:12])
    frame.columns = [*(f"a{i}" for i in range(39)), "pensions"]
    assets = {name: {"holding": 1} for name in frame.columns[:-1]}
    methods = {name: EVERY_STRATEGY[name] for name in ("sharpe_tint", "min_variance", "black_litterman")}
    results = almkit.run(study_of(frame, assets=assets, strategies=methods))
    assert "12 observations are too few for 40" in results["warnings"][0]
    with pytest.raises(almkit.errors.InputError, match="needs more than 42 observations"):
        almkit.run(study_of(frame, assets=assets, strategies={"b": {"method": "bayes_stein"}}))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda mix: mix, "must return a Decision"),
        (lambda mix: Decision(mix.to_numpy()), "must return a Decision"),
        (lambda mix: Decision(mix, rule=lambda state: mix.to_numpy()), "an array of"),
        (lambda mix: Decision(mix, rule=lambda state: 1.2 * mix.to_numpy()[:, None]), "do not sum to 1"),
    ],
)
def test_slips_in_a_users_strategy_are_named(answer, message):
    class Own(Strategy):
        def decide(self, situation):
            return answer(situation.by_asset({"equity": 1}))

    with pytest.raises(InputError, match=message):
        almkit.run(study_of(strategies={"own": Own()}, backtest={}))


def test_the_best_ratio_allows_for_the_spread_on_borrowing():
    frame = made_up_returns()
    frame["cash"] = -0.002 + frame["pensions"] / 50
    assets = {"equity": {}, "bonds": {}, "cash": {"borrowing_spread": 0.08}}
    study = study_of(frame, assets=assets, limits={"each_asset": [0, 2], "assets": {"cash": [-1, 1]}})
    found = almkit.run(study)["strategies"]["ratio"]

    def ratio(equity, bonds):
        cash = 1 - equity - bonds
        surplus = 0.9 * frame[list(assets)] @ [equity, bonds, cash] - frame["pensions"]
        spread = 0.9 * max(-cash, 0) * (1 + frame["cash"].mean()) * (1.08 ** (1 / 12) - 1)
        return (surplus.mean() - spread) / surplus.std()

    assert found["objective"] == pytest.approx(ratio(found["weights"]["equity"], found["weights"]["bonds"]))
    grid = np.linspace(0, 2, 21)
    assert found["objective"] >= max(ratio(one, other) for one in grid for other in grid if one + other <= 2)
    free = almkit.run(study.changed({"assets.cash.borrowing_spread": 0}))["strategies"]["ratio"]
    assert free["weights"]["cash"] < min(found["weights"]["cash"], 0) - 0.05
