"""The projection's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from almkit.fund.ledger import HIGHEST_FUNDING_RATIO
from almkit.fund.position import Position
from almkit.fund.projection import Projection, tail_estimates
from almkit.fund.tally import Tally
from almkit.measures.digest import QUANTILES
from almkit.progress import Progress
from almkit.strategies import Decision
from almkit.study.preparation import Prepared

_BY_YEAR = ("on_target", "reached_target", "dry", "value_at_risk", "expected_shortfall")


def projection(
    prepared: Prepared,
    decisions: Mapping[str, Decision],
    positions: Mapping[str, Position],
    warnings: list[str],
    progress: Progress,
) -> dict[str, Any]:
    options, setting = prepared.study.projection, prepared.setting
    assert options is not None
    count, tallies = options.count(setting), options.run(setting, decisions, positions, progress)
    found = {name: _figures(options, tally, list(setting.universe.assets)) for name, tally in tallies.items()}
    for name, decision in decisions.items():
        if (strayed := tallies[name].estimates.get("strayed")) and strayed.mean:
            warnings.append(
                f"the rule of {name} trades outside the limits on {strayed.mean:.1%} of the projection's paths."
            )
        if decision.promise:
            found[name]["plan"] = plan = _plan(decision, tallies[name], options.replans(setting, name))
            if failures := round(plan.get("failures", 0) * count):
                warnings.append(
                    f"{name} had no feasible plan at {failures} decisions of the projection, and did not trade."
                )
    if not setting.scenarios.has_unseen:
        warnings.append(
            "the projection runs on the scenario file that strategies may be fitted to, so it is in sample."
        )
    if count * (1 - options.tail_confidence) < 50:
        warnings.append(
            f"projection: {count} paths are few for a confidence of {options.tail_confidence:g}; tail figures are rough."
        )
    warnings += _run_off_warnings(next(iter(tallies.values())))
    for name, figures in found.items():
        if "collateral" in figures and (cut := figures["collateral"]["estimate"]["chance_hedge_is_cut"]):
            warnings.append(
                f"{name} runs short of collateral, and its hedge is cut, on {cut:.2%} of the paths."
            )
    dry = {name: figures["horizon"]["estimate"]["dry"] for name, figures in found.items()}
    if any(dry.values()):
        chances = ", ".join(f"{name} on {chance:.2%}" for name, chance in dry.items() if chance)
        warnings.append(f"the fund runs dry, and leaves benefits unpaid, under {chances} of the paths.")
    facts = {"paths": count, "unseen": setting.scenarios.has_unseen}
    return options.model_dump(include={"years", "target", "tail_confidence"}) | facts | {"strategies": found}


def _run_off_warnings(tally: Tally) -> list[str]:
    run_off = tally.estimates.get("run_off")
    if run_off is None or not np.any(run_off.mean):
        return []
    return [
        f"the last benefit falls due in year {np.flatnonzero(run_off.mean)[0]} of the projection. After it, a fund "
        f"that has paid them all shows a funding ratio of {HIGHEST_FUNDING_RATIO:,.0%} if any money is left; "
        "read its assets instead."
    ]


def _plan(decision: Decision, tally: Tally, replanned: bool) -> dict[str, Any]:
    """How a plan was carried out, and its expected utility on its own tree and on these paths."""
    found: dict[str, Any] = {"route": "replanned" if replanned else "rule", "promised": decision.objective}
    if utility := tally.estimates.get("plan utility"):
        found |= {"achieved": float(utility.mean), "error": float(utility.error)}
        found["excess"] = found["promised"] - found["achieved"]
    return found | ({"failures": float(tally.estimates["plan failures"].mean)} if replanned else {})


def _figures(options: Projection, tally: Tally, assets: list[str]) -> dict[str, Any]:
    values = {key: np.asarray(batches.mean) for key, batches in tally.estimates.items()}
    values |= tail_estimates(tally.digests, options.tail_confidence)
    errors = {key: batches.error for key, batches in tally.estimates.items()}

    def table(parts: Mapping[str, Any], key: str) -> pd.DataFrame:
        years = range(options.years + 1 - len(parts[f"mean {key}"]), options.years + 1)
        fan = pd.DataFrame(parts[f"quantiles {key}"], years, QUANTILES).assign(mean=parts[f"mean {key}"])
        if key == "contribution_rate":
            fan.loc[values["salaried"] == 0] = np.nan
        return fan

    def horizon(parts: Mapping[str, Any]) -> dict[str, Any]:
        closing = table(parts, "funding_ratio" if "funding_ratio" in tally.digests else "assets").iloc[-1]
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
        "fans": {key: table(values, key) for key in tally.digests},
        "fan_errors": {key: table(errors, key) for key in tally.digests},
        "by_year": pd.DataFrame({key: values[key] for key in _BY_YEAR}),
        "by_year_errors": pd.DataFrame({key: errors[key] for key in _BY_YEAR}),
        "horizon": {"estimate": horizon(values), "error": horizon(errors)},
        "mix": pd.DataFrame(values["mix"], columns=assets),
    }
