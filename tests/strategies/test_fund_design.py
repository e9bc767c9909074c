from dataclasses import replace

import numpy as np
import pytest
from support import situation_of, study_of

from almkit.errors import InputError
from almkit.scenarios.tree import TreeShape
from almkit.solvers.global_search import search
from almkit.strategies import FixedMix, Limits
from almkit.strategies.dynamic.fixed_mix import rebalancing
from almkit.strategies.dynamic.horizons import Horizon
from almkit.strategies.dynamic.policies import follow
from almkit.strategies.dynamic.stage_flows import given_flows
from almkit.study.running import run_study

UTILITY = {
    "type": "downside_quadratic",
    "aversion": 0.97,
    "on": "funding_ratio",
    "target": 1.05,
    "stages": "all",
}
ASSETS = {
    "equity": {"holding": 40, "cost": 0.005},
    "bonds": {"holding": 50, "cost": 0.002},
    "cash": {"holding": 10},
}
PLAN = {"method": "multistage", "branching": "10.5.4", "utility": UTILITY}
SAVINGS = {"liabilities": None, "scheme": {}, "assets": ASSETS}
GUARANTEE = {"method": "guarantee", "branching": "24.8", "rate": 0.01, "probability": 0.95, "paths": 3000}


@pytest.mark.parametrize("limits", [{}, {"each_asset": [0.05, 0.5], "turnover": 0.2}])
@pytest.mark.parametrize("seed", [1, 2])
def test_foresight_beats_the_plan_which_beats_any_fixed_mix(seed, limits):
    fixed = PLAN | {"method": "fixed_mix"}
    strategies = {"plan": PLAN, "strict": fixed, "relaxed": fixed | {"band": [0, 0.02, 0.05]}}
    found = run_study(study_of(assets=ASSETS, strategies=strategies, seed=seed, limits=limits))["strategies"]
    plan, strict, relaxed = (found[name]["objective"] for name in strategies)
    foresight = found["plan"]["details"]["plan"]["alternatives"]["perfect_information"]["objective"]
    assert foresight > plan > relaxed >= strict
    assert found["strict"]["details"]["plan"]["alternatives"]["dynamic"]["gain"] == pytest.approx(
        plan - strict
    )


def test_no_mix_on_a_grid_beats_the_fixed_mix():
    situation, strategy = situation_of(assets=ASSETS), FixedMix(branching="10.5.4", utility=UTILITY)
    planning = strategy.planning(situation)
    grid = [np.array([a, b, 40 - a - b]) / 40 for a in range(41) for b in range(41 - a)]
    plans = (follow(planning, rebalancing(mix, 0, situation.region)) for mix in grid)
    best = max(plan.value(planning.trading, strategy.rewards(planning)) for plan in plans)
    assert best - 1e-9 <= strategy.decide(situation).objective < best + 1e-3


def test_the_search_leaves_a_local_peak():
    def judge(mix):
        return np.exp(-9 * ((mix - 1 / 3) ** 2).sum()) + 2 * np.exp(
            -60 * ((mix - [0.9, 0.1, 0]) ** 2).sum()
        ), 1.0

    region = Limits().region(situation_of(assets=ASSETS).assets)
    assert search(judge, region, np.random.default_rng(0)) == pytest.approx([0.9, 0.1, 0], abs=0.01)


@pytest.mark.parametrize("band", [0, 0.03])
def test_a_mix_followed_on_the_tree_agrees_with_the_ledger(band):
    assets = ASSETS | {"cash": {"holding": 10, "borrowing_spread": 0.02}}
    limits = {"each_asset": [0, 2], "assets": {"cash": [-0.5, -0.1]}}
    situation = situation_of(assets=assets, limits=limits, funding={"policy": "fixed", "amount": 0})
    strategy = FixedMix(paths=60, stage_months=[12, 6, 12], utility=UTILITY, band=band)
    decision, tree = strategy.decide(situation), strategy.tree(situation, strategy)
    paths = tree.paths(2, np.arange(60))
    funds = (
        situation.fund_along(paths)
        .run(decision.weights, decision.rule, rebalance_every=0)
        .assets[[12, 18, 30]]
    )
    owed = given_flows(situation, paths)[0][[12, 18, 30]]
    assert decision.promise.utility(funds, owed).mean() == pytest.approx(decision.objective, abs=1e-10)


def test_a_telescoping_horizon_keeps_its_end_date_and_its_yardstick():
    shape, today = TreeShape(branching="8.4.2", stage_months=[12, 12, 24]), situation_of()
    later = Horizon.telescoping(
        shape, replace(today, month=66, fund=150, earlier_funds={0: 100, 48: 120, 60: 130})
    )
    assert later == Horizon(TreeShape(branching="32.2", stage_months=[6, 24]), 1, 1.5, 1.25)
    assert Horizon.telescoping(shape, replace(today, month=48, earlier_funds={0: 1})) == Horizon(shape)


def test_a_guarantee_holds_on_unseen_paths_at_a_price():
    funding = {"policy": "fixed", "amount": 12}
    found = run_study(
        study_of(**SAVINGS, funding=funding, strategies={"g": GUARANTEE | {"at_years": [1, 2]}})
    )
    details = found["strategies"]["g"]["details"]
    dates = found.table("strategies", "g", "details", "guarantee", "by_date")
    assert details["met"]
    assert dates["guaranteed"].iloc[1] == pytest.approx(
        100 * 1.01**2 + sum(1.01 ** (k / 12) for k in range(1, 25))
    )
    assert dates["high"].min() > 0.95
    assert dates["low"].min() < 0.97
    assert (dates["cost"] > 0).any()
    assert details["guarantee"]["return_given_up"] > 0


def test_a_guarantee_out_of_reach_gives_the_best_there_is():
    found = run_study(study_of(**SAVINGS, strategies={"g": GUARANTEE | {"rate": 0.2, "paths": 400}}))
    assert not found["strategies"]["g"]["details"]["met"]
    assert "The best plan found, which is used, reaches" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("sections", "message"), [({}, "no .liabilities"), (SAVINGS, "1.5 is not the end of a stage")]
)
def test_bad_guarantees(sections, message):
    with pytest.raises(InputError, match=message):
        run_study(study_of(**sections, strategies={"g": GUARANTEE | {"at_years": [1.5]}}))


def test_the_backtest_holds_between_decisions_and_tables_them():
    backtest = {"estimation_months": 72, "holding_months": 12}
    found = run_study(study_of(strategies={"plan": PLAN | {"horizon": "telescoping"}}, backtest=backtest))[
        "backtest"
    ]
    assert len(found["holding_periods"]["plan"]) == 4
    for date, period in found["holding_periods"]["plan"].items():
        weights = found["decisions"]["plan"][date]["weights"]
        assert period["fund"] == pytest.approx(
            sum(weights[name] * period["assets"][name] for name in weights)
        )


def test_a_plan_on_a_thin_tree_promises_more_than_either_route_achieves():
    plan = PLAN | {"branching": "4.3.2", "horizon": "telescoping", "utility": {"type": "log"}}
    found = {}
    for replan in (True, False):
        projection = {"years": 3, "paths": 60 if replan else 4000, "replan": replan}
        study = study_of(
            strategies={"plan": plan},
            projection=projection,
            scenarios={"model": "bootstrap", "moment_matching": False},
        )
        found[replan] = run_study(study)["projection"]["strategies"]["plan"]["plan"]
    assert (found[True]["route"], found[False]["route"]) == ("replanned", "rule")
    assert found[False]["excess"] > 3 * found[False]["error"]
    assert found[True]["excess"] > 0


def test_wider_trees_give_steadier_decisions():
    stability = {"trees": 6, "branchings": ["3000.2", "6.2"]}
    plan = PLAN | {"branching": "6.2", "stability": stability, "utility": {"type": "power", "aversion": 15}}
    study = study_of(
        assets={"equity": {}, "cash": {}},
        strategies={"plan": plan},
        scenarios={"model": "bootstrap", "moment_matching": False},
    )
    found = run_study(study)["strategies"]["plan"]["details"]["stability"]
    assert found["branchings"]["6.2"]["worst"] > 0.1 >= found["branchings"]["3000.2"]["worst"]
    assert found["smallest_stable"] == "3000.2"
