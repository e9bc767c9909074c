"""How surprises in longevity revise expected payments.

Each year's payments of a tranche are multiplied by a lognormal martingale, whose response to
each factor is the first derivative of those payments. So no surprise is expected in any value.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.liabilities.tranches import Indices, Lives, Tranche
from almkit.market import Paths
from almkit.market.longevity import LUCK_VOLATILITY, PER_YEAR_OF_LIFE, LongevityFactors

_NEVER = 1e-12
"""A chance of living below which no one is left."""


@dataclass(frozen=True)
class Responses:
    """Of the logarithm of expected payments to the factors of longevity."""

    factors: LongevityFactors
    slopes: Array
    """(anniversary of the surprise, tranches, year of payment, factors). Luck's is for the year that follows."""

    @classmethod
    def of(
        cls, factors: LongevityFactors, tranches: Sequence[Tranche], indices: Indices, discount: Array
    ) -> Self:
        """On today's expected `indices`, and a `discount` factor for each year of payments."""
        if not any(tranche.stakes for tranche in tranches):
            return cls(factors, np.stack([_of_run_off(tranche) for tranche in tranches], axis=1))
        amounts = [_Amounts.of(tranche, indices) for tranche in tranches]
        slopes = np.stack([_to_trend(own, factors) for own in amounts], axis=1)
        if factors.luck:
            slopes = np.concatenate([slopes, _to_luck(amounts, discount)[..., None]], axis=-1)
        return cls(factors, slopes)

    def revised(self, survivors: Array | None, years: float, step: Paths) -> Array | None:
        """Expected payments over those first expected, (tranches, years, paths), after a step that opens then.

        Paths without the series, such as history, bring no surprise.
        """
        names = self.factors.names
        year = int(years)
        if names[0] not in step.series or year >= len(self.slopes) - 1:
            return survivors
        period = 1 / step.periods_per_year
        # The surprise comes, on average, in the middle of the step.
        passed = min(years + period / 2 - year, 1)
        slopes = (1 - passed) * self.slopes[year] + passed * self.slopes[year + 1]
        if self.factors.luck:
            slopes[..., -1] = self.slopes[year, ..., -1]
        surprises = np.vstack([np.diff(np.log(step.of_kind(name, "level")), axis=0) for name in names])
        variance = period * np.einsum("kyf,fg,kyg->ky", slopes, self.factors.covariance, slopes)
        revision = np.tensordot(slopes, surprises, 1)
        revision -= variance[..., None] / 2
        np.exp(revision, out=revision)
        return revision if survivors is None else np.multiply(revision, survivors, out=revision)


@dataclass(frozen=True)
class _Amounts:
    """A tranche's expected payments in money."""

    total: Array
    """(years,), and infinite where nothing is paid, so that any share of it is zero."""
    stakes: list[tuple[Lives, Array]]

    @classmethod
    def of(cls, tranche: Tranche, indices: Indices) -> Self:
        money = tranche.sizes(tranche.pensions, indices, 0, 0) * tranche.increases(indices).T
        total = (tranche.yearly * money).sum(axis=0)
        stakes = [(lives, stake * money) for lives, stake in tranche.stakes]
        return cls(np.where(total > 0, total, np.inf), stakes)


def _to_trend(amounts: _Amounts, factors: LongevityFactors) -> Array:
    """(anniversaries, years, factors): a lasting fall in mortality spares some of the deaths before each payment."""
    years = len(amounts.total)
    slopes = np.zeros((years + 1, years, len(factors.trend_covariance)))
    for lives, stake in amounts.stakes:
        spared = _spared(lives, factors)
        so_far = np.concatenate([0 * spared[..., :1], spared.cumsum(axis=2)], axis=2)
        by_payment = (stake * (so_far[..., :-1] + lives.paid_at * spared)).sum(axis=1)
        slopes += (by_payment[..., None] - stake.T @ so_far).T
    to_come = np.arange(years + 1)[:, None] <= np.arange(years)
    return slopes * (to_come / amounts.total)[..., None]


def _spared(lives: Lives, factors: LongevityFactors) -> Array:
    """(factors, cohorts, years): the fall in each year's force of mortality for a rise of 1."""
    rates = np.where(lives.rates < 1, lives.rates, 0)  # the table's last age stays the last
    force = -np.log1p(-rates)
    if factors.ages is None:
        return (force / (lives.years_gained[:, None] * PER_YEAR_OF_LIFE))[None]
    ages = lives.ages[:, None] + np.arange(rates.shape[1])
    return factors.at(ages) * (rates if factors.logit else force)


def _to_luck(amounts: Sequence[_Amounts], discount: Array) -> Array:
    """(anniversaries, tranches, years): each payment's regression on the year's gain or loss from single deaths."""
    years = len(discount)
    later = np.arange(years + 1)[:, None] < np.arange(years)
    at_stake: dict[Lives, Array] = defaultdict(lambda: np.zeros(()))
    for own in amounts:
        for lives, stake in own.stakes:
            at_stake[lives] = at_stake[lives] + (stake * discount) @ later.T
    weighted = {lives: value * _chance(lives) for lives, value in at_stake.items()}
    deviation = np.sqrt(
        np.sum([(weighted[lives] * at_stake[lives]).sum(axis=0) for lives in at_stake], axis=0)
    )
    slopes = np.zeros((years + 1, len(amounts), years))
    for place, own in enumerate(amounts):
        for lives, stake in own.stakes:
            slopes[:, place] += weighted[lives].T @ stake * later / own.total
    slopes /= np.where(deviation > 0, deviation, np.inf)[:, None, None]
    # These are the lognormal steps that give each payment that variance by each anniversary.
    variances = np.diff(np.log1p(np.cumsum(slopes**2, axis=0)), axis=0, prepend=0)
    return np.sign(slopes) * np.sqrt(np.maximum(variances, 0)) / LUCK_VOLATILITY


def _chance(lives: Lives) -> Array:
    """(cohorts, anniversaries): the variance that the coming year adds to survivors over those expected."""
    alive = np.cumprod(np.c_[np.ones(len(lives.rates)), 1 - lives.rates], axis=1)
    added = np.diff(1 / np.maximum(alive, _NEVER), axis=1) * (alive[:, 1:] > _NEVER)
    return np.c_[added, np.zeros(len(added))] * lives.concentration[:, None]


def _of_run_off(tranche: Tranche) -> Array:
    """(anniversaries, years, 1), for cash flows: the longevity stress, times the share of its run-off still to come."""
    paid = tranche.yearly[0]
    change = tranche.prolonged(1).yearly[0] - paid
    for last in np.flatnonzero(paid)[-1:]:
        change[last] = change[last:].sum()  # a year without payments cannot be scaled up
    slopes = np.clip(np.divide(change, paid, out=np.zeros_like(paid), where=paid > 0), -1, 1)
    run_off = np.r_[0, np.abs(slopes).cumsum()]
    to_come = np.maximum(1 - run_off[:, None] / np.maximum(run_off[1:], 1e-100), 0)
    return (slopes * to_come / PER_YEAR_OF_LIFE)[..., None]
