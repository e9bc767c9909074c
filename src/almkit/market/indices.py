"""Price indices as a study states them."""

from collections.abc import Collection, Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from almkit.errors import InputError, located, unknown
from almkit.market.moves import Correlations
from almkit.market.rates import AnyRate, MarketRate
from almkit.schema import Margin, NonNegative, Number, Spec, small_decimal

_Volatility = Annotated[NonNegative, small_decimal(0.2)]


class Wedge(Spec):
    """A wedge that varies, and reverts to its mean."""

    mean: Margin
    """In the long run."""
    start: Margin | None = None
    """Today's; by default the mean."""
    reversion: Annotated[Number, Field(gt=0, le=10)]
    """The speed at which it returns: a gap shrinks by exp(−reversion) in a year."""
    volatility: _Volatility = 0.0
    """Of its shocks, a year."""
    correlation: Correlations = {}
    """Of its shock, which is named INDEX.wedge, with series or other shocks."""

    @property
    def today(self) -> float:
        """Where it starts."""
        return self.mean if self.start is None else self.start

    @property
    def varies(self) -> bool:
        """Whether it is ever away from its mean."""
        return bool(self.volatility) or self.today != self.mean


class PriceIndex(Spec):
    """A level that rises with expected `inflation`, or that `follows` another index less a `wedge`."""

    inflation: AnyRate | None = None
    """Expected inflation: a rate, a series, a curve, or { curve = "nominal", less = "real" }."""
    nominal: str | None = None
    """If that is one moving curve: the nominal curve from which it is taken to price linked bonds."""
    follows: str | None = None
    """Another index: one of `[indices]`, or a level that the market model gives."""
    wedge: Margin | Wedge | None = None
    """By how much this index rises more slowly than that one, a year."""
    volatility: _Volatility = 0.0
    """Of its own shock, a year: the inflation that nothing else explains."""
    correlation: Correlations = {}
    """Of that shock, with series or other shocks."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.inflation is None) == (self.follows is None):
            raise ValueError("give either `inflation`, or `follows` and a `wedge`")
        if (self.follows is None) != (self.wedge is None):
            raise ValueError("`follows` and `wedge` go together")
        if self.nominal and (
            not isinstance(self.inflation, str | MarketRate) or getattr(self.inflation, "less", None)
        ):
            raise ValueError("`nominal` is for an index whose `inflation` is a single curve")
        for own in (self, self.wedge):
            if isinstance(own, PriceIndex | Wedge) and own.correlation and not own.volatility:
                raise ValueError("a `correlation` needs a `volatility` beside it")
        return self

    @property
    def reverting(self) -> Wedge:
        """Its wedge in full. A constant one starts at its mean, and a first index's is zero."""
        return self.wedge if isinstance(self.wedge, Wedge) else Wedge(mean=self.wedge or 0.0, reversion=1)

    def pairs(self, name: str) -> list[tuple[str, str, float]]:
        """The instantaneous correlations of its shocks, if it has this name."""
        stated = {name: self.correlation, f"{name}.wedge": self.reverting.correlation}
        return [(shock, other, value) for shock, own in stated.items() for other, value in own.items()]


def check_indices(indices: Mapping[str, PriceIndex], curves: Collection[str]) -> None:
    """Refuse indices that cannot be told from curves, or that rest on each other in a ring."""
    derived = {f"{name}.inflation" for name in indices}
    for name, index in indices.items():
        rate = index.inflation
        named = {rate.curve, rate.series, rate.less} if isinstance(rate, MarketRate) else {rate}
        with located(f"indices.{name}"):
            if name in curves:
                raise InputError("a curve has that name too. Rename one")
            if named & derived:
                raise InputError("to rest on another index, give `follows` and a `wedge`, and no `inflation`")
            if index.follows and index.follows in indices and indices[index.follows].follows:
                raise InputError(f"'{index.follows}' itself follows an index. Follow one that does not")
            if index.nominal is not None and index.nominal not in curves:
                raise InputError(f"nominal: {unknown('curve', index.nominal, curves)}")
            if index.nominal is not None and index.nominal in named:
                raise InputError("`nominal` is the curve of interest rates, and not that of inflation")
