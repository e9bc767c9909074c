"""What a run found, exactly as `results.json` holds it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from almkit.errors import InputError, require_known
from almkit.record import plain

FORMAT = 1


class Results(Mapping[str, Any]):
    """Nested tables of figures. A figure that has no meaning is None."""

    def __init__(self, figures: Mapping[str, Any], files: Mapping[str, bytes] | None = None) -> None:
        self.files = dict(files or {})
        """What the study asked to export, by file name."""
        self._read_from: list[Path] = []  # the run's inputs, which no output may replace
        self._figures: dict[str, Any] = plain(figures)

    def __getitem__(self, key: str) -> Any:
        return self._figures[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return f"<Results of {self['title']!r}: {', '.join(self)}>"

    def table(self, *keys: str) -> pd.DataFrame:
        """A part as a DataFrame: `table("backtest", "measures")`. Rows by date or by year have such an index."""
        frame = self.as_stored(*keys)
        labels = [str(label) for label in frame.index]
        names = {*self["inputs"]["assets"]["cost"], *self.get("strategies", ())}
        if not labels or names.issuperset(labels):
            return frame
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d", label) for label in labels):
            return frame.set_axis(pd.DatetimeIndex(labels))
        if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in labels):
            return frame.set_axis(pd.to_numeric(labels))
        return frame

    def as_stored(self, *keys: str) -> pd.DataFrame:
        """The same with every label as text."""
        part: Any = self._figures
        for key in keys:
            require_known("part of the results", [key], part if isinstance(part, dict) else ())
            part = part[key]
        if isinstance(part, dict) and not any(isinstance(item, dict | list) for item in part.values()):
            return pd.DataFrame({keys[-1]: part})
        return pd.DataFrame(part)

    @property
    def weights(self) -> pd.DataFrame:
        """Today's mixes, a row an asset and a column a strategy."""
        return pd.DataFrame({name: mix["weights"] for name, mix in self["strategies"].items()})

    def to_json(self) -> str:
        """The text of `results.json`."""
        return json.dumps(self._figures, indent=1, allow_nan=False)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Open a `results.json`, or the one in a folder."""
        path = Path(path, "results.json") if Path(path).is_dir() else path
        try:
            figures = json.loads(Path(path).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error})") from error
        if not isinstance(figures, dict) or figures.get("format") != FORMAT:
            raise InputError(f"{path}: not results of format {FORMAT}; is almkit up to date?")
        return cls(figures)
