import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_published, path_of, published

import almkit
from almkit.errors import InputError
from almkit.liabilities import Benefits, GivenCashFlows, Members, Mortality
from almkit.liabilities.benefits import Indexation
from almkit.market.market import Market

TODAY = Market().unmoving()
RULES = {"retirement_age": 65, "increase": 0, "revaluation": 0}


def valued(frame, rules=RULES, today=TODAY, **options):
    options = {"discount_rate": 0.04, "mortality": {}, "payments": "yearly_in_advance"} | options
    return Members(file=pd.DataFrame(frame), **options).load(Benefits(**rules), today)


def one_by_one(member, rules, lives, rate, inflation, monthly):
    """A member's value: for each year of leaving, every payment in turn."""
    age, per_year = int(member.age), 12 if monthly else 1
    increase, revaluation = 1 + min(max(inflation, 0), 0.03), 1 + min(inflation, 0.025)
    wait = max(65 - age, 0) if member.status != "pensioner" else 0
    sex, growth = "MF".index(member.sex), 1.01 + inflation

    def alive(own, start, time):
        whole = int(time + 1e-9)
        return np.prod(1 - own.rates[start : start + whole]) * (
            1 - (time - whole) * own.rates[min(start + whole, 160)]
        )

    def pay(year):
        return (
            member.salary
            * growth**year
            * np.interp(age + year, [25, 55], [1, 2])
            / np.interp(age, [25, 55], [1, 2])
        )

    def earned(year):
        if rules["type"] == "career_average":
            return member.pension * revaluation**year
        return member.service / 60 * np.mean([pay(year - lag) for lag in range(3)])

    today = pension = member.pension
    if member.status == "active":
        today, pension, staying = earned(0), 0, 1
        for year in range(1, wait + 1):
            leaves = 1 if year == wait else np.interp(age + year - 1, [25, 60], [0.1, 0])
            pension += staying * leaves * earned(year) * revaluation ** (wait - year)
            staying *= 1 - leaves
        pension = pension if wait else today
    elif member.status == "deferred":
        pension *= revaluation**wait
    total = 3 * pension * alive(lives[sex], age, wait) / (1 + rate) ** wait * (member.status != "pensioner")
    for step in range((125 - age) * per_year):
        time, year = step / per_year, step // per_year
        own = alive(lives[sex], age, time)
        widowed = 0.5 * 0.8 * (1 - own) * alive(lives[1 - sex], age + (3 if sex else -3), time)
        paid = (
            pension * increase ** (year - wait) * (own + widowed)
            if year >= wait
            else today * increase**year * widowed
        )
        total += paid / per_year / (1 + rate) ** time
    return member.count_ * total


@given(st.integers(0, 10**6))
def test_the_fast_path_agrees_with_a_member_by_member_loop(seed):
    random = np.random.default_rng(seed)
    status = random.choice(["active", "deferred", "pensioner"], 5)
    age = np.where(status == "pensioner", random.integers(55, 105, 5), random.integers(25, 68, 5))
    rules = {
        "type": random.choice(["final_salary", "career_average"]).item(),
        "retirement_age": 65,
        "accrual_rate": 1 / 60,
        "final_average_years": 3,
        "lump_sum": 3,
        "increase": {"floor": 0, "cap": 0.03},
        "revaluation": {"cap": 0.025},
        "spouse": {"married": 0.8},
        "salary_scale": {25: 1, 55: 2},
        "withdrawal": {25: 0.1, 60: 0},
    }
    frame = pd.DataFrame(
        {"status": status, "age": age, "sex": random.choice(["M", "F"], 5), "count": random.integers(1, 9, 5)}
    )
    frame = frame.assign(
        salary=random.uniform(2e4, 9e4, 5),
        service=random.uniform(0, 10, 5),
        pension=random.uniform(1e3, 2e4, 5),
    )
    frame.loc[(status == "active") & (rules["type"] == "final_salary"), "pension"] = np.nan
    ages = np.arange(121)
    table = pd.DataFrame(
        {"age": ages, "male": np.minimum(4e-5 * 1.09**ages, 1), "female": np.minimum(3.3e-5 * 1.09**ages, 1)}
    )
    rate, inflation, monthly = random.uniform(-0.01, 0.07), random.uniform(-0.01, 0.05), random.random() < 0.3
    options = {
        "discount_rate": rate,
        "inflation": inflation,
        "salary_growth": {"margin": 0.01},
        "mortality": {"file": table},
    }
    fast = valued(frame, rules, payments=f"{'monthly' if monthly else 'yearly'}_in_advance", **options)
    lives = Mortality(file=table).lives(None)
    slow = sum(
        one_by_one(m, rules, lives, rate, inflation, monthly)
        for m in frame.rename(columns={"count": "count_"}).itertuples()
    )
    assert fast.main.values(TODAY).sum() == pytest.approx(slow, rel=1e-9)


def test_ias_19_projected_unit_credit():
    # Certain death at 65 makes the pension a single payment.
    table = pd.DataFrame({"age": range(60, 66), "qx": [0, 0, 0, 0, 0, 1]})
    options = {"discount_rate": 0.1, "salary_growth": 0.07, "mortality": {"file": table}}
    members = [
        {"status": ["a"], "sex": ["m"], "age": [60 + t], "service": [t], "salary": [1e4 * 1.07 ** (t - 1)]}
        for t in range(6)
    ]
    years = [valued(member, RULES | {"accrual_rate": 0.01}, **options).main for member in members]
    values = np.array([own.values(TODAY).sum() for own in years])
    costs = [1.1 * own.service_cost(TODAY)[0] for own in years[:5]]
    found = {
        "current_service_cost": costs,
        "interest_cost": 0.1 * values[:5],
        "closing_obligation": values[1:],
    }
    assert_published(published("db_ias19_projected_unit_credit"), found)


def test_winklevoss_termination_liability():
    case = published("db_winklevoss_termination_liability")
    inputs = case["inputs"]["ages_30_to_64"]
    # The source's pay at an age is for the year to come; ours is for the year just ended.
    scale = dict(enumerate(inputs["merit_scale"], 31))
    rules = RULES | {"accrual_rate": 0.015, "final_average_years": 5, "salary_scale": scale}
    table = pd.DataFrame({"age": range(30, 66), "qx": [*inputs["mortality"], 1]})
    options = {
        "discount_rate": 0.08,
        "salary_growth": 0.05,
        "mortality": {"file": table},
        "measure": "accrued_benefit",
    }
    values = []
    for age in case["inputs"]["ages"]:
        member = {
            "status": ["a"],
            "sex": ["m"],
            "age": [age],
            "service": [age - 30],
            "salary": [scale.get(age, 1) * 1.05**age],
        }
        values.append(valued(member, rules, **options).main.values(TODAY).sum())
    assert_published(case, {"percent_of_liability_at_65": 100 * np.array(values) / values[-1]})


def test_tiered_increases():
    rule = Indexation(tiers=[(0.05, 1), (0.15, 0.5)], floor=0)
    assert rule.applied(np.array([-0.01, 0.03, 0.09, 0.2])) == pytest.approx([0, 0.03, 0.07, 0.1])


def test_caps_and_floors_follow_each_paths_own_inflation():
    flows = pd.DataFrame({"year": [1, 2, 3, 4], "capped": 100.0})
    columns = {"capped": {"increase": {"floor": 0, "cap": 0.05}}}
    model = GivenCashFlows(
        file=flows,
        columns=columns,
        timing="start",
        discount_rate=0,
        inflation=0.02,
        price_index="cpi",
        assumed_inflation=0,
    )
    path = path_of(1, cpi=("level", np.cumprod([1, 1.1, 0.95, 1.03, 1])))
    owed = model.load(None, path.rows(0, 0)).main.project(path, flows=True)
    assert owed.flows.benefits[:, 0] == pytest.approx([100, 105, 105, 108.15])
    assert owed.value[1, 0] == pytest.approx(105 * (1 + 1.02 + 1.02**2))


@pytest.mark.parametrize(("timing", "first"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_projected_cash_flows_are_discounted_as_given(timing, first):
    amounts = [100.0, 120, 90]
    frame = pd.DataFrame(
        {
            "year": [1, 2, 3] * 2,
            "group": "p",
            "indexation": ["fixed"] * 3 + ["LPI"] * 3,
            "amount": amounts * 2,
        }
    )
    options = {
        "indexation": {"lpi": {"cap": 0.05}},
        "discount_rate": 0.04,
        "inflation": 0.03,
        "timing": timing,
    }
    found = GivenCashFlows(file=frame, assumed_inflation=0.03, **options).load(None, TODAY).main
    assert found.values(TODAY) == pytest.approx(
        2 * sum(a / 1.04 ** (first + t) for t, a in enumerate(amounts))
    )
    with pytest.raises(InputError, match="assumed_inflation"):
        GivenCashFlows(file=frame, **options).load(None, TODAY)


SCHEME = {
    "status": ["active", "active", "deferred", "pensioner"],
    "sex": ["m", "f", "f", "m"],
    "age": [40.5, 62, 58, 70],
    "pension": [5e3, 9e3, 4e3, 8e3],
    "salary": [4e4, 5e4, np.nan, np.nan],
}
LINKED = RULES | {
    "accrual_rate": 0.02,
    "increase": {"cap": 0.05},
    "revaluation": "inflation",
    "withdrawal": {30: 0.05},
    "lump_sum": 2,
}


@pytest.mark.parametrize("kind", ["final_salary", "career_average"])
@pytest.mark.parametrize("per_year", [1, 12])
def test_when_assumptions_come_true_the_liabilities_earn_the_discount_rate(kind, per_year):
    path = path_of(per_year, h=("yield", [0.04] * (30 * per_year + 1)))
    options = {"discount_rate": "h", "inflation": 0.03, "salary_growth": {"margin": 0.01}}
    flows = valued(SCHEME, LINKED | {"type": kind, "final_average_years": 2}, path, **options).main
    owed = flows.project(path, flows=True)
    assert owed.returns == pytest.approx(1.04 ** (1 / per_year) - 1, abs=1e-12)
    assert flows.group_returns(path) == pytest.approx(1.04 ** (1 / per_year) - 1, abs=1e-12)
    cost, payroll = flows.service_cost(path)
    assert (owed.flows.accrual[0, 0], payroll) == pytest.approx((cost / per_year, 9e4 * 1.04))
    later = flows.aged(path.rows(0, 3 * per_year), flows=True)
    assert later.values(path).sum() == pytest.approx(owed.value[3 * per_year, 0])


def study(**changes):
    liabilities = {"model": "members", "file": pd.DataFrame(SCHEME), "discount_rate": 0.04, "inflation": 0.03}
    liabilities |= {"salary_growth": {"margin": 0.01}, "mortality": {}}
    return almkit.Study(liabilities=liabilities | changes, benefits=LINKED)


def test_bases_sensitivities_and_scaling():
    bases = {
        "up": {"discount_rate": 0.0401},
        "down": {"discount_rate": 0.0399},
        "prices": {"inflation": 0.0301},
        "accrued": {"measure": "accrued_benefit"},
    }
    found = almkit.run(study(bases=bases))["valuation"]
    totals = found["bases"]["total"]
    assert found["pv01"] == pytest.approx((totals["down"] - totals["up"]) / 2, rel=1e-4)
    assert found["ie01"] == pytest.approx(totals["prices"] - totals["main"], rel=2e-3)
    assert totals["accrued"] < totals["main"]
    scaled = almkit.run(study(bases=bases, scale_to={"value": 4e5, "basis": "accrued"}))["valuation"]
    assert scaled["total"] == pytest.approx(4e5 * totals["main"] / totals["accrued"])


def test_dates_of_birth_and_the_usual_spellings():
    today = path_of(x=("yield", [0]))
    frame = {"Status": ["Retired", "DEF"], "Gender": ["Female", "m"], "Pension": [1e3, 2e3]}
    by_date = valued(frame | {"Date of birth": ["31/01/1930", "31/07/1950"]}, today=today).main.values(today)
    assert by_date == pytest.approx(valued(frame | {"age": [70, 49.5]}).main.values(TODAY), rel=1e-3)


def test_all_faulty_rows_are_listed_without_details(tmp_path):
    file = tmp_path / "members.csv"
    rows = [
        "X1,pensioner,70,F,9100",
        "X1,pensioner,71,F,9200",
        "X3,resting,60,M,9300",
        "X4,deferred,150,M,-9400",
        "X5,active,40,?,9500",
    ]
    file.write_text("\n".join(["id,status,age,sex,pension", *rows]))
    with pytest.raises(InputError) as error:
        almkit.check(study(file=file))
    for line in [
        "5 rows are faulty",
        "id is repeated: rows 2-3",
        "or dependant: row 4",
        "impossible: row 5",
        "negative: row 5",
        "no salary: row 6",
        "female: row 6",
    ]:
        assert line in str(error.value)
    assert not any(detail in str(error.value) for detail in ("X1", "resting", "9400"))
    file.write_text("id,age\n1,70")
    with pytest.raises(InputError, match="missing: status; sex; pension or salary"):
        almkit.check(study(file=file))
    with pytest.raises(InputError, match="outside the mortality table"):
        almkit.check(study(mortality={"file": pd.DataFrame({"age": range(20, 66), "qx": [0.01] * 45 + [1]})}))


def test_no_members_details_reach_the_outputs(tmp_path):
    file = tmp_path / "members.csv"
    file.write_text(
        "id,status,age,sex,pension\nSECRET1,p,70,F,91234\nSECRET2,p,75,M,85678\n\nAsk about SECRET2\n"
    )
    results = json.dumps(dict(almkit.run(study(file=file), tmp_path / "out")))
    assert "left out" in results
    assert not any(detail in results for detail in ("SECRET", "91234", "85678"))


def test_the_accrued_benefit_service_cost_includes_the_years_pay_rise():
    member = {"status": ["a"], "sex": "f", "age": 50, "service": 10, "salary": 100.0}
    flows = valued(member, RULES | {"accrual_rate": 0.02}, salary_growth=0.05, measure="accrued_benefit").main
    assert flows.service_cost(TODAY)[0] == pytest.approx(flows.values(TODAY).sum() * (1.1 * 1.05 - 1))


@pytest.mark.parametrize("timing", ["start", "middle", "end"])
def test_the_report_shows_the_actuarys_payments_in_their_own_years(timing):
    flows = pd.DataFrame({"year": [1, 2, 3], "amount": [5.0, 7, 9]})
    liabilities = {"model": "cash_flows", "file": flows, "timing": timing, "discount_rate": 0.03}
    results = almkit.run(almkit.Study(liabilities=liabilities))
    assert results["inputs"]["settings"]["liabilities"]["liabilities.timing"] == timing
    assert results["valuation"]["discount_rate"] == pytest.approx(0.03)
    assert results["valuation"]["cash_flows"]["pensions"] == pytest.approx({"1": 5, "2": 7, "3": 9})
