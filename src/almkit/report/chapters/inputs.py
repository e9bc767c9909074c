"""What the study assumed, and how its data were understood."""

import pandas as pd

from almkit.report.blocks import Block, Chapter, Table, Text
from almkit.report.money import money_style, money_unit
from almkit.study import Results

_BASIS = ("liabilities", "benefits", "funding")


def chapter(results: Results) -> Chapter:
    inputs = results["inputs"]

    def table(*keys: str) -> pd.DataFrame:
        return results.as_stored(*keys).dropna(axis=1, how="all").rename(columns=str.capitalize)

    blocks: list[Block] = [Text(results["about_data"])] if results["about_data"] else []
    blocks += [Text(f"{own['file']}: {own['taken_as']}.") for own in inputs.get("files", ())]
    for section, settings in inputs["settings"].items():
        frame = pd.DataFrame(
            {"Value": {key.removeprefix(f"{section}."): text for key, text in settings.items()}}
        )
        note = "Keys that are not listed have their defaults. Rates are yearly decimals."
        blocks.append(
            Table(f"{section.capitalize()}, as stated", frame, note=note, folded=section not in _BASIS)
        )
    if history := inputs.get("history"):
        span = (
            f"{history['periods']} {history['frequency']} returns, {history['first']} to {history['last']}."
        )
        blocks.append(Table("History", table("inputs", "history", "series"), note=span))
    if "curve_errors" in inputs:
        note = "Root-mean-square error across maturities, in basis points."
        blocks.append(
            Table("Fit of the Nelson-Siegel curves", table("inputs", "curve_errors"), "number", note)
        )
    if assumed := inputs.get("assumptions"):
        blocks.append(
            Table(
                "Assumptions, yearly and arithmetic", table("inputs", "assumptions", "table"), "fine_percent"
            )
        )
        if assumed["repairs"]["used"]:
            blocks.append(Table("Repaired correlations", table("inputs", "assumptions", "repairs"), "ratio"))
        blocks.append(
            Table("Assumed correlations", pd.DataFrame(assumed["correlation"]), "number", folded=True)
        )
    if inputs["assets"]["cost"]:
        styles = {"Holding": money_style(results), "Weight": "percent", "Cost": "fine_percent"}
        blocks.append(Table(f"Assets{money_unit(results)}", table("inputs", "assets"), styles))
        blocks.append(Table("Limits", table("inputs", "limits"), "percent"))
    if sample := inputs.get("estimation"):
        note = f"Arithmetic, from the {sample['source']}."
        if "periods" in sample:
            note = f"Arithmetic, from {sample['periods']} returns, {sample['first']} to {sample['last']}."
        blocks += [
            Table(
                "Yearly means and volatilities",
                table("inputs", "estimation", "moments"),
                "fine_percent",
                note,
            ),
        ]
        if "correlation" in results["inputs"]["estimation"]:
            blocks.append(
                Table(
                    "Correlations",
                    results.as_stored("inputs", "estimation", "correlation"),
                    "number",
                    folded=True,
                )
            )
    if run := results.get("run"):
        facts = {"Run at": run["time"], "Seed": str(run["seed"])} | run["versions"]
        facts |= {f"SHA-256 of {name}": digest for name, digest in run["inputs"].items()}
        blocks.append(Table("This run", pd.DataFrame({"Value": facts}), folded=True))
    return Chapter("Assumptions", blocks)
