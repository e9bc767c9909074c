"""A redesign worked out the slow way: one scenario, one cohort and one payment at a time, in plain Python."""

import datetime as dt

import numpy as np

from almkit.liabilities.benefits import Indexation


def rise(rule, inflation):
    if not isinstance(rule, Indexation):
        return rule
    rate = inflation + rule.margin
    if rule.tiers:
        total, bottom = rule.tiers[0][1] * min(rate, rule.tiers[0][0]), rule.tiers[0][0]
        for top, part in rule.tiers[1:]:
            total, bottom = total + part * min(max(rate - bottom, 0), top - bottom), top
        rate = total
    rate = rate if rule.floor is None else max(rate, rule.floor)
    return rate if rule.cap is None else min(rate, rule.cap)


class Pot:
    """One cohort's rights under one set of rules. Amounts are those of people who are alive."""

    def __init__(self, scheme, group, row, rules, start, band, serving=0.0, left=0.0, heads=None):
        self.group, self.rules, self.start, self.band, self.age = (
            group,
            rules,
            start,
            band,
            int(group.ages[row]),
        )
        self.serving, self.left, self.heads, self.salary, self.widowed = (
            serving,
            left,
            heads,
            group.salary[row],
            0.0,
        )
        self.pension = self.partnered = 0.0
        ages, years = group.ages[row : row + 1], scheme.years + 1
        own, other = (
            scheme.lives.survival(ages, years, gap)[0]
            for gap in (None, rules.spouse.age_gap if rules.spouse else 0)
        )
        self.lives, self.partner_lives = (
            (curve[1:] / np.maximum(curve[:-1], 1e-300)).tolist() for curve in (own, other)
        )
        self.scale = group.rules.pay(self.age + np.arange(years)).tolist()
        self.leavers = group.rules.leavers(self.age + np.arange(years)).tolist()
        self.spouse = rules.spouse.fraction * rules.spouse.married if rules.spouse else 0

    def in_service(self, inflation, salaries):
        rules = self.rules
        if rules.type == "final_salary":
            return salaries
        return rise(
            rules.revaluation if rules.revaluation_in_service is None else rules.revaluation_in_service,
            inflation,
        )

    def value(self, year, serving, left, paying, rate, inflation, salaries):
        """By listing every payment to come."""
        (pension, partnered, widowed), total = paying, 0.0
        for later in range(year, 116 - self.age):
            if later == self.start:
                pension = partnered = serving + left
                total += self.rules.lump_sum * pension / (1 + rate) ** (later - year)
            if later < self.start:
                promotion = (
                    self.scale[later + 1] / self.scale[later] if self.rules.type == "final_salary" else 1
                )
                serving *= self.lives[later] * promotion * (1 + self.in_service(inflation, salaries))
                left *= self.lives[later] * (1 + rise(self.rules.revaluation, inflation))
            else:
                total += (pension + self.spouse * widowed) / (1 + rate) ** (later - year)
                pension, partnered, widowed = self.older(later, pension, partnered, widowed, inflation)
        return total

    def older(self, year, pension, partnered, widowed, inflation):
        member, partner, up = (
            self.lives[year],
            self.partner_lives[year],
            1 + rise(self.rules.increase, inflation),
        )
        return (
            pension * member * up,
            partnered * member * partner * up,
            (widowed + partnered * (1 - member)) * partner * up,
        )


def pots_of(scheme, design):
    pots, band = [], 0
    for group, bands in zip(scheme.groups, scheme.bands, strict=True):
        terms, old = design.terms(group.rules, group.section), group.rules
        for row, age in enumerate(group.ages):
            place, start = band + int(bands.to_numpy()[:, row].argmax()), 0
            while True:
                risen = [
                    new
                    for year, new in sorted(design.retirement_ages.items())
                    if year <= (scheme.scheme.market.today + dt.timedelta(1)).year + start
                ]
                if age + start >= [terms.retirement_age, *risen][-1]:
                    break
                start += 1
            active, deferred, paying = group.pensions[:, row]
            if active or deferred:
                pots.append(
                    Pot(scheme, group, row, old, max(old.retirement_age - age, 0), place, active, deferred)
                )
            if paying:
                pots.append(
                    Pot(scheme, group, row, old.model_copy(update={"lump_sum": 0}), 0, place, left=paying)
                )
            if group.heads[0, row] or group.section is None:
                pots.append(Pot(scheme, group, row, terms, start, place, heads=group.heads[0, row]))
        band += len(bands)
    return pots, band


def plain_values(scheme, design, weights, economy, path):
    """Each band's and the sponsor's value at riskless rates, for a fixed mix restored every year."""
    options, (pots, bands), measure = scheme.options, pots_of(scheme, design), economy.measures["riskless"]
    values, fund, added, wages, run_off = [0.0] * (bands + 1), scheme.scheme.fund, 0.0, 1.0, 0.0
    terms, share = [pot.rules for pot in pots if pot.heads is not None], design.member_share
    for year in range(scheme.years):
        discount, inflation, salaries, leaving = (
            float(series[year, path])
            for series in (measure.discount, economy.inflation, economy.salary_growth, economy.leaving)
        )
        open_ = year < options.years
        if open_:
            basis = [
                float(series[year, path])
                for series in (
                    economy.discount_rate,
                    economy.expected_inflation,
                    economy.expected_salary_growth,
                )
            ]
        owed = cost = benefits = 0.0
        pay = []
        for pot in pots:
            if open_ and (pot.serving or pot.left or pot.pension):
                owed += pot.value(
                    year, pot.serving, pot.left, (pot.pension, pot.partnered, pot.widowed), *basis
                )
            paid = 0.0
            if year == pot.start:
                pot.pension = pot.partnered = pot.serving + pot.left
                paid = pot.rules.lump_sum * pot.pension
            if year >= pot.start:
                paid += (pot.pension + pot.spouse * pot.widowed) * (pot.age + year <= 115)
                benefits, values[pot.band] = benefits + paid, values[pot.band] + paid * discount
                pot.pension, pot.partnered, pot.widowed = pot.older(
                    year, pot.pension, pot.partnered, pot.widowed, inflation
                )
                continue
            first, last = options.entrants.ages
            if open_ and pot.group.section is None and first <= pot.age + year <= last:
                pot.heads += economy.entrants[year, path] / (last - first + 1)
            if open_ and pot.heads:
                pay.append((pot, earned := pot.heads * pot.salary * pot.scale[year] * wages))
                pot.serving += pot.rules.accrual_rate * earned
                cost += pot.value(year, pot.rules.accrual_rate * earned, 0, (0, 0, 0), *basis)
            gone = min(pot.leavers[year] * leaving, 1)
            promotion = pot.scale[year + 1] / pot.scale[year] if pot.rules.type == "final_salary" else 1
            pot.left = (
                (pot.left + gone * pot.serving)
                * pot.lives[year]
                * (1 + rise(pot.rules.revaluation, inflation))
            )
            pot.serving *= (
                (1 - gone) * pot.lives[year] * promotion * (1 + pot.in_service(inflation, salaries))
            )
            pot.heads = pot.heads and pot.heads * (1 - gone) * pot.lives[year]
        wages *= 1 + salaries
        if not open_:
            run_off += benefits * discount
            continue
        payroll, last_pay = sum(earned for _, earned in pay), pay
        if (
            year
            and year % design.review_years == 0
            and not design.corridor[0] <= fund / owed <= design.corridor[1]
        ):
            spread = sum(((1 + basis[2]) / (1 + basis[0])) ** k for k in range(int(design.spread_years)))
            usual = sum(earned * (pot.rules.member_rate + pot.rules.sponsor_rate) for pot, earned in pay)
            added = (cost + (owed - fund) / spread - usual) / payroll
            added = max(
                added,
                *(-own.sponsor_rate / (1 - share) for own in terms),
                *(-own.member_rate / share for own in terms if share),
            )
            added = min(added, *(design.max_rate - own.member_rate - own.sponsor_rate for own in terms))
        for pot, earned in pay:
            member, sponsor = (
                earned * (pot.rules.member_rate + share * added),
                earned * (pot.rules.sponsor_rate + (1 - share) * added),
            )
            values[pot.band], values[-1], fund = (
                values[pot.band] - member * discount,
                values[-1] - sponsor * discount,
                fund + member + sponsor,
            )
        values[-1] -= max(benefits - fund, 0) * discount
        fund = max(fund - benefits, 0) * (1 + weights @ measure.returns[year, :, path])
    surplus = fund * measure.discount[options.years, path] - run_off
    for pot, earned in last_pay:
        values[pot.band] += share * surplus * earned / payroll
    values[-1] += (1 - share) * surplus
    return np.array(values)
