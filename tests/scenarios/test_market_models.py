"""One set of checks that every market model passes, then what is particular to each."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import assert_published, months, path_of, published, shared

import almkit
from almkit.errors import InputError
from almkit.market import Assumptions, Bond, YieldCurve
from almkit.market.correlations import nearest_correlation
from almkit.market.curves import Curve, fit_nelson_siegel, zero_from_par
from almkit.market.market import Market
from almkit.market.rates import term_structure
from almkit.scenarios import Bootstrap, FromAssumptions, PathsFile, System, TreeFile, Var
from almkit.scenarios.arbitrage import has_arbitrage
from almkit.scenarios.autoregression import variables
from almkit.scenarios.frames import paths_frame, tree_frame
from almkit.scenarios.garch import fit_garch
from almkit.scenarios.least_squares import LeastSquares
from almkit.scenarios.prices_of_risk import PricesOfRisk, model_rates
from almkit.scenarios.source import Stream, blocks
from almkit.scenarios.sur import fit_sur
from almkit.scenarios.tree import TreeShape
from almkit.tables.writing import as_bytes

STREAM = Stream(7)
ASSUMED = {
    "mean": {"shares": 0.08, "bonds": 0.03, "rate": 0.04, "cpi": 0.02},
    "volatility": {"shares": 0.18, "bonds": 0.06, "rate": 0.008, "cpi": 0.01},
    "correlation": [("shares", "bonds", 0.3), ("bonds", "rate", -0.8), ("rate", "cpi", 0.2)],
    "yields": {"rate": {"start": 0.02, "reversion": 0.3}},
    "levels": ["cpi"],
}
VAR = {
    "frequency": "monthly",
    "kinds": {"shares": "return", "rate": "yield", "cpi": "level"},
    "intercept": [0.01, 0.004, 0.001],
    "coefficients": [
        [[0.1, -0.1, 0], [0.01, 0.7, 0.1], [0, 0.01, 0.3]],
        [[0, 0, 0], [0, 0.2, 0], [0, 0, 0.1]],
    ],
    "covariance": [[16e-4, -2e-5, 0], [-2e-5, 4e-6, 1e-6], [0, 1e-6, 4e-6]],
}
AREAS = {
    "us": {"equity": "us_s", "short_rate": "us_r", "long_rate": "us_l", "economy": ["cpi"]},
    "uk": {"equity": "uk_s", "short_rate": "uk_r", "long_rate": "uk_l", "exchange_rate": "fx"},
}
RATES = ("us_r", "us_l", "uk_r", "uk_l")
SYSTEM = {
    "equations": {
        **{rate: {"constant": 0.002, f"{rate} level": -0.05, f"{rate} change": 0.2} for rate in RATES},
        "us_s": {"constant": 0.02, "us_r level": -0.4},
        "cpi": {"constant": 0.001, "cpi change": 0.5},
        "fx": {"fx level": -0.04, "uk_r less us_r level": 0.3},
    },
    "emerging": {"em": {"constant": 0.005, "autoregression": 0.2, "reaction": 0.1, "persistence": 0.8}},
    "volatility": dict.fromkeys(RATES, 0.003)
    | {"us_s": 0.04, "uk_s": 0.04, "fx": 0.02, "cpi": 0.002, "em": 0.06},
    "correlation": [("us_s", "uk_s", 0.7), ("us_s", "em", 0.5), ("us_r", "us_l", 0.6)],
}


def assumed(**changes):
    return Market(assumed=Assumptions(**ASSUMED | changes).load())


def as_history(scenarios, steps):
    path = scenarios.block(steps, replace(next(blocks(2, STREAM)), count=1))
    return Market(replace(path, dates=months(steps + 1, "1900-01")))


def seed_history():
    random = np.random.default_rng(0)
    series = {name: ("return", random.normal(0, 0.06, 40)) for name in ("us_s", "uk_s", "em")}
    series |= dict.fromkeys(RATES, ("yield", [0.04] * 40)) | dict.fromkeys(("fx", "cpi"), ("level", [1] * 40))
    return Market(path_of(**series))


def given_system(**options):
    return System(areas=AREAS, emerging=["em"], parameters=SYSTEM, **options).fit(seed_history())


MODELS = {
    "normal": lambda **o: FromAssumptions(**o).fit(assumed(distribution="normal")),
    "lognormal": lambda **o: FromAssumptions(frequency="monthly", **o).fit(assumed()),
    "t": lambda **o: FromAssumptions(frequency="quarterly", **o).fit(
        assumed(distribution="t", degrees_of_freedom=9)
    ),
    "bootstrap": lambda **o: Bootstrap(**o).fit(as_history(Var(parameters=VAR).fit(Market()), 300)),
    "var": lambda **o: Var(parameters=VAR, **o).fit(Market()),
    "system": given_system,
}


def assert_moments(sample, mean, covariance):
    """Within five standard errors, for a sample of (paths, series)."""
    sizes = np.sqrt(np.diag(covariance))
    assert np.abs((sample.mean(axis=0) - mean) / sizes).max() < 5 / len(sample) ** 0.5
    assert np.abs((np.cov(sample.T) - covariance) / np.outer(sizes, sizes)).max() < 10 / len(sample) ** 0.5


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_simulated_moments_are_the_models_own(name, antithetic):
    scenarios = MODELS[name](antithetic=antithetic)
    model, year = scenarios.dynamics, scenarios.today.periods_per_year
    paths = scenarios.paths(year, 40_000, STREAM)
    if name in ("var", "system"):
        transition, count = model.transition(), len(model.kinds)
        mean, spread = model.start[: len(transition)], 0 * transition
        noise = model.shocks.covariance
        variance = model.start[-1] if name == "system" else noise[-1, -1]
        for _ in range(year):
            scale = np.r_[np.ones(count - 1), np.sqrt(variance / noise[-1, -1])]
            mean, spread = transition @ mean, transition @ spread @ transition.T
            mean[:count] += model.intercept
            spread[:count, :count] += noise * np.outer(scale, scale)
            variance = noise[-1, -1] + 0.9 * (variance - noise[-1, -1])
        sample = variables(paths.rows(year - 1), list(model.kinds)).reshape(count, -1).T
        assert_moments(sample, mean[:count], spread[:count, :count])
    elif name == "bootstrap":
        history = as_history(Var(parameters=VAR).fit(Market()), 300).history
        rows = np.hstack([history.increments(series) for series in paths.series])
        sample = np.array([paths.increments(series).sum(axis=0) for series in paths.series]).T
        assert_moments(sample, 12 * rows.mean(axis=0), 12 * np.cov(rows.T, ddof=0))
    else:
        yearly, stated = paths.coarsened(1), assumed().assumed.moments
        sample = np.array([yearly.changes(series)[0] for series in paths.series]).T
        assert_moments(sample, stated.mean.to_numpy(), stated.covariance.to_numpy())


@pytest.mark.parametrize("name", MODELS)
def test_paths_do_not_depend_on_how_the_work_is_split(name):
    scenarios = MODELS[name](antithetic=True)
    whole = scenarios.paths(4, 101, STREAM)
    parts = [scenarios.block(4, block) for block in reversed(list(blocks(101, STREAM)))][::-1]
    for series, values in whole.series.items():
        np.testing.assert_array_equal(values, np.hstack([part.series[series] for part in parts]))
    assert not np.allclose(values[1:], scenarios.paths(4, 101, STREAM.child("other")).series[series][1:])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("members", [3, 40])
def test_moment_matching(name, members):
    law = MODELS[name]().dynamics.shocks
    shocks = np.array(list(islice(law.draw(STREAM.generator(), members), 5)))
    weights = np.random.default_rng(0).dirichlet(np.full(members, 5), 5)
    for group, chances in zip(law.matched(shocks, weights), weights, strict=True):
        found = np.cov(group, aweights=chances, ddof=0)
        assert group @ chances == pytest.approx(0, abs=1e-15)
        np.testing.assert_allclose(np.diag(found), np.diag(law.covariance))
        assert members == 3 or np.allclose(found, law.covariance, rtol=1e-7, atol=1e-16)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("name", MODELS)
def test_paths_and_trees_come_back_from_their_files(name, ending, tmp_path):
    scenarios, file = MODELS[name](), tmp_path / f"scenarios.{ending}"
    paths, tree = (
        scenarios.paths(3, 8, STREAM),
        scenarios.tree(TreeShape(branching="3.2", stage_months=[12, 24]), STREAM),
    )
    file.write_bytes(as_bytes(paths_frame(paths), file.name))
    pd.testing.assert_frame_equal(
        paths_frame(PathsFile(file=file, kinds=paths.kinds).fit(Market()).stored),
        paths_frame(paths),
        check_exact=True,
    )
    file.write_bytes(as_bytes(tree_frame(tree).sample(frac=1, random_state=0).sort_values("node"), file.name))
    pd.testing.assert_frame_equal(
        tree_frame(TreeFile(file=file, kinds=paths.kinds).fit(Market()).stored), tree_frame(tree)
    )


def test_a_tree_matches_the_years_moments_through_monthly_steps():
    nodes = pd.DataFrame({"node": range(1, 32), "parent": [0] * 10 + [1] * 12 + list(range(2, 11))})
    tree = MODELS["lognormal"]().tree(TreeShape(branching={"file": nodes}), STREAM)
    assert [len(layer.parent) for layer in tree.layers] == [10, 21]
    assert tree.probabilities()[-1].sum() == pytest.approx(1)
    variance = np.log1p((0.18 / 1.08) ** 2)
    for segment, children in zip(tree.segments, (10, 12), strict=True):
        logs = segment.increments("shares").sum(axis=0)[:children]
        assert (logs.mean(), logs.var()) == pytest.approx((np.log(1.08) - variance / 2, variance))
    whole = tree.paths(1, np.array([20]))
    assert (
        whole.series["rate"][12, 0]
        == tree.segments[0].series["rate"][-1, 9]
        == tree.segments[1].series["rate"][0, 20]
    )


def test_a_tree_from_stored_paths_keeps_their_means():
    paths = MODELS["normal"]().paths(2, 200, STREAM)
    stored = PathsFile(file=paths_frame(paths), kinds=paths.kinds).fit(Market())
    tree = stored.tree(TreeShape(branching="7.3"), STREAM)
    assert tree.probabilities()[1] @ tree.segments[1].series["shares"][1] == pytest.approx(
        paths.series["shares"][2].mean()
    )


def test_arbitrage():
    assert not has_arbitrage(np.array([[1.02, 1.02], [1.2, 0.9]]))
    assert has_arbitrage(np.array([[1.02, 1.02], [1.2, 1.02]]))


def test_fitting_recovers_a_var():
    fitted = Var(lags="bic").fit(as_history(MODELS["var"](), 6000))
    truth = np.c_[VAR["intercept"], *VAR["coefficients"]].ravel()
    terms = pd.DataFrame(fitted.findings["terms"])
    assert fitted.findings["lags"] == 2
    assert ((terms["coefficient"] - truth).abs() < 4 * terms["error"]).all()
    np.testing.assert_allclose(
        np.diag(fitted.dynamics.shocks.covariance), np.diag(VAR["covariance"]), rtol=0.07
    )


def test_fitting_recovers_the_system():
    fitted = System(areas=AREAS, emerging=["em"], significance=0.001).fit(as_history(given_system(), 6000))
    terms = {(term["equation"], term["term"]): term for term in fitted.findings["terms"]}
    truth = {
        (e, t): value
        for e, own in (SYSTEM["equations"] | SYSTEM["emerging"]).items()
        for t, value in own.items()
    }
    for key, value in truth.items():
        assert abs(terms[key]["coefficient"] - value) < 4 * terms[key]["error"], key
    assert {key for key, term in terms.items() if term["source"]} <= set(truth)
    assert fitted.findings["shock_correlation"].loc["us_s", "em"] == pytest.approx(0.5, abs=0.04)


def test_a_dummy_takes_a_bubble_out():
    market = as_history(given_system(), 600)
    market.history.series["uk_s"][121:241] += 0.05
    areas = AREAS | {"uk": AREAS["uk"] | {"dummies": {"uk_s": [("1910-02", "1920-01")]}}}
    terms = pd.DataFrame(System(areas=areas).fit(market).findings["terms"]).query("equation == 'uk_s'")
    assert terms.set_index("term").loc["dummy 1910-02 to 1920-01", "coefficient"] == pytest.approx(
        0.05, abs=0.012
    )


def test_blocks_keep_history_in_order():
    history = path_of(x=("return", np.arange(25) / 1000))
    drawn = Bootstrap(block_months=6).fit(Market(history)).paths(12, 50, STREAM).series["x"][1:]
    gaps = np.diff(np.round(1000 * drawn), axis=0) % 24
    assert (np.delete(gaps, 5, axis=0) == 1).all()
    assert (gaps[5] != 1).any()


def test_var_against_statsmodels_and_lutkepohl():
    from statsmodels.tsa.api import VAR as Peer

    data = np.diff(
        np.log(pd.read_csv(shared("reference/published/data/lutkepohl_e1.csv"), index_col=0)[:76]), axis=0
    )
    fit = LeastSquares(data, 2)
    found = {
        "investment_equation": fit.parameters[:, 0],
        "investment_standard_errors": fit.errors[:, 0],
        "intercepts": fit.parameters[0],
        "residual_sd": np.sqrt(np.diag(fit.covariance)),
        "log_likelihood": fit.log_likelihood,
    }
    assert_published(published("var_lutkepohl"), found)
    history = path_of(
        4,
        **{name: ("return", np.r_[0, np.expm1(column)]) for name, column in zip("abc", data.T, strict=True)},
    )
    findings, peer = Var(lags="aic", max_lags=4).fit(Market(history)).findings, Peer(data).fit(4, ic="aic")
    assert findings["lags"] == peer.k_ar == 2
    assert findings["largest_root"] == pytest.approx(1 / np.abs(peer.roots).min())
    np.testing.assert_allclose(
        findings["impulse_responses"]["a"], peer.irf(20).orth_irfs[:, :, 0], atol=1e-12
    )


def test_long_run_means_bounds_and_instability():
    calm = MODELS["var"](long_run={"shares": 0.05, "rate": 0.03}).calm(600)
    assert (calm.series["rate"][-1, 0], (1 + calm.series["shares"][-1, 0]) ** 12) == pytest.approx(
        (0.03, 1.05)
    )
    rates = MODELS["var"](bounds={"rate": (0.04, 0.045)}).paths(60, 100, STREAM).series["rate"]
    assert (rates.min(), rates.max()) == (0.04, 0.045)
    wild = VAR | {
        "coefficients": [np.diag([0, 1.01, 0]).tolist()],
        "start": dict.fromkeys(VAR["kinds"], 0.01),
    }
    assert "not stable (its largest root is 1.0100)" in Var(parameters=wild).fit(Market()).warnings[0]


def test_sur_grunfeld():
    case = published("sur_grunfeld_five_firms")
    data = pd.read_csv(shared("reference/published/data/grunfeld.csv"))
    firms = [data[data["firm"] == firm] for firm in case["inputs"]["firms"]]
    pool = np.hstack([np.c_[np.ones(20), firm[["value", "capital"]]] for firm in firms])
    used = np.kron(np.eye(5), np.ones(3)) > 0
    fit = fit_sur(np.column_stack([firm["invest"] for firm in firms]), pool, used)
    assert_published(
        case,
        {
            "coefficients": fit.coefficients[used].reshape(5, 3),
            "standard_errors": fit.errors[used].reshape(5, 3),
        },
    )


def test_garch_benchmark():
    returns = pd.read_csv(shared("reference/published/data/dem_gbp.csv"))["return_pct"].to_numpy()
    model, errors = fit_garch(returns, np.ones((len(returns), 1)))
    found = [*model.mean, model.base, model.reaction, model.persistence]
    assert_published(
        published("garch_dem_gbp"), {"mu_omega_alpha_beta": found, "hessian_standard_errors": errors}
    )


def test_nelson_siegel_diebold_li():
    y = pd.read_csv(shared("reference/published/data/fama_bliss_1985_2000.csv"), index_col=0)
    factors, _ = fit_nelson_siegel(y.to_numpy(), y.columns.to_numpy(float), 0.0609)
    centred, empirical = (
        factors - factors.mean(axis=0),
        [y["120"], y["120"] - y["3"], 2 * y["24"] - y["3"] - y["120"]],
    )
    found = {
        "mean": factors.mean(axis=0),
        "sd": factors.std(axis=0, ddof=1),
        "autocorrelation_lag_1": (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0),
        "correlation_with_empirical_factors": [
            np.corrcoef(a, b)[0, 1] for a, b in zip(factors.T, empirical, strict=True)
        ],
    }
    assert_published(published("nelson_siegel_diebold_li"), found)


@pytest.mark.parametrize("coupons", [0, 2])
def test_a_bond_on_a_level_curve_earns_what_it_does_on_a_flat_yield(coupons):
    path = path_of(y=("yield", [0.03, 0.0, -0.01, 0.05]))
    path = replace(path, curves={"curve": Curve(("y", "y"), (1, 10))})
    on_curve, flat = (Bond(yield_=rate, maturity=7, coupons=coupons).returns(path) for rate in ("curve", "y"))
    np.testing.assert_allclose(on_curve, flat, atol=1e-14)


def test_a_bond_rolls_down_a_still_curve():
    path = replace(
        path_of(1, y=("yield", [0, 0])), curves={"c": YieldCurve(points={9: 0.03, 10: 0.04}).load("c").curve}
    )
    assert Bond(yield_="c", maturity=10, coupons=0).returns(path) == pytest.approx(1.04**10 / 1.03**9 - 1)


def test_zero_rates_reprice_par_bonds():
    years, par = np.arange(1.0, 6), np.array([0.01, 0.02, 0.03, 0.035, 0.03])
    prices = np.exp(-years * zero_from_par(par, years, 1))
    assert par * prices.cumsum() + prices == pytest.approx(1)


def test_the_three_factor_model_against_simulation():
    parameters, sizes, start = (
        np.array([1.5, -0.004, 0.5, 0.006, 0.1]),
        np.array([0.01, 0.015, 0.02]),
        [0.01, -0.02, 0.05],
    )
    random, x, total = np.random.default_rng(0), np.tile(start, (4000, 1)), 0
    for _ in range(1000):
        drift = np.c_[1.5 * (x[:, 2] + x[:, 1] - x[:, 0]), -0.004 - 0.5 * x[:, 1], 0.006 - 0.1 * x[:, 2]]
        shocks = random.normal(size=(2000, 3))
        x, total = x + drift / 100 + np.r_[shocks, -shocks] * sizes / 10, total + x[:, 0] / 100
    found = model_rates(parameters, np.diag(sizes**2), np.array(start), np.array([10.0]))
    assert found == pytest.approx(-np.log(np.exp(-total).mean()) / 10, abs=3e-4)


def test_uk_curves_in_a_var_and_their_prices_of_risk():
    options = {"unit": "percent", "compounding": "continuous", "decay": 0.3}
    curves = {
        n: {"file": shared(f"data/uk_{n}_zero_curve_monthly.csv")} | options for n in ("nominal", "real")
    }
    scenarios = {"model": "var", "bounds": {"nominal": (0.0, 0.12)}}
    study = almkit.Study(history={"start": "1993-01", "end": "2021-12"}, curves=curves, scenarios=scenarios)
    scheme_model = almkit.study.preparation.prepare(study).scheme
    assert term_structure("nominal", scheme_model.history).rates([10])[-1] == pytest.approx(0.0098, abs=0.001)
    assert term_structure("nominal", scheme_model.scenarios.paths(60, 200, STREAM)).rates([1, 30]).min() == 0
    found = PricesOfRisk(curve="nominal").estimate(scheme_model.history)
    rates = term_structure("nominal", scheme_model.history).rates([20])[:, 0, 0]
    excess = (
        rates[-1]
        - rates[-13]
        - found.parameters["long constant"]
        + found.parameters["long reversion"] * rates[-1]
    )
    assert found.prices["long rate"].iloc[-1] == pytest.approx(excess / found.volatility["long rate"])
    later = PricesOfRisk(curve="nominal").estimate(scheme_model.history.rows(5))
    assert (found.prices - later.prices).abs().mean().max() < 0.05


@pytest.mark.parametrize("home", ["us", "uk"])
def test_the_system_on_real_data(home, tmp_path):
    shared("data/global_monthly.csv")
    study = almkit.Study.load(Path(__file__).parents[1] / "studies/global.toml").changed(
        {"scenarios": {"home": home}}
    )
    results = almkit.run(study, tmp_path)
    assert len(results["scenarios"]["explained"]) == 16
    assert (almkit.simulate(study, paths=50, years=2)["eu_short"] < 0).any()
    assert 100 < results["projection"]["strategies"]["centre"]["horizon"]["estimate"]["median"] < 250
    assert (
        "monthly averages" in almkit.check(study.changed({"scenarios": {"averaged": False}}))["warnings"][-1]
    )


def test_geometric_means():
    drawn = FromAssumptions(moment_matching=True).fit(assumed(average="geometric")).paths(1, 100, STREAM)
    assert np.expm1(drawn.increments("shares").mean()) == pytest.approx(0.08)


def test_invalid_correlations_are_refused_or_repaired():
    pairs = [("shares", "bonds", 0.9), ("shares", "cpi", 0.9), ("bonds", "cpi", -0.9)]
    with pytest.raises(InputError, match="shares, bonds, cpi, or set repair = true"):
        assumed(correlation=pairs)
    assert assumed(correlation=pairs, repair=True).assumed.repairs["used"].tolist() == pytest.approx(
        [0.5, 0.5, -0.5]
    )
    # Higham (2002), section 4.
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


def test_assumptions_from_a_sheet(tmp_path):
    file = tmp_path / "views.csv"
    file.write_text("Our views\n\nName;Mean;Volatility;a;b\na;7,0%;18%;1;\nb;3,5%;6%;0,25;1\n")
    found = Assumptions(file=file).load()
    assert (found.mean.tolist(), found.correlation.loc["a", "b"]) == ([0.07, 0.035], 0.25)
    file.write_text("name,mean,volatility\na,7,18\n")
    with pytest.raises(InputError, match='unit = "percent"'):
        Assumptions(file=file).load()


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (PathsFile, "path,year,a\n1,1,0.1\n1,2,0.1\n2,1,0.1", "path 2 needs one row for each step"),
        (PathsFile, "path,year,a\n1,1,5.5\n2,1,-3", "unit = .percent."),
        (PathsFile, "path,year,a\n1,0,0.04\n1,1,0.05", "say so in `kinds`"),
        (TreeFile, "node,parent,probability,a\n1,0,0.5,0.1\n2,0,0.4,0.1", "sum to 1, not 0.9"),
        (TreeFile, "node,parent,probability,a\n1,0,1,0.1\n2,7,1,0.1", "row 3.*is not a node"),
        (
            TreeFile,
            "node,parent,probability,a\n1,0,.5,0.1\n2,0,.5,0.1\n3,1,1,0.1",
            "'2' ends before the last stage",
        ),
        (TreeFile, "node,parent,probability,a\n1,0,1,0.1\n2,3,1,0.1\n3,2,1,0.1", "do not lead back"),
    ],
)
def test_faulty_scenario_files(model, text, message, tmp_path):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        model(file=tmp_path / "x.csv").fit(Market())


def test_arbitrage_agrees_with_a_search_for_the_trade():
    random, found = np.random.default_rng(0), []
    for _ in range(200):
        assets, children = random.integers(2, 7), random.integers(2, 14)
        growth = np.exp(random.normal(0.04, 0.1, (assets, children)))
        # The most that a trade of no cost can gain while it never loses.
        trade = linprog(
            -growth.sum(axis=1), -growth.T, np.zeros(children), np.ones((1, assets)), [0], (-1, 1)
        )
        prices_are_positive = linprog(np.zeros(children), A_eq=growth, b_eq=np.ones(assets)).success
        found.append(has_arbitrage(growth))
        assert found[-1] == (-trade.fun > 1e-9 or not prices_are_positive)
    assert 40 < sum(found) < 160
