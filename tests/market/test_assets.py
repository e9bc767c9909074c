import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_published, durations, path_of, published

from almkit.errors import InputError
from almkit.market import Asset, Currency
from almkit.market.bonds import annuity, bond_returns

rates = st.sampled_from([0.0, 1e-13, -0.01]) | st.floats(-0.03, 0.2)


def test_published_durations():
    case = published("bond_duration")
    a, b = (durations(x["coupon"], x["yield"], x["years"], x["frequency"]) for x in case["inputs"].values())
    assert_published(case, {"a_modified": a[1], "b_macaulay": b[0]})
    par = Asset(bond={"yield": 0.05, "maturity": 6}).durations(path_of(any=("level", [1, 1])), 0.0)
    assert par[0, 0, 0] == pytest.approx(b[1])


@given(rates, st.integers(1, 60))
def test_annuity_is_its_sum(rate, years):
    assert annuity(rate, years) == pytest.approx(sum((1 + rate) ** -t for t in range(1, years + 1)))


@given(rates, rates, st.integers(1, 40), st.sampled_from([0, 1, 2]))
def test_bond_returns_reprice_every_payment(before, after, maturity, coupons):
    flows = {maturity: 1.0}
    for number in range(1, maturity * coupons + 1):
        flows[number / coupons] = flows.get(number / coupons, 0) + max((1 + before) ** (1 / coupons) - 1, 0)
    bought = sum(flow * (1 + before) ** -time for time, flow in flows.items())
    sold = sum(flow * (1 + after) ** (1 / 12 - time) for time, flow in flows.items())
    found = bond_returns(np.array([before, after]), maturity, coupons, 12)
    assert found == pytest.approx([sold / bought - 1], abs=1e-11)


@pytest.mark.parametrize("maturity", [30, 29.6])
def test_a_bond_never_loses_more_than_all_however_low_its_yield(maturity):
    bond = Asset(bond={"yield": "rate", "maturity": maturity})
    path = path_of(1, rate=("yield", [-0.1, -0.07]))
    assert bond.returns("", path, {}) == pytest.approx(0.9**maturity / 0.93 ** (maturity - 1) - 1)
    assert bond.durations(path, 0.0)[0, 0] == pytest.approx(maturity / 0.9)


def test_an_excess_return_is_added_to_the_short_rate():
    path = path_of(1, excess=("return", [np.nan, 0.1, -0.3]), rate=("yield", [0.05, 0.02, 0.5]))
    assert Asset(excess_over="rate").returns("excess", path, {})[:, 0] == pytest.approx([0.15, -0.28])


def test_cash_earns_the_opening_rate():
    path = path_of(1, rate=("yield", [0.05, 0.2]))
    assert Asset(cash="rate", extra_return=0.01).returns("cash", path, {}) == pytest.approx(1.05 * 1.01 - 1)


@pytest.mark.parametrize("start", ["2000-12-31", "2001-01-01"])
def test_a_hedge_starts_at_its_date(start):
    path = path_of(1, shares=("return", [np.nan, 0.1, 0.1, 0.1]), fx=("level", [1, 1.2, 0.9, 0.9]))
    usd = {"usd": Currency(series="fx", quote="home_per_foreign", home_rate=0.05, foreign_rate=0.02)}
    later = start.replace("2001", "2002").replace("2000", "2001")
    hedged = Asset(currency="usd", hedged=1, hedged_from=later).returns("shares", path, usd)[:, 0]
    # Unhedged, unhedged, then the local return and the forward premium.
    assert hedged[0] == pytest.approx(1.1 * 1.2 - 1)
    assert hedged[1] == pytest.approx((1.1 * 0.9 + 1.2 * 1.05 / 1.02 - 0.9) / 1.2 - 1)
    assert hedged[2] == pytest.approx(0.1 + 1.05 / 1.02 - 1)


def test_either_quote_gives_the_same_return():
    path = path_of(a=("return", [np.nan, 0.1]), up=("level", [2, 2.5]), down=("level", [0.5, 0.4]))
    for series, quote in [("up", "home_per_foreign"), ("down", "foreign_per_home")]:
        currencies = {"x": Currency(series=series, quote=quote)}
        assert Asset(currency="x").returns("a", path, currencies) == pytest.approx(0.375)
    with pytest.raises(InputError, match="home_rate"):
        Asset(currency="x", hedged=0.5).returns("a", path, currencies)
