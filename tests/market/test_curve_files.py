"""Curves with a row a term. All figures are made up; layouts follow the publishers'."""

from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import almkit
from almkit.errors import InputError
from almkit.market import YieldCurve
from almkit.market.terms_down import read_shown
from almkit.tables.readings import gathering_readings
from almkit.tables.source import FileSpec

RATES = [2.0, 2.6, 2.9, 3.4]
RIGHT = sum((1 + rate / 100) ** -year for year, rate in enumerate(RATES, 1))
FLOWS = pd.DataFrame({"year": range(1, 5), "amount": 1.0})
PLAIN = [[term, rate] for term, rate in enumerate(RATES, 1)]


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def save(rows):
        path = tmp_path / ("curve.xlsx" if request.param == "xlsx" else "curve.csv")
        if request.param == "xlsx":
            with xlsxwriter.Workbook(path) as book:
                sheet = book.add_worksheet()
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        else:
            frame = pd.DataFrame(list(zip_longest(*rows)), dtype=object).T
            frame = frame.map(lambda x: str(x).replace(".", ",") if isinstance(x, float) else x)
            frame.to_csv(path, sep=";", header=False, index=False)
        return path

    return save


def valued(file, study=None, **keys):
    curve = {"file": file, "unit": "percent", "fit": "interpolate"} | keys
    results = almkit.run(
        almkit.Study(
            **study or {"scheme": {"date": "2024-02-29"}},
            curves={"spot": {key: value for key, value in curve.items() if value is not None}},
            liabilities={"model": "cash_flows", "file": FLOWS, "timing": "end", "discount_rate": "spot"},
        )
    )
    return results["valuation"]["total"], " ".join(results["warnings"])


LAYOUTS = {
    "plain": [["Term", "Rate"], *PLAIN],
    "no header": PLAIN,
    "titled": [["Spot curve"], [], ["Year", "Spot rate (%)"], *PLAIN, [], ["Source: made up"]],
    "descending": [["Maturity", "Yield"], *PLAIN[::-1]],
    "tenors": [["Tenor", "Zero"], *([f"{12 * t}M" if t < 3 else f"{t}Y", r] for t, r in PLAIN)],
    "months": [["Term (months)", "Rate"], *([12 * t, r] for t, r in PLAIN)],
    "one date": [["Term", "29 Feb 2024"], *PLAIN],
    "two dates": [["Term", "2024-02-29", "2023-06-30"], *([t, r, r + 1] for t, r in PLAIN)],
    "long": [["Date", "Term", "Rate"], *(["2024-02-29", t, r] for t, r in PLAIN)],
    "maturing": [["Term", "Matures", "Rate"], *([t, f"{2024 + t}-02-28", r] for t, r in PLAIN)],
    "panels": [["Maturity", "Yield"] * 2, PLAIN[0] + PLAIN[2], PLAIN[1] + PLAIN[3]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_each_payment_its_own_rate(saved, layout):
    assert valued(saved(LAYOUTS[layout]))[0] == pytest.approx(RIGHT)


def test_a_column_a_country_under_rows_of_parameters(saved):
    file = saved(
        [
            [],
            [None, "Main menu", "Euro", "Norway"],
            [
                None,
                None,
                "EUR_31_1_2024_SWP_LLP_20_EXT_40_UFR_3.30",
                "NO_31_1_2024_SWP_LLP_10_EXT_50_UFR_3.30",
            ],
            [None, "Coupon_freq", 1, 1],
            [None, "LLP", 20, 10],
            [None, "UFR", 3.3, 3.3],
            [None, "VA", "n/a", "n/a"],
            *([None, term, 0.05, round(rate / 100, 4)] for term, rate in PLAIN),
        ]
    )
    with pytest.raises(InputError, match="`column` holds the curve: Euro, Norway"):
        valued(file, unit=None)
    total, warnings = valued(file, unit=None, column="norway")
    assert total == pytest.approx(RIGHT)
    assert "'Coupon_freq', 'LLP', 'UFR'" in warnings
    assert "the curve of 2024-01-31 is used" in warnings
    with gathering_readings() as readings:
        YieldCurve(file=file, column="Norway").load("spot")
    assert "Not used: Euro" in readings[0].taken_as
    assert read_shown(FileSpec(file=file))["Euro"].tolist() == [0.05] * 4


@pytest.mark.parametrize("years", [[2023, None, 2024, None, None], [None, 2023, None, 2024, None]])
def test_months_under_their_years(saved, years):
    file = saved(
        [
            ["A corporate bond yield curve"],
            ["Monthly average spot rates"],
            [],
            ["Maturity", None, *years],
            ["Years", None, "Nov", "Dec", "Jan", "Feb", "Mar"],
            [],
            *([float(t), None, r + 3, r + 2, r + 1, r, None] for t, r in PLAIN),
        ]
    )
    assert valued(file) == (pytest.approx(RIGHT), "")
    rates = YieldCurve(file=file, unit="percent", fit="interpolate").load("c").series["c.1"]
    assert rates["2023-11-30"] == pytest.approx(0.05)
    assert read_shown(FileSpec(file=file)).loc["2024-02-29"].tolist() == RATES


SEVERAL = [["Term", "Forward", "Spot"], *([t, r + 1, r] for t, r in PLAIN)]
LONG = [["Date", "Term", "Real", "Nominal"], *(["2024-02-29", t, r - 1, r] for t, r in PLAIN)]
MONTHS = [["Term", "Rate"], *([12 * t, r] for t, r in PLAIN)]


@pytest.mark.parametrize(
    ("rows", "before", "advice", "after"),
    [
        (SEVERAL, {}, "which `column`", {"column": "Spot"}),
        (SEVERAL, {"column": "Forward"}, "neither zero rates", {"column": "Spot"}),
        (LONG, {}, "which `column`", {"column": "Nominal"}),
        (MONTHS, {}, "`maturities`", {"maturities": {str(12 * t): t for t in range(1, 5)}}),
        (LAYOUTS["plain"], {"unit": None}, 'unit = "percent"', {}),
        (LAYOUTS["titled"], {"unit": None}, 'unit = "percent"', {}),
        ([["Term", "Par yield"], *PLAIN], {}, 'quote = "par"', {"quote": "zero"}),
    ],
)
def test_what_is_in_doubt_is_asked_and_the_answer_works(saved, rows, before, advice, after):
    with pytest.raises(InputError, match=advice):
        valued(saved(rows), **before)
    assert valued(saved(rows), **after)[0] == pytest.approx(RIGHT)


def test_a_second_table_is_named_and_can_be_chosen(saved):
    file = saved([["Term", "Real"], *([t, r - 1] for t, r in PLAIN), [], ["Term", "Nominal"], *PLAIN])
    assert "block = 2 reads it" in valued(file)[1]
    assert valued(file, block=2)[0] == pytest.approx(RIGHT)


@pytest.mark.parametrize(("term", "problem"), [("3O", "is not a term"), (2, "is repeated")])
def test_a_faulty_term_is_refused(saved, term, problem):
    with pytest.raises(InputError, match=f"row 4.*{problem}"):
        valued(saved([["Term", "Rate"], *PLAIN[:2], [term, 2.9], PLAIN[3]]))


@pytest.mark.parametrize("fit", ["interpolate", "nelson_siegel"])
def test_one_curve_beside_a_history_is_held_fixed(fit):
    curve = pd.DataFrame(PLAIN, columns=["Term", "Rate"])
    returns = np.random.default_rng(0).normal(0.005, 0.03, 24)
    past = pd.DataFrame({"equity": returns}, pd.date_range(end="2024-02-29", periods=24, freq="ME"))
    study = {"history": {"file": past, "series": {"equity": {"kind": "return"}}}}
    total, warnings = valued(curve, study, fit=fit)
    assert total == pytest.approx(valued(curve, fit=fit)[0])
    assert total == pytest.approx(RIGHT, rel=1e-3)
    assert "held fixed" in warnings


def test_many_dates_join_a_history():
    dates = pd.date_range(end="2024-02-29", periods=24, freq="ME")
    columns = {f"{date:%Y-%m-%d}": np.add(RATES, 0.05 * (23 - k)) for k, date in enumerate(dates)}
    past = pd.DataFrame({"equity": np.random.default_rng(0).normal(0.005, 0.03, 24)}, dates)
    study = {"history": {"file": past, "series": {"equity": {"kind": "return"}}}}
    total, warnings = valued(pd.DataFrame({"Term": range(1, 5)} | columns), study)
    assert total == pytest.approx(RIGHT)
    assert "held fixed" not in warnings


@pytest.mark.parametrize("top", [[["Made-up forward curve"], []], [["", "Forward rates"]]])
def test_forwards_named_above_the_heading_are_refused(saved, top):
    with pytest.raises(InputError, match=r"above the rates it says .*orward"):
        valued(saved([*top, ["Term", "29 Feb 2024"], *PLAIN]))


def test_a_title_about_other_columns_only_warns(saved):
    total, warnings = valued(saved([["Forward and other rates"], ["Term", "Spot"], *PLAIN]))
    assert total == pytest.approx(RIGHT)
    assert "Forward and other rates" in warnings


def test_a_title_of_par_yields_asks_for_the_quote(saved):
    file = saved([["Par yields"], ["Term", "Yield"], *([term, 3.0] for term in range(1, 5))])
    with pytest.raises(InputError, match='quote = "par"'):
        valued(file)
    assert valued(file, quote="par")[0] == pytest.approx((1 - 1.03**-4) / 0.03)


def test_continuous_compounding_abbreviated(saved):
    file = saved([["Term", "Zero rate (cont. comp.)"], *PLAIN])
    with pytest.raises(InputError, match='compounding = "continuous"'):
        valued(file)
    right = sum(np.exp(-term * rate / 100) for term, rate in PLAIN)
    assert valued(file, compounding="continuous")[0] == pytest.approx(right)
