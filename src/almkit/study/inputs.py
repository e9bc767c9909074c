"""The figures that show how a study was understood."""

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.analyses.scheme_model import SchemeModel
from almkit.record import Frame, Record, Series
from almkit.scenarios.outlook import CurveOutlook
from almkit.strategies import Situation
from almkit.study.changes import by_key
from almkit.study.study import Study
from almkit.tables.readings import Reading

_WIDEST_TABLE = 60
_SECTIONS = (
    "liabilities",
    "longevity",
    "benefits",
    "funding",
    "curves",
    "currencies",
    "scenarios",
    "screen",
    "strategies",
    "redesign",
)


class HistoryRead(Record):
    """The history, as it was understood."""

    frequency: str
    """Of its periods."""
    first: str
    """The first period with a return."""
    last: str
    """The latest."""
    periods: int
    """How many have returns."""
    series: Frame
    """What each series was taken to be, a row a series."""


class AssumptionsRead(Record):
    """The assumptions, as they were understood."""

    table: Frame
    """Each series' `kind`, and its yearly arithmetic `mean` and `volatility`."""
    correlation: Frame
    """As used."""
    repairs: Frame
    """The correlations that were changed to make the matrix valid: `given` and `used`."""


class MarketInputs(Record):
    """The market's data, as they were understood."""

    history: HistoryRead | None = None
    """If the study has one."""
    curve_errors: Frame | None = None
    """The `mean` and `largest` error of each fitted curve, in basis points."""
    moving_curves: dict[str, CurveOutlook] | None = None
    """By name, each curve that `moves` in the scenarios."""
    assumptions: AssumptionsRead | None = None
    """If the study has any."""


class AssetsRead(Record):
    """The assets, each key by asset."""

    class_: dict[str, str | None] = Field(alias="class")
    """Null if it has none."""
    holding: Series
    """Today's money; null if none is stated."""
    weight: Series
    """That as a share of the fund."""
    cost: dict[str, float]
    """Of trading, as a share of the trade."""


class Estimation(Record):
    """The means and covariances behind today's decisions."""

    source: str
    """`history`, `assumptions` or `scenarios`."""
    moments: Frame
    """Each asset's and liability group's yearly arithmetic `mean` and `volatility`."""
    correlation: Frame | None = None
    """For up to 60 of them."""
    first: str | None = None
    """The first period of history used."""
    last: str | None = None
    """The last."""
    periods: int | None = None
    """How many."""


class Inputs(MarketInputs):
    """How the study and its data were understood."""

    assets: AssetsRead
    """As stated."""
    limits: Frame
    """The `least` and `most` of each asset and class."""
    settings: dict[str, dict[str, str]]
    """What the study states, by section and key, where no table of its own shows it."""
    estimation: Estimation | None = None
    """If there are strategies."""
    files: list[Reading] = []
    """What each file was taken to be."""


def estimation(today: Situation) -> Estimation:
    """Today's moments, in yearly terms."""
    moments = today.moments
    year = moments.periods_per_year
    deviations = np.sqrt(np.diag(moments.covariance))
    scale = np.where(deviations > 1e-12, deviations, np.nan)
    from_history = today.source == "history"
    return Estimation(
        source=today.source,
        moments=pd.DataFrame({"mean": moments.mean * year, "volatility": deviations * year**0.5}),
        correlation=moments.covariance / np.outer(scale, scale) if len(scale) <= _WIDEST_TABLE else None,
        first=str(today.past.index[0]) if from_history else None,
        last=str(today.past.index[-1]) if from_history else None,
        periods=len(today.past) if from_history else None,
    )


def as_stated(study: Study, scheme: SchemeModel, market: MarketInputs) -> Inputs:
    """The market's data, with the study's holdings, limits and settings."""
    holdings = pd.Series(np.nan, list(study.assets)) if scheme.holdings is None else scheme.holdings
    limits = {"each asset": study.limits.each_asset}
    limits |= {f"asset {name}": bounds for name, bounds in study.limits.assets.items()}
    limits |= {f"class {name}": bounds for name, bounds in study.limits.classes.items()}
    stated = study.given()
    return Inputs(
        **market.entries(),
        assets=AssetsRead(
            class_={name: asset.class_ for name, asset in study.assets.items()},
            holding=holdings,
            weight=holdings / scheme.fund,
            cost={name: asset.cost for name, asset in study.assets.items()},
        ),
        limits=pd.DataFrame(limits, ["least", "most"]).T,
        settings={key: by_key({key: stated[key]}) for key in _SECTIONS if stated.get(key)},
    )
