from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EVERY_STRATEGY, assert_published, durations, months, published, shared

import almkit
from almkit.solvers.dedication import dedicate

ZERO = {"yield": "rate", "coupons": 0}
ASSETS = {
    "shares": {},
    "cash": {"cash": 0.0},
    "short": {"bond": ZERO | {"maturity": 5}},
    "long": {"bond": ZERO | {"maturity": 20}},
}
SWAPS = {
    "ratio": 1,
    "collateral": "cash",
    "buffer_basis_points": 100,
    "sell": ["short", "shares"],
    "forced_sale_cost": 0.1,
}


def scheme(rates=(0.04, 0.04, 0.04, 0.04), **sections):
    """One payment, worth 100 at 4%, in twenty years."""
    history = pd.DataFrame(
        {"rate": rates, "shares": np.resize([0.01, -0.01], len(rates))}, months(len(rates))
    )
    flows = pd.DataFrame({"year": [20], "amount": [100 * 1.04**20]})
    values = {
        "history": {"file": history, "series": {"rate": {"kind": "yield"}, "shares": {"kind": "return"}}},
        "assets": ASSETS,
        "scheme": {"assets": 100},
        "liabilities": {"model": "cash_flows", "file": flows, "timing": "end", "discount_rate": "rate"},
        "strategies": {"match": {"method": "matching"}},
    }
    return almkit.Study(**values | sections)


def test_dedication():
    case = published("dedication_cornuejols_tutuncu")
    prices, payments, needs = (
        np.array(case["inputs"][key], float)
        for key in ("bond_prices", "cash_flows_year_by_bond", "liabilities")
    )
    units = dedicate(prices, payments, needs)
    assert_published(case, {"cost": prices @ units, "holdings": units})


@pytest.mark.parametrize("by", ["sensitivities", "cash_flows"])
def test_matching_finds_the_bond_that_is_the_liability(by):
    study = scheme(
        strategies={"match": {"method": "matching", "by": by, "ratio": 0.8}},
        stress={"fall": {"rates": -0.02}},
    )
    results = almkit.run(study)
    assert results.weights["match"].tolist() == pytest.approx([0, 0.2, 0, 0.8], abs=1e-4)
    assert results["hedging"]["mixes"]["match"]["ratios"]["rates"] == pytest.approx(0.8, abs=1e-4)
    owed = 100 * (1.04 / 1.02) ** 20
    assert results["stress"]["fall"]["mixes"]["surplus"]["match"] == pytest.approx(20 - 0.2 * owed, abs=0.01)


def test_a_coupon_bonds_duration():
    results = almkit.run(
        scheme(assets={"par": {"holding": 100, "bond": {"yield": "rate", "maturity": 12}}}, strategies={})
    )
    assert results["hedging"]["bonds"]["duration"]["par"] == pytest.approx(
        durations(0.04, 0.04, 12, 1)[1], rel=1e-6
    )


def test_a_call_sells_in_order_and_costs_what_it_should():
    weights = {"shares": 0.75, "short": 0.05, "cash": 0.2}
    strategies = {"thin": {"method": "fixed", "weights": weights, "hedge": SWAPS}}
    found = almkit.run(scheme(strategies=strategies, stress={"rise": {"rates": 0.01}}))["stress"]["rise"][
        "mixes"
    ]
    swapped, fall = 100 - 5 * 5 / 20, (1.04 / 1.05) ** 20 - 1
    cash = 20 + swapped * fall
    # The short bond is sold first, so swaps then hedge the whole payment, at the new rates.
    forced = 0.01 * 100 * (1 + fall) * 20 / 1.05 - cash
    assert found["forced_sales"]["thin"] == pytest.approx(forced, rel=1e-5)
    assert found["assets"]["thin"] == pytest.approx(
        75 + 5 * (1.04 / 1.05) ** 5 + cash - 0.1 * forced, rel=1e-5
    )


def test_bonds_as_collateral_keep_the_hedge_and_need_a_larger_buffer():
    hedge = {"ratio": 1, "collateral": "long", "buffer_basis_points": 200}
    strategies = {"gilts": {"method": "fixed", "weights": {"shares": 0.95, "long": 0.05}, "hedge": hedge}}
    results = almkit.run(scheme(strategies=strategies, stress={"fall": {"rates": -0.01}}))
    # What is posted, after falling for 2%, covers the loss on swaps for the rest of the payment.
    margin = 0.02 * 20 / 1.04 * np.exp(0.02 * 20 / 1.04)
    assert results.weights["gilts"]["long"] == pytest.approx(margin / (1 + margin), rel=1e-5)
    assert results["stress"]["fall"]["mixes"]["funding_ratio"]["gilts"] == pytest.approx(1)
    assert any("too little collateral" in note for note in results["warnings"])


def test_a_hedge_that_cannot_be_carried_is_reported_as_cut():
    hedge = {"ratio": 1, "collateral": "cash", "call_basis_points": 104, "sell": ["short"]}
    strategies = {"thin": {"method": "fixed", "weights": {"shares": 0.95, "cash": 0.05}, "hedge": hedge}}
    results = almkit.run(scheme(strategies=strategies))
    assert results["hedging"]["mixes"]["thin"]["ratios"]["rates"] == pytest.approx(5 / 20, rel=1e-5)
    assert any("cover only 25%" in note for note in results["warnings"])


def test_a_stress_does_not_forgive_a_debt():
    assets = {"shares": {"holding": 250}, "cash": {"cash": 0.0, "holding": -150}}
    results = almkit.run(scheme(assets=assets, strategies={}, stress={"crash": {"assets": {"shares": -0.5}}}))
    assert results.table("stress", "crash", "mixes")["surplus"].item() == pytest.approx(125 - 150 - 100)
    assert any("left in debt" in note for note in results["warnings"])


def test_holdings_are_valued_without_a_market_model(tmp_path):
    flows = pd.DataFrame({"year": [10], "amount": [100.0]})
    study = almkit.Study(
        assets={"bond": {"holding": 30, "bond": {"yield": 0.03, "maturity": 10, "coupons": 0}}},
        liabilities={"model": "cash_flows", "file": flows, "timing": "end", "discount_rate": 0.03},
    )
    ratios = almkit.run(study, tmp_path)["hedging"]["mixes"]["today's holdings"]["ratios"]
    assert ratios["rates"] == pytest.approx(30 / (100 / 1.03**10))


def abroad(**dollars):
    rates = np.exp(np.random.default_rng(1).normal(0, 0.03, 24).cumsum())
    frame = pd.DataFrame({"rate": 0.04, "pounds_a_dollar": rates}, months(24))
    return scheme(
        history={"file": frame, "series": {"rate": {"kind": "yield"}, "pounds_a_dollar": {"kind": "level"}}},
        currencies={
            "usd": {
                "series": "pounds_a_dollar",
                "quote": "home_per_foreign",
                "home_rate": 0.0,
                "foreign_rate": 0.0,
            }
        },
        assets={"dollars": {"cash": 0.0, "currency": "usd"} | dollars},
        strategies={"all": {"method": "fixed", "weights": {"dollars": 1}}},
    ), np.std(rates[1:] / rates[:-1], ddof=1) * 12**0.5


def test_currency_risk_has_its_own_part():
    study, volatility = abroad()
    risk = almkit.run(study)["hedging"]["mixes"]["all"]["risk"]
    assert [risk["currency"], risk["curve_and_credit"]] == pytest.approx([volatility, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("start", "unhedged"), [("2001-12-31", 0.25), ("2001-03-31", 0.25), ("2002-06-30", 1)]
)
def test_a_currency_hedge_in_force_is_seen_throughout_the_sample(start, unhedged):
    study, volatility = abroad(hedged=0.75, hedged_from=start)
    results = almkit.run(study)
    assert results["strategies"]["all"]["expected"]["asset_volatility"] == pytest.approx(
        unhedged * volatility
    )
    assert results["hedging"]["mixes"]["all"]["risk"]["currency"] == pytest.approx(unhedged * volatility)


def test_swaps_on_ample_collateral_hold_the_surplus_but_for_their_cost():
    rates = 0.04 + np.random.default_rng(0).normal(0, 0.002, 20).cumsum()
    hedge = SWAPS | {"financing_cost": 0.012}
    strategies = {"swaps": {"method": "fixed", "weights": {"cash": 1}, "hedge": hedge}}
    backtest = {"estimation_months": 3, "funding_ratio": 1}
    results = almkit.run(
        scheme(rates, strategies=strategies, backtest=backtest, funding={"policy": "fixed", "amount": 0})
    )
    assert results.table("backtest", "surplus_returns")["swaps"].tolist() == pytest.approx([-0.001] * 16)


def test_longevity_replays_and_attribution():
    rates = [0.05, 0.06, 0.045, 0.05, 0.04]
    strategies = {"mix": {"method": "fixed", "weights": {"shares": 0.5, "cash": 0.5}}}
    stress = {"again": {"replay": ["2000-02", "2000-02"]}, "crash": {"assets": {"shares": -0.4}}}
    results = almkit.run(scheme(rates, strategies=strategies, stress=stress))
    assert results["stress"]["again"]["liabilities"] == pytest.approx(100 * 1.04**20 / 1.05 ** (20 - 1 / 12))
    assert results["stress"]["crash"]["mixes"]["funding_ratio"]["mix"] == pytest.approx(0.8)
    risk = results["hedging"]["mixes"]["mix"]["risk"]
    assert risk["rates"] + risk["growth_assets"] == pytest.approx(risk["total"])
    assert risk["total"] == pytest.approx(results["strategies"]["mix"]["expected"]["surplus_volatility"])
    members = pd.DataFrame({"status": ["p"], "sex": "f", "age": 65, "pension": 5.0})
    owed = {
        "model": "members",
        "file": members,
        "discount_rate": 0,
        "mortality": {"life_expectancy": 19.5},
        "payments": "yearly_in_advance",
    }
    results = almkit.run(
        scheme(liabilities=owed, benefits={"increase": 0}, stress={"older": {"longevity": 2}})
    )
    assert results["stress"]["older"]["liabilities"] == pytest.approx(110)


def test_three_groups_have_the_same_sensitivities_by_both_routes():
    shares = {"actives": 0.5, "deferreds": 0.2, "pensioners": 0.3}
    owed = {"model": "three_groups", "discount_rate": "rate", "inflation": 0.03, "shares": shares, "age": 45}
    owed |= {"retirement_age": 62, "pension_years": 22, "pensioner_years": 13}
    study = scheme(liabilities=owed, scheme={"assets": 100, "funding_ratio": 1})
    scheme_model = almkit.study.preparation.prepare(study).scheme
    found = almkit.run(study)["valuation"]
    slopes = scheme_model.balance_sheet.owed(scheme_model.history, hedged=True).durations[0, :, 0]
    assert slopes == pytest.approx([100 * found["pv01"], 100 * found["ie01"]], rel=1e-4)


def test_every_strategy_runs_on_cash_flows_in_every_evaluation(tmp_path):
    rates = 0.04 + np.random.default_rng(0).normal(0, 0.001, 60).cumsum()
    strategies = EVERY_STRATEGY | {
        "robust": {"method": "robust", "factors": ["rate", "shares"]},
        "fixed": {
            "method": "fixed",
            "weights": {"cash": 0.05, "shares": 0.95},
            "hedge": SWAPS | {"buffer_basis_points": 30},
        },
        "black_litterman": {"method": "black_litterman", "reference": "fixed"},
    }
    sections = {
        "backtest": {"estimation_months": 24, "holding_months": 12},
        "scenarios": {"model": "bootstrap"},
    }
    results = almkit.run(
        scheme(rates, strategies=strategies, projection={"years": 22, "paths": 20}, **sections), tmp_path
    )
    assert results["projection"]["strategies"]["fixed"]["collateral"]["estimate"]["calls"] > 0
    closing = results["projection"]["strategies"]["min_variance"]["horizon"]["estimate"]
    assert 0 < closing["total_unpaid"] <= closing["value_at_risk"]


def test_the_gilt_crisis_of_2022():
    shared("data/uk_real_zero_curve_monthly.csv")
    results = almkit.run(Path(__file__).parents[1] / "studies/gilt_crisis.toml")
    ratios, forced = (
        results.table("backtest", "funding_ratio"),
        results.table("backtest", "collateral", "forced"),
    )
    assert (ratios["matched"] - 1).abs().max() < 0.01
    assert ratios["unhedged"].iloc[-1] > 1.4
    assert forced["thin"]["2022-06-30"] > 0
    assert not forced["thick"].any()
