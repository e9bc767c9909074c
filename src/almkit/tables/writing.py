"""Writing tables, in which a user's text stays text."""

import io
from typing import TextIO

import pandas as pd

from almkit.errors import inert
from almkit.tables.cells import is_number


def guarded(text: object) -> str:
    """An apostrophe keeps a spreadsheet from running what looks like a formula."""
    text = inert(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") and not is_number(text) else text


def write_csv(frame: pd.DataFrame, file: TextIO, header: bool = True) -> None:
    """The columns, without the index, and numbers in their shortest exact form."""
    frame = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            frame.isetitem(place, frame.iloc[:, place].map(guarded, na_action="ignore"))
    names = [guarded(name) for name in frame.columns]
    frame.to_csv(file, index=False, header=names if header else False, lineterminator="\n")


def as_bytes(frame: pd.DataFrame, name: str) -> bytes:
    """Parquet or CSV, as the name's ending says."""
    if name.endswith(".parquet"):
        return frame.to_parquet(index=False)
    # Encoded as it is written, so that the text is held only once.
    buffer = io.BytesIO()
    with io.TextIOWrapper(buffer, encoding="utf-8", newline="") as text:
        write_csv(frame, text)
        text.flush()
        return buffer.getvalue()
