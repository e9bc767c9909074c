"""A fund's accounts along paths: trading, funding policies, hedges and collateral, and limits."""

from almkit.ledger.funding import FundingPolicy

__all__ = ["FundingPolicy"]
