"""How each strategy did in the backtest."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from almkit.analyses.backtest.cautions import caution_if_still, caution_on_track, runs_dry
from almkit.analyses.backtest.differences import Differences, Lead, block_for, differences
from almkit.analyses.backtest.scorecard import MEASURES, gather, ranks, scorecard
from almkit.analyses.backtest.tracks import Backtest, Track
from almkit.analyses.case import Case
from almkit.arrays import Array, share
from almkit.measures.drawdowns import drawdowns
from almkit.measures.returns import yearly_return
from almkit.notices import caution
from almkit.record import Figure, Frame, Record, Series, plain
from almkit.strategies.dynamic.on_tree import OnTree

FEWEST_TO_RESAMPLE = 24


class Scores(Record):
    """The strategies compared, a row a measure and a column a strategy."""

    measures: Frame
    """Null where a measure has no meaning."""
    ranks: Frame
    """Each strategy's place, 1 the best."""


class BacktestOptions(Record):
    """The keys of `[backtest]`, as they were run."""

    estimation_months: int
    """The history that a decision saw."""
    holding_months: int
    """The time between decisions."""
    window: str
    """`rolling` or `expanding`."""
    rebalance_months: int | None
    """Null for every period, and 0 for never."""
    funding_ratio: float | None
    """At the start; null for today's."""
    reset: bool | dict[str, float]
    """Whether, or when and to what, the funding ratio was reset."""
    cash_flows: bool | None
    """Null for the default."""
    tail_confidence: float
    """For value at risk."""
    interval_confidence: float
    """For the leads."""


class Conventions(Record):
    """How each measure is defined and shown, by its key."""

    label: dict[str, str]
    """Its name in the report."""
    better: dict[str, str]
    """`higher` or `lower`."""
    style: dict[str, str]
    """`percent`, `ratio` or `rank`."""
    convention: dict[str, str]
    """Its exact definition."""


class TrackSummary(Record):
    """One strategy over the whole backtest."""

    yearly_return: Figure
    """Geometric, after costs."""
    turnover: Figure
    """Half of all trades, as a share of the fund, a year."""
    costs: Figure
    """As a share of the fund, a year."""
    decisions: int
    """How many were made."""
    fallbacks: int
    """How many of them fell back."""
    contributions: Figure | None = None
    """Money paid in, without resets."""
    resets: Figure | None = None
    """Net money paid in by resets."""
    lowest_funding_ratio: Figure | None = None
    """If there are liabilities."""
    closing_funding_ratio: Figure | None = None
    """If there are liabilities."""


class PastDecision(Record):
    """One decision of the backtest."""

    weights: Series
    """By asset."""
    status: Literal["optimal", "fallback"]
    """Whether the strategy found what it was asked for."""
    warnings: list[str]
    """Its own."""


class HoldingPeriod(Record):
    """The returns from one decision to the next."""

    assets: Series
    """Each asset's, in the home currency."""
    fund: Figure
    """The fund's, after costs."""


class CollateralHistory(Record):
    """The hedged strategies' collateral, a row a date and a column a strategy."""

    forced: Frame
    """Money raised by forced sales."""
    ratio: Frame
    """The share of rate risk hedged."""
    headroom: Frame
    """The rise in rates covered, in basis points."""
    exhausted: Frame
    """Whether the collateral ran out."""
    cut: Frame | None = None
    """Whether the hedge was cut."""


class Performance(Scores):
    """The backtest. A series has a row a date and a column a strategy."""

    start: str
    """The close before the first period held."""
    end: str
    """The close of the last."""
    periods: int
    """How many were held."""
    options: BacktestOptions
    """As they were run."""
    conventions: Conventions
    """Of the measures."""
    summary: dict[str, TrackSummary]
    """By strategy."""
    decisions: dict[str, dict[str, PastDecision]]
    """By strategy and date."""
    growth: Frame
    """The value of 1 invested."""
    drawdown: Frame
    """Its fall from its peak."""
    asset_returns: Frame
    """In each period, after costs."""
    surplus_returns: Frame
    """The opening funding ratio times the asset return, less the liability return."""
    funding_ratio: Frame | None = None
    """If there are liabilities."""
    contribution_rate: Frame | None = None
    """As projected at each date, if the funding policy has one."""
    dry: list[str] | None = None
    """The strategies under which the fund ran dry, if any."""
    holding_periods: dict[str, dict[str, HoldingPeriod]] | None = None
    """By plan and date of decision."""
    collateral: CollateralHistory | None = None
    """If any strategy has a hedge."""
    differences: Differences | None = None
    """If there are several strategies and enough periods."""


def backtest_tracks(case: Case) -> dict[str, Track]:
    """Each strategy's way through history. Ask for it with `case.once`."""
    options = case.section(Backtest)
    assert options is not None
    tracks = options.run(case.scheme, case.progress)
    for name, track in tracks.items():
        caution_on_track(name, track)
    return tracks


def scores(case: Case) -> Scores | None:
    """The measures and ranks that compare the strategies."""
    options = case.section(Backtest)
    if options is None:
        return None
    table = scorecard(
        case.once(backtest_tracks), case.scheme.history.periods_per_year, options.tail_confidence
    )
    return Scores(measures=table, ranks=ranks(table))


def run(case: Case) -> Performance | None:
    """Those, with each strategy's decisions and series, and whether any lead is more than noise."""
    options = case.section(Backtest)
    scored = scores(case)
    if options is None or scored is None:
        return None
    scheme = case.scheme
    tracks = case.once(backtest_tracks)
    dates = scheme.history.closing_dates()[options.timetable(scheme).first :]
    names = list(tracks)
    for name, strategy in scheme.strategies.items():
        caution_if_still(name, strategy, dates)
    earned = np.column_stack([track.asset_returns for track in tracks.values()])
    can_resample = len(earned) >= FEWEST_TO_RESAMPLE
    if len(tracks) > 1 and not can_resample:
        caution(f"backtest: {len(earned)} periods are too few to tell a lead from noise.", place="backtest")
    plans = [name for name in names if isinstance(scheme.strategies[name], OnTree)]

    def by_date(series: Callable[[Track], Array | None]) -> pd.DataFrame | None:
        columns = {name: series(track) for name, track in tracks.items()}
        first = columns[names[0]]
        return None if first is None else pd.DataFrame(columns, dates[-len(first) :])

    return Performance(
        measures=scored.measures,
        ranks=scored.ranks,
        start=str(dates[0]),
        end=str(dates[-1]),
        periods=len(earned),
        options=BacktestOptions.read(plain(options.model_dump(include=set(BacktestOptions.model_fields)))),
        conventions=_conventions(scored.measures.index),
        summary={name: _summary(track, scheme.history.periods_per_year) for name, track in tracks.items()},
        decisions={name: _decisions(track) for name, track in tracks.items()},
        growth=pd.DataFrame(np.cumprod(np.vstack([np.ones(len(names)), 1 + earned]), axis=0), dates, names),
        drawdown=pd.DataFrame(drawdowns(earned), dates[1:], names),
        asset_returns=by_date(lambda track: track.asset_returns),
        surplus_returns=by_date(lambda track: track.surplus_returns),
        funding_ratio=by_date(lambda track: track.funding_ratio),
        contribution_rate=by_date(lambda track: track.contribution_rate),
        dry=[name for name, track in tracks.items() if runs_dry(track)] or None,
        holding_periods={name: _holding_periods(tracks[name], dates) for name in plans} or None,
        collateral=_collateral(tracks, dates),
        differences=paired_differences(case, tracks) if len(tracks) > 1 and can_resample else None,
    )


def paired_differences(case: Case, tracks: Mapping[str, Track]) -> Differences:
    """Each lead among these tracks, with its interval from the study's block bootstrap."""
    options = case.section(Backtest)
    scheme = case.scheme
    surplus = gather(tracks, "surplus_returns")
    assert options is not None and surplus is not None
    block = options.periods("block_months", scheme) if options.block_months else block_for(surplus)
    block = min(block, len(surplus) // 2)
    pairs = differences(
        pd.DataFrame(surplus, columns=list(tracks)),
        scheme.history.periods_per_year,
        options.tail_confidence,
        options.interval_confidence,
        block,
        options.resamples,
        np.random.default_rng(scheme.stream.seed),
    )
    leads = [Lead(**row) for row in pairs.to_dict("records")]
    return Differences(block_periods=block, resamples=options.resamples, pairs=leads)


def _conventions(keys: Iterable[str]) -> Conventions:
    measures = {key: MEASURES[key] for key in keys}
    return Conventions(
        label={key: measure.label for key, measure in measures.items()},
        better={key: measure.better for key, measure in measures.items()},
        style={key: measure.style for key, measure in measures.items()},
        convention={key: measure.convention for key, measure in measures.items()},
    )


def _summary(track: Track, periods_per_year: int) -> TrackSummary:
    ledger = track.ledger
    years = len(track.asset_returns) / periods_per_year
    ratios = track.funding_ratio
    return TrackSummary(
        yearly_return=yearly_return(track.asset_returns, periods_per_year),
        turnover=share(ledger.traded, ledger.invested).sum() / 2 / years,
        costs=share(ledger.costs, ledger.invested).sum() / years,
        decisions=len(track.decisions),
        fallbacks=sum(decision.status == "fallback" for decision in track.decisions.values()),
        contributions=ledger.contributions.sum() - track.reset_money.sum(),
        resets=track.reset_money.sum(),
        lowest_funding_ratio=None if ratios is None else ratios.min(),
        closing_funding_ratio=None if ratios is None else ratios[-1],
    )


def _decisions(track: Track) -> dict[str, PastDecision]:
    return {
        str(date): PastDecision(weights=decision.weights, status=decision.status, warnings=decision.warnings)
        for date, decision in track.decisions.items()
    }


def _holding_periods(track: Track, dates: list[dt.date | None]) -> dict[str, HoldingPeriod]:
    edges = [*map(dates.index, track.decisions), len(dates) - 1]
    return {
        str(date): HoldingPeriod(
            assets=pd.Series((1 + track.market_returns[first:last]).prod(axis=0) - 1, decision.weights.index),
            fund=(1 + track.asset_returns[first:last]).prod() - 1,
        )
        for (date, decision), (first, last) in zip(track.decisions.items(), pairwise(edges), strict=True)
    }


def _collateral(tracks: Mapping[str, Track], dates: list[dt.date | None]) -> CollateralHistory | None:
    hedged = {name: track.ledger.calls for name, track in tracks.items() if track.ledger.calls}
    if not hedged:
        return None

    def by_date(series: str) -> pd.DataFrame:
        return pd.DataFrame(
            {name: getattr(calls, series)[:, 0] for name, calls in hedged.items()}, dates[:-1]
        )

    return CollateralHistory(**{series: by_date(series) for series in CollateralHistory.model_fields})
