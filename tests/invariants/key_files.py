"""The keys for reading a file, tried on every kind of table that takes them."""

from dataclasses import dataclass

import pandas as pd
from key_studies import (
    ASSUMED,
    ASSUMPTIONS,
    CASH_FLOWS,
    CURVE,
    CURVED,
    DEATHS,
    FLOWS,
    HISTORIC,
    LIFE_TABLE,
    LONG_LIVED,
    MEMBERS,
    ON_PATHS,
    ON_TREE,
    PAST,
    PATHS,
    PEOPLE,
    SAVER,
    SCORES,
    SCREENED,
    TREE,
    edit,
    using,
)


@dataclass(frozen=True)
class Reader:
    """A table of a study that reads a file, and a column of that file on which the figures depend."""

    study: dict
    table: str
    frame: pd.DataFrame
    column: str
    dates: str | None = None
    """The column of dates, if any is read."""
    by_date: bool = False

    @property
    def other(self):
        """The same table with other figures."""
        return self.frame.assign(**{self.column: (0.9 * self.frame[self.column]).round(5)})

    def reading(self, file, **options):
        return edit(
            self.study, {f"{self.table}.{key}": value for key, value in {"file": file, **options}.items()}
        )


_PAST = PAST[["equity", "bonds", "cash", "pensions"]].reset_index()
_ASSUMED = pd.DataFrame({key: ASSUMPTIONS[key] for key in ("mean", "volatility")}).reset_index(names="name")
_CORRELATIONS = pd.DataFrame(
    {"name": ["equity", "bonds", "cash"], "equity": [1, 0.35, 0.15], "bonds": [None, 1, 0.25]}
)
_BORN = PEOPLE.drop(columns="age").assign(
    date_of_birth=pd.to_datetime(["1965-03-20", "1962-05-21", "1948-07-22"])
)
_TARGETS = pd.DataFrame({"case": [1, 2, 3], "ratio": [0.85, 0.95, 1.15]})
READERS = [
    Reader(HISTORIC, "history", _PAST, "equity", "date", by_date=True),
    Reader(HISTORIC, "history.series.equity", _PAST, "equity", "date", by_date=True),
    Reader(CURVED, "curves.gilts", CURVE[-14:].reset_index(), "10y", "date", by_date=True),
    Reader(SAVER | {"assumptions": {}}, "assumptions", _ASSUMED, "mean"),
    Reader(edit(SAVER, {"assumptions.correlation": {}}), "assumptions.correlation", _CORRELATIONS, "equity"),
    Reader(ON_PATHS, "scenarios", PATHS, "equity"),
    Reader(ON_TREE, "scenarios", TREE, "equity"),
    Reader(CASH_FLOWS, "liabilities", FLOWS, "amount"),
    Reader(MEMBERS, "liabilities", _BORN, "salary", "date_of_birth"),
    Reader(edit(LONG_LIVED, {"longevity.fitting": "binomial"}), "longevity", DEATHS, "deaths"),
    Reader(MEMBERS, "liabilities.mortality", LIFE_TABLE, "qx"),
    Reader(MEMBERS, "liabilities.mortality.male", LIFE_TABLE, "qx"),
    Reader(
        edit(using(SCREENED, "equal_weight"), {"screen": {"min_average": 4.6}}),
        "scores",
        SCORES.assign(date=pd.to_datetime(SCORES["date"])),
        "score",
        "date",
    ),
    Reader(
        using(ASSUMED, "dominance", target={"column": "ratio"}), "strategies.it.target", _TARGETS, "ratio"
    ),
]


def _text(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return folder / "table.csv"


def _csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


# Each writes the table in a form that calls for its key, and returns the file, the right value and a wrong one.


def file(reader, folder):
    return reader.frame, _text(folder, _csv(reader.frame)), reader.other


def sheet(reader, folder):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        reader.other.to_excel(book, sheet_name="draft", index=False)
        reader.frame.to_excel(book, sheet_name="final", index=False)
    return folder / "book.xlsx", "final", "draft"


def encoding(reader, folder):
    return _text(folder, _csv(reader.frame), "cp037"), "cp037", None


def delimiter(reader, folder):
    return _text(folder, _csv(reader.frame, sep="|")), "|", ";"


def decimal(reader, folder):
    return _text(folder, _csv(reader.frame, sep=";", decimal=",")), "comma", "point"


def header_row(reader, folder):
    draft = ",".join(f"draft {number}" for number in range(reader.frame.shape[1]))
    return _text(folder, f"{draft}\n{_csv(reader.frame)}"), 2, 1


def block(reader, folder):
    return _text(folder, _csv(reader.other) + "\n" + _csv(reader.frame)), 2, 1


def missing(reader, folder):
    """The wrong marks take real figures for gaps."""
    return (
        _text(folder, _csv(reader.frame)),
        ["withheld"],
        [str(value) for value in reader.frame[reader.column].dropna()],
    )


def date_order(reader, folder):
    return _text(folder, _csv(reader.frame, date_format="%d/%m/%Y")), "day_first", "month_first"


def date_column(reader, folder):
    frame = reader.frame.copy()
    frame.insert(0, "published", frame["date"].to_numpy()[::-1])
    return _text(folder, _csv(frame)), "date", "published"


def key_column(reader, folder):
    long = reader.frame.melt("date", var_name="code")
    names = reader.frame.columns[1:]
    long.insert(1, "former", long["code"].map(dict(zip(names, names[::-1], strict=True))))
    return _text(folder, _csv(long)), "code", "former"


FORMS = [
    (reader, form)
    for reader in READERS
    for form in [file, sheet, encoding, delimiter, decimal, header_row, block, missing]
    + [date_order] * bool(reader.dates)
    + [date_column, key_column] * reader.by_date
]
