"""How a study says that a curve moves, and what it expects of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.market.curve_fitting import Fit, joint_correlation
from almkit.market.curves import Curve, Motion
from almkit.market.gaussian import Factors, decayed
from almkit.schema import ByYears, Margin, NonNegative, Number, Rate, Spec, small_decimal

LONG = 20.0
"""The maturity that a premium or a long-run yield is for, unless it names its own."""

Correlations = dict[str, Annotated[Number, Field(ge=-1, le=1)]]


class CurveFactor(Spec):
    """One source of a curve's moves."""

    volatility: Annotated[NonNegative, small_decimal(0.1)]
    """Of the short rate, a year: 0.009 is 90 basis points."""
    reversion: Annotated[NonNegative, Field(le=5)]
    """The speed at which a move dies away, a year. At 0 all maturities move alike."""
    correlation: Correlations = {}
    """With series or with other factors, by name. A curve's factors are NAME, NAME.2 and so on."""


class FittedFactors(Spec):
    """Factors that are fitted to the curve's own past."""

    fitted_factors: Annotated[int, Field(ge=1, le=3)]
    """How many. The first is the slowest to revert."""


class CurveMoves(Spec):
    """The keys of a curve that say how it moves."""

    moves: CurveFactor | Annotated[list[CurveFactor], Field(min_length=1)] | FittedFactors | None = None
    """One factor or a list of them, which move today's curve in the scenarios; or { fitted_factors = 2 }."""
    correlation: Correlations = {}
    """Of its 20-year rate, by name, with series or with other curves' 20-year rates."""
    term_premium: Margin | ByYears[Margin] | None = None
    """What a 20-year zero-coupon bond is expected to earn over cash in a year, or by maturity, as
    { 10 = 0.005 }. At 0, the default, forward rates come true."""
    long_run_yield: Rate | ByYears[Rate] | None = None
    """Instead, where the 20-year zero rate is heading, or by maturity, as { 10 = 0.04 }."""
    keeps_shape: bool = False
    """Instead, expect today's rate at every maturity on every date."""

    @model_validator(mode="after")
    def _one_outlook(self) -> Self:
        stated = [self.term_premium is not None, self.long_run_yield is not None, self.keeps_shape]
        if sum(stated) > 1:
            raise ValueError("give only one of `term_premium`, `long_run_yield` and `keeps_shape`")
        if self.moves is None and (any(stated) or self.correlation):
            raise ValueError(
                "this curve has no `moves`, such as moves = { volatility = 0.009, reversion = 0.03 }"
            )
        for aim in (self.term_premium, self.long_run_yield):
            if isinstance(aim, dict) and not (aim and min(aim) > 0):
                raise ValueError("give at least one maturity, each above zero, as { 10 = 0.01 }")
        return self

    @property
    def typed_factors(self) -> list[CurveFactor]:
        """The factors that the study states."""
        if isinstance(self.moves, CurveFactor):
            return [self.moves]
        return self.moves if isinstance(self.moves, list) else []

    @property
    def choice(self) -> Literal["forwards", "term_premium", "long_run_yield", "keeps_shape"]:
        """What is expected of the curve."""
        if self.keeps_shape:
            return "keeps_shape"
        if self.long_run_yield is not None:
            return "long_run_yield"
        return "term_premium" if self.aims else "forwards"

    @property
    def by_default(self) -> bool:
        """Whether the study leaves that unsaid."""
        return self.choice == "forwards" and self.term_premium is None

    @property
    def aims(self) -> dict[float, float]:
        """By maturity, the premium or the long-run yield. There are none if forward rates come true."""
        if self.long_run_yield is not None:
            return (
                self.long_run_yield if isinstance(self.long_run_yield, dict) else {LONG: self.long_run_yield}
            )
        premia = (
            self.term_premium if isinstance(self.term_premium, dict) else {LONG: self.term_premium or 0.0}
        )
        return premia if any(premia.values()) else {}

    def pairs(self, name: str) -> list[tuple[str, str, float]]:
        """The correlations that its factors state."""
        pairs = []
        for own, factor in zip(shock_names(name, len(self.typed_factors)), self.typed_factors, strict=True):
            pairs += [(own, other, value) for other, value in factor.correlation.items()]
        return pairs


def shock_names(curve: str, count: int) -> list[str]:
    """NAME, NAME.2 and so on."""
    return [curve if number == 1 else f"{curve}.{number}" for number in range(1, count + 1)]


def clock_name(curve: str) -> str:
    """The series that holds how long a curve has been moving."""
    return f"{curve}.clock"


@dataclass(frozen=True)
class MovingCurve:
    """Today's curve with its factors, and the course that they are expected to take."""

    name: str
    stated: CurveMoves
    motion: Motion
    pairs: tuple[tuple[str, str, float], ...]
    """The instantaneous correlations of its factors, with each other and with anything else."""
    explained: float | None = None
    """If the factors were fitted, the share of variance that they account for."""

    def __post_init__(self) -> None:
        aims = self.stated.aims
        factors = self.motion.factors
        key = self.stated.choice
        loadings = factors.loadings(list(aims))
        if aims and np.linalg.matrix_rank(loadings @ np.array(factors.covariance) @ loadings.T) < len(aims):
            raise InputError(
                f"`{key}` is a reward for risk, so each of its maturities needs a factor with a volatility "
                "and a reversion of its own. Give fewer maturities, or more such factors"
            )
        if key == "long_run_yield" and not self._slowest:
            raise InputError("`long_run_yield` is approached at the slowest `reversion`, so set that above 0")

    @property
    def shocks(self) -> list[str]:
        """The name by which each factor is correlated."""
        return shock_names(self.name, len(self.motion.factors.reversions))

    @property
    def curve(self) -> Curve:
        """As paths hold it: made of its clock and its factors."""
        factors = shock_names(f"{self.name}.move", len(self.shocks))
        return Curve((clock_name(self.name), *factors), motion=self.motion)

    @property
    def _slowest(self) -> float:
        return min(self.motion.factors.reversions)

    def expected(self, elapsed: Array) -> Array:
        """The factors' means after so many years, (dates, factors)."""
        factors = self.motion.factors
        aims = self.stated.aims
        if not aims:
            return np.zeros((len(elapsed), len(factors.reversions)))
        maturities = np.array(list(aims))
        wanted = np.log1p(list(aims.values()))
        if self.stated.long_run_yield is None:
            # A bond earns its premium because its yield drifts below the forward rate.
            drift = -factors.likeliest(factors.held_durations(maturities)) @ wanted
            return np.asarray(drift * decayed(factors.reversions, elapsed[:, None]))
        direction = factors.likeliest(factors.loadings(maturities))
        today = self.motion.today.fixed_rates(maturities)
        course = wanted + (today - wanted) * np.exp(-self._slowest * elapsed[:, None])
        return np.asarray((course - self.motion.central(elapsed, maturities)) @ direction.T)


def moving_curves(
    moves: Mapping[str, CurveMoves], today: Mapping[str, Curve], fits: Mapping[str, Fit]
) -> dict[str, MovingCurve]:
    """Each curve that has `moves`, from today's constants and from its factors, typed or fitted."""
    factors = {}
    for name, stated in moves.items():
        with located(f"curves.{name}"):
            factors[name] = fits[name].factors if name in fits else _typed(name, stated)
    pairs = {name: stated.pairs(name) + _shared_out(name, stated, factors) for name, stated in moves.items()}
    stated_pairs = {frozenset(pair[:2]) for own in pairs.values() for pair in own}
    shocks = [(name, shock) for name in fits for shock in shock_names(name, len(factors[name].reversions))]
    joint = joint_correlation(fits)
    for (row, (_, earlier)), (column, (name, later)) in combinations(enumerate(shocks), 2):
        if frozenset((earlier, later)) not in stated_pairs:
            pairs[name].append((later, earlier, float(joint[row, column])))
    moving = {}
    for name, stated in moves.items():
        motion = Motion(today[name], factors[name], stated.keeps_shape)
        explained = fits[name].explained if name in fits else None
        with located(f"curves.{name}"):
            moving[name] = MovingCurve(name, stated, motion, tuple(pairs[name]), explained)
    return moving


def _shared_out(
    name: str, stated: CurveMoves, factors: Mapping[str, Factors]
) -> list[tuple[str, str, float]]:
    """The correlations of a curve's long rate, as those of its factors."""

    def shares(of: str) -> dict[str, float]:
        if of not in factors:
            return {of: 1.0}
        names = shock_names(of, len(factors[of].reversions))
        return dict(zip(names, factors[of].correlations_with(LONG).tolist(), strict=True))

    if own := [other for other in stated.correlation if other in shares(name)]:
        raise InputError(
            f"curves.{name}.correlation: '{own[0]}' is one of this curve's factors. "
            "State that in a factor's own `correlation`, under `moves`"
        )
    return [
        (first, second, value * own_share * other_share)
        for other, value in stated.correlation.items()
        for first, own_share in shares(name).items()
        for second, other_share in shares(other).items()
    ]


def _typed(name: str, stated: CurveMoves) -> Factors:
    names = shock_names(name, len(stated.typed_factors))
    correlation = np.eye(len(names))
    for first, second, value in stated.pairs(name):
        if second in names and second != first:
            correlation[names.index(first), names.index(second)] = value
            correlation[names.index(second), names.index(first)] = value
    if np.linalg.eigvalsh(correlation)[0] < -1e-10:
        raise InputError("moves: no factors can have these correlations with each other")
    sizes = np.array([factor.volatility for factor in stated.typed_factors])
    reversions = np.array([factor.reversion for factor in stated.typed_factors])
    return Factors.of(reversions, correlation * np.outer(sizes, sizes))
