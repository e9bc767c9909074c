"""A table as the bytes of a file."""

import io

import pandas as pd

from almkit.tables.writing import write_csv


def as_bytes(frame: pd.DataFrame, name: str) -> bytes:
    """Parquet or CSV, as the name's ending says."""
    if name.endswith(".parquet"):
        return frame.to_parquet(index=False)
    text = io.StringIO()
    write_csv(frame, text)
    return text.getvalue().encode()
