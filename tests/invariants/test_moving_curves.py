"""Curves that move: no free money, told is done, and every analysis. All but the published case are made up."""

import numpy as np
import pandas as pd
import pytest
from support import assert_published, published

import almkit
from almkit import Study
from almkit.errors import InputError
from almkit.market.rates import term_structure
from almkit.scenarios import FromAssumptions
from almkit.scenarios.observed import rates_at
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.markets import load_market
from almkit.study.preparation import prepare

POINTS = {1: 0.02, 5: 0.03, 10: 0.036, 30: 0.04}
ONE = {"volatility": 0.01, "reversion": 0.05}
TWO = [ONE, {"volatility": 0.012, "reversion": 0.9, "correlation": {"gilts": -0.6}}]
OPPOSED = [ONE, {"volatility": 0.012, "reversion": 0.15, "correlation": {"gilts": -0.9}}]
FLOWS = pd.DataFrame({"year": range(1, 26), "amount": 6.0})
SCHEME = {
    "assets": {
        "cash": {"series": "gilts.cash", "holding": 40},
        "short": {"bond": {"yield": "gilts", "maturity": 5, "coupons": 0}},
        "long": {"bond": {"yield": "gilts", "maturity": 20, "coupons": 0}, "holding": 50},
    },
    "liabilities": {"model": "cash_flows", "file": FLOWS, "discount_rate": "gilts"},
    "strategies": {"held": {"method": "fixed", "weights": {"cash": 1}}},
    "projection": {"years": 3, "paths": 40},
}


def loaded(curve, **sections):
    curve = curve if "file" in curve else {"points": POINTS} | curve
    return load_market(
        Study.parse({"curves": {"gilts": curve}, "scenarios": {"model": "assumptions"}} | sections)
    )


def drawn(curve, years=10, count=20_000, frequency="yearly", **sections):
    model = FromAssumptions(frequency=frequency, antithetic=True).fit(loaded(curve, **sections)[0])
    return model.paths(years * model.today.periods_per_year, count, Stream(1))


def closing_rates(paths, times):
    return term_structure("gilts", paths.rows(paths.steps)).rates(times)[0]


def account(paths):
    return (1 + paths.series["gilts.cash"][1:]).prod(axis=0)


def assert_mean(sample, wanted):
    assert sample.mean() == pytest.approx(wanted, abs=3 * sample.std() / np.sqrt(len(sample)))


def test_hulls_put_on_a_bond():
    case = published("hull_white_bond_put")
    given = case["inputs"]
    file = pd.DataFrame({"term": np.array(given["curve_days"]) / 365, "rate": given["zero_rates_percent"]})
    moves = {"volatility": given["volatility"], "reversion": given["mean_reversion"]}
    curve = {
        "file": file,
        "unit": "percent",
        "compounding": "continuous",
        "fit": "interpolate",
        "moves": moves,
    }
    model = FromAssumptions().fit(loaded(curve)[0])
    dynamics = model.dynamics

    def ending(shocks):
        state = np.repeat(dynamics.start[:, None], shocks.shape[1], axis=1)
        growth = 1
        for step in shocks:
            state = dynamics.step(state, step[None])
            series = dict(zip(dynamics.kinds, dynamics.observe(state), strict=True))
            growth = growth * (1 + series["gilts.cash"])
        left = given["bond_maturity"] - given["expiry"]
        return np.exp(-left * rates_at("gilts", loaded(curve)[0], series, [left])[0]), growth

    # A fine grid along the shocks that move the bond, and Gauss-Hermite across them.
    prices = np.log(ending(np.c_[np.zeros(3), np.eye(3)])[0])
    axes = np.linalg.svd((prices[1:] - prices[0])[:, None])[0]
    along = np.linspace(-7, 7, 3001)
    across, weights = np.polynomial.hermite_e.hermegauss(3)
    chances = np.einsum("i,j,k->ijk", np.exp(-(along**2) / 2), weights, weights).ravel()
    price, growth = ending(axes @ np.reshape(np.meshgrid(along, across, across, indexing="ij"), (3, -1)))
    payoff = np.maximum(given["strike"] - given["face"] * price, 0)
    assert_published(case, {"put": np.average(payoff / growth, weights=chances)})


@pytest.mark.parametrize("moves", [ONE, TWO, {"volatility": 0.008, "reversion": 0}])
def test_discounted_bonds_are_martingales(moves):
    paths = drawn({"moves": moves, "extend": "flat_forward"})
    opening = term_structure("gilts", paths.rows(0, 0).select([0]))
    assert np.expm1(opening.rates(list(POINTS)).ravel()) == pytest.approx(list(POINTS.values()), abs=1e-14)
    for left in (0, 0.5, 5, 20, 40):
        value = np.exp(-left * closing_rates(paths, [left])[0]) / account(paths)
        pairs = value.reshape(20, 2, -1).mean(axis=1).ravel()
        assert_mean(pairs, opening.discount([10 + left]).item())


@pytest.mark.parametrize(
    "outlook", [{}, {"term_premium": 0.01}, {"long_run_yield": 0.06}, {"keeps_shape": True}]
)
def test_yearly_and_monthly_steps_agree(outlook):
    market = loaded({"moves": TWO} | outlook)[0]
    laws = []
    for frequency, steps in (("yearly", 4), ("monthly", 48)):
        # Rates are linear in the shocks, so a unit of each in turn gives their exact covariance.
        dynamics = FromAssumptions(frequency=frequency).fit(market).dynamics
        shocks = np.c_[np.zeros(2 * steps), np.kron(np.eye(steps), dynamics.shocks.root)]
        state = np.repeat(dynamics.start[:, None], shocks.shape[1], axis=1)
        for step in shocks.reshape(steps, 2, -1):
            state = dynamics.step(state, step)
        rates = rates_at("gilts", market, dict(zip(dynamics.kinds, state, strict=True)), [0.5, 3, 20])
        effects = rates[:, 1:] - rates[:, :1]
        laws.append(np.c_[rates[:, 0], effects @ effects.T])
    assert laws[0] == pytest.approx(laws[1], rel=1e-9)


@pytest.mark.parametrize(
    "outlook", [{}, {"term_premium": {5: 0.004, 20: 0.01}}, {"long_run_yield": 0.06}, {"keeps_shape": True}]
)
def test_the_reported_gain_is_what_bonds_earn(outlook):
    curve = {"moves": TWO} | outlook
    gains = loaded(curve)[1].moving_curves["gilts"].hedge_gain["first_year"]
    paths = drawn(curve, years=1)
    for maturity in (5, 20):
        bond = almkit.market.Bond(yield_="gilts", maturity=maturity, coupons=0)
        gain = ((1 + bond.returns(paths)[0]) / account(paths) - 1).mean()
        assert gain == pytest.approx(gains[str(maturity)], abs=2e-4)
        if "term_premium" in outlook:
            assert gain == pytest.approx(outlook["term_premium"][maturity], abs=2e-4)


def test_rates_head_where_they_are_told():
    kept = closing_rates(drawn({"moves": TWO, "keeps_shape": True}, count=40), list(POINTS))
    assert np.expm1(kept.mean(axis=1)) == pytest.approx(list(POINTS.values()))
    heading = closing_rates(drawn({"moves": TWO, "long_run_yield": {10: 0.05}}, count=40), [10])
    assert heading.mean() == pytest.approx(np.log(1.05) + np.log(1.036 / 1.05) * np.exp(-0.5))


def test_a_curve_is_correlated_with_a_series_by_name():
    assumptions = {"mean": {"equity": 0.06}, "volatility": {"equity": 0.15}}
    paths = drawn({"moves": OPPOSED, "correlation": {"equity": -0.4}}, years=1, assumptions=assumptions)
    found = np.corrcoef(paths.increments("equity")[0], closing_rates(paths, [20])[0])[0, 1]
    assert found == pytest.approx(-0.4, abs=0.025)


def test_two_curves_long_rates_are_correlated():
    curves = {
        "gilts": {"points": POINTS, "moves": OPPOSED},
        "real": {"points": POINTS, "moves": ONE, "correlation": {"gilts": 0.8}},
    }
    paths = drawn({}, years=1, curves=curves)
    found = np.corrcoef(paths.series["real.move"][1], closing_rates(paths, [20])[0])[0, 1]
    assert found == pytest.approx(0.8, abs=0.015)


def test_paths_of_different_dates_are_valued_side_by_side():
    market = loaded({"moves": TWO})[0]
    paths = drawn({"moves": TWO}, years=2, count=4)
    mixed = {name: values.ravel() for name, values in paths.series.items()}
    apart = term_structure("gilts", paths).rates([1, 20])
    assert rates_at("gilts", market, mixed, [1, 20]) == pytest.approx(np.hstack(list(apart)))


def past_curves(months, moves=TWO):
    terms = [1, 2, 3, 5, 7, 10, 15, 20, 30]
    paths = drawn({"moves": moves, "keeps_shape": True}, years=months // 12, count=2, frequency="monthly")
    rates = np.expm1(term_structure("gilts", paths).rates(terms)[..., 0])
    return pd.DataFrame(
        rates, pd.date_range("1970-12-31", periods=months + 1, freq="ME"), [f"{n}y" for n in terms]
    )


def test_a_fit_recovers_the_factors():
    file = past_curves(600)
    curves = {
        name: {"file": file * scale, "fit": "interpolate", "moves": {"fitted_factors": 2}}
        for name, scale in (("gilts", 1), ("swaps", 1.1))
    }
    market, inputs = loaded({}, curves=curves)
    found = inputs.moving_curves["gilts"]
    assert found.factors["volatility"].to_numpy() == pytest.approx([0.01, 0.012], rel=0.1)
    assert found.factors["reversion"].to_numpy() == pytest.approx([0.05, 0.9], rel=0.1)
    assert found.correlation.iloc[0, 1] == pytest.approx(-0.6, abs=0.08)
    paths = FromAssumptions().fit(market).paths(1, 200, Stream(0))
    assert np.corrcoef(paths.series["gilts.move"][1], paths.series["swaps.move"][1])[0, 1] > 0.99


def test_an_earlier_date_sees_only_its_own_past():
    file = past_curves(60)
    curve = {"file": file, "fit": "interpolate", "moves": {"fitted_factors": 1}}
    then = loaded(curve, history={})[0].between(0, 30).moving["gilts"].motion
    for cut in ({"history": {"end": "1973-06"}}, {"scheme": {"date": "1973-06-30"}}):
        assert loaded(curve, **cut)[0].moving["gilts"].motion == then
    assert then.today.nodes == pytest.approx(file.iloc[30].to_numpy())


def test_a_moving_curve_alone_serves_every_analysis():
    hedge = {"ratio": 1.0, "collateral": "cash"}
    strategies = {
        "held": SCHEME["strategies"]["held"],
        "hedged": SCHEME["strategies"]["held"] | {"hedge": hedge},
        "matched": {"method": "matching", "rest": {"cash": 1}},
        "least": {"method": "sharpe_tint"},
    }
    study = SCHEME | {
        "curves": {"gilts": {"points": POINTS, "moves": TWO}},
        "strategies": strategies,
        "stress": {"fall": {"rates": -0.01}},
        "sensitivities": {"calm": {"curves.gilts.moves": {"volatility": 0.002, "reversion": 0.05}}},
    }
    results = almkit.run(Study.parse(study))
    assert any("forward rates are taken to come true" in text for text in results["warnings"])
    assert not any("rate is fixed" in text for text in results["warnings"])
    spread = {}
    for name, outcome in results["projection"]["strategies"].items():
        fan = outcome["fans"]["funding_ratio"]
        spread[name] = fan["0.95"]["1"] - fan["0.05"]["1"]
    assert max(spread["hedged"], spread["matched"]) < spread["held"] / 3


@pytest.mark.parametrize("shape", [{"paths": 40, "years": 3}, {"branching": [4, 3]}])
def test_an_export_is_read_back(shape, tmp_path):
    curves = {"gilts": {"points": POINTS, "moves": TWO, "term_premium": 0.005}}
    study = {key: value for key, value in SCHEME.items() if key != "projection"} | {"curves": curves}
    study["scenarios"] = {"model": "assumptions", "export": shape}
    (tmp_path / "out.csv").write_bytes(almkit.run(Study.parse(study)).files["scenarios.csv"])
    model = {"model": "tree_file" if "branching" in shape else "file", "file": tmp_path / "out.csv"}
    found = []
    for scenarios in (study["scenarios"], model):
        prepared = prepare(Study.parse(study | {"scenarios": scenarios}))
        source = prepared.scheme.scenarios
        if "branching" in shape:
            paths = source.tree(
                TreeShape(**({} if scenarios is model else shape)), Stream(0).child("tree")
            ).segments[-1]
        else:
            paths = source.paths(3, 40, Stream(0).child("projection"))
        found.append(np.sort(closing_rates(paths, [1, 20])))
    assert found[0] == pytest.approx(found[1], abs=1e-10)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"term_premium": 0.01}, "has no `moves`"),
        ({"moves": ONE, "term_premium": 0.01, "keeps_shape": True}, "only one of"),
        ({"moves": ONE | {"volatility": 0.9}}, "write 0.009"),
        ({"moves": ONE | {"volatility": 0}, "term_premium": 0.01}, "reward for risk"),
        ({"moves": ONE, "term_premium": {5: 0.01, 20: 0.01}}, "Give fewer maturities"),
        ({"moves": ONE | {"reversion": 0}, "long_run_yield": 0.04}, "set that above 0"),
        ({"moves": ONE, "correlation": {"shares": 0.1}}, "curves.gilts.correlation"),
        ({"moves": TWO, "correlation": {"gilts.2": 0.1}}, "one of this curve's factors"),
        ({"moves": {"fitted_factors": 1}}, "Give a longer history"),
    ],
)
def test_moves_that_cannot_be_had(curve, message):
    with pytest.raises(InputError, match=message):
        drawn(curve, count=2)
