"""Today's scheme under a shock that takes no time."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.ledger.experience import Experience
from almkit.liabilities.base import LiabilityPaths
from almkit.liabilities.exposures import Revaluation, raised, widened_value
from almkit.market.rates import Shift
from almkit.strategies import Situation


def shocked(
    scheme: SchemeModel,
    today: Situation,
    growth: Array,
    rates: Shift | None = None,
    inflation: Shift | None = None,
    longevity: float = 0.0,
    spreads: Mapping[str, float] | None = None,
) -> Experience:
    """A shock in no time, then a calm step in which any call for collateral is met."""
    assets = today.assets
    from_rates = from_markets = whole = 1.0
    owed_slopes = np.zeros((2, 2, 1))
    held_slopes = np.zeros((2, 2, len(assets), 1))
    if rates or inflation or longevity or scheme.hedged or (spreads and scheme.has_rates):
        exposures = today.information.exposures
        widened = replace(exposures, widening=spreads or {})
        growth = growth * [widened.asset(name, rates, inflation) for name in assets]
        from_rates = exposures.liabilities(rates, None)
        from_markets = exposures.liabilities(rates, inflation)
        whole = widened.liabilities(rates, inflation)
        if longevity:
            whole *= widened.longer_lives(longevity, rates, inflation)
    elif spreads:
        latest = scheme.latest.rows(scheme.latest.steps)
        growth = growth * [widened_value(asset, latest, spreads) for asset in assets.values()]
    if scheme.hedged:
        owed_slopes[..., 0] = 1e4 * exposures.of_liabilities.sum(axis=1)
        held_slopes[..., 0] = 1e4 * exposures.of_assets.sum(axis=1)
        if rates or inflation or spreads:
            owed_slopes[1, :, 0] = _durations(widened.liabilities, rates, inflation)
            for place, name in enumerate(assets):
                held_slopes[1, :, place, 0] = _durations(partial(widened.asset, name), rates, inflation)
    value = scheme.fund / scheme.funding_ratio * np.array([[1], [whole], [whole]])
    # Swaps follow markets, not longevity or credit spreads, so `returns` leaves those out.
    returns, rate_returns = (np.array([[part - 1], [0]]) for part in (from_markets, from_rates))
    owed = LiabilityPaths(
        value, returns, np.zeros((3, 0, 1)), rate_returns=rate_returns, durations=owed_slopes
    )
    moves = np.stack([growth - 1, 0 * growth])[..., None]
    no_interest = np.zeros((2, 1))
    return Experience(moves, owed, assets, [today.date] * 3, 0, held_slopes, no_interest, no_interest)


def _durations(revalue: Revaluation, rates: Shift | None, inflation: Shift | None) -> Array:
    """To rates and to inflation, once both have shifted."""
    value = revalue(rates, inflation)
    moved = [revalue(raised(rates, -1e-7), inflation), revalue(rates, raised(inflation, 1e-7))]
    return 1e7 * (np.array(moved) / value - 1)
