"""What a strategy can learn about markets: from history, from assumptions or from scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pandas as pd

from almkit.errors import EstimationError, InputError, listing, require_known
from almkit.ledger.balance_sheet import BalanceSheet
from almkit.ledger.funding import FundingPolicy
from almkit.liabilities.exposures import Exposures
from almkit.market import Asset, Moments, Paths
from almkit.market.market import Market
from almkit.scenarios import FromAssumptions
from almkit.scenarios.source import Scenarios, Stream

Source = Literal["history", "assumptions", "scenarios"]
_SAMPLE = 20_000


@dataclass(frozen=True)
class Information:
    """What is known of markets and liabilities at one date. Each part is worked out only when it is asked for."""

    balance_sheet: BalanceSheet
    recall: Callable[[], Market]
    """The market as it is known at this date."""
    past: Callable[[], pd.DataFrame] | None
    periods_per_year: int
    """Of the past."""
    fit: Callable[[], Scenarios] | None
    stream: Stream
    funding: FundingPolicy | None
    """None where benefits and contributions are not paid."""
    left_out: Mapping[str, Asset] = field(default_factory=dict)
    """Assets that cannot be held, but may serve as factors."""

    @cached_property
    def scenarios(self) -> Scenarios:
        """The market model, fitted to what is known."""
        if self.fit is None:
            raise InputError("this needs a market model: add [scenarios] or [assumptions]")
        return self.fit()

    @cached_property
    def exposures(self) -> Exposures:
        """The sensitivities of assets and liabilities to interest rates and inflation."""
        market = self.recall()
        latest = market.history or (self.scenarios.today if self.fit else market.unmoving())
        return Exposures.of(self.balance_sheet.liabilities, self.balance_sheet.assets, latest)

    def among(self, names: list[str]) -> "Information":
        """With only some of the assets. The others' past stays, as series."""
        assets = self.balance_sheet.assets
        balance_sheet = replace(self.balance_sheet, assets={name: assets[name] for name in names})
        past = self.past

        @cache
        def reordered() -> pd.DataFrame:
            assert past is not None
            frame = past()
            return frame[[*balance_sheet.names, *frame.columns.difference(balance_sheet.names, sort=False)]]

        left_out = {name: asset for name, asset in assets.items() if name not in balance_sheet.assets}
        return replace(self, balance_sheet=balance_sheet, past=past and reordered, left_out=left_out)

    def year_ahead(self, count: int, scenarios: Scenarios | None = None, unseen: bool = False) -> Paths:
        """Paths of one year. Stored scenarios give all they have."""
        scenarios = scenarios or self.scenarios
        stream = self.stream.child("unseen year" if unseen else "year")
        return scenarios.paths(
            scenarios.today.periods_per_year, scenarios.available(unseen) or count, stream, unseen
        )

    def moments(self, source: Source, also: Sequence[str] = ()) -> Moments:
        """Of the assets, the liability groups, and some other series."""
        names = list(dict.fromkeys([*self.balance_sheet.names, *also]))
        if needed := {name: self.left_out[name] for name in also if name in self.left_out}:
            wider = replace(self.balance_sheet, assets={**self.balance_sheet.assets, **needed})
            return replace(self, balance_sheet=wider, left_out={}).moments(source, also).of(names)
        if source == "history":
            if self.past is None:
                raise InputError("this needs [history]")
            return Moments.of_sample(columns_of(self.past(), names), self.periods_per_year)
        if source == "scenarios":
            return replace(Moments.of_sample(columns_of(self.sample(source)[1], names), 1), observations=None)
        market = self.recall()
        assumed = market.assumed
        if assumed is None:
            raise InputError("this needs [assumptions]")
        series = [self.balance_sheet.follows(name) for name in names]
        stated = assumed.moments
        # The table does not say all about a return that moves with rates.
        as_stated = {name for name, kind in assumed.kinds.items() if kind == "return"}
        as_stated -= {*assumed.over, *market.funds}
        if as_stated.issuperset(series):
            covariance = pd.DataFrame(stated.covariance.loc[series, series].to_numpy(), names, names)
            return replace(stated, mean=stated.mean[series].set_axis(names), covariance=covariance)
        return replace(
            Moments.of_sample(columns_of(self.sample(source)[1], names), 1), observations=stated.observations
        )

    def sample(self, source: Source) -> tuple[Paths, pd.DataFrame]:
        """A year of the market model or of the assumptions, and the changes over it.

        Bonds, funds and liabilities that move with yields have no moments in a table of assumptions itself.
        """
        if source not in self._samples:
            model = (
                FromAssumptions(moment_matching=True).fit(self.recall()) if source == "assumptions" else None
            )
            paths = self.year_ahead(_SAMPLE, model)
            self._samples[source] = paths, self.balance_sheet.outcomes(paths)
        return self._samples[source]

    @cached_property
    def _samples(self) -> dict[Source, tuple[Paths, pd.DataFrame]]:
        return {}


def columns_of(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Some series, each of which must be whole."""
    if (columns := frame.columns.tolist())[: len(names)] == names:
        chosen = frame if len(columns) == len(names) else frame.iloc[:, : len(names)]
    else:
        require_known("series or asset", names, columns)
        chosen = frame[names]
    if (missing := np.isnan(chosen.to_numpy())).any():
        raise EstimationError(
            f"{listing(chosen.columns[missing.any(axis=0)])} is `partial`, and lacks {missing.any(axis=1).sum()} "
            f"of the {len(chosen)} periods in the window. Use a whole series, or estimation_months that it covers"
        )
    return chosen
