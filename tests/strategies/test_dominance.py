from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from full_lp import full_lp
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import path_of, study_of

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.liabilities import Population
from almkit.strategies import Dominance, ExpectedShortfall, ExpectedWealth, Maximin, Multistage
from almkit.study.preparation import prepare

seeds = st.integers(0, 10**6)


def market(seed, count=25, years=1, **sections):
    study, ratios, growth = market_study(seed, count, years, **sections)
    return prepare(study).today, ratios, growth


def market_study(seed, count=25, years=1, **sections):
    random = np.random.default_rng(seed)
    returns = random.normal(
        [0.02, 0.05, 0.08, 0.11, 0.03], [0.02, 0.08, 0.15, 0.25, 0.05], (count * years, 5)
    ).clip(-0.9)
    frame = pd.DataFrame(returns, columns=[*"abcd", "pensions"])
    frame = frame.assign(path=np.repeat(range(count), years), year=np.tile(range(1, years + 1), count))
    values = {
        "scenarios": {"model": "file", "file": frame},
        "assets": {name: {} for name in "abcd"},
        "scheme": {"funding_ratio": 1},
        "liabilities": {"model": "returns", "shares": {"pensions": 1}},
        "strategies": {"mix": {"method": "fixed", "weights": dict.fromkeys("abcd", 0.25)}},
    }
    return (
        almkit.Study(**values | sections),
        (1 + returns[:, :4]) / (1 + returns[:, 4:]),
        1 + returns[:, :4],
    )


@given(seeds, st.booleans(), st.sampled_from([0, 1e-4, 0.1]))
def test_cutting_planes_equal_the_full_lp(seed, scaled, epsilon):
    situation, ratios, _ = market(seed)
    found = Dominance(target={"low": 0.9, "high": 1.2}, scaled=scaled, epsilon=epsilon).decide(situation)
    assert found.objective == pytest.approx(
        full_lp(ratios, np.linspace(0.9, 1.2, 25), scaled, epsilon), abs=1e-7
    )


@given(seeds)
def test_the_papers_two_equivalences(seed):
    situation, *_ = market(seed, 60)
    scaled, unscaled = (
        Dominance(target=1.1, scaled=flag, epsilon=0).decide(situation) for flag in (True, False)
    )
    assert scaled.objective + 1.1 == pytest.approx(Maximin().decide(situation).objective, abs=1e-7)
    assert -unscaled.objective == pytest.approx(
        ExpectedShortfall(target=1.1).decide(situation).objective, abs=1e-7
    )


def test_a_target_from_another_strategy_or_a_column():
    situation, ratios, _ = market(0)
    theirs = ratios.mean(axis=1)
    found = Dominance(target={"strategy": "mix"}).decide(situation)
    assert (np.cumsum(np.sort(ratios @ found.weights)) >= np.cumsum(np.sort(theirs)) - 1e-9).all()
    column = Dominance(target={"file": pd.DataFrame({"aim": theirs}), "column": "aim"}).decide(situation)
    assert column.objective == pytest.approx(found.objective, abs=1e-8)
    with pytest.raises(InputError, match="circle"):
        market(0, strategies={"a": {"method": "dominance", "target": {"strategy": "a"}}})


def test_costs_and_cash_flows_enter_the_outcome():
    sections = {
        "assets": {"a": {"holding": 0, "cost": 0.01}, "b": {"holding": 90, "cost": 0.02}},
        "limits": {"assets": {"a": (1, 1)}},
        "scheme": {"funding_ratio": 0.9},
        "liabilities": {"model": "returns", "shares": {"pensions": 1}, "benefits": 0.1},
        "funding": {"policy": "fixed", "amount": 4},
    }
    situation, ratios, _ = market(0, strategies={"m": {"method": "maximin"}}, **sections)
    assert Maximin().decide(situation).objective == pytest.approx(
        (90 * 0.98 + 4 - 10) / 1.01 / 90 * ratios[:, 0].min()
    )


@given(seeds)
def test_expected_wealth_against_plain_programs(seed):
    situation, ratios, growth = market(seed, 12)
    floor = np.sort(ratios[:, 0])[:3].mean()

    def best(rows, bounds, extra=0):
        cost = np.r_[-growth.mean(axis=0), np.zeros(extra)]
        found = optimize.linprog(cost, rows, bounds, [[1] * 4 + [0] * extra], [1])
        return -found.fun if found.success else -np.inf

    def found(**constraint):
        return ExpectedWealth(constraint=constraint).decide(situation).objective

    triples = np.array([ratios[list(rows)].mean(axis=0) for rows in combinations(range(12), 3)])
    assert found(type="cvar", probability=0.25, at_least=floor) == pytest.approx(
        best(-triples, np.full(220, -floor)), abs=1e-7
    )
    by_pair = [best(-np.delete(ratios, pair, 0), np.full(10, -floor)) for pair in combinations(range(12), 2)]
    assert found(type="chance", probability=0.2, below=floor) == pytest.approx(max(by_pair), abs=1e-6)
    rows = np.block([[-ratios, -np.eye(12)], [np.zeros(4), np.ones(12) / 12]])
    assert found(type="integrated_chance", below=floor, shortfall=0.015) == pytest.approx(
        best(rows, [-floor] * 12 + [0.015], 12), abs=1e-7
    )


def test_impossible_or_oversized_constraints():
    with pytest.raises(NoSolutionError, match="highest mean of that tail is"):
        ExpectedWealth(constraint={"type": "cvar", "probability": 0.1, "at_least": 1.5}).decide(market(0)[0])
    with pytest.raises(InputError, match="at most 1,000"):
        ExpectedWealth(constraint={"type": "chance", "probability": 0.1, "below": 1}).check(
            market(0, 1001)[0]
        )


def test_the_fan_sees_the_future_and_a_tree_less_so():
    situation, _, growth = market(0, 40, years=3)
    slack = {"type": "cvar", "probability": 0.5, "at_least": 0.01}
    fan = ExpectedWealth(constraint=slack, long_term={"years": 3, "fan": True}).decide(situation)
    growth = growth.reshape(40, 3, 4)
    assert fan.objective == pytest.approx(
        (growth[:, 0].T * growth[:, 1:].max(axis=2).prod(axis=1)).mean(axis=1).max()
    )
    assert "sees the future" in fan.warnings[0]
    situation = prepare(study_of()).today
    free = Maximin(paths=30, long_term={"years": 3, "branching": "6", "growth": -0.2}).decide(situation)
    most = (
        ExpectedWealth(constraint=slack, paths=30, long_term={"years": 3, "branching": "6"})
        .decide(situation)
        .objective
    )
    floor = (0.999 * most) ** (1 / 3) - 1
    floored = Maximin(paths=30, long_term={"years": 3, "branching": "6", "growth": floor}).decide(situation)
    assert floored.details["expected_wealth"] == pytest.approx(0.999 * most)
    assert floored.objective < free.objective - 0.01
    with pytest.raises(NoSolutionError, match=f"the most is {most ** (1 / 3) - 1:.2%}"):
        Maximin(paths=30, long_term={"years": 3, "branching": "6", "growth": 0.4}).decide(situation)


POPULATION = {
    "actives": 100,
    "pensioners": 20,
    "salary": 10,
    "pension": 0.5,
    "discount_rate": 0,
    "pension_years": 10,
    "earned": 0.2,
}


def test_the_population_model_by_hand():
    model = Population(entrants="joining", retirements=0.04, deaths=0.1, salary_growth=0.1, **POPULATION)
    owed = model.project(path_of(1, joining=("yield", [0.05, 0.14, 0.04])), flows=True)
    assert owed.flows.payroll[:, 0] == pytest.approx([1000, 110 * 11])
    assert owed.flows.benefits[:, 0] == pytest.approx([100, 22 * 5.5])
    assert owed.value[:2, 0] == pytest.approx([40 * 50, 44 * 55])


def test_a_population_in_every_evaluation(tmp_path):
    study = study_of(
        liabilities={"model": "population", "entrants": 0.05, "retirements": 0.03, "deaths": 0.05}
        | POPULATION,
        funding={"policy": "fixed", "rate": 0.18},
        strategies={"d": {"method": "dominance", "paths": 200}},
        backtest={"holding_months": 24},
        scenarios={"model": "bootstrap"},
        projection={"years": 2, "paths": 100},
    )
    results = almkit.run(study, tmp_path)
    assert results["valuation"]["total"] == pytest.approx(2000)
    assert results["projection"]["strategies"]["d"]["fans"]["contribution_rate"]["0.5"]["2"] == pytest.approx(
        0.18
    )
    assert results["downside"]["unseen"]["statistics"]["d"]["scenarios"] == 20_000


def test_rows_left_out_of_a_strategys_own_table_are_reported(tmp_path):
    (tmp_path / "target.csv").write_text("ratio,x\n0.9,1\n1.0,1\n\nother,table\n5,6\n")
    (tmp_path / "shape.csv").write_text("node,parent\n1,0\n2,0\n\nother,table\n5,6\n")
    strategies = {
        "d": {"method": "dominance", "target": {"file": tmp_path / "target.csv", "column": "ratio"}},
        "m": {
            "method": "multistage",
            "branching": {"file": tmp_path / "shape.csv"},
            "utility": {"type": "log"},
        },
    }
    warnings = " ".join(almkit.check(study_of(strategies=strategies))["warnings"])
    assert "target.csv: another table in rows" in warnings
    assert "shape.csv: another table in rows" in warnings


def test_a_source_that_would_be_ignored_is_refused():
    with pytest.raises(InputError, match=r"strategies\.d: `source` is for methods on means"):
        study_of(strategies={"d": {"method": "dominance", "source": "history"}})


def test_ties_go_to_the_highest_mean():
    situation, ratios, _ = market(4, 50)
    level = ratios[:, 0].min() - 0.02
    best = optimize.linprog(-ratios.mean(axis=0), -ratios, [-level] * 50, [[1] * 4], [1])
    found = ExpectedShortfall(target=level).decide(situation)
    assert found.objective == pytest.approx(0, abs=1e-8)
    assert (ratios @ found.weights).mean() == pytest.approx(-best.fun, abs=1e-6)
    # In the worst scenario all assets do alike, so every mix ties.
    frame = pd.DataFrame({"a": [-0.2, 0.02, 0.03], "b": [-0.2, 0.02, 0.036], "c": [-0.2, 0.02, 0.033]})
    frame = frame.assign(d=frame["a"], pensions=0.0, path=range(3), year=1)
    situation, *_ = market(0, scenarios={"model": "file", "file": frame})
    assert Maximin().decide(situation).weights["b"] == pytest.approx(1, abs=1e-5)


def test_a_screened_holding_is_sold_once_and_at_its_cost():
    assets = {
        "a": {"holding": 50},
        "b": {},
        "c": {"holding": 20, "cost": 0.01},
        "d": {"holding": 30, "cost": 0.05},
    }
    situation, ratios, growth = market(1, 30, assets=assets, screen={"exclude": ["c", "d"]})
    situation, kept = situation.narrowed, 1 - 0.2 * 0.01 - 0.3 * 0.05
    level = float(np.sort(kept * ratios[:, :2].mean(axis=1))[3])
    found = ExpectedWealth(constraint={"type": "chance", "below": level, "probability": 0.1}).decide(
        situation
    )
    assert (kept * ratios[:, :2] @ found.weights < level - 1e-7).sum() <= 3
    assert found.objective == pytest.approx(kept * growth[:, :2].mean(axis=0) @ found.weights)
    trading = Multistage(branching="3", utility={"type": "log"}).planning(situation).trading
    assert trading.opening.sum() + trading.inflow == pytest.approx(kept)


def test_long_term_branches_on_a_file_and_sees_all_its_risk():
    situation, ratios, _ = market(0, 50, years=3)
    found = Maximin(paths=7, long_term={"years": 3, "branching": "3.2", "growth": 0}).decide(situation)
    assert found.details["scenarios"] == 50
    assert found.objective == pytest.approx((ratios[::3] @ found.weights).min())
    assert found.objective == pytest.approx(Maximin().decide(situation).objective, abs=1e-7)
    with pytest.raises(InputError, match=r"needs 64 paths.*fan = true"):
        Maximin(long_term={"years": 3, "branching": "8.8"}).check(situation)


def test_the_downside_table_charges_borrowing_and_costs():
    assets = {"a": {"borrowing_spread": 0.04}, "b": {"holding": 1}, "c": {"cost": 0.01}}
    weights = {"a": -0.4, "b": 1, "c": 0.4}
    strategies = {"geared": {"method": "fixed", "weights": weights}, "safe": {"method": "maximin"}}
    sections = {"assets": assets, "strategies": strategies, "limits": {"assets": {"a": [-0.4, 1]}}}
    study, ratios, growth = market_study(0, **sections)
    found = almkit.run(study)["downside"]["in_sample"]["statistics"]["geared"]
    held = np.array([-0.4 * 1.04, 1, 0.4, 0]) / (1 + 0.4 * 0.01)
    assert found["expected_funding_ratio"] == pytest.approx((ratios @ held).mean())
    assert found["expected_return"] == pytest.approx((growth @ held).mean() - 1)


def test_the_downside_table_includes_a_hedge():
    fixed = {"method": "fixed", "weights": {"cash": 1}}
    study = almkit.Study(
        assumptions={"mean": {"shares": 0.06, "rate": 0.04}, "volatility": {"shares": 0.15, "rate": 0.004}}
        | {"yields": {"rate": {}}},
        assets={"shares": {}, "cash": {"cash": 0.04}},
        scheme={"funding_ratio": 1},
        liabilities={
            "model": "cash_flows",
            "file": pd.DataFrame({"year": range(1, 21), "amount": [0] * 19 + [80]}),
            "discount_rate": "rate",
        },
        funding={"policy": "fixed", "amount": 0},
        strategies={
            "bare": fixed,
            "hedged": fixed | {"hedge": {"ratio": 1, "collateral": "cash"}},
            "safe": {"method": "maximin", "paths": 50},
        },
    )
    found = almkit.run(study)["downside"]["in_sample"]["statistics"]
    assert found["bare"]["lowest_funding_ratio"] < 0.95
    assert found["hedged"]["lowest_funding_ratio"] == pytest.approx(1, abs=1e-3)
