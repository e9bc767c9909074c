"""The valuation's figures."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from almkit.analyses.case import Case
from almkit.analyses.scheme import Scheme
from almkit.liabilities.exposures import TENORS, Exposures
from almkit.liabilities.valued import CashFlowModel


def _fund_is_stated(case: Case) -> bool:
    section = case.section(Scheme) or Scheme()
    return bool(section.assets or case.scheme.holdings is not None)


def _fund_is_known(case: Case) -> bool:
    section = case.section(Scheme) or Scheme()
    return _fund_is_stated(case) or section.funding_ratio is not None or not case.scheme.in_money


def position(case: Case) -> dict[str, Any]:
    """Today's date and fund."""
    return {
        "date": case.today.date,
        "assets": case.scheme.fund if _fund_is_known(case) else None,
        "in_money": _fund_is_stated(case) or case.scheme.in_money,
        "money": (case.section(Scheme) or Scheme()).money,
    }


def run(case: Case) -> dict[str, Any] | None:
    """The liabilities' value, their sensitivities, and their value on other bases."""
    scheme = case.scheme
    today = case.today
    valued = case.valued
    stated = case.section(CashFlowModel) or scheme.balance_sheet.liabilities  # type: ignore[type-abstract]
    if not scheme.has_liabilities:
        return None
    known = _fund_is_known(case)
    total = scheme.fund / scheme.funding_ratio
    valuation = {
        "model": getattr(stated, "model", ""),
        "total": total,
        "groups": pd.DataFrame({"value": today.shares * total, "share": today.shares}),
    }
    if known:
        valuation |= {"funding_ratio": scheme.funding_ratio, "surplus": scheme.fund - total}
    if pricing := scheme.balance_sheet.owed(scheme.latest, scheme.latest.steps).pricing:
        if (rate := scheme.funding.projected_rate(pricing, np.array(scheme.funding_ratio))) is not None:
            valuation["contribution_rate"] = rate.item()
        valuation["standard_contribution_rate"] = pricing.standard_rate.item() + scheme.funding.expenses
    if scheme.has_rates:
        valuation |= _profile(today.information.exposures, total, getattr(stated, "in_arrears", False))
    if valued is not None:
        bases = {"main": valued.main, **valued.bases}
        table = pd.DataFrame(
            {name: _basis(Exposures.of(own, {}, scheme.latest)) for name, own in bases.items()}
        ).T
        if valued.members is not None:
            valuation |= {"members": valued.members, "life_expectancy_at_65": valued.life_expectancy_at_65}
        valuation |= table.loc["main", ["service_cost", "payroll"]].to_dict()
        valuation |= {
            "scale": valued.scale,
            "bases": table.assign(funding_ratio=scheme.fund / table["total"] if known else np.nan),
        }
    return valuation


def _sensitivities(exposures: Exposures, total: float) -> dict[str, float]:
    rates, inflation = exposures.of_liabilities.sum(axis=1)
    return {"duration": 1e4 * rates, "pv01": rates * total, "ie01": inflation * total}


def _basis(exposures: Exposures) -> dict[str, float]:
    total = exposures.owed.values(exposures.today).sum()
    cost, payroll = exposures.owed.service_cost(exposures.today)
    return {"total": total, "service_cost": cost, "payroll": payroll} | _sensitivities(exposures, total)


def _profile(exposures: Exposures, total: float, in_arrears: bool) -> dict[str, Any]:
    owed, today = exposures.owed, exposures.today
    schedule, scale = owed.schedule(today), total / owed.values(today).sum()
    # A payment on an anniversary closes one year or opens the next.
    years = np.maximum(np.floor(schedule.times + (-1e-9 if in_arrears else 1e-9)), 0).astype(int)
    flows = pd.DataFrame(scale * schedule.amounts[..., 0].T, years + 1, owed.groups).groupby(level=0).sum()
    last = flows.index[flows.sum(axis=1) > 1e-6 * flows.sum(axis=1).max()][-1]
    tenors = pd.DataFrame(total * exposures.of_liabilities.T, TENORS, ["pv01", "ie01"])
    due = scale * schedule.amounts.sum(axis=0)[:, 0]
    rate = (
        brentq(lambda y: due @ (1 + y) ** -schedule.times - total, -0.6, 2)
        if due @ schedule.times
        else np.nan
    )
    return _sensitivities(exposures, total) | {
        "discount_rate": rate,
        "by_tenor": tenors,
        "cash_flows": flows.loc[:last],
    }
