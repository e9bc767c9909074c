"""The lines and sections of a file in the MPS family."""

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from almkit.errors import InputError, listing, unknown
from almkit.notices import caution

T = TypeVar("T")

MOST_BYTES = 200_000_000
_LARGEST = 1e15
_INFINITE = 1e20
_NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_COMMENT = re.compile(r"^\$|(?<=\S)\s+\$")
_OPTIONS = {
    "OBJSENSE": {"MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"},
    "PERIODS": {"IMPLICIT", "EXPLICIT", "LP"},
    **{name: {"DISCRETE", "REPLACE", "ADD", "MULTIPLY"} for name in ("SCENARIOS", "BLOCKS", "INDEP")},
}
_UNSUPPORTED = ("QSECTION", "QCMATRIX", "CSECTION", "NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST")
_ENDS = ("ENDATA", "ENDDATA")


class LineError(InputError):
    """A fault on one line."""

    line: "Line"


@dataclass(frozen=True, slots=True)
class Line:
    """A line's words, and where it stands."""

    file: Path
    number: int
    words: list[str]
    indent: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"

    def error(self, text: str) -> LineError:
        """An error that names this line, for the caller to raise."""
        error = LineError(f"{self}: {text}")
        error.line = self
        return error

    def expect(self, counts: Collection[int], form: str) -> None:
        """Refuse any other number of words, saying what `form` was expected."""
        if len(self.words) not in counts:
            raise self.error(f"expected {form}, but found '{' '.join(self.words)[:80]}'")

    def value(self, word: str, infinite: bool = False) -> float:
        """A word as a number. Where `infinite` allows it, 1e20 or more is infinity."""
        if not _NUMBER.fullmatch(word):
            raise self.error(f"'{word[:40]}' is not a number")
        value = float(word.lower().replace("d", "e"))
        if infinite and abs(value) >= _INFINITE:
            return value * float("inf")
        if abs(value) >= _LARGEST:
            raise self.error(f"{word[:40]} is too large to solve with. Keep numbers under {_LARGEST:g}")
        return value

    def find(self, what: str, name: str, known: Mapping[str, T]) -> T:
        """What a name stands for. An unknown one is refused, with the nearest."""
        if name not in known:
            raise self.error(unknown(what, name[:80], list(known)[:2000]))
        return known[name]


@dataclass(frozen=True)
class Section:
    """A heading and the lines under it."""

    name: str
    header: Line
    lines: list[Line]


@dataclass(frozen=True)
class Dialect:
    """What the files do not say of themselves."""

    fixed: bool
    """Fields are found by position, so names may hold blanks."""
    comments: bool
    """A $ starts a comment, rather than a name."""


def read_text(file: Path) -> str:
    """In UTF-8, UTF-16 or, failing those, Latin-1."""
    try:
        if file.stat().st_size > MOST_BYTES:
            raise InputError(f"{file} is larger than the limit of {MOST_BYTES // 10**6} MB")
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # the code page can change only how a name or a comment looks
    if "\0" in text:
        raise InputError(f"{file}, line 1: this is not plain text. Unpack it, or save it as UTF-8")
    return text


def _lines(file: Path, text: str, dialect: Dialect) -> Iterator[Line]:
    """Those that are not comments. Indents are counted from the first, which is a heading."""
    margin = None
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a\r\n")), 1):
        if dialect.comments:
            raw = _COMMENT.split(raw, maxsplit=1)[0]
        words = raw.split()
        indent = len(raw) - len(raw.lstrip())
        at_margin = margin is None or indent <= margin
        if not words or words[0] in ("*", "$") or (at_margin and words[0].startswith("*")):
            continue
        margin = indent if margin is None else margin
        if dialect.fixed and (fields := _FIXED.fullmatch(raw[min(margin, indent) :].rstrip().ljust(61))):
            words = [field.strip() for field in fields.groups() if field.strip()]
        yield Line(file, number, words, max(indent - margin, 0))


def _may_head(line: Line, earlier: list[Section]) -> bool:
    """Whether a line is a heading, if its first word names a section."""
    name, *rest = (word.upper() for word in line.words)
    if not line.indent:
        # Free format lets data start in the first column, where a right-hand side is often called RHS.
        return not (name in ("RHS", "RANGES") and len(rest) > 1)
    if earlier and earlier[-1].name == "OBJNAME" and not (earlier[-1].lines or earlier[-1].header.words[1:]):
        return False
    return set(rest) <= _OPTIONS.get(name, set())


def sections(
    file: Path, text: str, names: Collection[str], dialect: Dialect, end_optional: bool = False
) -> list[Section]:
    """The sections up to ENDATA. A missing ENDATA is an error, or a warning if `end_optional`."""
    read: list[Section] = []
    line = Line(file, 1, [], 0)
    ended = False
    for line in _lines(file, text, dialect):
        words = line.words
        name = words[0].upper()
        if ended:
            raise line.error("there is more after ENDATA. Remove it, or start each such line with *")
        heading = _may_head(line, read)
        if heading and name in _ENDS:
            ended = True
        elif heading and name in names:
            read.append(Section(name, line, []))
        elif not read or (not line.indent and _looks_like_heading(words, read[-1])):
            raise line.error(
                f"the section '{words[0][:40]}' is not supported. This file may have {listing(names)}"
            )
        else:
            read[-1].lines.append(line)
    if not (read or ended):
        raise line.error("the file is empty, or holds only comments")
    if not ended:
        error = line.error("the file ends without ENDATA. Is it cut short?")
        if not end_optional:
            raise error
        caution(str(error), place=str(file))
    if not read:
        raise line.error("there is nothing before ENDATA")
    return read


def _looks_like_heading(words: list[str], current: Section) -> bool:
    alone = len(words) == 1 and current.name not in ("OBJSENSE", "OBJNAME")
    return alone or words[0].upper() in _UNSUPPORTED
