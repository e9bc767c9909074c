"""Whether the conclusions survive changes to the study."""

from typing import Any

import pandas as pd

from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.backtest import measures
from almkit.report.chapters.projection import closing_table
from almkit.report.money import money_style
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    changed = results["sensitivities"]
    cases = {"base": results, **changed}
    described = pd.DataFrame(
        {name: {"Changes": "; ".join(case["changes"])} for name, case in changed.items()}
    ).T
    blocks: list[Block] = [
        Text("The study is run again with each of these changes."),
        Table("The cases", described),
    ]
    if "valuation" in results:
        totals = {name: case.get("valuation", {}) for name, case in cases.items()}
        frame = pd.DataFrame(totals, ["total", "funding_ratio", "contribution_rate"]).T.dropna(
            axis=1, how="all"
        )
        if len(frame.drop_duplicates()) > 1:
            frame = frame.rename(
                columns=lambda key: "Liabilities" if key == "total" else key.replace("_", " ").capitalize()
            )
            blocks.append(
                Table(
                    "The valuation in each case",
                    frame,
                    dict.fromkeys(frame, "percent") | {"Liabilities": money_style(results)},
                )
            )
    tested = {name: case["backtest"] for name, case in cases.items() if "backtest" in case}
    if "base" in tested:
        blocks += _rankings(tested)
    closing = {
        f"{strategy}: {name}": part
        for name, case in cases.items()
        for strategy, part in case.get("projection", {}).get("strategies", {}).items()
    }
    if closing:
        blocks.append(
            closing_table(
                results,
                dict(sorted(closing.items(), key=lambda item: item[0].split(": ")[0])),
                "The projection in each case",
            )
        )
    changes = {
        f"{design}: {name}": next(iter(next(iter(own["by_strategy"].values())).values()))["change"]
        for name, case in cases.items()
        for design, own in case.get("redesign", {}).get("changes", {}).items()
    }
    if changes:
        frame = words(pd.DataFrame(changes).T[["sponsor", "all members"]])
        blocks.append(
            Table(
                "The redesign's change in value in each case",
                frame,
                money_style(results),
                "Under the first strategy.",
            )
        )
    weights = {
        f"{strategy}: {name}": case["strategies"][strategy]["weights"]
        for strategy in {strategy: 0 for case in cases.values() for strategy in case["strategies"]}
        for name, case in cases.items()
        if strategy in case["strategies"]
    }
    if weights:
        blocks.append(
            Table("Today's mixes in each case", pd.DataFrame(weights).T, "percent", folded=bool(tested))
        )
    notes = [(name, note) for name, case in changed.items() for note in case["warnings"]]
    if notes:
        frame = pd.DataFrame({"Warning": [note for _, note in notes]}, [name for name, _ in notes])
        blocks.append(Table("Warnings in each case", frame, folded=True))
    return Chapter("Sensitivities", blocks)


def _rankings(tested: dict[str, Any]) -> list[Table]:
    conventions = tested["base"]["conventions"]
    places = {name: pd.DataFrame(case["ranks"]) for name, case in tested.items()}
    winners = pd.DataFrame(
        {
            name: (ranks == 1).apply(lambda first: ", ".join(first.index[first]) or "no ranking", axis=1)
            for name, ranks in places.items()
        }
    )
    firsts = pd.DataFrame({name: (ranks == 1).sum() for name, ranks in places.items()})
    every_place = pd.concat(
        ranks.rename(index=lambda key, case=name: f"{case}: {conventions['label'].get(key, key)}")
        for name, ranks in places.items()
    )
    note = "Many of the measures move together, so these counts are not independent votes."
    return [
        Table("Measures on which each strategy is best", firsts, "count", note, best=firsts == firsts.max()),
        Table("The best strategy on each measure", winners.rename(index=conventions["label"])),
        Table("Every strategy's place", every_place, "count", folded=True),
        *(
            measures(case, conventions, f"Measures: {name}", True)
            for name, case in tested.items()
            if name != "base"
        ),
    ]
