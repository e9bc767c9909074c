"""A monthly table saved again in the ways that publishers, spreadsheets and people save one."""

import csv
import io

import numpy as np
import pandas as pd
import xlwt


def plain(value):
    return "" if np.isnan(value) else np.format_float_positional(value, trim="0")


def comma(value):
    return plain(value).replace(".", ",")


def grouped(value, mark=","):
    if np.isnan(value):
        return ""
    whole, fraction = plain(abs(value)).split(".")
    return (
        "-" * int(value < 0)
        + f"{int(whole):,}".replace(",", mark)
        + ("," if mark == "." else ".")
        + fraction
        + "000"
    )


def cells(frame, date="%Y-%m-%d", number=plain, gap=""):
    label = date if callable(date) else lambda day: day.strftime(date)
    body = [
        [label(day), *(gap if np.isnan(v) else number(v) for v in row)] for day, *row in frame.itertuples()
    ]
    return [["Date", *frame.columns], *body]


def text(rows, delimiter=",", encoding="utf-8", ending="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=ending, **options).writerows(rows)
    return out.getvalue().encode(encoding)


def aligned(rows, align=str.rjust):
    width = max(len(cell) for row in rows for cell in row) + 2
    return "\n".join("".join(align(cell, width) for cell in row) for row in rows).encode()


def framed(rows):
    """With titles, a margin, a blank row, a second table and notes."""
    title = [["Market data, monthly"], ["Released", "15-11-2023"], []]
    below = [
        [],
        ["Annual figures"],
        rows[0],
        ["1999", *["1.5"] * (len(rows[0]) - 1)],
        [],
        ["Source: made up, 2020"],
    ]
    return [["", *row] for row in [*title, *rows[:3], [], *rows[3:], *below]]


def workbook(frame, engine):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine=engine) as book:
        pd.DataFrame([["Made-up data"]]).to_excel(book, sheet_name="Notes", header=False, index=False)
        frame.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    return out.getvalue()


def xls(frame):
    book, out, style = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    sheet = book.add_sheet("Data")
    for row, values in enumerate([["Date", *frame.columns], *frame.itertuples()]):
        for column, value in enumerate(values):
            if not pd.isna(value):
                sheet.write(row, column, value, *([style] if row and not column else []))
    book.save(out)
    return out.getvalue()


def long(frame):
    header, *rows = cells(frame)
    body = [[name, row[0], row[k], "final"] for k, name in enumerate(header) if k for row in rows]
    return [["series", "date", "value", "status"], *body]


def mixed(frame):
    header, *rows = cells(frame, lambda day: day.strftime("%Y %b").upper())
    filler = ["7.5"] * frame.shape[1]
    return [header, ["1990", *filler], ["1991", *filler], ["1990 Q1", *filler], *rows]


FORMS = {
    "plain": lambda f: text(cells(f)),
    "tabs": lambda f: text(cells(f), "\t"),
    "semicolons and decimal commas": lambda f: text(cells(f, "%d.%m.%Y", comma), ";"),
    "quoted decimal commas": lambda f: text(cells(f, number=comma), quoting=csv.QUOTE_ALL),
    "right-aligned": lambda f: aligned(cells(f)),
    "left-aligned with spaced dates": lambda f: aligned(cells(f, "%d %b %Y"), str.ljust),
    "single spaces": lambda f: text(cells(f, "%Y%m", gap="NA"), " "),
    "byte-order mark and CRLF": lambda f: text(cells(f), encoding="utf-8-sig", ending="\r\n"),
    "UTF-16": lambda f: text(cells(f), "\t", "utf-16", "\r\n"),
    "UTF-16 unmarked": lambda f: text(cells(f), encoding="utf-16-be"),
    "code page and CR": lambda f: text([["Données € ß"], *cells(f)], encoding="cp1252", ending="\r"),
    "thousands": lambda f: text(cells(f, number=grouped)),
    "thousands by points": lambda f: text(cells(f, number=lambda v: grouped(v, ".")), ";"),
    "thousands by spaces": lambda f: text(cells(f, number=lambda v: grouped(v, "\u202f")), ";"),
    "currency and brackets": lambda f: text(
        cells(f, number=lambda v: f"(£{plain(-v)})" if v < 0 else f"£{plain(abs(v))}")
    ),
    "Unicode minus": lambda f: text(cells(f, number=lambda v: plain(v).replace("-", "−"))),
    **{
        f"missing as {gap}": lambda f, gap=gap: text(cells(f, gap=gap))
        for gap in (".", "NA", "#N/A", "-99.99")
    },
    **{
        f"dates as {date}": lambda f, date=date: text(cells(f, date))
        for date in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%Y%m",
            "%Y%m%d",
            "%Y-%m-01",
            "%d %b %y",
            "%b %d, %Y",
            "%b-%y",
            "%YM%m",
        )
    },
    "serials": lambda f: text(cells(f, lambda day: str((day - pd.Timestamp("1899-12-30")).days))),
    "newest first": lambda f: text(cells(f[::-1])),
    "titles, notes and a second table": lambda f: text(framed(cells(f))),
    "stray spaces and case": lambda f: text([[f" {c.upper()}  " for c in row] for row in cells(f)]),
    "flags": lambda f: text([[*row, "p" * (k % 3 == 1) if k else "flag"] for k, row in enumerate(cells(f))]),
    "years, quarters and months": lambda f: text(mixed(f)),
    "long": lambda f: text(long(f)),
    "xlsx": lambda f: workbook(f, "openpyxl"),
    "ods": lambda f: workbook(f, "odf"),
    "xls": xls,
    "parquet": lambda f: f.to_parquet(),
}
