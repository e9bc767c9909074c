"""Any source into cells. The content decides the format, since extensions often mislead."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from almkit.errors import InputError
from almkit.tables import sizes
from almkit.tables.cells import tidy
from almkit.tables.delimited import read_text
from almkit.tables.grid import Column, Grid
from almkit.tables.source import FileSpec
from almkit.tables.workbooks import read_sheet
from almkit.tables.xtbml import is_xtbml, read_xtbml


def open_grid(spec: FileSpec) -> Grid:
    """The cells of a frame or a file, whose format is told from its content."""
    assert spec.file is not None
    if not isinstance(spec.file.content, Path):
        grid = _of_frame(spec.file.content)
    else:
        data = sizes.read_bytes(spec.file.content, sizes.FILE_BYTES)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            grid = read_sheet(data, spec.sheet)
        elif data.startswith(b"PAR1") and not data[4:5].isalnum():
            grid = _of_parquet(data)
        elif is_xtbml(data):
            frame, warnings = read_xtbml(data, spec.block if "block" in spec.model_fields_set else None)
            grid = _of_frame(frame)
            grid.warnings += warnings
        else:
            grid = read_text(data, spec)
    if not grid.height:
        raise InputError("it is empty")
    return grid


def _of_parquet(data: bytes) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        facts = file.metadata
        sizes.require_shape(facts.num_rows, facts.num_columns)
        unpacked = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        sizes.require("bytes when unpacked", unpacked, 2 * sizes.FILE_BYTES)
        return _of_frame(file.read().to_pandas())
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"it is not Parquet that can be opened ({error})") from error


def _of_frame(frame: pd.DataFrame) -> Grid:
    named = list(frame.items())
    counting = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    if not counting or (len(frame) and 1000 < frame.index.min() <= frame.index.max() < 3000):
        levels = [(name or "", frame.index.get_level_values(k)) for k, name in enumerate(frame.index.names)]
        named = [*((name, pd.Series(values)) for name, values in levels), *named]
    return Grid([_column(values) for _, values in named], [tidy(name) for name, _ in named])


def _column(values: pd.Series) -> Column:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return pa.array(values, from_pandas=True)
    if pd.api.types.infer_dtype(values) in ("period", "categorical"):
        values = values.astype(object).map(_period_text)
    return pa.array(values.astype(str).where(values.notna(), "").tolist(), pa.string())


def _period_text(value: object) -> object:
    """A scheme year or fiscal quarter prints like a calendar one, so it is written as the month in which it ends."""
    if not isinstance(value, pd.Period) or value.freqstr in ("Y-DEC", "A-DEC", "Q-DEC", "M", "D"):
        return value
    end = value.end_time
    return f"{end:%Y-%m}" if (end - value.start_time).days >= 27 else f"{end:%Y-%m-%d}"
