import numpy as np
import pandas as pd
import pytest
from plain_redesign import plain_values
from support import study_of

import almkit
from almkit.errors import InputError
from almkit.redesign.financing import present_values
from almkit.redesign.scheme import Projected
from almkit.scenarios.source import Block
from almkit.strategies.base import FundState, decide
from almkit.study.preparation import prepare
from almkit.study.running import run_study


@pytest.fixture(scope="module")
def uss(tmp_path_factory):
    study = almkit.Study.load(almkit.init(tmp_path_factory.mktemp("uss"), "redesign"))
    return study.changed({"redesign": {"paths": 400, "rebalance_years": 1}})


@pytest.fixture(scope="module")
def results(uss):
    return run_study(uss.changed({"redesign": {"designs": {"same": {"spread_years": 15}}}}))


def block_of(study, design, measure, count):
    prepared = prepare(study)
    scheme, design = prepared.open_scheme, study.redesign.complete()[design]
    projected = Projected(scheme, scheme.economy(Block(0, count, prepared.setting.stream)))
    decision = decide(next(iter(study.strategies.values())), prepared.today)
    discount = projected.economy.measures[measure].discount
    found = present_values(
        *projected.fund(design, decision, measure), projected.accounts(design), measure, discount
    )
    return projected, design, decision, *found


@pytest.mark.parametrize("name", ["before", "after"])
def test_it_agrees_with_the_plain_version(uss, name):
    projected, design, decision, values, _ = block_of(uss, name, "riskless", 2)
    for path in range(2):
        plain = plain_values(projected.scheme, design, decision.weights.to_numpy(), projected.economy, path)
        np.testing.assert_allclose(values[:, path], plain, rtol=1e-8, atol=1e-6)


def test_all_values_add_up_to_the_fund_and_its_gains_on_every_path(uss):
    *_, values, gains = block_of(uss, "after", "riskless", 20)
    np.testing.assert_allclose(values.sum(axis=0), 32_516 + gains, atol=1e-5)


def test_gains_and_losses_sum_to_zero(uss, results):
    change = results.table(
        "redesign", "changes", "after", "by_strategy", "risk_shifting", "market_consistent"
    )["change"]
    assert change["sponsor"] > 1000
    assert change.drop("all members").sum() == pytest.approx(0, abs=1e-5)
    # That leaves out the investment gains, so they must be worth nothing.
    gains = block_of(uss, "after", "market_consistent", 2000)[-1]
    assert abs(gains.mean()) < 3 * gains.std() / np.sqrt(2000)


def test_identical_rules_move_nothing(results):
    for measure in ("market_consistent", "riskless"):
        assert not results.table("redesign", "changes", "same", "by_strategy", "fixed_mix", measure)[
            "change"
        ].any()


def test_pensions_already_earned_are_untouched(results):
    change = results.table("redesign", "changes", "after", "by_strategy", "fixed_mix", "market_consistent")[
        "change"
    ]
    cohorts = results.table("redesign", "cohorts")
    assert not change[cohorts.index[cohorts["age"] > 65]].any()
    assert (change[cohorts.index[cohorts["age"] < 65]] < 0).all()


def test_the_rules_and_their_interaction_add_up(results):
    by_rule = results.table("redesign", "changes", "after", "by_rule")["sponsor"]
    whole = results["redesign"]["changes"]["after"]["by_strategy"]["fixed_mix"]["market_consistent"][
        "change"
    ]["sponsor"]
    assert by_rule.sum() == pytest.approx(whole)
    assert by_rule["entrants.type"] > 0 > by_rule["interaction"]


def test_discounted_assets_are_martingales_and_wild_deflators_are_caught(uss, results):
    mean, error = (results.table("redesign", "martingale", key) for key in ("mean", "error"))
    assert ((mean - 1).abs() <= 4.5 * error + 1e-9).all(axis=None)
    wild = run_study(uss.changed({"redesign": {"deflators": True, "paths": 60}}))
    assert not wild["redesign"]["martingale"]["passed"]
    assert wild["redesign"]["martingale"]["effective_paths"] < 3


def tiny(volatility=0.0, **changes):
    """One active member aged 63, in a world with no inflation and no interest."""
    members = pd.DataFrame({"status": ["active"], "age": 63, "count": 1, "salary": 100, "pension": 10})
    mortality = pd.DataFrame({"age": range(60, 68), "qx": [0] * 7 + [1]})
    rates = dict.fromkeys(["price_index", "discount_rate", "inflation", "salary_growth", "short_rate"], 0)
    designs = {
        "old": {"member_rate": 0.05, "sponsor_rate": 0.1},
        "new": {"accrual_rate": 0.01, "retirement_age": 66, "member_rate": 0.06, "member_share": 0.25},
    }
    parameters = {
        "frequency": "yearly",
        "kinds": {"fund": "return"},
        "intercept": [volatility / 5],
        "coefficients": [[[0]]],
        "covariance": [[volatility**2]],
    }
    return almkit.Study(
        scenarios={"model": "var", "parameters": parameters},
        assets={"fund": {"holding": 50}},
        strategies={"all": {"method": "fixed", "weights": {"fund": 1}}},
        benefits={
            "retirement_age": 65,
            "accrual_rate": 0.02,
            "lump_sum": 1,
            "increase": 0.1,
            "revaluation": 0,
        },
        redesign=rates
        | {
            "members": {"file": members},
            "mortality": {"file": mortality},
            "years": 2,
            "paths": 20,
            "designs": designs,
        }
        | changes,
    )


def test_a_small_scheme_by_hand():
    found = run_study(tiny()).table("redesign", "changes", "new", "by_strategy", "all", "market_consistent")
    from_65, from_66 = 1 + 1 + 1.1 + 1.21, 1 + 1 + 1.1  # the lump sum, then pensions to the age of 67
    old, new = 14 * from_65, 10 * from_65 + 2 * from_66
    surplus = 50 + 32 - new
    assert found.loc["members, 60 to 64", ["before", "after"]].tolist() == pytest.approx(
        [old - 10, new - 12 + surplus / 4]
    )
    assert found.loc["sponsor", ["before", "after"]].tolist() == pytest.approx(
        [50 + 30 - old - 20, 0.75 * surplus - 20]
    )


def test_mild_deflators_pass():
    check = run_study(tiny(0.1, deflators=True, paths=4000))["redesign"]["martingale"]
    assert check["passed"]
    assert check["effective_paths"] == pytest.approx(4000 * np.exp(-2 * 0.25**2), rel=0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"members": {"file": pd.DataFrame({"status": ["retired"], "age": 70, "count": 1, "pension": 1})}},
            "status 'dormant'",
        ),
        (
            {
                "members": {
                    "file": pd.DataFrame(
                        {"status": ["active"], "age": 40.5, "count": 1, "pension": 1, "salary": 1}
                    )
                }
            },
            "whole age",
        ),
        ({"money_unit": 1e6}, "Is `money_unit` right"),
        ({"totals": {"pensioners": 5}}, "none to scale"),
        ({"designs": {"a": {}, "b": {"sections": {"x": {"lump_sum": 0}}}}}, "section 'x'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        prepare(tiny(**changes))


@pytest.mark.parametrize(
    ("method", "expected"), [("risk_management", [0.8, 0.15, 0.05]), ("risk_shifting", [0.5, 0.15, 0.35])]
)
def test_the_thesis_worked_example_of_a_moving_mix(method, expected):
    strategy = {
        "method": method,
        "weights": {"equity": 0.65, "property": 0.15, "bonds": 0.2},
        "risky": ["equity"],
        "safe": ["bonds"],
    }
    study = study_of(strategies={"s": strategy}, scheme={"funding_ratio": 0.8})
    ratios = np.array([0.95, 0.0, 5.0])
    mixes = decide(study.strategies["s"], prepare(study).today).rule(
        FundState(0, 0, None, np.ones((4, 3)), ratios, ratios)
    )
    assert mixes[:3, 0] == pytest.approx(expected)
    assert mixes.min() > -1e-12
