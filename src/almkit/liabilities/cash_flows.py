"""Liabilities as expected cash flows, valued today or along any paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.liabilities.base import Flows, Liabilities, LiabilityPaths
from almkit.liabilities.benefits import Indexation, index
from almkit.liabilities.survivors import Responses
from almkit.liabilities.tranches import AccruedPensions, Indices, Tranche
from almkit.market import Paths
from almkit.market.longevity import LongevityFactors
from almkit.market.rates import AnyRate, Shift, TermStructure, inflation_beside, spread_of, term_structure

_CHUNK = 2000
NUDGE = 1e-7
"""A rise in expected inflation that is small enough to measure a slope beside a cap."""

_Grouped = tuple[Array, Array | None]
"""A tranche's payments by cohort and year, and the part of them that is moved a year on."""


@dataclass(frozen=True)
class IndexationState:
    """How far the liabilities have come since their valuation, on each path."""

    months: int = 0
    prices: Array = field(default_factory=lambda: np.zeros((1, 1, 1)))
    """The logarithm of prices at each anniversary so far, (anniversaries, price indices, paths)."""
    price: Array = field(default_factory=lambda: np.zeros((1, 1)))
    """The same now, (price indices, paths)."""
    pensions: tuple[AccruedPensions, ...] = ()
    """For each tranche. Empty at the valuation, when the tranches hold their own."""
    months_served: int = 0
    """Service is earned at the start of a period, so this runs ahead of `months` until its end."""
    interest: Array | None = None
    """The forward rate in each year of payments, as the first walk opened. Far years are grouped at it."""
    survivors: Array | None = None
    """What surprises in longevity have multiplied each year's payments by, (tranches, years, paths)."""

    @property
    def years(self) -> float:
        """Since the valuation."""
        return self.months / 12


@dataclass(frozen=True)
class Schedule:
    """Payments still to come."""

    times: Array
    """Years from now."""
    amounts: Array
    """(groups, times, paths)."""


class _Figures(NamedTuple):
    """Of one date of a walk along paths, and the period that it opens. Stacked, each gains an axis of dates."""

    value: Array
    """(groups, paths), as are `benefits`, `accrual` and `unrevised`."""
    benefits: Array
    """The value of the period's payments."""
    accrual: Array
    """The value of the pensions earned in the period."""
    payroll: Array
    """(paths,)."""
    unrevised: Array
    """The next date's value, were expected payments not to change."""
    outlived: Array
    """What the period's surprise in longevity adds to that, (groups, paths)."""
    durations: Array
    """To rates and to inflation, (2, paths); zero unless asked for."""
    rate: Array
    """The one yearly rate that gives the value, (paths,); the period's own once no later payment is left."""

    @classmethod
    def all_paid(cls, groups: int, rate: Array) -> Self:
        """Once nothing is owed."""
        nothing = np.zeros((groups, len(rate)))
        return cls(nothing, nothing, nothing, nothing[0], nothing, nothing, np.zeros((2, len(rate))), rate)

    @property
    def invested(self) -> Array:
        """What each group is owed once the period's benefits are paid and its pensions earned."""
        return self.value + self.accrual - self.benefits


class _Discounting:
    """One date's curve, at the times of the payments that are still to come."""

    def __init__(self, curve: TermStructure, row: int, period: float, times: Array) -> None:
        self.curve = curve
        self.row = row
        self.period = period
        self.times = times
        self.rates = curve.rates(times, slice(row, row + 1))[0]
        self.factors = np.exp(-times[:, None] * self.rates)
        self.due = times < period - 1e-9
        self.later = ~self.due

    def value(self, schedule: Schedule) -> Array:
        """Of all payments, (groups, paths)."""
        return np.einsum("gtp,tp->gp", schedule.amounts, self.factors)

    def benefits(self, schedule: Schedule) -> Array:
        """The value of the payments that are due in the period, (groups, paths)."""
        return np.einsum("gtp,tp->gp", schedule.amounts[:, self.due], self.factors[self.due])

    def next_value(self, schedule: Schedule) -> Array:
        """The later payments on the next date's curve, (groups, paths)."""
        factors = self.curve.discount(self.times[self.later] - self.period, slice(self.row + 1, self.row + 2))
        return np.einsum("gtp,tp->gp", schedule.amounts[:, self.later], factors[0])

    def durations(self, schedule: Schedule, nudged: Schedule) -> Array:
        """Of the later payments to rates and to inflation, (2, paths). `nudged` expects `NUDGE` more inflation."""
        later = self.later
        values = schedule.amounts[:, later].sum(axis=0) * self.factors[later]
        nudged_values = nudged.amounts[:, later].sum(axis=0) * self.factors[later]
        total = values.sum(axis=0)
        to_rates = (values * self.times[later, None] * np.exp(-self.rates[later])).sum(axis=0)
        to_inflation = (1 / NUDGE) * (nudged_values.sum(axis=0) - total)
        return np.stack([to_rates, to_inflation]) / np.maximum(total, 1e-300)

    def single_rate(self, schedule: Schedule, otherwise: Array) -> Array:
        """The continuous rate that values the payments as the curve does: a weighted mean, then a Newton step."""
        times = self.times[:, None]
        amounts = schedule.amounts.sum(axis=0)
        values = amounts * self.factors
        slope = (values * times).sum(axis=0)
        live = slope > 0
        mean = (values * times * self.rates).sum(axis=0) / np.where(live, slope, 1)
        flat = amounts * np.exp(-times * mean)
        step = (flat - values).sum(axis=0) / np.where(live, (flat * times).sum(axis=0), 1)
        return np.where(live, mean + step, otherwise)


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
    state: IndexationState = field(default_factory=IndexationState)
    with_longer_lives: Callable[[float], tuple[Tranche, ...]] | None = None
    longevity: Responses | None = None

    @cached_property
    @override
    def groups(self) -> list[str]:
        return list(dict.fromkeys(tranche.group for tranche in self.tranches))

    @cached_property
    def _now(self) -> IndexationState:
        return replace(
            self.state,
            pensions=self.state.pensions or tuple(tranche.pensions for tranche in self.tranches),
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
        grouped: list[_Grouped] = []
        for tranche in self.tranches:
            moved = (tranche.payments * offsets).sum(axis=2) / gaps
            late = np.abs(moved).max() > 1e-10 * tranche.payments.max()
            worth = (tranche.payments * np.exp(-interest[:, None] * offsets)).sum(axis=2)
            grouped.append((worth + moved * moved_loses, moved) if late else (worth, None))
        return grouped

    @cached_property
    def _earns_pay_rises(self) -> bool:
        """Whether pay rises on past service are a cost as they come, even if no new pension is earned."""
        services = (tranche.service for tranche in self.tranches)
        return any(service is not None and service.staying is not None for service in services)

    def structures(self, paths: Paths) -> tuple[TermStructure, TermStructure]:
        """The curves of discount rates and of expected inflation along the paths."""
        with located("discount_rate"):
            discount = term_structure(self.discount_rate, paths)
        with located("inflation"):
            return discount, term_structure(self.inflation, paths)

    @cached_property
    def _followed(self) -> list[str | None]:
        """The price indices that benefits follow, `price_index` first."""
        rules = (rule for tranche in self.tranches for rule in tranche.rules)
        named = (rule.index for rule in rules if isinstance(rule, Indexation) and rule.index)
        return list(dict.fromkeys([self.price_index, *named]))

    def _expectations(self, paths: Paths, shift: Shift | None = None) -> list[TermStructure]:
        """The expected inflation of each of those. A shift moves them all."""
        main = self.structures(paths)[1]
        return [
            inflation_beside(name, self.price_index, main, paths).shifted(shift) for name in self._followed
        ]

    def _indices(self, state: IndexationState, inflation: list[TermStructure], row: int) -> Indices:
        """Each rule's index at every anniversary: on actual prices so far, and on expected ones beyond."""
        ahead = np.arange(len(state.prices), len(self._slots) + 2) - state.years
        zero_rates = np.stack([own.rates(ahead, slice(row, row + 1))[0] for own in inflation], axis=1)
        expected = state.price + ahead[:, None, None] * zero_rates
        past = np.broadcast_to(state.prices, (len(state.prices), *expected.shape[1:]))
        rates = np.expm1(np.diff(np.vstack([past, expected]), axis=0))

        def indexed(rule: float | Indexation) -> Array:
            named = rule.index if isinstance(rule, Indexation) else None
            return index(rule, rates[:, self._followed.index(named or self.price_index)])

        return cache(indexed)

    def _schedule(
        self, state: IndexationState, indices: Indices, grouped: list[_Grouped] | None = None
    ) -> Schedule:
        """Payment by payment or, if `grouped`, with each year after the next two as one payment."""
        year = state.months // 12
        exact_years = len(self._slots) if grouped is None else 2
        near = slice(max(year - 1, 0), year + exact_years)
        far = slice(year + exact_years, None)
        times = np.r_[self._slots[near].ravel(), self._mean_times[far]] - state.years
        amounts = np.zeros((len(self.groups), len(times), state.price.shape[1]))
        for place, (tranche, accrued) in enumerate(zip(self.tranches, state.pensions, strict=True)):
            sizes = tranche.sizes(accrued, indices, year, state.months_served / 12 - year)
            increases = tranche.increases(indices)
            if state.survivors is not None:
                increases = increases * state.survivors[place]
            exact = np.tensordot(tranche.payments[:, near], sizes, (0, 0)) * increases[near, None]
            near_count = exact.shape[0] * exact.shape[1]
            of_group = amounts[self.groups.index(tranche.group)]
            of_group[:near_count] += exact.reshape(near_count, exact.shape[2])
            if grouped is None:
                continue
            yearly, lateness = grouped[place]
            of_group[near_count:] += yearly[:, far].T @ sizes * increases[far]
            if lateness is not None:
                moved = lateness[:, far].T @ sizes * increases[far]
                of_group[near_count:] -= moved
                of_group[near_count + 1 :] += moved[:-1]
        due = times > -1e-9
        return Schedule(np.maximum(times[due], 0), amounts[:, due])

    def schedule(self, today: Paths, inflation: Shift | None = None) -> Schedule:
        """Every expected payment at the last date of one path."""
        expectations = self._expectations(today, inflation)
        return self._schedule(self._now, self._indices(self._now, expectations, today.steps))

    def values(self, today: Paths, rates: Shift | None = None, inflation: Shift | None = None) -> Array:
        """Each group's value at the last date of one path, after any shift in the curves."""
        schedule = self.schedule(today, inflation)
        discount = self.structures(today)[0].shifted(rates)
        return schedule.amounts[..., 0] @ discount.discount(schedule.times, slice(-1, None))[0, :, 0]

    def service_cost(self, today: Paths) -> tuple[float, float]:
        """The value of the coming year's accrual, and that year's payroll."""
        indices = self._indices(self._now, self._expectations(today), today.steps)
        earned, payroll = self._earned(self._now, indices, 12, accruing=True)
        later = replace(self, state=earned)
        return float(later.values(today).sum() - self.values(today).sum()), float(np.sum(payroll))

    def _earned(
        self, state: IndexationState, indices: Indices, months: int, accruing: bool
    ) -> tuple[IndexationState, Array]:
        """The state once the coming months have been served, and their payroll."""
        year = state.months // 12
        accrued = list(state.pensions)
        payroll = 0 * state.price[0]
        for k, tranche in enumerate(self.tranches):
            service = tranche.service
            if accruing and service is not None and year < len(service.payroll):
                added = months / 12 * tranche.earned(indices, year)
                accrued[k] = replace(accrued[k], serving=accrued[k].serving + added)
                payroll = payroll + months / 12 * service.payroll[year] * indices(service.salary)[year + 1]
        return replace(state, pensions=tuple(accrued), months_served=state.months + months), payroll

    def _rises(self, paths: Paths) -> tuple[Array, Array]:
        """Each period's rise in the logarithm of prices, (steps, price indices, paths): actual, and as expected."""
        period = 1 / paths.periods_per_year
        expected = period * np.hstack([own.rates([period])[:-1] for own in self._expectations(paths)])
        actual = expected.copy()
        for place, name in enumerate(self._followed):
            if name in paths.indices and name not in paths.series:
                if paths.steps:
                    raise InputError(
                        f"the history or the scenario file has no level of the index '{name}'. Add it there"
                    )
            elif name is not None:
                actual[:, place] = np.diff(np.log(paths.of_kind(name, "level")), axis=0)
        return actual, expected

    def _surprises(self, paths: Paths) -> Array:
        """By how much prices have outrun expectations so far in each year, as each period opens.

        A cap or a floor is tested on a whole year's inflation. Without one, the past does not matter.
        """
        surprises = np.zeros((paths.steps, len(self._followed), paths.count))
        rules = [rule for tranche in self.tranches for rule in tranche.rules]
        if any(isinstance(rule, Indexation) and rule.is_limited for rule in rules):
            actual, expected = self._rises(paths)
            for row in range(paths.steps):
                if row % paths.periods_per_year:
                    surprises[row] = surprises[row - 1] + actual[row - 1] - expected[row - 1]
        return surprises

    def _walk(
        self, paths: Paths, accruing: bool, durations: bool, surprise: Array | float = 0.0
    ) -> Iterator[tuple[IndexationState, _Figures]]:
        """At each date: value, earn the period's pensions, pay its benefits, and move on with prices.

        The state is that in which the date opens. `surprise` is added to the opening logarithm of prices.
        """
        discount = self.structures(paths)[0]
        inflation = self._expectations(paths)
        months = 12 // paths.periods_per_year
        period = 1 / paths.periods_per_year
        price_rises, _ = self._rises(paths)
        interest = self._forward_rates(paths) if self._now.interest is None else self._now.interest
        grouped = self._grouped(interest)
        state = replace(
            self._now, price=self._now.price + surprise + np.zeros(paths.count), interest=interest
        )
        for row in range(paths.steps + 1):
            opening = state
            short_rate = discount.rates([period], slice(row, row + 1))[0, 0]
            if state.months // 12 >= len(self._slots):
                yield opening, _Figures.all_paid(len(self.groups), np.expm1(short_rate))
                continue

            # Value what has been earned so far.
            indices = self._indices(state, inflation, row)
            schedule = self._schedule(state, indices, grouped)
            discounting = _Discounting(discount, row, period, schedule.times)
            value = discounting.value(schedule)
            rate = short_rate if discount.flat else discounting.single_rate(schedule, short_rate)

            # Earn the period's pensions, and pay its benefits.
            accrual = 0 * value
            payroll = 0 * value[0]
            if accruing or self._earns_pay_rises:
                state, payroll = self._earned(state, indices, months, accruing)
                schedule = self._schedule(state, indices, grouped)
                accrual = discounting.value(schedule) - value
            benefits = discounting.benefits(schedule)

            # Measure what a hedge of the later payments needs.
            survivors = self._survivors(state, paths, row)
            unrevised = value
            outlived = 0 * value
            slopes = np.zeros((2, paths.count))
            if durations and row < paths.steps:
                unrevised = discounting.next_value(schedule)
                if survivors is not state.survivors:
                    revised = self._schedule(replace(state, survivors=survivors), indices, grouped)
                    outlived = discounting.next_value(revised) - unrevised
                nudged = self._indices(state, [own.shifted(((0, NUDGE),)) for own in inflation], row)
                slopes = discounting.durations(schedule, self._schedule(state, nudged, grouped))

            yield (
                opening,
                _Figures(value, benefits, accrual, payroll, unrevised, outlived, slopes, np.expm1(rate)),
            )
            if row < paths.steps:
                state = self._advanced(state, months, price_rises[row], inflation, row + 1)
                state = replace(state, survivors=survivors)

    def _survivors(self, state: IndexationState, paths: Paths, row: int) -> Array | None:
        """The state's `survivors` as they will be at the next row."""
        if self.longevity is None or row == paths.steps:
            return state.survivors
        return self.longevity.revised(state.survivors, state.years, paths.rows(row, row + 1))

    def _advanced(
        self, state: IndexationState, months: int, rise: Array, inflation: list[TermStructure], row: int
    ) -> IndexationState:
        """So many months on. An anniversary among them fixes a year's increases, and its leavers leave."""
        reached = state.months + months
        moved = replace(state, months=reached, months_served=reached, price=state.price + rise)
        anniversary = moved.months // 12
        if anniversary == state.months // 12:
            return moved
        price_then = state.price + rise * (12 * anniversary - state.months) / months
        moved = replace(moved, prices=np.vstack([state.prices + 0 * price_then, price_then[None]]))
        indices = self._indices(moved, inflation, row)
        pensions = tuple(
            tranche.passing(accrued, indices, anniversary)
            for tranche, accrued in zip(self.tranches, moved.pensions, strict=True)
        )
        return replace(moved, pensions=pensions)

    def _figures(
        self, paths: Paths, accruing: bool, durations: bool, surprise: Array | None = None
    ) -> _Figures:
        """A whole walk's figures, with the dates down the first axis and the paths along the last."""
        chunks = []
        for first in range(0, paths.count, _CHUNK):
            chunk = slice(first, first + _CHUNK)
            walk = self._walk(
                paths.select(chunk), accruing, durations, 0.0 if surprise is None else surprise[:, chunk]
            )
            by_date = [figures for _, figures in walk]
            chunks.append(_Figures(*map(np.array, zip(*by_date, strict=True))))
        return _Figures(*(np.concatenate(by_chunk, axis=-1) for by_chunk in zip(*chunks, strict=True)))

    def _unchanging(self, paths: Paths, durations: bool) -> tuple[_Figures, Array]:
        """Today's scheme, set down at each date and followed for a period: its figures and closing values."""
        # Each period of each path is walked as a path of its own, one step long.
        pairs = {name: np.stack([rows[:-1].ravel(), rows[1:].ravel()]) for name, rows in paths.series.items()}
        surprise = self._surprises(paths).swapaxes(0, 1).reshape(len(self._followed), -1)
        figures = self._figures(replace(paths, series=pairs, dates=None), False, durations, surprise)

        def by_period(values: Array) -> Array:
            return values.reshape(*values.shape[:-1], paths.steps, paths.count).swapaxes(0, -2)

        return _Figures(*(by_period(figure[0]) for figure in figures)), by_period(figures.value[1])

    @override
    def group_returns(self, paths: Paths) -> Array:
        figures, closing = self._unchanging(paths, durations=False)
        return _growth(closing, figures.invested)

    @override
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        paths = paths.rows(first)
        if flows or not paths.steps:
            return self._with_flows(paths, hedged)
        return self._without_flows(paths, hedged)

    def _with_flows(self, paths: Paths, hedged: bool) -> LiabilityPaths:
        """The scheme as it ages, pays and earns."""
        figures = self._figures(paths, self.accruing, hedged)
        periods = _Figures(*(figure[:-1] for figure in figures))  # the last date opens none
        total = figures.value.sum(axis=1)
        benefits = periods.benefits.sum(axis=1)
        accrual = periods.accrual.sum(axis=1)
        invested = total[:-1] + accrual - benefits
        shares = figures.value / np.maximum(total[:, None], 1e-300)
        flows = Flows(benefits, accrual, periods.payroll, periods.rate)
        liabilities = LiabilityPaths(total, _growth(total[1:], invested), shares, flows=flows)
        return self._with_durations(liabilities, periods, invested) if hedged else liabilities

    def _without_flows(self, paths: Paths, hedged: bool) -> LiabilityPaths:
        """The scheme in today's shape at every date."""
        periods, closing = self._unchanging(paths, hedged)
        by_group = periods.invested
        invested = by_group.sum(axis=1)
        shares = by_group / np.maximum(invested[:, None], 1e-300)
        liabilities = LiabilityPaths.compounding(_growth(closing, by_group), np.vstack([shares, shares[-1:]]))
        return self._with_durations(liabilities, periods, invested) if hedged else liabilities

    def _with_durations(
        self, liabilities: LiabilityPaths, periods: _Figures, invested: Array
    ) -> LiabilityPaths:
        outlived = _growth(invested + periods.outlived.sum(axis=1), invested)
        return replace(
            liabilities,
            longevity_returns=None if self.longevity is None else outlived,
            rate_returns=_growth(periods.unrevised.sum(axis=1), invested),
            durations=periods.durations,
            spread=spread_of(self.discount_rate),
        )

    @override
    def aged(self, paths: Paths, flows: bool) -> Self:
        if not flows:
            return self
        *_, (state, _) = self._walk(paths, self.accruing, durations=False)
        return replace(self, state=state)

    @override
    def as_cash_flows(self, today: Paths) -> Self:
        return self

    def scaled(self, factor: float) -> Self:
        """With every payment multiplied by a factor."""
        pensions = tuple(
            AccruedPensions(accrued.serving * factor, accrued.left * factor)
            for accrued in self.state.pensions
        )
        tranches = tuple(tranche.scaled(factor) for tranche in self.tranches)
        return replace(
            self,
            tranches=tranches,
            state=replace(self.state, pensions=pensions),
            with_longer_lives=None,
        )

    def exposed_to(self, factors: LongevityFactors, today: Paths) -> Self:
        """With payments that follow surprises in longevity. Today's are as they were."""
        indices = self._indices(self._now, self._expectations(today), today.steps)
        discount = self.structures(today)[0].discount(self._mean_times, slice(-1, None))[0, :, 0]
        return replace(self, longevity=Responses.of(factors, self.tranches, indices, discount))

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


def _growth(closing: Array, opening: Array) -> Array:
    """A return, and zero once nothing is owed."""
    live = opening > 1e-12 * opening.max(initial=0)
    return np.where(live, closing / np.where(live, opening, 1) - 1, 0)
