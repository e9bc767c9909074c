"""Rules that move by date or by funding level, at the edges of time and of the limits. All data are made up."""

import datetime as dt

import numpy as np
import pytest
from support import study_of

import almkit
from almkit.errors import InputError
from almkit.ledger.rules import FundState
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

BOLD, SAFE = {"equity": 1}, {"bonds": 1}
HALF = {"equity": 0.5, "bonds": 0.5}


def decision_of(strategy, **sections):
    prepared = prepare(study_of(strategies={"s": strategy}, **sections))
    return decide(prepared.study.strategies["s"], prepared.today)


def equity_at(decision, date):
    one = np.ones(1)
    return decision.rule(FundState(0, 0, dt.date.fromisoformat(date), np.ones((4, 1)), one, one))[0, 0]


@pytest.mark.parametrize(("method", "key"), [("fixed", "schedule"), ("glide_path", "steps")])
@pytest.mark.parametrize(
    ("dated", "last_before", "first_after"),
    [
        ("2011-12-31", "2011-11-30", "2011-12-31"),
        ("2012-01-01", "2011-11-30", "2011-12-31"),
        ("2012-01-02", "2011-12-31", "2012-01-31"),
        ("2012-01-02", "2012-01-01", "2012-01-31"),
        ("2012-03-01", "2012-01-31", "2012-02-29"),
    ],
)
def test_a_dated_mix_is_first_held_in_the_period_that_opens_on_or_after_it(
    method, key, dated, last_before, first_after
):
    decision = decision_of({"method": method, "weights": BOLD, key: [{"date": dated, "weights": SAFE}]})
    assert (equity_at(decision, last_before), equity_at(decision, first_after)) == (1, 0)


@pytest.mark.parametrize("dates", [("2010-12-31", "2011-12-31"), ("2011-01-01", "2012-01-01")])
def test_a_gradual_path_is_on_each_step_at_its_date(dates):
    steps = [{"date": date, "weights": mix} for date, mix in zip(dates, (HALF, SAFE), strict=True)]
    decision = decision_of({"method": "glide_path", "weights": BOLD, "steps": steps, "gradual": True})
    found = [equity_at(decision, date) for date in ("2010-11-30", "2010-12-31", "2011-01-31", "2011-12-31")]
    assert found == pytest.approx([1, 0.5, 0.5 * (1 - 31 / 365), 0], abs=1e-12)


@pytest.mark.parametrize(
    "strategy",
    [
        {"method": "fixed", "weights": HALF, "schedule": [{"date": "2015-01-01", "weights": BOLD}]},
        {"method": "glide_path", "weights": HALF, "steps": [{"after_years": 2, "weights": BOLD}]},
        {
            "method": "glide_path",
            "weights": BOLD,
            "steps": [{"funding_ratio": 0.8, "weights": HALF}],
            "reversible": True,
        },
        {
            "method": "risk_management",
            "weights": {"equity": 0.7, "bonds": 0.3},
            "risky": ["equity"],
            "safe": ["bonds"],
            "funding_ratio": 1.1,
        },
    ],
)
def test_a_rule_that_may_leave_the_limits_says_so_today(strategy):
    decision = decision_of(strategy, limits={"assets": {"equity": [0, 0.6]}})
    assert decision.weights["equity"] == pytest.approx(0.5)
    assert ["limits.assets.equity at most 60%" in note for note in decision.warnings] == [True]


@pytest.mark.parametrize(("method", "key"), [("fixed", "schedule"), ("glide_path", "steps")])
def test_only_a_mix_that_is_reached_must_suit_the_screen(method, key):
    entries = [{"date": "2005-01-01", "weights": SAFE}, {"date": "2015-01-01", "weights": BOLD}]
    strategy = {"method": method, "weights": BOLD, key: entries}
    decision = decision_of(strategy, screen={"exclude": ["equity"]})
    assert decision.weights["bonds"] == 1
    with pytest.raises(InputError, match=r"at 2014-12-31 .* the screen"):
        equity_at(decision, "2014-12-31")
    with pytest.raises(InputError, match="unknown asset"):
        decision_of(strategy | {"weights": {"gold": 1}})


def test_a_backtest_counts_years_from_its_start_and_says_when_no_step_falls_in_it():
    path = {"method": "glide_path", "weights": BOLD}
    strategies = {
        "years": path | {"steps": [{"after_years": 1, "weights": SAFE}]},
        "last": path | {"steps": [{"date": "2009-12-01", "weights": SAFE}]},
        "late": path | {"steps": [{"date": "2009-12-31", "weights": SAFE}]},
    }
    backtest = {"estimation_months": 96, "holding_months": 12, "resamples": 100}
    results = almkit.run(
        study_of(strategies=strategies, backtest=backtest, limits={"assets": {"equity": [0, 0.9]}})
    )
    first, second = results["backtest"]["decisions"]["years"].values()
    assert (first["weights"]["equity"], second["weights"]["equity"]) == (1, 0)
    assert (len(first["warnings"]), len(second["warnings"])) == (1, 0)
    assert [note.split()[0] for note in results["warnings"] if "too late" in note] == ["late"]
