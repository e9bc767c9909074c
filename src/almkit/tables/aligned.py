"""Text whose columns are set apart by spaces."""

import re
from collections import Counter

from almkit.errors import InputError
from almkit.tables.cells import is_missing, is_number
from almkit.tables.dates import is_date

Word = tuple[str, int, int]


def split_aligned(text: str) -> list[list[str]]:
    """Cells by position where the columns line up, so that a blank one shifts nothing."""
    lines = [_words(line) for line in text.expandtabs().splitlines()]
    data = [_is_data(words) for words in lines]
    lengths = Counter(len(words) for words, is_data in zip(lines, data, strict=True) if is_data)
    if not lengths:
        return [[word for word, _, _ in words] for words in lines]
    width = max(lengths)
    full = [words for words, is_data in zip(lines, data, strict=True) if is_data and len(words) == width]
    spans = [(min(w[1] for w in column), max(w[2] for w in column)) for column in zip(*full, strict=True)]
    aligned = all(spans[k][1] <= spans[k + 1][0] for k in range(width - 1))
    rows = []
    for number, (words, is_data) in enumerate(zip(lines, data, strict=True), 1):
        if not is_data and len(words) != width:
            words = _phrases(words)
        cells = [word for word, _, _ in words]
        if len(words) != width and is_data:
            cells = _by_position(words, spans)
            if not aligned or sum(map(bool, cells)) != len(words):
                raise InputError(
                    f"row {number} has {len(words)} cells where others have {width}, and the columns do not "
                    "line up to show which is empty. Mark it with NA"
                )
        elif len(words) == width - 1 and words and words[0][1] > spans[0][0]:
            cells = ["", *cells]  # a header with no name for the dates
        rows.append(cells)
    return rows


def _words(line: str) -> list[Word]:
    """Words with their positions. A quoted name, a date such as 01 Sep 20, or 5 % is one word."""
    found = list(re.finditer(r'"[^"]*"|[^ ]+(?: [%€](?= |$))?', line))
    words, index = [], 0
    while index < len(found):
        last = index
        for end in (index + 2, index + 1):
            if index < 3 and end < len(found):
                joined = line[found[index].start() : found[end].end()]
                if "  " not in joined and re.search("[A-Za-z:]", joined) and is_date(joined):
                    last = end
                    break
        start, stop = found[index].start(), found[last].end()
        words.append((line[start:stop].strip('"'), start, stop))
        index = last + 1
    return words


def _is_data(words: list[Word]) -> bool:
    cells = [word for word, _, _ in words]
    values = sum(is_number(cell) or is_missing(cell) or is_date(cell) for cell in cells)
    return len(cells) > 1 and 2 * values > len(cells)


def _phrases(words: list[Word]) -> list[Word]:
    """In an aligned header, words that are one space apart make one name."""
    if all(words[k + 1][1] - words[k][2] == 1 for k in range(len(words) - 1)) and words and words[0][1]:
        return words
    phrases = words[:1]
    for word, start, stop in words[1:]:
        if start - phrases[-1][2] == 1:
            phrases[-1] = (f"{phrases[-1][0]} {word}", phrases[-1][1], stop)
        else:
            phrases.append((word, start, stop))
    return phrases


def _by_position(words: list[Word], spans: list[tuple[int, int]]) -> list[str]:
    cells = [""] * len(spans)
    for word, start, stop in words:
        touched = [k for k, (left, right) in enumerate(spans) if start < right and stop > left]
        if len(touched) == 1:
            cells[touched[0]] = word
    return cells
