"""The `[scores]` and `[screen]` sections."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from almkit.errors import InputError, listing, require_known, unknown
from almkit.market import Asset
from almkit.market.assets import names_and_classes
from almkit.notices import caution, note
from almkit.schema import Count, Number, Positive, Spec
from almkit.tables.cells import folded
from almkit.tables.records import read_table
from almkit.tables.source import TableFile
from almkit.tables.table import Table

OVERALL = ""


class Scores(TableFile):
    """A row for each `asset` and the `date` on which its scores became known. Higher is better."""

    dimensions: Annotated[dict[str, Positive], Field(min_length=1)] = {"score": 1.0}
    """Their weights. Each is a column, or the column NAME_strengths less NAME_concerns."""

    def load(self, assets: Mapping[str, Asset]) -> pd.DataFrame:
        """A column a dimension and one for their weighted mean, indexed by date and asset, in order of date."""
        table = read_table(self, ("asset", "date"))
        spelt = {folded(name): name for name in assets}
        labels, codes = table.labels("asset")
        labels = [name if name in assets else spelt.get(folded(name), name) for name in labels]
        index = pd.MultiIndex.from_arrays(
            [pd.DatetimeIndex(table.dates("date").values), [labels[code] for code in codes]]
        )
        if index.has_duplicates:
            raise table.fault("asset", int(index.duplicated().argmax()), "{} is scored twice on one date")
        columns = {name: _columns(table, name) for name in self.dimensions}
        frame = pd.DataFrame({name: _net(table, *headings) for name, headings in columns.items()}, index)
        weights = pd.Series(self.dimensions)
        scored = index.get_level_values(1)
        frame[OVERALL] = frame @ weights / weights.sum()
        what = (
            f"scores of {scored.nunique()} assets on {index.get_level_values(0).nunique()} dates, "
            f"from {listing(' less '.join(headings) for headings in columns.values())}"
        )
        used = ["asset", "date", *(column for headings in columns.values() for column in headings)]
        table.taken_as(what, used, chosen="dimensions" in self.model_fields_set)
        if unscored := sorted(set(assets) - set(scored)):
            caution(
                f"scores: these assets have none, so no screen on scores lets them in: {listing(unscored, 50)}."
            )
        if strangers := sorted(set(scored) - set(assets)):
            note(f"scores: these are not among the assets, and are not used: {listing(strangers, 50)}.")
        return frame[scored.isin(list(assets))].sort_index()


def _columns(table: Table, dimension: str) -> list[str]:
    if dimension not in table and f"{dimension}_strengths" in table:
        return [f"{dimension}_strengths", f"{dimension}_concerns"]
    return [dimension]


def _net(table: Table, column: str, less: str | None = None) -> np.ndarray:
    return table.numbers(column) - (table.numbers(less) if less else 0)


def _mean_rank(scores: pd.Series) -> pd.Series:
    """Each asset's mean rank by the standing scores, counted as its wins less losses against the others.

    Two assets are compared only while both have a score, so that being scored early or alone earns nothing.
    They are compared in each month that has new scores, and each calendar year counts the same.
    """
    if scores.empty:
        return scores.droplevel(0)
    standing = scores.unstack().ffill()
    standing = standing[~standing.index.to_period("M").duplicated(keep="last")]
    years = standing.index.year
    wins = np.zeros((standing.shape[1],) * 2)
    contests = np.zeros_like(wins)
    for row, months in zip(standing.to_numpy(), years.map(years.value_counts()), strict=True):
        wins += ((row[:, None] > row) * 1.0 - (row[:, None] < row)) / months
        contests += np.isfinite(row[:, None] - row) / months
    return pd.Series((wins / contests).sum(axis=1).round(9), standing.columns)


@dataclass(frozen=True)
class Admitted:
    """What may be held at one date."""

    names: list[str]
    scores: pd.Series | None = None
    """The latest known."""
    min_average: float | None = None


class Screen(Spec):
    """Which assets every strategy may hold."""

    top: Count | None = None
    """Admit so many of the best."""
    top_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Of those with a score, rounded up."""
    within_classes: bool = False
    """Take the top of each class."""
    dimension: str | None = None
    """By default the weighted score."""
    ranking: Literal["latest", "average", "whole_sample"] = "latest"
    """By the latest score; the mean rank so far; or, with hindsight, the mean rank over all dates."""
    min_years: Count | None = None
    """Calendar years with a score."""
    min_average: Number | None = None
    """A floor on the portfolio's mean score."""
    exclude: list[str] = []
    """Assets or classes."""
    exempt: list[str] = []
    """Assets or classes, such as cash, that need no score and stand outside the ranking and the average."""

    @model_validator(mode="after")
    def _one_cut(self) -> Self:
        if self.top and self.top_share:
            raise ValueError("give `top` or `top_share`, not both")
        return self

    @property
    def uses_scores(self) -> bool:
        """Whether it does more than exclude by name."""
        return bool(self.top or self.top_share or self.min_years or self.min_average is not None)

    def check(self, assets: Mapping[str, Asset], scores: pd.DataFrame | None) -> None:
        """Refuse a name that does not exist, and a screen on scores that the study lacks."""
        require_known("asset or class", [*self.exclude, *self.exempt], names_and_classes(assets))
        if self.uses_scores and scores is None:
            raise InputError("this needs [scores]")
        if self.dimension and scores is not None and self.dimension not in scores:
            raise InputError(unknown("dimension", self.dimension, scores.columns.drop(OVERALL)))

    def latest(self, scores: pd.DataFrame, date: dt.date | None) -> pd.Series:
        """Each asset's last score known at a date."""
        return self._known(scores, date).groupby(level=1).last()

    def _known(self, scores: pd.DataFrame, date: dt.date | None) -> pd.Series:
        if date is None:
            raise InputError("scores need today's date: give scheme.date")
        return scores[self.dimension or OVERALL][scores.index.get_level_values(0) <= pd.Timestamp(date)]

    def admit(
        self, assets: Mapping[str, Asset], scores: pd.DataFrame | None, date: dt.date | None
    ) -> Admitted:
        """The assets that pass at a date. Of two that tie, the one listed first does."""
        names = [name for name, asset in assets.items() if not {name, asset.class_} & set(self.exclude)]
        if scores is None or not self.uses_scores:
            return Admitted(names)
        exempt = {name for name in names if {name, assets[name].class_} & set(self.exempt)}
        known = (
            scores[self.dimension or OVERALL] if self.ranking == "whole_sample" else self._known(scores, date)
        )
        merit = latest = self.latest(scores, date)
        if self.ranking != "latest":
            merit = _mean_rank(known)
        if self.min_years:
            years = pd.Series(known.index.get_level_values(0).year, known.index).groupby(level=1).nunique()
            merit = merit[years >= self.min_years]
        if self.min_average is not None:
            merit = merit[merit.index.isin(latest.index)]
        merit = merit.reindex([name for name in names if name not in exempt]).dropna()
        groups = merit.groupby([(self.within_classes and assets[name].class_) or "" for name in merit.index])
        most = self.top or np.ceil((self.top_share or 1) * groups.transform("size") - 1e-9)
        kept = exempt | set(merit.index[groups.rank(method="first", ascending=False) <= most])
        return Admitted(
            [name for name in names if name in kept],
            latest.drop(list(exempt), errors="ignore"),
            self.min_average,
        )
