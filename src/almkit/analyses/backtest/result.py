"""The backtest's figures."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.backtest.differences import block_for, differences
from almkit.analyses.backtest.scorecard import MEASURES, gather, ranks, scorecard
from almkit.analyses.backtest.tracks import Backtest, Track
from almkit.analyses.case import Case
from almkit.arrays import share
from almkit.errors import listing
from almkit.measures.drawdowns import drawdowns
from almkit.measures.returns import yearly_return
from almkit.notices import caution
from almkit.strategies import Fixed, GlidePath, Strategy
from almkit.strategies.dynamic.on_tree import OnTree
from almkit.strategies.rules.fixed import first_day_held

FEWEST_TO_RESAMPLE = 24


def backtest_tracks(case: Case) -> dict[str, Track]:
    """Each strategy's way through history. Ask for it with `case.once`."""
    options = case.section(Backtest)
    assert options is not None
    tracks = options.run(case.scheme, case.progress)
    for name, track in tracks.items():
        caution(*_track_warnings(name, track), place=f"strategies.{name}")
    return tracks


def scores(case: Case) -> dict[str, Any] | None:
    """The measures and ranks that compare the strategies."""
    options = case.section(Backtest)
    if options is None:
        return None
    table = scorecard(
        case.once(backtest_tracks), case.scheme.history.periods_per_year, options.tail_confidence
    )
    return {"measures": table, "ranks": ranks(table)}


def run(case: Case) -> dict[str, Any] | None:
    """Those, with each strategy's decisions and series, and whether any lead is more than noise."""
    options = case.section(Backtest)
    scored = scores(case)
    if options is None or scored is None:
        return None
    scheme = case.scheme
    tracks = case.once(backtest_tracks)
    year, first = scheme.history.periods_per_year, options.timetable(scheme).first
    dates, names = scheme.history.closing_dates()[first:], list(tracks)
    for name, strategy in scheme.strategies.items():
        caution(*_date_warnings(name, strategy, dates), place=f"strategies.{name}")
    earned = np.column_stack([track.asset_returns for track in tracks.values()])
    figures = {
        "start": dates[0],
        "end": dates[-1],
        "periods": len(earned),
        "options": options.model_dump(exclude={"start", "resamples", "block_months"}),
        **scored,
        "conventions": pd.DataFrame(
            {
                key: {
                    part: getattr(MEASURES[key], part) for part in ("label", "better", "style", "convention")
                }
                for key in scored["measures"].index
            }
        ).T,
        "summary": {name: _summary(track, year) for name, track in tracks.items()},
        "decisions": {name: _decisions(track) for name, track in tracks.items()},
        "growth": pd.DataFrame(
            np.cumprod(np.vstack([np.ones(len(names)), 1 + earned]), axis=0), dates, names
        ),
        "drawdown": pd.DataFrame(drawdowns(earned), dates[1:], names),
    }
    for series in ("asset_returns", "surplus_returns", "funding_ratio", "contribution_rate"):
        columns = {name: getattr(track, series) for name, track in tracks.items()}
        if columns[names[0]] is not None:
            figures[series] = pd.DataFrame(columns, dates[-len(columns[names[0]]) :])
    if dry := [name for name, track in tracks.items() if _runs_dry(track)]:
        figures["dry"] = dry
    if plans := [name for name in tracks if isinstance(scheme.strategies[name], OnTree)]:
        figures["holding_periods"] = {name: _holding_periods(tracks[name], dates) for name in plans}
    if hedged := {name: track.ledger.calls for name, track in tracks.items() if track.ledger.calls}:
        figures["collateral"] = {
            part: pd.DataFrame({name: getattr(own, part)[:, 0] for name, own in hedged.items()}, dates[:-1])
            for part in ("forced", "ratio", "headroom", "exhausted", "cut")
        }
    if len(tracks) > 1 and len(earned) < FEWEST_TO_RESAMPLE:
        caution(f"backtest: {len(earned)} periods are too few to tell a lead from noise.", place="backtest")
    elif len(tracks) > 1:
        figures["differences"] = paired_differences(case, tracks)
    return figures


def paired_differences(case: Case, tracks: Mapping[str, Track]) -> dict[str, Any]:
    options, scheme = case.section(Backtest), case.scheme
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
    return {"block_periods": block, "resamples": options.resamples, "pairs": pairs.to_dict("records")}


def _summary(track: Track, year: int) -> dict[str, Any]:
    ledger = track.ledger
    years = len(track.asset_returns) / year
    summary = {
        "yearly_return": yearly_return(track.asset_returns, year),
        "turnover": share(ledger.traded, ledger.invested).sum() / 2 / years,
        "costs": share(ledger.costs, ledger.invested).sum() / years,
        "decisions": len(track.decisions),
        "fallbacks": sum(decision.status == "fallback" for decision in track.decisions.values()),
    }
    summary["contributions"] = ledger.contributions.sum() - track.reset_money.sum()
    summary["resets"] = track.reset_money.sum()
    if track.funding_ratio is not None:
        summary["lowest_funding_ratio"] = track.funding_ratio.min()
        summary["closing_funding_ratio"] = track.funding_ratio[-1]
    return summary


def _decisions(track: Track) -> dict[Any, Any]:
    return {
        date: {"weights": decision.weights, "status": decision.status, "warnings": decision.warnings}
        for date, decision in track.decisions.items()
    }


def _holding_periods(track: Track, dates: list[Any]) -> dict[Any, Any]:
    """From each decision to the next: what each asset returned, and the fund after costs."""
    edges = [*map(dates.index, track.decisions), len(dates) - 1]
    return {
        date: {
            "assets": pd.Series(
                (1 + track.market_returns[first:last]).prod(axis=0) - 1, decision.weights.index
            ),
            "fund": (1 + track.asset_returns[first:last]).prod() - 1,
        }
        for (date, decision), (first, last) in zip(track.decisions.items(), pairwise(edges), strict=True)
    }


def _date_warnings(name: str, strategy: Strategy, dates: list[Any]) -> list[str]:
    """Whether a strategy that moves by date stood still, so that its backtest says nothing of the moves."""
    entries = (
        strategy.schedule
        if isinstance(strategy, Fixed)
        else strategy.steps
        if isinstance(strategy, GlidePath)
        else []
    )
    moves = [entry.date for entry in entries if entry.date]
    if not moves or moves[0] <= first_day_held(dates[-2]):
        return []
    return [f"{name} first moves on {moves[0]}, too late for the backtest, which tests only its opening mix."]


def _runs_dry(track: Track) -> bool:
    return bool(track.ledger.assets.min() <= 0)


def _track_warnings(name: str, track: Track) -> list[str]:
    warnings = []
    if _runs_dry(track):
        warnings.append(f"{name} runs dry in the backtest; from then on its return counts as zero.")
    for status, verb in (("fallback", "fell back"), ("optimal", "has a warning")):
        noted = {
            d: found for d, found in track.decisions.items() if found.warnings and found.status == status
        }
        if noted:
            dates = listing((f"{date:%Y-%m}" for date in noted), 3)
            first = " ".join(next(iter(noted.values())).warnings)
            count = f"{len(noted)} of {len(track.decisions)} backtest decisions"
            warnings.append(f"{name} {verb} at {count} ({dates}). At the first, {first}")
            # A breach at a later date must not hide behind a milder warning at the first.
            for date, found in noted.items():
                if breach := [note for note in found.warnings if "limit" in note and note not in first]:
                    warnings[-1] += f" At {date:%Y-%m}, {' '.join(breach)}"
                    break
    return warnings
