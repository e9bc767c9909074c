import csv
import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from forms import FORMS, cells, framed, text
from hypothesis import given, settings
from hypothesis import strategies as st
from support import figures, made_up_returns, months, shared, study_of

import almkit
from almkit.errors import InputError
from almkit.examples.data import us_markets
from almkit.tables import sizes
from almkit.tables.dated import read_dated
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "data.csv"


@pytest.fixture(scope="module")
def read(file):
    def read(content, **options):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return almkit.read(file, **options)

    return read


def test_publishers_downloads(command):
    folder = shared("data/as_downloaded")
    for name, facts in json.loads((folder / "expected.json").read_text()).items():
        if name.endswith(".xml"):
            continue
        status, output, _ = command(
            "read", folder / name, *(["--sheet", facts["sheet"]] if "sheet" in facts else [])
        )
        frame = pd.read_csv(io.StringIO(output), index_col=0)
        assert status == 0
        assert list(frame) == [str(column) for column in facts["columns"] if "FLAGS" not in str(column)]
        for column, want in facts["series"].items():
            seen = frame[column].dropna()
            assert (len(frame), len(seen)) == (want["n_rows"], want["n_observations"])
            assert [seen.index[0], pytest.approx(seen.iloc[0], rel=1e-14)] == want["first"]
            assert [seen.index[-1], pytest.approx(seen.iloc[-1], rel=1e-14)] == want["last"]


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_random_tables_come_back_whole(read, form, seed):
    random = np.random.default_rng(seed)
    rows, columns = random.choice([5, 30, 30, 450]), random.integers(1, 5)
    values = (random.normal(size=(rows, columns)) * 10.0 ** random.integers(0, 7, columns)).round(4)
    values[1:][random.random((rows - 1, columns)) < 0.1] = np.nan
    dates = months(rows, f"{random.integers(1950, 1985)}-01").to_timestamp(how="end").normalize()
    found = read(FORMS[form](pd.DataFrame(values, dates, [f"S{k}" for k in range(columns)])))
    assert list(found) == [f"S{k}" for k in range(columns)]
    assert list(found.index.to_period("M")) == list(dates.to_period("M"))
    np.testing.assert_array_equal(found, values)


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    path = almkit.init(tmp_path_factory.mktemp("starter"))
    slow = [f"strategies.{name}" for name in ("shortfall", "dominance", "multistage")]
    quick = {
        "remove": ["sensitivities", "scenarios", "projection", "stress", *slow],
        "backtest": {"holding_months": 240, "resamples": 100},
    }

    def run():
        found = figures(almkit.run(almkit.Study.load(path).changed(quick)))
        return {key: found[key] for key in ("valuation", "strategies", "backtest")}

    return path, run, run()


@pytest.mark.parametrize("form", [*FORMS, "percent signs"])
def test_the_starter_gives_identical_figures_in_every_form(starter, form):
    path, run, expected = starter
    frame = us_markets()
    percent = [[c + "%" * (0 < k < 7 and c[-1].isdigit()) for k, c in enumerate(row)] for row in cells(frame)]
    path.with_name("us_markets.csv").write_bytes(FORMS[form](frame) if form in FORMS else text(percent))
    assert run() == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_the_study_file_in_other_encodings(tmp_path, encoding, ending):
    path = almkit.init(tmp_path)
    path.write_bytes(path.read_text().replace("$m", "£m").replace("\n", ending).encode(encoding))
    assert almkit.Study.load(path).scheme.money == "£m"


@pytest.mark.parametrize(
    ("content", "dates", "values"),
    [
        ("q,x\n1990 Q1,1\nQ2 1990,2\n1990-Q3,3", "1990-03-31 1990-06-30 1990-09-30", [1, 2, 3]),
        ("year,x\n1991,1987\n1990,1988", "1990-12-31 1991-12-31", [1988, 1987]),
        ("Year,Month,x\n1990,1,5\n1990,2,6", "1990-01-31 1990-02-28", [5, 6]),
        ("Datum;x\n31. Mär 2020;1,5 €\n30. Okt. 2020;-2,5 €", "2020-03-31 2020-10-30", [1.5, -2.5]),
        ("Date,x\n1871.09,1\n1871.1,2\n1871.11,3", "1871-09-30 1871-10-31 1871-11-30", [1, 2, 3]),
        ("sep=;\nd;x\n2020-01-31T00:00:00Z;1.5\n2020-02-29 00:00;2", "2020-01-31 2020-02-29", [1.5, 2]),
        ("name,2019,2020,2021\nx,1.5,2.5,3.5", "2019-12-31 2020-12-31 2021-12-31", [1.5, 2.5, 3.5]),
        ("d,x\n2020-01,1\n2020-01,1\nd,x\n2020-02,2\nMean,1.5", "2020-01-31 2020-02-29", [1, 2]),
        ('d,x\n2020-01,"1,234"\n2020-02,"1,234.5"', "2020-01-31 2020-02-29", [1234, 1234.5]),
        ("d;x;y\n2020-01;1.234;0,5\n2020-02;2.000;1", "2020-01-31 2020-02-29", [1234, 2000]),
        ("Price,x,y\nTicker,A,A\nDate,,\n2020-01,1,2\n2020-02,3,4", "2020-01-31 2020-02-29", [1, 3]),
        ("d;x\nfévr.-20;1\ndéc.-20;2", "2020-02-29 2020-12-31", [1, 2]),
        ("d;x\n2020. 01. 31.;1\n2020. 02. 29.;2", "2020-01-31 2020-02-29", [1, 2]),
        ("d;x\n31.01.20;1\n29.02.20;2\n31.03.20;3", "2020-01-31 2020-02-29 2020-03-31", [1, 2, 3]),
        ("Year,x\n2018 [YR2018],1\n2019 (p),2\n2020*,3", "2018-12-31 2019-12-31 2020-12-31", [1, 2, 3]),
        ("Jahr;Monat;x\n2020;Januar;1\n2020;Februar;2", "2020-01-31 2020-02-29", [1, 2]),
        ("year,period,x\n2020,M01,1\n2020,M02,2", "2020-01-31 2020-02-29", [1, 2]),
        ("Year,Month,x\n2020,2020-01,1\n2020,2020-02,2", "2020-01-31 2020-02-29", [1, 2]),
        ("<PER>,<DATE>,x\nD,20200102,1\nD,20200103,2", "2020-01-02 2020-01-03", [1, 2]),
        ("k,TIME_PERIOD:Time,OBS_VALUE:Value,n\nx,2020,1,4\ny,2020,2,4", "2020-12-31", [1]),
        ("ID,x\n2020-01,1\n2020-02,2", "2020-01-31 2020-02-29", [1, 2]),
        ("d,x\n2020-01, $-  \n2020-02,$2", "2020-01-31 2020-02-29", [0, 2]),
        ("Stichtag,x\nUnit,points\n2020-01,1", "2020-01-31", [1]),
        ("When,x,y\n,EUR,USD\n2020-01,1,2", "2020-01-31", [1]),
    ],
)
def test_other_layouts(read, content, dates, values):
    found = read(content)
    assert list(found.index) == list(pd.to_datetime(dates.split()))
    assert found["x"].tolist() == values


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (
            "d        a    b    c\n2020-01  1         3\n2020-02       2    3",
            {"a": [1, 0], "b": [0, 2], "c": [3, 3]},
        ),
        (
            "  Average value weighted returns\n        Lo 30  Hi 30\n192607   1.50   2.50",
            {"Lo 30": [1.5], "Hi 30": [2.5]},
        ),
        ("         US equity  Cash\n2020-01        1.5   2.5", {"US equity": [1.5], "Cash": [2.5]}),
        ("# date a b\n2020-01 1 2\n2020-02 3 4", {"a": [1, 3], "b": [2, 4]}),
        (
            "id  kind  sex  age\nA1  old   F    65\nA2  new        50",
            {"id": ["A1", "A2"], "kind": ["old", "new"], "sex": ["F", ""], "age": [65, 50]},
        ),
        ("Price,Close,Open\nTicker,A,A\n2020-01,1,2", {"Close": [1], "Open": [2]}),
        (
            ",Close,Close,Open,Open\nDate,A,B,A,B\n2020-01,1,2,3,4",
            {"Close A": [1], "Close B": [2], "Open A": [3], "Open B": [4]},
        ),
        ("Updated,2024-06-28\n\nName,Code,Of,2018,2019,2020\nChad,TCD,CPI,1,2,3\nA note", {"TCD": [1, 2, 3]}),
        (
            "geo\t2020-01\t2020-02\t2020-03\nDE\t1.5 \t2.5 p\t: c\nFR\t1\tNC\t3 e",
            {"DE": [1.5, 2.5, 0], "FR": [1, 0, 3]},
        ),
        ("member,age\n10001,65\n10003,70", {"member": [10001, 10003], "age": [65, 70]}),
        (
            "born,joined,pay\n1950-01-31,1980-01-31,5",
            {"born": ["1950-01-31"], "joined": ["1980-01-31"], "pay": [5]},
        ),
        (
            "k,a,b,c\nx,2000,2010,2020\ny,1,2,3",
            {"k": ["x", "y"], "a": [2000, 1], "b": [2010, 2], "c": [2020, 3]},
        ),
        ("path,year,a\n1,2030,5\n2,2030,6", {"path": [1, 2], "year": [2030, 2030], "a": [5, 6]}),
    ],
)
def test_values_stay_under_their_own_names(read, content, columns):
    assert read(content).fillna(0).to_dict("list") == columns


def sheet_with(cell):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "#REF!"  # on another sheet, so of no account
    sheet = book.create_sheet("Data")
    for row in (["d", "x", "y"], ["2020-01", 1, 1], ["2020-02", 2, 2], ["2020-03", 3, cell]):
        sheet.append(row)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("#REF!", "#REF!"), ("=C3", "no saved value")]
)
def test_a_workbooks_faulty_cells_are_refused_where_used(read, file, cell, shown):
    with pytest.raises(InputError, match=f"row 4, column 'y'.*{shown}"):
        read(sheet_with(cell))
    assert read_dated(FileSpec(file=file)).column("x").tolist() == [1, 2, 3]


def edited(book, part, old, new):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(out, "w") as target:
        content, count = re.subn(old, new, source.read(part))
        assert count == 1
        for name in source.namelist():
            target.writestr(name, content if name == part else source.read(name))
    return out.getvalue()


def test_a_workbooks_own_gaps_stay_gaps(read):
    empty_text = b'<c r="C4" t="str"><f>""</f><v></v></c>'
    saved = edited(sheet_with("=C3"), "xl/worksheets/sheet2.xml", rb'<c r="C4".*?</c>', empty_text)
    for book in (sheet_with("#N/A"), saved):
        assert read(book)["y"].isna().tolist() == [False, False, True]


def test_an_error_cell_in_ods(read):
    book = FORMS["ods"](pd.DataFrame({"x": [1, 77, 3]}, pd.date_range("2020-01-01", periods=3)))
    error = (
        b'<table:table-cell xmlns:calcext="urn:calc" office:value-type="string" office:string-value="" '
        b'calcext:value-type="error"><text:p>#VALUE!</text:p>'
    )
    with pytest.raises(InputError, match=r"row 5, column 'x'.*#VALUE!"):
        read(edited(book, "content.xml", rb'<table:table-cell[^>]*value="77".*?</text:p>', error))


def test_a_century_of_two_digit_years(read):
    found = read(
        text([["d", "x"], *([f"{month:%b-%y}", 1] for month in months(1150, "1910-01").to_timestamp())])
    )
    assert found.index[[0, -1]].year.tolist() == [1910, 2005]


def test_a_cyrillic_code_page(read):
    content = "Дата;Доходность облигаций;Индекс потребительских цен\n2020-01;1,5;2\n2020-02;2,5;3"
    assert list(read(content.encode("cp1251"))) == ["Доходность облигаций", "Индекс потребительских цен"]


def test_the_second_block_on_request(read):
    content = text(framed(cells(made_up_returns(periods=6))))
    assert "block = 2 reads it" in read(content).attrs["warnings"][0]
    assert read(content, block=2)["equity"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("content", "message", "option", "first"),
    [
        ("d,x\n01/02/2020,1\n01/03/2020,2", "--date-order", {"date_order": "day_first"}, ("2020-02-01", 1)),
        ("d,x\n20/01/31,1\n20/03/31,2", "year_first", {"date_order": "year_first"}, ("2020-01-31", 1)),
        ('d,x\n2020-01,"1,234"\n2020-02,987', "--decimal", {"decimal": "comma"}, ("2020-01-31", 1.234)),
        ("d;x\n2020-01;1.234\n2020-02;2.500", "--decimal", {"decimal": "comma"}, ("2020-01-31", 1234)),
        (
            "d,x\n2020-01,1\n2020-02,n.p.\n2020-03,2",
            "row 3, column 'x'",
            {"missing": ["n.p."]},
            ("2020-01-31", 1),
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_option(read, content, message, option, first):
    with pytest.raises(InputError, match=message):
        read(content)
    found = read(content, **option)
    assert (found.index[0], found.iloc[0, 0]) == (pd.Timestamp(first[0]), first[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("d,x\n2020-01,1\n2020-02,2\n2020-01,3", "rows 2 and 4, column 'x'.*twice"),
        ("d,x\n2020-01-31,1\n2020-02-30,2", "row 3, column 'd'.*not a date"),
        ("d,x\n2020-01-31,1\n2O20-02-29,2\n2020-03-31,3", "row 3.*not a date"),
        ("d,x\n2020-0131,1\n2020-02-29,2\n2020-03-31,3", "row 2.*not a date"),
        ("d,x\n2020-01-31,1\n,2\n2020-03-31,3", "row 3.*date is missing"),
        ("d,x\n2020-01,1,234.5\n2020-02,987.5", "row 2 has more cells"),
        ("d,x\n2020-01,5%\n2020-02,0.05", "no percent sign"),
        ("d;x\n2020-01;1,5\n2020-02;2.5\n2020-03;3,5", "row 3, column 'x'"),
        ("d,x\n2020-01,1\n2020-02,inf", "row 3"),
        ('d,x\n2020-01,"1\n2020-02,2', "row 2.*never closed"),
        ("d x y\n2020-01 10.25 2\n2020-02 3\n2020-03 1 2.5", "row 3 has 2 cells"),
        ("d  x  y\n2020-01 1\n2020-02 3", "row 2 has fewer cells"),
        ("d              x\n2020-01  1 234.5\n2020-02  1 334.5", "row 2 has more cells"),
        ("d,x\n2020-01,1\n2020-02,2\n2020-03,3 bp", "row 4, column 'x'"),
        ("Year,x\n2009-10,1\n2010-11,2", "span two years"),
        ("Date,x,Date,y\n2020-01,1,2020-01,5\n2020-02,2,2020-03,6", "row 3.*other date"),
        ("x date,x,y date,y\n2020-01,1,2020-02,5\n2020-02,2,2020-03,6", "row 2.*--date-column"),
        ("", "empty"),
        (b"\x89PNG\0\0\1\2\3", "not text"),
        (b"PK\x03\x04 broken", "not a workbook"),
        ("<!DOCTYPE html><p>Not found", "web page"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=300)
@given(st.sampled_from([form for form in FORMS if form not in ("ods", "xls")]), st.integers(0, 10**6))
def test_mangled_files_give_a_table_or_a_clear_error(read, form, seed):
    random = np.random.default_rng(seed)
    content = bytearray(FORMS[form](made_up_returns(periods=5).round(3).iloc[:, :2]))
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(content) + 1)
        content[at : at + random.choice([0, 1, 9, 80])] = random.choice(list(',;"\n 0x-.\t%')).encode()
    try:
        assert isinstance(read(bytes(content)), pd.DataFrame)
    except InputError as error:
        assert "data.csv" in str(error)


def test_records_among_titles_and_notes(file):
    file.write_text(
        "Members;2020\n\n ID ;Age;Pension\na;65;1.234,50 €\n\nb;70;900\n\nSource: made up\n", "utf-8"
    )
    table = read_table(FileSpec(file=file), ["id", "age"])
    assert (table.texts("id"), table.numbers("pension").tolist()) == (["a", "b"], [1234.5, 900])
    assert table.rows.tolist() == [4, 6]
    assert "Source: made up" in table.warnings[0]


def test_size_limits(read, file, monkeypatch):
    book, far = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(far)
    with pytest.raises(InputError, match="cells in a sheet"):
        read(far.getvalue())
    with pytest.raises(InputError, match="20,001 columns"):
        read("a;" * 20_000 + "a")
    with file.open("wb") as sparse:
        sparse.truncate(sizes.FILE_BYTES + 1)
    with pytest.raises(InputError, match="2,000,000,001 bytes"):
        almkit.read(file)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    monkeypatch.setattr(sizes, "UNPACKED_BYTES", 1000)
    monkeypatch.setattr(sizes, "ROWS", 3)
    with pytest.raises(InputError, match="when unpacked"):
        read(packed.getvalue())
    with pytest.raises(InputError, match="rows, and the limit is 3"):
        read("d,x\n" * 5)


NAMES = ["=SUM(A1)", "</script><script>alert(1)</script>", "[red]\x1b[2J"]


def test_a_users_text_stays_text(command, tmp_path):
    frame = made_up_returns().rename(columns=dict(zip(["equity", "bonds", "cash"], NAMES, strict=True)))
    strategies = {name: {"method": "min_variance"} for name in NAMES}
    study = study_of(
        frame, title=NAMES[1], assets={name: {} for name in NAMES}, strategies=strategies, backtest={}
    )
    almkit.run(study, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>alert" not in page
    charts = [json.loads(chart) for chart in re.findall('application/json">(.*?)</script>', page)]
    assert charts
    assert not any("<" in json.dumps(chart) for chart in charts)
    written = [
        cell for sheet in openpyxl.load_workbook(tmp_path / "results.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in written if cell.value == NAMES[0]} == {"s"}
    frame.to_csv(tmp_path / "data.csv")
    _, output, _ = command("read", tmp_path / "data.csv")
    assert next(csv.reader([output.splitlines()[0]]))[1] == "'=SUM(A1)"
    _, _, errors = command("read", tmp_path / "data.csv", "--date-column", NAMES[2] + "x")
    assert "\x1b" not in output + errors
    assert "[red]" in errors


def test_a_grid_with_the_year_once_for_fund_and_index(tmp_path):
    lines = [
        "Year,,Jan,Feb,Mar,Apr",
        "2020,Fund,1,2,3,4",
        ",Index,5,6,7,8",
        "2021,Fund,9,10,11,12",
        ",Index,13,14,15,16",
    ]
    (tmp_path / "grid.csv").write_text("\n".join(lines))
    frame = almkit.read(tmp_path / "grid.csv")
    assert frame["Fund"].tolist() == [1, 2, 3, 4, 9, 10, 11, 12]
    assert frame["Index"].tolist() == [5, 6, 7, 8, 13, 14, 15, 16]
