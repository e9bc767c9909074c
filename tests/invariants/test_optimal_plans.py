"""Optimal means optimal: put through the ledger, no mix on a grid beats a plan, and none is feasible where it is refused.

The markets are made up. A stage is one step of the ledger, so the tree's cash flows are the ledger's own.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from almkit import Study
from almkit.errors import NoSolutionError
from almkit.strategies import Decision, FixedMix, Multistage
from almkit.strategies.dynamic.stage_flows import given_flows
from almkit.study.preparation import prepare

WIDTH = 4
STAGES = 3
LEAVES = np.arange(WIDTH**STAGES)
UTILITIES = [
    {"type": "linear"},
    {"type": "exponential", "aversion": 6},
    {"type": "power", "aversion": 0.5},
    {"type": "power", "aversion": 12},
    {"type": "log"},
    {"type": "downside_quadratic", "aversion": 0.95, "target": 1.1},
    {"type": "downside_linear", "aversion": 0.8, "target": 1.1},
    {"type": "exponential", "aversion": 25},
]
LIMITS = [
    {},
    {"each_asset": [0.1, 0.6]},
    {"assets": {"cash": [0.1, 0.1]}},
    {"classes": {"safe": [0.6, 0.6]}},
    {"assets": {"shares": [0.3, 1], "bonds": [0.5, 1], "cash": [0.2, 1]}},
    {"each_asset": [0, 1.5], "assets": {"cash": [-0.4, 1]}},
]
# The yearly growth of every asset, and the yearly contribution to a fund of 100.
FUNDS = [(1.0, 0), (1.0, 3000), (1.9, 0), (0.25, 0), (1.0, 200_000), (1.0, 5)]
# A seed picks a utility and a fund. Every other pair is tried, like the squares of one colour.
SEEDS = [seed for seed in range(len(UTILITIES) * len(FUNDS)) if (seed + seed // len(UTILITIES)) % 2]


def generated(seed):
    """A situation, and the options of a strategy."""
    random = np.random.default_rng(seed)
    growth, paid = FUNDS[seed // len(UTILITIES) % len(FUNDS)]
    owes, costly, every, floored = random.random(4) < [0.5, 0.6, 0.4, 0.35]
    nodes = np.arange(sum(WIDTH**k for k in range(1, STAGES + 1)))
    shocks = random.normal(size=(3, len(nodes) // WIDTH, WIDTH))
    shocks = (shocks - shocks.mean(axis=2, keepdims=True)).reshape(3, -1)
    logs = {"shares": 0.05 + 0.2 * shocks[0], "bonds": 0.025 + 0.07 * shocks[1], "cash": 0.015 + 0 * nodes}
    frame = pd.DataFrame({name: growth * np.exp(own) - 1 for name, own in logs.items()})
    frame["owed"] = np.expm1(0.03 + 0.08 * shocks[1] + 0.02 * shocks[2])
    frame = frame.assign(node=nodes + 1, parent=nodes // WIDTH, probability=1 / WIDTH)
    sections = {
        "scenarios": {"model": "tree_file", "file": frame, "unit": "decimal"},
        "assets": {
            "shares": {"holding": 40, "cost": 0.01 * costly},
            "bonds": {"holding": 45, "cost": 0.004 * costly, "class": "safe"},
            "cash": {"holding": 15, "borrowing_spread": 0.01, "class": "safe"},
        },
        "limits": LIMITS[random.integers(len(LIMITS))],
        "funding": {"policy": "fixed", "amount": paid},
        "strategies": {"any": {"method": "centre"}},
    }
    utility = UTILITIES[seed % len(UTILITIES)] | {"stages": "all" if every else "last"}
    if owes:
        sections["liabilities"] = {
            "model": "returns",
            "shares": {"owed": 1},
            "benefits": 0.05 * (growth >= 1),
        }
        sections["scheme"] = {"funding_ratio": random.choice([0.3, 1.0, 2.5])}
        utility["on"] = random.choice(["wealth", "funding_ratio"])
    return prepare(Study.parse(sections)).today, {"utility": utility}, floored


class Trial:
    """The ledger along every scenario of the tree."""

    def __init__(self, situation, utility):
        self.situation, self.utility = situation, utility
        tree = Multistage(utility=utility).tree(situation, Multistage(utility=utility))
        paths = tree.paths(STAGES - 1, LEAVES)
        self.real = situation.fund_along(paths)
        self.owed = given_flows(situation, paths)[0][1:]

    def funds(self, mix_at):
        decision = Decision(self.situation.mix(mix_at(0)[:, 0]), rule=lambda state: mix_at(state.step))
        return self.real.run(decision.weights, decision.rule, rebalance_every=0).assets[1:]

    def held(self, mix):
        # The ledger trades when a rule's target moves, so this one moves by a hair.
        return self.funds(lambda step: mix[:, None] + 1e-14 * step * np.array([[1], [-1], [0]]))

    def lowest(self, funds):
        return (funds / self.owed).min()

    def worth(self, funds):
        """Ranks outcomes as expected utility does, in logarithms where that is tiny."""
        kind, a = self.utility["type"], self.utility.get("aversion")
        w = funds / (self.owed if self.utility.get("on") == "funding_ratio" else self.situation.fund)
        w = w if self.utility["stages"] == "all" else w[-1:]
        if kind == "exponential":
            return -logsumexp(-a * w)
        if kind == "power":
            return logsumexp((1 - a) * np.log(w)) / (1 - a)
        if kind.startswith("downside"):
            short = np.maximum(self.utility["target"] - w, 0)
            return np.sum((1 - a) * w - a * short ** (2 if kind == "downside_quadratic" else 1))
        return np.sum(np.log(w) if kind == "log" else w)


def grid(region):
    mixes = (np.array([a, b, 10 - a - b]) / 10 for a in range(15) for b in range(15 - a))
    return [mix for mix in mixes if not region.broken_by(mix)]


def planned(trial, strategy):
    planning, plan = strategy.solved(trial.situation)
    assert (
        plan.solver == strategy.solver or strategy.solvency
    )  # a floor that is barely in reach may fall back

    def mix_at(date):
        mixes = planning.mixes(plan, date)[:, LEAVES // WIDTH ** (STAGES - date)]
        return mixes + 1e-14 * date * np.array([[1], [-1], [0]])

    return trial.funds(mix_at)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_mix_on_a_grid_beats_a_plan_or_the_best_fixed_mix(seed):
    situation, options, floored = generated(seed)
    trial = Trial(situation, options["utility"])
    rivals = [trial.held(mix) for mix in grid(situation.region)]
    if floored:  # so high that few mixes of the grid keep it
        options["solvency"] = min(0.998 * max(map(trial.lowest, rivals)), 100)
        rivals = [funds for funds in rivals if trial.lowest(funds) >= options["solvency"]]
    best = max(map(trial.worth, rivals))
    decision = FixedMix(**options).decide(situation)
    assert decision.details["search"] == "local"
    answers = {"fixed_mix": trial.held(decision.weights.to_numpy())}
    for solver in ("tree", "general"):
        answers[solver] = planned(trial, Multistage(**options, solver=solver))
    for name, funds in answers.items():
        assert trial.worth(funds * (1 + 1e-6)) >= best, name
        assert trial.lowest(funds * (1 + 1e-5)) >= options.get("solvency", 0), name
    assert trial.worth(answers["tree"] * (1 + 1e-6)) >= trial.worth(answers["general"])
    assert trial.worth(answers["general"] * (1 + 1e-6)) >= trial.worth(answers["tree"])


def test_a_search_that_fails_says_that_it_is_only_a_search():
    situation, options, _ = generated(0)
    with pytest.raises(NoSolutionError, match="local search, so one may still exist"):
        FixedMix(**options, solvency=50).decide(situation)
