"""Ready-made studies, and the data that go with them."""

from collections.abc import Callable
from importlib.resources import files

import pandas as pd

from almkit.errors import InputError, unknown
from almkit.examples.data import cohorts, global_markets, industries, members, scores, us_markets

__all__: list[str] = []

_DATA: dict[str, dict[str, Callable[[], pd.DataFrame]]] = {
    "starter": {"us_markets.csv": us_markets},
    "projection": {"us_markets.csv": us_markets},
    "downside": {"us_markets.csv": us_markets},
    "multistage": {"us_markets.csv": us_markets},
    "guarantee": {"us_markets.csv": us_markets},
    "global": {"made_up_markets.csv": global_markets},
    "redesign": {"cohorts.csv": cohorts},
    "screened": {"industries.csv": industries, "made_up_scores.csv": scores},
    "hedging": {"us_markets.csv": us_markets, "members.csv": members},
}


def example_files(name: str) -> dict[str, str]:
    """The text of each of an example's files, by name."""
    if name not in _DATA:
        raise InputError(unknown("example", name, _DATA))
    study = files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    tables = {file: make().to_csv(lineterminator="\n") for file, make in _DATA[name].items()}
    return {"study.toml": study, **tables}
