"""Text files into cells: delimited, or aligned with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from statistics import median_low

import pyarrow as pa
import pyarrow.csv

from almkit.errors import InputError
from almkit.tables import sizes
from almkit.tables.aligned import split_aligned
from almkit.tables.cells import is_missing, is_number
from almkit.tables.dates import is_date
from almkit.tables.encoding import as_utf8
from almkit.tables.grid import Grid
from almkit.tables.source import FileSpec, settle

_NAMED = {"tab": "\t", "space": " "}
_END = "\0"
_EDGE_LINES = 200


def read_text(data: bytes, spec: FileSpec) -> Grid:
    """A text file's cells. The encoding and the delimiter are found, unless they are stated."""
    data, code_page = as_utf8(data, spec.encoding)
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", data[:100], re.IGNORECASE):
        raise InputError("it is a web page or XML, not a table. Save it as CSV or xlsx")
    delimiter = _NAMED.get(spec.delimiter or "", spec.delimiter)
    if hint := re.match(rb'"?sep=([,;|\t])"?[,;]*(?=\n)', data):
        delimiter = delimiter or hint[1].decode()
        data = data[hint.end() :]
    head = _line_end(data, _EDGE_LINES)
    for line in data[:head].split(b"\n"):
        sizes.require("columns", max(map(line.count, (b";", b"\t", b"|"))) + 1, sizes.COLUMNS)
        sizes.require("commas in one row", line.count(b","), 2 * sizes.COLUMNS)
    delimiter = delimiter or _sniff(data[:head].decode())
    _require_shape(data, head, delimiter)
    if delimiter == " ":
        grid = Grid.of_rows(split_aligned(data.decode()))
    else:
        grid = _split_evenly(data, head, delimiter) or Grid.of_rows(_split(data, delimiter))
    grid.delimiter = delimiter
    if code_page:
        grid.warnings.append(
            f"it is not Unicode, and was read as {code_page}. If names look wrong: {settle('encoding')}."
        )
    return grid


def _line_end(data: bytes, lines: int) -> int:
    end = 0
    for _ in range(lines):
        end = data.find(b"\n", end) + 1
        if not end:
            return len(data)
    return end


def _split(data: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data or b"\n"), "utf-8", newline="\n")
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        row = next(reader)
        for following in reader:
            yield row
            row = following
            number += 1
    except csv.Error as error:
        at = number + (reader.line_num > 1)
        raise InputError(f"row {at}: {error}. Is a quotation mark left open?") from error
    if row != [_END]:
        raise InputError(f"row {number}: a quotation mark is opened and never closed")


def _require_shape(data: bytes, head: int, delimiter: str) -> None:
    """Judge a large file by its lines and its usual width, before any cell is made."""
    if len(data) > sizes.ROWS:
        unquoted = re.sub(rb'"[^"\n]*"', b"_", data[:head]).splitlines()
        widths = [len(line.split(None if delimiter == " " else delimiter.encode())) for line in unquoted]
        sizes.require_shape(data.count(b"\n"), median_low(widths))


def _split_evenly(data: bytes, head: int, delimiter: str) -> Grid | None:
    """The same cells as `_split`, far faster, if all rows between the file's edges are equally long."""
    tail = len(data)
    for _ in range(_EDGE_LINES):
        tail = data.rfind(b"\n", 0, max(tail - 1, 0)) + 1
    if tail <= head or (data.find(b'"', head, tail) >= 0 and f'{delimiter} "'.encode() in data):
        return None
    try:
        top, bottom = (list(_split(part, delimiter)) for part in (data[:head], data[tail:]))
    except InputError:  # a quoted cell spans the cut
        return None
    names = [str(number) for number in range(len(top[-1]) or 1)]
    try:
        middle = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[head:tail]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    sizes.require_shape(len(middle), max(map(len, top + bottom)))
    columns = []
    for number, edges in enumerate(Grid.of_rows(top + bottom).columns):
        between = (
            middle.column(number).chunks if number < len(names) else [pa.nulls(len(middle), pa.string())]
        )
        if isinstance(edges, pa.ChunkedArray):
            edges = edges.combine_chunks()
        columns.append(pa.chunked_array([edges[: len(top)], *between, edges[len(top) :]]))
    return Grid(columns)


def _sniff(head: str) -> str:
    """The delimiter that gives the most rows of one length whose cells are numbers and dates."""
    lines = [line[:400] for line in head.splitlines()]

    def score(delimiter: str) -> float:
        if delimiter == " ":
            rows = [line.split() for line in lines]
        else:
            rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]
        rows = [[cell.strip() for cell in row[:8]] for row in rows if len(row) > 1]
        lengths = Counter(map(len, rows))
        clean = sum(sum(is_number(c) or is_missing(c) or is_date(c) for c in row) / len(row) for row in rows)
        # Spaces also lie within dates and names, so they must win clearly.
        return (clean + 0.2 * max(lengths.values(), default=0)) * (0.8 if delimiter == " " else 1)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|, "}
    present = [d for d in "\t;|" if sum(d in line for line in lines) > 0.5 * sum(map(bool, lines))]
    commas = sum("," in re.sub(r'"[^"]*"', "", line) for line in lines) > 0.5 * sum(map(bool, lines))
    best = max(scores, key=scores.__getitem__)
    if best == " " and (present or (commas and scores[","] > 0.75 * scores[" "])):
        return max(present or ",", key=scores.__getitem__)
    return best
