"""Price indices give no free money, do not depend on the step, and are followed by benefits. All data are made up."""

import numpy as np
import pandas as pd
import pytest

import almkit
from almkit import Study
from almkit.errors import InputError
from almkit.liabilities.exposures import Exposures
from almkit.market.rates import MarketRate, term_structure
from almkit.scenarios.source import Stream
from almkit.study.preparation import prepare

EQUITY = {"mean": {"equity": 0.07}, "volatility": {"equity": 0.16}}
NOMINAL = {"points": {1: 0.03, 10: 0.04, 30: 0.045}, "moves": {"volatility": 0.012, "reversion": 0.08}}
WEDGE = {
    "mean": 0.005,
    "start": 0.012,
    "reversion": 0.2,
    "volatility": 0.008,
    "correlation": {"nominal": 0.4},
}
CPI = {"follows": "rpi", "wedge": WEDGE, "volatility": 0.02, "correlation": {"rpi": -0.3, "nominal": -0.2}}
BREAK_EVEN = {"curve": "nominal", "less": "other"}
RPI = {"real": {"inflation": BREAK_EVEN}, "inflation": {"inflation": "other", "nominal": "nominal"}}
FLAT = {"rpi": {"inflation": 0.03}, "cpi": {"follows": "rpi", "wedge": 0.01}}
FLOWS = pd.DataFrame({"year": range(1, 11), "old": 10.0, "new": 20.0})


def market(kind, frequency="yearly"):
    """Large volatilities and correlations, so that a missing drift stands out."""
    moves = {"volatility": 0.01, "reversion": 0.15, "correlation": {"nominal": 0.5}}
    rpi = RPI[kind] | {"volatility": 0.04, "correlation": {"other": 0.5, "nominal": 0.3, "equity": -0.2}}
    return {
        "assumptions": EQUITY,
        "scenarios": {"model": "assumptions", "frequency": frequency, "antithetic": True},
        "curves": {"nominal": NOMINAL, "other": {"points": {1: 0.01, 30: 0.02}, "moves": moves}},
        "indices": {"rpi": rpi, "cpi": CPI},
    }


def owing(new=None, **keys):
    columns = {"old": {"increase": "inflation"}, "new": {"increase": {"index": "cpi"} | (new or {})}}
    stated = {
        "model": "cash_flows",
        "file": FLOWS,
        "columns": columns,
        "assumed_inflation": 0,
        "timing": "end",
    }
    return stated | {"discount_rate": 0.04, "price_index": "rpi"} | keys


def prepared(**study):
    return prepare(Study.parse(study))


def drawn(study, steps, count):
    return prepared(**study).scheme.scenarios.paths(steps, count, Stream(1))


@pytest.mark.parametrize("kind", RPI)
def test_discounted_linked_bonds_are_martingales(kind):
    paths = drawn(market(kind), 10, 20_000)
    cash = np.cumprod(1 + paths.series["nominal.cash"][1:], axis=0)
    for index in ("rpi", "cpi"):
        real = term_structure(MarketRate(curve="nominal", less=f"{index}.inflation"), paths)
        for year, left in [(1, 0), (1, 30), (10, 0), (10, 5), (10, 30)]:
            prices = real.discount([left], slice(year, year + 1))[0, 0] * paths.series[index][year]
            ratios = prices / cash[year - 1] / real.discount([year + left], slice(1))[0, 0, 0]
            pairs = np.concatenate([block.reshape(2, -1).mean(axis=0) for block in np.split(ratios, 10)])
            assert abs(pairs.mean() - 1) < min(3.5 * pairs.std() / np.sqrt(len(pairs)), 0.004), (
                index,
                year,
                left,
            )


def moments_of_logs(study, years):
    """Exact, since the logarithms are linear in the shocks: each shock of each step is struck alone."""
    dynamics = prepared(**study).scheme.scenarios.dynamics
    count = len(dynamics.shocks.covariance)
    steps = years * dynamics.periods_per_year
    shocks = np.eye(steps * count, steps * count + 1).reshape(steps, count, -1)
    state = np.repeat(dynamics.start[:, None], shocks.shape[2], axis=1)
    for step in shocks:
        state = dynamics.step(state, step)
    series = dict(zip(dynamics.kinds, dynamics.observe(state), strict=True))
    logs = np.log([series["rpi"], series["cpi"]])
    slopes = logs[:, :-1] - logs[:, -1:]
    return logs[:, -1], slopes @ np.kron(np.eye(steps), dynamics.shocks.covariance) @ slopes.T


@pytest.mark.parametrize("kind", RPI)
@pytest.mark.parametrize("years", [1, 4])
def test_yearly_and_monthly_steps_give_the_same_indices(kind, years):
    yearly, monthly = (moments_of_logs(market(kind, frequency), years) for frequency in ("yearly", "monthly"))
    np.testing.assert_allclose(yearly[0], monthly[0], atol=1e-8)
    np.testing.assert_allclose(yearly[1], monthly[1], rtol=1e-3)


def test_a_varying_wedge_has_vasiceks_moments():
    wedge = {"mean": 0.005, "start": 0.012, "reversion": 0.5, "volatility": 0.008}
    indices = FLAT | {"cpi": {"follows": "rpi", "wedge": wedge}}
    mean, covariance = moments_of_logs(
        {"assumptions": EQUITY, "scenarios": {"model": "assumptions"}, "indices": indices}, 3
    )
    lasting = (1 - np.exp(-1.5)) / 0.5
    assert mean[1] == pytest.approx(3 * np.log(1.03 / 1.005) - lasting * np.log(1.012 / 1.005))
    assert covariance[1, 1] == pytest.approx(0.016**2 * (3 - 2 * lasting + 1 - np.exp(-3)))


def test_each_increase_is_valued_on_its_own_index():
    years = np.arange(1, 11)

    def worth(amount, growth):
        return amount * ((growth / 1.04) ** years).sum()

    def values(liabilities, basis=None, **shifts):
        case = prepared(indices=FLAT, liabilities=liabilities)
        return (case.valued.bases[basis] if basis else case.valued.main).values(case.scheme.latest, **shifts)

    cpi = 1.03 / 1.01
    assert values(owing()) == pytest.approx([worth(10, 1.03), worth(20, cpi)])
    up = ((0, 0.01),)
    assert values(owing({"cap": 0.025}), inflation=up) == pytest.approx([worth(10, 1.04), worth(20, 1.025)])
    assert values(owing(), inflation=up)[1] == pytest.approx(worth(20, cpi + 0.01))
    prudent = owing(bases={"prudent": {"inflation": {"spread": 0.005}}})
    assert values(prudent, "prudent") == pytest.approx([worth(10, 1.035), worth(20, 1.035 / 1.01)])
    assert values(owing({"index": "rpi"}, price_index="cpi")) == pytest.approx(
        [worth(10, cpi), worth(20, 1.03)]
    )
    allowed = owing(assumed_inflation={"rpi": 0.03, "cpi": cpi - 1})
    assert values(allowed) == pytest.approx([worth(10, 1), worth(20, 1)])


def test_a_cap_is_tested_on_its_own_indexs_inflation():
    indices = {"rpi": FLAT["rpi"] | {"volatility": 0.02}, "cpi": FLAT["cpi"] | {"volatility": 0.02}}
    case = prepared(assumptions=EQUITY, indices=indices, liabilities=owing({"floor": 0, "cap": 0.025}))
    paths = case.scheme.scenarios.paths(6, 5, Stream(1))
    paid = case.valued.main.project(paths, flows=True).flows.benefits[5]
    capped = (1 + paths.changes("cpi")[:5].clip(0, 0.025)).prod(axis=0)
    assert paid == pytest.approx(10 * paths.series["rpi"][5] + 20 * capped)


@pytest.mark.parametrize("kind", RPI)
def test_linked_bonds_match_a_scheme_on_two_indices(kind):
    """Over the first year on any path, and in their response to rates and to inflation."""
    flows = pd.DataFrame({"year": range(1, 9), "old": [0] * 7 + [10], "new": [0] * 4 + [20] + [0] * 3})

    def bond(index, maturity):
        real = {"curve": "nominal", "less": f"{index}.inflation"}
        return {"bond": {"yield": real, "price_index": index, "maturity": maturity, "coupons": 0}}

    assets = {"old": bond("rpi", 8), "new": bond("cpi", 5)}
    case = prepared(**market(kind), assets=assets, liabilities=owing(file=flows, discount_rate="nominal"))
    scheme = case.scheme
    owed = case.valued.main
    held = owed.values(scheme.latest)
    paths = scheme.scenarios.paths(1, 50, Stream(1))
    fund = held @ (1 + scheme.balance_sheet.returns(paths)[0])
    assert fund == pytest.approx(owed.project(paths, flows=True).value[1], rel=1e-9)
    exposures = Exposures.of(owed, scheme.balance_sheet.assets, scheme.latest)
    np.testing.assert_allclose(exposures.of_assets @ held / held.sum(), exposures.of_liabilities, atol=1e-9)


def test_a_matched_scheme_stays_funded_when_nothing_surprises():
    def bond(index):
        real = {"curve": "nominal", "less": f"{index}.inflation"}
        return {"bond": {"yield": real, "price_index": index, "maturity": 5, "coupons": 0}}

    still = {"volatility": 0, "reversion": 0.1}
    wedge = {"mean": 0.002, "start": 0.012, "reversion": 0.3}
    case = prepared(
        assumptions=EQUITY,
        curves={
            "nominal": NOMINAL | {"moves": still},
            "other": {"points": {1: 0.0, 9: 0.02}, "moves": still},
        },
        indices={"rpi": RPI["real"], "cpi": {"follows": "rpi", "wedge": wedge}},
        assets={"old": bond("rpi"), "new": bond("cpi")},
        liabilities=owing({"cap": 0.025}, discount_rate="nominal"),
    )
    paths = case.scheme.scenarios.calm(8)
    owed = case.valued.main.project(paths, flows=True)
    fund = owed.value[0]
    for paid, returns in zip(owed.flows.benefits, case.scheme.balance_sheet.returns(paths), strict=True):
        fund = (fund - paid) * (1 + returns.mean(axis=0))
    assert fund == pytest.approx(owed.value[-1], rel=1e-9)


def test_indices_carry_on_from_history_and_a_backtest_follows_both():
    random = np.random.default_rng(0)
    rises = random.normal([0.003, 0.002, 0.005], [0.003, 0.003, 0.03], (49, 3))
    past = pd.DataFrame(200 * np.exp(rises.cumsum(axis=0)), columns=["rpi", "cpi", "equity"])
    past.index = pd.date_range("2015-12-31", periods=49, freq="ME", name="date")
    series = {"rpi": {"kind": "level"}, "cpi": {"kind": "level"}, "equity": {"kind": "price"}}
    case = prepared(
        history={"file": past, "series": series},
        scenarios={"model": "bootstrap"},
        indices=FLAT,
        liabilities=owing(),
    )
    paths = case.scheme.scenarios.paths(12, 2, Stream(1))
    assert paths.series["cpi"][-1] == pytest.approx(past["cpi"].iloc[-1] * 1.03 / 1.01)
    paid = case.valued.main.project(case.scheme.history, flows=True).flows.benefits[36, 0]
    assert paid == pytest.approx((past.iloc[36] / past.iloc[0])[["rpi", "cpi"]] @ [10, 20])


def test_an_export_read_back_gives_the_same_liabilities():
    study = market("real") | {"liabilities": owing({"cap": 0.025}, discount_rate="nominal")}
    table = almkit.simulate(Study.parse(study), paths=20, years=3)
    again = {key: value for key, value in study.items() if key != "assumptions"}
    case = prepared(**again | {"scenarios": {"model": "file", "file": table}})
    stored = case.scheme.scenarios.stored
    assert stored.series["cpi"][-1] == pytest.approx(table["cpi"][table["year"] == 3].to_numpy())
    live = prepared(**study)
    same = type(live.scheme.latest)(
        stored.series, stored.kinds, 1, None, live.scheme.latest.curves, indices=live.scheme.latest.indices
    )
    expected = live.valued.main.project(same, flows=True).value
    assert case.valued.main.project(stored, flows=True).value == pytest.approx(expected)


def test_a_tree_holds_the_indices():
    tree = almkit.simulate(Study.parse(market("real")), branching=[30, 2], stage_months=[12, 12])
    assert tree["cpi"].std() > 0.01
    assert tree["cpi.wedge"].std() > 0.002


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ({"rpi": {"inflation": 0.03}}, r"State it under \[indices.cpi\]"),
        (FLAT | {"cpi": {"follows": "rip", "wedge": 0.01}}, "follows: .*'rip'"),
        (FLAT | {"cpi": {"follows": "cpi", "wedge": 0.01}}, "itself follows"),
        (FLAT | {"cpi": {"inflation": "cpi.inflation"}}, "give `follows`"),
        (FLAT | {"cpi": {"inflation": "expected"}}, "indices.cpi.*'expected'"),
        (FLAT | {"equity": {"inflation": 0.02}}, "a return of that name"),
    ],
)
def test_indices_that_cannot_be_are_refused(indices, message):
    with pytest.raises(InputError, match=message):
        prepared(assumptions=EQUITY, indices=indices, liabilities=owing())
