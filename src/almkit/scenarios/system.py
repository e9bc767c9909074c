"""The global model of Dempster, Germano, Medova and Villaverde (2003), section 3 and Appendix A."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtri
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, ShortSampleError, listing, located, require_known
from almkit.market import Paths
from almkit.market.assumptions import Pairs
from almkit.market.correlations import from_pairs, require_valid
from almkit.market.market import Market
from almkit.scenarios.areas import Area, Equation, Equations, Term
from almkit.scenarios.autoregression import Autoregression, variables
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.findings import Findings, FittedTerm
from almkit.scenarios.garch import Garch, fit_garch
from almkit.scenarios.long_run import HALF_LIFE_YEARS, anchored, long_run_means, side_effects
from almkit.scenarios.prices_of_risk import PricesOfRisk, doubts
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.scenarios.sur import Mask, fit_parsimonious
from almkit.schema import ByName, Fraction, NonNegative, Number, Probability, Rate, Spec


@dataclass(frozen=True, kw_only=True)
class _Global(Autoregression):
    """A linear system whose last series have GARCH variances, which end the state."""

    garch: tuple[Garch, ...]
    indices: tuple[str, ...]
    """The series whose log levels are in the state."""

    @cached_property
    def _cumulated(self) -> np.ndarray:
        return np.array([list(self.kinds).index(name) for name in self.indices], int)

    def step(self, state: Array, shocks: Array) -> Array:
        count = len(self.garch)
        size = self.coefficients.shape[1]
        variances = state[size:].copy()
        shocks = shocks.copy()
        for k, model in enumerate(self.garch):
            row = len(shocks) - count + k
            shocks[row] *= np.sqrt(variances[k] * (1 - model.reaction - model.persistence) / model.base)
            variances[k] = model.base + model.reaction * shocks[row] ** 2 + model.persistence * variances[k]
        return np.vstack([super().step(state[:size], shocks), variances])

    def state_at(self, history: Paths) -> Array | None:
        if history.steps < 2 or not set(self.kinds) <= set(history.series):
            return None
        states = _states(history, list(self.kinds), self.indices)
        emerging = list(self.kinds)[-len(self.garch) :]
        variances = [
            model.filter(*_own_past(history, name))[1][-1]
            for model, name in zip(self.garch, emerging, strict=False)
        ]
        return np.r_[states[-1], variances]


def _states(history: Paths, names: list[str], indices: tuple[str, ...]) -> Array:
    """The linear state at each date from the second return on. Share indices open at 1."""
    x = variables(history, names)
    levels = [
        np.log(history.series[name][1:])
        if history.kinds[name] == "level"
        else history.increments(name).cumsum(0)
        for name in indices
    ]
    return np.hstack([x[1:], x[:-1], *(level[1:] for level in levels)])


def _own_past(history: Paths, name: str) -> tuple[Array, Array]:
    returns = history.increments(name)[:, 0]
    return returns[1:], np.c_[np.ones(len(returns) - 1), returns[:-1]]


def _regressors(
    states: Array, equations: list[Equation], terms: dict[str, Term], dummies: list[tuple[int, str, Array]]
) -> tuple[list[str], Array, Mask]:
    """All regressors' labels and values, (periods, regressors), and which of them each equation may use."""
    labels = ["constant", *terms, *(name for _, name, _ in dummies)]
    pool = np.column_stack(
        [
            np.ones(len(states) - 1),
            *(states[:-1] @ t.weights for t in terms.values()),
            *(d for *_, d in dummies),
        ]
    )
    used = np.zeros((len(equations), len(labels)), bool)
    for row, equation in enumerate(equations):
        used[row, [0, *(labels.index(term.name) for term in equation.terms)]] = True
    for column, (row, _, _) in enumerate(dummies, 1 + len(terms)):
        used[row, column] = True
    return labels, pool, used


def _constants_kept(
    equations: list[Equation], labels: list[str], terms: dict[str, Term]
) -> Callable[[Mask], Mask]:
    """The rule for which equations keep their constant, significant or not, given the terms in use."""
    grows = np.array([equation.grows for equation in equations])
    of_index = np.array([label in terms and terms[label].of_index for label in labels])

    def kept(used: Mask) -> Mask:
        # Beside an index's level the constant is no drift: it only undoes the index's unit.
        return np.outer(grows | (used & of_index).any(axis=1), np.arange(len(labels)) == 0)

    return kept


class GarchParameters(Spec):
    """An emerging market's log return, per period."""

    constant: Number
    """Of the return."""
    autoregression: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    """On the last return."""
    reaction: Fraction
    """Of the variance, to the last squared shock."""
    persistence: Fraction
    """Of the variance."""


class SystemParameters(Spec):
    """Per period of history, under the names that the report gives equations and terms."""

    equations: dict[str, ByName] = {}
    """Coefficients, "constant" among them. Terms left out are zero."""
    emerging: dict[str, GarchParameters] = {}
    """By series."""
    volatility: dict[str, NonNegative]
    """Of each equation's shock; for an emerging market, in the long run."""
    correlation: Pairs = []
    """Pairs left out are zero."""


class System(SimulatedModel):
    """Currency areas linked by exchange rates and correlated shocks, with emerging markets beside them."""

    model: Literal["system"] = "system"
    areas: Annotated[dict[str, Area], Field(min_length=1)]
    """By name."""
    home: str | None = None
    """The area against which exchange rates are modelled; by default the one they are quoted against."""
    emerging: list[str] = []
    """Returns that follow AR(1)-GARCH(1,1)."""
    significance: Probability = 0.05
    """The level at which terms are kept."""
    index_levels: bool = False
    """Let drifts depend on the levels of share and economic indices, as the paper's do."""
    averaged: bool = False
    """The areas' market series are monthly averages, whose changes are smoothed and seem to trend."""
    long_run: dict[str, Rate] = {}
    """Yearly means to tend to: a yield's level, or the geometric growth of a return or a level."""
    degrees_of_freedom: Annotated[Number, Field(gt=2)] | None = None
    """Makes the shocks Student t."""
    prices_of_risk: PricesOfRisk | None = None
    """Also estimate a curve's market prices of risk."""
    parameters: SystemParameters | None = None
    """Given, in place of fitted."""

    @override
    def dynamics(self, market: Market) -> Dynamics:
        history = market.require_history()
        plan = Equations(self.areas, self.home, self.emerging)
        for name, kind in plan.kinds.items():
            history.of_kind(name, kind)
        equations = plan.build(self.index_levels or self.parameters is not None, self.averaged)
        least = 2 if self.parameters else 12 + len(equations) + max(len(e.terms) for e in equations)
        if history.steps < least:
            raise ShortSampleError(f"{history.steps} periods are too few for {len(equations)} equations")
        with located("parameters" if self.parameters else "fitting"):
            fit = (
                self._given(self.parameters, equations)
                if self.parameters
                else self._fitted(history, plan, equations)
            )
        model = self._assembled(history, plan, equations, fit)
        fitted = long_run_means(model)
        notes = self._smoothed(history)
        if self.long_run:
            with located("long_run"):
                require_known("series", self.long_run, plan.kinds)
                fit, pulled = self._reverting(fit, plan, equations, history.periods_per_year)
                model = anchored(self._assembled(history, plan, equations, fit), self.long_run)
            notes += pulled
        assessed, warnings = model.assessment()
        means = pd.DataFrame({"fitted": fitted, "used": long_run_means(model)})
        notes += side_effects(means, self.long_run)
        prices = None
        if self.prices_of_risk:
            with located("prices_of_risk"):
                prices = self.prices_of_risk.estimate(history)
            notes += doubts(prices)
        findings = Findings(
            **assessed.entries(),
            **fit.findings.entries(),
            long_run=means if means.notna().any(axis=None) else None,
            prices_of_risk=prices,
        )
        return replace(model, findings=findings.entries(), warnings=warnings + notes)

    def _reverting(
        self, fit: "_Fit", plan: Equations, equations: list[Equation], periods_per_year: int
    ) -> tuple["_Fit", tuple[str, ...]]:
        """The fit with a pull on each rate that has a long-run mean and would not tend to it, and a warning."""
        pull = 0.5 ** (1 / (HALF_LIFE_YEARS * periods_per_year)) - 1
        coefficients = []
        pulled = []
        for equation, values in zip(equations, fit.coefficients, strict=True):
            name = equation.name
            if name in self.long_run and plan.kinds[name] == "yield" and values.get(f"{name} level", 0) >= 0:
                values = values | {f"{name} level": pull}
                pulled.append(name)
            coefficients.append(values)
        note = (
            f"scenarios.long_run: the equations have no reversion for {listing(pulled)}, so half of the gap to the "
            f"long-run mean is taken to close every {HALF_LIFE_YEARS} years. That also narrows the spread of rates."
        )
        return replace(fit, coefficients=coefficients), (note,) if pulled else ()

    def _smoothed(self, history: Paths) -> tuple[str, ...]:
        if self.averaged or self.parameters:
            return ()
        returns = {area.equity: history.increments(area.equity)[:, 0] for area in self.areas.values()}
        smooth = [
            name
            for name, r in returns.items()
            if np.corrcoef(r[1:], r[:-1])[0, 1] > max(0.18, 2.5 / len(r) ** 0.5)
        ]
        advice = "an optimiser would trade on a trend that no one can earn. If so, set averaged = true."
        return (f"{', '.join(smooth)} look like monthly averages: {advice}",) if smooth else ()

    def _fitted(self, history: Paths, plan: Equations, equations: list[Equation]) -> "_Fit":
        assert history.dates is not None
        count = len(plan.kinds)
        states = _states(history, list(plan.kinds), tuple(plan.cumulated))
        outcomes = np.column_stack([states[1:, :count] @ e.outcome - states[:-1] @ e.kept for e in equations])
        terms = {term.name: term for equation in equations for term in equation.terms}
        dummies = plan.dummies(history.dates[3:], equations)
        labels, pool, used = _regressors(states, equations, terms, dummies)
        kept = _constants_kept(equations, labels, terms)
        fit = fit_parsimonious(outcomes, pool, used, kept, self.significance)
        estimates = [
            self._term(
                equations[row].name,
                labels[column],
                terms,
                fit.coefficients[row, column],
                fit.errors[row, column],
            )
            for row, column in zip(*np.nonzero(fit.used), strict=True)
        ]
        variance = (fit.residuals**2).sum(axis=0) / (len(outcomes) - fit.used.sum(axis=1))
        names = [equation.name for equation in equations]
        explained = pd.Series(1 - variance / outcomes.var(axis=0, ddof=1), names)
        if self.averaged:  # averaging a random walk leaves two thirds of its variance (Working 1960)
            economy = [name for area in self.areas.values() for name in area.economy]
            variance = variance * np.where(np.isin(names, economy), 1, 1.5)
        residuals = [fit.residuals]
        garch = []
        for name in self.emerging:
            model, standardised, garch_terms = self._fitted_emerging(history, name)
            garch.append(model)
            residuals.append(standardised)
            estimates += garch_terms
        sizes = np.sqrt(np.r_[variance, [m.base / (1 - m.reaction - m.persistence) for m in garch]])
        correlation = np.corrcoef(np.hstack(residuals).T)
        every = names + self.emerging
        findings = Findings(
            terms=estimates, explained=explained, shock_correlation=pd.DataFrame(correlation, every, every)
        )
        coefficients = [dict(zip(labels, row, strict=True)) for row in fit.coefficients]
        return _Fit(coefficients, garch, correlation * np.outer(sizes, sizes), findings)

    def _fitted_emerging(self, history: Paths, name: str) -> tuple[Garch, Array, list[FittedTerm]]:
        """An emerging market's model, its standardised residuals, (periods, 1), and its terms."""
        model, errors = fit_garch(*_own_past(history, name))
        shocks, variances = model.filter(*_own_past(history, name))
        labels = ("constant", "autoregression", "base variance", "reaction", "persistence")
        values = [*model.mean, model.base, model.reaction, model.persistence]
        terms = [
            self._term(name, label, {}, value, error)
            for label, value, error in zip(labels, values, errors, strict=True)
        ]
        return model, (shocks / np.sqrt(variances[:-1]))[1:, None], terms

    def _term(
        self, equation: str, name: str, terms: dict[str, Term], coefficient: float, error: float
    ) -> FittedTerm:
        term = terms.get(name)
        return {
            "equation": equation,
            "term": name,
            "coefficient": coefficient,
            "error": error,
            "significant": bool(abs(coefficient) >= ndtri(1 - self.significance / 2) * error),
            "source": term.source if term else None,
            "lag": term.lag if term else 0,
        }

    def _given(self, given: SystemParameters, equations: list[Equation]) -> "_Fit":
        names = [equation.name for equation in equations]
        every = names + self.emerging
        stated = [("equation", list(given.equations), names), ("equation", list(given.volatility), every)]
        for equation in equations:
            terms = ["constant", *(term.name for term in equation.terms)]
            stated.append(("term", list(given.equations.get(equation.name, {})), terms))
        for what, keys, known in stated:
            require_known(what, keys, known)
        for name in [*(set(every) - set(given.volatility)), *(set(self.emerging) - set(given.emerging))]:
            raise InputError(f"'{name}' needs a `volatility` and, if emerging, its parameters")
        correlation = from_pairs(every, given.correlation).fillna(0.0)
        require_valid(correlation)
        sizes = np.array([given.volatility[name] for name in every])
        garch = []
        for name in self.emerging:
            market = given.emerging[name]
            base = given.volatility[name] ** 2 * (1 - market.reaction - market.persistence)
            if base <= 0:
                raise InputError(
                    f"emerging.{name}: reaction plus persistence must be below 1, and volatility above 0"
                )
            garch.append(
                Garch(
                    np.array([market.constant, market.autoregression]),
                    base,
                    market.reaction,
                    market.persistence,
                )
            )
        coefficients = [given.equations.get(name, {}) for name in names]
        return _Fit(coefficients, garch, correlation.to_numpy() * np.outer(sizes, sizes), Findings())

    def _assembled(self, history: Paths, plan: Equations, equations: list[Equation], fit: "_Fit") -> _Global:
        """The equations solved for the series as they are quoted."""
        count = len(plan.kinds)
        size = len(equations[0].kept)
        outcomes = np.eye(count)
        slopes = np.zeros((count, size))
        constants = np.zeros(count)
        for row, (equation, values) in enumerate(zip(equations, fit.coefficients, strict=True)):
            outcomes[row] = equation.outcome
            constants[row] = values.get("constant", 0)
            slopes[row] = equation.kept + sum(
                values.get(term.name, 0) * term.weights for term in equation.terms
            )
        for row, model in enumerate(fit.garch, len(equations)):
            constants[row], slopes[row, row] = model.mean
        solve = np.linalg.inv(outcomes)
        system = _Global(
            kinds=plan.kinds,
            periods_per_year=history.periods_per_year,
            start=np.empty(0),
            shocks=Shocks(solve @ fit.covariance @ solve.T, self.degrees_of_freedom),
            intercept=solve @ constants,
            coefficients=solve @ slopes,
            garch=tuple(fit.garch),
            indices=tuple(plan.cumulated),
        )
        start = system.state_at(history)
        assert start is not None
        return replace(system, start=start)


@dataclass(frozen=True)
class _Fit:
    coefficients: list[dict[str, float]]
    garch: list[Garch]
    covariance: Array
    findings: Findings
