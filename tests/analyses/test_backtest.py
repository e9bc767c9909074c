import numpy as np
import pandas as pd
import pytest
from support import EVERY_STRATEGY, figures, made_up_returns, study_of

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.strategies import Decision, Strategy

WINDOWS = {"estimation_months": 36, "holding_months": 12}
MIX = {"equity": 0.6, "bonds": 0.4}
FIXED = {"mix": {"method": "fixed", "weights": MIX}}


@pytest.mark.parametrize("window", ["rolling", "expanding"])
def test_later_data_never_change_an_earlier_decision(window):
    frame = made_up_returns()
    altered = pd.concat([frame[:72], made_up_returns(1)[72:]])
    one, other = (
        almkit.run(study_of(data, strategies=EVERY_STRATEGY, backtest=WINDOWS | {"window": window}))[
            "backtest"
        ]
        for data in (frame, altered)
    )
    for name in EVERY_STRATEGY:
        assert list(one["decisions"][name].items())[:4] == list(other["decisions"][name].items())[:4]
    assert list(one["decisions"]["robust"])[3] == "2005-12-31"
    assert one["decisions"]["min_variance"]["2006-12-31"] != other["decisions"]["min_variance"]["2006-12-31"]


@pytest.mark.parametrize("every", [0, 1, 5])
def test_the_ledger_matches_a_plain_loop(every):
    frame, costs = made_up_returns(), np.array([0.01, 0.003])
    assets = {"equity": {"holding": 10, "cost": 0.01}, "bonds": {"holding": 80, "cost": 0.003}}
    options = WINDOWS | {"rebalance_months": every}
    found = almkit.run(study_of(frame, assets=assets, strategies=FIXED, backtest=options))["backtest"]
    held, owed, target, ratios, surplus = np.array([10.0, 80.0]), 100.0, np.array([0.6, 0.4]), [0.9], []
    for month, row in enumerate(frame[36:].itertuples()):
        before, value = held.sum(), held.sum()
        if month % 12 == 0 or (every and month % 12 % every == 0):
            for _ in range(50):
                value = before - costs @ np.abs(target * value - held)
            held = target * value
        held = held * (1 + np.array([row.equity, row.bonds]))
        surplus.append((held.sum() - before) / owed - row.pensions)
        owed *= 1 + row.pensions
        ratios.append(held.sum() / owed)
    assert list(found["funding_ratio"]["mix"].values()) == pytest.approx(ratios)
    assert list(found["surplus_returns"]["mix"].values()) == pytest.approx(surplus)
    measures = found["measures"]["mix"]
    assert measures["mean_funding_ratio"] == pytest.approx(np.mean(ratios[1:]))
    assert measures["sharpe_ratio"] == pytest.approx(np.mean(surplus) / np.std(surplus, ddof=1) * 12**0.5)
    assert measures["dowd_ratio"] == pytest.approx(np.mean(surplus) / -min(surplus))
    assert measures["cumulative_return"] == pytest.approx(held.sum() / 90 - 1)


@pytest.mark.parametrize(("reset", "ratio"), [(True, 0.9), ({"2003-12-31": 1.2}, 1.2)])
def test_a_reset_moves_the_funding_ratio_but_not_the_returns(reset, ratio):
    frame = made_up_returns()
    plain, found = (
        almkit.run(study_of(frame, strategies=FIXED, backtest=WINDOWS | {"reset": value}))["backtest"]
        for value in (False, reset)
    )
    assert found["asset_returns"]["mix"] == pytest.approx(plain["asset_returns"]["mix"])
    growth = (1 + found["asset_returns"]["mix"]["2004-01-31"]) / (1 + frame["pensions"]["2004-01-31"])
    assert found["funding_ratio"]["mix"]["2004-01-31"] == pytest.approx(ratio * growth)


def test_a_schedule_changes_between_decisions():
    frame = made_up_returns()
    schedule = [{"date": "2004-04-01", "weights": {"bonds": 1}}]
    strategies = {"actual": {"method": "fixed", "weights": {"equity": 1}, "schedule": schedule}}
    results = almkit.run(study_of(frame, strategies=strategies, backtest=WINDOWS | {"rebalance_months": 0}))
    expected = [*frame["equity"][36:51], *frame["bonds"][51:]]
    assert results.table("backtest", "asset_returns")["actual"].tolist() == pytest.approx(expected)


class Moody(Strategy):
    def decide(self, situation):
        if situation.date.year == 2004:
            raise NoSolutionError("nothing suits")
        return Decision(pd.Series({"bonds": 0.25, "equity": 0.75}))


def test_a_window_without_a_solution_falls_back():
    results = almkit.run(study_of(strategies={"own": Moody()}, backtest=WINDOWS))
    decisions = results["backtest"]["decisions"]["own"]
    assert [date for date, found in decisions.items() if found["status"] == "fallback"] == ["2004-12-31"]
    assert decisions["2005-12-31"]["weights"] == {"equity": 0.75, "property": 0, "bonds": 0.25, "cash": 0}
    assert "own fell back at 1 of 7" in results["warnings"][0]
    assert "nothing suits" in results["warnings"][0]


def test_a_real_lead_is_clear_and_a_chance_one_is_noise():
    frame = made_up_returns()
    frame["property"] = frame["equity"] + np.random.default_rng(5).permutation([0.01, -0.01] * 60)
    frame["cash"] = frame["equity"] - 0.01
    strategies = {name: {"method": "fixed", "weights": {name: 1}} for name in ("equity", "property", "cash")}
    study = study_of(frame, strategies=strategies, backtest=WINDOWS | {"reset": True})
    results = almkit.run(study)
    pairs = results.table("backtest", "differences", "pairs").query("measure == 'sharpe_ratio'")
    assert (pairs["clear"] == (pairs["other"] == "cash")).all()
    assert figures(almkit.run(study)) == figures(results)


def test_a_sensitivity_equals_the_changed_study():
    changes = {"short": {"backtest": {"estimation_months": 24}, "remove": ["assets.cash"]}}
    results = almkit.run(study_of(strategies=EVERY_STRATEGY, backtest=WINDOWS, sensitivities=changes))
    assets = {name: asset for name, asset in study_of().assets.items() if name != "cash"}
    direct = almkit.run(
        study_of(
            assets=assets,
            scheme={"assets": 100, "funding_ratio": 0.9},
            strategies=EVERY_STRATEGY,
            backtest=WINDOWS | {"estimation_months": 24},
        )
    )
    case = results["sensitivities"]["short"]
    assert figures(case["strategies"]) == figures(direct["strategies"])
    assert case["backtest"]["measures"] == direct["backtest"]["measures"] != results["backtest"]["measures"]
    scores, places = (results.table("backtest", key).loc["maximum_drawdown"] for key in ("measures", "ranks"))
    assert places[scores.idxmin()] == 1


def test_too_short_a_history():
    with pytest.raises(InputError, match="history is too short"):
        almkit.check(study_of(backtest={"estimation_months": 120}))
