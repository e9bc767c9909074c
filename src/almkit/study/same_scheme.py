"""A sensitivity changes assumptions, and must not resize the fund or the benefits to undo that change."""

import math
from collections.abc import Mapping

from almkit.analyses.scheme_model import SchemeModel
from almkit.liabilities import GivenReturns, ThreeGroups
from almkit.liabilities.base import in_force
from almkit.liabilities.valued import CashFlowModel, Valued
from almkit.market import Paths
from almkit.notices import caution
from almkit.study.study import Study


def same_scheme(case: Study, latest: Paths, base: Study, scheme: SchemeModel, valued: Valued | None) -> Study:
    """The case, with the sizes written out that the base study only implies.

    `latest` is the case's path to today. The `scheme` and the `valued` cash flows are the base's.
    """
    before = base.liabilities
    after = case.liabilities
    if isinstance(before, CashFlowModel) and isinstance(after, CashFlowModel) and valued is not None:
        if after.money_unit != before.money_unit:
            return case  # all money is restated
        if after.scale_to and after.scale_to == before.scale_to and after.model == before.model:
            case = case.model_copy(update={"liabilities": _scaled_by(after, valued.scale)})
    case = _same_fund(case, base, scheme)
    if isinstance(before, ThreeGroups) and isinstance(after, ThreeGroups):
        case = _same_pensions(case, after, latest, before, scheme)
    return case


def _same_fund(case: Study, base: Study, scheme: SchemeModel) -> Study:
    ratio = case.scheme.funding_ratio
    if ratio != base.scheme.funding_ratio or case.scheme.assets:
        return case
    if ratio and scheme.in_money and not isinstance(case.liabilities, GivenReturns | ThreeGroups):
        return _with_scheme(case, assets=scheme.fund, funding_ratio=None)
    holdings = {name: asset.holding for name, asset in base.assets.items() if asset.holding}
    left = {name: asset.holding for name, asset in case.assets.items() if asset.holding}
    if left == holdings or base.scheme.assets or not left.items() <= holdings.items():
        return case
    if any(name in case.assets for name in holdings.keys() - left.keys()):
        return case  # a holding was struck out on purpose
    caution("the money in the assets that are removed is spread over the others, so the fund is the same.")
    return _with_scheme(case, assets=scheme.fund)


def _same_pensions(
    case: Study, after: ThreeGroups, latest: Paths, before: ThreeGroups, scheme: SchemeModel
) -> Study:
    """Three groups have no benefits in money, so each group's pensions are revalued."""
    old = before.pension_values(scheme.latest)
    new = after.pension_values(latest)
    factors = {group: new[group] / old[group] for group in old}
    if all(math.isclose(factor, 1) for factor in factors.values()):
        return case

    def revalued(shares: Mapping[str, float]) -> dict[str, float]:
        total = sum(share * factors[group] for group, share in shares.items())
        return {group: share * factors[group] / total for group, share in shares.items()}

    today = in_force(after, after.valuations, "shares", latest)[-1]
    growth = sum(share * factors[group] for group, share in today.items())
    if after.shares == before.shares:
        later = [
            valuation.model_copy(update={"shares": revalued(valuation.shares)})
            if valuation.shares
            else valuation
            for valuation in after.valuations
        ]
        after = after.model_copy(update={"shares": revalued(after.shares), "valuations": later})
        case = case.model_copy(update={"liabilities": after})
    if case.scheme.funding_ratio != scheme.funding_ratio:
        return case
    ratio = scheme.funding_ratio / growth
    caution(
        f"the same pensions are worth {growth - 1:+.1%} on these assumptions, so the funding ratio is {ratio:.1%}."
    )
    return _with_scheme(case, funding_ratio=ratio)


def _with_scheme(case: Study, **keys: float | None) -> Study:
    return case.model_copy(update={"scheme": case.scheme.model_copy(update=keys)})


def _scaled_by(liabilities: CashFlowModel, scale: float) -> CashFlowModel:
    return liabilities.model_copy(update={"scale_to": None, "money_unit": liabilities.money_unit / scale})
