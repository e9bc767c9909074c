"""Dated tables and workbooks that invite a misreading. All the data are made up."""

import calendar
import io
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xlwt
from forms import FORMS, text
from test_tables import edited, sheet_with

import almkit
from almkit.errors import InputError
from almkit.market.history import History
from almkit.tables import grid, sizes
from almkit.tables.dated import read_dated
from almkit.tables.readings import gathering_readings
from almkit.tables.source import FileSpec

MONTHS = list(calendar.month_abbr)[1:]
RETURN = {"kind": "return"}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


def as_bytes(book):
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def xls_of(rows):
    book = xlwt.Workbook()
    book.add_sheet("Cover").row(0).set_cell_error(0, "#REF!")
    sheet = book.add_sheet("Data")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    return book, sheet


def grid_rows():
    """Newest first. The fund's nth month, from March 2021 to February 2022, returns n per cent."""
    return [
        ["Year", *MONTHS, "YTD"],
        [2022, "11%", "12%", *["-"] * 10, "24.3%"],
        [2021, "", "", *(f"{n}%" for n in range(1, 11)), "70.2%"],
    ]


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_of_years_by_months(saved, turned):
    rows = grid_rows()
    rows.insert(1, [2023, *[""] * 13])
    file = saved(text(zip(*rows, strict=True) if turned else rows))
    shown = almkit.read(file)
    assert shown["value"].to_dict() == dict(
        zip(pd.date_range("2021-03-31", periods=12, freq="ME"), range(1, 13), strict=True)
    )
    assert "YTD" in shown.attrs["warnings"][-1]
    with gathering_readings() as readings:
        loaded = History(file=file, series={"fund": RETURN | {"unit": "percent"}}).load()
    assert loaded.description.loc["fund", ["frequency", "first", "last"]].tolist() == [
        "monthly",
        "2021-03",
        "2022-02",
    ]
    assert "grid of years by months. Not used: YTD" in readings[0].taken_as


def test_a_grids_columns_are_still_yearly_series_and_its_months_only_one(saved):
    table = read_dated(FileSpec(file=saved(text(grid_rows()))))
    assert table.column("YTD").tolist() == [70.2, 24.3]
    assert table.column("fund").name in table.percent
    with pytest.raises(InputError, match="both 'fund' and 'index'"):
        table.column("index")


def test_a_grid_with_a_row_for_the_fund_and_one_for_its_index(saved):
    body = [
        [year, name, *[value] * 12]
        for year in (2020, 2021)
        for name, value in (("Fund", 1.5), ("Index", 2.5))
    ]
    shown = almkit.read(saved(text([["Year", "", *MONTHS], *body])))
    assert shown.to_dict("list") == {"Fund": [1.5] * 24, "Index": [2.5] * 24}


def test_a_grid_of_fiscal_years_is_refused(saved):
    with pytest.raises(InputError, match="two calendar years"):
        almkit.read(
            saved(text([["Year", *MONTHS[3:], *MONTHS[:3]], [2020, *[1.5] * 12], [2021, *[1.5] * 12]]))
        )


def test_the_year_before_the_month(saved):
    shown = almkit.read(saved("d,x\n19-Nov,1\n19-Dec,2\n20-Jan,3"))
    assert list(shown.index.strftime("%Y-%m")) == ["2019-11", "2019-12", "2020-01"]
    days = saved("d,x\n18-Jan,1\n19-Jan,2\n20-Jan,3")
    with pytest.raises(InputError, match="year_first"):
        almkit.read(days)
    assert list(almkit.read(days, date_order="year_first").index.year) == [2018, 2019, 2020]


@pytest.mark.parametrize("code", ["Y-MAR", "Q-MAR", "Q-JAN", "Y-DEC", "W-FRI"])
def test_periods_are_dated_at_their_ends(code):
    periods = pd.period_range("2011-05-04", periods=4, freq=code)
    shown = almkit.read(pd.DataFrame({"x": [1.5, 2, 3, 4]}, periods))
    assert list(shown.index) == list(periods.end_time.normalize())


def test_scheme_years_joined_to_calendar_years_are_announced():
    frame = pd.DataFrame({"x": [0.1, -0.1, 0.05]}, pd.period_range("2011", periods=3, freq="Y-MAR"))
    assert "calendar year" in History(file=frame, series={"x": RETURN}).load().warnings[0]


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(("code", "keys"), [(-99.99, {}), (-999.99, {}), (-77.7, {"missing": ["-77.70"]})])
def test_codes_for_gaps_in_stored_numbers(precision, code, keys):
    frame = pd.DataFrame({"x": np.array([1, code, 2], precision)}, pd.date_range("2020-01-01", periods=3))
    assert almkit.read(frame, **keys)["x"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_serials_follow_the_workbooks_date_system(saved, kind):
    rows = [["date", "x"], [40_000, 1.5], [40_031, 2.5]]
    if kind == "xls":
        book, _ = xls_of(rows)
        book.dates_1904 = True
    else:
        book = openpyxl.Workbook()
        book.epoch = openpyxl.utils.datetime.MAC_EPOCH
        for row in rows:
            book.active.append(row)
    assert almkit.read(saved(as_bytes(book))).index[0] == pd.Timestamp("1904-01-01") + pd.Timedelta(
        days=40_000
    )


def test_error_cells_in_xls(saved):
    book, sheet = xls_of([["d", "x", "y"], ["2020-01", 1, 1], ["2020-02", 2, 2], ["2020-03"]])
    sheet.row(3).set_cell_error(1, 42)  # #N/A
    sheet.row(3).set_cell_error(2, "#DIV/0!")
    table = read_dated(FileSpec(file=saved(as_bytes(book))))
    assert table.column("x").isna().tolist() == [False, False, True]
    assert "'Cover'" in table.table.passed_over[0]
    with pytest.raises(InputError, match=r"row 4, column 'y'.*#DIV/0!"):
        table.column("y")


def test_a_formula_that_failed_in_xls(saved):
    book, _ = xls_of([["d", "x"], ["2020-01", 1], ["2020-02", 2], ["2020-03", xlwt.Formula("1/0")]])
    content = as_bytes(book).replace(b"\3\0\0\0\0\0\xff\xff", b"\2\0\7\0\0\0\xff\xff")
    with pytest.raises(InputError, match=r"row 4, column 'x'.*#DIV/0!"):
        almkit.read(saved(content))


def test_a_spill_error_costs_only_its_column(saved):
    table = read_dated(
        FileSpec(file=saved(edited(sheet_with("#REF!"), "xl/worksheets/sheet2.xml", b"#REF!", b"#SPILL!")))
    )
    assert table.column("x").tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 4, column 'y'.*#SPILL!"):
        table.column("y")


def test_a_stray_cell_far_away_is_refused_unopened(saved):
    xlsx = openpyxl.load_workbook(io.BytesIO(sheet_with(3)))
    xlsx["Sheet"]["AN1048576"] = "x"
    xls, sheet = xls_of([["d", "x"], ["2020-01", 1]])
    sheet.write(65_535, 255, "x")
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row><table:table-row>'
        b'<table:table-cell table:number-columns-repeated="39"/><table:table-cell office:value-type="float" '
        b'office:value="1"/></table:table-row></table:table></office:spreadsheet>'
    )
    ods = edited(
        FORMS["ods"](pd.DataFrame({"x": [1]})), "content.xml", b"</table:table></office:spreadsheet>", far
    )
    for content, place in (
        (ods, "column AN"),
        (as_bytes(xls), "65536 and column IV"),
        (as_bytes(xlsx), "1048576 and column AN"),
    ):
        with pytest.raises(InputError, match=f"{place}.*stray"):
            almkit.read(saved(content))
    assert almkit.read(saved(as_bytes(xlsx)), sheet="Data")["y"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("rows_limit", [1000, 10**6])
def test_uneven_rows_meet_the_limit_on_cells(saved, monkeypatch, rows_limit):
    file = saved("id,a,b\n" + "1,2,3\n" * 300 + "a note\n" + "4,5,6\n" * 300)
    monkeypatch.setattr(grid, "_BATCH_CELLS", 100)
    assert almkit.read(file)["b"].sum() == 2700
    monkeypatch.setattr(sizes, "ROWS", rows_limit)
    monkeypatch.setattr(sizes, "CELLS", 1500)
    with pytest.raises(InputError, match="cells, and the limit"):
        almkit.read(file)


@pytest.mark.parametrize("name", ["returns.csv", "terms.csv", "new.csv", "bonds.csv", "fund.csv"])
def test_a_backslash_that_toml_took_for_an_escape(tmp_path, name):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / name).write_text("d,x\n2020-01,7")
    spec = FileSpec.model_validate(tomllib.loads(f'file = "in\\{name}"'), context={"folder": tmp_path})
    assert read_dated(spec).column("x").tolist() == [7]


@pytest.mark.parametrize("label", ["Date", "When", ""])
def test_a_first_row_without_its_date_is_named(saved, label):
    shown = almkit.read(saved(f"{label},alpha,beta\n,0.5,0.2\n2020-02,1,2\n2020-03,3,4"))
    assert list(shown) == ["alpha", "beta"]
    assert "row 2" in shown.attrs["warnings"][0]


@pytest.mark.parametrize("names", ["a", "ab"])
def test_an_empty_first_cell_is_announced(saved, names):
    file = saved("d,a,b\n2020-01,,0.01\n2020-02,0.02,-0.01\n2020-03,-0.01,0.02\n2020-04,0.01,0.01")
    series = dict.fromkeys(names, RETURN)
    [warning] = History(file=file, series=series).load().warnings
    assert "starts in 2020-02, as the first cells of a are empty" in warning
    assert not History(file=file, series=series, start="2020-02").load().warnings


def test_a_series_name_over_the_dates(saved):
    file = saved("a,b\nDate,a\n2020-01,0.01\n2020-02,0.02")
    with pytest.raises(InputError, match=r"holds the dates.*header_row"):
        History(file=file, header_row=1, series={"a": RETURN}).load()
    assert len(History(file=file, header_row=2, series={"a": RETURN}).load().description) == 1


def test_a_history_file_says_what_was_not_used(saved):
    file = saved("Made up\nd,a,b,flag\n2020-01,0.01,1,p\n2020-02,0.02,2,p\nA closing note")
    with gathering_readings() as readings:
        assert not History(file=file, series={"a": RETURN}).load().warnings
    for words in ("a (monthly returns)", "Not used: b, flag", "Made up", "A closing note"):
        assert words in readings[0].taken_as


def test_a_grids_empty_first_month_is_announced(saved):
    loaded = History(file=saved(text(grid_rows())), series={"fund": RETURN | {"unit": "percent"}}).load()
    assert any("starts in 2021-03" in warning for warning in loaded.warnings)


def test_the_mark_of_a_stored_number_in_a_text_file(saved):
    with pytest.raises(InputError, match=r"row 3.*not a number"):
        almkit.read(saved("d,x\n2020-01,1\n2020-02,\ue0001P5\n2020-03,2"))


def test_parquet_whose_description_is_damaged(saved):
    content = pd.DataFrame({"x": [1.5]}, pd.DatetimeIndex(["2020-01-31"], name="d")).to_parquet()
    table = pq.read_table(io.BytesIO(content))
    out = io.BytesIO()
    pq.write_table(
        table.replace_schema_metadata(
            {"pandas": table.schema.metadata[b"pandas"].replace(b"numpy_type", b"x")}
        ),
        out,
    )
    with pytest.raises(InputError, match="not Parquet that can be opened"):
        almkit.read(saved(out.getvalue()))
