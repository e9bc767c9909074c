"""Liabilities as expected cash flows, valued today or along any paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.errors import located
from almkit.liabilities.base import Flows, Liabilities, LiabilityPaths
from almkit.liabilities.benefits import Indexation, index
from almkit.liabilities.tranches import AccruedPensions, Indices, Tranche
from almkit.market import Paths
from almkit.market.rates import AnyRate, Shift, TermStructure, spread_of, term_structure

_CHUNK = 2000
NUDGE = 1e-7
"""A rise in expected inflation that is small enough to measure a slope beside a cap."""

_Grouped = tuple[Array, Array | None]
"""A tranche's payments by cohort and year, and the part of them that is moved a year on."""


@dataclass(frozen=True)
class IndexationState:
    """How far the liabilities have come since their valuation, on each path."""

    months: int = 0
    prices: Array = field(default_factory=lambda: np.zeros((1, 1)))
    """The logarithm of prices at each anniversary so far, (anniversaries, paths)."""
    price: Array = field(default_factory=lambda: np.zeros(1))
    """The same now."""
    pensions: tuple[AccruedPensions, ...] = ()
    months_served: int = 0
    """Service is earned at the start of a period, so this runs ahead of `months` until its end."""
    interest: Array | None = None
    """The forward rate in each year of payments, as the first walk opened. Far years are grouped at it."""

    @property
    def years(self) -> float:
        return self.months / 12


@dataclass(frozen=True)
class Schedule:
    """Payments still to come."""

    times: Array
    """Years from now."""
    amounts: Array
    """(groups, times, paths)."""


@dataclass(frozen=True)
class _Period:
    """One date of a walk along paths, and the period that it opens. Values are (groups, paths)."""

    indexation: IndexationState
    value: Array
    benefits: Array
    accrual: Array
    payroll: Array
    unrevised: Array
    """The next date's value, were expected payments not to change."""
    durations: Array
    """To rates and to inflation, (2, paths); zero unless asked for."""
    rate: Array
    """The one yearly rate that gives the value; the period's own once no later payment is left."""

    @classmethod
    def all_paid(cls, indexation: IndexationState, groups: int, rate: Array) -> Self:
        nothing = np.zeros((groups, len(rate)))
        return cls(indexation, nothing, nothing, nothing, nothing[0], nothing, np.zeros((2, len(rate))), rate)


@dataclass(frozen=True)
class CashFlows(Liabilities):
    """Tranches of payments and the basis that values them.

    Increases are granted at anniversaries of the valuation. Past ones follow each path's own
    inflation, and future ones follow expected inflation, with the same caps and floors.
    """

    tranches: tuple[Tranche, ...]
    discount_rate: AnyRate
    inflation: AnyRate = 0.0
    price_index: str | None = None
    accruing: bool = False
    indexation: IndexationState = field(default_factory=IndexationState)
    with_longer_lives: Callable[[float], tuple[Tranche, ...]] | None = None

    @cached_property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(tranche.group for tranche in self.tranches))

    @cached_property
    def _now(self) -> IndexationState:
        return replace(
            self.indexation,
            pensions=self.indexation.pensions or tuple(tranche.pensions for tranche in self.tranches),
        )

    @cached_property
    def _slots(self) -> Array:
        return self.tranches[0].times

    @cached_property
    def _mean_times(self) -> Array:
        """Of each year's payments."""
        paid = np.full(self._slots.shape, 1e-300)
        for tranche in self.tranches:
            paid += np.tensordot(
                (tranche.pensions.left + tranche.pensions.serving)[:, 0], tranche.payments, 1
            )
        return (paid * self._slots).sum(axis=1) / paid.sum(axis=1)

    def _forward_rates(self, paths: Paths) -> Array:
        """Continuous, for each year of payments, where the first path opens."""
        edges = np.maximum(np.arange(len(self._slots) + 1) - self._now.years, 0)
        discount = self.structures(paths.rows(0, 0).select(slice(1)))[0]
        return np.diff(edges * discount.rates(edges)[0, :, 0])

    def _grouped(self, interest: Array) -> list[_Grouped]:
        """Each year's payments at the mean time of all, with the same value at that interest.

        Some is moved a year on, so that each cohort keeps its own mean time, and so its duration.
        """
        offsets = self._slots - self._mean_times[:, None]
        gaps = np.diff(self._mean_times, append=np.inf)
        moved_loses = -np.expm1(-interest * np.nan_to_num(gaps, posinf=0))
        found: list[_Grouped] = []
        for tranche in self.tranches:
            moved = (tranche.payments * offsets).sum(axis=2) / gaps
            late = np.abs(moved).max() > 1e-10 * tranche.payments.max()
            worth = (tranche.payments * np.exp(-interest[:, None] * offsets)).sum(axis=2)
            found.append((worth + moved * moved_loses, moved) if late else (worth, None))
        return found

    @cached_property
    def _earns_pay_rises(self) -> bool:
        """Whether pay rises on past service are a cost as they come, even if no new pension is earned."""
        return any(own.service is not None and own.service.staying is not None for own in self.tranches)

    def structures(self, paths: Paths) -> tuple[TermStructure, TermStructure]:
        with located("discount_rate"):
            discount = term_structure(self.discount_rate, paths)
        with located("inflation"):
            return discount, term_structure(self.inflation, paths)

    def _indices(self, indexation: IndexationState, inflation: TermStructure, row: int) -> Indices:
        ahead = np.arange(len(indexation.prices), len(self._slots) + 2) - indexation.years
        expected = indexation.price + ahead[:, None] * inflation.rates(ahead, slice(row, row + 1))[0]
        past = np.broadcast_to(indexation.prices, (len(indexation.prices), expected.shape[1]))
        rates = np.expm1(np.diff(np.vstack([past, expected]), axis=0))
        return cache(lambda rule: index(rule, rates))

    def _schedule(
        self, indexation: IndexationState, indices: Indices, grouped: list[_Grouped] | None = None
    ) -> Schedule:
        """Payment by payment or, if `grouped`, with each year after the next two as one payment."""
        year = indexation.months // 12
        exact_years = len(self._slots) if grouped is None else 2
        near, far = slice(max(year - 1, 0), year + exact_years), slice(year + exact_years, None)
        times = np.r_[self._slots[near].ravel(), self._mean_times[far]] - indexation.years
        amounts = np.zeros((len(self.groups), len(times), len(indexation.price)))
        for place, (tranche, pensions) in enumerate(zip(self.tranches, indexation.pensions, strict=True)):
            sizes = tranche.sizes(pensions, indices, year, indexation.months_served / 12 - year)
            increases = tranche.increases(indices)
            exact = np.tensordot(tranche.payments[:, near], sizes, (0, 0)) * increases[near, None]
            own, count = amounts[self.groups.index(tranche.group)], exact.shape[0] * exact.shape[1]
            own[:count] += exact.reshape(count, exact.shape[2])
            if grouped is None:
                continue
            yearly, lateness = grouped[place]
            own[count:] += yearly[:, far].T @ sizes * increases[far]
            if lateness is not None:
                moved = lateness[:, far].T @ sizes * increases[far]
                own[count:] -= moved
                own[count + 1 :] += moved[:-1]
        due = times > -1e-9
        return Schedule(np.maximum(times[due], 0), amounts[:, due])

    def schedule(self, today: Paths, inflation: Shift | None = None) -> Schedule:
        """Every expected payment at the last date of one path."""
        structure = self.structures(today)[1].shifted(inflation)
        return self._schedule(self._now, self._indices(self._now, structure, today.steps))

    def values(self, today: Paths, rates: Shift | None = None, inflation: Shift | None = None) -> Array:
        """Each group's value at the last date of one path, after any shift in the curves."""
        schedule, discount = self.schedule(today, inflation), self.structures(today)[0].shifted(rates)
        return schedule.amounts[..., 0] @ discount.discount(schedule.times, slice(-1, None))[0, :, 0]

    def service_cost(self, today: Paths) -> tuple[float, float]:
        """The value of the coming year's accrual, and that year's payroll."""
        indices = self._indices(self._now, self.structures(today)[1], today.steps)
        earned, payroll = self._earned(self._now, indices, 12, accruing=True)
        later = replace(self, indexation=earned)
        return float(later.values(today).sum() - self.values(today).sum()), float(np.sum(payroll))

    def _earned(
        self, indexation: IndexationState, indices: Indices, months: int, accruing: bool
    ) -> tuple[IndexationState, Array]:
        """The standing once the coming months have been served, and their payroll."""
        year = indexation.months // 12
        pensions = list(indexation.pensions)
        payroll = 0 * indexation.price
        for k, tranche in enumerate(self.tranches):
            service = tranche.service
            if accruing and service is not None and year < len(service.payroll):
                added = months / 12 * tranche.earned(indices, year)
                pensions[k] = replace(pensions[k], serving=pensions[k].serving + added)
                payroll = payroll + months / 12 * service.payroll[year] * indices(service.salary)[year + 1]
        return replace(
            indexation, pensions=tuple(pensions), months_served=indexation.months + months
        ), payroll

    def _rises(self, paths: Paths) -> tuple[Array, Array]:
        """Each period's rise in the logarithm of prices, (steps, paths): actual, and as expected."""
        period = 1 / paths.periods_per_year
        expected = self.structures(paths)[1].rates([period])[:-1, 0] * period
        if self.price_index is None:
            return expected, expected
        return np.diff(np.log(paths.of_kind(self.price_index, "level")), axis=0), expected

    def _surprises(self, paths: Paths) -> Array:
        """By how much prices have outrun expectations so far in each year, as each period opens.

        A cap or a floor is tested on a whole year's inflation. Without one, the past does not matter.
        """
        found = np.zeros((paths.steps, paths.count))
        rules = [rule for tranche in self.tranches for rule in tranche.rules]
        if any(isinstance(rule, Indexation) and rule.is_limited for rule in rules):
            actual, expected = self._rises(paths)
            for row in range(paths.steps):
                if row % paths.periods_per_year:
                    found[row] = found[row - 1] + actual[row - 1] - expected[row - 1]
        return found

    def _walk(
        self, paths: Paths, accruing: bool, durations: bool, surprise: Array | float = 0.0
    ) -> Iterator[_Period]:
        discount, inflation = self.structures(paths)
        months, period = 12 // paths.periods_per_year, 1 / paths.periods_per_year
        rises = self._rises(paths)[0]
        interest = self._forward_rates(paths) if self._now.interest is None else self._now.interest
        grouped = self._grouped(interest)
        indexation = replace(
            self._now, price=self._now.price + surprise + np.zeros(paths.count), interest=interest
        )
        for row in range(paths.steps + 1):
            short_rate = discount.rates([period], slice(row, row + 1))[0, 0]
            if indexation.months // 12 >= len(self._slots):
                yield _Period.all_paid(indexation, len(self.groups), np.expm1(short_rate))
                continue
            indices = self._indices(indexation, inflation, row)
            schedule = self._schedule(indexation, indices, grouped)
            rates = discount.rates(schedule.times, slice(row, row + 1))[0]
            factors, now = np.exp(-schedule.times[:, None] * rates), schedule.times < period - 1e-9
            value = np.einsum("gtp,tp->gp", schedule.amounts, factors)
            rate = short_rate if discount.flat else _single_rate(schedule, rates, factors, short_rate)
            opening, accrual, payroll = indexation, 0 * value, 0 * value[0]
            if accruing or self._earns_pay_rises:
                indexation, payroll = self._earned(indexation, indices, months, accruing)
                schedule = self._schedule(indexation, indices, grouped)
                accrual = np.einsum("gtp,tp->gp", schedule.amounts, factors) - value
            benefits = np.einsum("gtp,tp->gp", schedule.amounts[:, now], factors[now])
            unrevised, slopes = value, np.zeros((2, paths.count))
            if durations and row < paths.steps:
                later, left = schedule.amounts[:, ~now], schedule.times[~now]
                unrevised = np.einsum(
                    "gtp,tp->gp", later, discount.discount(left - period, slice(row + 1, row + 2))[0]
                )
                raised = self._schedule(
                    indexation, self._indices(indexation, inflation.shifted(((0, NUDGE),)), row), grouped
                )
                worth = later.sum(axis=0) * factors[~now]
                slopes[0] = (worth * left[:, None] * np.exp(-rates[~now])).sum(axis=0)
                slopes[1] = (1 / NUDGE) * (
                    (raised.amounts[:, ~now].sum(axis=0) * factors[~now]).sum(axis=0) - worth.sum(axis=0)
                )
                slopes /= np.maximum(worth.sum(axis=0), 1e-300)
            yield _Period(opening, value, benefits, accrual, payroll, unrevised, slopes, np.expm1(rate))
            if row < paths.steps:
                indexation = self._advanced(indexation, months, rises[row], inflation, row + 1)

    def _advanced(
        self, indexation: IndexationState, months: int, rise: Array, inflation: TermStructure, row: int
    ) -> IndexationState:
        reached = indexation.months + months
        moved = replace(indexation, months=reached, months_served=reached, price=indexation.price + rise)
        anniversary = moved.months // 12
        if anniversary == indexation.months // 12:
            return moved
        then = indexation.price + rise * (12 * anniversary - indexation.months) / months
        moved = replace(moved, prices=np.vstack([indexation.prices + 0 * then, then]))
        indices = self._indices(moved, inflation, row)
        pensions = (
            t.passing(own, indices, anniversary) for t, own in zip(self.tranches, moved.pensions, strict=True)
        )
        return replace(moved, pensions=tuple(pensions))

    def _periods(
        self, paths: Paths, accruing: bool = False, durations: bool = False, surprise: Array | None = None
    ) -> dict[str, Array]:
        """A walk's figures by name, with the dates down the first axis and the paths along the last."""
        names, chunks = [name for name in _Period.__annotations__ if name != "indexation"], []
        for first in range(0, paths.count, _CHUNK):
            own = slice(first, first + _CHUNK)
            walk = self._walk(
                paths.select(own), accruing, durations, 0.0 if surprise is None else surprise[own]
            )
            chunks.append(
                [np.array(part) for part in zip(*([getattr(p, n) for n in names] for p in walk), strict=True)]
            )
        return {name: np.concatenate(parts, axis=-1) for name, *parts in zip(names, *chunks, strict=True)}

    def _unchanging(self, paths: Paths, durations: bool) -> dict[str, Array]:
        """Today's scheme, set down at each date and followed for one period."""
        pairs = {name: np.stack([v[:-1].ravel(), v[1:].ravel()]) for name, v in paths.series.items()}
        surprise = self._surprises(paths).ravel()
        found = self._periods(replace(paths, series=pairs, dates=None), False, durations, surprise)
        found["closing"] = found["value"][1:]
        shape = (-1, paths.steps, paths.count)
        return {name: values[0].reshape(shape).swapaxes(0, 1) for name, values in found.items()}

    def group_returns(self, paths: Paths) -> Array:
        found = self._unchanging(paths, durations=False)
        return _growth(found["closing"], found["value"] + found["accrual"] - found["benefits"])

    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        paths = paths.rows(first)
        if flows or not paths.steps:
            found = self._periods(paths, self.accruing, hedged)
            value, total = found["value"], found["value"].sum(axis=1)
            benefits, accrual = (found[name][:-1].sum(axis=1) for name in ("benefits", "accrual"))
            invested = total[:-1] + accrual - benefits
            moving = Flows(benefits, accrual, found["payroll"][:-1], found["rate"][:-1])
            shares = value / np.maximum(total[:, None], 1e-300)
            owed = LiabilityPaths(total, _growth(total[1:], invested), shares, flows=moving)
            unrevised, slopes = found["unrevised"][:-1], found["durations"][:-1]
        else:
            found = self._unchanging(paths, hedged)
            groups = found["value"] + found["accrual"] - found["benefits"]
            invested, unrevised, slopes = groups.sum(axis=1), found["unrevised"], found["durations"]
            shares = groups / np.maximum(invested[:, None], 1e-300)
            owed = LiabilityPaths.compounding(
                _growth(found["closing"], groups), np.vstack([shares, shares[-1:]])
            )
        return (
            replace(
                owed,
                rate_returns=_growth(unrevised.sum(axis=1), invested),
                durations=slopes,
                spread=spread_of(self.discount_rate),
            )
            if hedged
            else owed
        )

    def aged(self, paths: Paths, flows: bool) -> Self:
        if not flows:
            return self
        *_, last = self._walk(paths, self.accruing, durations=False)
        return replace(self, indexation=last.indexation)

    def as_cash_flows(self, today: Paths) -> Self:
        return self

    def scaled(self, factor: float) -> Self:
        pensions = tuple(
            AccruedPensions(own.serving * factor, own.left * factor) for own in self.indexation.pensions
        )
        tranches = tuple(tranche.scaled(factor) for tranche in self.tranches)
        return replace(
            self,
            tranches=tranches,
            indexation=replace(self.indexation, pensions=pensions),
            with_longer_lives=None,
        )

    def longevity_factor(
        self, today: Paths, years: float, rates: Shift | None, inflation: Shift | None
    ) -> float:
        """How much the value grows if life expectancy at 65 does by so many years."""
        if self.with_longer_lives is None:
            cases = [self.tranches, tuple(tranche.prolonged(years) for tranche in self.tranches)]
        else:
            cases = [self.with_longer_lives(0), self.with_longer_lives(years)]
        before, after = (replace(self, tranches=case).values(today, rates, inflation).sum() for case in cases)
        return float(after / before)


def _single_rate(schedule: Schedule, rates: Array, factors: Array, otherwise: Array) -> Array:
    """The continuous rate that values the payments as a curve does: a weighted mean, then a Newton step."""
    times, amounts = schedule.times[:, None], schedule.amounts.sum(axis=0)
    values = amounts * factors
    slope = (values * times).sum(axis=0)
    live = slope > 0
    mean = (values * times * rates).sum(axis=0) / np.where(live, slope, 1)
    flat = amounts * np.exp(-times * mean)
    step = (flat - values).sum(axis=0) / np.where(live, (flat * times).sum(axis=0), 1)
    return np.where(live, mean + step, otherwise)


def _growth(closing: Array, opening: Array) -> Array:
    """A return, and zero once nothing is owed."""
    live = opening > 1e-12 * opening.max(initial=0)
    return np.where(live, closing / np.where(live, opening, 1) - 1, 0)
