"""Market prices of risk in the three-factor yield model of Dempster and others (2003), section 3.4.

Under the pricing measure, with R the very short rate, L the long rate and Y the slope:

    dR = k·(L + Y − R) dt + σ_R dW      dY = (μ_Y − λ_Y·Y) dt + σ_Y dW      dL = (μ_L − λ_L·L) dt + σ_L dW

A price of risk is the factor's observed drift less that drift, over its volatility.
"""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, unknown
from almkit.market import Paths
from almkit.market.history import periods_in
from almkit.market.rates import term_structure
from almkit.record import Figure, Frame, Record, Series
from almkit.schema import Count, Positive, Spec

_FACTORS = ("very short rate", "slope", "long rate")
_STEP = 1 / 12
_FASTEST = 12
"""The very short rate's reversion, a year, beyond which a curve's shape cannot tell one speed from another."""


def pricing_drift(parameters: Array) -> tuple[Array, Array]:
    """The drift as constant − reversion·(R, Y, L), from (k, μ_Y, λ_Y, μ_L, λ_L)."""
    k, slope_mean, slope_reversion, long_mean, long_reversion = parameters
    reversion = np.array([[k, -k, -k], [0, slope_reversion, 0], [0, 0, long_reversion]])
    return np.array([0, slope_mean, long_mean]), reversion


def model_rates(parameters: Array, covariance: Array, factors: Array, maturities: Array) -> Array:
    """Zero rates, for one date's factors or a row a date.

    A bond's log price is −a − b·factors, with b′ = e₁ − K′b and a′ = b·μ − b′Σb/2.
    """
    from scipy.integrate import cumulative_simpson

    constant, reversion = pricing_drift(parameters)
    advance = expm(np.block([[-reversion.T, np.eye(3, 1)], [np.zeros(4)]]) * _STEP)
    times = np.arange(0, maturities.max() + 2 * _STEP, _STEP)
    states = [np.eye(4)[3]]
    for _ in times[1:]:
        states.append(advance @ states[-1])
    b = np.array(states)[:, :3]
    a = cumulative_simpson(b @ constant - ((b @ covariance) * b).sum(axis=1) / 2, dx=_STEP, initial=0)
    loadings = np.array([np.interp(maturities, times, column) for column in b.T])
    return (np.interp(maturities, times, a) + factors @ loadings) / maturities


def _calibrated(
    covariance: Array, factors: Array, maturities: Array, observed: Array, starts: list[Array]
) -> tuple[Array, float]:
    """The parameters that best fit all these dates' curves at once, and their error in basis points."""
    from scipy.optimize import least_squares

    fits = [
        least_squares(
            lambda x: 1e4 * (model_rates(x, covariance, factors, maturities) - observed).ravel(),
            start,
            bounds=([0.01, -0.1, 0.01, -0.1, 0.001], [_FASTEST, 0.1, 5, 0.1, 2]),
            x_scale=[1, 0.01, 1, 0.01, 1],
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return best.x, float(np.sqrt(np.mean(best.fun**2)))


class RiskPrices(Record):
    """A curve's market prices of risk, and the yield model behind them."""

    parameters: Series
    """Of the drift under the pricing measure, a year."""
    volatility: Series
    """Of each factor, a year."""
    error_basis_points: Figure
    """The root mean square by which the model misses history's curves."""
    gap_between_halves: Series | None = None
    """How far each mean price differs when the model is fitted to each half of history."""
    prices: Frame
    """A row a date and a column a factor."""


def doubts(prices: RiskPrices) -> tuple[str, ...]:
    """The warnings for prices that rest on a limit, or on which the two halves of history disagree."""
    notes = []
    if prices.parameters["short reversion"] > 0.999 * _FASTEST:
        notes.append(f"of the very short rate, whose reversion ran to its limit of {_FASTEST} a year.")
    gaps = prices.gap_between_halves
    assert gaps is not None  # only stored results lack them
    for factor, gap in gaps[gaps > 1].items():
        notes.append(
            f"of the {factor}. Fitted to each half of history in turn, its mean differs by {gap:.1f}."
        )
    return tuple(
        f"scenarios.prices_of_risk: history does not determine the price of risk {note}" for note in notes
    )


class PricesOfRisk(Spec):
    """The curve whose prices of risk are estimated."""

    curve: str
    """One of `[curves]`."""
    short_maturity: Positive = 0.25
    """In years; the slope is this rate less the long one."""
    long_maturity: Positive = 20.0
    """In years."""
    window_months: Count = 12
    """Drifts are averaged over this much of the past."""

    def estimate(self, history: Paths) -> RiskPrices:
        """The model is fitted to every date's curve, since one curve does not determine five parameters."""
        if self.curve not in history.curves:
            raise InputError(unknown("curve", self.curve, history.curves))
        year = history.periods_per_year
        structure = term_structure(self.curve, history)
        window = periods_in(self.window_months, year)
        if history.steps < window + 3:
            raise EstimationError("the history is shorter than `window_months`")
        very_short, short, long = structure.rates([1 / 12, self.short_maturity, self.long_maturity])[..., 0].T
        factors = np.c_[very_short, short - long, long]
        covariance = np.cov(np.diff(factors, axis=0).T) * year
        if np.diag(covariance).min() < 1e-16:
            raise EstimationError("the curve's short end, slope and long end must all move")
        maturities = np.geomspace(0.25, self.long_maturity, 16)
        observed = structure.rates(maturities)[..., 0]
        starts = [np.array([k, 0, reversion, 0.001, 0.02]) for k, reversion in ((1, 0.3), (6, 0.3))]
        parameters, error = _calibrated(covariance, factors, maturities, observed, starts)
        drifts = (factors[window:] - factors[:-window]) * year / window
        volatility = np.sqrt(np.diag(covariance))

        def prices(parameters: Array) -> Array:
            constant, reversion = pricing_drift(parameters)
            return np.asarray((drifts - constant + factors[window:] @ reversion.T) / volatility)

        earlier, later = (
            prices(_calibrated(covariance, factors[half], maturities, observed[half], [parameters])[0])
            for half in np.array_split(np.arange(len(factors)), 2)
        )
        names = ("short reversion", "slope constant", "slope reversion", "long constant", "long reversion")
        return RiskPrices(
            parameters=pd.Series(parameters, names),
            volatility=pd.Series(volatility, _FACTORS),
            error_basis_points=error,
            gap_between_halves=pd.Series(np.abs((earlier - later).mean(axis=0)), _FACTORS),
            prices=pd.DataFrame(prices(parameters), history.closing_dates()[window:], _FACTORS),
        )
