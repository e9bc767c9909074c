"""The figures that show how a study was understood."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.scheme_model import SchemeModel
from almkit.strategies import Situation
from almkit.study.changes import by_key
from almkit.study.study import Study

_WIDEST_TABLE = 60
_SECTIONS = (
    "liabilities",
    "benefits",
    "funding",
    "curves",
    "currencies",
    "scenarios",
    "screen",
    "strategies",
    "redesign",
)


def estimation(today: Situation) -> dict[str, Any]:
    moments = today.moments
    year, deviations = moments.periods_per_year, np.sqrt(np.diag(moments.covariance))
    scale = np.where(deviations > 1e-12, deviations, np.nan)
    figures = {
        "source": today.source,
        "moments": pd.DataFrame({"mean": moments.mean * year, "volatility": deviations * year**0.5}),
    }
    if len(scale) <= _WIDEST_TABLE:
        figures["correlation"] = moments.covariance / np.outer(scale, scale)
    if today.source == "history":
        figures |= {"first": today.past.index[0], "last": today.past.index[-1], "periods": len(today.past)}
    return figures


def holdings_and_limits(study: Study, scheme: SchemeModel) -> dict[str, Any]:
    holdings = pd.Series(np.nan, list(study.assets)) if scheme.holdings is None else scheme.holdings
    limits = {"each asset": study.limits.each_asset} | {
        f"{what} {name}": bounds
        for what, named in (("asset", study.limits.assets), ("class", study.limits.classes))
        for name, bounds in named.items()
    }
    assets = {
        "class": {name: asset.class_ for name, asset in study.assets.items()},
        "holding": holdings,
        "weight": holdings / scheme.fund,
        "cost": {name: asset.cost for name, asset in study.assets.items()},
    }
    return {"assets": assets, "limits": pd.DataFrame(limits, ["least", "most"]).T}


def settings(study: Study) -> dict[str, Any]:
    """What the study states, section by section, where no table of its own shows it."""
    stated = study.given()
    return {"settings": {key: by_key({key: stated[key]}) for key in _SECTIONS if stated.get(key)}}
