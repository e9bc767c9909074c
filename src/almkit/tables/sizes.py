"""Limits on what is read, far above real use. Past them a file is refused before it fills the memory."""

from pathlib import Path

from almkit.errors import InputError

FILE_BYTES = 2_000_000_000
STUDY_BYTES = 20_000_000
UNPACKED_BYTES = 1_000_000_000
ROWS = 50_000_000
COLUMNS = 20_000
CELLS = 250_000_000
SHEET_CELLS = 50_000_000
SPARSE_SHEET_CELLS = 3_000_000
CELLS_PER_FILLED_CELL = 50


def require(what: str, size: int, limit: int) -> None:
    """Refuse a count of something, such as rows or bytes, that is over its limit."""
    if size > limit:
        raise InputError(f"it has {size:,} {what}, and the limit is {limit:,}")


def require_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    require("rows", rows, ROWS)
    require("columns", columns, COLUMNS)
    require("cells", rows * columns, CELLS)


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole of an ordinary file that has at most `limit` bytes."""
    try:
        if not path.is_file():
            raise InputError("it is not an ordinary file" if path.exists() else "there is no such file")
        require("bytes", path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from error
