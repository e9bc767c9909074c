"""Money that a study moves without saying so, and keys on contributions that move none."""

import datetime as dt

from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import listing
from almkit.ledger.funding import Funding
from almkit.liabilities.cash_flows import CashFlows
from almkit.strategies import Shortfall
from almkit.study.study import Study

_SPREADING = {"spread_years", "spread_rate", "review_months", "corridor", "deficit"}
_IN_THE_PROJECTED_RATE = _SPREADING - {"review_months"} | {"min_rate", "max_rate", "expenses"}


def funding_cautions(study: Study, scheme: SchemeModel) -> list[str]:
    """The warnings on `[funding]`, and on the money that a backtest starts with and is given."""
    if not isinstance(scheme.funding, Funding):  # a user's own policy has other keys
        return _backtest_cautions(study, scheme)
    ahead = bool(study.projection) or any(
        own.plans_trades or (isinstance(own, Shortfall) and own.outcomes == "scenarios")
        for own in study.strategies.values()
    )
    back = bool(study.backtest and study.backtest.pays(scheme))
    warnings = _idle_keys(study, scheme, paid=ahead or back)
    if (ahead or back) and scheme.has_liabilities:
        warnings += _defaults(study, scheme, ahead, back) + _end_of_salaries(study, scheme)
    return warnings + _backtest_cautions(study, scheme)


def _defaults(study: Study, scheme: SchemeModel, ahead: bool, back: bool) -> list[str]:
    funding = study.funding
    warnings = []
    if funding.policy == "spread" and "spread_years" not in funding.model_fields_set:
        lacking = "funding.spread_years" if "funding" in study.model_fields_set else "[funding]"
        warnings.append(
            f"there is no {lacking}, so the sponsor is taken to pay for new benefits and to spread any deficit over "
            f'{funding.spread_years:g} years. For no contributions, write policy = "fixed" and amount = 0 there.'
        )
    if scheme.spreads_at_expected_return:
        rates = [f"{scheme.expected_liability_return:.2%}"] if ahead and not scheme.changing else []
        if back and study.backtest:
            then = scheme.opening_at(study.backtest.timetable(scheme).first, None)
            rates.append(f"in the backtest {then.expected_liability_return:.2%}, from the history before it")
        warnings.append(
            f"funding: the interest on a deficit is taken as the liabilities' expected return ({'; '.join(rates)}). "
            "To choose it, set funding.spread_rate."
        )
    return warnings


def _end_of_salaries(study: Study, scheme: SchemeModel) -> list[str]:
    funding = study.funding
    liabilities = scheme.balance_sheet.liabilities
    keys = [key for key in ("rate", "min_rate", "max_rate") if getattr(funding, key)]
    if not keys or not isinstance(liabilities, CashFlows):
        return []
    payrolls = [tranche.service.payroll for tranche in liabilities.tranches if tranche.service]
    years = max((int((payroll > 0).sum()) for payroll in payrolls), default=0)
    horizons = [study.projection.years] if study.projection else []
    if study.backtest:
        periods = scheme.history.steps - study.backtest.timetable(scheme).first
        horizons.append(-(-periods // scheme.history.periods_per_year))
    if horizons and years >= max(horizons):
        return []
    if funding.max_rate is None:
        effect = "it has no effect"
    elif funding.max_amount is None:
        effect = "nothing is paid in. To let contributions go on, give a `max_amount`"
    else:
        effect = "`max_amount` is the only cap"
    return [
        f"funding.{keys[-1]} is a share of salaries, which end after {years} years. From then on {effect}."
    ]


def _idle_keys(study: Study, scheme: SchemeModel, paid: bool) -> list[str]:
    funding = study.funding
    stated = {key for key in funding.model_fields_set if getattr(funding, key) != getattr(Funding(), key)}
    projected = bool(getattr(study.liabilities, "past_service", None))
    stated -= _IN_THE_PROJECTED_RATE if projected else set()
    if not paid:
        idle = stated
        why = "no projection, plan or backtest with cash flows takes contributions"
    elif funding.policy == "fixed":
        idle = stated & _SPREADING
        why = 'with policy = "fixed" no deficit is spread'
    else:
        idle = set() if scheme.has_liabilities else stated - {"expenses"}
        why = "without [liabilities] there is no deficit to spread"
    warnings = [f"{listing(f'funding.{key}' for key in sorted(idle))}: no effect, since {why}."] * bool(idle)
    if "expenses" in stated - idle and not _has_salaries(study, scheme):
        warnings.append(
            "funding.expenses: no effect, since it is a share of salaries and there are none. "
            "Expenses in money can be added to the cash flows."
        )
    elif "expenses" in stated - idle and not study.projection:
        warnings.append(
            "funding.expenses: no effect, since only a projection reports the rate that includes it."
        )
    today = scheme.market.today
    ended = funding.until and today and funding.until <= today + dt.timedelta(days=1)
    if ended and study.projection:
        warnings.append(
            f"funding.until: {funding.until} has passed, so the projection is paid none of the `amount`."
        )
    return warnings


def _has_salaries(study: Study, scheme: SchemeModel) -> bool:
    liabilities = scheme.balance_sheet.liabilities
    if isinstance(liabilities, CashFlows):
        return liabilities.accruing and any(
            own.service and own.service.payroll.any() for own in liabilities.tranches
        )
    return bool(getattr(study.liabilities, "payroll", 0) or getattr(study.liabilities, "actives", 0))


def _backtest_cautions(study: Study, scheme: SchemeModel) -> list[str]:
    backtest = study.backtest
    if backtest is None:
        return []
    warnings = []
    if isinstance(backtest.reset, dict) and (
        unmade := sorted(backtest.reset.keys() - backtest.reset_steps(scheme))
    ):
        dates = scheme.history.closing_dates()
        warnings.append(
            f"backtest.reset: none is made for {listing(unmade)}. A reset must fall from "
            f"{dates[backtest.timetable(scheme).first]} to {dates[-2]}, and a period takes only its last."
        )
    if scheme.in_money and not (backtest.funding_ratio or study.scheme.funding_ratio):
        warnings.append(
            f"backtest: it opens at today's funding ratio of {scheme.funding_ratio:.1%}, which rests on today's "
            "yields. To choose it, set backtest.funding_ratio."
        )
    if (
        isinstance(scheme.funding, Funding)
        and study.funding.policy == "fixed"
        and (study.funding.rate or study.funding.amount)
        and not backtest.pays(scheme)
    ):
        warnings.append(
            "backtest: it takes no contributions and pays no benefits. For both, set cash_flows = true."
        )
    return warnings
