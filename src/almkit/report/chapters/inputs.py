"""What the study assumed, and how its data were understood."""

from collections.abc import Mapping

import pandas as pd

from almkit.report.blocks import Block, Chapter, Table, Text
from almkit.report.money import money_style, money_unit
from almkit.scenarios.outlook import CurveOutlook
from almkit.study.inputs import AssumptionsRead, Estimation, Inputs
from almkit.study.top_record import StudyResults

_BASIS = ("liabilities", "benefits", "funding")
OUTLOOKS = {
    "forwards": "Forward rates come true, with no term premium",
    "term_premium": "Bonds earn the stated term premium",
    "long_run_yield": "Rates head for the stated long-run yield",
    "keeps_shape": "The curve is expected to keep today's shape",
}


def chapter(inputs: Inputs, results: StudyResults) -> Chapter:
    """The files, the study's settings, the market's data, the assets and the run."""
    blocks: list[Block] = [Text(results.about_data)] if results.about_data else []
    blocks += [Text(f"{reading.file}: {reading.taken_as}.") for reading in inputs.files]
    blocks += [_settings(section, settings) for section, settings in inputs.settings.items()]
    if history := inputs.history:
        span = f"{history.periods} {history.frequency} returns, {history.first} to {history.last}."
        blocks.append(Table("History", _headed(history.series), note=span))
    if inputs.curve_errors is not None:
        note = "Root-mean-square error across maturities, in basis points."
        blocks.append(Table("Fit of the Nelson-Siegel curves", _headed(inputs.curve_errors), "number", note))
    for name, outlook in (inputs.moving_curves or {}).items():
        blocks += _moving_curve(name, outlook)
    if inputs.assumptions:
        blocks += _assumptions(inputs.assumptions)
    if inputs.assets.cost:
        styles = {"Holding": money_style(results), "Weight": "percent", "Cost": "fine_percent"}
        blocks.append(
            Table(f"Assets{money_unit(results)}", _headed(pd.DataFrame(inputs.assets.entries())), styles)
        )
        blocks.append(Table("Limits", _headed(inputs.limits), "percent"))
    if inputs.estimation:
        blocks += _estimation(inputs.estimation)
    if run := results.run:
        facts = {"Run at": run.time, "Seed": str(run.seed), **run.versions}
        hashes = {f"SHA-256 of {name}": digest for name, digest in run.inputs.items()}
        blocks.append(Table("This run", pd.DataFrame({"Value": facts | hashes}), folded=True))
    return Chapter("Assumptions", blocks)


def _headed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(axis=1, how="all").rename(columns=str.capitalize)


def _settings(section: str, settings: Mapping[str, str]) -> Table:
    frame = pd.DataFrame({"Value": {key.removeprefix(f"{section}."): text for key, text in settings.items()}})
    note = "Keys that are not listed have their defaults. Rates are yearly decimals."
    return Table(f"{section.capitalize()}, as stated", frame, note=note, folded=section not in _BASIS)


def _moving_curve(name: str, outlook: CurveOutlook) -> list[Block]:
    source = "As stated."
    if outlook.explained is not None:
        source = f"Fitted to the curve's past, where they explain {outlook.explained:.0%} of the variance of its changes."
    factors = _headed(outlook.factors)
    if len(factors) > 1:
        factors = factors.join(outlook.correlation.add_prefix("Correlation with "))
    styles = dict.fromkeys(factors, "number") | {"Volatility": "fine_percent"}
    gains = outlook.hedge_gain.set_axis(["First year", "A year, over ten years"], axis=1)
    meaning = (
        f"{OUTLOOKS[outlook.choice]}{', by default' if outlook.by_default else ''}. The figures are the expected "
        "return of a zero-coupon bond over cash. A hedge of that duration gains this share of what it covers."
    )
    return [
        Table(f"Factors that move the curve {name}", factors, styles, source),
        Table(
            f"What a hedge earns on the curve {name}",
            gains.add_suffix(" years", axis=0),
            "fine_percent",
            meaning,
        ),
    ]


def _assumptions(assumed: AssumptionsRead) -> list[Table]:
    tables = [Table("Assumptions, yearly and arithmetic", _headed(assumed.table), "fine_percent")]
    if len(assumed.repairs):
        tables.append(Table("Repaired correlations", _headed(assumed.repairs), "ratio"))
    return [*tables, Table("Assumed correlations", assumed.correlation, "number", folded=True)]


def _estimation(sample: Estimation) -> list[Table]:
    note = f"Arithmetic, from the {sample.source}."
    if sample.periods is not None:
        note = f"Arithmetic, from {sample.periods} returns, {sample.first} to {sample.last}."
    tables = [Table("Yearly means and volatilities", _headed(sample.moments), "fine_percent", note)]
    if sample.correlation is not None:
        tables.append(Table("Correlations", sample.correlation, "number", folded=True))
    return tables
