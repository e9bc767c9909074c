"""What a screen costs: the backtest again without it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from almkit.analyses.backtest.performance import FEWEST_TO_RESAMPLE, backtest_tracks, paired_differences
from almkit.analyses.backtest.scorecard import MEASURES, scorecard
from almkit.analyses.backtest.tracks import Backtest, Track
from almkit.analyses.case import Case
from almkit.analyses.scheme_model import SchemeModel
from almkit.measures.returns import volatility
from almkit.record import Figure, Frame, Record

# With the standard deviation, the 14 measures of Platanakis (2015), section 4.3.1.
_MEASURES = [
    "downside_deviation",
    "value_at_risk",
    "conditional_value_at_risk",
    "maximum_drawdown",
    "sharpe_ratio",
    "dowd_ratio",
    "sortino_ratio",
    "omega_ratio",
    "sterling_ratio",
    "calmar_ratio",
    "burke_ratio",
    "diversification",
    "stability",
]


class ScreenEffect(Record):
    """What the screen does to one measure of one strategy."""

    difference: Figure
    """Screened less unscreened."""
    low: Figure
    """The lower end of its interval."""
    high: Figure
    """The upper end."""
    clear: bool
    """Whether the interval leaves out zero."""
    too_short: bool = False
    """Whether the sample allows no interval."""


class Screening(Record):
    """What the screen admits today and, with a backtest, what it cost."""

    assets: Frame
    """Whether each is `admitted`, and its `score`."""
    screened: Frame | None = None
    """The backtest with the screen, a row a measure and a column a strategy."""
    unscreened: Frame | None = None
    """The same without it."""
    average_score: Frame | None = None
    """Of each strategy's mixes, `screened` and `unscreened`."""
    differences: dict[str, dict[str, ScreenEffect]] | None = None
    """By strategy and measure."""


def run(case: Case) -> Screening | None:
    """What the screen admits today and, with a backtest, what it cost."""
    scheme = case.scheme
    today = case.today
    options = case.section(Backtest)
    if scheme.screen is None:
        return None
    assets = pd.DataFrame({"admitted": {name: name in today.narrowed.assets for name in today.assets}})
    if scheme.scores is not None:
        assets["score"] = scheme.screen.latest(scheme.scores, today.date)
    if options is None:
        return Screening(assets=assets)
    screened = case.once(backtest_tracks)
    unscreened = options.run(replace(scheme, screen=None), case.progress)
    differences = None
    if len(next(iter(screened.values())).asset_returns) >= FEWEST_TO_RESAMPLE:
        differences = {name: _effects(case, screened[name], unscreened[name]) for name in screened}
    return Screening(
        assets=assets,
        screened=_measures(screened, scheme.history.periods_per_year, options.tail_confidence),
        unscreened=_measures(unscreened, scheme.history.periods_per_year, options.tail_confidence),
        average_score=_average_scores(scheme, screened, unscreened),
        differences=differences,
    )


def _measures(tracks: Mapping[str, Track], periods_per_year: int, tail: float) -> pd.DataFrame:
    deviation = {
        name: volatility(track.surplus_returns) * periods_per_year**0.5 for name, track in tracks.items()
    }
    scores = scorecard(tracks, periods_per_year, tail).loc[_MEASURES]
    return pd.concat([pd.DataFrame({"standard_deviation": deviation}).T, scores])


def _average_scores(
    scheme: SchemeModel, screened: Mapping[str, Track], unscreened: Mapping[str, Track]
) -> pd.DataFrame | None:
    if scheme.screen is None or scheme.scores is None:
        return None
    # A fund that runs dry makes fewer decisions.
    dates = max((track.decisions for track in (*screened.values(), *unscreened.values())), key=len)
    latest = {date: scheme.screen.latest(scheme.scores, date) for date in dates}
    return pd.DataFrame(
        {
            "screened": {name: _average_score(track, latest) for name, track in screened.items()},
            "unscreened": {name: _average_score(track, latest) for name, track in unscreened.items()},
        }
    )


def _average_score(track: Track, latest: Mapping[dt.date | None, pd.Series]) -> float:
    """Over the decisions, of the part of the fund that has a score."""
    means = []
    for date, scores in latest.items():
        if date in track.decisions:
            weights = track.decisions[date].weights[scores.index]
            means.append(weights @ scores / weights.sum() if weights.sum() else np.nan)
    return float(pd.Series(means).mean())


def _effects(case: Case, screened: Track, unscreened: Track) -> dict[str, ScreenEffect]:
    effects = {}
    for lead in paired_differences(case, {"screened": screened, "unscreened": unscreened}).pairs:
        sign = 1 if (lead.leader == "screened") == (MEASURES[lead.measure].better == "higher") else -1
        low, high = sorted([sign * lead.low, sign * lead.high])
        effects[lead.measure] = ScreenEffect(
            difference=sign * lead.margin, low=low, high=high, clear=lead.clear, too_short=lead.too_short
        )
    return effects
