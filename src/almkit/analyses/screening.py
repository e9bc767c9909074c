"""What a screen costs: the backtest again without it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.backtest.result import FEWEST_TO_RESAMPLE, backtest_tracks, paired_differences
from almkit.analyses.backtest.scorecard import MEASURES, scorecard
from almkit.analyses.backtest.tracks import Backtest, Track
from almkit.analyses.case import Case
from almkit.measures.returns import volatility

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


def run(case: Case) -> dict[str, Any] | None:
    """What the screen admits today and, with a backtest, what it cost."""
    scheme = case.scheme
    today = case.today
    options = case.section(Backtest)
    if scheme.screen is None:
        return None
    assets = pd.DataFrame({"admitted": {name: name in today.narrowed.assets for name in today.assets}})
    if scheme.scores is not None:
        assets["score"] = scheme.screen.latest(scheme.scores, today.date)
    found: dict[str, Any] = {"assets": assets}
    if options is None:
        return found
    screened = case.once(backtest_tracks)
    year, samples = scheme.history.periods_per_year, {"screened": screened}
    samples["unscreened"] = options.run(replace(scheme, screen=None), case.progress)
    for sample, tracks in samples.items():
        deviation = {name: volatility(track.surplus_returns) * year**0.5 for name, track in tracks.items()}
        scores = scorecard(tracks, year, options.tail_confidence).loc[_MEASURES]
        found[sample] = pd.concat([pd.DataFrame({"standard_deviation": deviation}).T, scores])
    if scheme.scores is not None:
        # A fund that runs dry makes fewer decisions.
        dates = max((track.decisions for tracks in samples.values() for track in tracks.values()), key=len)
        latest = {date: scheme.screen.latest(scheme.scores, date) for date in dates}
        found["average_score"] = pd.DataFrame(
            {
                sample: {name: _average_score(track, latest) for name, track in tracks.items()}
                for sample, tracks in samples.items()
            }
        )
    if len(next(iter(screened.values())).asset_returns) >= FEWEST_TO_RESAMPLE:
        found["differences"] = {
            name: _gaps(case, {sample: own[name] for sample, own in samples.items()}) for name in screened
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


def _gaps(case: Case, pair: Mapping[str, Track]) -> dict[str, Any]:
    """Screened less unscreened, with its interval."""
    found = {}
    for own in paired_differences(case, pair)["pairs"]:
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
