from collections import Counter
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest
from scipy import sparse
from test_tree_solver import UTILITIES, random_problem

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.solvers.staged import whole
from almkit.solvers.staged.benders import solve_benders
from almkit.solvers.staged.program import Node, Staged
from almkit.solvers.tree.general import solve_whole
from almkit.solvers.tree.interchange import as_mps, as_smps, benders_plan
from almkit.solvers.tree.solving import best_plan

LINEAR, DOWNSIDE_QUADRATIC = [UTILITIES[0], UTILITIES[7]], UTILITIES[6]


def random_program(seed):
    """With free columns, ranges and links to any ancestor. Many are infeasible or unbounded."""
    random, nodes, level = np.random.default_rng(seed), [], [-1]
    for _ in range(random.integers(2, 5)):
        parents, level = level, []
        for parent in parents:
            for chance in random.dirichlet(np.ones(random.integers(1, 3) if nodes else 1)):
                size, count = random.integers(2, 5), random.integers(1, 4)
                shape = count, size + (nodes[parent].rows.shape[1] if nodes else 0)
                rows = sparse.csr_array(random.integers(-3, 4, shape) * (random.random(shape) < 0.6) * 1.0)
                least, most = random.choice([-np.inf, 0, 0, -2], size), random.choice([np.inf, 5], size)
                lower, upper = random.choice([-np.inf, -4, 1], count), random.choice([np.inf, 1, 6], count)
                level.append(len(nodes))
                cost = random.normal(0.5, 1, size)
                nodes.append(Node(parent, chance, cost, least, most, rows, lower, upper, constant=0.5))
    return Staged(nodes)


def outcome(solve, program):
    try:
        return "optimal", solve(program).objective
    except NoSolutionError as error:
        return type(error).__name__, 0


def test_benders_agrees_with_the_whole_problem_on_every_kind_of_outcome():
    kinds = Counter()
    for seed in range(200):
        kind, value = outcome(whole.solve_whole, random_program(seed))
        assert outcome(solve_benders, random_program(seed)) == (kind, pytest.approx(value, abs=1e-6)), seed
        kinds[kind] += 1
    assert len(kinds) == 3 and min(kinds.values()) > 20


@pytest.mark.parametrize("solve", [whole.solve_whole, solve_benders])
def test_a_square_two_stages_on_bounds_an_unbounded_master(solve):
    """Minimise −6x + y²/100 with y = x, which is −900 at 300."""
    free, none = (np.array([-np.inf]), np.array([np.inf])), np.zeros(0)
    root = Node(-1, 1, np.array([-6.0]), *free, sparse.csr_array((0, 1)), none, none)
    idle = Node(0, 1, np.zeros(1), *free, sparse.csr_array((0, 2)), none, none)
    link, zero = sparse.csr_array([[1.0, 0, -1]]), np.zeros(1)
    leaf = Node(1, 1, zero, *free, link, zero, zero, square=np.array([0.02]))
    assert solve(Staged([root, idle, leaf])).objective == pytest.approx(-900, abs=1e-5)


@pytest.mark.parametrize("utility", [*LINEAR, DOWNSIDE_QUADRATIC], ids=lambda utility: utility["type"])
def test_a_plan_by_benders_is_the_best_plan(utility, monkeypatch):
    monkeypatch.delattr(whole, "flattened")
    for seed in range(20):
        problem = random_problem(seed, utility)
        plan = benders_plan(*problem)
        assert plan.solver == "benders" and plan.iterations > 0
        assert plan.violation(*problem) < 1e-7
        assert plan.value(*problem) == pytest.approx(best_plan(*problem).value(*problem), abs=1e-6), seed


def test_floors_that_bind_and_floors_that_cannot_be_met():
    kinds = Counter()
    for seed, floor in product(range(10), [0.9, 0.95, 1.0]):
        trading, rewards = random_problem(seed, DOWNSIDE_QUADRATIC, widest=4)
        floored = [replace(reward, floor=floor) for reward in rewards]
        if (second := solve_whole(trading, floored)) is None:
            with pytest.raises(NoSolutionError, match="no plan meets the limits"):
                benders_plan(trading, floored)
            kinds["infeasible"] += 1
            continue
        value = benders_plan(trading, floored).value(trading, floored)
        assert value == pytest.approx(second.value(trading, floored), abs=1e-6)
        kinds["binding"] += value < solve_whole(trading, rewards).value(trading, rewards) - 1e-5
    assert kinds["infeasible"] and kinds["binding"]


def test_utilities_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="takes only linear"):
        benders_plan(*random_problem(0, {"type": "log"}))
    with pytest.raises(InputError, match="Write this one as MPS"):
        as_smps(*random_problem(0, DOWNSIDE_QUADRATIC))


@pytest.mark.parametrize("utility", UTILITIES, ids=lambda utility: utility["type"])
def test_mps_read_back_by_highs_gives_the_same_optimum(utility, tmp_path):
    tangents = utility["type"] in ("exponential", "power", "log")
    for seed in range(4):
        problem, highs = random_problem(seed, utility, widest=3), whole.new_highs()
        (tmp_path / "plan.mps").write_bytes(text := as_mps(*problem))
        highs.readModel(str(tmp_path / "plan.mps"))
        highs.setOptionValue("time_limit", 10.0)  # the quadratic solver of HiGHS 1.13 and earlier can cycle
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert (b"APPROXIMATION" in text) == tangents
        best, allowed = solve_whole(*problem), 0
        if tangents:  # the file's claim: the utility of so much more wealth
            more = 1 + 3.8e-5 * utility.get("aversion", 1)
            parts = zip(problem[0].reached(), problem[1], best.wealth(problem[0]), strict=True)
            for reach, reward, wealth in parts:
                factor = 1 + (more - 1) * (reward.scale * wealth if reward.curve == "exponential" else 1)
                allowed += reach @ (reward.of(factor * wealth) - reward.of(wealth))
        assert -1e-6 < -highs.getObjectiveValue() - best.value(*problem) < allowed + 1e-6, seed


@pytest.mark.parametrize("utility", LINEAR, ids=lambda utility: utility["type"])
def test_smps_read_back_gives_the_same_optimum(utility, tmp_path):
    for seed in range(10):
        problem = random_problem(seed, utility, widest=4)
        for suffix, text in as_smps(*problem).items():
            (tmp_path / f"plan{suffix}").write_bytes(text)
        for method in ("whole", "benders"):
            found = almkit.solve(tmp_path / "plan.cor", method)
            assert -found["objective"] == pytest.approx(solve_whole(*problem).value(*problem), abs=1e-6), seed
            assert found["size"]["scenarios"] == len(problem[0].stages[-1].parent)
            assert not found["warnings"]
