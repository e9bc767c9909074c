"""Cash flows within a stage, in plans and in the ledger. The markets are made up."""

import numpy as np
import pytest

from almkit import Study
from almkit.errors import NoSolutionError
from almkit.ledger.accounts import roll
from almkit.scenarios.tree import Tree
from almkit.strategies import Maximin, Multistage
from almkit.strategies.dynamic.horizons import Horizon
from almkit.strategies.dynamic.planning import Planning, Prospect
from almkit.strategies.dynamic.policies import follow
from almkit.study.preparation import prepare

SAVER = {"funding": {"policy": "fixed", "amount": 20}}
PAYER = {
    "scheme": {"assets": 100, "funding_ratio": 1},
    "liabilities": {"model": "returns", "shares": {"bonds_owed": 1}, "benefits": 0.05},
    "funding": {"policy": "fixed", "amount": 0},
}


def prepared(risk, **sections):
    assumptions = {
        "mean": {"shares": 0.07, "bonds": 0.03, "bonds_owed": 0.03},
        "volatility": {"shares": 0.16 * risk, "bonds": 0.05 * risk, "bonds_owed": 0.05 * risk},
        "correlation": [("bonds", "bonds_owed", 1)],
    }
    values = {
        "assumptions": assumptions,
        "assets": {"shares": {}, "bonds": {}},
        "scheme": {"assets": 100},
        "strategies": {"s": {"method": "maximin"}},
    }
    return prepare(Study(**values | sections))


@pytest.mark.parametrize(("sections", "cap"), [(SAVER, 1), (SAVER, 0.6), (PAYER, 1), (PAYER, 0.6)])
def test_a_plan_is_exact_in_a_market_with_no_risk(sections, cap):
    today = prepared(1e-8, limits={"assets": {"shares": [0, cap]}}, **sections).today
    fund, owed = 1.0, 1.0
    for year in range(15):
        fund += 0.2 if sections is SAVER else -0.05 * owed
        grown = [cap * 1.07**age + (1 - cap) * 1.03**age for age in (year % 5, year % 5 + 1)]
        fund *= grown[1] / grown[0]
        owed *= 0.95 * 1.03
    utility = {"type": "linear", "on": "wealth"}
    plan = Multistage(branching="2.2.2", stage_months=60, utility=utility, solver="general")
    planning, found = plan.solved(today)
    assert found.wealth(planning.trading)[-1] == pytest.approx(fund, rel=1e-6)


@pytest.mark.parametrize("sections", [SAVER, PAYER])
@pytest.mark.parametrize(("shares", "tolerance"), [(0, 1e-9), (0.5, 0.015), (1, 1e-9)])
def test_a_fixed_mix_on_risky_paths_against_the_ledger(sections, shares, tolerance):
    own, mix = prepared(1, **sections), np.array([[shares], [1 - shares]], float)
    today, scenarios = own.today, own.today.information.scenarios
    stage = 5 * scenarios.today.periods_per_year
    paths = scenarios.paths(4 * stage, 200, today.information.stream)
    prospect = Prospect.on(today, Tree.fan(paths, [stage] * 4))
    planning = Planning.of(today, prospect, Horizon(None))
    planned = follow(planning, lambda date, drifted, level: mix + 0 * drifted).wealth(planning.trading)[-1]
    experience = own.scheme.experience(paths)
    ledger = roll(
        experience,
        100 * mix[:, 0],
        lambda state: (mix, state.step % stage == 0),
        own.scheme.funding.sponsor(experience),
    )
    solvent = ~ledger.unpaid.any(axis=0)
    assert solvent.mean() > 0.8
    found = ledger.assets[-1, solvent] / 100
    print(
        (planned[solvent] - found).mean() / found.mean(),
        np.abs(planned[solvent] - found).mean() / found.mean(),
    )
    assert np.abs(planned[solvent] - found).mean() <= tolerance * found.mean()


def test_the_long_term_floor_counts_what_benefits_would_have_earned():
    today, fund = prepared(1e-8, **PAYER).today, 1.0
    for year in range(16):
        fund = (fund - 0.05 * (0.95 * 1.03) ** year) * 1.07
    most = fund ** (1 / 16) - 1
    long_term = {"years": 16, "branching": "2.2"}
    met = Maximin(paths=4, long_term=long_term | {"growth": most - 1e-6}).decide(today)
    assert met.details["expected_wealth"] == pytest.approx(fund, rel=1e-4)
    with pytest.raises(NoSolutionError, match=f"the most is {most:.2%}"):
        Maximin(paths=4, long_term=long_term | {"growth": most + 1e-4}).decide(today)
