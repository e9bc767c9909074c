"""Files as actuaries and consultants really have them, and the slips that a first study invites."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import made_up_returns, months, study_of

import almkit
from almkit.errors import InputError, NoSolutionError

FLOWS = pd.DataFrame({"year": range(1, 31), "amount": 6.0})
OWED = {"model": "cash_flows", "file": FLOWS, "discount_rate": "gilts"}
LINKER = {"yield": "gilts", "maturity": 10, "price_index": "prices"}


def assumed(volatility=0.007, **sections):
    values = {
        "assumptions": {
            "mean": {"equity": 0.07, "gilts": 0.04, "prices": 0.02},
            "volatility": {"equity": 0.16, "gilts": volatility, "prices": 0.01},
            "yields": {"gilts": {}},
            "levels": ["prices"],
        },
        "scheme": {"assets": 100, "date": "2025-12-31"},
        "liabilities": OWED,
        "assets": {
            "equity": {},
            "cash": {"cash": "gilts"},
            "bonds": {"bond": {"yield": "gilts", "maturity": 15}},
        },
        "strategies": {"cash": {"method": "fixed", "weights": {"cash": 1}}},
    }
    return almkit.Study(**values | sections)


def warnings(study):
    return " ".join(almkit.check(study)["warnings"])


def test_a_workbook_with_merged_headings_a_total_and_pounds(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Projected benefits"],
        [None, "Deferreds", None, "Pensioners", None],
        ["Year", "Fixed", "Other", "Fixed", "Other"],
        [2026, 1e6, 2e6, 3e6, 4e6],
        [2027, 5e6, 6e6, 7e6, 8e6],
        ["Total", 6e6, 8e6, 10e6, 12e6],
    ]:
        book.active.append(row)
    book.save(tmp_path / "flows.xlsx")
    columns = {f"{group} {part}": {} for group in ("Deferreds", "Pensioners") for part in ("Fixed", "Other")}
    owed = OWED | {"file": tmp_path / "flows.xlsx", "columns": columns, "discount_rate": 0, "money_unit": 1e6}
    results = almkit.run(almkit.Study(liabilities=owed, scheme={"date": "2025-12-31"}))
    assert list(results["valuation"]["groups"]["value"].values()) == pytest.approx([6, 8, 10, 12])
    assert "row 6 ('Total" in results["warnings"][0]


def test_a_heading_centred_over_its_columns_is_not_guessed_at(tmp_path):
    (tmp_path / "a.csv").write_text(
        ",,Deferreds,,,Pensioners,\nid,x,y,z,x,y,z\n1,1,2,3,4,5,6\n2,1,2,3,4,5,6\n"
    )
    assert almkit.read(tmp_path / "a.csv", header_row=2).columns[[1, 2, 4]].tolist() == [
        "x",
        "Deferreds y",
        "x",
    ]


def test_assumptions_with_units_in_their_headings():
    table = pd.DataFrame({"Class": ["equity"], "Expected return (%)": [7.0], "Volatility, % p.a.": [16.0]})
    study = almkit.Study(assumptions={"file": table, "unit": "percent"}, scenarios={"model": "assumptions"})
    assert almkit.check(study)["inputs"]["assumptions"]["table"]["volatility"] == {"equity": 0.16}
    with pytest.raises(InputError, match="no column is headed 'mean' or 'expected return'"):
        almkit.check(study.changed({"assumptions.file": table.set_axis(["a", "b", "volatility"], axis=1)}))


def test_swaps_do_not_earn_the_discount_rates_spread():
    cash = {"method": "fixed", "weights": {"cash": 1}}
    results = almkit.run(
        assumed(
            1e-6,
            liabilities=OWED | {"discount_rate": {"series": "gilts", "spread": 0.005}},
            strategies={"cash": cash, "swaps": cash | {"hedge": {"ratio": 1, "collateral": "cash"}}},
            funding={"policy": "fixed", "amount": 0},
            projection={"years": 10, "paths": 20},
        )
    )
    plain, hedged = (
        own["horizon"]["estimate"]["median"] for own in results["projection"]["strategies"].values()
    )
    assert hedged == pytest.approx(plain, abs=1e-4)
    plain, hedged = (own["expected"]["surplus_return"] for own in results["strategies"].values())
    assert hedged == pytest.approx(plain, abs=1e-5)


def test_a_recovery_plan_ends():
    funding = {"policy": "fixed", "amount": 5, "until": "2028-12-31"}
    results = almkit.run(assumed(funding=funding, projection={"years": 5, "paths": 20}))
    paid = results.table("projection", "strategies", "cash", "fans", "contributions")["mean"]
    assert paid.tolist() == pytest.approx([5, 5, 5, 0, 0])


@pytest.mark.parametrize("source", ["history", "assumptions"])
def test_both_tables_of_surplus_risk_agree(source):
    years = np.arange(1, 61)
    flows = pd.DataFrame({"year": years, "near": 9.0 * (years < 10), "far": 9.0 * (years > 40)})
    study = assumed(liabilities=OWED | {"file": flows, "columns": {"near": {}, "far": {}}})
    if source == "history":
        frame = made_up_returns().assign(gilts=np.linspace(0.08, 0.02, 120) + 0.002 * np.sin(np.arange(120)))
        series = {"equity": {"kind": "return"}, "gilts": {"kind": "yield"}}
        study = study.changed(
            {"remove": ["assumptions", "scheme.date"], "history": {"file": frame, "series": series}}
        )
    results = almkit.run(study.changed({"strategies.cash.weights": {"equity": 0.5, "bonds": 0.5}}))
    risk, expected = results["hedging"]["mixes"]["cash"]["risk"], results["strategies"]["cash"]["expected"]
    assert (risk["total"], risk["mean"]) == pytest.approx(
        (expected["surplus_volatility"], expected["surplus_return"])
    )


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"projection": {}}, "there is no [funding]"),
        ({"liabilities.discount_rate": 0.04}, "the discount rate is fixed"),
        ({"liabilities.file": FLOWS[1:]}, "starts in year 2 from today"),
        ({"liabilities.assumed_inflation": 0.02}, "no payment follows inflation"),
        ({"assets.linker.bond": LINKER}, "needs a real yield"),
    ],
)
def test_doubtful_studies_draw_a_warning(changes, warning):
    assert warning not in warnings(assumed())
    assert warning in warnings(assumed().changed(changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"liabilities.discount_rate": {"series": "gilts", "spread": 0.5}}, "write 0.005 for 0.5%"),
        ({"stress.up.inflation": 0.25}, "write 0.0025 for 0.25%"),
        ({"assets.equity.cost": 0.3}, "write 0.003 for 0.3%"),
        ({"funding.amount": 5}, 'add policy = "fixed"'),
        ({"strategies.cash": {"method": "matching"}, "limits.assets.equity": [0.2, 1]}, "rest = "),
    ],
)
def test_check_refuses_slips_with_their_cure(changes, message):
    with pytest.raises((InputError, NoSolutionError), match=message):
        almkit.check(assumed().changed(changes))


def test_a_yield_declared_as_a_return():
    study = study_of(made_up_returns().assign(cash=0.05 + 0.01 * np.sin(np.arange(120))))
    with pytest.raises(InputError, match=r'never loses.*kind = "yield"'):
        almkit.check(study)


def test_a_short_file_is_named_when_the_history_is_too_short():
    short = made_up_returns()[["market"]][-11:]
    study = study_of(scenarios={"model": "bootstrap", "block_months": 12})
    with pytest.raises(InputError, match=r"(?s)too few.*history starts in 2009-02 with market"):
        almkit.check(study.changed({"history.series.market.file": short}))


def test_yields_that_drift_below_zero_draw_a_warning():
    falling = pd.DataFrame(
        {"gilts": np.linspace(0.05, 0.001, 60) + 0.0005 * np.sin(np.arange(60))}, months(60)
    )
    study = almkit.Study(
        history={"file": falling, "series": {"gilts": {"kind": "yield"}}}, scenarios={"model": "bootstrap"}
    )
    assert "takes 'gilts' below zero" in almkit.run(study)["warnings"][0]
    assert not almkit.run(study.changed({"scenarios.bounds.gilts": [0, 0.2]}))["warnings"]


def test_a_series_by_the_code_that_ends_its_heading():
    frame = made_up_returns().rename(columns={"cash": "Overnight rate   IUDSOIA"})
    study = study_of().changed({"history.file": frame, "history.series.cash.column": "IUDSOIA"})
    assert almkit.check(study)["inputs"]["estimation"] == almkit.check(study_of())["inputs"]["estimation"]
