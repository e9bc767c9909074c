"""Bond funds that are known by their durations, and the rates that they follow."""

from dataclasses import dataclass, field

from almkit.market.rates import AnyRate


@dataclass(frozen=True, kw_only=True)
class BondFund:
    """A fund's modified durations, each with the rate that it is to. A rate that is None is not followed."""

    asset: str = field(compare=False)
    duration: float
    rate: AnyRate | None
    inflation_duration: float
    inflation: AnyRate | None
    price_index: str | None
    spread_duration: float
    spread: str | None
