"""The mix, hedge ratios and expected return shown today are those that a stress and a projection deliver."""

import numpy as np
import pytest
from schemes import ASSETS, VALUED_ON_RATES, fan, market_of, study_of

import almkit
from almkit.ledger.accounts import roll
from almkit.ledger.rules import Rebalancer
from almkit.scenarios.source import Stream
from almkit.study.preparation import prepare

NUDGE = 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", VALUED_ON_RATES)
def test_a_stress_delivers_the_mix_and_the_hedge_ratios(model, seed):
    stress = {"rates": {"rates": -NUDGE}, "inflation": {"inflation": NUDGE}}
    stress |= {name: {"assets": {name: NUDGE}} for name in ASSETS}
    results = almkit.run(study_of(seed, model, spread=0.005 * seed, ratio=0.8 + 0.1 * seed, stress=stress))
    fund, owed = results["scheme"]["assets"], results["valuation"]["total"]
    for name, shown in results["strategies"].items():
        gains = {test: found["mixes"]["assets"][name] - fund for test, found in results["stress"].items()}
        for risk in ("rates", "inflation"):
            delivered = gains[risk] / (results["stress"][risk]["liabilities"] - owed)
            assert delivered == pytest.approx(results["hedging"]["mixes"][name]["ratios"][risk], rel=1e-4)
        assert {asset: gains[asset] / NUDGE / fund for asset in ASSETS} == pytest.approx(
            shown["weights"], abs=1e-6
        )


def first_month(study, weights, hedge, **shocks):
    """The assets and the liabilities after a month, and the mix held through it."""
    scheme_model = prepare(study.changed({"scenarios": market_of(12, **shocks)})).scheme
    experience = scheme_model.experience(scheme_model.scenarios.paths(1, 2, Stream(0)))
    rebalancer = Rebalancer(weights, every=0)
    ledger = roll(
        experience,
        scheme_model.fund * weights.to_numpy(),
        rebalancer,
        hedge=hedge,
    )
    return ledger.assets[1, 0], ledger.owed[1, 0], ledger.mixes[0]


@pytest.mark.parametrize(("model", "seed"), [(model, seed) for seed, model in enumerate(VALUED_ON_RATES * 2)])
def test_the_first_step_delivers_them(model, seed):
    study = study_of(seed, model, periods_per_year=12)
    if (
        model == "cash_flows"
    ):  # a year's benefits paid today would leave a smaller fund to post the collateral
        study = study.changed({"liabilities.timing": "middle"})
    results = almkit.run(study)
    for name in ("one", "other"):
        weights, hedge = results.weights[name], study.strategies[name].hedge
        assets, owed, mix = first_month(study, weights, hedge)
        assert mix == pytest.approx(weights.to_numpy(), abs=0.005)
        for risk, series in (("rates", "rate"), ("inflation", "inflation")):
            moved_assets, moved_owed, _ = first_month(study, weights, hedge, **{series: NUDGE})
            # Durations shorten by a month before the move.
            shown = results["hedging"]["mixes"][name]["ratios"][risk]
            assert (moved_assets - assets) / (moved_owed - owed) == pytest.approx(shown, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_projections_first_year_earns_the_expected_return(seed):
    random = np.random.default_rng(seed)
    names = ["shares", "property", "rate", "inflation"]
    assumptions = {
        "mean": dict(zip(names, [0.08, 0.06, 0.04, 0.025], strict=True)),
        "volatility": dict(zip(names, [0.15, 0.1, 0.006, 0.003], strict=True)),
        "yields": {"rate": {"start": 0.05, "reversion": 0.2}, "inflation": {}},
    }
    assets = {name: ASSETS[name] for name in ("shares", "property", "gilts")}
    assets["cash"] = {"cash": "rate", "borrowing_spread": 0.03}
    hedge = {"ratio": 1, "collateral": str(random.choice(["cash", "gilts"])), "financing_cost": 0.004}
    strategies = {
        "geared": {"method": "fixed", "weights": {"shares": 0.9, "gilts": 0.6, "cash": -0.5}},
        "hedged": {
            "method": "fixed",
            "weights": {"shares": 0.6, "property": 0.35, "gilts": 0.05},
            "hedge": hedge,
        },
        "best": {"method": "sharpe_tint"},
    }
    study = study_of(seed, "cash_flows", spread=0.01, ratio=0.9, assumptions=assumptions, assets=assets)
    changes = {
        "remove": ["scenarios", "strategies", "funding"],
        "strategies": strategies,
        "liabilities.timing": "end",
    }
    changes |= {
        "scenarios": {"model": "assumptions", "moment_matching": True},
        "limits.assets.cash": [-0.5, 1],
    }
    changes |= {"funding": {"policy": "fixed", "amount": 0}, "projection": {"years": 1, "paths": 4000}}
    results = almkit.run(study.changed(changes))
    for name, shown in results["strategies"].items():
        assets, deficit = fan(results, name, "assets"), fan(results, name, "deficit")
        assert assets[1] / assets[0] - 1 == pytest.approx(shown["expected"]["asset_return"], abs=3e-4)
        surplus_return = (deficit[0] - deficit[1]) / results["valuation"]["total"]
        assert surplus_return == pytest.approx(shown["expected"]["surplus_return"], abs=3e-4)
        mix = results.table("projection", "strategies", name, "mix").iloc[0]
        assert mix.to_dict() == pytest.approx(shown["weights"], abs=0.01)
