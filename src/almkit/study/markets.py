"""Reading a study's history, curves and assumptions."""

import datetime as dt
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.market.assumptions import Assumed
from almkit.market.credit import Credit
from almkit.market.curves import Curve
from almkit.market.frequency import frequency_name
from almkit.market.indices import check_indices
from almkit.market.market import Market
from almkit.market.paths import Paths
from almkit.market.rates import rate_name
from almkit.market.yield_curves import LoadedCurve
from almkit.notices import caution, note
from almkit.scenarios.columns import ScenarioFile
from almkit.scenarios.outlook import CurveOutlook, outlook
from almkit.study.funds import bond_funds
from almkit.study.inputs import AssumptionsRead, HistoryRead, MarketInputs
from almkit.study.study import Study


def load_market(study: Study) -> tuple[Market, MarketInputs]:
    """The market, and how it was understood."""
    history_read = None
    curve_errors = None
    assumptions_read = None
    opening: dict[str, float] = {}
    curves = {}
    history = None
    assumed = None
    today = study.scheme.date
    for name, spec in study.curves.items():
        with located(f"curves.{name}"):
            if study.history and name in study.history.series:
                raise InputError("a series has that name too")
            curves[name] = spec.load(name)
    single = {name: curve for name, curve in curves.items() if curve.is_single and study.history}
    curves |= {name: curve.held() for name, curve in single.items()}
    shapes = {name: curve.curve for name, curve in curves.items()}
    if study.history is not None:
        loaded = study.history.load(curves)
        history = loaded.path
        today = history.closing_dates()[-1]
        assert history.dates is not None
        for name, curve in single.items():
            _warn_held(name, curve, today, study.curves[name].moves is not None)
        history_read = HistoryRead(
            frequency=frequency_name(history.periods_per_year),
            first=str(history.dates[1]),
            last=str(history.dates[-1]),
            periods=history.steps,
            series=loaded.description,
        )
    else:
        for name, curve in curves.items():
            opening |= _latest(name, curve, study) if curve.series else {}
    if fits := {name: 1e4 * curve.errors for name, curve in curves.items() if curve.errors is not None}:
        curve_errors = pd.DataFrame({n: {"mean": e.mean(), "largest": e.max()} for n, e in fits.items()}).T
    funds = bond_funds(study)
    if study.assumptions is not None:
        cash = {name: asset.cash for name, asset in study.assets.items() if asset.cash is not None}
        with located("assumptions"):
            assumed = study.assumptions.load(
                [name for curve in curves.values() for name in curve.series], cash, funds
            )
        _warn_unusable(assumed, shapes, study)
        table = pd.DataFrame({"kind": assumed.kinds, "mean": assumed.mean, "volatility": assumed.volatility})
        if assumed.over:
            table["mean is over"] = [rate_name(assumed.over.get(name, "")) for name in table.index]
        assumptions_read = AssumptionsRead(
            table=table, correlation=assumed.correlation, repairs=assumed.repairs
        )
    credit = _credit(study, history)
    history = history and replace(history, credit=credit)
    moves = {name: spec for name, spec in study.curves.items() if spec.moves is not None}
    past = {
        name: pd.DataFrame(curve.series).dropna()
        for name, curve in curves.items()
        if curve.series and history is None
    }
    check_indices(study.indices, shapes)
    market = _converged(
        Market(
            history,
            assumed,
            shapes,
            today,
            opening,
            credit=credit,
            moves=moves,
            past_curves=past,
            funds=funds,
        )
    )
    market = replace(market, indices=study.indices)
    market = replace(market, history=market.history and replace(market.history, indices=market.expectations))
    inputs = MarketInputs(
        history=history_read,
        curve_errors=curve_errors,
        moving_curves=_outlooks(market, study) or None,
        assumptions=assumptions_read,
    )
    return market, inputs


def _converged(market: Market) -> Market:
    """With each Smith-Wilson alpha that is not stated found from today's curve."""
    curves = dict(market.curves)
    for name, curve in market.curves.items():
        extension = curve.extension
        if extension is None or extension.method is None or extension.method.alpha:
            continue
        with located(f"curves.{name}.extend"):
            today = market.as_today(curve, "the rule for alpha", "State `alpha`")
            extension = extension.converging(today.fixed_rates(np.array(extension.maturities)))
        assert extension.method is not None
        note(
            f"curves.{name}: Smith-Wilson's alpha is {extension.method.alpha:.6f}, by EIOPA's rule on today's curve.",
            place=f"curves.{name}.extend",
        )
        curves[name] = replace(curve, extension=extension)
    history = market.history and replace(market.history, curves=curves)
    return replace(market, curves=curves, history=history)


def _outlooks(market: Market, study: Study) -> dict[str, CurveOutlook]:
    """What is expected of each moving curve. What the study leaves unsaid is announced."""
    moving = market.moving
    if isinstance(study.scenarios, ScenarioFile):
        for name in moving:
            note(
                f"curves.{name}: the scenario file sets the course of its factors, whatever premium, long-run "
                "yield or correlation is stated.",
                place=f"curves.{name}",
            )
        return {}
    for name, curve in moving.items():
        if market.history and study.curves[name].points and not market.curves[name].series:
            caution(
                f"curves.{name}: its typed rates are held fixed throughout history, so backtests, replays and "
                "moments that come from history show none of its risk.",
                place=f"curves.{name}",
            )
        if curve.stated.by_default:
            caution(
                f"curves.{name}: forward rates are taken to come true, so a hedge earns nothing over cash on average. "
                "Set term_premium = 0 to confirm that, or give a `term_premium`, a `long_run_yield` or "
                "keeps_shape = true.",
                place=f"curves.{name}",
            )
    risky = [curve for curve in moving.values() if curve.motion.factors.volatilities.any()]
    for one, other in combinations(risky, 2):
        linked = {*(pair[1] for pair in one.pairs)} & {*other.shocks}
        if not linked and not {pair[1] for pair in other.pairs} & {*one.shocks}:
            caution(
                f"curves.{other.name}: it moves independently of '{one.name}'. Say how closely they move together, "
                f"such as correlation = {{ {one.name} = 0.8 }}, or 0 to confirm.",
                place=f"curves.{other.name}",
            )
    return {name: outlook(curve) for name, curve in moving.items()}


def _credit(study: Study, history: Paths | None) -> Credit:
    """The spreads, with today's value of each that history holds."""
    observed = {}
    for name, spread in study.spreads.items():
        where = f"spreads.{name}"
        if name in study.curves:
            raise InputError(f"{where}: a curve has that name too")
        if history is not None and name in history.series:
            with located(where):
                observed[name] = float(history.of_kind(name, "yield")[-1, 0])
        elif history is not None and spread.start:
            caution(
                f"{where}: history has no series of that name, so the spread is held at its `start` throughout. "
                "Backtests, replays and moments that come from history show none of its risk.",
                place=where,
            )
    return Credit.of(study.spreads, observed)


def _warn_unusable(assumed: Assumed, curves: dict[str, Curve], study: Study) -> None:
    """Warn of assumed series that are named for a curve, and that the curve is not made of."""
    followed = {asset.follows(name) for name, asset in study.assets.items()}
    followed |= {node for curve in curves.values() for node in curve.series}
    for name, curve in curves.items():
        idle = [
            series
            for series, kind in assumed.kinds.items()
            if series not in followed and (series.startswith(f"{name}.") or (series, kind) == (name, "yield"))
        ]
        if idle:
            made_of = listing(curve.series) if curve.series else "constants; name series in its `points`"
            caution(
                f"assumptions: {listing(idle)} cannot move the curve '{name}', which is made of {made_of}.",
                place="assumptions",
            )


def _latest(name: str, curve: LoadedCurve, study: Study) -> dict[str, float]:
    """Without history, a curve from a file starts from its latest date up to today."""
    dates = curve.dates
    if dates.empty:
        return curve.latest()
    if study.scheme.date:
        dates = dates[dates <= pd.Timestamp(study.scheme.date)]
    if dates.empty:
        raise InputError(
            f"curves.{name}: it has no rates on or before scheme.date; its first are of {curve.dates[0]:%Y-%m-%d}"
        )
    if dates[-1].date() != study.scheme.date:
        note(f"curves.{name}: the curve of {dates[-1]:%Y-%m-%d} is used.", place=f"curves.{name}")
    return curve.latest(dates[-1])


def _warn_held(name: str, curve: LoadedCurve, today: dt.date | None, moves: bool) -> None:
    """Warn of one day's curve beside a history."""
    other = [f", that of {day} and not of {today}" for day in curve.dates.date if day != today]
    effect = (
        ", so it has interest-rate risk in scenarios alone"
        if moves
        else " and in all scenarios, so what is valued on it has no interest-rate risk"
    )
    caution(
        f"curves.{name}: its file has a single curve{''.join(other)}. It is held fixed, throughout history{effect}.",
        place=f"curves.{name}",
    )
