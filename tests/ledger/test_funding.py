"""Contributions, ruin and run-off, on made-up schemes whose figures can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from support import months

import almkit
from almkit.errors import InputError

HOLD = {"hold": {"method": "fixed", "weights": {"fund": 1}}}
NOTHING = {"policy": "fixed", "amount": 0}
GROUPS = {
    "model": "three_groups",
    "discount_rate": "rate",
    "inflation": 0.02,
    "age": 48,
    "retirement_age": 65,
}
GROUPS |= {"shares": {"actives": 0.6, "pensioners": 0.4}, "pension_years": 21, "pensioner_years": 11}
GROUPS |= {"past_service": 14, "accrual_rate": 0.0125}


def certain(returns, years=3, **sections):
    assumptions = {"mean": returns, "volatility": dict.fromkeys(returns, 0)}
    values = {"assumptions": assumptions, "assets": {"fund": {}}, "strategies": HOLD}
    return almkit.run(almkit.Study(**values | {"projection": {"years": years, "paths": 20}} | sections))


def level(years, rate, **keys):
    flows = pd.DataFrame({"year": range(1, years + 1), "amount": 10.0})
    return {"model": "cash_flows", "file": flows, "timing": "start", "discount_rate": rate} | keys


def annuity(rate, years):
    return sum((1 + rate) ** -year for year in range(years))


def mean(results, figure):
    return results.table("projection", "strategies", "hold", "fans", figure)["mean"].tolist()


def warns(results, *words):
    return any(all(word in note for word in words) for note in results["warnings"])


def on_history(rates, **sections):
    frame = pd.DataFrame({"rate": rates}, pd.period_range("2000", periods=len(rates), freq="Y"))
    values = {"history": {"file": frame, "series": {"rate": {"kind": "yield"}}}, "strategies": HOLD}
    return almkit.Study(**values | {"assets": {"fund": {"cash": "rate"}}} | sections)


@pytest.mark.parametrize(("stated", "interest"), [({}, 0.06), ({"spread_rate": 0.02}, 0.02)])
def test_given_returns_spread_a_deficit_at_interest(stated, interest):
    results = certain(
        {"fund": 0.06, "owed": 0.06},
        scheme={"assets": 60, "funding_ratio": 0.6},
        liabilities={"model": "returns", "shares": {"owed": 1}},
        funding={"spread_years": 12} | stated,
    )
    assert mean(results, "contributions")[0] == pytest.approx(40 / annuity(interest, 12))
    assert warns(results, "6.00%", "spread_rate") == (not stated)


def test_a_spread_rate_replaces_the_discount_rate():
    funding = {"spread_years": 5, "spread_rate": 0.08}
    results = certain({"fund": 0.0}, scheme={"assets": 70}, liabilities=level(10, 0.0), funding=funding)
    assert mean(results, "contributions")[0] == pytest.approx(30 / annuity(0.08, 5))


def test_the_actives_deficit_is_found_by_name():
    def run(name):
        return certain(
            {"fund": 0.0, "retired": 0.0, name: 0.0},
            scheme={"assets": 50, "funding_ratio": 0.5},
            liabilities={"model": "returns", "shares": {"retired": 0.7, name: 0.3}},
            funding={"spread_years": 5, "deficit": "actives"},
        )

    assert mean(run("Actives"), "contributions")[0] == pytest.approx(0.3 * 50 / 5)
    with pytest.raises(InputError, match="no liability group is named actives"):
        run("staff")


@pytest.mark.parametrize(("caps", "later"), [({}, 0), ({"max_amount": 30}, 30)])
def test_a_cap_on_the_rate_does_not_lapse_with_the_last_salary(caps, later):
    members = pd.DataFrame({"status": ["active"], "sex": "m", "age": 63, "pension": 60.0, "salary": 100.0})
    results = certain(
        {"fund": 0.03},
        years=4,
        scheme={"funding_ratio": 0.4},
        liabilities={
            "model": "members",
            "file": members,
            "mortality": {},
            "discount_rate": 0.03,
            "salary_growth": 0,
        },
        benefits={"retirement_age": 65, "accrual_rate": 0.01, "increase": 0, "revaluation": 0},
        funding={"max_rate": 0.25, "spread_years": 5} | caps,
    )
    assert mean(results, "contributions")[::2] == pytest.approx([25, later])
    assert mean(results, "contribution_rate") == pytest.approx([0.25, 0.25, np.nan, np.nan], nan_ok=True)
    assert warns(results, "max_rate", "end after 2 years")


def test_caps_hold_under_the_fixed_policy():
    funding = {"policy": "fixed", "amount": 9, "max_amount": 4}
    results = certain({"fund": 0.0}, scheme={"assets": 70}, liabilities=level(10, 0.0), funding=funding)
    assert mean(results, "contributions") == pytest.approx([4, 4, 4])


@pytest.mark.parametrize(
    ("funding", "words"),
    [
        (NOTHING | {"expenses": 0.02}, "funding.expenses: no effect"),
        (NOTHING | {"corridor": [0.9, 1.1]}, "funding.corridor: no effect"),
        ({"review_months": 36}, "there is no funding.spread_years"),
        ({"policy": "fixed", "amount": 3, "until": "2019-12-31"}, "has passed"),
    ],
)
def test_keys_that_move_nothing_and_defaults_that_move_money_are_named(funding, words):
    scheme = {"assets": 70, "date": "2020-12-31"}
    assert warns(certain({"fund": 0.0}, scheme=scheme, liabilities=level(10, 0.0), funding=funding), words)


@pytest.mark.parametrize("amount", [0, 1])
def test_a_ruined_fund_is_never_on_target(amount, tmp_path):
    funding = {"policy": "fixed", "amount": amount}
    results = certain({"fund": 0.0}, 8, scheme={"assets": 25}, liabilities=level(6, 0.0), funding=funding)
    closing = results["projection"]["strategies"]["hold"]["horizon"]["estimate"]
    unpaid = 60 - 25 - 6 * amount
    assert closing["total_unpaid"] == pytest.approx(unpaid)
    assert closing["value_at_risk"] == pytest.approx(unpaid - 2 * amount)
    assert closing["median"] == pytest.approx(2 * amount / unpaid)
    assert closing["reached_target"] == 0
    assert warns(results, "last benefit", "year 6")


def test_a_backtest_pays_the_stated_benefits_whatever_yields_do_later():
    def ratios(last):
        sections = {"scheme": {"funding_ratio": 0.6}, "liabilities": level(12, "rate")}
        sections |= {"funding": {"policy": "fixed", "amount": 7}, "backtest": {"estimation_months": 36}}
        return almkit.run(on_history([0.03] * 7 + [last], **sections)).table("backtest", "funding_ratio")[
            "hold"
        ]

    fund = 0.6 * 10 * annuity(0.03, 12)
    for _ in range(3):
        fund = (fund + 7 - 10) * 1.03
    for last in (0.03, 0.09):
        assert ratios(last).iloc[3] == pytest.approx(fund / (10 * annuity(0.03, 9)))


def test_a_backtest_announces_its_defaults_and_the_resets_that_it_cannot_make():
    backtest = {"estimation_months": 36, "reset": {"2001-12-31": 1.0, "2005-12-31": 1.0, "2030-12-31": 1.0}}
    study = on_history([0.03] * 8, scheme={"assets": 70}, liabilities=level(12, "rate"), backtest=backtest)
    found = almkit.check(study)
    assert warns(found, "there is no [funding]")
    assert warns(found, "none is made for 2001-12-31, 2030-12-31.")
    assert warns(found, "backtest.funding_ratio")


def test_scenarios_that_open_on_other_yields_pay_the_same_benefits():
    assumptions = {"mean": {"rate": 0.06}, "volatility": {"rate": 0}, "yields": {"rate": {"start": 0.06}}}
    sections = {"scheme": {"assets": 90}, "liabilities": level(12, "rate"), "funding": NOTHING}
    study = on_history([0.02] * 5, assumptions=assumptions, projection={"years": 1, "paths": 20}, **sections)
    results = almkit.run(study)
    assert mean(results, "assets") == pytest.approx([90, 80 * 1.06])
    assert mean(results, "deficit")[0] == pytest.approx(10 * annuity(0.06, 12) - 90)
    assert warns(results, "rate at 6.00%", "2.00%")


@pytest.mark.parametrize("ratio", [1.0, 0.8])
def test_a_projection_pays_the_smoothed_rate(ratio):
    frame = pd.DataFrame({"rate": [0.06] * 30 + [0.03] * 6}, months(36))
    study = almkit.Study(
        history={"file": frame, "series": {"rate": {"kind": "yield"}}},
        assumptions={"mean": {"rate": 0.03}, "volatility": {"rate": 0}, "yields": {"rate": {}}},
        scenarios={"model": "assumptions", "frequency": "monthly"},
        assets={"fund": {"cash": "rate"}},
        scheme={"assets": 100, "funding_ratio": ratio},
        liabilities=GROUPS | {"smoothing_months": 24},
        strategies=HOLD,
        projection={"years": 1, "paths": 20},
    )
    rate = (18 * 0.06 + 6 * 0.03) / 24
    real, net = (1 + rate) / 1.02 - 1, (1 + rate) / 1.03 - 1
    year_of_service = 0.0125 * (1 + net) ** -17 * annuity(real, 21) / (1 + real)
    repayment = 14 / 0.6 * (1 - ratio) / (annuity((1 + net) ** (1 / 12) - 1, 180) / 12)
    results = almkit.run(study)
    assert mean(results, "contribution_rate")[0] == pytest.approx(year_of_service * (1 + repayment))
    assert mean(results, "contribution_rate")[0] == pytest.approx(
        results["valuation"]["contribution_rate"], abs=0.003
    )


def test_a_backtest_reports_the_rate_that_it_pays():
    sections = {"scheme": {"assets": 100, "funding_ratio": 0.7}, "liabilities": GROUPS}
    backtest = {"estimation_months": 36, "holding_months": 12, "cash_flows": True, "reset": True}
    funding = {"policy": "fixed", "rate": 0.17, "expenses": 0.01}
    results = almkit.run(on_history([0.04] * 8, backtest=backtest, funding=funding, **sections))
    assert results.table("backtest", "contribution_rate")["hold"].tolist() == pytest.approx([0.18] * 4)
    capped = almkit.check(on_history([0.04] * 8, funding={"max_rate": 0.1}, **sections))
    assert capped["valuation"]["contribution_rate"] == pytest.approx(0.1)


def test_the_sponsor_makes_good_the_benefits_that_went_unpaid():
    funding = {"spread_years": 1, "max_amount": 4}
    results = certain({"fund": 0.0}, 8, scheme={"assets": 5}, liabilities=level(3, 0.0), funding=funding)
    assert mean(results, "contributions") == pytest.approx([4, 4, 4, 4, 4, 4, 1, 0])
    assert mean(results, "deficit")[-1] == pytest.approx(0)


def test_a_backtest_reports_contributions_and_resets_apart(tmp_path):
    backtest = {"estimation_months": 36, "reset": {"2005-12-31": 1.0}}
    sections = {"scheme": {"funding_ratio": 0.5}, "liabilities": level(12, "rate"), "backtest": backtest}
    results = almkit.run(
        on_history([0.0] * 8, funding={"policy": "fixed", "amount": 3}, **sections), tmp_path
    )
    summary = results["backtest"]["summary"]["hold"]
    assert [summary["contributions"], summary["resets"]] == pytest.approx([4 * 3, 60 - 2 * 3])
    assert "Net paid in by resets" in (tmp_path / "report.html").read_text()


def test_the_hardest_stress_counts_todays_holdings(tmp_path):
    assets = {"fund": {"cash": "rate"}, "oil": {"cash": "rate", "holding": 120}}
    stress = {"spill": {"assets": {"oil": -0.5}}}
    almkit.run(on_history([0.0] * 8, assets=assets, liabilities=level(12, "rate"), stress=stress), tmp_path)
    assert "leaves the scheme 50.0% funded" in (tmp_path / "report.html").read_text()
