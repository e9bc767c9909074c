"""Same thing, same answer: bases, units of money and lengths of step, on made-up schemes."""

import copy

import numpy as np
import pandas as pd
import pytest

from almkit import Study
from almkit.liabilities import Benefits, GivenCashFlows, Members
from almkit.market import Paths
from almkit.market.curves import Curve
from almkit.market.paths import calendar

TODAY = pd.Timestamp("2024-12-31").date()
AGES = np.arange(20, 111)
TABLE = pd.DataFrame(
    {"age": AGES, "qx": np.minimum(3e-5 * 1.1**AGES, 1), "light": np.minimum(3e-5 * 1.1**AGES, 1) ** 1.1}
)
MAIN = {
    "discount_rate": {"series": "rate", "spread": 0.007},
    "inflation": {"series": "rate", "less": "real"},
    "salary_growth": {"margin": 0.01, "cap": 0.03},
    "mortality": {
        "file": TABLE,
        "column": "qx",
        "improvement": 0.01,
        "base_year": 2018,
        "male": {"age_shift": 1},
    },
}


def calm(per_year, years, paths=1):
    """Rates of 4%, and prices that rise by the 2.5% expected."""
    times = np.arange(per_year * years + 1)[:, None] / per_year + np.zeros(paths)
    series = {"rate": 0.04 + 0 * times, "real": 1.04 / 1.025 - 1 + 0 * times, "prices": 1.025**times}
    kinds = {"rate": "yield", "real": "yield", "prices": "level"}
    curves = {"sloped": Curve((0.02, 0.05), (1.0, 30.0))}
    return Paths(series, kinds, per_year, calendar(TODAY, per_year, per_year * years), curves)


def members(random, money=1.0):
    """Options for `Members`, and rules."""
    frame = pd.DataFrame(
        {
            "status": np.repeat(["active", "deferred", "pensioner"], 4),
            "sex": random.choice(["M", "F"], 12),
            "age": np.r_[63, random.uniform(35, 64, 7), random.uniform(66, 90, 4)],
            "pension": money * random.uniform(2, 20, 12),
            "salary": money * random.uniform(20, 60, 12),
        }
    )
    rules = Benefits(
        type=random.choice(["final_salary", "career_average"]),
        retirement_age=65,
        accrual_rate=0.015,
        final_average_years=int(random.choice([1, 3])),
        lump_sum=float(random.choice([0, 3])),
        increase={"floor": 0, "cap": float(random.choice([0.02, 0.05]))},
        revaluation="inflation",
        spouse={},
        withdrawal={30: 0.08, 60: 0.01},
        salary_scale={25: 1, 60: 1.6},
    )
    payments = random.choice(["yearly", "monthly"]) + random.choice(["_in_advance", "_in_arrears"])
    return MAIN | {"file": frame, "payments": payments, "price_index": "prices"}, rules


def generated(kind, seed, money=1.0, **options):
    random = np.random.default_rng(seed)
    if kind != "given":
        own, rules = members(random, money)
        return Members(**own | {"measure": kind} | options).load(rules, calm(1, 0)).main
    amounts = money * random.uniform(10, 100, (2, 8))
    own = {
        "file": pd.DataFrame({"year": np.arange(1, 9), "level": amounts[0], "linked": amounts[1]}),
        "columns": {"level": {}, "linked": {"increase": {"floor": 0, "cap": 0.05}}},
        "timing": ["start", "middle", "end"][seed % 3],
        "assumed_inflation": 0.02,
        "discount_rate": MAIN["discount_rate"],
        "inflation": 0.025,
        "price_index": "prices",
    }
    return GivenCashFlows(**own | options).load(None, calm(1, 0)).main


SCHEMES = [(kind, seed) for kind in ("projected_unit", "accrued_benefit", "given") for seed in range(3)]

# Each change, and the same edit made by hand: the values at dotted keys, with None to delete.
CHANGES = [
    ({"mortality": {"scale": 0.9}}, {"mortality.scale": 0.9}),
    ({"mortality": {"improvement": 0.02}}, {"mortality.improvement": 0.02}),
    ({"mortality": {"column": "light"}}, {"mortality.column": "light"}),
    ({"mortality": {"male": {"scale": 0.8}}}, {"mortality.male.scale": 0.8}),
    ({"mortality": {"law": {}}}, {"mortality.file": None, "mortality.column": None}),
    ({"mortality": {}}, {"mortality": {}}),
    ({"discount_rate": {"spread": -0.002}}, {"discount_rate.spread": -0.002}),
    ({"discount_rate": {"series": "real"}}, {"discount_rate.series": "real"}),
    ({"discount_rate": {"curve": "sloped"}}, {"discount_rate": {"curve": "sloped", "spread": 0.007}}),
    ({"discount_rate": "rate"}, {"discount_rate": "rate"}),
    ({"inflation": {"spread": -0.01}}, {"inflation.spread": -0.01}),
    ({"inflation": {"curve": "sloped"}}, {"inflation": {"curve": "sloped"}}),
    ({"salary_growth": {"margin": 0.002}}, {"salary_growth.margin": 0.002}),
    ({"salary_growth": {"cap": 0.1}}, {"salary_growth.cap": 0.1}),
    ({"salary_growth": "inflation"}, {"salary_growth": "inflation"}),
    ({"measure": "accrued_benefit"}, {"measure": "accrued_benefit"}),
    ({"remove": ["mortality.improvement"]}, {"mortality.improvement": None}),
]


def by_hand(options, edits):
    options = copy.deepcopy(options)
    for dotted, value in edits.items():
        *tables, key = dotted.split(".")
        place = options
        for table in tables:
            place = place[table]
        if value is None:
            del place[key]
        else:
            place[key] = value
    return options


@pytest.mark.parametrize(("change", "edits"), CHANGES, ids=[str(change) for change, _ in CHANGES])
def test_a_basis_equals_the_main_basis_so_edited_and_so_does_a_sensitivity(change, edits):
    options, rules = members(np.random.default_rng(len(str(change))))
    rules = rules.model_copy(update={"type": "final_salary"})
    today = calm(1, 0)
    right = Members(**by_hand(options, edits)).load(rules, today).main.values(today)
    both = Members(**options, bases={"other": change}).load(rules, today)
    assert both.bases["other"].values(today) == pytest.approx(right, rel=1e-12)
    assert both.main.values(today) != pytest.approx(right, rel=1e-5)
    removed = [f"liabilities.{key}" for key in change.get("remove", [])]
    changed = Study(liabilities=Members(**options), benefits=rules).changed(
        {"remove": removed} if removed else {"liabilities": change}
    )
    assert changed.liabilities.load(rules, today).main.values(today) == pytest.approx(right, rel=1e-12)


def test_a_basis_follows_a_change_to_the_main_one():
    options, rules = members(np.random.default_rng(0))
    study = Study(
        liabilities=Members(**options, bases={"other": {"mortality": {"scale": 0.9}}}), benefits=rules
    )
    today = calm(1, 0)
    found = study.changed({"liabilities.mortality.column": "light"}).liabilities.load(rules, today)
    right = Members(**by_hand(options, {"mortality.scale": 0.9, "mortality.column": "light"})).load(
        rules, today
    )
    assert found.bases["other"].values(today) == pytest.approx(right.main.values(today))


@pytest.mark.parametrize(("kind", "seed"), SCHEMES[::2])
def test_units_of_money_do_not_matter(kind, seed):
    path = calm(4, 2)
    plain = generated(kind, seed).project(path, flows=True, hedged=True)
    for factor, money, unit in ((1, 1e6, 1e6), (1e9, 1e9, 1), (1e-9, 1, 1e9)):
        found = generated(kind, seed, money, money_unit=unit).project(path, flows=True, hedged=True)
        np.testing.assert_allclose(found.value, factor * plain.value, rtol=1e-10)
        np.testing.assert_allclose(found.returns, plain.returns, atol=1e-12)
        np.testing.assert_allclose(found.durations, plain.durations, rtol=1e-6)
        for name in ("benefits", "accrual", "payroll"):
            np.testing.assert_allclose(
                getattr(found.flows, name), factor * getattr(plain.flows, name), rtol=1e-9
            )


@pytest.mark.parametrize(("kind", "seed"), SCHEMES)
def test_the_length_of_step_does_not_matter(kind, seed):
    owed, years = generated(kind, seed), 4
    yearly = owed.project(calm(1, years), flows=True)
    cost, payroll = owed.service_cost(calm(1, 0))
    for per_year in (1, 4, 12):
        found = owed.project(calm(per_year, years), flows=True)
        np.testing.assert_allclose(found.value[::per_year], yearly.value, rtol=1e-10)
        to_year_start = 1.047 ** -(np.arange(per_year) / per_year)
        benefits, accrual = (
            own.reshape(years, -1) @ to_year_start for own in (found.flows.benefits, found.flows.accrual)
        )
        np.testing.assert_allclose(benefits, yearly.flows.benefits[:, 0], rtol=1e-10)
        np.testing.assert_allclose(accrual, yearly.flows.accrual[:, 0], rtol=1e-10)
        assert found.flows.payroll[:per_year].sum() == pytest.approx(payroll)
        # Distant payments are taken at their year's mean date, which leaves out a little convexity.
        assert accrual[0] == pytest.approx(cost, rel=2e-4)
        assert found.value[0, 0] == pytest.approx(owed.values(calm(1, 0)).sum(), rel=2e-4)
        np.testing.assert_allclose(found.returns, 1.047 ** (1 / per_year) - 1, atol=2e-4)
        unchanging = owed.project(calm(per_year, 1))
        assert unchanging.value[-1, 0] == pytest.approx(1.047, abs=2e-4)


def test_pay_rises_are_a_cost_even_when_no_new_pension_is_earned():
    found = generated("accrued_benefit", 0, future_accrual=False).project(calm(4, 3), flows=True)
    np.testing.assert_allclose(found.returns, 1.047**0.25 - 1, atol=2e-4)
    assert found.flows.accrual.min() > 0


@pytest.mark.parametrize(("kind", "seed"), SCHEMES[::4])
def test_run_off_ends_at_nothing_and_keeps_its_rate(kind, seed):
    owed = generated(kind, seed)
    path = calm(1, 110 if kind != "given" else 25)
    found = owed.project(path, flows=True, hedged=True)
    last = np.flatnonzero(found.flows.benefits)[-1]
    assert not found.value[last + 1 :].any()
    assert found.flows.benefits[last] == pytest.approx(found.value[last])
    np.testing.assert_allclose(found.flows.net_rate, 0.047)
    assert np.isfinite(found.durations).all()
    assert not owed.aged(path, flows=True).values(path).any()


def test_on_a_curve_the_rate_is_the_one_that_gives_the_value():
    owed = generated("given", 1, discount_rate={"curve": "sloped"})
    rate = owed.project(calm(1, 1), flows=True).flows.net_rate.item()
    today = calm(1, 0)
    assert generated("given", 1, discount_rate=rate).values(today).sum() == pytest.approx(
        owed.values(today).sum()
    )


@pytest.mark.parametrize(("kind", "seed"), SCHEMES[::2])
def test_aged_liabilities_go_on_as_the_walk_would(kind, seed):
    owed, path = generated(kind, seed), calm(4, 4)
    random = np.random.default_rng(seed)
    for name, size in (("rate", 0.003), ("prices", 0.02)):
        path.series[name][1:] += random.normal(0, size, (16, 1)).cumsum(axis=0)
    whole = owed.project(path, flows=True)
    for row in (4, 7):
        rest = owed.aged(path.rows(0, row), flows=True).project(path, first=row, flows=True)
        np.testing.assert_allclose(rest.value, whole.value[row:], rtol=1e-12)
        np.testing.assert_allclose(rest.flows.accrual, whole.flows.accrual[row:], rtol=1e-9)
