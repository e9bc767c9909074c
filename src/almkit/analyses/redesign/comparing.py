"""Every design and strategy on one block of paths, summed up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from almkit.analyses.redesign.financing import present_values
from almkit.analyses.redesign.options import Design
from almkit.analyses.redesign.scheme import OpenScheme, Projected
from almkit.arrays import Array, share
from almkit.ledger.accounts import funding_ratio
from almkit.measures.digest import Digest
from almkit.measures.running import Summary
from almkit.scenarios.source import Block
from almkit.strategies import Decision


def compare(shared: tuple[OpenScheme, Mapping[str, Decision]], block: Block) -> Summary:
    """Keys are tuples, led by what the figure is."""
    open_scheme, decisions = shared
    economy, designs = open_scheme.economy(block), open_scheme.options.complete()
    projected, first, lead = Projected(open_scheme, economy), next(iter(designs)), next(iter(decisions))
    best = list(economy.measures)[-1]
    samples: dict[Any, Array] = {}
    digests: dict[Any, Digest] = {}

    def values(design: Design, strategy: str, measure: str, name: str | None = None) -> Array:
        paid_in, ledger = projected.fund(design, decisions[strategy], measure)
        found, gains = present_values(
            paid_in, ledger, projected.accounts(design), measure, economy.measures[measure].discount
        )
        if name and measure == "riskless":
            owed = paid_in.experience.liabilities
            series = {
                "funding_ratio": funding_ratio(ledger.assets, owed.value),
                "contribution_rate": share(ledger.contributions, paid_in.payroll.sum(axis=0)),
                "first_section_rate": paid_in.opening[0] + paid_in.added,
                "asset_return": ledger.returns,
            }
            for key, own in series.items():
                samples[key, name, strategy], samples[f"{key} squared", name, strategy] = own, own**2
            samples["mix", name, strategy] = ledger.mixes[..., None]
            samples["dry", name, strategy] = ledger.unpaid.max(axis=0) > 0
        if name:
            paid = ledger.contributions + ledger.unpaid
            samples["paid", name, strategy, measure] = (
                paid * economy.measures[measure].discount[: len(paid)]
            ).sum(axis=0)
            samples["gains", name, strategy, measure] = gains
            samples["value", name, strategy, measure], samples["value squared", name, strategy, measure] = (
                found,
                found**2,
            )
        return found

    for strategy in decisions:
        for measure in economy.measures:
            before = values(designs[first], strategy, measure, first)
            for name in list(designs)[1:]:
                change = values(designs[name], strategy, measure, name) - before
                samples["change", name, strategy, measure] = change = _with_members(change)
                if measure == "riskless":
                    digests[name, strategy] = Digest.of(change).compressed(200)
                if (strategy, measure) == (lead, best):
                    for rule, design in open_scheme.options.single_changes(name).items():
                        samples["rule", name, rule] = alone = _with_members(
                            values(design, strategy, measure) - before
                        )
                        change = change - alone
                    samples["rule", name, "interaction"] = change
    for name, design in designs.items():
        samples["at_65", name] = np.vstack(
            [sum(a.at_65 for a in own.values()) for own in projected.accounts(design)]
        )
    if economy.closing_weights is not None:
        priced = economy.measures["market_consistent"]
        samples["martingale",] = (
            np.cumprod(1 + priced.returns, axis=0) * priced.discount[1 : open_scheme.options.years + 1, None]
        )
        samples["deflators",] = np.array([economy.closing_weights, economy.closing_weights**2])
    return Summary(block.count, {key: own.mean(axis=-1) for key, own in samples.items()}, digests)


def _with_members(values: Array) -> Array:
    """The bands, the sponsor, and last all the bands together."""
    return np.vstack([values, values[:-1].sum(axis=0)])
