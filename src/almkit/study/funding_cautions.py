"""Money that a study moves without saying so, and keys on contributions that move none."""

import datetime as dt

from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import listing
from almkit.ledger.funding import Funding
from almkit.liabilities.cash_flows import CashFlows
from almkit.notices import caution
from almkit.study.cautions import decides_on_paths
from almkit.study.study import Study

_SPREADING = {"spread_years", "spread_rate", "review_months", "corridor", "deficit"}
_IN_THE_PROJECTED_RATE = _SPREADING - {"review_months"} | {"min_rate", "max_rate", "expenses"}


def funding_cautions(study: Study, scheme: SchemeModel) -> None:
    """Warn on `[funding]`, and on the money that a backtest starts with and is given."""
    if isinstance(scheme.funding, Funding):  # a user's own policy has other keys
        paid_ahead = bool(study.projection) or decides_on_paths(study)
        paid_in_backtest = bool(study.backtest and study.backtest.pays(scheme))
        paid = paid_ahead or paid_in_backtest
        _idle_keys(study, scheme, paid)
        if paid and scheme.has_liabilities:
            _defaults(study, scheme, paid_ahead, paid_in_backtest)
            _end_of_salaries(study, scheme)
    _backtest(study, scheme)


def _defaults(study: Study, scheme: SchemeModel, paid_ahead: bool, paid_in_backtest: bool) -> None:
    funding = study.funding
    if funding.policy == "spread" and "spread_years" not in funding.model_fields_set:
        lacking = "funding.spread_years" if "funding" in study.model_fields_set else "[funding]"
        caution(
            f"there is no {lacking}, so the sponsor is taken to pay for new benefits and to spread any deficit over "
            f'{funding.spread_years:g} years. For no contributions, write policy = "fixed" and amount = 0 there.',
            place="funding.spread_years",
        )
    if scheme.spreads_at_expected_return:
        rates = [f"{scheme.expected_liability_return:.2%}"] if paid_ahead and not scheme.changing else []
        if paid_in_backtest and study.backtest:
            then = scheme.opening_at(study.backtest.timetable(scheme).first, None)
            rates.append(f"in the backtest {then.expected_liability_return:.2%}, from the history before it")
        caution(
            f"funding: the interest on a deficit is taken as the liabilities' expected return ({'; '.join(rates)}). "
            "To choose it, set funding.spread_rate.",
            place="funding.spread_rate",
        )


def _end_of_salaries(study: Study, scheme: SchemeModel) -> None:
    funding = study.funding
    liabilities = scheme.balance_sheet.liabilities
    keys = [key for key in ("rate", "min_rate", "max_rate") if getattr(funding, key)]
    if not keys or not isinstance(liabilities, CashFlows):
        return
    payrolls = [tranche.service.payroll for tranche in liabilities.tranches if tranche.service]
    years = max((int((payroll > 0).sum()) for payroll in payrolls), default=0)
    horizons = [study.projection.years] if study.projection else []
    if study.backtest:
        periods = scheme.history.steps - study.backtest.timetable(scheme).first
        horizons.append(-(-periods // scheme.history.periods_per_year))
    if horizons and years >= max(horizons):
        return
    if funding.max_rate is None:
        effect = "it has no effect"
    elif funding.max_amount is None:
        effect = "nothing is paid in. To let contributions go on, give a `max_amount`"
    else:
        effect = "`max_amount` is the only cap"
    key = f"funding.{keys[-1]}"
    caution(f"{key} is a share of salaries, which end after {years} years. From then on {effect}.", place=key)


def _idle_keys(study: Study, scheme: SchemeModel, paid: bool) -> None:
    funding = study.funding
    stated = {key for key in funding.model_fields_set if getattr(funding, key) != getattr(Funding(), key)}
    if getattr(study.liabilities, "past_service", None):
        stated -= _IN_THE_PROJECTED_RATE
    if not paid:
        idle = stated
        why = "no projection, plan or backtest with cash flows takes contributions"
    elif funding.policy == "fixed":
        idle = stated & _SPREADING
        why = 'with policy = "fixed" no deficit is spread'
    else:
        idle = set() if scheme.has_liabilities else stated - {"expenses"}
        why = "without [liabilities] there is no deficit to spread"
    if idle:
        caution(
            f"{listing(f'funding.{key}' for key in sorted(idle))}: no effect, since {why}.", place="funding"
        )
    if "expenses" in stated - idle and not _has_salaries(study, scheme):
        caution(
            "funding.expenses: no effect, since it is a share of salaries and there are none. "
            "Expenses in money can be added to the cash flows.",
            place="funding.expenses",
        )
    elif "expenses" in stated - idle and not study.projection:
        caution(
            "funding.expenses: no effect, since only a projection reports the rate that includes it.",
            place="funding.expenses",
        )
    today = scheme.market.today
    ended = funding.until and today and funding.until <= today + dt.timedelta(days=1)
    if ended and study.projection:
        caution(
            f"funding.until: {funding.until} has passed, so the projection is paid none of the `amount`.",
            place="funding.until",
        )


def _has_salaries(study: Study, scheme: SchemeModel) -> bool:
    liabilities = scheme.balance_sheet.liabilities
    if isinstance(liabilities, CashFlows):
        return liabilities.accruing and any(
            tranche.service and tranche.service.payroll.any() for tranche in liabilities.tranches
        )
    return bool(getattr(study.liabilities, "payroll", 0) or getattr(study.liabilities, "actives", 0))


def _backtest(study: Study, scheme: SchemeModel) -> None:
    backtest = study.backtest
    if backtest is None:
        return
    if isinstance(backtest.reset, dict) and (
        unmade := sorted(backtest.reset.keys() - backtest.reset_steps(scheme))
    ):
        dates = scheme.history.closing_dates()
        caution(
            f"backtest.reset: none is made for {listing(unmade)}. A reset must fall from "
            f"{dates[backtest.timetable(scheme).first]} to {dates[-2]}, and a period takes only its last.",
            place="backtest.reset",
        )
    if scheme.in_money and not (backtest.funding_ratio or study.scheme.funding_ratio):
        caution(
            f"backtest: it opens at today's funding ratio of {scheme.funding_ratio:.1%}, which rests on today's "
            "yields. To choose it, set backtest.funding_ratio.",
            place="backtest.funding_ratio",
        )
    if (
        isinstance(scheme.funding, Funding)
        and study.funding.policy == "fixed"
        and (study.funding.rate or study.funding.amount)
        and not backtest.pays(scheme)
    ):
        caution(
            "backtest: it takes no contributions and pays no benefits. For both, set cash_flows = true.",
            place="backtest.cash_flows",
        )
