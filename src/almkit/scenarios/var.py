"""A vector autoregression, fitted to history or given."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, ShortSampleError, listing, require_known, unknown
from almkit.market import Paths
from almkit.market.correlations import require_valid
from almkit.market.frequency import PER_YEAR, Frequency
from almkit.market.market import Market
from almkit.market.paths import Kind
from almkit.scenarios.autoregression import Autoregression, opening_state, variables
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.findings import Findings
from almkit.scenarios.least_squares import LeastSquares
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.schema import ByName, Count, Number, Rate, Spec

Matrix = list[list[Number]]


class VarParameters(Spec):
    """A VAR per period of its `frequency`. Rows and columns are in the order of `kinds`."""

    frequency: Frequency
    """Of the steps."""
    kinds: Annotated[dict[str, Kind], Field(min_length=1)]
    """The series, in order. Returns and levels enter as logarithmic changes."""
    intercept: list[Number]
    """One a series."""
    coefficients: Annotated[list[Matrix], Field(min_length=1)]
    """A matrix a lag, with a row an equation."""
    covariance: Matrix
    """Of the shocks."""
    start: ByName = {}
    """Today's variables. By default history's, or else the long-run means."""

    @model_validator(mode="after")
    def _square(self) -> Self:
        matrices = [*self.coefficients, self.covariance]
        lengths = {len(self.intercept), *map(len, matrices), *(len(row) for m in matrices for row in m)}
        if lengths != {len(self.kinds)}:
            raise ValueError(f"every row and column needs {len(self.kinds)} numbers, one a series")
        covariance = np.array(self.covariance)
        if not np.allclose(covariance, covariance.T, rtol=1e-6, atol=0) or np.diag(covariance).min() < 0:
            raise ValueError("`covariance` must be symmetric, with no negative variance")
        for name in set(self.start) - set(self.kinds):
            raise ValueError(f"start: {unknown('series', name, self.kinds)}")
        return self


class Var(SimulatedModel):
    """Each variable is a constant, plus multiples of all variables' earlier values, plus a shock."""

    model: Literal["var"] = "var"
    series: list[str] | None = None
    """The series and curves to include; by default all of history."""
    lags: Annotated[int, Field(ge=0)] | Literal["aic", "bic", "hqic"] = 1
    """A number, or the criterion that chooses it. With 0, periods are independent."""
    max_lags: Count = 6
    """The most that a criterion may choose."""
    long_run: dict[str, Rate] = {}
    """Yearly means to tend to: a yield's level, or the geometric growth of a return or a level."""
    degrees_of_freedom: Annotated[Number, Field(gt=2)] | None = None
    """Makes the shocks Student t."""
    parameters: VarParameters | None = None
    """Given, in place of fitted."""

    @override
    def dynamics(self, market: Market) -> Dynamics:
        model = (
            self._given(self.parameters, market)
            if self.parameters
            else self._fitted(market.require_history())
        )
        assessed, warnings = model.assessment()
        if self.long_run and not assessed.stable:
            raise EstimationError(f"long_run: {warnings[0]} It has no long-run means to set")
        long_run = None
        if assessed.stable:
            model, long_run = self._anchored(model)
        if np.isnan(model.start).any():
            if not assessed.stable:
                raise InputError("parameters.start: an unstable model needs a start for every series")
            means = np.resize(_means(model), len(model.start))
            model = replace(model, start=np.where(np.isnan(model.start), means, model.start))
        findings = Findings(**model.findings, **assessed.entries(), long_run=long_run)
        return replace(model, findings=findings.entries(), warnings=model.warnings + warnings)

    def _model(
        self, kinds: dict[str, Kind], lagged: Array, covariance: Array, **parts: Any
    ) -> Autoregression:
        levels = np.zeros((len(kinds), list(kinds.values()).count("level")))
        shocks = Shocks(covariance, self.degrees_of_freedom)
        return Autoregression(kinds=kinds, coefficients=np.hstack([*lagged, levels]), shocks=shocks, **parts)

    def _given(self, given: VarParameters, market: Market) -> Autoregression:
        covariance = np.array(given.covariance)
        lags = len(given.coefficients)
        per_year = PER_YEAR[given.frequency]
        scale = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
        require_valid(pd.DataFrame(covariance / np.outer(scale, scale), list(given.kinds), list(given.kinds)))
        today = {**given.start, **market.opening}
        stated = np.tile([today.get(name, np.nan) for name in given.kinds], lags)
        start = np.r_[stated, np.zeros(list(given.kinds.values()).count("level"))]
        if market.history is not None and market.history.periods_per_year >= per_year:
            latest = opening_state(given.kinds, lags, market.history.coarsened(per_year))
            if latest is not None:
                start = np.r_[
                    np.where(np.isnan(stated), latest[: len(stated)], stated), latest[len(stated) :]
                ]
        parts = {"periods_per_year": per_year, "start": start, "intercept": np.array(given.intercept)}
        model = self._model(given.kinds, np.array(given.coefficients), covariance, **parts)
        return replace(model, warnings=market.overruled(given.start))

    def _names(self, history: Paths) -> list[str]:
        names: list[str] = []
        for name in self.series or history.series:
            if name not in history.series and name not in history.curves:
                raise InputError(
                    f"series: {unknown('series or curve', name, [*history.series, *history.curves])}"
                )
            nodes = history.curves[name].nodes if name in history.curves else (name,)
            names += [node for node in nodes if isinstance(node, str)]
        for name, curve in history.curves.items():
            if len(curve.nodes) > 6 and curve.nodes[0] in names:
                raise InputError(
                    f"the curve '{name}' has too many points for a VAR: use fit = \"nelson_siegel\""
                )
        return list(dict.fromkeys(names))

    def _fitted(self, history: Paths) -> Autoregression:
        names = self._names(history)
        data = variables(history, names)
        most = (
            self.lags if isinstance(self.lags, int) else min(self.max_lags, len(data) // (len(names) + 1) - 2)
        )
        if most < 0 or len(data) <= (most + 1) * (len(names) + 1):
            raise ShortSampleError(f"{len(data)} periods are too few for a VAR of {len(names)} series")
        idle = np.abs(np.diag(np.linalg.qr(data - data.mean(axis=0))[1])) <= 1e-9 * np.linalg.norm(
            data, axis=0
        )
        if idle.any():
            idlers = listing(np.array(names)[idle])
            raise EstimationError(f"constant or redundant series: {idlers}. Leave them out with `series`")
        lags = most
        if isinstance(self.lags, str):
            lags = min(
                range(most + 1), key=lambda p: LeastSquares(data[most - p :], p).criterion(str(self.lags))
            )
        fit = LeastSquares(data, lags)
        kinds = {name: history.kinds[name] for name in names}
        findings = Findings(
            lags=lags,
            log_likelihood=fit.log_likelihood,
            explained=pd.Series(fit.explained, names),
            terms=fit.terms(names),
        )
        count = len(names)
        # The state holds the latest values even when nothing depends on them.
        lagged = fit.parameters[1:].reshape(lags, count, count).mT if lags else np.zeros((1, count, count))
        start = opening_state(kinds, len(lagged), history)
        parts = {"periods_per_year": history.periods_per_year, "start": start}
        return self._model(
            kinds, lagged, fit.covariance, intercept=fit.parameters[0], findings=findings.entries(), **parts
        )

    def _anchored(self, model: Autoregression) -> tuple[Autoregression, pd.DataFrame]:
        """The model with the intercept that gives the user's long-run means, and those means."""
        require_known("series", self.long_run, model.kinds, "long_run")
        grows = np.array([kind != "yield" for kind in model.kinds.values()])
        means = _means(model)
        year = model.periods_per_year
        fitted = pd.Series(np.where(grows, np.expm1(means * year), means), list(model.kinds))
        used = pd.Series(self.long_run, dtype=float).reindex(fitted.index).fillna(fitted)
        if self.long_run:
            means = np.where(grows, np.log1p(used) / year, used)
            model = replace(model, intercept=_reversion(model) @ means)
        return model, pd.DataFrame({"fitted": fitted, "used": used})


def _reversion(model: Autoregression) -> Array:
    count = len(model.kinds)
    return np.eye(count) - model.coefficients[:, : model.lags * count].reshape(count, -1, count).sum(axis=1)


def _means(model: Autoregression) -> Array:
    return np.linalg.solve(_reversion(model), model.intercept)
