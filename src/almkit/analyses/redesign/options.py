"""The `[redesign]` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from almkit.liabilities.benefits import Rules
from almkit.liabilities.mortality import Mortality
from almkit.machine import MOST_PATHS
from almkit.market.rates import AnyRate
from almkit.merging import as_tables, merged
from almkit.schema import Count, Fraction, FundingRatio, Margin, NonNegative, Number, Positive, Spec
from almkit.tables.source import TableFile

Age = Annotated[int, Field(ge=16, le=80)]
Settings = dict[tuple[str, ...], Any]
"""A design's keys, one entry a rule."""


class Terms(Rules):
    """What future service earns and costs. Rules left out stay as in `[benefits]`."""

    member_rate: Fraction = 0.0
    """The members' opening contributions, as a share of salary."""
    sponsor_rate: Fraction = 0.0
    """The sponsor's opening contributions, as a share of salary."""

    @model_validator(mode="after")
    def _rules_only(self) -> Self:
        for key in self.model_fields_set & {"salary_scale", "withdrawal"}:
            raise ValueError(
                f"`{key}` describes the members, who are the same in every design: put it in [benefits]"
            )
        return self


class Design(Terms):
    """One set of rules. Every design after the first states only how it differs from the first."""

    sections: dict[str, Terms] = {}
    """What differs for today's members of a section."""
    entrants: Terms = Terms()
    """What differs for those who join from today."""
    retirement_ages: dict[int, Age] = {}
    """By calendar year, the age from then on, as { 2020 = 66 }."""
    member_share: Fraction = 0.0
    """Of changes in contributions, and of the closing surplus: 0 for balance-of-cost, 0.35 for cap-and-share."""
    review_years: Count = 3
    """The time between the valuations that reset contributions."""
    corridor: tuple[FundingRatio, FundingRatio] = (1.0, 1.0)
    """While the funding ratio is inside it, contributions stay as they are."""
    spread_years: Annotated[Number, Field(ge=1, le=100)] = 15.0
    """Over which a deficit or a surplus is spread."""
    max_rate: Fraction = 1.0
    """A cap on members' and sponsor's rates together, in the dearest section."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.corridor[0] > self.corridor[1]:
            raise ValueError("the corridor's lower edge is above its upper")
        if any(year < 1900 for year in self.retirement_ages):
            raise ValueError("`retirement_ages` goes by calendar year, as { 2020 = 66 }")
        return self

    def settings(self) -> Settings:
        """The rules that it states, each under its path of keys."""
        flat: Settings = {
            (key,): value for key, value in self.given().items() if key not in ("sections", "entrants")
        }
        flat |= {("entrants", key): value for key, value in self.entrants.given().items()}
        for name, terms in self.sections.items():
            flat |= {("sections", name, key): value for key, value in terms.given().items()}
        return flat

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The design that states these rules."""
        values: dict[str, Any] = {}
        for (*tables, key), value in settings.items():
            place = values
            for table in tables:
                place = place.setdefault(table, {})
            place[key] = value
        return cls.parse(values)

    def terms(self, today: Rules, section: str | None) -> Terms:
        """For a section's members or, with None, for entrants."""
        special = self.entrants if section is None else self.sections.get(section, Terms())
        paid = {key: getattr(self, key) for key in ("member_rate", "sponsor_rate")}
        paid |= {key: getattr(special, key) for key in special.model_fields_set & paid.keys()}
        return Terms.model_construct(**dict(today.amended(self).amended(special)) | paid)

    def changed(self, changes: Settings) -> Self:
        """With some rules changed. `retirement_ages` is one timetable, and is stated whole."""
        settings = self.settings()
        for key, change in changes.items():
            if isinstance(change, Spec) and key in settings:
                old = settings[key]
                # A fixed rate or an empty table has already displaced the table in [benefits].
                displaced = not (isinstance(old, Spec) and old.given())
                settings[key] = dict(change) if displaced else merged(as_tables(old), as_tables(change))
            else:
                settings[key] = change
        return self.of(settings)


class Entrants(Spec):
    """New members, spread evenly over some ages, on the pay of today's members of their age."""

    mean: NonNegative = 0.0
    """In the first year."""
    rise: Number = 0.0
    """Added to the mean each year."""
    deviation: NonNegative = 0.0
    """The standard deviation of each year's number."""
    ages: tuple[Age, Age] = (25, 44)
    """The youngest and the oldest."""
    section: str | None = None
    """Whose rules they get unless a design says otherwise; needed if there are several."""


class Redesign(Spec):
    """An open scheme, projected under two or more sets of rules on the same paths."""

    designs: Annotated[dict[str, Design], Field(min_length=2)]
    """By name. The others are compared with the first."""
    members: TableFile
    """A row a cohort: status, age, count, and for each head its salary and pension. Optional: to_age, section."""
    totals: dict[Literal["actives", "deferreds", "pensioners", "payroll", "liabilities"], Positive] = {}
    """Published figures to scale the cohorts to."""
    money_unit: Positive = 1.0
    """The study's unit of money, in that of the members' table: 1e6 if the fund is in millions."""
    entrants: Entrants = Entrants()
    """By default nobody joins."""
    withdrawal_deviation: Fraction = 0.0
    """The standard deviation of each year's leavers, as a share of those that `withdrawal` gives."""
    mortality: Mortality = Mortality()
    """By default the Standard Ultimate Life Table."""
    male_share: Fraction = 0.5
    """Of the members."""
    price_index: AnyRate
    """What pensions follow: a price index, or a rate."""
    salary_index: AnyRate | None = None
    """What salaries follow, if not `price_index`."""
    salary_margin: Margin = 0.0
    """Added to the growth of salaries each year."""
    discount_rate: AnyRate
    """Of the valuations, as { curve = "gilts", maturity = [1, 20], spread = 0.017 }."""
    inflation: AnyRate
    """The inflation that the valuations expect."""
    salary_growth: AnyRate
    """What the valuations expect."""
    short_rate: AnyRate
    """The riskless rate."""
    deflators: bool = False
    """Value with explicit deflators in place of the risk-neutral measure. Only mild models allow it."""
    years: Annotated[int, Field(gt=0, le=100)] = 50
    """Until accrual stops and the scheme is run off."""
    paths: Annotated[int, Field(ge=20, le=MOST_PATHS)] = 5000
    """The number simulated."""
    rebalance_years: Count = 1
    """The time between trades back to the mix."""
    band_years: Count = 5
    """The width of the age bands reported."""

    def complete(self) -> dict[str, Design]:
        """Each design in full, with what it leaves unsaid taken from the first."""
        first, *others = self.designs
        changed = {name: self.designs[first].changed(self.designs[name].settings()) for name in others}
        return {first: self.designs[first]} | changed

    def single_changes(self, name: str) -> dict[str, Design]:
        """The first design with each of another's changes made alone."""
        first = next(iter(self.designs.values()))
        before = first.settings()
        return {
            ".".join(key): first.changed({key: value})
            for key, value in self.designs[name].settings().items()
            if before.get(key) != value
        }
