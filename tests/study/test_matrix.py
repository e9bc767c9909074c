"""Every strategy with every liability model, view of markets and evaluation: it runs, or `check` refuses it."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from support import months

import almkit
from almkit.errors import InputError
from almkit.report.chapters import chapters
from almkit.strategies.catalogue import BuiltIn
from almkit.study.top_record import StudyResults

MIX = {"equity": 0.5, "bonds": 0.3, "cash": 0.2}
TREE = {"branching": "6.3", "utility": {"type": "downside_quadratic", "aversion": 0.9}}
SIDES = {"weights": MIX, "risky": ["equity"], "safe": ["bonds"]}
OPTIONS = {
    "robust": {"factors": ["equity", "bonds"], "confidence": 0.3},
    "fixed": {"weights": MIX},
    "glide_path": {"weights": MIX, "steps": [{"funding_ratio": 1.0, "weights": {"bonds": 1}}]},
    "shortfall": {"constraints": [{"on": "surplus", "probability": 0.1, "below": -0.3}]},
    "dominance": {"paths": 60},
    "maximin": {"paths": 60},
    "expected_shortfall": {"paths": 60},
    "expected_wealth": {"paths": 60, "constraint": {"type": "cvar", "probability": 0.1, "at_least": 0.3}},
    "multistage": TREE,
    "fixed_mix": TREE,
    "guarantee": {"branching": "6.3", "rate": -0.3, "paths": 100},
    "risk_management": SIDES,
    "risk_shifting": SIDES,
    "norm_constrained": {"norms": [1.5, 2]},
}
METHODS = [own.model_fields["method"].default for own in get_args(BuiltIn)]
STRATEGIES = {name: {"method": name} | OPTIONS.get(name, {}) for name in METHODS}
STRATEGIES["hedged"] = STRATEGIES["fixed"] | {"hedge": {"ratio": 0.5, "collateral": "cash"}}

RATES = {"discount_rate": "rate", "inflation": 0.02}
MEMBERS = pd.DataFrame(
    {
        "status": ["active", "pensioner"],
        "sex": ["F", "M"],
        "age": [50, 70],
        "pension": [None, 5],
        "salary": [12, None],
        "service": [20, None],
    }
)
GROUPS = {
    "age": 46,
    "retirement_age": 63,
    "pension_years": 21,
    "pensioner_years": 14,
    "past_service": 15,
    "accrual_rate": 0.0125,
}
LIABILITIES = {
    "none": {},
    "returns": {"liabilities": {"model": "returns", "shares": {"pensions": 1}}},
    "three_groups": {
        "liabilities": {"model": "three_groups", "shares": {"actives": 0.6, "pensioners": 0.4}}
        | GROUPS
        | RATES
    },
    "members": {
        "liabilities": {"model": "members", "file": MEMBERS, "mortality": {}, "salary_growth": 0.03} | RATES,
        "benefits": {"retirement_age": 65, "accrual_rate": 0.0125, "increase": 0.01, "revaluation": 0.01},
    },
    "cash_flows": {
        "liabilities": {"model": "cash_flows", "file": pd.DataFrame({"year": range(1, 31), "amount": 6.0})}
        | RATES
    },
    "population": {
        "liabilities": {"model": "population", "actives": 10, "pensioners": 5, "salary": 2, "pension": 0.5}
        | {"discount_rate": "rate", "pension_years": 18, "earned": 0.5}
    },
}


def views():
    random = np.random.default_rng(0)
    history = pd.DataFrame(
        {
            "equity": random.normal(0.01, 0.04, 72),
            "pensions": random.normal(0.003, 0.02, 72),
            "cash": random.normal(0.002, 0.0005, 72),
            "rate": 0.04 + 0.005 * np.sin(np.arange(72) / 5) + random.normal(0, 0.001, 72),
        },
        months(72).to_timestamp(how="end").normalize(),
    )
    kinds = {name: "yield" if name == "rate" else "return" for name in history}
    past = {
        "history": {
            "file": history,
            "series": {name: {"kind": kind} for name, kind in kinds.items()},
            "start": "2000-02",
        }
    }
    assumed = {
        "mean": {"equity": 0.08, "pensions": 0.03, "cash": 0.02, "rate": 0.04},
        "volatility": {"equity": 0.16, "pensions": 0.08, "cash": 0.01, "rate": 0.005},
        "yields": {"rate": {"reversion": 0.2}},
    }
    model = almkit.Study(assumptions=assumed, scenarios={"model": "assumptions"})
    return {
        "bootstrap": past | {"scenarios": {"model": "bootstrap"}},
        "var": past | {"scenarios": {"model": "var"}},
        "assumptions": {"assumptions": assumed},
        "file": {
            "scenarios": {"model": "file", "file": almkit.simulate(model, paths=120, years=2), "kinds": kinds}
        },
        "tree_file": {
            "scenarios": {
                "model": "tree_file",
                "file": almkit.simulate(model, branching="12.4"),
                "kinds": kinds,
            }
        },
    }


VIEWS = views()


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    """These tests ask whether the parts fit, not how exact they are."""
    monkeypatch.setattr("almkit.strategies.information._SAMPLE", 500)
    monkeypatch.setattr("almkit.analyses.downside._UNSEEN", 100)
    monkeypatch.setattr("almkit.analyses.downside._BATCHES", 2)
    monkeypatch.setattr("almkit.scenarios.checks._PATHS", 50)


def study(strategies, liabilities, view):
    if view == "tree_file":
        strategies = {
            name: {k: v for k, v in own.items() if k != "branching"} for name, own in strategies.items()
        }
    return almkit.Study(
        assets={
            "equity": {"holding": 50, "cost": 0.002},
            "bonds": {"holding": 40, "bond": {"yield": "rate", "maturity": 20}},
            "cash": {"holding": 10},
        },
        scheme={} if liabilities == "none" else {"funding_ratio": 0.9},
        strategies=strategies,
        projection={"years": 2, "paths": 20, "replan": False},
        stress={"crash": {"assets": {"equity": -0.3}}},
        backtest={"estimation_months": 46, "holding_months": 24, "resamples": 100}
        if "history" in VIEWS[view]
        else None,
        **LIABILITIES[liabilities],
        **VIEWS[view],
    )


def unsuited(liabilities, view):
    """The strategies that lack something they need."""
    lacks = [
        (liabilities == "none", {"glide_path", "shortfall", "risk_management", "risk_shifting"}),
        (liabilities in ("none", "returns", "population"), {"matching", "hedged"}),
        (liabilities != "none" or view == "tree_file", {"guarantee"}),
        ("history" not in VIEWS[view], {"robust", "bayes_stein", "norm_constrained"}),
    ]
    return {name for lacking, names in lacks if lacking for name in names}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("liabilities", LIABILITIES)
def test_it_runs_or_check_refuses_it(liabilities, view):
    refused = unsuited(liabilities, view)
    for name in refused:
        with pytest.raises(InputError, match=rf"^strategies\.{name}: "):
            almkit.check(study({name: STRATEGIES[name]}, liabilities, view))
    accepted = {name: strategy for name, strategy in STRATEGIES.items() if name not in refused}
    results = almkit.run(study(accepted, liabilities, view))
    assert results.weights.sum().tolist() == pytest.approx([1] * len(accepted))
    assert set(results["downside"]["targets"]) == {"dominance", "expected_shortfall"}
    assert {"Stress tests", "Projection"} <= {chapter.title for chapter in chapters(StudyResults.of(results))}


@pytest.mark.parametrize("name", [name for name in METHODS if name != "guarantee"])
def test_every_strategy_runs_behind_a_screen_and_in_a_redesign(name):
    screened = study({name: STRATEGIES[name]}, "three_groups", "var").changed(
        {"screen": {"exclude": ["cash"]}}
    )
    cohorts = pd.DataFrame({"status": ["active"], "age": 50, "count": 1, "salary": 12, "pension": 6})
    rates = dict.fromkeys(["price_index", "inflation", "salary_growth"], 0.02)
    redesign = rates | {
        "discount_rate": "rate",
        "short_rate": "rate",
        "members": {"file": cohorts},
        "years": 3,
        "paths": 20,
    }
    designs = {"old": {"sponsor_rate": 0.2}, "new": {"member_rate": 0.05}}
    results = almkit.run(
        screened.changed(
            {"benefits": LIABILITIES["members"]["benefits"], "redesign": redesign | {"designs": designs}}
        )
    )
    assert results.weights.loc["cash", name] == 0
    assert {"Screening", "Redesign"} <= {chapter.title for chapter in chapters(StudyResults.of(results))}
