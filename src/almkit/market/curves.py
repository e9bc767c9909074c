"""Yield curves. A curve's zero rates follow from a few series, on any date and path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from almkit.arrays import Array
from almkit.market.extension import Extension
from almkit.market.gaussian import Accrual, Factors

FACTORS = ("level", "slope", "curvature")
MATURITIES = (1, 2, 5, 10, 20, 30)
"""The years at which a curve's rates are checked."""
CLOCK_YEAR = 0.001
"""What a moving curve's clock gains each year. It is held as a yield, so it is kept to the size of one."""
_INSTANT = 1e-6


@dataclass(frozen=True)
class Curve:
    """Nelson-Siegel factors with a `decay`, or else yields at `maturities`, joined by straight lines."""

    nodes: tuple[str | float, ...]
    """Series' names, or constant rates."""
    maturities: tuple[float, ...] = ()
    """Of its nodes or, with a `decay`, of the rates that its factors were fitted to."""
    decay: float | None = None
    floor: tuple[tuple[float, float], ...] = ()
    """Points (maturity, rate) of a line that rates stay above."""
    cap: tuple[tuple[float, float], ...] = ()
    extension: Extension | None = None
    motion: "Motion | None" = None
    """If there is one, the nodes are its clock and then its factors."""

    @property
    def series(self) -> list[str]:
        """The nodes that move."""
        return [node for node in self.nodes if isinstance(node, str)]

    @property
    def flat(self) -> bool:
        """Whether every maturity has the same rate."""
        return len(self.nodes) == 1 and not (self.floor or self.cap or self.extension)

    @property
    def of_yields(self) -> bool:
        """Whether its nodes are yields, compounded yearly, and not factors."""
        return self.decay is None and self.motion is None

    def rates(self, nodes: Array, times: Array) -> Array:
        """Continuous zero rates, (rows, times, paths), from continuous nodes, (rows, nodes, paths)."""
        rates = self.motion.rates(nodes, times) if self.motion else self.loadings(times) @ nodes
        if self.extension and (beyond := times > self.extension.maturities[-1]).any():
            known = self.loadings(self.extension.maturities) @ nodes
            rates[:, beyond] = self.extension.rates(known, times[beyond])
        return self.bounded(rates, times)

    def fixed_rates(self, times: Array) -> Array:
        """The continuous zero rates of a curve of constants, in the shape of `times`."""
        nodes = np.array(self.nodes, float)[None, :, None]
        return self.rates(np.log1p(nodes) if self.of_yields else nodes, times.ravel()).reshape(times.shape)

    def loadings(self, times: ArrayLike) -> Array:
        """(times, nodes). Beyond the first and last maturity an interpolated curve is flat."""
        times = np.asarray(times, float)
        if self.decay is not None:
            return nelson_siegel_loadings(times, self.decay)
        places = np.arange(len(self.nodes))
        between = np.asarray(np.interp(times, self.maturities, places))
        return np.asarray(np.maximum(1 - np.abs(between[..., None] - places), 0))

    def bounded(self, rates: Array, times: Array) -> Array:
        """Continuous rates, (rows, times, paths), held within the floor and the cap."""
        for points, limit in ((self.floor, np.maximum), (self.cap, np.minimum)):
            if points:
                rates = limit(
                    rates, np.log1p(np.interp(times, np.array(points)[:, 0], np.array(points)[:, 1]))[:, None]
                )
        return rates


@dataclass(frozen=True)
class Motion:
    """How a curve's later rates follow from today's and from Gaussian factors."""

    today: Curve
    """Of constants."""
    factors: Factors
    keeps_shape: bool = False
    """Whether the factors move today's rates, and not today's forward rates."""
    linked: Accrual | None = None
    """For a curve that prices index-linked bonds, the variance that their index adds to its own."""

    def central(self, elapsed: Array, times: Array) -> Array:
        """Continuous zero rates after so many years with every factor at zero, (dates, times)."""
        if self.keeps_shape:
            return np.tile(self.today.fixed_rates(times), (len(elapsed), 1))
        spans = np.maximum(times, _INSTANT)
        starts = elapsed[:, None]
        near = self.today.fixed_rates(starts)
        far = self.today.fixed_rates(starts + spans)
        forwards = far + (far - near) * starts / spans
        if self.linked:
            forwards = forwards + self.linked.convexity(elapsed, spans)
        return np.asarray(forwards + self.factors.convexity(elapsed, times))

    def rates(self, nodes: Array, times: Array) -> Array:
        """Continuous zero rates, (rows, times, paths), from the clock and the factors."""
        rates = self.factors.loadings(times) @ nodes[:, 1:]
        rates += by_date(lambda elapsed: self.central(elapsed, times), years_on(nodes[:, 0]))
        return rates


def years_on(clock: Array) -> Array:
    """The years that a clock shows, to the month, so that no rounding builds up."""
    return np.rint(clock * (12 / CLOCK_YEAR)) / 12


def by_date(figures: Callable[[Array], Array], elapsed: Array) -> Array:
    """Figures that depend on the date alone, worked out once a date: (rows, figures, paths or 1)."""
    if (elapsed == elapsed[:, :1]).all():
        return figures(elapsed[:, 0])[..., None]
    dates, which = np.unique(elapsed, return_inverse=True)
    return figures(dates)[which.reshape(elapsed.shape)].swapaxes(1, 2)


def nelson_siegel_loadings(maturities: Array, decay: float) -> Array:
    """1, (1 − e⁻ˣ)/x and (1 − e⁻ˣ)/x − e⁻ˣ, for x = decay·maturity (Diebold and Li 2006)."""
    x = decay * maturities
    return np.stack([np.ones_like(x), exprel(-x), exprel(-x) - np.exp(-x)], axis=-1)


def fit_nelson_siegel(rates: Array, maturities: Array, decay: float) -> tuple[Array, Array]:
    """Each date's factors and root-mean-square error, from (dates, maturities). NaN with under 3 rates."""
    loadings = nelson_siegel_loadings(maturities, decay)
    factors = np.full((len(rates), 3), np.nan)
    patterns, which = np.unique(np.isfinite(rates), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known.sum() >= 3:
            rows = which.ravel() == number
            factors[rows] = np.linalg.lstsq(loadings[known], rates[rows][:, known].T)[0].T
    squares = np.nan_to_num(rates - factors @ loadings.T) ** 2
    return factors, np.sqrt(squares.sum(axis=1) / np.maximum(np.isfinite(rates).sum(axis=1), 1))


def zero_from_par(par: Array, maturities: Array, coupons: int) -> Array:
    """One date's continuous zero rates, from par yields quoted with so many coupons a year."""
    known = np.isfinite(par)
    if not known.any():
        return par
    times = np.arange(1, np.ceil(maturities.max() * coupons) + 1) / coupons
    prices = []
    annuity = 0.0
    for coupon in np.interp(times, maturities[known], par[known]) / coupons:
        prices.append((1 - coupon * annuity) / (1 + coupon))
        annuity += prices[-1]
    zero = np.interp(maturities, times, -np.log(np.maximum(prices, 1e-12)) / times)
    return np.where(known, np.where(maturities < times[0], coupons * np.log1p(par / coupons), zero), np.nan)
