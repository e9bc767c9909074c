"""Cohorts of members, under benefit rules and mortality, as tranches of expected payments."""

from dataclasses import dataclass, replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.liabilities.benefits import Rules, index
from almkit.liabilities.mortality import Life
from almkit.liabilities.tranches import AccruedPensions, Lives, Rule, Service, Tranche, in_payment

GROUP_OF = {
    "active": "actives",
    "deferred": "deferreds",
    "pensioner": "pensioners",
    "dependant": "pensioners",
    "child": "pensioners",
}


@dataclass(frozen=True)
class Cohorts:
    """Members of one section and status, by sex (0 male) and whole age."""

    status: str
    sex: np.ndarray
    age: np.ndarray
    pension: Array
    salary: Array
    by_formula: Array
    concentration: Array


@dataclass(frozen=True)
class Projector:
    """Turns cohorts into expected payments over so many `years`, on one basis."""

    lives: tuple[Life, Life]
    years: int
    instalments: int
    in_advance: bool
    salary_growth: Rule | None
    projected: bool
    """Whether actives stay in service, or leave today."""
    inflation: float
    """Expected over the coming year, which stands in for the past years of a final average."""
    children_until: int = 0
    """The age at which a child's pension stops."""

    def survival(self, sex: np.ndarray, age: np.ndarray) -> Array:
        """(cohorts, years, slots)."""
        within = np.linspace(0, 1, self.instalments + 1)
        alive = np.empty((len(age), self.years, len(within)))
        for code, life in enumerate(self.lives):
            alive[sex == code] = life.survival(age[sex == code], self.years, within)
        return alive

    def _as_children(self, sex: np.ndarray, age: np.ndarray) -> Array:
        """Like `survival`, until the pension stops. No child dies below the table's first age."""
        male, female = (
            replace(life, rates=np.where(np.arange(len(life.rates)) < life.first_age, 0, life.rates))
            for life in self.lives
        )
        paid = age[:, None] + np.arange(self.years) < self.children_until
        return replace(self, lives=(male, female)).survival(sex, age) * paid[..., None]

    def tranches(self, cohorts: Cohorts, rules: Rules) -> list[Tranche]:
        """Their pensions, and apart from those the spouses' pensions on death before retirement."""
        waiting = cohorts.status in ("active", "deferred")
        needed = ("increase", "retirement_age", "revaluation") if waiting else ("increase",)
        for key in needed:
            if getattr(rules, key) is None:
                raise InputError(f"benefits.{key}: a value is missing")
        group = GROUP_OF[cohorts.status]
        increase = rules.increase or 0.0
        starts = np.maximum((rules.retirement_age or 0) - cohorts.age, 0) * waiting
        drawing = self._as_children if cohorts.status == "child" else self.survival
        alive = drawing(cohorts.sex, cohorts.age)
        share = np.full(self.instalments + 1, 1 / self.instalments)
        share[-1 if self.in_advance else 0] = 0
        widowed = np.zeros_like(alive)
        replaced = np.zeros_like(alive)
        spouses = []
        if rules.spouse is not None and cohorts.status not in ("dependant", "child"):
            partner_age = cohorts.age + rules.spouse.age_gap * (2 * cohorts.sex - 1)
            partner = self.survival(1 - cohorts.sex, partner_age)
            widowed = rules.spouse.fraction * rules.spouse.married * partner * (1 - alive)
            replaced = rules.spouse.fraction * rules.spouse.married * partner * alive
            fewer = cohorts.concentration / (rules.spouse.married or 1)
            spouses = [self._lives(1 - cohorts.sex, partner_age, partner, fewer, share)]
        retired = (np.arange(self.years) >= starts[:, None])[..., None]
        cohort = np.arange(len(starts))
        payments = (alive + widowed) * share * retired
        if waiting:
            payments[cohort, starts, 0] += rules.lump_sum * alive[cohort, starts, 0]
        pension = cohorts.pension[:, None]
        service = None
        pensions = AccruedPensions(0 * pension, pension)
        if cohorts.status == "active":
            service, pensions, pension = self._service(cohorts, rules, starts, alive[..., 0])
        members = self._lives(cohorts.sex, cohorts.age, alive, cohorts.concentration, share)

        def stakes(paid: Array, counted: Array) -> tuple[tuple[Lives, Array], ...]:
            """Of payments that include the spouses' pensions of the cohorts and years `counted`."""
            to_spouses = widowed @ share * counted
            on_members = paid.sum(axis=2) - to_spouses - replaced @ share * counted
            return ((members, on_members), *((lives, to_spouses) for lives in spouses))

        main = Tranche(group, payments, starts, pensions, increase, rules.revaluation or 0.0, service)
        tranches = [replace(main, stakes=stakes(payments, retired[..., 0]))]
        early = pension[..., None] * widowed * share * ~retired
        if early.any():
            on_death = in_payment(group, early.sum(axis=0), increase)
            tranches.append(replace(on_death, stakes=stakes(early, pension * ~retired[..., 0])))
        return tranches

    def _lives(
        self, sex: np.ndarray, age: np.ndarray, alive: Array, concentration: Array, share: Array
    ) -> Lives:
        """From their `survival`, and the share of a year's pension that is paid in each slot."""
        opening = alive[..., 0]
        rates = 1 - np.divide(alive[..., -1], opening, out=np.zeros_like(opening), where=opening > 0)
        years_gained = np.array([life.years_gained or np.inf for life in self.lives])[sex]
        paid_at = float(share @ np.linspace(0, 1, len(share)))
        return Lives(age, rates, concentration, years_gained, paid_at)

    def _service(
        self, cohorts: Cohorts, rules: Rules, starts: np.ndarray, alive: Array
    ) -> tuple[Service, AccruedPensions, Array]:
        """Also the pension that each cohort would leave with today."""
        if self.salary_growth is None:
            raise InputError("there are active members, so give `salary_growth`")
        years = np.arange(max(starts.max(), 1) + 1)
        ages = cohorts.age[:, None] + years
        quits = np.c_[np.zeros(len(ages)), rules.leavers(ages[:, :-1])]
        quits = np.where(years >= starts[:, None], 1, quits)
        staying = np.cumprod(1 - quits, axis=1)
        leaving = quits * np.c_[np.ones(len(ages)), staying[:, :-1]]
        final = rules.type == "final_salary"
        lags = np.arange(rules.final_average_years if final else 1)[:, None, None]
        pay = rules.pay(ages - lags) / rules.pay(cohorts.age)[:, None]
        salary = cohorts.salary[:, None]
        in_service = (
            rules.revaluation if rules.revaluation_in_service is None else rules.revaluation_in_service
        )
        earning = (rules.accrual_rate or 0) * salary * (years[:-1] < starts[:, None])
        scale = pay / len(lags) if final else np.ones_like(pay)
        service = Service(
            leaving=leaving * scale,
            staying=None if self.projected else staying * scale,
            accrual=earning * (1 if final else pay[0, :, 1:]),
            payroll=(salary * pay[0, :, 1:] * (staying * alive[:, : len(years)])[:, :-1]).sum(axis=0),
            salary=self.salary_growth,
            growth=self.salary_growth if final else in_service or 0.0,
        )
        # Today's average pay, over today's pay. A pension that the file states has that averaging in it.
        growth = index(self.salary_growth, np.full((1, 1), self.inflation))[1, 0]
        averaging = (pay[:, :, 0] * growth ** -lags[:, :, 0]).mean(axis=0)
        serving = ((cohorts.pension - cohorts.by_formula) / averaging + cohorts.by_formula)[:, None]
        today = serving * averaging[:, None]
        return service, AccruedPensions(serving, today * leaving[:, :1]), today
