"""Amounts of money that a heading or a title says are in thousands or millions."""

import re
from collections.abc import Iterable

from almkit.errors import InputError
from almkit.tables.cells import folded
from almkit.tables.table import Table

_MONEY = r"(?:[£$€¥]|\b(?:gbp|eur|usd|chf|cad|aud))"
_SCALES = {
    "billions": (1e9, rf"(?<!\d )\b(billions?|bn|mrd)\b|{_MONEY} ?bn?\b"),
    "millions": (1e6, rf"(?<!\d )\b(millions?|mio|mn)\b|{_MONEY} ?'?m[mn]?\b|\bm ?[£$€]|\bmeur\b"),
    "thousands": (
        1e3,
        rf"\b(thousands?|tsd|[kt]eur|(in|pension|salary) k)\b|(?<!\d)\(k\)|"
        rf"(?<![\d,.])(?<!\d[ '’])000s?\b|{_MONEY} ?k\b|\bin 1[,.]?000s?\b",
    ),
    "units": (1.0, rf"{_MONEY}(?![a-z])|\b(pounds|dollars|euros)\b"),
}


def _scale(text: str) -> str | None:
    return next((name for name, (_, words) in _SCALES.items() if re.search(words, folded(text))), None)


def money_factors(table: Table, places: Iterable[int]) -> dict[int, float]:
    """What puts columns of money into one unit. If they share a scale they keep it, as the whole study may."""
    scales = {
        place: next(filter(None, map(_scale, [table.names[place], *table.above(place)])), None)
        for place in places
    }
    scaled = {place: scale for place, scale in scales.items() if scale and scale != "units"}
    if not scaled:
        return dict.fromkeys(scales, 1.0)
    first, scale = next(iter(scaled.items()))
    if set(scales.values()) == {scale}:
        table.caution(
            f"its amounts are said to be in {scale}, and were read as they stand. "
            f"The assets and all other money in the study must be in {scale} too."
        )
        return dict.fromkeys(scales, 1.0)
    if silent := [place for place, own in scales.items() if own is None]:
        raise InputError(
            f"{table.name}: '{table.names[first]}' is in {scale}, but '{table.names[silent[0]]}' names no unit. "
            "Put one in its heading, such as (£) or (£000)"
        )
    for place, own in scaled.items():
        table.caution(
            f"'{table.names[place]}' is in {own}, unlike other amounts, and was multiplied by {_SCALES[own][0]:,.0f}."
        )
    return {place: _SCALES[own or "units"][0] for place, own in scales.items()}
