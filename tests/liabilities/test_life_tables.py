"""Mortality in the layouts that publishers use. Every rate here is made up."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from almkit.errors import InputError
from almkit.liabilities import Mortality
from almkit.notices import gathering
from almkit.tables.readings import gathering_readings

AGES = np.arange(40, 111)
MEN = np.r_[4e-5 * 1.095 ** AGES[:-1], 1].round(7)
WOMEN = np.r_[0.7 * MEN[:-1], 1].round(7)
ALIVE = np.cumprod(np.r_[1, 1 - MEN])
KINDS = {"Staff": 0.5, "Healthy Retired": 0.8, "Ill-health Retired": 1.0}


def rates(**options):
    """Men's and women's at the table's ages, and the warnings."""
    with gathering() as warnings:
        men, women = (life.rates[AGES] for life in Mortality(**options).lives(None))
    return men, women, " ".join(warnings)


def table(**columns):
    return pd.DataFrame({"age": AGES, **columns})


def lighter(factor):
    return np.r_[factor * MEN[:-1], 1]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("q(x)", MEN),
        ("1000qx", 1000 * MEN),
        ("Deaths per 1,000", 1000 * MEN),
        ("qx (%)", 100 * MEN),
        ("p_x", 1 - MEN),
        ("m(x)", MEN / (1 - MEN / 2)),
        ("Central death rate", MEN / (1 - MEN / 2)),
        ("lx", 1e5 * ALIVE[:-1]),
    ],
)
def test_the_heading_tells_the_form(heading, values):
    men, women, warnings = rates(file=table(**{heading: values}))
    assert men[:-1] == pytest.approx(MEN[:-1])
    assert women[:-1] == pytest.approx(MEN[:-1])
    assert "given the rates" not in warnings


def test_survivors_that_run_out_close_the_table():
    file = pd.DataFrame({"age": range(40, 114), "lx": np.r_[ALIVE, 0, 0]})
    men, _, warnings = rates(file=file)
    assert men == pytest.approx(MEN)
    assert not warnings


@pytest.mark.parametrize(
    ("values", "kind"),
    [(1 - MEN, "survival_rates"), (ALIVE[:-1], "survivors"), (1e4 * ALIVE[:-1], "survivors")],
)
def test_the_values_tell_the_form(values, kind):
    men, _, warnings = rates(file=table(rate=values))
    assert men[:-1] == pytest.approx(MEN[:-1])
    assert f'kind = "{kind}"' in warnings
    assert "by its values" not in rates(file=table(rate=values), kind=kind)[2]


def test_a_heading_that_its_values_belie_is_asked_about():
    with pytest.raises(InputError, match=r"do not look like death rates. Set `kind`"):
        rates(file=table(qx=1 - MEN))
    assert rates(file=table(qx=1 - MEN), kind="survival_rates")[0] == pytest.approx(MEN)
    with pytest.raises(InputError, match="do not look like survival rates"):
        rates(file=table(px=MEN))
    with pytest.raises(InputError, match="holds no death rates"):
        rates(file=table(ex=np.linspace(40, 1, len(AGES))))
    with pytest.raises(InputError, match="add 'per 1000' to the heading"):
        rates(file=table(qx=1000 * MEN))


def test_a_full_life_table_gives_its_death_rates():
    with gathering_readings() as readings:
        men = rates(file=table(mx=MEN * 1.01, qx=MEN, lx=ALIVE[:-1], ex=20))[0]
    assert men == pytest.approx(MEN)
    assert "death rates in 'qx'. Not used: mx, lx, ex" in readings[0].taken_as


@pytest.mark.parametrize(
    "file",
    [
        table(qx=MEN, qy=WOMEN),
        table(**{"p(y)": 1 - WOMEN, "p(x)": 1 - MEN}),
        table(**{"Männer": MEN, "Frauen": WOMEN}),
        table(qx_m=MEN, qx_f=WOMEN),
        pd.concat([table(Gender="F", qx=WOMEN), table(Gender="MALE", qx=MEN)], ignore_index=True),
    ],
)
def test_each_sex_gets_its_own_rates(file):
    men, women, warnings = rates(file=file)
    assert men == pytest.approx(MEN)
    assert women == pytest.approx(WOMEN)
    assert not warnings


def test_the_other_sexs_rates_are_never_used_in_silence():
    assert "female lives were given the rates of 'male qx'" in rates(file=table(**{"male qx": MEN}))[2]
    assert "female lives were given the rates of 'qx'" in rates(file=table(qx=MEN, qy=WOMEN), column="qx")[2]
    with pytest.raises(InputError, match="say which `column`"):
        rates(file=table(H=MEN, M=WOMEN))
    spanish = pd.concat([table(sex="H", qx=MEN), table(sex="M", qx=WOMEN)], ignore_index=True)
    with pytest.raises(InputError, match=r"male.where"):
        rates(file=spanish)
    women = rates(file=spanish, male={"where": {"sex": "H"}}, female={"where": {"sex": "m"}})[1]
    assert women == pytest.approx(WOMEN)


def xml_table(description, values):
    about = f"<MetaData><TableDescription>{description}</TableDescription></MetaData>"
    return f"<Table>{about}<Values>{values}</Values></Table>"


def xml_axis(keys, values):
    return "<Axis>" + "".join(f'<Y t="{k}">{v}</Y>' for k, v in zip(keys, values, strict=True)) + "</Axis>"


def published(folder, form):
    """Three tables in one file, as the Society's site gives them."""
    file = folder / f"tables.{form}"
    if form == "xml":
        tables = (xml_table(f"Made up-{name}", xml_axis(AGES, lighter(k))) for name, k in KINDS.items())
        file.write_text(f"<XTbML>{''.join(tables)}</XTbML>")
        return file
    rows = [["Table Name:", "Made up"], ["Table Identity:", 1]]
    for number, (name, factor) in enumerate(KINDS.items(), 1):
        rows += [[], ["Table # ", number], ["Table Description:", f"Made up-{name}"], ["Scaling Factor:", 0]]
        rows += [[], ["Row\\Column", 1], *zip(AGES.tolist(), lighter(factor).tolist(), strict=True)]
    if form == "csv":
        file.write_text("\n".join(",".join(map(str, row)) for row in rows))
    else:
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return file


@pytest.mark.parametrize("form", ["xml", "csv", "xlsx"])
def test_a_published_table_is_chosen_by_name_or_number(tmp_path, form):
    file = published(tmp_path, form)
    with pytest.raises(InputError, match=r"`block`.*`column`.*2, 'Made up-Healthy Retired'"):
        rates(file=file)
    assert rates(file=file, block=1)[0] == pytest.approx(lighter(0.5))
    assert rates(file=file, male={"block": 3}, female={"block": 2})[1] == pytest.approx(lighter(0.8))
    joined = rates(file=file, column="healthy retired", younger={"age": 60, "column": "Staff"})[0]
    assert joined == pytest.approx(np.where(AGES < 60, lighter(0.5), lighter(0.8)))
    with pytest.raises(InputError, match="'Retired' does not pick out one table"):
        rates(file=file, column="Retired")
    with pytest.raises(InputError, match="no block 4"):
        rates(file=file, block=4)


def test_select_rates_are_named_and_left_out(tmp_path):
    select = "".join(f'<Axis t="{age}">{xml_axis([1, 2], [0.001, 0.002])}</Axis>' for age in AGES)
    file = tmp_path / "table.xml"
    file.write_text(f"<XTbML>{xml_table('Final', xml_axis(AGES, MEN))}{xml_table('Early', select)}</XTbML>")
    men, _, warnings = rates(file=file)
    assert men == pytest.approx(MEN)
    assert "the select rates, 'Early', were left out" in warnings


def improved(folder, text, sex=0):
    """The factors at 60 and 61 in 2024, from a base of 2020; and the warnings."""
    file = folder / "scale.csv"
    file.write_text(text, encoding="utf-8")
    with gathering() as warnings:
        life = Mortality(improvement={"file": file}, base_year=2020).lives(2024)[sex]
    return life.death_rates(np.array([60, 61]), 1)[:, 0] / life.rates[60:62], " ".join(warnings)


@pytest.mark.parametrize("corner", ["Age", ""])
@pytest.mark.parametrize(
    "last", ["2023", "2023+", "2023 and later", "Ultimate", "after 2022", "Long-term rate"]
)
def test_the_last_column_of_a_scale_holds_for_ever(tmp_path, corner, last):
    text = f"A made-up scale,,,\n{corner},2021,2022,{last}\n≤ 60,0.04,0.03,0.01\n61,0.02,0.02,0.005\n"
    factors, warnings = improved(tmp_path, text)
    assert factors == pytest.approx([0.96 * 0.97 * 0.99**2, 0.98**2 * 0.995**2])
    assert not warnings


def test_a_scale_by_age_alone(tmp_path):
    expected = pytest.approx([0.98**4, 0.99**4])
    assert improved(tmp_path, "age,Scale 1994\n60,0.02\n61,0.01\n")[0] == expected
    assert improved(tmp_path, "age,Rate (%)\n60,2\n61,1\n")[0] == expected
    assert improved(tmp_path, "age,male,female\n60,0,0.02\n61,0,0.01\n", sex=1)[0] == expected
    assert improved(tmp_path, "age,sex,rate\n60,F,0.02\n61,F,0.01\n60,M,0\n", sex=1)[0] == expected
    assert improved(tmp_path, "Table Name:,Made up\n\nRow\\Column,1\n60,0.02\n61,0.01\n")[0] == expected
    with pytest.raises(InputError, match="The headings are low, high"):
        improved(tmp_path, "age,low,high\n60,0.01,0.02\n61,0.01,0.02\n")


def test_a_scales_other_columns_are_named(tmp_path):
    assert "not used: average" in improved(tmp_path, "age,2021,2022,average\n60,0.01,0.03,0.02\n")[1]
    with pytest.raises(InputError, match="one column for each year"):
        improved(tmp_path, "age,2021,2025\n60,0.01,0.03\n")


def test_a_published_table_of_something_else(tmp_path):
    file = tmp_path / "table.csv"
    lines = "\n".join(f"{age},{rate}" for age, rate in zip(AGES, MEN, strict=True))
    file.write_text(f"Content Type:,Claim Incidence\n\nRow\\Column,1\n{lines}")
    assert "it holds 'Claim Incidence'" in rates(file=file)[2]
    file.write_text(f"Content Type:,Projection Scale\n\nRow\\Column,1\n{lines}")
    with pytest.raises(InputError, match="it is an improvement scale"):
        rates(file=file)


def test_panels_side_by_side_keep_their_own_ages(tmp_path):
    lines = ["Males,,,,Females,,", "age,mx,qx,,age,mx,qx"]
    for k in range(len(AGES)):
        lines.append(f"{AGES[k]},0.5,{MEN[k]},,{AGES[-1 - k]},0.5,{WOMEN[-1 - k]}")
    (tmp_path / "panels.csv").write_text("\n".join(lines))
    men, women, _ = rates(file=tmp_path / "panels.csv")
    assert men == pytest.approx(MEN)
    assert women == pytest.approx(WOMEN)
