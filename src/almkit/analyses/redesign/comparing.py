"""Every design and strategy on one block of paths, summed up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from almkit.analyses.redesign.financing import Contributions, present_values
from almkit.analyses.redesign.options import Design
from almkit.analyses.redesign.scheme import OpenScheme, Projected
from almkit.arrays import Array, share
from almkit.ledger.accounts import Ledger, funding_ratio
from almkit.measures.digest import Digest
from almkit.measures.running import Summary
from almkit.scenarios.source import Block
from almkit.strategies import Decision


def compare(shared: tuple[OpenScheme, Mapping[str, Decision]], block: Block) -> Summary:
    """The means over a block of paths. Keys are tuples, led by what the figure is."""
    open_scheme, decisions = shared
    economy = open_scheme.economy(block)
    comparison = _Comparison(Projected(open_scheme, economy), open_scheme.options.complete(), decisions)
    by_rule = (next(iter(decisions)), list(economy.measures)[-1])  # the first strategy, on the best measure
    for strategy in decisions:
        for measure in economy.measures:
            comparison.add_designs(strategy, measure, by_rule=(strategy, measure) == by_rule)
    comparison.add_pensions()
    comparison.add_pricing_checks()
    means = {key: sample.mean(axis=-1) for key, sample in comparison.samples.items()}
    return Summary(block.count, means, comparison.digests)


@dataclass
class _Comparison:
    """Gathers the samples, each of which ends in a value a path."""

    projected: Projected
    designs: Mapping[str, Design]
    decisions: Mapping[str, Decision]
    samples: dict[Any, Array] = field(default_factory=dict)
    digests: dict[Any, Digest] = field(default_factory=dict)

    def add_designs(self, strategy: str, measure: str, by_rule: bool) -> None:
        """Each design's change from the first and, `by_rule`, the part that each of its rules makes alone."""
        first, *others = self.designs
        before = self._values(self.designs[first], strategy, measure, first)
        for name in others:
            change = _with_members(self._values(self.designs[name], strategy, measure, name) - before)
            self.samples["change", name, strategy, measure] = change
            if measure == "riskless":
                self.digests[name, strategy] = Digest.of(change).compressed(200)
            if by_rule:
                for rule, design in self.projected.open_scheme.options.single_changes(name).items():
                    alone = _with_members(self._values(design, strategy, measure) - before)
                    self.samples["rule", name, rule] = alone
                    change = change - alone
                self.samples["rule", name, "interaction"] = change

    def add_pensions(self) -> None:
        """What each band has earned by 65, under each design."""
        for name, design in self.designs.items():
            groups = self.projected.accounts(design)
            pensions = [sum(account.at_65 for account in accounts.values()) for accounts in groups]
            self.samples["at_65", name] = np.vstack(pensions)

    def add_pricing_checks(self) -> None:
        """Each asset's discounted growth and the deflators, which should both average 1."""
        economy = self.projected.economy
        if economy.closing_weights is None:
            return
        priced = economy.measures["market_consistent"]
        discount = priced.discount[1 : len(priced.returns) + 1, None]
        self.samples["martingale",] = np.cumprod(1 + priced.returns, axis=0) * discount
        self.samples["deflators",] = np.array([economy.closing_weights, economy.closing_weights**2])

    def _values(self, design: Design, strategy: str, measure: str, name: str | None = None) -> Array:
        """Each party's present value, (parties, paths). A design with a `name` has its own figures kept."""
        discount = self.projected.economy.measures[measure].discount
        paid_in, ledger = self.projected.fund(design, self.decisions[strategy], measure)
        values, gains = present_values(paid_in, ledger, self.projected.accounts(design), measure, discount)
        if not name:
            return values
        if measure == "riskless":
            self._add_fund(name, strategy, paid_in, ledger)
        paid = ledger.contributions + ledger.unpaid
        self.samples["paid", name, strategy, measure] = (paid * discount[: len(paid)]).sum(axis=0)
        self.samples["gains", name, strategy, measure] = gains
        self.samples["value", name, strategy, measure] = values
        self.samples["value squared", name, strategy, measure] = values**2
        return values

    def _add_fund(self, name: str, strategy: str, paid_in: Contributions, ledger: Ledger) -> None:
        yearly = {
            "funding_ratio": funding_ratio(ledger.assets, paid_in.experience.liabilities.value),
            "contribution_rate": share(ledger.contributions, paid_in.payroll.sum(axis=0)),
            "first_section_rate": paid_in.opening[0] + paid_in.added,
            "asset_return": ledger.returns,
        }
        for key, sample in yearly.items():
            self.samples[key, name, strategy] = sample
            self.samples[f"{key} squared", name, strategy] = sample**2
        self.samples["mix", name, strategy] = ledger.mixes[..., None]
        self.samples["dry", name, strategy] = ledger.unpaid.max(axis=0) > 0


def _with_members(values: Array) -> Array:
    """The bands, the sponsor, and last all the bands together."""
    return np.vstack([values, values[:-1].sum(axis=0)])
