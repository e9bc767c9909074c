"""Small studies on made-up data, and the means to state a change to one of their keys."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd


def edit(study, changes):
    """A copy with each dotted key replaced whole, or removed by None. Lists count from 1, as in messages."""
    for key, value in changes.items():
        study = _replaced(study, steps_of(key), value)
    return study


def steps_of(key):
    return [int(number) - 1 if number else name for number, name in re.findall(r"\[(\d+)]|([^.\[]+)", key)]


def _replaced(table, steps, value):
    first, *rest = steps
    if isinstance(table, list):
        return [*table[:first], _replaced(table[first], rest, value) if rest else value, *table[first + 1 :]]
    table = table | {first: _replaced(table.get(first, {}), rest, value) if rest else value}
    return {key: item for key, item in table.items() if item is not None}


@dataclass(frozen=True)
class Case:
    """A study, and a change to one key."""

    study: dict
    key: str
    changes: dict

    @property
    def changed(self):
        return edit(self.study, self.changes)


def each(study, table, **values):
    """A case for each of a table's keys, which is given the value. A trailing _ frees a word such as `class`."""
    keys = {f"{table}.{name.rstrip('_')}".lstrip("."): value for name, value in values.items()}
    return [Case(study, key, {key: value}) for key, value in keys.items()]


def chosen(study, table, tag, choice):
    """A case for a `method`, `model` or `type`, which brings its whole table."""
    return [Case(study, f"{table}.{tag}", {table: choice})]


def returns(*names):
    return {name: {"kind": "return"} for name in names}


# Data

_RANDOM = np.random.default_rng(5)
DATES = pd.date_range("2015-12-31", periods=61, freq="ME", name="date")


def _returns(mean, deviation):
    return _RANDOM.normal(mean, deviation, len(DATES))


def _yields(mean, phase):
    return mean + 0.006 * np.sin(np.arange(len(DATES)) / 4 + phase) + _returns(0, 0.001)


PAST = pd.DataFrame(
    {
        "equity": _returns(0.012, 0.04),
        "bonds": _returns(0.005, 0.015),
        "cash": _returns(0.002, 0.002),
        "pensions": _returns(0.003, 0.02),
        "abroad": _returns(0.008, 0.05),
        "frontier": _returns(0.01, 0.06),
        "rate": _yields(0.04, 0),
        "short": _yields(0.02, 1),
        "rate_abroad": _yields(0.05, 2),
        "short_abroad": _yields(0.03, 3),
        "prices": np.cumprod(1 + _returns(0.002, 0.003)),
        "wages": np.cumprod(1 + _returns(0.003, 0.003)),
        "dollar": np.cumprod(1 + _returns(0, 0.02)),
    },
    DATES,
).round(5)
_KINDS = dict.fromkeys(["rate", "short", "rate_abroad", "short_abroad"], "yield")
_KINDS |= dict.fromkeys(["prices", "wages", "dollar"], "level")
CURVE = pd.DataFrame(
    {f"{n}y": _yields(0.02 + 0.005 * np.log(n), n / 9) for n in (1, 3, 10, 30)}, DATES
).round(5)
FLOWS = pd.DataFrame({"year": range(1, 21), "amount": 7.5})
FLOW_COLUMNS = FLOWS.rename(columns={"amount": "paid"})
PEOPLE = pd.DataFrame(
    {
        "status": ["active", "deferred", "pensioner"],
        "sex": ["F", "M", "M"],
        "age": [55, 58, 72],
        "pension": [None, 1.5, 3.5],
        "salary": [12.5, None, None],
        "service": [20, None, None],
    }
)
_AGES = np.arange(50, 101)
_DEATHS = 0.002 * 1.1 ** (_AGES - 50)
LIFE_TABLE = pd.DataFrame({"age": _AGES, "qx": _DEATHS, "light": _DEATHS / 2, "lighter": _DEATHS / 3}).round(
    5
)
COHORTS = pd.DataFrame(
    {"status": ["active", "deferred"], "age": [60, 61], "count": 1, "salary": [12, None], "pension": [5, 2]}
)
SCORES = pd.DataFrame(
    {
        "date": ["2018-06-30"] * 2 + ["2019-06-30"] * 2 + ["2020-06-30"] * 3,
        "asset": ["equity", "bonds"] * 3 + ["cash"],
        "score": [9.5, 1.5, 9.5, 1.5, 4.5, 5.5, 2.5],
        "social": [1, 2, 1, 2, 9, 1, 5],
    }
)
PATHS = pd.DataFrame({"path": np.repeat(np.arange(1, 25), 2), "year": [1, 2] * 24})
TREE = pd.DataFrame({"node": range(1, 13), "parent": [0] * 4 + [1, 1, 2, 2, 3, 3, 4, 4]})
TREE["probability"] = np.where(TREE["parent"], 0.5, 0.25)
for _frame in (PATHS, TREE):
    for _name, _mean, _deviation in [("equity", 0.08, 0.16), ("bonds", 0.04, 0.07), ("cash", 0.02, 0.01)]:
        _frame[_name] = _RANDOM.normal(_mean, _deviation, len(_frame)).round(4)


def history(*names):
    series = {name: {"kind": _KINDS.get(name, "return")} for name in names}
    return {"file": PAST[list(dict.fromkeys([*names, "abroad"]))], "series": series, "start": "2016-01"}


# Parts of studies

MIX = {"equity": 0.5, "bonds": 0.3, "cash": 0.2}
SAFER = {"equity": 0.2, "bonds": 0.6, "cash": 0.2}
FIXED = {"method": "fixed", "weights": MIX}
ASSETS = {
    "equity": {"holding": 50, "class": "growth"},
    "bonds": {"holding": 40, "class": "matching"},
    "cash": {"holding": 10, "class": "matching"},
}
ASSUMPTIONS = {
    "mean": {"equity": 0.08, "bonds": 0.045, "cash": 0.02, "pensions": 0.03},
    "volatility": {"equity": 0.16, "bonds": 0.07, "cash": 0.01, "pensions": 0.08},
    "correlation": [["bonds", "pensions", 0.6], ["equity", "bonds", 0.1]],
}
OWING_RETURNS = {
    "liabilities": {"model": "returns", "shares": {"pensions": 1}},
    "scheme": {"funding_ratio": 0.9},
}
PROJECTION = {"projection": {"years": 2, "paths": 20}}
BACKTEST = {"backtest": {"estimation_months": 24, "holding_months": 18, "resamples": 100}}
RULES = {"retirement_age": 65, "accrual_rate": 0.0125, "increase": 0.01, "revaluation": 0.01}
HEDGE = {"ratio": 0.9, "collateral": "cash"}
UTILITY = {"type": "downside_quadratic", "aversion": 0.9}
AREA = {"equity": "equity", "short_rate": "short", "long_rate": "rate"}

# Studies. The strategy under test is called `it`.

SAVER = {"assumptions": ASSUMPTIONS, "assets": ASSETS, "strategies": {"it": FIXED}}
ASSUMED = SAVER | OWING_RETURNS
PROJECTED = ASSUMED | PROJECTION
HISTORIC = {
    "history": history(*MIX, "pensions"),
    "assets": ASSETS,
    "strategies": {"it": FIXED},
} | OWING_RETURNS
BOTH = edit(HISTORIC | ASSUMED, {"assumptions.sample_years": 30})
BACKTESTED = HISTORIC | BACKTEST
ON_PATHS = {"scenarios": {"model": "file", "file": PATHS}, "assets": ASSETS, "strategies": {"it": FIXED}}
ON_TREE = ON_PATHS | {"scenarios": {"model": "tree_file", "file": TREE}}

CASH_FLOWS = {"liabilities": {"model": "cash_flows", "file": FLOWS, "discount_rate": 0.04}}
INDEXED = edit(
    CASH_FLOWS,
    {
        "liabilities.file": FLOW_COLUMNS,
        "liabilities.columns": {"paid": {"increase": "inflation"}},
        "liabilities.assumed_inflation": 0.0,
        "liabilities.inflation": 0.02,
    },
)
CURVED = edit(CASH_FLOWS, {"curves.gilts": {"file": CURVE}, "liabilities.discount_rate": {"curve": "gilts"}})
MEMBERS = {
    "liabilities": {"model": "members", "file": PEOPLE, "mortality": {}, "payments": "yearly_in_advance"}
    | {"discount_rate": 0.04, "inflation": 0.02, "salary_growth": 0.03},
    "benefits": RULES,
    "scheme": {"date": "2020-12-31"},
}
DEATHS = pd.DataFrame({"year": np.repeat(range(2010, 2018), 4), "age": [70, 71, 72, 73] * 8, "exposure": 5e4})
DEATHS["deaths"] = (
    1000 * 1.1 ** (DEATHS["age"] - 70) * 0.98 ** (DEATHS["year"] - 2010) + 9 * np.sin(range(32))
).round()
LONG_LIVED = edit(
    MEMBERS | SAVER,
    {
        "scheme.funding_ratio": 0.9,
        "scenarios": {"model": "assumptions", "frequency": "yearly"},
        "longevity": {"model": "lee_carter", "file": DEATHS},
    },
)
THREE_GROUPS = {
    "liabilities": {"model": "three_groups", "discount_rate": "rate", "inflation": 0.02}
    | {"shares": {"actives": 0.5, "deferreds": 0.2, "pensioners": 0.3}, "age": 46, "retirement_age": 63}
    | {"pension_years": 21, "pensioner_years": 14, "past_service": 15, "accrual_rate": 0.0125},
    "scheme": {"funding_ratio": 0.9},
    "history": history("rate"),
}
POPULATION = {
    "liabilities": {"model": "population", "actives": 10, "pensioners": 5, "salary": 2, "pension": 0.5}
    | {"discount_rate": 0.03, "pension_years": 18, "earned": 0.9},
    "scheme": {"funding_ratio": 0.9},
}
WITH_RATES = {
    "assumptions": {
        "mean": {"equity": 0.08, "rate": 0.04, "prices": 0.02},
        "volatility": {"equity": 0.16, "rate": 0.01, "prices": 0.02},
        "yields": {"rate": {"reversion": 0.1}},
        "levels": ["prices"],
    },
    "assets": {
        "equity": {"holding": 50},
        "bonds": {"holding": 40, "bond": {"yield": "rate", "maturity": 15}},
        "cash": {"holding": 10, "cash": "rate"},
    },
    "strategies": {"it": FIXED},
    "liabilities": CASH_FLOWS["liabilities"] | {"discount_rate": "rate"},
}
REDESIGNED = SAVER | {
    "benefits": RULES,
    "scheme": {"date": "2020-12-31"},
    "redesign": {"members": {"file": COHORTS}, "years": 4, "paths": 20}
    | {
        "price_index": 0.02,
        "inflation": 0.02,
        "salary_growth": 0.03,
        "discount_rate": 0.04,
        "short_rate": 0.02,
    }
    | {"designs": {"old": {"sponsor_rate": 0.2, "review_years": 1}, "new": {}}},
}
SCREENED = edit(
    HISTORIC, {"strategies.it": {"method": "equal_weight"}, "scores.file": SCORES, "screen.top": 1}
)
VAR = {"history": history("equity", "rate"), "scenarios": {"model": "var"}}
GIVEN_VAR = {
    "scenarios": {
        "model": "var",
        "parameters": {"frequency": "yearly", "kinds": {"rate": "yield"}, "intercept": [0.02]}
        | {"coefficients": [[[0.5]]], "covariance": [[1e-4]]},
    }
}
SYSTEM = {"history": history(*AREA.values()), "scenarios": {"model": "system", "areas": {"home": AREA}}}
GIVEN_SYSTEM = edit(
    SYSTEM, {"scenarios.parameters.volatility": {"equity": 0.04, "short": 0.001, "rate": 0.001}}
)

OPTIONS = {
    "robust": {"factors": ["equity"], "confidence": 0.2},
    "fixed": {"weights": SAFER},
    "glide_path": {"weights": SAFER, "steps": [{"funding_ratio": 1.0, "weights": {"bonds": 1}}]},
    "shortfall": {"constraints": [{"on": "assets", "probability": 0.1, "below": -0.05}]},
    "dominance": {"paths": 30},
    "maximin": {"paths": 30},
    "expected_shortfall": {"paths": 30},
    "expected_wealth": {"paths": 30, "constraint": {"type": "cvar", "probability": 0.1, "at_least": 0.78}},
    "multistage": {"branching": "6.3", "utility": UTILITY},
    "fixed_mix": {"branching": "6.3", "utility": UTILITY},
    "guarantee": {"branching": "6.3", "rate": 0.0, "paths": 100, "probability": 0.8},
    "risk_management": {"weights": SAFER, "risky": ["equity"], "safe": ["bonds"], "funding_ratio": 1.0},
    "risk_shifting": {"weights": SAFER, "risky": ["equity"], "safe": ["bonds"], "funding_ratio": 1.0},
    "norm_constrained": {"norms": [1.6]},
}


def strategy(method, **options):
    """With what it cannot do without."""
    return edit({"method": method} | OPTIONS.get(method, {}), options)


def using(study, method, **options):
    return edit(study, {"strategies.it": strategy(method, **options)})
