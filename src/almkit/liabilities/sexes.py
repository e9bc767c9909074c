"""How files write the sexes, in cells and in headings."""

import re
from collections.abc import Iterable

from almkit.tables.cells import folded

_WORDS = {
    "male": "m male males man men h homme hommes männlich männer masculine mannen hombre hombres",
    "female": "f female females woman women w v femme femmes weiblich frauen feminine vrouw vrouwen mujer mujeres",
}
SEX_WORDS = {word: sex for sex, words in _WORDS.items() for word in words.split()}


def has_doubtful_m(labels: Iterable[str]) -> bool:
    """Beside H for hombre, M is mujer."""
    return {"h", "m"} <= {folded(label).rstrip(".") for label in labels}


def sex_named(heading: str) -> str | None:
    """The one sex that a heading names."""
    found = {SEX_WORDS[word] for word in heading_words(heading) if word in SEX_WORDS}
    return found.pop() if len(found) == 1 else None


def heading_words(heading: str) -> set[str]:
    """With q(x), q_x and 1qx all as qx."""
    text = re.sub(r"(?<![^\W\d])n?([qplmde]) ?\(?([xy])\b\)?", r" \1\2 ", folded(heading))
    return set(re.findall(r"[^\W_]+", text))
