"""Joining a study's [longevity] to its market and its liabilities."""

from dataclasses import replace

import numpy as np

from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import InputError, listing, located
from almkit.liabilities import Members
from almkit.liabilities.valued import Valued
from almkit.market import Paths
from almkit.market.market import Market
from almkit.notices import caution, note
from almkit.study.study import Study


def with_longevity(study: Study, market: Market) -> Market:
    """The market with the factors of longevity, if the study has any."""
    if study.longevity is None:
        return market
    with located("longevity"):
        factors = study.longevity.load(of_members=isinstance(study.liabilities, Members))
    if study.longevity.file is not None:
        loadings = factors.at(np.array(75))
        move = np.sqrt(loadings @ factors.trend_covariance @ loadings)
        note(
            f"longevity: as fitted, mortality at 75 has a volatility of about {move:.1%} a year. "
            "The fitted trend is not used: expected mortality is that of the liabilities' basis.",
            place="longevity",
        )
    if factors.luck and study.longevity.luck is None:
        note(
            "longevity: the luck of the scheme's own lives is included. `luck = false` leaves it out.",
            place="longevity",
        )
    return replace(market, longevity=factors)


def exposed(valued: Valued, study: Study, scheme: SchemeModel, today: Paths) -> Valued:
    """The cash flows on every basis, following those factors."""
    factors = scheme.market.longevity
    if factors is None:
        return valued
    if not (study.scenarios or study.assumptions):
        caution("[longevity] acts only in scenarios. Add [assumptions] or [scenarios].", place="longevity")
    elif lacking := [name for name in factors.names if name not in scheme.scenarios.today.series]:
        raise InputError(
            f"longevity: the scenarios lack the series {listing(lacking)}. "
            "Add each, as a level in `kinds`, or remove [longevity]"
        )
    elif scheme.source == "history" and any(own.uses_moments for own in study.strategies.values()):
        caution(
            "longevity: history has no surprises in it, so means and covariances that come from history leave it out.",
            place="longevity",
        )
    bases = {name: flows.exposed_to(factors, today) for name, flows in valued.bases.items()}
    return replace(valued, main=valued.main.exposed_to(factors, today), bases=bases)
