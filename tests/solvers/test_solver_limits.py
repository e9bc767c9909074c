"""Solvers at the edges: extreme scales, limits with no inside, and every status of the libraries. All data are made up."""

from dataclasses import replace
from types import SimpleNamespace

import clarabel
import highspy
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from test_staged import outcome, random_program
from test_tree_solver import UTILITIES, random_problem

import almkit
from almkit import Study
from almkit.errors import NoSolutionError, SolverError
from almkit.solvers import conic, linear
from almkit.solvers.staged import whole
from almkit.solvers.staged.benders import solve_benders
from almkit.solvers.staged.program import Staged
from almkit.solvers.tree import interior_point
from almkit.solvers.tree.general import solve_whole
from almkit.solvers.tree.interchange import benders_plan
from almkit.solvers.tree.problem import Reward, Stage, Trading
from almkit.solvers.tree.solving import best_plan, checked_plan, whole_plan
from almkit.strategies import FixedMix, Multistage
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

DOWNSIDE = {"type": "downside_linear", "aversion": 0.8, "on": "funding_ratio", "stages": "all"}
PINS = [
    {"assets": {"cash": [0.15, 0.15]}},
    {"classes": {"safe": [0.55, 0.55]}},
    {"assets": {"equity": [0.4, 1]}, "classes": {"safe": [0.6, 1]}},
    {"assets": {"equity": [0, 0.3], "gilts": [0, 0.5], "cash": [0, 0.2]}},
    {"assets": {"cash": [0, 0]}},
]


def study(**sections):
    return Study.parse(
        {
            "assumptions": {
                "mean": {"equity": 0.065, "gilts": 0.03, "cash": 0.015, "pensions": 0.03},
                "volatility": {"equity": 0.18, "gilts": 0.08, "cash": 0.004, "pensions": 0.1},
                "correlation": [["gilts", "pensions", 0.8]],
            },
            "assets": {
                "equity": {"holding": 45, "cost": 0.003},
                "gilts": {"holding": 40, "cost": 0.001, "class": "safe"},
                "cash": {"holding": 15, "class": "safe"},
            },
            "scheme": {"funding_ratio": 1.0},
            "liabilities": {"model": "returns", "shares": {"pensions": 1}},
            "funding": {"policy": "fixed", "amount": 0},
            "strategies": {"any": {"method": "centre"}},
        }
        | sections
    )


def today(**sections):
    return prepare(study(**sections)).today


def coin_tosses(up, down, stages, paid=0.0):
    """Cash that earns nothing, and an asset that goes up or down."""
    layers = []
    for nodes in (np.arange(2 ** (k + 1)) for k in range(stages)):
        growth = np.array([1.0 + 0 * nodes, np.where(nodes % 2, down, up)])
        layers.append(Stage(nodes // 2, 0.5 + 0 * nodes, growth, 0.0 * nodes, 0.0 * nodes))
    return Trading(
        np.full(2, 0.5), paid, np.zeros(2), -np.eye(2), np.zeros(2), ("", ""), np.full(2, np.inf), layers
    )


@pytest.mark.parametrize("solve", [best_plan, whole_plan])
@pytest.mark.parametrize("fund", [1, 12, 300])
def test_exponential_utility_stakes_the_same_sum_however_rich_the_fund(solve, fund):
    plan = solve(coin_tosses(1.5, 0.8, 2, fund - 1), [Reward(), Reward(curve="exponential", aversion=4)])
    stake = np.log(0.5 / 0.2) / (4 * 0.7)
    np.testing.assert_allclose(np.hstack(plan.holdings)[1], stake, rtol=0.01)


@pytest.mark.parametrize("solve", [best_plan, whole_plan])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_power_utility_holds_one_mix_at_every_node_however_little_it_counts(solve, scale):
    trading = coin_tosses(1.5, 0.8, 3)
    gifts = replace(trading.stages[0], arrival=np.array([40.0, 0]))
    trading = replace(trading, stages=[gifts, *trading.stages[1:]])
    plan = solve(trading, [Reward(), Reward(), Reward(curve="power", aversion=9, scale=scale)])
    share = brentq(lambda x: 0.5 * (1 + 0.5 * x) ** -9 - 0.2 * (1 - 0.2 * x) ** -9, 0, 1)
    later = np.hstack(plan.holdings[1:])
    np.testing.assert_allclose(later[1] / later.sum(axis=0), share, atol=1e-3)


def test_money_above_the_target_is_not_wasted_on_costs():
    trading = replace(coin_tosses(1.5, 0.8, 3), costs=np.full(2, 0.01))
    plan = best_plan(trading, [Reward(), Reward(), Reward(linear=1, target=0.3)])
    for date in (1, 2):
        stage, held = trading.stages[date - 1], plan.holdings[date]
        before = stage.growth * plan.holdings[date - 1][:, stage.parent]
        np.testing.assert_allclose(
            held.sum(axis=0) + 0.01 * np.abs(held - before).sum(axis=0), before.sum(axis=0)
        )
    assert plan.holdings[0].sum() + 0.01 * np.abs(plan.holdings[0] - 0.5).sum() == pytest.approx(1)


def test_subtrees_find_the_plan_of_the_whole_tree_for_a_fund_that_grows_many_times_over(monkeypatch):
    situation = today(funding={"policy": "fixed", "amount": 900})
    strategy = Multistage(branching="8.6", subtrees=3, utility={"type": "exponential", "aversion": 8})
    split = strategy.decide(situation)
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 1)
    joined = strategy.decide(situation)
    assert (split.details["solver"], joined.details["solver"]) == ("tree", "general")
    assert joined.warnings and "plan" in joined.details
    np.testing.assert_allclose(split.weights, joined.weights, atol=2e-3)
    assert split.objective == pytest.approx(joined.objective, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_general_solver_finishes_a_long_plan_in_run_off(seed):
    liabilities = {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.07}
    situation = today(liabilities=liabilities, scheme={"funding_ratio": 1.3}, seed=seed)
    utility = {"type": "exponential", "aversion": 12, "on": "funding_ratio"}
    options = {"branching": "12.8", "stage_months": [48, 120], "utility": utility}
    tree, general = (Multistage(**options, solver=solver).decide(situation) for solver in ("tree", "general"))
    assert not tree.warnings
    np.testing.assert_allclose(general.weights, tree.weights, atol=2e-3)


@pytest.mark.parametrize("aversions", [(3, 9), (0.5, 20)])
def test_the_routes_agree_when_the_aversion_differs_by_stage(aversions):
    trading = coin_tosses(1.5, 0.8, 2, paid=9)
    rewards = [Reward(curve="power", aversion=aversion) for aversion in aversions]
    first, second = checked_plan(trading, rewards), solve_whole(trading, rewards)
    np.testing.assert_allclose(first.holdings[0], second.holdings[0], atol=0.01)


@pytest.mark.parametrize("limits", PINS)
def test_limits_that_pin_a_weight_stall_no_solver(limits):
    situation = today(limits=limits)
    options = {"branching": "8.5.3", "utility": DOWNSIDE}
    tree, split = (Multistage(**options, subtrees=parts).decide(situation) for parts in (None, 2))
    assert tree.details["solver"] == split.details["solver"] == "tree"
    assert tree.objective == pytest.approx(
        Multistage(**options, solver="general").decide(situation).objective, abs=1e-7
    )
    methods = ("centre", "min_variance", "sharpe_tint")
    others = study(strategies={name: {"method": name} for name in methods}).strategies.values()
    for decision in (tree, split, *(decide(other, situation) for other in (*others, FixedMix(**options)))):
        assert not situation.region.broken_by(decision.weights.to_numpy())


@pytest.mark.parametrize(
    ("sections", "solvency", "named"),
    [
        ({}, 0.995, "solvency"),
        ({"limits": {"turnover": 0.05, "assets": {"equity": [0, 0.1]}}}, None, "turnover"),
    ],
)
def test_subtrees_say_why_there_is_no_plan(sections, solvency, named):
    with pytest.raises(NoSolutionError, match=f"no plan exists.*{named}"):
        Multistage(branching="12.6", subtrees=2, utility=DOWNSIDE, solvency=solvency).decide(
            today(**sections)
        )


def test_stability_counts_the_trees_that_allow_no_plan(tmp_path):
    plan = {"method": "multistage", "branching": "6.2", "utility": DOWNSIDE, "solvency": 0.8}
    tested = plan | {"stability": {"trees": 3, "branchings": ["6.2", "60.60"]}}
    found = almkit.run(study(strategies={"alone": plan, "tested": tested}), tmp_path)["strategies"]
    assert found["tested"]["weights"] == found["alone"]["weights"]
    wide = found["tested"]["details"]["stability"]["branchings"]["60.60"]
    assert wide["without_plan"] > 0 and not wide["stable"]
    assert "Some trees allow no plan" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_telescoping_floor_stays_where_it_began():
    assumptions = {"mean": {"equity": 0.07, "cash": 0.0}, "volatility": {"equity": 0.2, "cash": 1e-9}}
    situation = prepare(
        Study(
            assumptions=assumptions,
            assets={"equity": {}, "cash": {}},
            strategies={"any": {"method": "centre"}},
        )
    ).today
    strategy = Multistage(branching="4.4", utility={"type": "linear"}, solvency=0.95, horizon="telescoping")
    for fund in (97.0, 104.0):
        planning, plan = strategy.solved(replace(situation, month=12, fund=fund, earlier_funds={0: 100.0}))
        assert fund * plan.wealth(planning.trading)[0].min() == pytest.approx(95, abs=1e-4)


def test_a_fixed_mix_that_runs_dry_is_judged_as_the_ledger_has_it():
    liabilities = {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.2}
    situation = today(liabilities=liabilities, scheme={"funding_ratio": 0.1})
    decision = FixedMix(branching="6.4", utility={"type": "linear"}).decide(situation)
    assert decision.objective == 0
    assert "runs dry in 100.0%" in decision.warnings[0]


@pytest.mark.parametrize("export", ["mps", "smps"])
def test_an_export_opens_with_the_holdings_net_of_borrowing(tmp_path, export):
    frame = pd.DataFrame(
        {"node": [1, 2], "parent": 0, "probability": 0.5, "equity": [0.3, -0.1], "cash": 0.0}
    )
    plan = {"method": "multistage", "utility": {"type": "linear"}, "export": export}
    sections = {
        "scenarios": {"model": "tree_file", "file": frame},
        "assets": {"cash": {"borrowing_spread": 0.02}, "equity": {}},
        "limits": {"assets": {"cash": [-0.4, 1], "equity": [0, 2]}},
    }
    almkit.run(Study.parse(sections | {"strategies": {"plan": plan}}), tmp_path)
    if export == "smps":
        columns = list(almkit.solve(tmp_path / "plan.cor")["first_stage"].values())
    else:
        highs = linear.new_highs()
        highs.readModel(str(tmp_path / "plan.mps"))
        highs.run()
        columns = highs.getSolution().col_value
    assert columns[:3] == pytest.approx([-0.4, 1.4, -0.4])


@pytest.mark.parametrize("solve", [whole.solve_whole, solve_benders])
@pytest.mark.parametrize("unit", [1e-10, 1e-14, 1e12, 1e22])
def test_the_unit_of_cost_does_not_matter(solve, unit):
    for seed in range(15):
        program = random_program(seed)
        kind, value = outcome(whole.solve_whole, program)
        nodes = [
            replace(node, cost=unit * node.cost, constant=unit * node.constant) for node in program.nodes
        ]
        assert outcome(solve, Staged(nodes)) == (kind, pytest.approx(unit * value, abs=1e-6 * unit)), seed


@pytest.mark.parametrize("utility", [UTILITIES[0], UTILITIES[7]])
def test_a_plan_by_benders_does_not_depend_on_the_size_of_its_objective(utility):
    trading, rewards = random_problem(4, utility, widest=3)
    faint = benders_plan(trading, [reward.times(np.log(1e-11)) for reward in rewards])
    assert faint.value(trading, rewards) == pytest.approx(
        best_plan(trading, rewards).value(trading, rewards), abs=1e-7
    )


@pytest.mark.parametrize("status", [name for name in dir(clarabel.SolverStatus) if name[0].isupper()])
def test_every_status_of_clarabel_is_an_answer_a_refusal_or_a_second_attempt(monkeypatch, status):
    real, problem = (
        clarabel.DefaultSolver,
        (np.eye(1), np.zeros(1), [conic.Cone("nonnegative", np.eye(1), -2.0)]),
    )
    fake = SimpleNamespace(
        solve=lambda: SimpleNamespace(status=getattr(clarabel.SolverStatus, status), x=[2.0])
    )
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: fake)
    if status in ("Solved", "AlmostSolved"):
        assert conic.minimise_conic(*problem) == [2.0]
    elif "PrimalInfeasible" in status:
        assert conic.minimise_conic(*problem) is None
    else:
        with pytest.raises(SolverError, match=f"'{status}': {conic.FAILURES[status]}"):
            conic.minimise_conic(*problem)
    if status != "PrimalInfeasible":
        once = [fake]
        monkeypatch.setattr(clarabel, "DefaultSolver", lambda *parts: once.pop() if once else real(*parts))
        assert conic.minimise_conic(*problem) == pytest.approx([2.0])


class Stuck:
    """HiGHS, but with a given status after its first so many runs."""

    def __init__(self, highs, status, runs):
        self.highs, self.status, self.runs = highs, status, runs

    def __getattr__(self, name):
        return getattr(self.highs, name)

    def run(self):
        self.runs -= 1
        return self.highs.run()

    def getModelStatus(self):
        return self.status if self.runs >= 0 else self.highs.getModelStatus()


@pytest.mark.parametrize("name", highspy.HighsModelStatus.__members__)
def test_every_status_of_highs_is_an_answer_a_refusal_or_a_second_attempt(name):
    def solved(runs):
        program = linear.LinearProgram(
            np.ones(1), linear.Polytope(np.eye(1), np.full(1, 2.0), np.full(1, 3.0))
        )
        program.highs = Stuck(program.highs, getattr(linear.Status, name), runs)
        return program.solve()

    if name == "kOptimal":
        assert solved(99) == [2.0]
    elif name in ("kInfeasible", "kModelEmpty"):  # with no columns, the row could not reach 2
        assert solved(99) is None
    else:
        with pytest.raises(SolverError, match=(linear.LIMITS | linear.FAILURES)[name]):
            solved(99)
    if name in linear.FAILURES:
        assert solved(1) == [2.0]
