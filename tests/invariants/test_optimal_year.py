"""Optimal means optimal: no mix on a grid beats a one-year strategy when both go through the ledger."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import study_of

from almkit.ledger.accounts import roll
from almkit.ledger.rules import Rebalancer
from almkit.strategies import Decision, Dominance, ExpectedShortfall, ExpectedWealth, Maximin, Shortfall
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

PATHS = 40
NAMES = ["shares", "bonds", "cash", "coal"]
LIABILITIES = [
    {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.08, "accrual": 0.02},
    {
        "model": "population",
        "actives": 10,
        "pensioners": 12,
        "salary": 2,
        "pension": 0.5,
        "discount_rate": 0.03,
        "pension_years": 10,
        "earned": 0.2,
        "retirements": 0.04,
        "deaths": 0.05,
    },
    {
        "model": "three_groups",
        "discount_rate": "rate",
        "inflation": 0.02,
        "shares": {"actives": 0.4, "deferreds": 0.1, "pensioners": 0.5},
        "age": 46,
        "retirement_age": 63,
        "pension_years": 21,
        "pensioner_years": 14,
        "past_service": 15,
        "accrual_rate": 0.0125,
    },
]
FUNDING = [
    {"policy": "fixed", "amount": 0},
    {"policy": "fixed", "amount": 25},
    {"spread_years": 5},
    {"spread_years": 3, "review_months": 3},
]


def history(random, year):
    """Made up, with so many periods a year."""
    shocks = random.normal(size=(48, 6))
    shocks[:, 4] = 0.8 * shocks[:, 1] + 0.6 * shocks[:, 4]
    shocks = (shocks - shocks.mean(axis=0)) * [0.16, 0.07, 0.005, 0.2, 0.08, 0.002] / year**0.5
    frame = pd.DataFrame(shocks + np.array([0.09, 0.04, 0.02, 0.08, 0.035, 0]) / year)
    frame.columns = [*NAMES, "pensions", "rate"]
    frame.index = pd.date_range("1970-12-31", periods=48, freq={12: "ME", 4: "QE", 1: "YE"}[year])
    return frame.assign(rate=0.04 + frame["rate"].cumsum())


class Case:
    """A small study, and a grid of the mixes that it allows."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        year = (12, 4, 1)[seed // 3 % 3]
        cost, spread, held, screened, turnover = random.random(5) < [0.6, 0.5, 0.8, 0.5, 0.3]
        frame = history(random, year)
        holdings = [35, 35, 10, 20 * screened]
        assets = {
            name: {"cost": cost * fee} | ({"holding": holding} if held else {})
            for name, fee, holding in zip(NAMES, [0.01, 0.004, 0.001, 0.03], holdings, strict=True)
        }
        assets["cash"]["borrowing_spread"] = 0.015
        bounds = {"shares": [0, 1.2], "bonds": [0, 1.4], "cash": [-0.5, 1]} if spread else {"bonds": [0, 0.7]}
        series = {
            name: {"kind": "yield" if name == "rate" else "return", "unit": "decimal"} for name in frame
        }
        scheme = {"funding_ratio": random.choice([0.8, 1.0, 1.3])}
        self.prepared = prepare(
            study_of(
                history={"file": frame, "series": series},
                assets=assets if screened else {name: assets[name] for name in NAMES[:3]},
                screen={"exclude": ["coal"]} if screened else None,
                limits={"assets": bounds} | ({"turnover": 0.35} if turnover else {}),
                scheme=scheme if held or seed % 3 == 1 else scheme | {"assets": 100},
                liabilities=LIABILITIES[seed % 3],
                funding=FUNDING[seed % 4 if year > 1 else seed % 3],
                scenarios={"model": "bootstrap", "block_months": 12 // year},
                strategies={"s": {"method": "maximin", "paths": PATHS}},
            )
        )
        self.today, self.scheme = self.prepared.today, self.prepared.scheme
        self.turnover = 0.35 if turnover and held else np.inf
        self.experience = self.scheme.experience(self.today.information.year_ahead(PATHS))
        grid = [
            [a, b, 1 - a - b, 0][: len(self.today.assets)] for a, b in product(np.arange(15) / 10, repeat=2)
        ]
        self.grid = [np.array(mix) for mix in grid if not self.today.region.broken_by(np.array(mix))]

    def rolled(self, mix):
        """The funding ratios, the mean fund, and the largest of today's trades."""
        scheme_model, decision = self.scheme, Decision(self.today.mix(np.asarray(mix)))
        opening = (
            decision.weights * scheme_model.fund if scheme_model.holdings is None else scheme_model.holdings
        ).to_numpy()
        ledger = roll(
            self.experience,
            opening,
            Rebalancer(decision.weights, decision.rule, 0),
            scheme_model.funding.sponsor(self.experience),
        )
        invested = ledger.invested[0, 0] - ledger.costs[0, 0]
        traded = np.abs(np.asarray(mix) - opening / invested)[:3].max()
        return (
            ledger.assets[-1] / self.experience.liabilities.value[-1],
            ledger.assets[-1].mean() / scheme_model.fund,
            traded,
        )


def shortfall(ratios, level):
    return np.maximum(level - ratios, 0).mean()


def worst_tenth(values):
    return np.sort(values)[: PATHS // 10].mean()


def tenth(values):
    return np.sort(values)[PATHS // 10]


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 20, 47, 59])
def test_no_mix_on_a_grid_beats_a_one_year_strategy(seed):
    case = Case(seed)
    grid = [own[:2] for own in map(case.rolled, case.grid) if own[2] <= case.turnover]
    level = float(np.median([ratios.mean() for ratios, _ in grid]))

    def answer(strategy):
        decision = decide(strategy, case.today)
        ratios, wealth, traded = case.rolled(decision.weights)
        assert not decision.warnings
        assert traded <= case.turnover + 1e-4
        return decision.objective, ratios, wealth

    def gap(ratios):
        gaps = np.cumsum(np.sort(ratios) - level) / np.arange(1, PATHS + 1)
        return gaps.min() + 0.01 * gaps.sum()

    for strategy, measure, sign in [
        (Maximin(paths=PATHS), np.min, 1),
        (ExpectedShortfall(paths=PATHS, target=level), lambda ratios: -shortfall(ratios, level), -1),
        (Dominance(paths=PATHS, target=level, epsilon=0.01), gap, 1),
    ]:
        objective, ratios, _ = answer(strategy)
        assert sign * objective == pytest.approx(measure(ratios), abs=1e-6)
        assert measure(ratios) >= max(measure(own) for own, _ in grid) - 1e-6

    # Each limit is one that only a mix of the grid, or a few, can meet.
    for measure, constraint in [
        (worst_tenth, lambda least: {"type": "cvar", "probability": 0.1, "at_least": least}),
        (tenth, lambda least: {"type": "chance", "probability": 0.1, "below": least}),
        (
            lambda ratios: -shortfall(ratios, level),
            lambda least: {"type": "integrated_chance", "below": level, "shortfall": -least},
        ),
    ]:
        least = np.quantile([measure(own) for own, _ in grid], (1, 0.7)[seed % 2]) - 1e-6
        objective, ratios, wealth = answer(ExpectedWealth(paths=PATHS, constraint=constraint(least)))
        assert measure(ratios) >= least - 1e-6
        assert objective == pytest.approx(wealth, abs=1e-6)
        assert wealth >= max(mean for own, mean in grid if measure(own) >= least) - 1e-6


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7])
def test_no_mix_on_a_grid_beats_shortfall(seed):
    case, on = Case(seed), ("assets", "funding_ratio", "surplus", "relative")[seed % 4]
    # Its limits are on returns, before trading costs and cash flows.
    experience = case.scheme.experience(case.today.information.year_ahead(PATHS), flows=False)
    groups = case.today.information.balance_sheet.liabilities.group_returns(
        case.today.information.year_ahead(PATHS)
    )
    owed = case.today.shares.to_numpy() @ (1 + groups).prod(axis=0)

    def returns(mix):
        decision = Decision(case.today.mix(np.asarray(mix)))
        grown = roll(experience, np.asarray(mix), Rebalancer(decision.weights, decision.rule, 0)).assets[-1]
        return grown.mean() - 1, {
            "assets": grown - 1,
            "funding_ratio": grown / owed - 1,
            "surplus": case.today.funding_ratio * (grown - 1) - (owed - 1),
            "relative": grown - (1 + experience.returns[:, 1]).prod(axis=0),
        }[on]

    grid = [returns(mix) for mix in case.grid]
    for (measure, key, sign), rank in product(
        [(tenth, "below", 1), (worst_tenth, "tail_loss", -1)], [1, 0.6]
    ):
        least = np.quantile([measure(own) for _, own in grid], rank) - 1e-6
        limit = {
            "on": on,
            "probability": 0.1,
            key: sign * least,
            "benchmark": "bonds" if on == "relative" else None,
        }
        decision = decide(Shortfall(constraints=[limit], outcomes="scenarios", paths=PATHS), case.today)
        mean, own = returns(decision.weights)
        assert measure(own) >= least - 1e-7
        assert decision.objective == pytest.approx(mean, abs=1e-7)
        assert mean >= max(other for other, own in grid if measure(own) >= least) - 1e-7
        assert decision.details.get("search") == ("local" if key == "below" else None)
