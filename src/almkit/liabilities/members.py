"""Liabilities from member records."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from almkit.errors import InputError, located
from almkit.liabilities.benefits import Benefits, Rules
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.cohorts import Cohorts, Projector
from almkit.liabilities.member_codes import STATUSES
from almkit.liabilities.member_columns import MemberFile
from almkit.liabilities.member_file import Membership, read_members
from almkit.liabilities.mortality import SEXES, Life, Mortality
from almkit.liabilities.tranches import Tranche
from almkit.liabilities.valued import CashFlowModel, FullBasis, LiabilityData
from almkit.market import Paths
from almkit.market.paths import coming_year
from almkit.market.rates import inflation_beside, term_structure
from almkit.notices import caution

Payments = Literal["yearly_in_advance", "yearly_in_arrears", "monthly_in_advance", "monthly_in_arrears"]


class Members(CashFlowModel, MemberFile):
    """A row a member, or with `count` a group: status, sex, age or date_of_birth, pension, salary and service."""

    model: Literal["members"] = "members"
    mortality: Mortality
    """A table or a law; {} is the Standard Ultimate Life Table."""
    payments: Payments = "monthly_in_advance"
    """When pensions are paid."""
    future_accrual: bool = True
    """Whether actives go on earning benefits in a projection or a backtest. No one joins."""

    @property
    def in_arrears(self) -> bool:
        """Whether pensions are paid at the end of their month or year."""
        return self.payments.endswith("arrears")

    def _read(self, benefits: Benefits | None, today: Paths) -> LiabilityData:
        if benefits is None:
            raise InputError("members need their rules, under [benefits]")
        sections = benefits.by_section()
        date = today.closing_dates()[-1]
        year = None if date is None else coming_year(date)
        main_lives = self.mortality.lives(year)
        ages_covered = np.array([(life.first_age, life.last_age) for life in main_lives])
        members = read_members(self, sections, date, ages_covered)
        if not members.count.any():
            raise InputError("every member's count is zero")
        _warn_of_late_retirements(members, sections)

        def cash_flows_on(basis: FullBasis) -> CashFlows:
            if basis.mortality is None:
                raise InputError("members need a `mortality`; {} is the Standard Ultimate Life Table")
            lives = main_lives if basis.mortality is self.mortality else basis.mortality.lives(year)
            with located("inflation"):
                pay_index = getattr(basis.salary_growth, "index", None)
                expected = term_structure(basis.inflation or 0.0, today)
                expected = inflation_beside(pay_index, self.price_index, expected, today)
                inflation = np.expm1(expected.rates([1.0])[-1, 0, 0])
            projector = Projector(
                lives=lives,
                years=_years_of_payments(members, sections, lives),
                instalments=12 if self.payments.startswith("monthly") else 1,
                in_advance=not self.in_arrears,
                salary_growth=basis.salary_growth,
                projected=basis.measure == "projected_unit",
                inflation=inflation,
                children_until=members.children_until,
            )
            build = partial(_tranches, members, sections, projector)
            return CashFlows(
                build(0), basis.discount_rate, accruing=self.future_accrual, with_longer_lives=build
            )

        expectancies = {sex: life.expectancy(65) for sex, life in zip(SEXES, main_lives, strict=True)}
        return LiabilityData(cash_flows_on, pd.Series(members.people).round(6), expectancies)


def _warn_of_late_retirements(members: Membership, sections: Mapping[str, Rules]) -> None:
    for code, rules in enumerate(sections.values()):
        if rules.retirement_age and members.count[code, :2, :, rules.retirement_age + 1 :].any():
            caution(
                "actives and deferreds past the retirement age are taken to retire today, with no uplift."
            )


def _years_of_payments(members: Membership, sections: Mapping[str, Rules], lives: tuple[Life, Life]) -> int:
    """Until the youngest member has died, and twenty more for younger spouses."""
    youngest = int(np.flatnonzero(members.count.any(axis=(0, 1, 2)))[0])
    years = max(life.last_age for life in lives) - youngest + 1
    return years + 20 if any(rules.spouse for rules in sections.values()) else years


def _tranches(
    members: Membership, sections: Mapping[str, Rules], projector: Projector, extra_years: float
) -> tuple[Tranche, ...]:
    if extra_years:
        male, female = (life.expecting(life.expectancy(65) + extra_years, 65) for life in projector.lives)
        projector = replace(projector, lives=(male, female))
    tranches = []
    for status, name in enumerate(STATUSES):
        for section, rules in enumerate(sections.values()):
            where = np.nonzero(members.count[section, status])
            parts = (members.pension, members.salary, members.by_formula, members.concentration)
            totals = (part[section, status][where] for part in parts)
            if len(where[0]):
                tranches += projector.tranches(Cohorts(name, where[0], where[1], *totals), rules)
    return tuple(tranches)
