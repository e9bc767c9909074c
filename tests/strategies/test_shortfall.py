import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from support import assert_published, made_up_returns, published, situation_of

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.solvers.mean_risk import Gain, Risk, least_risk
from almkit.strategies import Shortfall
from almkit.strategies.downside.tail_limits import Analytic, TailLimit
from almkit.study.preparation import prepare

# Karcher (2006), after Leibowitz and others (1996).
THESIS = {
    "mean": {"stocks": 0.13, "bonds": 0.08, "long_bond": 0.08},
    "volatility": {"stocks": 0.17, "bonds": 0.0696, "long_bond": 0.171},
    "correlation": [("stocks", "bonds", 0.35), ("stocks", "long_bond", 0.35), ("bonds", "long_bond", 1)],
    "rate_and_noise": {
        "pensions": {
            "mean": 0.08,
            "bonds": "bonds",
            "rate_volatility": 0.15,
            "noise_volatility": 0.07,
            "equities": "stocks",
            "noise_correlation": 0.25,
        }
    },
}
ASSET = {"on": "assets", "probability": 0.1, "below": -0.07}
RELATIVE = {"on": "relative", "benchmark": "long_bond", "probability": 0.1, "below": -0.15}
FUNDING = {"on": "funding_ratio", "probability": 0.0275, "below": -0.2}
FUNDING_TAIL = {"on": "funding_ratio", "probability": 0.1, "tail_loss": 0.17}
ASSET_TAIL = {"on": "assets", "probability": 0.1, "tail_loss": 0.1}
SURPLUS = {"on": "surplus", "probability": 0.1, "below": -0.15}
SURPLUS_TAIL = {"on": "surplus", "probability": 0.1, "tail_loss": 0.2}
EIGHT = [
    ASSET,
    ASSET_TAIL,
    SURPLUS,
    SURPLUS_TAIL,
    RELATIVE,
    RELATIVE | {"below": None, "tail_loss": 0.21},
    FUNDING,
    FUNDING_TAIL,
]


def thesis(*limits, distribution="normal", **options):
    return almkit.Study(
        assumptions=THESIS | {"distribution": distribution},
        assets={"stocks": {}, "bonds": {}},
        scheme={"funding_ratio": 1},
        liabilities={"model": "returns", "shares": {"pensions": 1}},
        strategies={"s": Shortfall(constraints=list(limits), **options)},
    )


def decided(study):
    return study.strategies["s"].decide(prepare(study).today)


@pytest.mark.parametrize(
    ("limits", "stocks"),
    [
        ([ASSET], 0.866927),
        ([RELATIVE], 0.553757),
        ([FUNDING], 0.691702),
        ([FUNDING | {"probability": 0.025}], 0.653085),
        ([SURPLUS_TAIL], 0.460543),
        ([FUNDING_TAIL], 0.581792),
        ([FUNDING, FUNDING_TAIL], 0.581792),
        ([ASSET_TAIL], 0.648925),
        ([SURPLUS], 0.617900),
        ([SURPLUS, ASSET_TAIL], 0.617900),
    ],
)
def test_the_thesiss_examples(limits, stocks):
    assert decided(thesis(*limits)).weights["stocks"] == pytest.approx(stocks, abs=2e-6)


def test_example_3_has_no_mix_and_names_the_nearest_level():
    with pytest.raises(NoSolutionError, match=r"surplus return below -7\.00%.*below = ") as error:
        decided(thesis(ASSET, SURPLUS | {"below": -0.07}))
    assert "asset return" not in str(error.value)
    nearest = float(str(error.value).split("= ")[1].split()[0])
    assert decided(thesis(SURPLUS | {"below": nearest})).status == "optimal"
    with pytest.raises(NoSolutionError):
        decided(thesis(SURPLUS | {"below": nearest + 2e-4}))


def test_limits_that_clash_only_together():
    bold = {"on": "relative", "benchmark": "stocks", "probability": 0.1, "below": -0.03}
    with pytest.raises(NoSolutionError, match=r"together:\n.*tail_loss = .*\n.*below = "):
        decided(thesis(ASSET | {"below": -0.2}, ASSET_TAIL, bold))


@pytest.mark.parametrize("limit", EIGHT)
def test_simulation_confirms_each_closed_form(limit):
    study, random, limit = thesis(limit), np.random.default_rng(0), TailLimit(**limit)
    weights, stated = decided(study).weights.to_numpy(), prepare(study).scheme.market.assumed.moments
    against = "long_bond" if limit.on == "relative" else "pensions"
    mix = np.array([[*weights, 0], [0, 0, 1]])
    moments = stated.of(["stocks", "bonds", against])
    mean, covariance = mix @ moments.mean, mix @ moments.covariance.to_numpy() @ mix.T
    if limit.on == "funding_ratio":
        logs = np.log1p(covariance / np.outer(1 + mean, 1 + mean))
        drawn = np.expm1(
            random.multivariate_normal(np.log1p(mean) - np.diag(logs) / 2, logs, 10**6) @ [1, -1]
        )
    else:
        drawn = random.multivariate_normal(mean, covariance, 10**6) @ [1, -(limit.on != "assets")]
    tail = np.sort(drawn)[: int(limit.probability * 10**6)]
    assert (tail[-1] if limit.below else tail.mean()) == pytest.approx(limit.threshold, abs=8e-4)


@pytest.mark.parametrize("limit", EIGHT)
def test_scenarios_come_to_the_same_mix(limit):
    law = "lognormal" if limit["on"] == "funding_ratio" else "normal"
    counted = decided(thesis(limit, distribution=law, outcomes="scenarios", paths=200_000))
    assert counted.weights["stocks"] == pytest.approx(decided(thesis(limit)).weights["stocks"], abs=0.04)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_many_assets_against_a_general_optimiser(seed):
    situation = situation_of(made_up_returns(seed))
    strategy = Shortfall(constraints=[FUNDING_TAIL | {"tail_loss": 0.12}, ASSET | {"below": -0.06}])
    problem = strategy._problem(situation)
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}, {"type": "ineq", "fun": problem.slacks}]
    found = optimize.minimize(
        lambda w: -w @ problem.means,
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints=constraints,
        tol=1e-12,
    )
    if problem.slacks(found.x).min() > -1e-7:
        decision = strategy.decide(situation)
        assert decision.objective == pytest.approx(-found.fun, abs=1e-6)
        assert "log-normal" in decision.warnings[0]
    else:
        assert problem.best() is None


def test_what_binds_and_what_loosening_gains(tmp_path):
    surplus, assets = almkit.run(thesis(SURPLUS, ASSET_TAIL), tmp_path)["strategies"]["s"]["details"][
        "limits"
    ].values()
    assert (surplus["binds"], assets["binds"]) == (True, False)
    assert surplus["gain_from_threshold"] == pytest.approx(0.05 * (0.648925 - 0.6179), abs=1e-6)
    assert assets["gain_from_threshold"] == pytest.approx(0, abs=1e-8)
    region = pd.DataFrame(assets["region"])
    assert region["needed_mean"].tolist() == pytest.approx(
        (1.754983 * region["volatility"] - 0.1).tolist(), abs=1e-6
    )


def test_rockafellar_and_uryasev():
    case = published("cvar_rockafellar_uryasev")
    mean, covariance = np.r_[case["inputs"]["monthly_mean"], 0], np.pad(case["inputs"]["covariance"], (0, 1))
    region = almkit.strategies.Limits().region(dict.fromkeys("abc", almkit.market.Asset()))
    weights = least_risk(Risk(covariance), region, Gain(mean), case["inputs"]["minimum_return"])
    found = {"weights": weights, "variance": Risk(covariance).at(weights) ** 2}
    for key, kind in (("var", "below"), ("cvar", "tail_loss")):
        limits = [
            TailLimit(on="assets", probability=1 - level, **{kind: 0})
            for level in case["inputs"]["confidence"]
        ]
        found[key] = [-Analytic(limit, mean, covariance).level(weights) for limit in limits]
    assert_published(case, found)


def test_a_scenario_limit_that_few_mixes_meet_is_met_and_called_local():
    returns = np.random.default_rng(11).normal([0.08, 0.03], [0.15, 0.11], (600, 2))
    frame = pd.DataFrame(returns, columns=["stocks", "bonds"]).assign(path=range(600), year=1)
    shares = np.linspace(0, 1, 501)
    levels = np.sort(returns @ [shares, 1 - shares], axis=0)[30]

    def under(level):
        limit = {"on": "assets", "probability": 0.05, "below": level}
        return decided(
            almkit.Study(
                scenarios={"model": "file", "file": frame},
                assets={"stocks": {}, "bonds": {}},
                strategies={"s": Shortfall(constraints=[limit], outcomes="scenarios")},
            )
        )

    found = under(levels.max() - 1e-7)
    assert found.weights["stocks"] >= shares[levels.argmax()] - 1e-6
    assert (returns @ found.weights < levels.max() - 2e-7).sum() <= 30
    assert found.details["search"] == "local"
    with pytest.raises(NoSolutionError, match=r"local search found no mix.*may exist"):
        under(levels.max() + 0.01)


def test_a_yield_is_no_benchmark_and_the_advice_works():
    frame = made_up_returns()[["equity", "bonds"]].assign(rate=np.linspace(0.04, 0.05, 120))
    series = {"equity": {"kind": "return"}, "bonds": {"kind": "return"}, "rate": {"kind": "yield"}}
    sections = {"history": {"file": frame, "series": series}, "liabilities": None, "scheme": None}
    assets = {"equity": {}, "bonds": {}}
    with pytest.raises(InputError, match="'rate' is a yield"):
        Shortfall(constraints=[RELATIVE | {"benchmark": "rate"}]).check(
            situation_of(assets=assets, **sections)
        )
    assets["deposit"] = {"cash": "rate"}
    situation = situation_of(assets=assets, limits={"assets": {"deposit": [0, 0]}}, **sections)
    assert (
        Shortfall(constraints=[RELATIVE | {"benchmark": "deposit"}]).decide(situation).weights["deposit"] == 0
    )


def test_a_benchmark_loses_screened_assets():
    situation = situation_of(screen={"exclude": ["property"]}).narrowed

    def against(benchmark, below=-0.02):
        return Shortfall(constraints=[RELATIVE | {"benchmark": benchmark, "below": below}]).decide(situation)

    found = against({"equity": 0.2, "bonds": 0.3, "property": 0.5})
    assert found.weights.tolist() == pytest.approx(
        against({"equity": 0.4, "bonds": 0.6}).weights.tolist(), abs=1e-6
    )
    assert "keeps property" in against("property", -0.3).warnings[0]


@pytest.mark.parametrize(("spread", "borrows"), [(0.01, True), (0.06, False)])
def test_borrowing_is_charged_under_the_normal_law(spread, borrows):
    study = almkit.Study(
        assumptions={"mean": {"stocks": 0.07}, "volatility": {"stocks": 0.1}},
        assets={"stocks": {}, "cash": {"cash": 0.02, "borrowing_spread": spread}},
        limits={"assets": {"stocks": [0, 2], "cash": [-1, 1]}},
        strategies={"s": Shortfall(constraints=[ASSET | {"below": -0.1}])},
    )
    debt = 1.02 * (1 + spread) - 1
    stocks = (debt + 0.1) / (debt - 0.07 + 1.2815516 * 0.1) if borrows else 1
    found = almkit.run(study)["strategies"]["s"]
    assert found["weights"]["stocks"] == pytest.approx(stocks, abs=0.01)
    assert found["objective"] == pytest.approx(0.07 * stocks + debt * (1 - stocks), abs=5e-4)
