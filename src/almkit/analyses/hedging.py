"""How much interest-rate and inflation risk each mix hedges, and where its funding risk comes from."""

import numpy as np
import pandas as pd

from almkit.analyses.allocation import positions
from almkit.analyses.case import Case
from almkit.analyses.funding_risk import RiskSample, RiskSources
from almkit.arrays import share
from almkit.ledger.position import Position
from almkit.liabilities.exposures import TENORS
from almkit.record import Figure, Frame, Record


class HedgeRatios(Record):
    """The assets' sensitivity as a share of the liabilities'; null where they have none."""

    rates: Figure
    """To interest rates, swaps included."""
    inflation: Figure
    """To expected inflation, swaps included."""
    rates_by_swaps: Figure
    """The swaps' part of the first."""
    inflation_by_swaps: Figure
    """Their part of the second."""


class HedgedMix(Record):
    """What one mix hedges."""

    ratios: HedgeRatios
    """Over all tenors."""
    by_tenor: Frame
    """Its `pv01` and `ie01` in money, a row a tenor in years."""
    risk: RiskSources | None = None
    """If the study has a view of markets."""


class Hedging(Record):
    """How much of the liabilities' risk is hedged."""

    mixes: dict[str, HedgedMix]
    """Today's holdings, if given, and each strategy's mix."""
    bonds: Frame
    """The `pv01`, `ie01` and `duration` of each bond held today."""


def run(case: Case) -> Hedging | None:
    """Each mix's hedge ratios and, if the study has a view of markets, its funding risk."""
    if not (case.scheme.has_rates and positions(case)):
        return None
    return Hedging(
        mixes={name: _hedged(case, held) for name, held in positions(case).items()}, bonds=_bonds(case)
    )


def _hedged(case: Case, held: Position) -> HedgedMix:
    scheme = case.scheme
    exposures = case.today.information.exposures
    total = scheme.fund / scheme.funding_ratio
    owed = exposures.of_liabilities
    bonds = scheme.funding_ratio * exposures.of_assets @ held.weights.to_numpy()
    physical = share(bonds.sum(axis=1), owed.sum(axis=1))
    swaps = np.array(held.swaps)
    rates, inflation = np.where(owed.sum(axis=1) > 1e-12, physical + swaps, np.nan)
    return HedgedMix(
        ratios=HedgeRatios(
            rates=rates, inflation=inflation, rates_by_swaps=swaps[0], inflation_by_swaps=swaps[1]
        ),
        by_tenor=pd.DataFrame(total * (bonds + swaps[:, None] * owed).T, TENORS, ["pv01", "ie01"]),
        risk=None if scheme.market_model is None else case.once(RiskSample.of).attribution(held),
    )


def _bonds(case: Case) -> pd.DataFrame:
    holdings = case.scheme.holdings
    per_unit = case.today.information.exposures.of_assets.sum(axis=1).T
    slopes = pd.DataFrame(per_unit, list(case.scheme.balance_sheet.assets), ["pv01", "ie01"])
    slopes = slopes[slopes.any(axis=1) & (True if holdings is None else holdings != 0)]
    money = np.nan if holdings is None else holdings[slopes.index]
    return slopes.mul(money, axis=0).assign(duration=1e4 * slopes["pv01"])
