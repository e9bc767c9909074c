"""A user's funding policy, and a user's strategy that tries rules on the ledger."""

import numpy as np
import pytest
from support import figures, study_of

import almkit
from almkit.errors import InputError
from almkit.ledger import FundingPolicy
from almkit.scenarios.source import Stream
from almkit.strategies import Decision, Strategy
from almkit.study.preparation import prepare

OWED = {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.06}
MIX = {"method": "fixed", "weights": {"equity": 0.5, "bonds": 0.5}}


class Level(FundingPolicy):
    yearly: float = 6.0

    def sponsor(self, experience):
        return lambda state: self.yearly * experience.period


def everywhere(funding):
    return study_of(
        liabilities=OWED,
        funding=funding,
        scenarios={"model": "bootstrap"},
        strategies={"mix": MIX, "worst": {"method": "maximin", "paths": 30}},
        projection={"years": 2, "paths": 20},
        backtest={"estimation_months": 96, "cash_flows": True, "resamples": 100},
        sensitivities={"more": {"funding.yearly" if isinstance(funding, Level) else "funding.amount": 9.0}},
    )


def test_a_policy_of_ones_own_is_used_wherever_the_built_in_one_is(tmp_path):
    own = almkit.run(everywhere(Level()), tmp_path)
    built_in = almkit.run(everywhere({"policy": "fixed", "amount": 6}))
    for key in ("strategies", "projection", "backtest"):
        assert figures(own[key]) == figures(built_in[key])
    more = [results["sensitivities"]["more"]["projection"] for results in (own, built_in)]
    assert more[0] == more[1]
    assert more[0]["strategies"]["mix"]["horizon"]["estimate"]["total_contributions"] == pytest.approx(18)


def test_a_sponsor_that_gives_no_sum_of_money_is_refused():
    class Muddled(FundingPolicy):
        def sponsor(self, experience):
            return lambda state: state.holdings

    with pytest.raises(InputError, match="one sum of money"):
        almkit.run(study_of(funding=Muddled(), scenarios={"model": "bootstrap"}, projection={"paths": 20}))


def test_a_strategy_tries_a_rule_on_the_ledger_that_judges_it():
    assets = {
        "equity": {"holding": 50, "cost": 0.01},
        "bonds": {"holding": 30},
        "cash": {"holding": 20, "cost": 0.02},
    }
    sections = {
        "liabilities": OWED,
        "assets": assets,
        "screen": {"exclude": ["cash"]},
        "funding": {"spread_years": 5},
    }
    case = prepare(study_of(scenarios={"model": "bootstrap"}, **sections))
    situation = case.today.own_copy(None)
    paths = situation.paths(years=3, count=40)
    weights = situation.by_asset({"equity": 0.7, "bonds": 0.3})

    def rule(state):
        return np.where(state.funding_ratio > 1, [[0.2], [0.8]], [[0.7], [0.3]])

    tried = situation.fund_along(paths).run(weights, rule)
    judged = case.scheme.fund_along(paths).run(weights, rule)
    assert tried.assets == pytest.approx(judged.assets)
    assert tried.contributions.any()
    assert tried.costs[0].min() > 0.02 * 20
    projected = case.scheme.scenarios.paths(36, 40, Stream(0).child("projection"))
    assert not np.isin(
        paths.series["equity"][1:].sum(axis=0), projected.series["equity"][1:].sum(axis=0)
    ).any()


def test_warnings_have_a_place_and_a_weight():
    class Doubtful(Strategy):
        def decide(self, situation):
            return Decision(situation.by_asset({"bonds": 1}), warnings="it is a guess.")

    results = almkit.run(study_of(strategies={"own": Doubtful()}))
    assert results["warnings"] == ["own, today: it is a guess."]
    assert results["notices"] == [
        {"text": results["warnings"][0], "place": "strategies.own", "weight": "decision"}
    ]
