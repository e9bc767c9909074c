"""Without surprises a funded scheme stays funded; with them, the accounts still balance."""

import numpy as np
import pytest
from schemes import ASSETS, MODELS, VALUED_ON_RATES, fan, study_of

import almkit
from almkit.ledger.accounts import roll
from almkit.ledger.rules import Rebalancer
from almkit.scenarios.source import Stream
from almkit.study.preparation import prepare


@pytest.mark.parametrize(("periods_per_year", "years"), [(1, 75), (4, 26), (12, 3)])
@pytest.mark.parametrize("model", MODELS)
def test_a_funded_scheme_stays_funded_to_the_end(model, periods_per_year, years):
    # The corridor leaves any gap unmended: the sponsor pays for new benefits and no more.
    funding = {"corridor": [0.5, 2], "review_months": 12 // periods_per_year}
    study = study_of(years, model, periods_per_year, funding=funding, projection={"years": years})
    results = almkit.run(study)
    for name, found in results["projection"]["strategies"].items():
        assert fan(results, name, "deficit") == pytest.approx(0, abs=1e-7), name
        assert fan(results, name, "funding_ratio") == pytest.approx(1, abs=1e-6), name
        assert set(found["by_year"]["on_target"].values()) == {1}
        assert not found["horizon"]["estimate"]["dry"]


@pytest.mark.parametrize("periods_per_year", [1, 12])
@pytest.mark.parametrize("model", VALUED_ON_RATES)
def test_a_hedge_does_not_earn_the_discount_rates_spread(model, periods_per_year):
    funding = {"policy": "fixed", "amount": 0}
    study = study_of(1, model, periods_per_year, spread=0.01, funding=funding, projection={"years": 3})
    results = almkit.run(study)
    for name in ("one", "other"):
        assert fan(results, name, "assets") == pytest.approx(fan(results, "plain", "assets"), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_accounts_balance_in_wild_markets(seed):
    model = MODELS[seed % len(MODELS)]
    volatility = {
        "shares": 0.5,
        "property": 0.3,
        "owed": 0.1,
        "rate": 0.015,
        "inflation": 0.005,
        "real": 0.01,
    }
    assumptions = {
        "mean": dict.fromkeys([*volatility, "prices"], 0.03),
        "volatility": volatility | {"prices": 0.02},
        "yields": {name: {"reversion": 0.2} for name in ("rate", "inflation", "real")},
        "levels": ["prices"],
    }
    assets = {name: own | {"cost": 0.01, "borrowing_spread": 0.02} for name, own in ASSETS.items()}
    funding = [{"max_amount": 2}, {"policy": "fixed", "amount": 1}][seed % 2]
    study = study_of(seed, model, ratio=0.7, assumptions=assumptions, assets=assets, funding=funding)
    geared = {"method": "fixed", "weights": {"shares": 2.5, "cash": -1.5}}
    prepared = prepare(study.changed({"remove": ["scenarios"], "strategies.geared": geared}))
    scheme_model = prepared.scheme
    experience = scheme_model.experience(scheme_model.scenarios.paths(30, 60, Stream(seed)))
    due = experience.liabilities.flows.benefits
    for name, strategy in scheme_model.strategies.items():
        weights = prepared.today.by_asset(strategy.weights)
        rebalancer = Rebalancer(weights, every=seed % 3)
        ledger = roll(
            experience,
            scheme_model.fund * weights.to_numpy(),
            rebalancer,
            scheme_model.funding.sponsor(experience),
            strategy.hedge,
        )
        moved = ledger.contributions - ledger.paid - ledger.costs + ledger.gains
        np.testing.assert_allclose(np.diff(ledger.assets, axis=0), moved, rtol=1e-9, atol=1e-8, err_msg=name)
        np.testing.assert_allclose(ledger.paid + ledger.unpaid, due, atol=1e-12)
        assert min(own.min() for own in (ledger.paid, ledger.unpaid, ledger.costs, ledger.contributions)) >= 0
        defaulted = (ledger.unpaid.sum(axis=0) > 1e-6) & (ledger.assets[-1] <= 0)
        assert (ledger.funding_ratio[-1, defaulted] <= 0).all()
    assert ledger.assets.min() < 0 < defaulted.sum()
