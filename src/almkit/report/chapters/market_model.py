"""Whether to trust the market model."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.market_model import ModelAssessment
from almkit.arrays import Array
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, Text, as_rows, shown, words
from almkit.report.chapters.findings import quoted
from almkit.report.chapters.inputs import OUTLOOKS
from almkit.scenarios.checks import Distributions
from almkit.scenarios.findings import Findings, FittedTerm
from almkit.scenarios.outcomes import Comparison, Outcomes
from almkit.scenarios.outlook import CurveOutlook
from almkit.study.top_record import StudyResults

_SCALE = "A yield, or an index that starts at 1"


def chapter(model: ModelAssessment, results: StudyResults) -> Chapter:
    """The model against history, and then what was fitted."""
    findings = model.findings
    blocks: list[Block] = [Text(_verdict(model, findings))]
    blocks += [_outlook(name, outlook) for name, outlook in (results.inputs.moving_curves or {}).items()]
    if model.outcomes:
        blocks += _outcomes(model.outcomes)
    if model.calm_path:
        title = "The path without shocks, against history"
        note = (
            "The model's central path should follow history, unless its long-run means were set. In sample."
        )
        blocks.append(charts.line_choice(title, model.calm_path, "", "A yield, or the log of an index", note))
    if model.held_out and model.held_out.coverage is not None:
        note = "The model was fitted without these years. One path can show up a bad model, not prove a good one."
        blocks += [
            charts.fans(
                "Held-out history against the simulation", model.held_out.fans, None, _SCALE, "general", note
            ),
            Table("Share of held-out dates within each band", words(model.held_out.coverage), "percent"),
        ]
    blocks += _distributions(model.distributions)
    blocks += _fit(findings)
    if model.arbitrage is not None:
        blocks.append(arbitrage(model.arbitrage))
    return Chapter("Market model", blocks)


def _outlook(name: str, outlook: CurveOutlook) -> Text:
    gain = outlook.hedge_gain.loc["20"]
    return Text(
        f"The curve '{name}' starts at today's. {OUTLOOKS[outlook.choice]}{', by default' if outlook.by_default else ''}. "
        f"A hedge with a duration of 20 years is expected to gain {shown(gain['first_year'], 'fine_percent')} of "
        f"what it covers in the first year, and {shown(gain['ten_years'], 'fine_percent')} a year over ten."
    )


def _outcomes(outcomes: Outcomes) -> list[Block]:
    blocks: list[Block] = []
    sample = f"On {outcomes.paths:,} paths, ± one standard error."
    if outcomes.comparisons:
        rows = as_rows({_question(each): each for each in outcomes.comparisons})
        frame = rows[["asked", "found"]].astype(float).set_axis(["Asked for", "Came out"], axis=1)
        errors = pd.DataFrame({"Asked for": np.nan, "Came out": rows["error"].astype(float)})
        note = f"{sample} Chance seldom leaves a gap of three errors."
        title = "What was asked for, and what came out"
        blocks.append(Table(title, frame, "fine_percent", note, folded=len(frame) > 30, errors=errors))
    if (compound := outcomes.compound_returns) is not None:
        headings = {"compound": "Compound return", "low": "1 path in 20 below", "high": "1 path in 20 above"}
        frame = compound[list(headings)].rename(columns=headings)
        errors = compound[["error"]].set_axis(frame.columns[:1], axis=1).reindex(columns=frame.columns)
        note = f"Yearly, before costs of trading. {sample}"
        title = f"Assets' compound returns over {_years(outcomes.years)}"
        blocks.append(Table(title, frame, "fine_percent", note, folded=len(frame) > 30, errors=errors))
    for title, fans, scale in (
        ("Yields", outcomes.yields, "Yield, compounded yearly"),
        ("Inflation, and the growth of other indices", outcomes.inflation, "Rise in the year"),
        ("Credit spreads", outcomes.spreads, "Spread"),
    ):
        if fans:
            named = title if len(fans) > 1 else f"{title}: {next(iter(fans))}"
            blocks.append(charts.fans(named, fans, None, scale, "fine_percent"))
    return blocks


def _years(years: int) -> str:
    return "1 year" if years == 1 else f"{years} years"


def _question(asked: Comparison) -> str:
    subject = asked.series if asked.maturity is None else f"{asked.series}, {asked.maturity:g}-year rate"
    over = f" above {asked.over}" if asked.over else ""
    what = {
        "mean": f"mean{over}, first year",
        "volatility": "volatility, first year",
        "compound": f"compound growth{over}, {_years(asked.years)}",
        "level": f"mean level after {_years(asked.years)}",
    }
    return f"{subject}: {what[asked.statistic]}"


def _distributions(distributions: Distributions) -> list[Block]:
    summary = words(distributions.summary)
    styles = dict.fromkeys(summary, "fine_percent") | {"Skewness": "number", "Excess kurtosis": "number"}
    note = (
        f"One period's changes, on {distributions.paths:,} paths. The outer bins hold all that lies beyond."
    )
    return [
        charts.line_choice(
            "Distributions of returns",
            distributions.histograms,
            "Change in one period",
            "Share of periods",
            note,
            "fine_percent",
            "percent",
        ),
        Table("The shapes of those distributions", summary, styles, folded=len(summary) > 16),
    ]


def _fit(findings: Findings) -> list[Block]:
    blocks = _terms(findings.terms, findings.explained) if findings.terms else []
    if responses := findings.impulse_responses:
        note = (
            "Choose the series that is shocked, by one standard deviation. Returns and growth are logarithms."
        )
        blocks.append(
            charts.line_choice("Impulse responses", responses, "Periods after the shock", "Response", note)
        )
    if findings.long_run is not None:
        note = "Yearly: a yield's level, or geometric growth. A series that never settles has none."
        blocks.append(Table("Long-run means", words(findings.long_run), "fine_percent", note))
    if findings.shock_correlation is not None:
        blocks.append(Table("Correlations of the shocks", findings.shock_correlation, "number", folded=True))
    if risk := findings.prices_of_risk:
        note = f"The yield model misses history's curves by {risk.error_basis_points:.1f} basis points."
        table = Table("Prices of risk in the yield curve", risk.prices, "number", note)
        blocks.append(charts.lines(table, charts.other_pens(table.frame), "Excess drift over volatility"))
    return blocks


def arbitrage(by_stage: pd.DataFrame, title: str = "Nodes with an arbitrage") -> Table:
    """The share of a tree's nodes at which some trade gains for nothing."""
    note = (
        "At such a node some trade gains for nothing, as it usually can when a node has no more children than "
        "assets. Long-only limits bound the harm."
    )
    frame = words(by_stage).rename(index=lambda stage: f"stage {stage}")
    return Table(title, frame, {"Nodes": "count", "Tested": "count", "Share": "percent"}, note)


def _verdict(model: ModelAssessment, findings: Findings) -> str:
    text = f"The scenarios come from the model '{model.model}'"
    if findings.lags is not None:
        text += ", with 1 lag" if findings.lags == 1 else f", with {findings.lags} lags"
    text += "."
    if findings.stable is not None and findings.largest_root is not None:
        verdict = "stable: shocks die away" if findings.stable else "not stable: shocks last or grow"
        text += f" Its largest root is {findings.largest_root:.4f}, so it is {verdict}."
    coverage = model.held_out.coverage if model.held_out else None
    if coverage is not None and (missed := list(coverage.index[coverage["middle_90%"] < 0.5])):
        text += (
            f" Tested on history that it had not seen, it was mostly wide of the mark for {quoted(missed)}."
        )
    return f"{text} Every projected figure is only as good as this model."


def _terms(fitted: list[FittedTerm], explained: pd.Series | None) -> list[Block]:
    terms = pd.DataFrame(fitted)
    links = terms[terms["significant"] & terms["source"].notna()]
    frame = terms[["coefficient", "error"]].set_axis(terms["equation"] + ": " + terms["term"])
    table = Table("Coefficients and their standard errors", words(frame), folded=True)
    if links.empty or explained is None:
        return [table]
    return [_influences(links, explained.to_dict(), words(frame.iloc[links.index])), table]


def _influences(links: pd.DataFrame, explained: dict[str, float], frame: pd.DataFrame) -> Chart:
    """The series on a ring, with an arrow for each significant influence of one on another."""
    equations = {name.split(" over ")[0]: name for name in explained}
    names = list(dict.fromkeys([*equations, *links["source"]]))
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    spots = dict(zip(names, np.c_[np.cos(angles), np.sin(angles)], strict=True))
    links = links.assign(target=links["equation"].str.split(" over ").str[0])
    autoregressive = set(links.query("source == target")["source"])
    shortest_lags = links.query("source != target").groupby(["source", "target"])["lag"].min()
    traces = [_arrow(spots[source], spots[target], lag) for (source, target), lag in shortest_lags.items()]
    labels = [f"{name} ({explained[equations[name]]:.0%})" if name in equations else name for name in names]
    traces.append(
        {
            "mode": "markers+text",
            "x": charts.values(np.cos(angles)),
            "y": charts.values(np.sin(angles)),
            "text": [charts.label(text) for text in labels],
            "textposition": [_outside(x, y) for x, y in spots.values()],
            "marker": {
                "size": 15,
                "color": ["#332288" if name in autoregressive else "#fff" for name in names],
                "line": {"color": "#332288", "width": 2},
            },
            "hoverinfo": "text",
        }
    )
    note = (
        "An arrow is a significant term: solid for the latest value, dotted for an earlier one or a change. A filled "
        "circle depends on its own past. In brackets is the share of variance explained (adjusted R²)."
    )
    layout = {
        "height": 460,
        "showlegend": False,
        "xaxis": {"visible": False, "range": [-2, 2]},
        "yaxis": {"visible": False, "range": [-1.2, 1.2]},
    }
    return Chart(Table("Influence diagram", frame, note=note), traces, layout)


def _arrow(start: Array, end: Array, lag: int) -> dict[str, Any]:
    """A little short at both ends, and to one side so that an arrow back does not cover it."""
    way = end - start
    way /= np.hypot(*way)
    ends = np.array([start + 0.06 * way, end - 0.07 * way]) + 0.012 * np.array([way[1], -way[0]])
    return {
        "mode": "lines+markers",
        "x": charts.values(ends[:, 0]),
        "y": charts.values(ends[:, 1]),
        "marker": {"symbol": "arrow", "angleref": "previous", "size": [0, 11]},
        "line": {"color": "#586574", "width": 1.2, "dash": "solid" if lag == 1 else "dot"},
        "hoverinfo": "skip",
    }


def _outside(x: float, y: float) -> str:
    """Where a label goes for a point on the ring."""
    side = "right" if x > 0 else "left"
    if abs(y) <= 0.3:
        return f"middle {side}"
    return f"top {side}" if y > 0 else f"bottom {side}"
