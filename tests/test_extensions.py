"""A user's own strategy or market model: what it may do, and how its slips are met."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import figures, study_of

import almkit
from almkit.errors import InputError
from almkit.scenarios import Dynamics, Shocks, SimulatedModel
from almkit.strategies import Decision, MinVariance, Strategy

MIX = {"equity": 0.4, "bonds": 0.6}
TESTS = {
    "backtest": {"estimation_months": 96, "holding_months": 12, "resamples": 100},
    "scenarios": {"model": "bootstrap"},
    "projection": {"years": 2, "paths": 40},
}


class Own(Strategy):
    method: str = "SLSQP"
    size: float = 2.0
    tilt: pd.Series | None = None
    meddles: bool = False
    rule: object = None

    def decide(self, situation):
        if self.meddles:
            holdings, mean, past = situation.holdings, situation.moments.mean, situation.past
            holdings /= holdings.sum()
            mean *= 12
            past.iloc[:] = 0
        return Decision(situation.by_asset(MIX), rule=self.rule)


def run(own, **sections):
    return almkit.run(study_of(strategies={"own": own, "ratio": {"method": "sharpe_tint"}}, **sections))


def test_editing_the_situation_reaches_no_other_strategy():
    polite, meddling = (figures(run(Own(meddles=meddles), **TESTS)) for meddles in (False, True))
    assert {**polite, "inputs": None} == {**meddling, "inputs": None}


def test_a_rule_has_a_fresh_memory_for_each_block():
    seen = []

    def rule(state):
        seen.append((state.step, state.memory.get("steps", 0)))
        state.memory["steps"] = state.step + 1
        return np.array([[0.4], [0], [0.6], [0]])

    warnings = run(Own(rule=rule), **TESTS)["warnings"]
    assert sum(step == 0 for step, _ in seen) > 10
    assert all(step == remembered for step, remembered in seen)
    assert not any("outside the limits" in note for note in warnings)


def test_a_rule_that_breaks_the_limits_draws_warnings():
    def rule(state):
        return np.array([[0.4], [0], [0.6], [0]]) + (state.step == 5) * np.array([[1], [0], [-1], [0]])

    warnings = " ".join(run(Own(rule=rule), **TESTS)["warnings"])
    assert "own has a warning at 1 of 2 backtest decisions" in warnings
    assert "outside the limits on 100.0% of the projection's paths" in warnings


def test_its_options_are_recorded_and_can_be_changed():
    class Safer(MinVariance):
        pass

    study = study_of(strategies={"own": Own(tilt=pd.Series(MIX)), "safer": Safer()})
    results = almkit.run(study.changed({"strategies.own.method": "COBYLA"}))
    settings = results["inputs"]["settings"]["strategies"]
    assert (settings["strategies.own.size"], settings["strategies.own.method"]) == ("2", "COBYLA")
    assert [own["method"] for own in results["strategies"].values()] == ["Own", "Safer"]


def test_it_can_draw_next_years_scenarios():
    class Counting(Strategy):
        def decide(self, situation):
            year = situation.next_year(4000)
            return Decision(situation.by_asset(MIX), details={"mean": year.mean()})

    results = run(Counting())
    monthly = results["inputs"]["estimation"]["moments"]["mean"]["bonds"] / 12
    assert results["strategies"]["own"]["details"]["mean"]["bonds"] == pytest.approx(
        (1 + monthly) ** 12 - 1, abs=0.005
    )


def test_slips_in_a_strategy():
    class Failing(Strategy):
        def decide(self, situation):
            return 1 / 0

    with pytest.raises(InputError, match="by name"):
        Own(2)
    with pytest.raises(InputError, match=r"write Own\(\)"):
        run(Own)
    with pytest.raises(InputError, match="unknown status"):
        Decision(pd.Series(MIX), status="failed")
    with pytest.raises(ZeroDivisionError, match=r"In Failing\.decide, at 2009-12-31"):
        run(Failing())


@dataclass(frozen=True, kw_only=True)
class Plain(Dynamics):
    drift: float = 0.005

    def step(self, state, shocks):
        return self.drift + shocks

    def observe(self, state):
        return state


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"drift": 1.005}, "A return of 1% is 0.01"),
        ({"drift": -2}, "which no return can"),
        ({"drift": np.nan}, "comes to nan"),
        ({"periods_per_year": 52}, "1, 4 or 12"),
        ({"kinds": {"a": "price", "b": "return"}}, "unknown kind 'price'"),
        ({"shocks": Shocks(np.array([[1, 2], [2, 1]]) / 1e4)}, "no negative eigenvalue"),
        ({"shocks": Shocks(np.eye(3) / 1e4)}, "shape of the state"),
    ],
)
def test_slips_in_a_market_model(slip, message):
    class Model(SimulatedModel):
        def dynamics(self, market):
            sound = {"kinds": {"a": "return", "b": "return"}, "periods_per_year": 12, "start": np.zeros(2)}
            return Plain(**sound | {"shocks": Shocks(np.eye(2) / 1e4)} | slip)

    with pytest.raises(InputError, match=message):
        almkit.check(almkit.Study(scenarios=Model()))


def test_tables_of_results_have_dates_and_years(tmp_path):
    almkit.run(study_of(**TESTS), tmp_path)
    results = almkit.Results.load(tmp_path)
    assert results.table("backtest", "funding_ratio").index[-1] == pd.Timestamp("2009-12-31")
    assert results.table("projection", "strategies", "ratio", "by_year").index.tolist() == [0, 1, 2]
