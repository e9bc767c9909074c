from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import assert_published, published, situation_of, study_of

import almkit
from almkit import Study
from almkit.errors import InputError
from almkit.scenarios.tree import Tree
from almkit.solvers.tree.general import solve_whole
from almkit.strategies import Multistage
from almkit.strategies.dynamic.horizons import Horizon
from almkit.strategies.dynamic.planning import Planning, Prospect
from almkit.study.running import check_study, run_study

DOWNSIDE = {"type": "downside_quadratic", "aversion": 0.9, "on": "funding_ratio", "stages": "all"}


def on_file(outcomes, stages, assets, strategy, **sections):
    """A study on a tree in which every node has the same equally likely children."""
    width = len(next(iter(outcomes.values())))
    nodes = np.arange(sum(width**k for k in range(1, stages + 1)))
    frame = pd.DataFrame({"node": nodes + 1, "parent": nodes // width, "probability": 1 / width})
    frame = frame.assign(**{name: np.array(own)[nodes % width] for name, own in outcomes.items()})
    values = {"scenarios": {"model": "tree_file", "file": frame}, "assets": assets}
    return run_study(
        Study.parse(values | {"strategies": {"plan": {"method": "multistage"} | strategy}} | sections)
    )


def planned(**options):
    return {"plan": {"method": "multistage", "branching": "8.6.3", "utility": DOWNSIDE} | options}


def test_birge_and_louveaux():
    case = published("tree_birge_louveaux")
    utility = {"type": "downside_linear", "aversion": 0.75, "target": 80 / 55}
    assets = {"stocks": {"holding": 55}, "bonds": {}}
    plan = on_file({"stocks": [0.25, 0.06], "bonds": [0.14, 0.12]}, 3, assets, {"utility": utility})[
        "strategies"
    ]["plan"]
    after = plan["details"]["plan"]["trades"]["after"]
    assert_published(
        case, {"objective": 4 * 55 * plan["objective"] - 80, "first_stage_stocks_bonds": list(after.values())}
    )


@pytest.mark.parametrize("spread", [0, 0.01, 0.06])
def test_log_utility_borrows_as_kelly_does_at_the_borrowing_rate(spread):
    assets = {"shares": {"holding": 1}, "cash": {"borrowing_spread": spread}}
    outcomes, limits = (
        {"shares": [0.3, -0.15], "cash": [0.0, 0.0]},
        {"assets": {"cash": [-2, 1], "shares": [0, 3]}},
    )
    up, down = 0.3 - spread, 0.15 + spread
    kelly = max((1 + spread) * (up - down) / (2 * up * down), 1)
    plan = on_file(outcomes, 2, assets, {"utility": {"type": "log"}}, limits=limits)["strategies"]["plan"]
    assert plan["weights"]["shares"] == pytest.approx(kelly, abs=1e-5)
    # Log utility is myopic, so looking further ahead gains nothing.
    assert plan["details"]["plan"]["alternatives"]["one_period"]["gain"] == pytest.approx(0, abs=1e-7)


def test_the_unit_of_money_and_the_solver_do_not_matter():
    def run(unit, **options):
        assets = {
            name: {"holding": held * unit, "cost": 0.004}
            for name, held in [("equity", 5), ("bonds", 4), ("cash", 1)]
        }
        return run_study(study_of(assets=assets, strategies=planned(**options)))["strategies"]["plan"]

    small, large, general = run(1e-3), run(1e11), run(1, solver="general")
    assert (small["details"]["solver"], general["details"]["solver"]) == ("tree", "general")
    for other in (large, general):
        assert other["objective"] == pytest.approx(small["objective"], abs=1e-7)
        assert other["weights"] == pytest.approx(small["weights"], abs=1e-4)
    others = small["details"]["plan"]["alternatives"]
    assert others["one_period"]["gain"] <= 1e-8 < others["perfect_information"]["gain"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branching": "1000.1000.1000.10"}, r"10,000,000,000 scenarios would need about [\d,.]+ GB"),
        ({"utility": DOWNSIDE | {"target": [1, 1]}}, "2 values, for 3 stages"),
        ({"utility": {"type": "power"}}, "needs an `aversion`"),
        ({"utility": {"type": "log", "target": 1}}, "has no target"),
        ({"branching": None}, "give a `branching`"),
    ],
)
def test_bad_plans_are_refused_before_any_work(options, message):
    with pytest.raises(InputError, match=message):
        check_study(study_of(strategies=planned(**options)))


def test_an_exported_plan_solves_to_the_same_optimum(tmp_path):
    options = {"utility": DOWNSIDE | {"type": "downside_linear"}, "export": "smps", "solver": "benders"}
    results = almkit.run(study_of(strategies=planned(**options)), tmp_path)
    assert -almkit.solve(tmp_path / "plan.cor")["objective"] == pytest.approx(
        results["strategies"]["plan"]["objective"], abs=1e-7
    )


def test_a_split_tree_has_the_optimum_of_its_parts_put_together():
    situation, strategy = situation_of(), Multistage(branching="6.5.3", subtrees=3, utility=DOWNSIDE)
    model, stream = situation.information.scenarios, situation.information.stream.child("tree")
    parts = [model.subtrees(strategy, stream, (first, first + 2)) for first in (0, 2, 4)]
    segments = [
        replace(
            own[0], series={name: np.hstack([part.series[name] for part in own]) for name in own[0].series}
        )
        for own in zip(*(part.segments for part in parts), strict=True)
    ]
    planning = Planning.of(
        situation, Prospect.on(situation, Tree(strategy.layers(), segments)), Horizon(strategy)
    )
    rewards = strategy.rewards(planning)
    whole = solve_whole(planning.trading, rewards).value(planning.trading, rewards)
    assert strategy.decide(situation).objective == pytest.approx(whole, abs=1e-7)
