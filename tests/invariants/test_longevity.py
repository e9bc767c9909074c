"""Surprises in longevity, held against made-up members who are followed one by one."""

import numpy as np
import pandas as pd
import pytest

import almkit
from almkit import Study
from almkit.analyses import hedging
from almkit.errors import InputError
from almkit.market import Paths
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.preparation import prepare

# Status, age, pension and how many.
PEOPLE = [("deferred", 45, 3, 20), ("deferred", 58, 6, 15), ("pensioner", 66, 5, 30)]
PEOPLE += [("pensioner", 66, 30, 2), ("pensioner", 82, 4, 25)]
FILE = pd.DataFrame(PEOPLE, columns=["status", "age", "pension", "count"]).assign(sex="M")
MEMBERS = {
    "liabilities": {"model": "members", "file": FILE, "mortality": {}, "payments": "yearly_in_advance"}
    | {"discount_rate": 0.03},
    "benefits": {"retirement_age": 65, "increase": 0.0, "revaluation": 0.0}
    | {"spouse": {"fraction": 0.5, "married": 1.0, "age_gap": 3}},
}
RUN_OFF = pd.DataFrame({"year": range(1, 61), "amount": 100 * np.exp(-(((np.arange(60) - 8) / 18) ** 2))})
FLOWS = {"liabilities": {"model": "cash_flows", "file": RUN_OFF, "discount_rate": 0.03}}
LEE_CARTER = {"model": "lee_carter", "volatility": 0.8, "by_age": {55: 0.035, 95: 0.015}, "luck": False}
TWO_FACTORS = {"model": "cairns_blake_dowd", "volatility": 0.02, "slope_volatility": 0.001, "luck": False}
TWO_FACTORS |= {"slope_correlation": 0.5, "centre_age": 72}
STATED = {"model": "life_expectancy", "volatility": 0.2}
MARKET = {
    "assumptions": {"mean": {"equity": 0.06}, "volatility": {"equity": 0.15}},
    "assets": {"equity": {}, "cash": {"cash": 0.03}},
    "scenarios": {"model": "assumptions", "frequency": "yearly"},
    "scheme": {"funding_ratio": 1.0},
    "strategies": {"held": {"method": "fixed", "weights": {"equity": 0.2, "cash": 0.8}}},
}


def study_of(owing, longevity, **sections):
    return Study.parse(MARKET | owing | {"longevity": longevity} | sections)


def along(owing, longevity, years, count):
    scheme = prepare(study_of(owing, longevity)).scheme
    paths = scheme.scenarios.paths(years * scheme.scenarios.today.periods_per_year, count, Stream(1))
    return scheme.balance_sheet.liabilities, paths


def cost(liabilities, paths):
    """What is paid and what is left, in today's money."""
    owed = liabilities.project(paths, flows=True)
    discount = 1.03 ** -(np.arange(paths.steps + 1) / paths.periods_per_year)
    return discount[:-1] @ owed.flows.benefits + discount[-1] * owed.value[-1]


def living(age):
    """The Standard Ultimate Life Table's chance of living through each of the next years, (years, 1)."""
    ages = age + np.arange(85.0)[:, None]
    return np.exp(-0.00022 - 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124))


def one_members_cost(age, pension, chances, partners_chances):
    alive, partner = (
        np.cumprod(np.vstack([1 + 0 * own[:1], own[:-1]]), axis=0) for own in (chances, partners_chances)
    )
    years = np.arange(85)
    paid = alive * (age + years >= 65)[:, None] + 0.5 * partner * (1 - alive)
    return pension * 1.03**-years @ paid


@pytest.mark.parametrize("longevity", [LEE_CARTER, TWO_FACTORS], ids=["lee_carter", "cairns_blake_dowd"])
@pytest.mark.parametrize("size", [1, 0.25])
def test_the_trend_agrees_with_each_members_own_survival(longevity, size):
    """The error is of the second order, so its share of the risk falls in proportion to the volatility."""
    longevity = longevity | {key: size * value for key, value in longevity.items() if "volatility" in key}
    liabilities, paths = along(MEMBERS, longevity, 20, 300)

    def factor(name):
        at_ends = np.log(paths.series[name][:: paths.periods_per_year])
        return np.vstack([(at_ends[1:] + at_ends[:-1]) / 2, np.repeat(at_ends[-1:], 65, axis=0)])

    def chances(age):
        ages = age + np.arange(85)[:, None]
        if longevity["model"] == "lee_carter":
            return living(age) ** np.exp(-np.interp(ages, [55, 95], [1.4, 0.6]) * factor("longevity"))
        odds = np.exp(-factor("longevity") - (ages - 72) * factor("longevity.2"))
        return living(age) / (living(age) + (1 - living(age)) * odds)

    plain = sum(
        n * one_members_cost(age, pension, chances(age), chances(age - 3)) for _, age, pension, n in PEOPLE
    )
    found = cost(liabilities, paths)
    assert found.std() == pytest.approx(plain.std(), rel=0.02)
    assert (found - plain).std() < 0.06 * size * plain.std()
    assert found.mean() == pytest.approx(plain.mean(), rel=0.001)


def test_luck_agrees_with_drawing_each_death():
    liabilities, paths = along(MEMBERS, STATED | {"volatility": 0.0}, 10, 2000)
    random = np.random.default_rng(0)

    def chances(age, year_of_death):
        """Certain for ten years, and by the table after them. The year 10 stands for no death."""
        known = np.arange(10)[:, None] < year_of_death
        return np.vstack([known, np.repeat(living(age)[10:], len(year_of_death), axis=1)])

    def drawn(age, count):
        return (random.random((count, 2000, 1)) < living(age)[:10, 0].cumprod()).sum(axis=2)

    own, partners = np.divmod(np.arange(121), 11)
    plain = 0
    for _, age, pension, count in PEOPLE:
        by_deaths = one_members_cost(age, pension, chances(age, own), chances(age - 3, partners))
        plain += by_deaths[11 * drawn(age, count) + drawn(age - 3, count)].sum(axis=0)
    found = cost(liabilities, paths)
    assert found.std() == pytest.approx(plain.std(), rel=0.05)
    assert found.mean() == pytest.approx(plain.mean(), rel=0.002)


@pytest.mark.parametrize(("owing", "longevity"), [(MEMBERS, TWO_FACTORS | {"luck": True}), (FLOWS, STATED)])
def test_todays_value_stands_and_does_not_drift(owing, longevity):
    liabilities, paths = along(owing, longevity, 15, 1000)
    today = prepare(study_of(owing, None)).valued.main.values(paths.rows(0, 0).select(slice(1))).sum()
    assert liabilities.project(paths.rows(0, 1), flows=True).value[0] == pytest.approx(today)
    found = cost(liabilities, paths)
    assert found.std() > 0.005 * today
    assert abs(found.mean() - today) < 3 * found.std() / 1000**0.5


@pytest.mark.parametrize("owing", [MEMBERS, FLOWS], ids=["members", "cash_flows"])
def test_a_stated_volatility_is_in_the_years_of_the_stress(owing):
    liabilities, paths = along(owing, STATED | {"luck": False}, 1, 2000)
    stress = liabilities.longevity_factor(paths.rows(0, 0).select(slice(1)), 0.2, None, None) - 1
    found = cost(liabilities, paths)
    assert found.std() / found.mean() == pytest.approx(stress, rel=0.06)


def test_yearly_and_monthly_steps_agree_and_ageing_remembers():
    liabilities, _ = along(MEMBERS, LEE_CARTER | {"luck": True}, 1, 2)
    shocks = np.random.default_rng(0).normal(0, [[[0.02]], [[0.01]]], (2, 60, 100)) / 12**0.5
    levels = np.exp(np.pad(shocks, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1))
    names = ["longevity", "longevity.luck"]
    monthly = Paths(dict(zip(names, levels, strict=True)), dict.fromkeys(names, "level"), 12)
    found = cost(liabilities, monthly)
    assert (found - cost(liabilities, monthly.coarsened(1))).std() < 0.01 * found.std()
    one = monthly.select(slice(1))
    carried_on = liabilities.aged(one.rows(0, 30), True).project(one.rows(30), flows=True)
    np.testing.assert_allclose(carried_on.value, liabilities.project(one, flows=True).value[30:])


def test_swaps_do_not_hedge_it_and_the_split_of_risk_names_it():
    liabilities, paths = along(FLOWS, STATED, 2, 50)
    owed = liabilities.project(paths, flows=True, hedged=True)
    assert owed.returns.std() > 1e-3
    np.testing.assert_allclose(owed.market_returns, 1.03 ** (1 / paths.periods_per_year) - 1, atol=1e-12)
    held = {"method": "fixed", "weights": {"cash": 1}, "hedge": {"ratio": 1.0, "collateral": "cash"}}
    prepared = prepare(study_of(FLOWS, STATED, strategies={"held": held}))
    risk = hedging.run(prepared).mixes["held"].risk
    assert risk.total == pytest.approx(
        0.2 * liabilities.longevity_factor(paths.rows(0, 0).select([0]), 1, None, None) - 0.2, rel=0.1
    )
    assert risk.longevity == pytest.approx(risk.total)
    ledger = prepared.today.fund_along(paths, prepared.study.strategies["held"].hedge).run(
        prepared.today.by_asset({"cash": 1})
    )
    # In its first period the fund pays the same benefits on every path, so only swaps could part them.
    assert ledger.assets[1].std() < 1e-9 < 0.1 < ledger.owed[1].std()


def test_trees_carry_it_with_its_correlation():
    scheme = prepare(study_of(FLOWS, STATED | {"correlation": {"equity": -0.4}})).scheme
    first = scheme.scenarios.tree(TreeShape(branching=[200]), Stream(0)).segments[0]
    moves = [first.increments(name).sum(axis=0) for name in ("longevity", "equity")]
    assert moves[0].std() == pytest.approx(0.02, rel=0.1)
    assert np.corrcoef(moves)[0, 1] == pytest.approx(-0.4, abs=0.1)


def test_a_plan_sees_it():
    plan = {
        "method": "multistage",
        "branching": "20.4",
        "solver": "general",
        "utility": {"type": "power", "aversion": 3},
    }
    prepared = prepare(study_of(FLOWS, STATED, strategies={"plan": plan}))
    owed = prepared.study.strategies["plan"].planning(prepared.today).prospect.liabilities
    assert owed[-1].std() > 0.005 * owed[-1].mean()


def test_an_export_read_back_gives_the_same_liabilities():
    longevity = TWO_FACTORS | {"luck": True}
    original = prepare(study_of(MEMBERS, longevity)).scheme.balance_sheet.liabilities
    export = almkit.simulate(study_of(MEMBERS, longevity), paths=6, years=2)
    kinds = dict.fromkeys(["longevity", "longevity.2", "longevity.luck"], "level")
    scenarios = {"model": "file", "file": export, "kinds": kinds}
    scheme = prepare(study_of(MEMBERS, longevity, scenarios=scenarios, assumptions=None)).scheme
    per_year = scheme.scenarios.today.periods_per_year
    found = cost(scheme.balance_sheet.liabilities, scheme.scenarios.paths(2 * per_year, 6, Stream(0)))
    exported = Paths({name: export[name].to_numpy().reshape(6, -1).T for name in kinds}, kinds, per_year)
    np.testing.assert_allclose(np.sort(found), np.sort(cost(original, exported)))
    assert found.std() > 1
    scenarios = {"model": "file", "file": export.drop(columns=list(kinds))}
    with pytest.raises(InputError, match="lack the series longevity"):
        prepare(study_of(MEMBERS, longevity, scenarios=scenarios, assumptions=None))


def test_actives_and_monthly_payments_respond_as_a_revaluation_does():
    actives = pd.DataFrame(
        {"status": "active", "sex": ["F", "M"], "age": [35, 57], "salary": 30, "service": 12}
    )
    rules = MEMBERS["benefits"] | {"accrual_rate": 0.0125, "lump_sum": 3, "increase": "inflation"}
    basis = {"model": "members", "file": actives, "mortality": {}, "salary_growth": 0.04}
    owing = {"benefits": rules, "liabilities": basis | {"discount_rate": 0.03, "inflation": 0.02}}
    liabilities, paths = along(owing, STATED | {"luck": False}, 1, 2)
    values = [
        liabilities.project(
            Paths({"longevity": np.array([[1], [rise]])}, {"longevity": "level"}, 12), flows=True
        ).value[1, 0]
        for rise in (1, np.exp(0.001))
    ]
    revalued = liabilities.longevity_factor(paths.rows(0, 0).select([0]), 0.01, None, None)
    assert values[1] / values[0] - 1 == pytest.approx(revalued - 1, rel=0.01)


@pytest.mark.parametrize(
    ("owing", "longevity", "message"),
    [
        (
            {"liabilities": {"model": "returns", "shares": {"equity": 1}}},
            STATED,
            r'\[longevity\].*not "returns"',
        ),
        (FLOWS, LEE_CARTER, "no ages"),
        (FLOWS, STATED | {"luck": True}, "`luck` needs members"),
        (FLOWS, STATED | {"centre_age": 70}, "no use for `centre_age`"),
        (FLOWS, STATED | {"volatility": 20}, "unit of `volatility`"),
        (MEMBERS, {"model": "lee_carter", "volatility": 1}, "needs `by_age`"),
    ],
)
def test_what_cannot_carry_it_is_refused(owing, longevity, message):
    with pytest.raises(InputError, match=message):
        prepare(study_of(owing, longevity))
