"""What the workbook library does not tell of an xls file: its error cells, date system and sheets' extents.

The formats are Microsoft's [MS-CFB], for the container, and [MS-XLS], for the records.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from almkit.tables.extents import Extent
from almkit.tables.faulty_cells import Fault

_BEGIN = 0x0809
_END = 0x000A
_SHEET = 0x0085
_DATE_SYSTEM = 0x0022
_PASSWORD = 0x002F
_FORMULA = 0x0006
_FLAG_OR_ERROR = 0x0205
_NUMBERS = 0x00BD
_CELLS = {_FORMULA, _FLAG_OR_ERROR, _NUMBERS, 0x0203, 0x0204, 0x027E, 0x00FD, 0x00D6}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM = 4096


@dataclass
class Survey:
    """Sheets are in the workbook's order."""

    from_1904: bool = False
    extents: list[Extent] = field(default_factory=list)
    faults: list[list[Fault]] = field(default_factory=list)


def survey(data: bytes) -> Survey:
    """Walk the records once. A damaged file raises ValueError, LookupError or struct.error."""
    stream = _workbook_stream(data)
    found = Survey()
    starts = []
    for kind, record in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("it is protected by a password")
        if kind == _DATE_SYSTEM:
            found.from_1904 = record[0] == 1
        elif kind == _SHEET:
            starts.append(int.from_bytes(record[:4], "little"))
    for start in starts:
        extent = Extent()
        faults = []
        for kind, record in _records(stream, start):
            if kind not in _CELLS:
                continue
            row, column = struct.unpack_from("<HH", record)
            count = (len(record) - 6) // 6 if kind == _NUMBERS else 1
            extent.add(row + 1, column + count, count)
            if kind == _FLAG_OR_ERROR and record[7]:
                faults.append((row, column, _ERRORS.get(record[6], "#ERROR")))
            elif kind == _FORMULA and record[6] == 2 and record[12:14] == b"\xff\xff":
                faults.append((row, column, _ERRORS.get(record[8], "#ERROR")))
        found.extents.append(extent)
        found.faults.append(faults)
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that starts here, without those of the charts inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if kind == _END and depth <= 0:
            return
        if depth <= 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    size = {9: 512, 12: 4096}[data[30]]
    sectors = _cut(data[size:], size)
    directory_start, _, _, small_links_start, _, more = struct.unpack_from("<6I", data, 48)
    link_sectors = _integers(data[76:512])
    while more <= _LAST_SECTOR:
        *listed, more = _integers(sectors[more])
        link_sectors += listed
        if len(link_sectors) > len(data) // 4:
            raise ValueError("its sectors form a loop")
    used = [number for number in link_sectors if number <= _LAST_SECTOR][: len(sectors)]
    links = _integers(b"".join(sectors[number] for number in used))
    entries = _cut(_chain(sectors, links, directory_start), 128)
    names = [entry[: max(entry[64] - 2, 0)].decode("utf-16-le", "replace").lower() for entry in entries]
    if "workbook" not in names and "book" not in names:
        raise ValueError("it has no sheets, or is protected by a password")
    entry = entries[names.index("workbook" if "workbook" in names else "book")]
    start, length = struct.unpack_from("<II", entry, 116)
    if length < _SMALL_STREAM:  # kept in small sectors, inside the first entry's stream
        container = _chain(sectors, links, struct.unpack_from("<I", entries[0], 116)[0])
        links = _integers(_chain(sectors, links, small_links_start))
        sectors = _cut(container, 64)
    return _chain(sectors, links, start)[:length]


def _chain(sectors: Sequence[bytes], links: Sequence[int], number: int) -> bytes:
    parts: list[bytes] = []
    while number <= _LAST_SECTOR:
        if len(parts) > len(sectors):
            raise ValueError("its sectors form a loop")
        parts.append(sectors[number])
        number = links[number]
    return b"".join(parts)


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _integers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
