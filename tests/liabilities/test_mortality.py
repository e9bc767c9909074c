import numpy as np
import pandas as pd
import pytest
from support import assert_published, published, shared

from almkit.errors import InputError
from almkit.liabilities import Mortality
from almkit.liabilities.benefits import Rules
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.cohorts import Cohorts, Projector
from almkit.market.market import Market
from almkit.notices import gathering

TODAY = Market().unmoving()


def life(year=None, sex=0, **options):
    return Mortality(**options).lives(year)[sex]


def annuity(own, age, rate=0.05, instalments=1, advance=True, term=None, status="pensioner", **rules):
    """The value of a pension of 1, by the route that members take."""
    cohorts = Cohorts(status, np.zeros(1, int), np.array([age]), np.ones(1), *np.zeros((3, 1)))
    projector = Projector((own, own), term or 135, instalments, advance, None, True, 0)
    return CashFlows(tuple(projector.tranches(cohorts, Rules(increase=0, **rules))), rate).values(TODAY).sum()


def test_single_lives():
    case, law = published("annuity_sult_single"), life()
    ages = np.array(case["inputs"]["ages"])
    due = np.array([annuity(law, age) for age in ages])
    found = {
        "lx": 1e5 * law.survival(np.array([20]), 81)[0, ages - 20, 0],
        "qx": law.death_rates(ages, 1)[:, 0],
        "annuity_due": due,
        "whole_life_insurance": 1 - due * 0.05 / 1.05,
        "annuity_due_10_years": [annuity(law, age, term=10) for age in ages],
        "pure_endowment_20_years": law.survival(ages, 21)[:, 20, 0] / 1.05**20,
    }
    assert_published(case, found)


def test_joint_lives_from_spouses_pensions():
    case, law = published("annuity_sult_joint"), life()

    def joint(age, older, term=None):
        spouse = {"fraction": 1, "married": 1, "age_gap": -older}
        either = annuity(law, age, term=term, spouse=spouse)
        return annuity(law, age, term=term) + annuity(law, age + older, term=term) - either

    ages = case["inputs"]["ages"]
    keys = {"same_age": (0,), "second_life_10_years_older": (10,), "same_age_10_year_term": (0, 10)}
    assert_published(case, {key: [joint(age, *options) for age in ages] for key, options in keys.items()})


def test_quarterly_payments_on_the_law():
    keys = {
        "immediate_annual": (1, False, None),
        "immediate_quarterly": (4, False, None),
        "due_quarterly": (4, True, None),
        "immediate_quarterly_10_years": (4, False, 10),
        "due_quarterly_10_years": (4, True, 10),
    }
    found = {key: [annuity(life(), age, 0.05, *options) for age in (20, 80)] for key, options in keys.items()}
    assert_published(published("annuity_sult_quarterly"), found)


def test_monthly_payments_on_a_table():
    table = life(file=pd.DataFrame({"age": range(131), "qx": life().rates[:131]}))
    alpha, minus_beta = np.polyfit(
        *([annuity(table, age, instalments=m) for age in (55, 75)] for m in (1, 12)), 1
    )
    found = {"annuity_due": annuity(table, 55, instalments=12, term=10), "alpha": alpha, "beta": -minus_beta}
    assert_published(published("annuity_sult_monthly_udd"), found)


def test_generational_mortality():
    case, folder = published("annuity_rp2014_mp2014_male"), shared("reference/published/data")
    own = life(
        2014,
        file=folder / "rp2014_male.csv",
        column="healthy_annuitant",
        younger={"age": 62, "column": "employee"},
        improvement={"file": folder / "mp2014_male.csv"},
        base_year=2014,
    )
    # The source's monthly annuity is the yearly one less 11/24 at its start, which a lump sum values.
    deferred = {"status": "deferred", "retirement_age": 62, "revaluation": 0}
    plain, lumped = (
        np.array([annuity(own, age, 0.06, lump_sum=lump, **deferred) for age in case["inputs"]["ages"]])
        for lump in (0, 11 / 24)
    )
    assert_published(case, {"annuity": 2 * plain - lumped, "life_expectancy_65": own.expectancy(65)})


def test_improvements_that_change_sign():
    case = published("mortality_projection_pbgc_mp2021")
    scale = pd.DataFrame(
        [[67, *case["inputs"]["improvement_2013_to_2024"]]], columns=["age", *range(2013, 2025)]
    )
    options = {"file": pd.DataFrame({"age": [67, 68], "qx": [0.01288, 1]}), "improvement": {"file": scale}}
    rates = np.array(
        [
            life(year, base_year=2012, **options).death_rates(np.array([67]), 1)[0, 0]
            for year in range(2013, 2025)
        ]
    )
    assert_published(case, {"cumulative_factor": rates / 0.01288, "q_2024": rates[-1]})


def test_national_tables_by_sex_and_period():
    file = shared("data/uk_life_tables_ons.csv")
    printed = pd.read_csv(file).query("period == '2021-2023' and age == 65")[["male_ex", "female_ex"]]
    with gathering() as warnings:
        lives = Mortality(file=file, where={"period": "2021-2023"}).lives(None)
    assert [own.expectancy(65) for own in lives] == pytest.approx(printed.iloc[0].tolist(), abs=0.02)
    assert "stops at age 100" in next(iter(warnings))
    assert life(file=file, where={"period": "2021-2023"}, closing="close").last_age == 101
    with pytest.raises(InputError, match="Choose one table with `where`"):
        life(file=file)


def test_xtbml(tmp_path):
    own = life(file=shared("data/as_downloaded/t2386.xml"))
    assert (own.first_age, own.rates[16], own.last_age) == (16, 0.000361, 120)
    axes = "".join(
        f'<Axis t="{age}"><Axis><Y t="2021">0.1</Y><Y t="2022">0.2</Y></Axis></Axis>' for age in (60, 61)
    )
    (tmp_path / "scale.xml").write_text(f"<XTbML><Table><Values>{axes}</Values></Table></XTbML>")
    improved = life(2023, improvement={"file": tmp_path / "scale.xml"}, base_year=2020)
    assert improved.death_rates(np.array([70]), 1) == pytest.approx(life().rates[70] * 0.9 * 0.8 * 0.8)
    (tmp_path / "scale.xml").write_text('<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>')
    with pytest.raises(InputError, match="not XTbML that can be read"):
        life(file=tmp_path / "scale.xml")


def test_scaling_shifts_and_life_expectancy():
    options = {"scale": 0.9, "female": {"age_shift": -3}}
    assert life(**options).rates[70] == life(sex=1, **options).rates[73] == 0.9 * life().rates[70]
    assert life(life_expectancy=19).expectancy(65) == pytest.approx(19)
