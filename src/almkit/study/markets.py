"""Reading a study's history, curves and assumptions."""

from typing import Any

import pandas as pd

from almkit.errors import InputError, located
from almkit.market.curves import Curve
from almkit.market.frequency import frequency_name
from almkit.market.market import Market
from almkit.market.yield_curves import LoadedCurve
from almkit.study.study import Study


def load_market(study: Study) -> tuple[Market, dict[str, Any], list[str]]:
    """The market, how it was understood, and the warnings."""
    inputs: dict[str, Any] = {}
    warnings: list[str] = []
    curves, history, assumed, today = {}, None, None, study.scheme.date
    for name, spec in study.curves.items():
        with located(f"curves.{name}"):
            if study.history and name in study.history.series:
                raise InputError("a series has that name too")
            curves[name] = spec.load(name)
        warnings += [f"curves.{name}: {note}" for note in curves[name].warnings]
    shapes = {name: curve.curve for name, curve in curves.items()}
    if study.history is not None:
        loaded = study.history.load(curves)
        history, today = loaded.path, loaded.path.closing_dates()[-1]
        assert history.dates is not None
        warnings += loaded.warnings
        inputs["history"] = {
            "frequency": frequency_name(history.periods_per_year),
            "first": history.dates[1],
            "last": history.dates[-1],
            "periods": history.steps,
            "series": loaded.description,
        }
    else:
        shapes |= {
            name: _frozen(name, curve, study, warnings) for name, curve in curves.items() if curve.series
        }
    if fits := {name: 1e4 * curve.errors for name, curve in curves.items() if curve.errors is not None}:
        inputs["curve_errors"] = pd.DataFrame(
            {n: {"mean": e.mean(), "largest": e.max()} for n, e in fits.items()}
        ).T
    if study.assumptions is not None:
        with located("assumptions"):
            assumed = study.assumptions.load()
        warnings += assumed.warnings
        table = pd.DataFrame({"kind": assumed.kinds, "mean": assumed.mean, "volatility": assumed.volatility})
        inputs["assumptions"] = {
            "table": table,
            "correlation": assumed.correlation,
            "repairs": assumed.repairs,
        }
    return Market(history, assumed, shapes, today), inputs, warnings


def _frozen(name: str, curve: LoadedCurve, study: Study, warnings: list[str]) -> Curve:
    """Without history, a curve from a file is its latest up to today, and does not move."""
    frame = pd.DataFrame(curve.series).dropna()
    if study.scheme.date:
        frame = frame.loc[: pd.Timestamp(study.scheme.date)]
    if frame.empty:
        raise InputError(f"curves.{name}: it has no rates on or before scheme.date")
    if frame.index[-1].date() != study.scheme.date or study.projection:
        warnings.append(f"curves.{name}: the curve of {frame.index[-1]:%Y-%m-%d} is used, and held fixed.")
    return Curve(tuple(frame.iloc[-1]), curve.curve.maturities, curve.curve.decay)
