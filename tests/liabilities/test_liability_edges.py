"""Made-up liabilities beside caps, at awkward dates, and matched with bonds."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import path_of

import almkit
from almkit.errors import NoSolutionError
from almkit.liabilities import GivenCashFlows
from almkit.liabilities.exposures import Exposures
from almkit.market import Asset, Paths
from almkit.market.market import Market
from almkit.market.paths import calendar
from almkit.study.preparation import prepare

TODAY = Market().unmoving()


def flows(amounts, increase=0.0, **options):
    frame = pd.DataFrame({"year": np.arange(len(amounts)) + 1, "paid": amounts})
    linked = {"assumed_inflation": 0, "inflation": 0.03} if increase else {}
    stated = {
        "file": frame,
        "columns": {"paid": {"increase": increase}},
        "discount_rate": 0.05,
        "timing": "end",
    }
    return GivenCashFlows(**stated | linked | options)


@pytest.mark.parametrize("inflation", [0.0298, 0.03, 0.0302, 0.0098, 0.01, 0.0101])
def test_ie01_beside_a_cap_or_a_floor(inflation):
    owed = flows([10] * 40, {"floor": 0.01, "cap": 0.03}, inflation=inflation).load(None, TODAY).main
    years = np.arange(1, 41)
    values = ((1 + np.clip(inflation, 0.01, 0.03)) / 1.05) ** years
    right = (0.01 <= inflation < 0.03) * (years @ values) / values.sum() / (1 + inflation)
    assert 1e4 * Exposures(owed, {}, TODAY).of_liabilities[1].sum() == pytest.approx(
        right, rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize("years", [[0], [4], [4, 5], [15]])
def test_longer_lives_do_not_repeat_a_lump_sum(years):
    def rise(amounts):
        owed = flows(amounts, timing="start").load(None, TODAY).main
        return (owed.longevity_factor(TODAY, 1, None, None) - 1) * owed.values(TODAY).sum()

    pensions = np.r_[np.full(10, 30.0), np.linspace(29, 1, 20)]
    assert rise(pensions) == pytest.approx(-np.diff(pensions, append=0) @ 1.05 ** -np.arange(1, 31))
    assert rise(pensions + 400 * np.isin(np.arange(30), years)) == pytest.approx(rise(pensions), rel=0.03)


@pytest.mark.parametrize("per_year", [1, 4, 12])
@pytest.mark.parametrize(("actual", "granted"), [(0.2, 0.05), (-0.06, 0.0), (0.04, 0.04)])
def test_a_cap_applies_to_the_whole_years_inflation(per_year, actual, granted):
    path = path_of(per_year, prices=("level", (1 + actual) ** (np.arange(3 * per_year + 1) / per_year)))
    owed = flows([0] * 9 + [1], {"floor": 0, "cap": 0.05}, price_index="prices").load(None, TODAY).main
    right = (1.05 * (1 + granted) / 1.03) ** 3
    assert owed.project(path).value[-1, 0] == pytest.approx(right)
    assert np.prod(1 + owed.group_returns(path)) == pytest.approx(right)


def pensioner(date, mortality, **member):
    frame = pd.DataFrame([{"status": "pensioner", "sex": "F", "pension": 100} | member])
    liabilities = {"model": "members", "file": frame, "mortality": mortality, "discount_rate": 0.03}
    study = almkit.Study(scheme={"date": date}, liabilities=liabilities, benefits={"increase": 0})
    return prepare(study).scheme.fund


@pytest.mark.parametrize("date", ["2025-01-01", "2025-04-01", "2025-04-05", "2025-06-16", "2025-03-31"])
def test_members_are_as_old_as_on_the_day(date):
    age = (dt.date.fromisoformat(date) - dt.date(1950, 8, 20)).days / 365.25
    assert pensioner(date, {}, date_of_birth="1950-08-20") == pytest.approx(pensioner(date, {}, age=age))


@pytest.mark.parametrize(
    ("date", "year"),
    [
        ("2024-12-31", 2025),
        ("2025-01-01", 2025),
        ("2025-06-30", 2025),
        ("2025-07-01", 2025),
        ("2025-09-30", 2026),
    ],
)
def test_improvement_starts_with_the_coming_year(date, year):
    found = pensioner(date, {"improvement": 0.02, "base_year": 2020}, age=70)
    scaled = {"improvement": 0.02, "base_year": 2030, "scale": 0.98 ** (year - 2020)}
    assert found == pytest.approx(pensioner("2030-03-31", scaled, age=70), rel=1e-9)


def test_later_dates_fall_on_the_same_day():
    path = Paths({}, {}, 4, calendar(dt.date(2024, 11, 30), 4, 2))
    assert list(map(str, path.closing_dates())) == ["2024-11-30", "2025-02-28", "2025-05-31"]
    path = Paths({}, {}, 1, calendar(dt.date(2025, 4, 5), 1, 2))
    assert list(map(str, path.closing_dates())) == ["2025-04-05", "2026-04-05", "2027-04-05"]
    assert [path.row_of(dt.date(2026, 4, day)) for day in (1, 6, 20)] == [1, 1, 2]


def zero(maturity, rate=0.03, **options):
    return {"bond": {"yield": rate, "maturity": maturity, "coupons": 0} | options}


def matched(liabilities, assets, **options):
    """The money in each asset of a fund of 1000."""
    study = almkit.Study(
        assumptions={
            "mean": {"shares": 0.06, "prices": 0.03},
            "volatility": {"shares": 0, "prices": 0},
            "correlation": [["shares", "prices", 0.0]],
            "levels": ["prices"],
        },
        currencies={"abroad": {"series": "prices", "quote": "home_per_foreign"}},
        assets={"shares": {}} | assets,
        scheme={"assets": 1000},
        liabilities=liabilities,
        strategies={"own": {"method": "matching", "by": "cash_flows", "rest": {"shares": 1}} | options},
    )
    return 1000 * study.strategies["own"].decide(prepare(study).today).weights.drop("shares")


@pytest.mark.parametrize("rate", [0.0, 0.02])
def test_a_match_pays_on_time_and_from_cash_at_home(rate):
    owed = flows([100, 200], timing="middle")
    assets = {"foreign": {"cash": 0.1, "currency": "abroad"}, "one": zero(1), "two": zero(2)}
    found = matched(owed, assets | {"cash": {"cash": 0.03}}, reinvestment_rate=rate)
    assert found.tolist() == pytest.approx(np.array([0, 200 / 1.03, 0, 100]) / (1 + rate) ** 0.5)
    with pytest.raises(NoSolutionError, match="home currency"):
        matched(owed, assets)


def test_a_match_credits_each_bond_with_its_own_yield():
    linked = {f"in_{years}": zero(years, -0.01, price_index="prices") for years in (1, 2)}
    found = matched(flows([100, 100, 100], "inflation", discount_rate=0.07), linked)
    assert found.tolist() == pytest.approx([100 / 0.99, 100 / 0.99**2 + 100 / 0.99**3])
    credit = {"credit": zero(2) | {"extra_return": -0.01}}
    assert matched(flows([0, 100, 100]), credit).item() == pytest.approx(100 / 1.0197**2 + 100 / 1.0197**3)


def test_a_linked_bonds_sensitivities_do_not_depend_on_the_discount_rate():
    owed = flows([100], "inflation", discount_rate=0.09).load(None, TODAY).main
    assets = {"linked": Asset(**zero(20, 0.01, price_index="prices"))}
    found = 1e4 * Exposures(owed, assets, TODAY).of_assets.sum(axis=(1, 2))
    assert found == pytest.approx([20 / 1.01 / 1.03, 20 / 1.03], rel=1e-5)
