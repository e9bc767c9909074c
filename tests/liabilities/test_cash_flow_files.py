"""Cash flows as actuaries lay them out. All figures are made up."""

import datetime as dt

import pandas as pd
import pytest
import xlsxwriter

import almkit
from almkit.errors import InputError

OLD = [100, 90, 70, 40]
YOUNG = [0, 15, 30, 55]
BOTH = [old + young for old, young in zip(OLD, YOUNG, strict=True)]
YEARS = range(2026, 2030)
COLUMNS = {"Pensioners": {}, "Deferreds": {}}


def worth(amounts, delay=0):
    return pytest.approx(sum(amount / 1.05 ** (k + delay + 0.5) for k, amount in enumerate(amounts)))


@pytest.fixture
def valued(tmp_path):
    def value(rows, today="2026-03-31", across=False, form="csv", **keys):
        width = max(map(len, rows))
        frame = pd.DataFrame([[*row, *[None] * (width - len(row))] for row in rows], dtype=object)
        frame = frame.T if across else frame
        path = tmp_path / f"flows.{form}"
        if form == "csv":
            frame.to_csv(path, header=False, index=False)
        else:
            with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
                sheet = book.add_worksheet()
                for number, row in enumerate(frame.to_numpy().tolist()):
                    sheet.write_row(number, 0, row)
        liabilities = {"model": "cash_flows", "file": path, "discount_rate": 0.05} | keys
        results = almkit.run(almkit.Study(scheme={"date": today}, liabilities=liabilities))
        return results["valuation"]["total"], " ".join(results["warnings"])

    return value


def wide(heading, labels):
    body = zip(labels, OLD, YOUNG, BOTH, strict=True)
    return [[heading, *COLUMNS, "Total"], *map(list, body), ["Total", sum(OLD), sum(YOUNG), sum(BOTH)]]


@pytest.mark.parametrize(("across", "form"), [(False, "csv"), (True, "xlsx")])
@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Plan Year", [1, 2, 3, 4]),
        ("Plan Year", YEARS),
        ("Year ending", [year + 1 for year in YEARS]),
        ("YEAR TO 31 MARCH", [year + 1 for year in YEARS]),
        ("Plan year beginning", YEARS),
        ("Year ending", [dt.date(year + 1, 3, 31) for year in YEARS]),
        ("Year ended", [f"31-Mar-{year - 1999}" for year in YEARS]),
        ("Year commencing", [f"April {year}" for year in YEARS]),
        ("Scheme year", [f"{year}/{year - 1999}" for year in YEARS]),
        (None, [f"{year}-{year + 1}" for year in YEARS]),
        ("Period", [f"FYE {year + 1}" for year in YEARS]),
    ],
)
def test_labels_of_years(valued, heading, labels, across, form):
    total, warnings = valued(wide(heading, labels), across=across, form=form, columns=COLUMNS)
    assert total == worth(BOTH)
    assert "no effect" not in warnings


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(
    ("heading", "labels"),
    [("Year", [year + 1 for year in YEARS]), ("Date", [f"{year + 1}-03-31" for year in YEARS])],
)
def test_a_label_that_may_be_either_end_is_asked_about(valued, heading, labels, across):
    rows = wide(heading, labels)
    with pytest.raises(InputError, match='year_label = "start"'):
        valued(rows, across=across, columns=COLUMNS)
    assert valued(rows, across=across, columns=COLUMNS, year_label="end")[0] == worth(BOTH)
    assert valued(rows, across=across, columns=COLUMNS, year_label="start")[0] == worth(BOTH, delay=1)


def test_nothing_is_asked_at_a_new_year(valued):
    rows = [["Plan Year", "Expected benefit payments"], *zip(YEARS, OLD, strict=True)]
    assert valued(rows, "2025-12-31") == (worth(OLD), "")
    assert "no effect" in valued(rows, "2025-12-31", year_label="end")[1]


def test_years_counted_from_nought(valued):
    rows = [["year", "amount"], *enumerate(OLD)]
    with pytest.raises(InputError, match="year_label"):
        valued(rows)
    assert valued(rows, year_label="start")[0] == worth(OLD)


def test_two_digit_years_lie_ahead(valued):
    rows = [["Year to", "amount"], *([f"31 Mar {year % 100:02}", 1] for year in range(2027, 2107))]
    assert valued(rows)[0] == worth([1] * 80)


def test_the_column_of_years_is_asked_for_among_several(valued):
    rows = [["Year no.", "Year ending", "amount"], *([k + 1, 2027 + k, x] for k, x in enumerate(OLD))]
    with pytest.raises(InputError, match="`date_column`"):
        valued(rows)
    total, warnings = valued(rows, date_column="Year ending")
    assert total == worth(OLD)
    assert "not used: Year no." in warnings
    assert "no effect" not in warnings


def test_a_pivot_table(valued):
    rows = [["Year", "Status", "Sum of amount"]]
    for year, old, young in zip(YEARS, OLD, YOUNG, strict=True):
        rows += [[year, "Pensioners", old], [None, "Deferreds", young], [f"{year} Total", None, old + young]]
    assert valued([*rows, ["Grand Total", None, sum(BOTH)]])[0] == worth(BOTH)


def test_groups_with_subtotals_and_years_across(valued):
    rows = [
        ["Group", "Indexation", *YEARS, "2026-2029"],
        ["Pensioners", "fixed", *OLD, sum(OLD)],
        [None, "inflation", *YOUNG, sum(YOUNG)],
        ["Pensioners total", None, *BOTH, sum(BOTH)],
        ["Deferreds", "fixed", *YOUNG, sum(YOUNG)],
    ]
    grown = [
        old + young + young * 1.02 ** (k + 0.5) for k, (old, young) in enumerate(zip(OLD, YOUNG, strict=True))
    ]
    assert valued(rows, assumed_inflation=0, inflation=0.02)[0] == worth(grown)


@pytest.mark.parametrize("across", [False, True])
def test_totals_and_their_parts(valued, across):
    rows = wide("Year", YEARS)
    with pytest.raises(InputError, match=r'columns = { "Pensioners" = {}, "Deferreds" = {} }'):
        valued(rows, across=across)
    with pytest.raises(InputError, match="'Total' already holds Pensioners"):
        valued(rows, across=across, columns={"Pensioners": {}, "Total": {}})
    assert valued(rows, across=across, columns={"Total": {}})[0] == worth(BOTH)
    assert "not used: Deferreds, Total" in valued(rows, across=across, columns={"Pensioners": {}})[1]


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("last", ["Thereafter", "2029-2033"])
def test_an_amount_for_several_years_is_refused(valued, across, last):
    with pytest.raises(InputError, match=f"'{last}' is not a whole year"):
        valued(wide("Year", [*YEARS[:3], last]), across=across, columns=COLUMNS)


def test_monthly_payments_are_refused(valued):
    with pytest.raises(InputError, match="Add the payments up by year"):
        valued([["Date", "amount"], *([f"2026-{month:02}-28", 1] for month in range(4, 9))])


def test_columns_may_start_late_but_have_no_gaps(valued):
    rows = wide("Year", YEARS)
    rows[1][2] = None
    total, warnings = valued(rows, columns=COLUMNS)
    assert total == worth(BOTH)
    assert "'Deferreds' is empty" in warnings
    rows[3][2] = None
    with pytest.raises(InputError, match=r"row 4.*a number is missing"):
        valued(rows, columns=COLUMNS)


def test_a_group_respelt_stays_one_group():
    groups = ["Pensioners", "PENSIONERS", "Pensioners", "pensioners "]
    file = pd.DataFrame({"year": range(1, 5), "group": groups, "amount": OLD, "note": "x"})
    results = almkit.run(
        almkit.Study(liabilities={"model": "cash_flows", "file": file, "discount_rate": 0.05})
    )
    assert results["valuation"]["total"] == worth(OLD)
    assert "PENSIONERS" not in str(results["valuation"])
    assert "not used: note" in " ".join(results["warnings"])


def test_a_column_headed_increase_is_the_indexation(valued):
    rows = [["year", "amount", "increase"], *([k + 1, x, "Inflation"] for k, x in enumerate(OLD))]
    grown = [x * 1.02 ** (k + 0.5) for k, x in enumerate(OLD)]
    assert valued(rows, assumed_inflation=0, inflation=0.02)[0] == worth(grown)


def test_a_total_under_another_name_is_not_counted_unseen(valued):
    def rows(name):
        groups = {"Pensioners": OLD, "Deferreds": YOUNG, name: BOTH}
        return [["year", "group", "amount"], *([k + 1, g, x[k]] for k in range(4) for g, x in groups.items())]

    with pytest.raises(InputError, match="label it Total"):
        valued(rows("All"))
    assert valued(rows("Total"))[0] == worth(BOTH)
    assert "'Scheme' is paid as much as all others" in valued(rows("Scheme"))[1]


@pytest.mark.parametrize("extra", [["Calendar year", *YEARS], [None, *OLD]])
def test_a_row_that_is_no_group_is_not_paid(valued, extra):
    rows = [["Group", 1, 2, 3, 4], extra, ["Pensioners", *OLD]]
    with pytest.raises(InputError, match="name its `columns`"):
        valued(rows)
    assert valued(rows, columns={"Pensioners": {}})[0] == worth(OLD)


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(("unit", "size"), [("£000", 1e3), ("$'000s", 1e3), ("€m", 1e6)])
def test_columns_of_different_scales(valued, across, unit, size):
    names = [f"Old ({unit})", "Young (£)"]
    rows = [["Year", *names], *([k + 1, OLD[k] / size, YOUNG[k]] for k in range(4))]
    assert valued(rows, across=across, columns={name: {} for name in names})[0] == worth(BOTH)
    rows[0][2] = "Young"
    with pytest.raises(InputError, match="'Young' names no unit"):
        valued(rows, across=across, columns={names[0]: {}, "Young": {}})


def test_a_scale_in_the_title_is_named(valued):
    total, warnings = valued([["Benefits in £m"], *wide("Year", [1, 2, 3, 4])], columns=COLUMNS)
    assert total == worth(BOTH)
    assert "must be in millions too" in warnings


@pytest.mark.parametrize("gap", [[[]], [[], ["Page 2"]]])
def test_pages_are_joined_but_other_bases_are_not(valued, gap):
    rows = wide("Year", [1, 2, 3, 4])[:-1]
    assert valued([*rows[:3], *gap, rows[0], *rows[3:]], columns=COLUMNS)[0] == worth(BOTH)
    total, warnings = valued([*rows, *gap, *rows], columns=COLUMNS)
    assert total == worth(BOTH)
    assert "block = 2" in warnings


def test_years_across_in_two_bands(valued):
    rows = [["Status", *YEARS], ["Pensioners", *OLD], ["Deferreds", *YOUNG]]
    bands = [*(row[:3] for row in rows), [], *([row[0], *row[3:]] for row in rows)]
    assert valued(bands, today="2025-12-31")[0] == worth(BOTH)


@pytest.mark.parametrize("label", ["", "2026–28"])
def test_subtotals_with_a_short_label_or_none(valued, label):
    rows = wide("Year", YEARS)
    rows.insert(4, [label, sum(OLD[:3]), sum(YOUNG[:3]), sum(BOTH[:3])])
    assert valued(rows, today="2025-12-31", columns=COLUMNS)[0] == worth(BOTH)
    rows[4] = ["", 7, 8, 15]
    with pytest.raises(InputError, match="not a whole year"):
        valued(rows, today="2025-12-31", columns=COLUMNS)
