"""The projection's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.allocation import choices
from almkit.analyses.case import Case
from almkit.analyses.projection.simulation import Projection, tail_estimates
from almkit.ledger.accounts import HIGHEST_FUNDING_RATIO
from almkit.measures.digest import QUANTILES
from almkit.measures.running import RunningStatistics
from almkit.notices import caution
from almkit.strategies import Decision

_BY_YEAR = ("on_target", "reached_target", "dry", "value_at_risk", "expected_shortfall")


def check(case: Case) -> None:
    """Refuse a projection that the market model or the funding policy cannot serve."""
    if options := case.section(Projection):
        options.check(case.scheme)


def at_horizon(case: Case) -> dict[str, Any] | None:
    """Only each strategy's closing figures."""
    whole = run(case)
    return whole and {
        "strategies": {name: {"horizon": own["horizon"]} for name, own in whole["strategies"].items()}
    }


def run(case: Case) -> dict[str, Any] | None:
    """Each strategy's fans, chances and tail figures, with their sampling errors."""
    options = case.section(Projection)
    if options is None:
        return None
    scheme = case.scheme
    decisions = {name: choice.decision for name, choice in case.once(choices).items()}
    count = options.count(scheme)
    outcomes = options.run(scheme, decisions, case.progress)
    found = {
        name: _figures(options, statistics, list(scheme.balance_sheet.assets))
        for name, statistics in outcomes.items()
    }
    for name, decision in decisions.items():
        if (strayed := outcomes[name].estimates.get("strayed")) and strayed.mean:
            caution(
                f"the rule of {name} trades outside the limits on {strayed.mean:.1%} of the projection's paths."
            )
        if decision.promise:
            found[name]["plan"] = plan = _plan(decision, outcomes[name], options.replans(scheme, name))
            if failures := round(plan.get("failures", 0) * count):
                caution(
                    f"{name} had no feasible plan at {failures} decisions of the projection, and did not trade."
                )
    if not scheme.scenarios.has_unseen:
        caution(
            "the projection runs on the scenario file that strategies may be fitted to, so it is in sample."
        )
    if count * (1 - options.tail_confidence) < 50:
        caution(
            f"projection: {count} paths are few for a confidence of {options.tail_confidence:g}; tail figures are rough."
        )
    caution(*_run_off_warnings(next(iter(outcomes.values()))))
    for name, figures in found.items():
        if "collateral" in figures and (cut := figures["collateral"]["estimate"]["chance_hedge_is_cut"]):
            caution(f"{name} runs short of collateral, and its hedge is cut, on {cut:.2%} of the paths.")
    dry = {name: figures["horizon"]["estimate"]["dry"] for name, figures in found.items()}
    if any(dry.values()):
        chances = ", ".join(f"{name} on {chance:.2%}" for name, chance in dry.items() if chance)
        caution(f"the fund runs dry, and leaves benefits unpaid, under {chances} of the paths.")
    facts = {"paths": count, "unseen": scheme.scenarios.has_unseen}
    return options.model_dump(include={"years", "target", "tail_confidence"}) | facts | {"strategies": found}


def _run_off_warnings(statistics: RunningStatistics) -> list[str]:
    run_off = statistics.estimates.get("run_off")
    if run_off is None or not np.any(run_off.mean):
        return []
    return [
        f"the last benefit falls due in year {np.flatnonzero(run_off.mean)[0]} of the projection. After it, a fund "
        f"that has paid them all shows a funding ratio of {HIGHEST_FUNDING_RATIO:,.0%} if any money is left; "
        "read its assets instead."
    ]


def _plan(decision: Decision, statistics: RunningStatistics, replanned: bool) -> dict[str, Any]:
    """How a plan was carried out, and its expected utility on its own tree and on these paths."""
    found: dict[str, Any] = {"route": "replanned" if replanned else "rule", "promised": decision.objective}
    if utility := statistics.estimates.get("plan utility"):
        found |= {"achieved": float(utility.mean), "error": float(utility.error)}
        found["excess"] = found["promised"] - found["achieved"]
    return found | ({"failures": float(statistics.estimates["plan failures"].mean)} if replanned else {})


def _figures(options: Projection, statistics: RunningStatistics, assets: list[str]) -> dict[str, Any]:
    values = {key: np.asarray(batches.mean) for key, batches in statistics.estimates.items()}
    values |= tail_estimates(statistics.digests, options.tail_confidence)
    errors = {key: batches.error for key, batches in statistics.estimates.items()}

    def table(parts: Mapping[str, Any], key: str) -> pd.DataFrame:
        years = range(options.years + 1 - len(parts[f"mean {key}"]), options.years + 1)
        fan = pd.DataFrame(parts[f"quantiles {key}"], years, QUANTILES).assign(mean=parts[f"mean {key}"])
        if key == "contribution_rate":
            fan.loc[values["salaried"] == 0] = np.nan
        return fan

    def horizon(parts: Mapping[str, Any]) -> dict[str, Any]:
        closing = table(parts, "funding_ratio" if "funding_ratio" in statistics.digests else "assets").iloc[
            -1
        ]
        totals = {key: parts[key].item() for key in parts if key.startswith("total_")}
        return (
            {"median": closing[0.5], "lowest_5%": closing[0.05]}
            | {k: parts[k][-1] for k in _BY_YEAR}
            | totals
        )

    calls = {
        name: {
            key.removeprefix("collateral "): part[key].item() for key in part if key.startswith("collateral ")
        }
        for name, part in (("estimate", values), ("error", errors))
    }
    return ({"collateral": calls} if calls["estimate"] else {}) | {
        "fans": {key: table(values, key) for key in statistics.digests},
        "fan_errors": {key: table(errors, key) for key in statistics.digests},
        "by_year": pd.DataFrame({key: values[key] for key in _BY_YEAR}),
        "by_year_errors": pd.DataFrame({key: errors[key] for key in _BY_YEAR}),
        "horizon": {"estimate": horizon(values), "error": horizon(errors)},
        "mix": pd.DataFrame(values["mix"], columns=assets),
    }
