"""What a reader of a backtest must be told."""

import datetime as dt

from almkit.analyses.backtest.tracks import Track
from almkit.errors import listing
from almkit.notices import caution
from almkit.strategies import Fixed, GlidePath, Strategy
from almkit.strategies.rules.fixed import first_day_held


def runs_dry(track: Track) -> bool:
    """Whether the fund is ever empty."""
    return bool(track.ledger.assets.min() <= 0)


def caution_if_still(name: str, strategy: Strategy, dates: list[dt.date | None]) -> None:
    """Warn if a strategy that moves by date stood still, so that its backtest says nothing of the moves."""
    if not isinstance(strategy, Fixed | GlidePath):
        return
    entries = strategy.schedule if isinstance(strategy, Fixed) else strategy.steps
    moves = [entry.date for entry in entries if entry.date]
    last_opening = dates[-2]
    if moves and last_opening and moves[0] > first_day_held(last_opening):
        caution(
            f"{name} first moves on {moves[0]}, too late for the backtest, which tests only its opening mix.",
            place=f"strategies.{name}",
        )


def caution_on_track(name: str, track: Track) -> None:
    """Warn of an empty fund, and sum up the decisions' own warnings."""
    place = f"strategies.{name}"
    if runs_dry(track):
        caution(f"{name} runs dry in the backtest; from then on its return counts as zero.", place=place)
    for status, verb in (("fallback", "fell back"), ("optimal", "has a warning")):
        noted = {
            date: decision.warnings
            for date, decision in track.decisions.items()
            if decision.warnings and decision.status == status
        }
        if not noted:
            continue
        dates = listing((f"{date:%Y-%m}" for date in noted), 3)
        first = " ".join(next(iter(noted.values())))
        count = f"{len(noted)} of {len(track.decisions)} backtest decisions"
        text = f"{name} {verb} at {count} ({dates}). At the first, {first}"
        # A breach at a later date must not hide behind a milder warning at the first.
        for date, warnings in noted.items():
            if breach := [warning for warning in warnings if "limit" in warning and warning not in first]:
                text += f" At {date:%Y-%m}, {' '.join(breach)}"
                break
        caution(text, place=place)
