"""Credit spreads, in bonds, liabilities, swaps, stresses, history and exports. The data are made up."""

import numpy as np
import pandas as pd
import pytest
from support import assert_published, published, shared

import almkit
from almkit import Study
from almkit.errors import InputError
from almkit.ledger.collateral import financing
from almkit.ledger.hedge import Hedge
from almkit.liabilities.exposures import widened_value
from almkit.market.rates import term_structure
from almkit.scenarios.frames import paths_frame
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.preparation import prepare

AA = {
    "start": 0.008,
    "long_run": 0.012,
    "reversion": 0.3,
    "volatility": 0.003,
    "correlation": {"equity": -0.5},
}
ON_AA = {"curve": "treasury", "spread": "aa"}
YEARS = np.arange(1, 21)
OWED = {"model": "cash_flows", "file": pd.DataFrame({"year": YEARS, "amount": 8.0})}
BULLET = OWED | {"file": pd.DataFrame({"year": [10], "amount": [150.0]})}
GROUPS = {"model": "three_groups", "shares": {"actives": 0.5, "pensioners": 0.5}, "inflation": 0.02}
GROUPS |= {"age": 46, "retirement_age": 63, "pension_years": 21, "pensioner_years": 14}


def study_of(**changes):
    sections = {
        "curves": {"treasury": {"points": {1: 0.04}}},
        "spreads": {"aa": AA},
        "assumptions": {"mean": {"equity": 0.07}, "volatility": {"equity": 0.16}},
        "assets": {
            "equity": {},
            "credit": {"bond": {"yield": ON_AA, "maturity": 10, "coupons": 0}},
            "cash": {"cash": 0.04},
        },
        "scheme": {"funding_ratio": 1.0},
        "liabilities": OWED | {"discount_rate": ON_AA},
        "strategies": {"held": {"method": "fixed", "weights": {"credit": 1}}},
    }
    return Study.parse({key: value for key, value in (sections | changes).items() if value is not None})


def drawn(study, years, count):
    scheme = prepare(study).scheme
    return scheme, scheme.scenarios.paths(years * scheme.scenarios.today.periods_per_year, count, Stream(1))


def stepping(frequency):
    return {"model": "assumptions", "frequency": frequency}


@pytest.mark.parametrize("frequency", ["yearly", "monthly"])
def test_a_spread_has_the_figures_asked_for_at_any_step(frequency):
    _, paths = drawn(study_of(scenarios=stepping(frequency), liabilities=None, scheme=None), 5, 20_000)
    year = paths.periods_per_year
    spread = paths.series["aa"]
    assert spread.min() > 0
    expected = 0.012 - 0.004 * np.exp(-0.3 * np.arange(6))
    np.testing.assert_allclose(spread[::year].mean(axis=1), expected, rtol=0.012)
    assert spread[year].std() == pytest.approx(0.003, rel=0.03)
    logs = np.log(spread[::year])
    assert logs[5].var() / logs[1].var() == pytest.approx(np.expm1(-3) / np.expm1(-0.6), rel=0.04)
    assert np.corrcoef(logs[1], paths.increments("equity")[:year].sum(axis=0))[0, 1] == pytest.approx(
        -0.5, abs=0.02
    )


def test_the_published_generator():
    case = published("credit_generator_sp2000")
    *ratings, _ = case["inputs"]["ratings"]
    spreads = {}
    for rating, counts in zip(ratings, case["inputs"]["counts"], strict=True):
        *moves, defaults = np.array(counts) / sum(counts)
        migration = {to: float(chance) for to, chance in zip(ratings, moves, strict=True) if to != rating}
        spreads[rating] = {"start": 0.01, "migration": migration}
        spreads[rating] |= {"defaults": float(defaults), "recovery": 0.4} if defaults else {}
    market = prepare(study_of(spreads=spreads | {"aa": AA})).scheme.market
    assert_published(case, {"generator": market.credit.generator.loc[ratings, [*ratings, "default"]]})


@pytest.mark.parametrize("frequency", ["yearly", "monthly"])
def test_bonds_lose_to_defaults_and_downgrades_and_liabilities_do_not(frequency):
    aa = {"start": 0.01, "migration": {"bbb": 0.08}, "defaults": 0.02, "recovery": 0.4}
    scheme, paths = drawn(
        study_of(spreads={"aa": aa, "bbb": {"start": 0.03}}, scenarios=stepping(frequency)), 1, 1
    )
    experience = scheme.experience(paths)
    # With no way back, the intensity of leaving is shared in proportion to the chances.
    loss = -np.log(0.9) * (0.8 * (1 - (1.05 / 1.07) ** 10) + 0.2 * 0.6)
    assert (1 + experience.returns[:, 1]).prod() == pytest.approx(1.05 * np.exp(-loss), abs=1e-12)
    assert (1 + experience.liabilities.returns).prod() == pytest.approx(1.05, abs=1e-12)
    expected = scheme.today(None).information.exposures.yields("credit", np.array([10.0]))
    assert expected == pytest.approx(1.05 * np.exp(-loss) - 1)


def test_a_bond_on_the_liabilities_spread_matches_them():
    scheme, paths = drawn(study_of(liabilities=BULLET | {"discount_rate": ON_AA}), 1, 50)
    experience = scheme.experience(paths)
    years = scheme.today(None).information.exposures.owed.schedule(scheme.latest)
    due = years.times[years.amounts[0, :, 0].argmax()]
    closing = 1.04 + paths.series["aa"][1]
    np.testing.assert_allclose(1 + experience.returns[0, 1], 1.048**10 / closing**9)
    np.testing.assert_allclose(1 + experience.liabilities.returns[0], 1.048**due / closing ** (due - 1))


@pytest.mark.parametrize("flows", [True, False])
@pytest.mark.parametrize("owed", [OWED, GROUPS])
@pytest.mark.parametrize("rate", [ON_AA, {"curve": "treasury", "includes": "aa"}])
def test_a_swap_neither_earns_the_spread_nor_hedges_it(rate, owed, flows):
    short = 0.032 if "includes" in rate else 0.04
    study = study_of(
        liabilities=owed | {"discount_rate": rate}, assets={"cash": {"cash": short}}, strategies=None
    )
    scheme, paths = drawn(study, 3, 20)
    experience = scheme.experience(paths, flows, hedged=True)
    assert experience.liabilities.returns.std(axis=1).min() > 0.01
    np.testing.assert_allclose(experience.short_returns, short)
    paid = financing(Hedge(ratio=1, collateral="cash"), experience)
    np.testing.assert_allclose(experience.liabilities.rate_returns, paid, atol=1e-10)


def test_a_spread_stress_moves_bonds_funds_and_liabilities_but_not_swaps():
    assets = {
        "equity": {"spread_duration": 4, "spread": "aa"},
        "credit": {"bond": {"yield": ON_AA, "maturity": 10, "coupons": 0}},
        "cash": {"cash": 0.04},
    }
    strategies = {name: {"method": "fixed", "weights": {name: 1}} for name in assets}
    strategies["swaps"] = strategies["cash"] | {"hedge": {"ratio": 1, "collateral": "cash"}}
    stress = {
        "wide": {"spreads": 0.01},
        "rates": {"rates": -0.01},
        "both": {"rates": -0.01, "spreads": {"aa": 0.01}},
    }
    results = almkit.run(study_of(assets=assets, strategies=strategies, stress=stress))
    fund = results["stress"]["both"]["liabilities"]
    after = {name: results.table("stress", name, "mixes")["assets"] / fund for name in stress}
    assert after["wide"]["credit"] == pytest.approx((1.048 / 1.058) ** 10)
    assert after["wide"]["equity"] == pytest.approx(np.exp(-0.04))
    assert after["wide"]["swaps"] == pytest.approx(1)
    assert after["both"]["credit"] == pytest.approx(1)
    assert after["both"]["swaps"] == pytest.approx(after["rates"]["swaps"])
    assert after["rates"]["swaps"] > 1.05
    revalued = almkit.run(study_of(spreads={"aa": {"start": 0.018}}, stress={"calm": {"rates": 0.0}}))
    assert results["stress"]["wide"]["liabilities"] == pytest.approx(
        revalued["stress"]["calm"]["liabilities"]
    )
    for name in ("cash", "swaps"):
        risk = results["hedging"]["mixes"][name]["risk"]
        assert risk["total"] > 0.015
        assert risk["credit_spreads"] == pytest.approx(risk["total"], rel=0.01)


def test_a_fund_moves_with_the_spread_in_its_own_rate():
    study = study_of(assets={"equity": {"duration": 6, "rate": ON_AA}}, strategies=None)
    scheme = prepare(study).scheme
    assert widened_value(study.assets["equity"], scheme.latest, {"aa": 0.01}) == pytest.approx(np.exp(-0.06))


def test_a_spread_stress_needs_no_liabilities():
    results = almkit.run(study_of(liabilities=None, scheme=None, stress={"wide": {"spreads": 0.01}}))
    assert results.table("stress", "wide", "mixes")["assets"]["held"] == pytest.approx((1.048 / 1.058) ** 10)


@pytest.mark.parametrize("stated", [None, {"aa": {}}, {"aa": {"reversion": 0.3, "volatility": 0.003}}])
def test_a_spread_in_history_serves_a_backtest(stated):
    random = np.random.default_rng(2)
    dates = pd.date_range("2015-12-31", periods=37, freq="ME")
    spread = 0.01 * np.exp(random.normal(0, 0.1, 37).cumsum())
    past = pd.DataFrame({"equity": random.normal(0.005, 0.04, 37), "aa": spread}, dates)
    history = {"file": past, "series": {"equity": {"kind": "return"}, "aa": {"kind": "yield"}}}
    backtest = {"estimation_months": 24, "holding_months": 12, "resamples": 100}
    study = study_of(history=history, assumptions=None, spreads=stated, backtest=backtest)
    scheme = prepare(study).scheme
    np.testing.assert_allclose(
        1 + scheme.past["credit"], (1.04 + spread[:-1]) ** 10 / (1.04 + spread[1:]) ** (10 - 1 / 12)
    )
    then = scheme.market_model.fit(scheme.market.between(0, 24))
    assert then.today.series["aa"][0, 0] == pytest.approx(spread[24])
    assert almkit.run(study)["backtest"]


def test_a_tree_carries_the_spread():
    tree = prepare(study_of()).scheme.scenarios.tree(TreeShape(branching=[200, 2]), Stream(0))
    first, second = (segment.series["aa"] for segment in tree.segments)
    assert first[1].std() == pytest.approx(0.003, rel=0.1)
    np.testing.assert_array_equal(second[0], first[1].repeat(2))


def test_an_export_read_back_gives_the_same_projection():
    aa = AA | {"defaults": 0.01, "recovery": 0.4, "migration": {"bbb": 0.1}}
    sections = {"spreads": {"aa": aa, "bbb": {"start": 0.03}}, "projection": {"years": 2, "paths": 30}}
    sections["liabilities"] = OWED | {"discount_rate": {"curve": "treasury", "includes": "aa"}}
    study = study_of(**sections)
    scheme = prepare(study).scheme
    paths = scheme.scenarios.paths(2, 30, Stream(3))
    stored = {"model": "file", "file": paths_frame(paths), "unseen": 0}
    again = prepare(study_of(**sections, scenarios=stored)).scheme
    before = scheme.experience(paths)
    after = again.experience(again.scenarios.paths(2, 30, Stream(3)))
    np.testing.assert_allclose(after.returns, before.returns)
    np.testing.assert_allclose(after.liabilities.value, before.liabilities.value)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"spreads": {"aaa": {"start": 0.01}}}, "spread 'aa'"),
        ({"spreads": {"aa": {}}}, "give its `start`"),
        ({"spreads": {"aa": {"start": 0.9}}}, "write 0.009"),
        ({"spreads": {"aa": AA | {"defaults": 0.01}}}, "`recovery`"),
        ({"spreads": {"aa": AA | {"migration": {"a": 0.1}}}}, "spreads.aa.migration"),
        ({"spreads": {"aa": AA, "equity": {"start": 0.01}}}, "another series"),
        ({"stress": {"wide": {"spreads": {"a": 0.01}}}}, "spread 'a'"),
    ],
)
def test_slips_are_refused(changes, said):
    with pytest.raises(InputError, match=said):
        prepare(study_of(**changes))


def test_the_corporate_plan_runs_on_its_own_curve_with_spread_risk():
    folder = shared("schemes/us_corporate")
    rate = {"curve": "published", "includes": "aa"}
    curve = {"file": folder / "aa_curve.csv", "unit": "percent", "fit": "interpolate"}
    owed = {
        "model": "cash_flows",
        "file": folder / "pbo_cash_flows.csv",
        "money_unit": 1e6,
        "discount_rate": rate,
    }
    owed["columns"] = {"Retirees": {}, "Terminated Vested": {}, "Actives (frozen)": {}}
    swaps = {"ratio": 1, "collateral": "cash"}
    study = study_of(
        curves={"published": curve | {"moves": {"volatility": 0.009, "reversion": 0.03}}},
        scheme={"date": "2025-12-31", "funding_ratio": 0.95},
        liabilities=owed,
        assets={
            "credit": {"bond": {"yield": rate, "maturity": 20, "coupons": 2}},
            "cash": {"cash": {"curve": "published", "spread": -0.008}},
        },
        strategies={
            "bonds": {"method": "fixed", "weights": {"credit": 1}},
            "swaps": {"method": "fixed", "weights": {"cash": 1}, "hedge": swaps},
        },
        projection={"years": 2, "paths": 100},
    )
    points = pd.read_csv(folder / "aa_curve.csv", index_col=0).iloc[0]
    today = term_structure(study.liabilities.discount_rate, prepare(study).scheme.latest)
    assert len(points) == 60
    np.testing.assert_allclose(
        np.expm1(today.rates(points.index.astype(float))).ravel(), points / 100, atol=1e-12
    )
    risks = {name: mix["risk"] for name, mix in almkit.run(study)["hedging"]["mixes"].items()}
    assert risks["swaps"]["credit_spreads"] > 0.9 * risks["swaps"]["total"] > 0.02
    assert risks["bonds"]["total"] < risks["swaps"]["total"] / 2
