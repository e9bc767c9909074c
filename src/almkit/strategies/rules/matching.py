"""Bonds chosen to mirror the liabilities."""

from typing import ClassVar, Literal

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError
from almkit.ledger.hedge import Ratio
from almkit.liabilities.cash_flows import NUDGE
from almkit.liabilities.exposures import Exposures
from almkit.schema import Rate, Shares
from almkit.solvers.conic import Cone, minimise_conic
from almkit.solvers.dedication import dedicate_by_date
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.situation import Situation


class Matching(Strategy):
    """Bonds that match the liabilities' sensitivities by tenor, or that pay their cash flows."""

    uses_moments: ClassVar[bool] = False

    method: Literal["matching"] = "matching"
    by: Literal["sensitivities", "cash_flows"] = "sensitivities"
    """What the bonds match."""
    ratio: Ratio | None = None
    """The share of the liabilities to match; by default the funding ratio, up to all of them."""
    rest: Shares | None = None
    """Where the money goes that the bonds do not need; by default the first `cash` asset in the home currency."""
    reinvestment_rate: Rate = 0.0
    """Earned on payments that arrive before they are needed."""

    @override
    def check(self, situation: Situation) -> None:
        situation.information.exposures  # noqa: B018 (raises if the liabilities have no rates)
        if not any(asset.hedges for asset in situation.assets.values()):
            raise InputError("there is nothing to match with: give some assets a `bond` or a `duration`")
        if self.by == "sensitivities":
            size = len(situation.assets)
            self._nearest(situation, np.eye(size), np.zeros(size), self._parts(situation))
        else:
            self._rest(situation)

    def _parts(self, situation: Situation) -> Array:
        """A column for each bond, and one for the rest."""
        rest = self._rest(situation)
        bonds = np.eye(len(rest))[:, [asset.hedges for asset in situation.assets.values()]]
        return np.c_[bonds, rest] if rest.any() else bonds

    def _rest(self, situation: Situation) -> Array:
        return situation.by_asset(self.rest or dict.fromkeys(_home_cash(situation), 1.0)).to_numpy()

    @override
    def decide(self, situation: Situation) -> Decision:
        exposures = situation.information.exposures
        rest = self._rest(situation)
        ratio = min(situation.funding_ratio, 1) if self.ratio is None else self.ratio
        size = ratio / situation.funding_ratio
        if self.by == "cash_flows":
            return self._dedicated(situation, exposures, rest, size)
        # Sensitivities are summed from the long end, so that errors at neighbouring tenors offset.
        held = np.cumsum(exposures.of_assets[:, ::-1], axis=1)
        wanted = np.cumsum(size * exposures.of_liabilities[:, ::-1], axis=1)
        unit = np.abs(wanted).max() or 1e-4
        held = held.reshape(wanted.size, -1) / unit
        wanted = wanted.ravel() / unit
        weights = self._nearest(situation, held, wanted, self._parts(situation))
        mismatch = float(np.sqrt(np.mean((held @ weights - wanted) ** 2)))
        missed = f"these bonds and limits miss the sensitivities by {mismatch:.0%}."
        return Decision(
            situation.mix(weights), objective=mismatch, warnings=(missed,) if mismatch > 0.05 else ()
        )

    def _nearest(self, situation: Situation, rows: Array, wanted: Array, parts: Array) -> Array:
        """Least squares within the limits, over mixes of the parts' columns."""
        region = situation.region
        design = rows @ parts
        cones = [
            Cone("zero", parts.sum(axis=0)[None], -1),
            Cone("nonnegative", -region.rows @ parts, region.bounds),
        ]
        shares = minimise_conic(design.T @ design + 1e-9 * np.eye(parts.shape[1]), -design.T @ wanted, cones)
        if shares is None:
            raise NoSolutionError(
                "bonds and cash alone cannot meet [limits]. Say where the other money goes, as rest = { equity = 1 }"
            )
        return region.checked(parts @ shares)

    def _dedicated(self, situation: Situation, exposures: Exposures, rest: Array, size: float) -> Decision:
        costs = size * self._cover(situation, exposures)
        total = float(costs.sum())
        spare = rest if rest.any() else costs / (costs.sum() or 1)
        weights = costs / total if total > 1 else costs + (1 - total) * spare
        warnings = []
        if total > 1 + 1e-6:
            warnings.append(f"matching costs {total:.1%} of the fund, so every holding is scaled down.")
        if situation.region.broken_by(weights):
            weights = self._nearest(situation, np.eye(len(rest)), weights, np.eye(len(rest)))
            warnings.append("the matching bonds break the limits, so the nearest mix within them is used.")
        return Decision(situation.mix(weights), "fallback" if warnings else "optimal", total, tuple(warnings))

    def _cover(self, situation: Situation, exposures: Exposures) -> Array:
        """The money in each asset that pays liabilities worth 1. Linked bonds pay their linked part."""
        bonds = {name: asset.bond for name, asset in situation.assets.items() if asset.bond and asset.hedges}
        if not bonds:
            raise InputError("matching cash flows needs assets with a `bond`")
        times, amounts, linked = _needs(exposures)
        kinds = {bool(bond.price_index) for bond in bonds.values()}
        needs = {True: linked, False: amounts - linked} if len(kinds) == 2 else dict.fromkeys(kinds, amounts)
        cash = _home_cash(situation)
        costs = dict.fromkeys(situation.assets, 0.0)
        for is_linked, need in needs.items():
            names = [name for name, bond in bonds.items() if bool(bond.price_index) == is_linked]
            longest = max(names, key=lambda name: bonds[name].maturity)
            # Needs past the longest bond are brought back to it at its own yields.
            due = np.minimum(times, bonds[longest].maturity)
            need = need * _growth(exposures, longest, due) / _growth(exposures, longest, times)
            streams = [(np.zeros(1), np.ones(1))] * len(cash) + [_receipts(exposures, name) for name in names]
            bought = dedicate_by_date(streams, (due, need), self.reinvestment_rate)
            if bought is None:
                raise NoSolutionError(
                    "the first payments fall due before any bond pays: add a `cash` asset in the home currency"
                )
            for name, cost in zip(cash + names, bought, strict=True):
                costs[name] += max(cost, 0)
        return np.array(list(costs.values()))


def _home_cash(situation: Situation) -> list[str]:
    """The first cash asset in the home currency or, failing that, wholly hedged to it; or none."""
    cash = {name: asset for name, asset in situation.assets.items() if asset.cash is not None}
    home = [name for name, asset in cash.items() if asset.currency is None]
    hedged = [name for name, asset in cash.items() if asset.hedged == 1 and asset.hedged_from is None]
    return (home + hedged)[:1]


def _needs(exposures: Exposures) -> tuple[Array, Array, Array]:
    """For liabilities worth 1: the times of their payments, the amounts, and the part that is linked."""
    owed = exposures.owed
    today = exposures.today
    schedule = owed.schedule(today)
    total = owed.values(today).sum() or 1
    amounts = schedule.amounts.sum(axis=0)[:, 0] / total
    raised = owed.schedule(today, ((0, NUDGE),)).amounts.sum(axis=0)[:, 0] / total
    inflation = owed.structures(today)[1].rates(schedule.times).ravel()
    response = (raised - amounts) / NUDGE * np.exp(inflation)
    return schedule.times, amounts, np.clip(response / np.maximum(schedule.times, 1e-9), 0, amounts)


def _growth(exposures: Exposures, name: str, times: Array) -> Array:
    """What 1 becomes at a bond's own yields, after the fees and defaults in its `extra_return`."""
    return ((1 + exposures.yields(name, times)) * (1 + exposures.assets[name].extra_return)) ** times


def _receipts(exposures: Exposures, name: str) -> tuple[Array, Array]:
    """The times and expected amounts of what 1 held in a bond pays."""
    times, values = exposures.payments(name)
    return times, values * _growth(exposures, name, times)
