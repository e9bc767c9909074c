"""Made-up markets and small helpers shared by the tests."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from almkit import Study
from almkit.market import Paths
from almkit.study.preparation import prepare

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference material {relative} is not beside this checkout")
    return path


def published(name):
    return json.loads(shared(f"reference/published/{name}.json").read_text())


def assert_published(case, found):
    """Every expected figure of a published case, to its own tolerance."""
    assert set(found) == set(case["expected"])
    for key, value in found.items():
        tolerance = case["tolerance"]["absolute"][key]
        np.testing.assert_allclose(value, case["expected"][key], atol=tolerance, rtol=0, err_msg=key)


def months(count, start="2000-01"):
    return pd.period_range(start, periods=count, freq="M")


def made_up_returns(seed=0, periods=120):
    random = np.random.default_rng(seed)
    shares, rates = random.normal(0, [[0.04], [0.02]], (2, periods))
    noise = random.normal(0, 0.006, (6, periods))
    columns = {
        "equity": 0.012 + shares + noise[0],
        "property": 0.008 + 0.4 * shares + 3 * noise[1],
        "bonds": 0.005 + rates + noise[2],
        "cash": 0.002 + noise[3] / 20,
        "pensions": 0.003 + 1.2 * rates + noise[4],
        "market": shares,
        "rates": rates,
    }
    return pd.DataFrame(columns, months(periods).to_timestamp(how="end").normalize())


def study_of(frame=None, **sections):
    frame = made_up_returns() if frame is None else frame
    values = {
        "history": {"file": frame, "series": {name: {"kind": "return"} for name in frame}},
        "assets": {
            "equity": {"class": "growth", "holding": 40},
            "property": {"class": "growth", "holding": 10},
            "bonds": {"holding": 45},
            "cash": {"holding": 5},
        },
        "scheme": {"funding_ratio": 0.9},
        "liabilities": {"model": "returns", "shares": {"pensions": 1}},
        "strategies": {"ratio": {"method": "sharpe_tint"}},
    }
    return Study.parse({key: value for key, value in (values | sections).items() if value is not None})


def situation_of(frame=None, **sections):
    return prepare(study_of(frame, **sections)).today


def path_of(periods_per_year=12, **series):
    """One path from name=(kind, values)."""
    arrays = {name: np.array(values, float)[:, None] for name, (_, values) in series.items()}
    rows = len(next(iter(arrays.values())))
    dates = pd.period_range("2000-01", periods=rows, freq={12: "M", 4: "Q", 1: "Y"}[periods_per_year])
    return Paths(arrays, {name: kind for name, (kind, _) in series.items()}, periods_per_year, dates)


def frame_of(path):
    return pd.DataFrame({name: values[:, 0] for name, values in path.series.items()}, path.dates)


def durations(coupon, rate, years, frequency):
    """Macaulay and modified duration by the plain sum, on a coupon date."""
    periods = np.arange(1, round(years * frequency) + 1)
    values = (coupon / frequency + (periods == periods[-1])) * (1 + rate / frequency) ** -periods
    macaulay = periods @ values / values.sum() / frequency
    return macaulay, macaulay / (1 + rate / frequency)


def figures(part):
    """Results without what may differ between runs."""
    if isinstance(part, list):
        return [figures(item) for item in part]
    if not hasattr(part, "items"):
        return part
    return {key: figures(item) for key, item in part.items() if key != "run" and not key.endswith("seconds")}


EVERY_STRATEGY = {
    "robust": {"method": "robust", "factors": ["market", "rates"], "confidence": 0.6},
    "sharpe_tint": {"method": "sharpe_tint"},
    "bayes_stein": {"method": "bayes_stein"},
    "black_litterman": {"method": "black_litterman"},
    "min_variance": {"method": "min_variance"},
    "centre": {"method": "centre"},
    "fixed": {"method": "fixed", "weights": {"bonds": 0.4, "equity": 0.6}},
}
