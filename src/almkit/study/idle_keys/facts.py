"""What a study does, as far as that decides whether a key is read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar

import pandas as pd

from almkit.liabilities import GivenCashFlows
from almkit.liabilities.benefits import Indexation, Rules
from almkit.liabilities.mortality import SEXES, LifeTable, Mortality
from almkit.liabilities.valued import RateChange
from almkit.market import Asset, History
from almkit.market.rates import MarketRate, credit_of
from almkit.market.series import Series
from almkit.scenarios import FromAssumptions, PathsFile, TreeFile
from almkit.schema import is_built_in
from almkit.strategies import BayesStein, Multistage, NormConstrained, Robust
from almkit.study.idle_keys.places import Place, leaves, places, within
from almkit.study.preparation import Prepared
from almkit.study.study import Study
from almkit.tables.cells import folded
from almkit.tables.source import Source

_T = TypeVar("_T")
Form = Literal["text", "workbook", "columns"]
_SIGNATURES: dict[bytes, Form] = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "columns",
}


@dataclass(frozen=True)
class Facts:
    """Where a user's own class takes part, each answer is the one under which keys may be read."""

    prepared: Prepared

    @property
    def study(self) -> Study:
        """With any sizes that a sensitivity takes from its base written out."""
        return self.prepared.study

    @cached_property
    def places(self) -> list[Place]:
        """Every table of the study, apart from its sensitivities."""
        return [place for place in places(self.study) if not within(place.key, "sensitivities")]

    @cached_property
    def leaves(self) -> dict[str, Any]:
        """The values in those tables, by dotted key."""
        return {key: value for key, value in leaves(self.study) if not within(key, "sensitivities")}

    def tables(self, kind: type[_T], *sections: str) -> list[_T]:
        """Those of a class, in some sections or in all."""
        return [
            place.table
            for place in self.places
            if isinstance(place.table, kind)
            and any(within(place.key, section) for section in sections or [place.key])
        ]

    # Files

    def files(self, place: Place) -> list[Source]:
        """Those that a table's reading options are applied to."""
        table = place.table
        if isinstance(table, History):
            shared = any(not (series.file or series.trailing) for series in table.series.values())
            files = [table.file] if shared else []
        elif isinstance(table, Mortality):
            files = [self.of_sex(table, sex, "file") for sex in SEXES]
        elif isinstance(table, Series | LifeTable):
            files = [table.file or place.parent.file]
        else:
            files = [table.file]
        return [file for file in files if file is not None]

    def lacks(self, place: Place, *forms: Form) -> bool:
        """Whether it has files, and none of these forms."""
        present = {_form(file) for file in self.files(place)}
        settled = not isinstance(place.table, LifeTable) or self.stands_alone(place)
        return settled and bool(present) and present.isdisjoint(forms)

    # Markets

    @property
    def on_assumptions(self) -> bool:
        """Whether scenarios may be drawn from the assumptions."""
        model = self.study.scenarios
        return model is None or isinstance(model, FromAssumptions) or not is_built_in(model)

    @property
    def on_paths_file(self) -> bool:
        """Whether the scenarios are paths from a file."""
        return isinstance(self.study.scenarios, PathsFile)

    @property
    def on_tree_file(self) -> bool:
        """Whether they are a tree from a file."""
        return isinstance(self.study.scenarios, TreeFile)

    @property
    def estimates_on_history(self) -> bool:
        """Whether today's decisions may look at the latest returns."""
        scheme = self.prepared.scheme
        sources = {scheme.source, *(strategy.source for strategy in self.study.strategies.values())}
        return "history" in sources or scheme.changing or self.own_code or bool(self.tables(NormConstrained))

    def curve_unused(self, name: str) -> bool:
        """A file's curve joins history, and one with neither file nor points shapes the market model's series."""
        curve = self.study.curves[name]
        if self.own_code or not (curve.points or (curve.file and self.study.history is None)):
            return False
        named = [value for value in self.leaves.values() if isinstance(value, str)]
        if self.study._has_scenarios:
            named += self.prepared.scheme.scenarios.today.series
        return not any(within(text, name) for text in named)

    def bond_may_be_rated(self, spread: str) -> bool:
        """Whether a bond is on this spread, or on one from which bonds migrate."""
        held = {credit_of(asset.bond.yield_) for asset in self.study.assets.values() if asset.bond}
        return spread in held or any(
            own.migration for name, own in self.study.spreads.items() if name in held
        )

    def flat(self, rate: MarketRate) -> bool:
        """Whether a rate has no curve, nor can come by one where a basis changes a part of it."""
        return not self.tables(RateChange) and not {rate.curve, rate.series, rate.less} & set(
            self.study.curves
        )

    def partial(self, name: str) -> bool:
        """Whether an asset follows a series that may end early."""
        series = self.study.history.series if self.study.history else {}
        followed = series.get(self.study.assets[name].series or name)
        return followed is not None and followed.partial

    # Strategies and what is done with them

    @property
    def own_code(self) -> bool:
        """Whether a strategy or the market model is the user's own class."""
        parts = [*self.study.strategies.values(), self.study.scenarios]
        return any(part is not None and not is_built_in(part) for part in parts)

    @property
    def plans_trades(self) -> bool:
        """Whether some strategy may start from the holdings, and so heed costs and turnover."""
        return self.own_code or any(strategy.plans_trades for strategy in self.study.strategies.values())

    @property
    def moves_on(self) -> bool:
        """Whether the fund is followed through time."""
        return bool(self.study.projection or self.study.backtest or self.study.redesign)

    @property
    def pays_benefits(self) -> bool:
        """Whether a projection, a plan or a backtest moves money in and out of the fund."""
        backtest = self.study.backtest
        return bool(self.study.projection or self.plans_trades or (backtest and backtest.cash_flows))

    def plans_again(self, strategy: object) -> bool:
        """Whether a strategy decides at any date but today."""
        projection = self.study.projection
        replanned = projection and projection.replan is not False and isinstance(strategy, Multistage)
        return bool(self.study.backtest or replanned)

    @property
    def weighs_errors(self) -> bool:
        """Whether a strategy asks how large the sample is."""
        shrinks = any(".estimator" in key and value == "bayes_stein" for key, value in self.leaves.items())
        return self.own_code or shrinks or bool(self.tables(BayesStein) or self.tables(Robust))

    def may_be_short(self, name: str) -> bool:
        """Stated mixes may break the limits, and losses on swaps may overdraw their collateral."""
        limits = self.study.limits
        asset = self.study.assets[name]
        stated = [value for key, value in self.leaves.items() if key.endswith(f".weights.{name}")]
        least = min(limits.assets.get(name, limits.each_asset)[0], asset.holding or 0, *stated)
        return least < 0 or self.own_code or self.prepared.scheme.hedged

    def assets_in(self, currency: str) -> list[Asset]:
        """Those that are priced in a currency."""
        return [asset for asset in self.study.assets.values() if asset.currency == currency]

    # Liabilities

    def has_no(self, *statuses: str) -> bool:
        """Whether the liabilities are members, with none of these statuses."""
        valued = self.prepared.valued
        if valued is None or valued.members is None:
            return False
        return not valued.members[list(statuses)].any()

    @property
    def indexed(self) -> bool:
        """Whether a payment may follow inflation."""
        valued = self.prepared.valued
        if valued is not None and isinstance(self.study.liabilities, GivenCashFlows):
            return any(isinstance(tranche.increase, Indexation) for tranche in valued.main.tranches)
        return bool(self.tables(Indexation, "liabilities", "benefits"))

    def indexation_unused(self, flows: GivenCashFlows, name: str) -> bool:
        """Whether no stream of the cash flows has this indexation."""
        return folded(name) not in {stream.indexation for stream in flows.layout()[1]}

    def labels_years(self, table: GivenCashFlows, key: str) -> bool:
        """Whether a key bears on how the years of cash flows are read."""
        labels = table.layout()[0]
        if key == "date_column":
            return folded(table.date_column) == folded(labels.table.names[labels.place])
        if key == "date_order":
            return labels.form == "date"
        return labels.has_sides(self.prepared.scheme.market.today)

    def kinds_of_pension(self, place: Place) -> set[str]:
        """Those that a table of rules may apply to. A design takes rules from [benefits] and from the first."""
        benefits = self.study.benefits
        assert benefits is not None
        sections = benefits.by_section()
        if place.parent is benefits:
            sections = {
                name: rules for name, rules in sections.items() if benefits.sections[name] is place.table
            }
        designs = [rules for rules in self.tables(Rules, "redesign") if "type" in rules.model_fields_set]
        return {rules.type for rules in (*sections.values(), *designs)}

    @staticmethod
    def of_sex(mortality: Mortality, sex: str, key: str) -> Any:
        """A key's value for one sex: its own, or else that given for both."""
        return getattr(getattr(mortality, sex), key, None) or getattr(mortality, key)

    def stands_alone(self, place: Place) -> bool:
        """Whether a mortality neither builds on another basis's, nor is built on."""
        bases = getattr(self.study.liabilities, "bases", {})
        return not within(place.key, "liabilities") or not any(basis.mortality for basis in bases.values())

    def mortality_lacks(self, place: Place, key: str) -> bool:
        """Whether no sex that a table serves has this key."""
        if isinstance(place.table, Mortality):
            values = [self.of_sex(place.table, sex, key) for sex in SEXES]
        else:
            values = [getattr(place.table, key), getattr(place.parent, key)]
        return self.stands_alone(place) and all(value is None for value in values)


def _form(file: Source) -> Form:
    if isinstance(file.content, pd.DataFrame):
        return "columns"
    if not file.content.is_file():  # named, but never needed
        return "text"
    with file.content.open("rb") as opened:
        return _SIGNATURES.get(opened.read(4), "text")
