"""Member data as administrators export it. Every member here is made up."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import almkit
from almkit.analyses.redesign.membership import read_groups
from almkit.analyses.redesign.options import Redesign
from almkit.errors import InputError
from almkit.liabilities import Benefits
from almkit.notices import gathering
from almkit.tables.source import TableFile

RULES = {"retirement_age": 65, "accrual_rate": 0.02, "increase": 0, "revaluation": 0}
CLOSED = {"sections": {"old": {"accrual_rate": 0}, "new": {"accrual_rate": 0.01}}}
DEATHS = {"male": 0.1, "female": 0.05}
TABLE = pd.DataFrame({"age": range(16, 121), **{sex: [q] * 104 + [1] for sex, q in DEATHS.items()}})


def annuity(sex, age, wait=0):
    """1 a year in advance at 3%, as a geometric series."""
    ratio = (1 - DEATHS[sex]) / 1.03
    return (ratio**wait - ratio ** (121 - age)) / (1 - ratio)


@pytest.fixture
def value(tmp_path):
    def valued(text, rules=None, **keys):
        file = tmp_path / "members.csv"
        file.write_text(text, encoding="utf-8")
        liabilities = {"model": "members", "file": file, "discount_rate": 0.03, "salary_growth": 0}
        liabilities |= {"mortality": {"file": TABLE}, "payments": "yearly_in_advance"}
        scheme = {"date": dt.date(2024, 12, 31), "funding_ratio": 1}
        study = almkit.Study(liabilities=liabilities | keys, benefits=RULES | (rules or {}), scheme=scheme)
        results = almkit.run(study)
        return results["valuation"] | {"warnings": " ".join(results["warnings"])}

    return valued


def test_an_exports_own_headings_and_codes(value):
    text = "Nr,Stand,Geschl.,Alter,Rente\n1,07,1,70,100\n2,07,2.0,80,200\n"
    with pytest.raises(InputError, match=r"columns.status = .*headings are Nr, Stand"):
        value(text)
    columns = {"status": "stand", "sex": "Geschl.", "age": "Alter", "pension": "Rente"}
    with pytest.raises(InputError, match=r"(?s)codes.status = .*codes.sex = "):
        value(text, columns=columns)
    codes = {"status": {"7": "pensioner"}, "sex": {"1": "male", "2": "female"}}
    found = value(text, columns=columns, codes=codes, amounts_per={"pension": "month"})
    assert found["total"] == pytest.approx(1200 * annuity("male", 70) + 2400 * annuity("female", 80))
    assert "not used: Nr" in found["warnings"]


@pytest.mark.parametrize(
    ("heading", "factor"), [("Pension p.a.", 1), ("Annual Pension (£)", 1), ("Monthly benefit", 12)]
)
def test_usual_headings_need_no_keys(value, heading, factor):
    found = value(f"Member No.,STATUS,Gender,D.O.B.,{heading}\n1,RETIRED,f,31/12/1944,100\n")
    assert found["total"] == pytest.approx(100 * factor * annuity("female", 80))
    assert "not used" not in found["warnings"]


def test_a_missing_column_is_not_blamed_on_the_rows_alone(value):
    text = "status,sex,age,salary,Pen. amt\npensioner,m,70,,100\n"
    with pytest.raises(InputError, match=r"columns.pension = .*Pen. amt"):
        value(text)
    assert value(text, columns={"pension": "Pen. amt"})["total"] == pytest.approx(100 * annuity("male", 70))


def test_two_columns_for_one_thing_are_asked_about(value):
    text = "status,category,sex,age,Salary,Pensionable salary,service\nactive,works,m,60,900,500,10\n"
    with pytest.raises(InputError, match=r'columns.salary = "Pensionable salary"'):
        value(text)
    found = value(text, columns={"salary": "Pensionable salary"})
    assert found["total"] == pytest.approx(100 * annuity("male", 60, 5))
    assert 'columns.status = "category"' in found["warnings"]


def test_m_beside_h_is_asked_about(value):
    text = "status,sex,age,pension\np,H,70,1\np,M,70,2\n"
    with pytest.raises(InputError, match=r'codes.sex = { M = "female" }'):
        value(text)
    found = value(text, codes={"sex": {"M": "female"}})
    assert found["total"] == pytest.approx(annuity("male", 70) + 2 * annuity("female", 70))


@pytest.mark.parametrize("salaries", [(500, 500), ("", 500), (500, ""), (0, 500), (400, 500)])
def test_a_member_with_tranches_has_one_salary(value, salaries):
    text = (
        "id,status,sex,age,pension,salary,tranche\n7,a,m,60,30,{},OLD\n7,a,m,60,70,{},New\n8,p,f,70,9,,old\n"
    )
    found = value(text.format(*salaries), CLOSED)
    assert found["total"] == pytest.approx(100 * annuity("male", 60, 5) + 9 * annuity("female", 70))
    assert found["payroll"] == pytest.approx(500)
    assert found["service_cost"] == pytest.approx(5 * annuity("male", 60, 5))
    assert found["members"] == {"active": 1, "deferred": 0, "pensioner": 1, "dependant": 0}


def test_tranches_that_all_accrue_earn_one_pension(value):
    text = "id,status,sex,age,pension,salary,section\n7,a,m,60,30,500,new\n7,a,m,60,70,500,old\n"
    found = value(text, {"sections": {"old": {}, "new": {"accrual_rate": 0.01}}})
    assert found["service_cost"] == pytest.approx(5 * annuity("male", 60, 5))
    assert "row 3. Set accrual_rate = 0" in found["warnings"]
    assert "accrual_rate = 0" not in value(text, CLOSED)["warnings"]


def test_tranches_within_one_section(value):
    text = "id,status,sex,age,pension,salary,part\n7,a,m,60,30,500,x\n7,a,m,60,70,500,y\n"
    with pytest.raises(InputError, match=r"columns.tranche"):
        value(text)
    found = value(text, columns={"tranche": "part"})
    assert (found["total"], found["payroll"]) == pytest.approx((100 * annuity("male", 60, 5), 500))


def test_a_childs_pension_stops(value):
    text = "status,sex,age,pension\nChild,f,14,1\ndependant,m,16,10\nwidow,f,20,100\n"
    child = 1 + 1 / 1.03 + 1 / 1.03**2 + 0.95 / 1.03**3
    found = value(text, {"spouse": {}}, children_until=18)
    assert found["total"] == pytest.approx(child + 10 * (1 + 0.9 / 1.03) + 100 * annuity("female", 20))
    assert found["members"]["dependant"] == 3
    assert "children_until" not in found["warnings"]
    assert "stop at 23: rows 2-3. Set `children_until`" in value(text)["warnings"]
    with pytest.raises(InputError, match="a child has reached 23: row 2"):
        value("status,sex,age,pension\nchild,f,30,1\n")


def test_a_two_digit_year_makes_no_pensioner_an_infant(value):
    text = "status,sex,dob,pension\n{},f,31/12/20,1\npensioner,m,31/12/44,1\n"
    found = value(text.format("pensioner"), date_order="day_first")
    assert found["total"] == pytest.approx(annuity("female", 104) + annuity("male", 80))
    assert "aged 100 or more: row 2" in found["warnings"]
    child = value(text.format("child"), date_order="day_first", children_until=16)
    assert child["total"] == pytest.approx(sum(1.03 ** -np.arange(12.0)) + annuity("male", 80))
    with pytest.raises(InputError, match="a child or over 100: row 2"):
        value(text.format("dependant"), date_order="day_first")
    with pytest.raises(InputError, match="under 18: row 2"):
        value("status,sex,dob,pension\npensioner,f,2020-12-31,1\n")


def test_zeros_in_cells_that_do_not_apply(value):
    found = value("status,sex,age,pension,salary,service\na,m,60,0,500,10\np,f,70,9,0,0\nd,f,50,0,0,0\n")
    assert found["total"] == pytest.approx(100 * annuity("male", 60, 5) + 9 * annuity("female", 70))
    assert "worked out from service: row 2" in found["warnings"]
    assert "nothing is owed for the past: row 4" in found["warnings"]


def test_cohorts_may_be_respelt():
    cohorts = {"status": ["Active", "ACTIVES", "Retired"], "section": ["Staff", "staff ", "WORKS"]}
    cohorts |= {"age": [40, 40, 70], "count": [1, 2, 4], "pension": 5, "salary": 20, "site": "north"}
    options = Redesign.model_construct(members=TableFile(file=pd.DataFrame(cohorts)))
    with gathering() as warnings:
        groups, _ = read_groups(options, Benefits(**RULES, sections={"staff": {}, "Works": {}}))
    heads = {group.name: group.heads.sum(axis=1).tolist() for group in groups}
    assert heads == {"staff": [3, 0, 0], "Works": [0, 0, 4]}
    assert "not used: site" in next(iter(warnings))


@pytest.mark.parametrize(
    "text",
    [
        "status,sex,age,pension\nPensioners\np,m,70,1\np,m,80,2\n\nDeferreds\nd,f,60,4\n\nd,f,50,8\nTotal,,,15\n",
        "sex,age,pension\nPensioners (2)\nm,70,1\nm,80,2\n\nStatus: Deferred\nf,60,4\nf,50,8\n",
        "Pensioners\nsex,age,pension\nm,70,1\nm,80,2\n\nDeferreds\nsex,age,pension\nf,60,4\nf,50,8\n",
    ],
)
def test_blank_rows_and_group_headings_do_not_end_the_list(value, text):
    retired = annuity("male", 70) + 2 * annuity("male", 80)
    deferred = 4 * annuity("female", 60, 5) + 8 * annuity("female", 50, 15)
    assert value(text)["total"] == pytest.approx(retired + deferred)


def test_a_row_of_one_cell_is_named_by_its_number_alone(value):
    warnings = value("name,status,sex,age,pension\nA,p,m,70,1\nPRIVATE,,,,\nB,p,m,80,2\n")["warnings"]
    assert "row 3" in warnings
    assert "PRIVATE" not in warnings


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("4-weekly pension", 365.25 / 28),
        ("Bi-weekly pension", 365.25 / 14),
        ("Pension per fortnight", 365.25 / 14),
        ("Semi-monthly pension", 24),
        ("Semi-annual pension", 2),
        ("Pension (mthly)", 12),
        ("Pension per mth", 12),
        ("Pension/month", 12),
        ("MTHLY_PEN", 12),
        ("MonthlyPension", 12),
        ("Pension at month end", 1),
    ],
)
def test_the_period_in_a_heading(value, heading, factor):
    found = value(f"Status,Sex,Age,{heading}\npensioner,f,80,100\n", columns={"pension": heading})
    assert found["total"] == pytest.approx(100 * factor * annuity("female", 80))


def test_a_period_that_is_unclear_is_asked(value):
    text = "Status,Sex,Age,Bi-monthly pension\npensioner,f,80,100\n"
    with pytest.raises(InputError, match=r"amounts_per\.pension"):
        value(text, columns={"pension": "Bi-monthly pension"})


@pytest.mark.parametrize(
    ("top", "factor", "said"),
    [
        ("Status,Sex,Age,Pension\n,,years,£ per month", 12, "per month"),
        (",,,Monthly\nStatus,Sex,Age,Pension", 12, "per month"),
        (",Monthly extract,,\nStatus,Sex,Age,Pension", 1, "taken as yearly"),
        ("Pensions in £000\nStatus,Sex,Age,Pension", 1, "in thousands"),
    ],
)
def test_units_above_and_below_a_heading(value, top, factor, said):
    found = value(f"{top}\npensioner,f,80,60\npensioner,f,80,40\n")
    assert found["total"] == pytest.approx(100 * factor * annuity("female", 80))
    assert said in found["warnings"]


def test_a_salary_in_thousands_beside_a_pension_in_pounds(value):
    scaled = value("Status,Sex,Age,Pension (£),Salary (£000)\nactive,f,50,900,30\n")
    plain = value("Status,Sex,Age,Pension,Salary\nactive,f,50,900,30000\n")
    assert scaled["total"] == pytest.approx(plain["total"])
    assert "multiplied by 1,000" in scaled["warnings"]
