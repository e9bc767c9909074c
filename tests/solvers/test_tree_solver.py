from dataclasses import replace

import numpy as np
import pytest

from almkit.errors import NoSolutionError
from almkit.solvers.tree import comparisons, interior_point
from almkit.solvers.tree.general import solve_whole
from almkit.solvers.tree.problem import Reward, Stage, Trading
from almkit.solvers.tree.solving import best_plan, checked_plan
from almkit.strategies import Utility

UTILITIES = [
    {"type": "linear"},
    {"type": "quadratic", "aversion": 0.7, "target_growth": 0.05},
    {"type": "exponential", "aversion": 4},
    {"type": "power", "aversion": 0.5},
    {"type": "power", "aversion": 5},
    {"type": "log"},
    {"type": "downside_quadratic", "aversion": 0.95, "target_growth": 0.04},
    {"type": "downside_linear", "aversion": 0.8, "target_growth": 0.03},
]


def random_problem(seed, utility, widest=6):
    """An uneven tree with cash flows, and some of: costs, short sales, caps, a class, turnover and a floor."""
    random = np.random.default_rng(seed)
    size, stages, parents = int(random.integers(2, 7)), [], 1
    for _ in range(random.integers(1, 4)):
        parent = np.repeat(np.arange(parents), random.integers(1, widest + 1, parents))
        chance, parents = random.uniform(0.2, 1, len(parent)), len(parent)
        growth = np.exp(
            random.normal(np.linspace(0.01, 0.06, size), np.linspace(0.01, 0.15, size), (parents, size))
        ).T
        flows = random.normal(0, 0.02, (2, parents)) * (random.random() < 0.7)
        stages.append(Stage(parent, chance / np.bincount(parent, chance)[parent], growth, *flows))
    costs, short, caps, turnover, floor, every, ratio, free = random.random(8) < [
        0.7,
        0.3,
        0.5,
        0.4,
        0.3,
        0.5,
        0.4,
        0.2,
    ]
    rows = np.vstack([-np.eye(size), np.eye(size), np.arange(size) >= size / 2])
    trading = Trading(
        np.full(size, 1 / size),
        random.normal(0, 0.02),
        random.uniform(0, 0.02, size) * costs * (random.random(size) < 0.8),
        rows,
        np.r_[np.full(size, 0.2 * short), np.full(size, 1.5 / size if caps else 1.5), 0.6],
        tuple(f"row {k}" for k in range(len(rows))),
        np.full(size, 0.25 if turnover else np.inf),
        stages,
        0 if free else None,
    )
    rewards = []
    for index, stage in enumerate(stages):
        scale = random.uniform(0.9, 1.1, len(stage.parent)) if ratio else 1.0
        counts = every or stage is stages[-1]
        reward = Utility(**utility).reward(index, index + 1, scale) if counts else Reward(scale=scale)
        rewards.append(replace(reward, floor=0.7) if floor else reward)
    return trading, rewards


@pytest.mark.parametrize("utility", UTILITIES, ids=lambda utility: utility["type"])
def test_the_two_routes_agree_with_no_fall_back(utility):
    for seed in range(25):
        trading, rewards = random_problem(seed, utility)
        plan, second = best_plan(trading, rewards), solve_whole(trading, rewards)
        assert plan.solver == "tree", seed
        assert plan.violation(trading, rewards) < 1e-7
        assert plan.value(trading, rewards) == pytest.approx(second.value(trading, rewards), abs=1e-6), seed


def test_splitting_the_tree_and_the_number_of_threads_change_nothing(monkeypatch):
    trading, rewards = random_problem(4, UTILITIES[6], widest=15)
    whole = best_plan(trading, rewards)
    monkeypatch.setattr(interior_point, "_NODES_A_FOREST", 1)
    split = best_plan(trading, rewards)
    monkeypatch.setenv("ALMKIT_THREADS", "1")
    assert len(trading.stages) > 1 < len(trading.stages[0].parent)
    assert split.value(trading, rewards) == pytest.approx(whole.value(trading, rewards), abs=1e-8)
    np.testing.assert_array_equal(best_plan(trading, rewards).holdings[-1], split.holdings[-1])


def test_a_stall_falls_back_to_the_general_solver(monkeypatch):
    trading, rewards = random_problem(1, UTILITIES[2])
    value = best_plan(trading, rewards).value(trading, rewards)
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 2)
    plan = best_plan(trading, rewards)
    assert plan.solver == "general"
    assert plan.value(trading, rewards) == pytest.approx(value, abs=1e-6)


def test_perfect_information_is_the_mean_of_each_scenario_solved_alone():
    trading, rewards = random_problem(4, UTILITIES[6], widest=3)
    plan, values = best_plan(trading, rewards), []
    for leaf in range(len(trading.stages[-1].parent)):
        nodes = comparisons.lineage(trading, np.array([leaf]))
        pairs = zip(trading.stages, nodes, strict=True)
        chain = replace(
            trading,
            stages=[Stage(0 * n, np.ones(1), s.growth[:, n], s.arrival[n], s.inflow[n]) for s, n in pairs],
        )
        own = [reward.at(n) for reward, n in zip(rewards, nodes, strict=True)]
        values.append(solve_whole(chain, own).value(chain, own))
    gain, _ = comparisons.perfect_information(trading, rewards, plan, np.random.default_rng(0))
    assert gain > 1e-4
    assert plan.value(trading, rewards) + gain == pytest.approx(trading.reached()[-1] @ values, abs=1e-6)


def test_an_infeasible_plan_names_the_stage_and_the_limits():
    calm = Stage(
        np.zeros(2, int), np.full(2, 0.5), np.array([[1.0, 1.0], [1.2, 0.9]]), np.zeros(2), np.zeros(2)
    )
    crash = Stage(np.arange(2), np.ones(2), np.array([[1.0, 1.0], [0.5, 0.5]]), np.zeros(2), np.zeros(2))
    rows, labels = (
        np.vstack([-np.eye(2), np.eye(2)]),
        ("no short cash", "no short shares", "cash cap", "share cap"),
    )
    trading = Trading(
        np.full(2, 0.5),
        0,
        np.zeros(2),
        rows,
        np.array([0, 0, 0.6, 0.9]),
        labels,
        np.full(2, np.inf),
        [calm, crash],
    )
    with pytest.raises(NoSolutionError, match=r"by the end of stage 2, .* together: solvency; cash cap$"):
        best_plan(trading, [Reward(1, floor=0.85)] * 2)
    with pytest.raises(NoSolutionError, match=r"start of stage 1, .*: cash cap; limits.turnover$"):
        best_plan(replace(trading, opening=np.array([1.0, 0]), turnover=np.full(2, 0.1)), [Reward(1)] * 2)
    with pytest.raises(NoSolutionError, match="run out of money at the start of stage 2"):
        best_plan(
            replace(trading, stages=[replace(calm, inflow=np.array([0, -1.5])), crash]), [Reward(1)] * 2
        )


@pytest.mark.parametrize("aversion", [0.0, 0.8, 0.97])
def test_large_linear_plans_need_no_fall_back(aversion):
    """Linear utilities leave ties between trades, which is where rounding does most harm."""
    random, stages, parents = np.random.default_rng(0), [], 1
    for children in (64, 16, 2, 2):
        nodes, parents = np.arange(parents * children), parents * children
        growth = np.exp(random.normal(np.linspace(0.02, 0.05, 8), np.linspace(0.01, 0.24, 8), (parents, 8))).T
        stages.append(
            Stage(nodes // children, np.full(parents, 1 / children), growth, 0.0 * nodes, 0.0 * nodes)
        )
    rows, shares = np.vstack([-np.eye(8), np.eye(8)]), np.repeat([0, 0.3], 8)
    trading = Trading(
        np.full(8, 1 / 8), 0, np.full(8, 0.005), rows, shares, ("",) * 16, np.full(8, 0.15), stages
    )
    assert checked_plan(trading, [Reward()] * 3 + [Reward(1 - aversion, linear=aversion, target=1.1)])


@pytest.mark.parametrize("seed", [181, 206])
def test_a_floor_that_is_hard_to_meet_is_solved_at_the_second_attempt(seed):
    assert checked_plan(*random_problem(seed, UTILITIES[0], widest=25))
