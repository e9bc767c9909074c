"""Text whose columns are set apart by spaces."""

import re
from itertools import compress, pairwise

from almkit.errors import InputError
from almkit.tables.cells import is_missing, is_number
from almkit.tables.dates import is_date

Word = tuple[str, int, int]
Span = tuple[int, int]


def split_aligned(text: str) -> list[list[str]]:
    """Cells by position where the columns line up, so that a blank one shifts nothing."""
    lines = [_words(re.sub(r"^#(?= )", " ", line)) for line in text.expandtabs().splitlines()]
    data = [_is_data(words) for words in lines]
    if not any(data):  # records that are mostly text
        data = [_is_padded(words) and any(map(is_number, _cells(_phrases(words)))) for words in lines]
        if len({len(words) for words in compress(lines, data)}) > 1:
            lines = [
                _phrases(words) if is_data else words for words, is_data in zip(lines, data, strict=True)
            ]
    if not any(data):
        return [_cells(words) for words in lines]
    body = list(compress(lines, data))
    spans = _spans(body, header=_phrases(lines[data.index(True) - 1]))
    rows = []
    for number, (words, is_data) in enumerate(zip(lines, data, strict=True), 1):
        if not is_data:
            rows.append(_text_cells(words, spans))
        elif cells := _cells(words) if len(words) == len(spans) else _by_position(words, spans):
            rows.append(cells)
        else:
            raise InputError(
                f"row {number} has {len(words)} cells where others have {len(spans)}, and the columns do not "
                "line up to show which is empty. Mark it with NA"
            )
    return rows


def _cells(words: list[Word]) -> list[str]:
    return [word for word, _, _ in words]


def _is_padded(words: list[Word]) -> bool:
    return any(after[1] - before[2] > 1 for before, after in pairwise(words))


def _spans(body: list[list[Word]], header: list[Word]) -> list[Span]:
    """Where each column lies: under the fullest rows or, if every row has a gap, under the header."""
    width = max(map(len, body))
    if len(header) >= width:
        spans: list[Span] = []
        for start, stop in sorted({word[1:] for words in (header, *body) for word in words}):
            if spans and start < spans[-1][1]:
                spans[-1] = (spans[-1][0], max(stop, spans[-1][1]))
            else:
                spans.append((start, stop))
        if len(spans) > width and (names := _by_position(header, spans)) and all(names[1:]):
            return spans
    full = [words for words in body if len(words) == width]
    return [(min(w[1] for w in column), max(w[2] for w in column)) for column in zip(*full, strict=True)]


def _text_cells(words: list[Word], spans: list[Span]) -> list[str]:
    """The cells of a title, a header, or a record that is mostly text."""
    phrases = _phrases(words)
    width = len(spans)
    if len(words) == 1 and is_date(words[0][0]):
        return _by_position(words, spans) or [words[0][0], *[""] * (width - 1)]
    indented = bool(words) and words[0][1] > spans[0][0]
    if indented and len(phrases) == width - 1 and words[0][1] >= spans[0][1]:
        return ["", *_cells(phrases)]  # a header with no name for the dates
    for reading in (words, phrases):
        if len(reading) == width:
            return _cells(reading)
    if len(phrases) > 1 and (cells := _by_position(phrases, spans)):
        return cells
    for reading in (phrases, words):
        if indented and len(reading) == width - 1:
            return ["", *_cells(reading)]
    return _cells(phrases)


def _words(line: str) -> list[Word]:
    """Words with their positions. A quoted name, a date such as 01 Sep 20, or 5 % is one word."""
    found = list(re.finditer(r'"[^"]*"|[^ ]+(?: [%€](?= |$))?', line))
    words = []
    index = 0
    while index < len(found):
        last = index
        for end in (index + 2, index + 1):
            if index < 3 and end < len(found):
                joined = line[found[index].start() : found[end].end()]
                if "  " not in joined and re.search("[A-Za-z:]", joined) and is_date(joined):
                    last = end
                    break
        start = found[index].start()
        stop = found[last].end()
        words.append((line[start:stop].strip('"'), start, stop))
        index = last + 1
    return words


def _is_data(words: list[Word]) -> bool:
    cells = _cells(words)
    values = sum(is_number(cell) or is_missing(cell) or is_date(cell) for cell in cells)
    return len(cells) > 1 and 2 * values > len(cells)


def _phrases(words: list[Word]) -> list[Word]:
    """In an aligned header, words that are one space apart make one name."""
    phrases = words[:1]
    for word, start, stop in words[1:]:
        if start - phrases[-1][2] == 1:
            phrases[-1] = (f"{phrases[-1][0]} {word}", phrases[-1][1], stop)
        else:
            phrases.append((word, start, stop))
    return phrases


def _by_position(words: list[Word], spans: list[Span]) -> list[str] | None:
    """Each word in its column, or None unless each lies in one column of its own."""
    if any(before[1] > after[0] for before, after in pairwise(spans)):
        return None
    cells = [""] * len(spans)
    for word, start, stop in words:
        touched = [k for k, (left, right) in enumerate(spans) if start < right and stop > left]
        if len(touched) != 1 or cells[touched[0]]:
            return None
        cells[touched[0]] = word
    return cells
