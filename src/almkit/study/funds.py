"""Which rates a study's bond funds follow."""

from almkit.liabilities.valued import CashFlowModel
from almkit.market import Asset
from almkit.market.funds import BondFund
from almkit.market.rates import AnyRate, MarketRate
from almkit.notices import caution
from almkit.study.study import Study


def bond_funds(study: Study) -> dict[str, BondFund]:
    """By the series that each follows."""
    funds: dict[str, BondFund] = {}
    for name, asset in study.assets.items():
        if not (asset.duration or asset.spread):
            continue
        series = asset.series or name
        fund = _fund(name, asset, study)
        first = funds.setdefault(series, fund)
        if first != fund:
            caution(
                f"assets.{name}: it follows '{series}' as {first.asset} does, so it has the same returns "
                "despite its other durations. Give it a series of its own.",
                place=f"assets.{name}",
            )
    return funds


def _fund(name: str, asset: Asset, study: Study) -> BondFund:
    rate = asset.rate
    if asset.duration and rate is None:
        rate = _without_margin(getattr(study.liabilities, "discount_rate", None))
    linked = asset.to_inflation > 0
    return BondFund(
        asset=name,
        duration=asset.duration or 0.0,
        rate=rate,
        inflation_duration=asset.to_inflation,
        inflation=_without_margin(_inflation(study)) if linked else None,
        price_index=getattr(study.liabilities, "price_index", None) if linked else None,
        spread_duration=asset.spread_duration or 0.0,
        spread=asset.spread,
    )


def _inflation(study: Study) -> AnyRate | None:
    if isinstance(study.liabilities, CashFlowModel):
        return study.liabilities.expected_inflation(study.indices)
    return getattr(study.liabilities, "inflation", None)


def _without_margin(rate: AnyRate | None) -> AnyRate | None:
    return rate.model_copy(update={"spread": 0.0, "includes": None}) if isinstance(rate, MarketRate) else rate
