"""What the scheme has and what it owes, today."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from almkit.analyses.case import Case
from almkit.analyses.scheme import Scheme
from almkit.analyses.scheme_model import SchemeModel
from almkit.liabilities.exposures import TENORS, Exposures
from almkit.liabilities.valued import CashFlowModel, Valued
from almkit.record import Figure, Frame, Record, Series, plain


class SchemePosition(Record):
    """Today's date and fund."""

    date: str | None
    """Null if the study has no calendar."""
    assets: float | None
    """Null if the study values liabilities and states no fund."""
    in_money: bool
    """If not, amounts are shares of today's fund."""
    money: str
    """The unit, as the study names it."""


class Valuation(Record):
    """The liabilities' value, and how it moves."""

    model: str
    """Of the liabilities."""
    total: Figure
    """Their value."""
    groups: Frame
    """Each group's `value` and `share`."""
    funding_ratio: Figure | None = None
    """If the fund is known."""
    surplus: Figure | None = None
    """Assets less liabilities, if the fund is known."""
    contribution_rate: Figure | None = None
    """That the funding policy asks for today, as a share of salaries."""
    standard_contribution_rate: Figure | None = None
    """The cost of new benefits and expenses alone."""
    duration: Figure | None = None
    """In years, if the liabilities depend on interest rates."""
    pv01: Figure | None = None
    """The rise in value if rates fall by 0.01%."""
    ie01: Figure | None = None
    """The rise in value if expected inflation rises by 0.01%."""
    discount_rate: Figure | None = None
    """The single rate that gives the same value."""
    by_tenor: Frame | None = None
    """`pv01` and `ie01`, a row a tenor in years."""
    cash_flows: Frame | None = None
    """Expected payments, a row a year and a column a group."""
    members: Series | None = None
    """Their number, by status."""
    life_expectancy_at_65: dict[str, Figure] | None = None
    """In years, by sex."""
    service_cost: Figure | None = None
    """The value of a year's new benefits."""
    payroll: Figure | None = None
    """A year's salaries."""
    scale: Figure | None = None
    """By which payments were scaled to match a formal valuation."""
    bases: Frame | None = None
    """The value and its sensitivities, a row a basis."""


def _fund_is_stated(case: Case) -> bool:
    section = case.section(Scheme) or Scheme()
    return bool(section.assets or case.scheme.holdings is not None)


def _fund_is_known(case: Case) -> bool:
    section = case.section(Scheme) or Scheme()
    return _fund_is_stated(case) or section.funding_ratio is not None or not case.scheme.in_money


def position(case: Case) -> SchemePosition:
    """Today's date and fund."""
    return SchemePosition(
        date=plain(case.today.date),
        assets=case.scheme.fund if _fund_is_known(case) else None,
        in_money=_fund_is_stated(case) or case.scheme.in_money,
        money=(case.section(Scheme) or Scheme()).money,
    )


def run(case: Case) -> Valuation | None:
    """The liabilities' value, their sensitivities, and their value on other bases."""
    scheme = case.scheme
    if not scheme.has_liabilities:
        return None
    stated = case.section(CashFlowModel) or scheme.balance_sheet.liabilities  # type: ignore[type-abstract]
    shares = case.today.shares
    total = scheme.fund / scheme.funding_ratio
    is_known = _fund_is_known(case)
    contribution_rate, standard_rate = _contribution_rates(scheme)
    valuation = Valuation(
        model=getattr(stated, "model", ""),
        total=total,
        groups=pd.DataFrame({"value": shares * total, "share": shares}),
        funding_ratio=scheme.funding_ratio if is_known else None,
        surplus=scheme.fund - total if is_known else None,
        contribution_rate=contribution_rate,
        standard_contribution_rate=standard_rate,
    )
    if scheme.has_rates:
        in_arrears = getattr(stated, "in_arrears", False)
        valuation = _with_profile(valuation, case.today.information.exposures, in_arrears)
    return valuation if case.valued is None else _with_bases(valuation, case.valued, scheme, is_known)


def _contribution_rates(scheme: SchemeModel) -> tuple[float | None, float | None]:
    """What the funding policy asks for today, and the standard rate, where there are any."""
    pricing = scheme.balance_sheet.owed(scheme.latest, scheme.latest.steps).pricing
    if not pricing:
        return None, None
    asked = scheme.funding.projected_rate(pricing, np.array(scheme.funding_ratio))
    return None if asked is None else asked.item(), pricing.standard_rate.item() + scheme.funding.expenses


def _with_bases(valuation: Valuation, valued: Valued, scheme: SchemeModel, is_known: bool) -> Valuation:
    bases = {"main": valued.main, **valued.bases}
    table = pd.DataFrame(
        {name: _basis(Exposures.of(basis, {}, scheme.latest)) for name, basis in bases.items()}
    ).T
    return Valuation(
        **valuation.entries(),
        members=valued.members,
        life_expectancy_at_65=valued.life_expectancy_at_65,
        service_cost=table.loc["main", "service_cost"],
        payroll=table.loc["main", "payroll"],
        scale=valued.scale,
        bases=table.assign(funding_ratio=scheme.fund / table["total"] if is_known else np.nan),
    )


def _sensitivities(exposures: Exposures, total: float) -> dict[str, float]:
    rates, inflation = exposures.of_liabilities.sum(axis=1)
    return {"duration": 1e4 * rates, "pv01": rates * total, "ie01": inflation * total}


def _basis(exposures: Exposures) -> dict[str, float]:
    total = exposures.owed.values(exposures.today).sum()
    cost, payroll = exposures.owed.service_cost(exposures.today)
    return {"total": total, "service_cost": cost, "payroll": payroll} | _sensitivities(exposures, total)


def _with_profile(valuation: Valuation, exposures: Exposures, in_arrears: bool) -> Valuation:
    """With the expected payments, and their sensitivity to rates and inflation."""
    total = valuation.total
    owed = exposures.owed
    schedule = owed.schedule(exposures.today)
    scale = total / owed.values(exposures.today).sum()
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
    return Valuation(
        **valuation.entries(),
        **_sensitivities(exposures, total),
        discount_rate=rate,
        by_tenor=tenors,
        cash_flows=flows.loc[:last],
    )
