"""An export read back gives the same projection. All the data are made up."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import figures

import almkit
from almkit.market.rates import term_structure
from almkit.scenarios import PathsFile
from almkit.scenarios.source import Stream
from almkit.scenarios.tree import TreeShape
from almkit.study.markets import load_market
from almkit.study.preparation import prepare

TERMS = np.array([1, 3, 5, 10, 20])
KINDS = {"short": "yield", "long": "yield", "cpi": "level"}
RATES = {"inflation": 0.02}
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
GROUPS = {"age": 46, "retirement_age": 63, "pension_years": 21, "pensioner_years": 14, "past_service": 15}
LIABILITIES = {
    "cash_flows": {"file": pd.DataFrame({"year": range(1, 21), "amount": 6.0})} | RATES,
    "members": {"file": MEMBERS, "mortality": {}, "salary_growth": 0.03, "price_index": "cpi"} | RATES,
    "three_groups": {"shares": {"actives": 0.6, "pensioners": 0.4}, "accrual_rate": 0.0125} | GROUPS | RATES,
    "population": {
        "actives": 10,
        "pensioners": 5,
        "salary": 2,
        "pension": 0.5,
        "pension_years": 18,
        "earned": 0.5,
    },
}
BENEFITS = {
    "retirement_age": 65,
    "accrual_rate": 0.0125,
    "increase": {"floor": 0, "cap": 0.03},
    "revaluation": 0.01,
}
MODELS = {
    "assumptions": {},
    "bootstrap": {"block_months": 12},
    "var": {"antithetic": True},
    "system": {
        "areas": {
            "home": {"equity": "shares", "short_rate": "short", "long_rate": "long", "economy": ["cpi"]}
        }
    },
}
BOUNDS = {"gilts": [{1: 0.035, 20: 0.038}, 0.043], "short": [0.028, 0.032]}
# Each market model meets each step length, and each liability model meets both and two market models.
CASES = [
    (model, frequency, list(LIABILITIES)[(row + column) % 4])
    for row, model in enumerate(MODELS)
    for column, frequency in enumerate(("monthly", "yearly"))
]


def markets(model, frequency):
    """History or assumptions, and a curve: from a file, or joining two yields where the model has no factors."""
    random = np.random.default_rng(4)
    dates = pd.date_range(
        end="2024-12-31", periods=60, freq={"monthly": "ME", "yearly": "YE"}[frequency], name="date"
    )
    gaps = np.zeros((60, 5))
    for row in range(1, 59):
        gaps[row] = 0.7 * gaps[row - 1] + random.normal(0, 0.003, 5)
    x = 0.7308 * TERMS
    loadings = np.array([np.ones(5), -np.expm1(-x) / x, -np.expm1(-x) / x - np.exp(-x)])
    curve = {"file": pd.DataFrame(0.04 + gaps[:, :3] @ loadings, dates, [f"{term}y" for term in TERMS])}
    if model == "assumptions":
        assumed = {
            "mean": {"shares": 0.06, "short": 0.03, "cpi": 0.02, "gilts.level": 0.04},
            "volatility": {"shares": 0.15, "short": 0.006, "cpi": 0.01, "gilts.level": 0.007},
            "yields": {"short": {}},
            "levels": ["cpi"],
        }
        return {"assumptions": assumed, "curves": {"gilts": curve}}
    columns = {
        "shares": random.normal(0.006, 0.04, 60),
        "short": 0.03 + gaps[:, 3],
        "long": 0.04 + gaps[:, 4],
        "cpi": np.exp(random.normal(0.002, 0.003, 60).cumsum()),
    }
    series = {name: {"kind": KINDS.get(name, "return")} for name in columns}
    return {
        "history": {"file": pd.DataFrame(columns, dates), "series": series},
        "curves": {"gilts": {"points": {1: "short", 20: "long"}} if model == "system" else curve},
    }


def sections(model, frequency, liabilities):
    on_curve = liabilities in ("cash_flows", "members")
    rate = "gilts" if on_curve else {"curve": "gilts", "maturity": 15}
    return markets(model, frequency) | {
        "scheme": {"funding_ratio": 0.9} | ({"date": "2024-12-31"} if model == "assumptions" else {}),
        "liabilities": {"model": liabilities, "discount_rate": rate} | LIABILITIES[liabilities],
        **({"benefits": BENEFITS} if liabilities == "members" else {}),
        "assets": {
            "shares": {},
            "bonds": {"bond": {"yield": "gilts", "maturity": 10}},
            "cash": {"cash": "short"},
        },
        "strategies": {"mix": {"method": "fixed", "weights": {"shares": 0.4, "bonds": 0.4, "cash": 0.2}}},
    }


def scenarios(model, frequency, **keys):
    steps = {"frequency": frequency} if model == "assumptions" else {}
    return {"model": model, "bounds": BOUNDS} | MODELS[model] | steps | keys


def read_back(model, file, columns):
    return {
        "model": model,
        "file": file,
        "kinds": {name: kind for name, kind in KINDS.items() if name in columns},
    }


def leaves(part, where=()):
    if isinstance(part, list):
        part = dict(enumerate(part))
    if not isinstance(part, dict):
        return {where: part}
    return {key: leaf for name, own in part.items() for key, leaf in leaves(own, (*where, name)).items()}


@pytest.fixture(autouse=True)
def few_paths_for_moments_and_checks(monkeypatch):
    """These samples serve other chapters than the projection, and take most of the time."""
    monkeypatch.setattr("almkit.strategies.information._SAMPLE", 200)
    monkeypatch.setattr("almkit.scenarios.checks._PATHS", 200)


def test_the_cases_cross_the_liability_models_with_both_step_lengths():
    assert {case[1:] for case in CASES} == set(product(("monthly", "yearly"), LIABILITIES))


@pytest.mark.parametrize(("model", "frequency", "liabilities"), CASES)
def test_exported_paths_give_the_same_projection(model, frequency, liabilities, tmp_path):
    common = sections(model, frequency, liabilities) | {"projection": {"years": 2, "paths": 40}}
    name = "paths.csv" if frequency == "monthly" else "paths.parquet"
    export = {"name": name, "paths": 40, "years": 3}
    study = almkit.Study(scenarios=scenarios(model, frequency, export=export), **common)
    own = almkit.run(study)
    (tmp_path / name).write_bytes(own.files[name])
    columns = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    again = almkit.run(almkit.Study(scenarios=read_back("file", tmp_path / name, columns), **common))
    first, second = (leaves(figures(results["projection"]["strategies"])) for results in (own, again))
    assert second == pytest.approx(first, rel=1e-9, abs=1e-12)
    assert (columns["short"].min(), columns["short"].max()) == (0.028, 0.032)
    # The curve's bounds bite, so a file that lost them would fail.
    market = load_market(study)[0]
    rates = [
        term_structure("gilts", PathsFile(**read_back("file", file, columns)).fit(market).stored).rates(TERMS)
        for file in (columns, columns.drop(columns=columns.filter(regex="floor|cap").columns))
    ]
    assert not np.allclose(*rates)


@pytest.mark.parametrize(("model", "frequency", "liabilities"), CASES)
def test_an_exported_tree_is_the_one_that_plans_are_made_on(model, frequency, liabilities):
    common = sections(model, frequency, liabilities)
    shape = {"branching": "5.3", "stage_months": [12, 24]}
    study = almkit.Study(scenarios=scenarios(model, frequency), **common)
    file = almkit.simulate(study, **shape)
    own = prepare(study).scheme
    again = prepare(almkit.Study(scenarios=read_back("tree_file", file, file), **common)).scheme
    trees = own.scenarios.tree(TreeShape(**shape), Stream(study.seed).child("tree")), again.scenarios.stored
    first, second = (
        s.experience(tree.paths(1, np.arange(15))) for s, tree in zip((own, again), trees, strict=True)
    )
    np.testing.assert_allclose(trees[1].probabilities()[1], trees[0].probabilities()[1])
    np.testing.assert_allclose(second.returns, first.returns, atol=1e-12)
    np.testing.assert_allclose(second.liabilities.value, first.liabilities.value, rtol=1e-12)
    assert second.dates == first.dates


def test_a_plan_on_an_exported_tree_is_the_same_plan():
    common = sections("var", "monthly", "cash_flows")
    plan = {
        "method": "multistage",
        "solver": "general",
        "utility": {"type": "downside_quadratic", "aversion": 0.9},
    }
    common["strategies"] = {"plan": plan | {"branching": "8.4"}}
    study = almkit.Study(scenarios=scenarios("var", "monthly"), **common)
    file = almkit.simulate(study, branching="8.4")
    common["strategies"] = {"plan": plan}
    again = almkit.Study(scenarios=read_back("tree_file", file, file), **common)
    first, second = (almkit.run(own)["strategies"]["plan"] for own in (study, again))
    assert second["objective"] == pytest.approx(first["objective"], rel=1e-7)
    assert second["weights"] == pytest.approx(first["weights"], abs=1e-5)
