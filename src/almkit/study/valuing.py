"""The valuation's figures."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from almkit.liabilities import Population
from almkit.liabilities.exposures import TENORS, Exposures
from almkit.study.preparation import Prepared


def position(prepared: Prepared) -> dict[str, Any]:
    """The keys `scheme` and, with liabilities, `valuation`."""
    study, setting, today, valued = prepared.study, prepared.setting, prepared.today, prepared.valued
    stated = bool(study.scheme.assets or setting.holdings is not None)
    priced = valued is not None or isinstance(study.liabilities, Population)
    known = stated or study.scheme.funding_ratio is not None or not priced
    scheme = {
        "date": today.date,
        "assets": setting.fund if known else None,
        "in_money": stated or priced,
        "money": study.scheme.money,
    }
    if study.liabilities is None:
        return {"scheme": scheme}
    total = setting.fund / setting.funding_ratio
    valuation = {
        "model": study.liabilities.model,
        "total": total,
        "groups": pd.DataFrame({"value": today.shares * total, "share": today.shares}),
    }
    if known:
        valuation |= {"funding_ratio": setting.funding_ratio, "surplus": setting.fund - total}
    if pricing := setting.universe.owed(setting.latest, setting.latest.steps).pricing:
        valuation["contribution_rate"] = setting.funding.projected_rate(
            pricing, np.array(setting.funding_ratio)
        ).item()
        valuation["standard_contribution_rate"] = pricing.standard_rate.item() + setting.funding.expenses
    if setting.has_rates:
        valuation |= _profile(today.outlook.exposures, total, getattr(study.liabilities, "in_arrears", False))
    if valued is not None:
        bases = {"main": valued.main, **valued.bases}
        table = pd.DataFrame(
            {name: _basis(Exposures.of(own, {}, setting.latest)) for name, own in bases.items()}
        ).T
        valuation |= valued.facts | table.loc["main", ["service_cost", "payroll"]].to_dict()
        valuation |= {
            "scale": valued.scale,
            "bases": table.assign(funding_ratio=setting.fund / table["total"] if known else np.nan),
        }
    return {"scheme": scheme, "valuation": valuation}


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
