"""Whether the conclusions survive changes to the study."""

from collections.abc import Mapping

import pandas as pd

from almkit.analyses.backtest.performance import Conventions, Scores
from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.backtest import measures
from almkit.report.chapters.findings import leading_values
from almkit.report.chapters.projection import closing_table
from almkit.report.money import money_style
from almkit.study.sensitivities import Sensitivity
from almkit.study.top_record import StudyResults

_Cases = Mapping[str, StudyResults | Sensitivity]


def chapter(changed: Mapping[str, Sensitivity], results: StudyResults) -> Chapter:
    """The study's main figures in each case, beside those of the study itself."""
    cases: _Cases = {"base": results, **changed}
    described = pd.DataFrame({"Changes": {name: "; ".join(case.changes) for name, case in changed.items()}})
    tested = {name: case.backtest for name, case in cases.items() if case.backtest}
    blocks: list[Block] = [
        Text("The study is run again with each of these changes."),
        Table("The cases", described),
    ]
    if results.valuation:
        blocks += _valuations(cases, money_style(results))
    if results.backtest:
        blocks += _rankings(tested, results.backtest.conventions)
    blocks += _projections(cases, results)
    blocks += _redesigns(cases, money_style(results))
    blocks += _mixes(cases, folded=bool(tested))
    if notes := [(name, note) for name, case in changed.items() for note in case.warnings]:
        frame = pd.DataFrame({"Warning": [note for _, note in notes]}, [name for name, _ in notes])
        blocks.append(Table("Warnings in each case", frame, folded=True))
    return Chapter("Sensitivities", blocks)


def _valuations(cases: _Cases, money: str) -> list[Table]:
    valuations = {name: case.valuation for name, case in cases.items() if case.valuation}
    rows = [(valued.total, valued.funding_ratio, valued.contribution_rate) for valued in valuations.values()]
    frame = pd.DataFrame(
        rows, list(valuations), ["Liabilities", "Funding ratio", "Contribution rate"], dtype=float
    )
    frame = frame.reindex(list(cases)).dropna(axis=1, how="all")
    if len(frame.drop_duplicates()) == 1:
        return []
    return [
        Table("The valuation in each case", frame, dict.fromkeys(frame, "percent") | {"Liabilities": money})
    ]


def _projections(cases: _Cases, results: StudyResults) -> list[Table]:
    horizons = {
        f"{strategy}: {name}": outcome.horizon
        for name, case in cases.items()
        if case.projection
        for strategy, outcome in case.projection.strategies.items()
    }
    by_strategy = dict(sorted(horizons.items(), key=lambda item: item[0].split(": ")[0]))
    return [closing_table(results, by_strategy, "The projection in each case")] if horizons else []


def _redesigns(cases: _Cases, money: str) -> list[Table]:
    changes = {
        f"{design}: {name}": leading_values(change)["change"]
        for name, case in cases.items()
        if case.redesign
        for design, change in case.redesign.changes.items()
    }
    if not changes:
        return []
    frame = words(pd.DataFrame(changes).T[["sponsor", "all members"]])
    return [Table("The redesign's change in value in each case", frame, money, "Under the first strategy.")]


def _mixes(cases: _Cases, folded: bool) -> list[Table]:
    strategies = dict.fromkeys(strategy for case in cases.values() for strategy in case.strategies)
    weights = {
        f"{strategy}: {name}": case.strategies[strategy].weights.to_dict()
        for strategy in strategies
        for name, case in cases.items()
        if strategy in case.strategies
    }
    return (
        [Table("Today's mixes in each case", pd.DataFrame(weights).T, "percent", folded=folded)]
        if weights
        else []
    )


def _rankings(tested: Mapping[str, Scores], conventions: Conventions) -> list[Table]:
    places = {name: scores.ranks for name, scores in tested.items()}
    winners = pd.DataFrame(
        {
            name: (ranks == 1).apply(lambda first: ", ".join(first.index[first]) or "no ranking", axis=1)
            for name, ranks in places.items()
        }
    )
    firsts = pd.DataFrame({name: (ranks == 1).sum() for name, ranks in places.items()})
    every_place = pd.concat(
        ranks.rename(index=lambda key, case=name: f"{case}: {conventions.label.get(key, key)}")
        for name, ranks in places.items()
    )
    note = "Many of the measures move together, so these counts are not independent votes."
    return [
        Table("Measures on which each strategy is best", firsts, "count", note, best=firsts == firsts.max()),
        Table("The best strategy on each measure", winners.rename(index=conventions.label)),
        Table("Every strategy's place", every_place, "count", folded=True),
        *(
            measures(case, conventions, f"Measures: {name}", True)
            for name, case in tested.items()
            if name != "base"
        ),
    ]
