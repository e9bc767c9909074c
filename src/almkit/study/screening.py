"""What a screen costs: the backtest again without it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from almkit.fund.backtest import Track
from almkit.fund.scorecard import MEASURES, scorecard
from almkit.measures.returns import volatility
from almkit.progress import Progress
from almkit.study.backtesting import FEWEST_TO_RESAMPLE, paired_differences
from almkit.study.preparation import Prepared

# With the standard deviation, the 14 measures of Platanakis (2015), section 4.3.1.
_MEASURES = [
    *("downside_deviation", "value_at_risk", "conditional_value_at_risk", "maximum_drawdown"),
    *(
        "sharpe_ratio",
        "dowd_ratio",
        "sortino_ratio",
        "omega_ratio",
        "sterling_ratio",
        "calmar_ratio",
        "burke_ratio",
    ),
    *("diversification", "stability"),
]


def screening(prepared: Prepared, screened: Mapping[str, Track] | None, progress: Progress) -> dict[str, Any]:
    setting, options, today = prepared.setting, prepared.study.backtest, prepared.today
    assert setting.screen is not None
    assets = pd.DataFrame({"admitted": {name: name in today.narrowed.assets for name in today.assets}})
    if setting.scores is not None:
        assets["score"] = setting.screen.latest(setting.scores, today.date)
    found: dict[str, Any] = {"assets": assets}
    if options is None or screened is None:
        return found
    year, cases = setting.history.periods_per_year, {"screened": screened}
    cases["unscreened"] = options.run(replace(setting, screen=None), progress)
    for case, tracks in cases.items():
        deviation = {name: volatility(track.surplus_returns) * year**0.5 for name, track in tracks.items()}
        scores = scorecard(tracks, year, options.tail_confidence).loc[_MEASURES]
        found[case] = pd.concat([pd.DataFrame({"standard_deviation": deviation}).T, scores])
    if setting.scores is not None:
        # A fund that runs dry makes fewer decisions.
        dates = max((track.decisions for tracks in cases.values() for track in tracks.values()), key=len)
        latest = {date: setting.screen.latest(setting.scores, date) for date in dates}
        found["average_score"] = pd.DataFrame(
            {
                case: {name: _average_score(track, latest) for name, track in tracks.items()}
                for case, tracks in cases.items()
            }
        )
    if len(next(iter(screened.values())).asset_returns) >= FEWEST_TO_RESAMPLE:
        found["differences"] = {
            name: _gaps(prepared, {case: own[name] for case, own in cases.items()}) for name in screened
        }
    return found


def _average_score(track: Track, latest: Mapping[Any, pd.Series]) -> float:
    """Over the decisions, of the part of the fund that has a score."""
    held = [
        (track.decisions[date].weights[own.index], own)
        for date, own in latest.items()
        if date in track.decisions
    ]
    return float(
        pd.Series(
            [weights @ own / weights.sum() if weights.sum() else np.nan for weights, own in held]
        ).mean()
    )


def _gaps(prepared: Prepared, pair: Mapping[str, Track]) -> dict[str, Any]:
    """Screened less unscreened, with its interval."""
    found = {}
    for own in paired_differences(prepared, pair)["pairs"]:
        sign = 1 if (own["leader"] == "screened") == (MEASURES[own["measure"]].better == "higher") else -1
        low, high = sorted([sign * own["low"], sign * own["high"]])
        found[own["measure"]] = {
            "difference": sign * own["margin"],
            "low": low,
            "high": high,
            "clear": own["clear"],
            "too_short": own["too_short"],
        }
    return found
