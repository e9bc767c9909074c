"""The `[scheme]` section."""

from almkit.schema import Date, FundingRatio, Positive, Spec


class Scheme(Spec):
    """Where the scheme stands today."""

    funding_ratio: FundingRatio | None = None
    """Assets over liabilities."""
    assets: Positive | None = None
    """The fund's value. By default the sum of the holdings, which otherwise are scaled to it."""
    money: str = ""
    """The unit of money, for labels: "£m", say."""
    date: Date | None = None
    """Today, for a study without history."""
