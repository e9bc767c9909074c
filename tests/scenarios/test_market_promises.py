"""Market models deliver what they state. All the data are made up."""

import numpy as np
import pandas as pd
import pytest
from support import path_of

import almkit
from almkit.errors import EstimationError, InputError
from almkit.market import Assumptions, Paths
from almkit.market.curves import Curve
from almkit.market.market import Market
from almkit.market.rates import term_structure
from almkit.scenarios import Bootstrap, FromAssumptions, PathsFile, System, Var
from almkit.scenarios.frames import paths_frame
from almkit.scenarios.prices_of_risk import PricesOfRisk, _calibrated, doubts, model_rates
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.preparation import prepare

STREAM = Stream(11)
FACTORS = ("c.level", "c.slope", "c.curvature")
HOME = {"home": {"equity": "shares", "short_rate": "short", "long_rate": "long"}}


def persistent(count, kept, size, seed=0):
    values, random = np.zeros((count, *np.shape(size))), np.random.default_rng(seed)
    for row in range(1, count):
        values[row] = kept * values[row - 1] + random.normal(0, size)
    return values


def on_curve(factors):
    history = path_of(**{name: ("yield", values) for name, values in zip(FACTORS, factors, strict=True)})
    curves = {"c": Curve(FACTORS, decay=0.7308)}
    return Market(Paths(history.series, history.kinds, 12, history.dates, curves), curves=curves)


def dated(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(end="2020-12-31", periods=count, freq="ME", name="date"))


@pytest.mark.parametrize(("block", "stage"), [(12, 12), (6, 15), (24, 12)])
def test_a_tree_has_the_risk_of_the_bootstraps_blocks(block, stage):
    logs = persistent(241, 0.85, 0.01)
    scenarios = Bootstrap(block_months=block).fit(Market(path_of(x=("return", np.expm1(logs)))))
    tree = scenarios.tree(TreeShape(branching="50", stage_months=stage), STREAM)
    runs = [min(block, stage - first) for first in range(0, stage, block)]
    twice = np.tile(logs[1:], 2)
    variance = sum(np.var([twice[first : first + run].sum() for first in range(240)]) for run in runs)
    assert tree.segments[0].increments("x").sum(axis=0).var() == pytest.approx(variance)
    flat = scenarios.paths(stage, 20_000, STREAM).increments("x").sum(axis=0)
    assert flat.var() == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize(("block", "warned"), [(24, True), (6, False)])
def test_stages_that_cut_blocks_are_warned_of(block, warned):
    history = {"file": dated(x=persistent(120, 0.5, 0.01)), "series": {"x": {"kind": "return"}}}
    model = {"model": "bootstrap", "block_months": block, "export": {"branching": "3.2"}}
    warnings = almkit.run(almkit.Study(history=history, scenarios=model))["warnings"]
    assert any("cut the blocks" in note for note in warnings) == warned


def test_a_bundled_tree_keeps_the_hedges_of_its_paths():
    random = np.random.default_rng(0)
    rate = 0.03 + np.vstack([np.zeros(1200), random.normal(0, 0.007, (3, 1200)).cumsum(axis=0)])
    index = np.vstack([np.ones(1200), random.lognormal(0.02, 0.03, (3, 1200)).cumprod(axis=0)])
    price = (1 + rate) ** (np.arange(4) - 12)[:, None]
    series = {"rate": rate, "index": index}
    for name, values in (("bond", price), ("linked", index), ("other", random.lognormal(0, 0.1, (4, 1200)))):
        series[name] = values / np.roll(values, 1, axis=0) - 1
    kinds = dict.fromkeys(series, "return") | {"rate": "yield", "index": "level"}
    file = paths_frame(Paths(series, kinds, 1))
    file.loc[file["year"] == 0, ["bond", "linked", "other"]] = np.nan
    tree = PathsFile(file=file, kinds=kinds).fit(Market()).tree(TreeShape(branching="6.6.6"), STREAM)
    found = tree.paths(2, np.arange(216)).series
    np.testing.assert_allclose((1 + found["linked"][1:]).prod(axis=0), found["index"][3])
    funded = price[0, 0] * (1 + found["bond"][1:]).prod(axis=0) * (1 + found["rate"][3]) ** 9
    assert np.abs(funded - 1).max() < 0.03
    assert funded.std() < 0.008
    assert tree.probabilities()[2] @ found["rate"][3] == pytest.approx(rate[3].mean())


def test_nodes_with_few_children_keep_an_exact_hedge():
    half = 0.5**0.5
    assumed = Assumptions(
        mean={"a": 0.0, "b": 0.0, "both": 0.0},
        volatility={"a": 0.1, "b": 0.1, "both": 0.1 * half},
        correlation=[("a", "both", half), ("b", "both", half)],
        yields={"a": {}, "b": {}, "both": {}},
    ).load()
    moves = (
        FromAssumptions().fit(Market(assumed=assumed)).tree(TreeShape(branching="400.2"), STREAM).segments[1]
    )
    np.testing.assert_allclose(
        moves.changes("both"), (moves.changes("a") + moves.changes("b")) / 2, atol=1e-8
    )
    assert moves.changes("a").std() == pytest.approx(0.1, rel=0.08)


@pytest.mark.parametrize("frequency", ["yearly", "quarterly"])
@pytest.mark.parametrize("distribution", ["lognormal", "normal", "t"])
def test_geometric_means_are_delivered(distribution, frequency):
    assumed = Assumptions(
        mean={"shares": 0.05},
        volatility={"shares": 0.24},
        rate_and_noise={
            "owed": {"mean": 0.04, "bonds": "shares", "rate_volatility": 0.1, "noise_volatility": 0.1}
        },
        average="geometric",
        distribution=distribution,
        degrees_of_freedom=12,
    ).load()
    scenarios = FromAssumptions(frequency=frequency, moment_matching=True).fit(Market(assumed=assumed))
    paths = scenarios.paths(10, 40_000, STREAM)
    for name, stated in (("shares", 0.05), ("owed", 0.04)):
        logs = paths.increments(name)
        assert np.expm1(logs.mean() * paths.periods_per_year) == pytest.approx(stated, abs=4e-4)


def test_a_bounded_curves_factors_may_pass_minus_one():
    noise = persistent(61, 0, [0.0005, 0.001, 0.001])
    market = on_curve((noise + np.array([0.03, 0, 0]) + np.outer(np.arange(61), [0, 0, -0.004])).T)
    paths = Bootstrap(bounds={"c": (-0.1, 0.05)}).fit(market).paths(1200, 4, STREAM)
    assert paths.series["c.curvature"].min() < -1
    again = PathsFile(file=paths_frame(paths)).fit(market).stored
    assert np.expm1(term_structure("c", again).rates([2, 30]).min()) == pytest.approx(-0.1)
    with pytest.raises(InputError, match="set `bounds` on 'c'"):
        Bootstrap().fit(market).paths(1200, 4, STREAM)


def test_bounds_that_cannot_work_or_that_move_today():
    market = on_curve([[0.03] * 9, [0] * 9, [0] * 9])
    with pytest.raises(InputError, match="a floor, then a cap above"):
        Bootstrap(bounds={"c": (0.02, {1: 0.01, 20: 0.05})}).fit(market)
    with pytest.raises(InputError, match="no maturities"):
        Bootstrap(bounds={"c.level": ({1: 0.0, 20: 0.01}, 0.05)}).fit(market)
    assert "today's rates lie outside" in Bootstrap(bounds={"c": (0.04, 0.1)}).fit(market).warnings[0]
    assert not Bootstrap(bounds={"c": (0.0, 0.1)}).fit(market).warnings


@pytest.mark.parametrize(
    ("last", "years", "bounds", "warning"),
    [
        (0.01, 5, {}, "the 1-year rate of 'c' below zero on 100% of paths in 5 years"),
        (0.035, 30, {}, "below zero on 100% of paths in 30 years"),
        (-0.002, 5, {}, "far below zero"),
        (0.035, 5, {}, None),
        (0.01, 5, {"c": [0, 0.1]}, None),
    ],
)
def test_a_curves_negative_rates_are_warned_of(last, years, bounds, warning):
    short = np.linspace(0.05, last, 121) + persistent(121, 0, 1e-5)
    study = almkit.Study(
        history={},
        curves={"c": {"file": dated(**{"1y": short, "5y": 0.04 + short / 5, "20y": 0.05})}},
        scenarios={"model": "bootstrap", "bounds": bounds},
        assets={"cash": {"cash": "c"}},
        strategies={"all": {"method": "fixed", "weights": {"cash": 1}}},
        projection={"years": years, "paths": 20},
    )
    notes = [note for note in almkit.run(study)["warnings"] if "below zero" in note]
    assert [warning in note for note in notes] == [True] * bool(warning)


def falling_rates():
    """Random walks whose drift has a t-ratio of −1.5."""
    random, series = np.random.default_rng(8), {}
    for name, today in (("short", 0.025), ("long", 0.035)):
        steps = random.normal(size=300)
        walk = np.r_[0, 0.002 * ((steps - steps.mean()) / steps.std() - 1.5 / 300**0.5)].cumsum()
        series[name] = ("yield", today + walk - walk[-1])
    return Market(path_of(shares=("return", random.normal(0.002, 0.05, 301)), **series))


def test_the_system_drops_a_rates_insignificant_drift_but_not_the_shares_growth():
    market = falling_rates()
    fitted = System(areas=HOME, significance=0.001).fit(market)
    assert [(term["equation"], term["term"]) for term in fitted.findings["terms"]] == [("shares", "constant")]
    calm = fitted.calm(360).series
    assert (calm["short"][-1, 0], calm["long"][-1, 0]) == pytest.approx((0.025, 0.035))


def test_the_systems_long_run_pulls_a_wandering_rate():
    fitted = System(areas=HOME, significance=0.001, long_run={"short": 0.045, "shares": 0.06}).fit(
        falling_rates()
    )
    calm = fitted.calm(1200).series
    assert calm["short"][[60, -1], 0] == pytest.approx([0.035, 0.045], abs=1e-7)
    assert (calm["long"][-1, 0], (1 + calm["shares"][-1, 0]) ** 12) == pytest.approx((0.035, 1.06))
    assert fitted.findings["long_run"].loc["short"].tolist() == pytest.approx([0.025, 0.045])
    assert any("no reversion for short" in note for note in fitted.warnings)


def test_the_systems_long_run_keeps_the_equations_own_reversion():
    equations = {
        "short": {"short level": -0.1, "long level": 0.08},
        "long": {"constant": 0.001, "long level": -0.05},
        "shares": {"constant": 0.01, "short level": -0.2},
    }
    given = {"equations": equations, "volatility": dict.fromkeys(equations, 0.001)}
    fitted = System(areas=HOME, parameters=given, long_run={"long": 0.05}).fit(falling_rates())
    means = {"shares": np.expm1(12 * (0.01 - 0.2 * 0.04)), "short": 0.04, "long": 0.05}
    assert fitted.findings["long_run"]["used"].to_dict() == pytest.approx(means)
    assert fitted.calm(1).series["long"][1, 0] == pytest.approx(0.035 + 0.05 * 0.015)
    assert "short from 1.6% to 4.0%" in fitted.warnings[-1]
    equations["long"] = {"long level": 0.01}
    with pytest.raises(EstimationError, match="explodes"):
        System(areas=HOME, parameters=given, long_run={"short": 0.05}).fit(falling_rates())


@pytest.mark.parametrize("lags", [0, "bic", "hqic"])
def test_a_var_may_have_no_lags(lags):
    logs = np.random.default_rng(5).normal(0.004, 0.03, (2, 201))
    history = path_of(a=("return", np.expm1(logs[0])), b=("return", np.expm1(logs[1])))
    fitted = Var(lags=lags).fit(Market(history))
    assert fitted.findings["lags"] == 0
    assert fitted.calm(2).increments("a")[:, 0] == pytest.approx([logs[0, 1:].mean()] * 2)
    np.testing.assert_allclose(fitted.dynamics.shocks.covariance, np.cov(logs[:, 1:]))


def test_a_var_of_yields_sees_the_first_of_them():
    rates = np.r_[0.09, 0.04 + persistent(30, 0.6, 0.004)]
    terms = Var().fit(Market(path_of(y=("yield", rates)))).findings["terms"]
    assert [term["coefficient"] for term in terms] == pytest.approx(
        np.polyfit(rates[:-1], rates[1:], 1)[::-1]
    )


def test_prices_of_risk_do_not_hang_on_the_first_month():
    history = on_curve(
        (persistent(181, 0.96, [0.002, 0.003, 0.005], 2) + np.array([0.045, -0.01, 0])).T
    ).history
    first, second = (PricesOfRisk(curve="c").estimate(history.rows(row)) for row in (0, 2))
    assert (first.prices - second.prices).mean().abs().max() < 0.05
    assert "slope" in doubts(first.model_copy(update={"gap_between_halves": pd.Series({"slope": 1.5})}))[-1]


def test_the_yield_models_parameters_are_recovered_from_its_curves():
    truth, covariance, terms = (
        np.array([2, -0.003, 0.4, 0.002, 0.05]),
        1e-4 * np.eye(3),
        np.geomspace(0.25, 20, 9),
    )
    factors = persistent(40, 0.9, [0.004] * 3) + np.array([0.03, -0.01, 0.04])
    curves = np.array([model_rates(truth, covariance, row, terms) for row in factors])
    found, error = _calibrated(covariance, factors, terms, curves, [np.array([1, 0, 0.3, 0.001, 0.02])])
    assert found == pytest.approx(truth, rel=1e-4)
    assert error < 1e-3


def curve_study(name="c.level", curve=(), **assumed):
    rates = dated(**{"1y": [0.03], "5y": [0.036], "10y": [0.04], "30y": [0.044]})
    return almkit.Study(
        scheme={"date": "2020-12-31", "funding_ratio": 1},
        curves={"c": {"file": rates, **dict(curve)}},
        liabilities={
            "model": "cash_flows",
            "file": pd.DataFrame({"year": [11], "amount": [100.0]}),
            "timing": "end",
            "discount_rate": "c",
        },
        assumptions={"mean": {name: 0.07}, "volatility": {name: 0.005}} | assumed,
        assets={"cash": {"cash": 0.04}},
        strategies={"cash": {"method": "fixed", "weights": {"cash": 1}}},
    )


@pytest.mark.parametrize("yields", [{}, {"c.level": {"start": 0.01}}])
def test_a_curve_from_a_file_starts_there_and_moves_as_assumed(yields):
    moving, still = prepare(curve_study(yields=yields)), prepare(curve_study("other"))
    rates = term_structure("c", moving.scheme.scenarios.paths(1, 8000, STREAM)).rates([2, 10])
    today = term_structure("c", still.scheme.latest).rates([2, 10])[0]
    np.testing.assert_allclose(rates[0, :, :1], today)
    assert (rates[1] - today).std(axis=1) == pytest.approx([0.005] * 2, rel=0.03)
    assert moving.scheme.fund == pytest.approx(still.scheme.fund)
    assert any("does not move c.slope, c.curvature" in note.text for note in moving.notices)
    assert any("`start` of c.level is not used" in note.text for note in moving.notices) == bool(yields)


def test_that_curve_gives_the_liabilities_their_risk():
    risk = almkit.run(curve_study())["strategies"]["cash"]["expected"]["surplus_volatility"]
    assert risk == pytest.approx(10.5 * 0.005 * 1.04, rel=0.07)


@pytest.mark.parametrize(("name", "curve"), [("c.levle", {}), ("c.level", {"fit": "interpolate"}), ("c", {})])
def test_an_assumed_series_that_cannot_move_its_curve_is_named(name, curve):
    warnings = almkit.check(curve_study(name, curve, yields={name: {}}))["warnings"]
    assert any(f"{name} cannot move the curve 'c'" in note for note in warnings)


def test_a_scenario_file_moves_a_curve_from_a_file():
    study = curve_study()
    file = almkit.simulate(study, paths=20, years=1)
    file["c.level"] += 0.01
    again = prepare(study.changed({"scenarios": {"model": "file", "file": file}}))
    assert term_structure("c", again.scheme.scenarios.stored).rates([10])[1].std() > 0.002
    assert any("start c.level away from the curve's file" in note.text for note in again.notices)
