"""The market model's figures: what was fitted, how far to trust it, and scenarios to hand on."""

from typing import Any

import pandas as pd

from almkit.errors import EstimationError, located
from almkit.fund.setting import Setting
from almkit.scenarios import checks
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.frames import paths_frame, tree_frame
from almkit.scenarios.source import Export
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Tree
from almkit.study.preparation import Prepared


def market_model(prepared: Prepared, warnings: list[str]) -> dict[str, Any]:
    setting, study = prepared.setting, prepared.study
    model, scenarios, stream = setting.model, setting.scenarios, setting.stream.child("checks")
    assert model is not None
    year = scenarios.today.periods_per_year
    steps = year * min(study.projection.years if study.projection else 1, 10)
    figures = {
        "model": getattr(model, "model", type(model).__name__),
        "periods_per_year": year,
        **scenarios.findings,
    }
    with located("scenarios"):
        figures["distributions"] = checks.distributions(setting.market, scenarios, steps, stream.child(0))
        warnings += [
            f"the market model takes '{name}' below zero on {share:.0%} of paths in {steps // year} years, which it "
            "never was in history. If that is not your view, set scenarios.bounds, or a VAR's `long_run`."
            for name, share in figures["distributions"]["negative_yields"].items()
            if share > 0.2
        ]
        figures["calm_path"] = checks.calm_path(setting.market, scenarios)
        try:
            figures["held_out"] = checks.held_out(model, setting.market, scenarios, stream.child(1))
        except EstimationError as error:
            warnings.append(f"the market model could not be tested on held-out history: {error}.")
        drawn = _drawn(setting, model.export) if model.export and model.export.branching else None
        tree = scenarios.stored if isinstance(scenarios, StoredTree) else drawn
        if isinstance(tree, Tree) and study.assets:
            growth = [(1 + setting.universe.returns(segment)).prod(axis=0) for segment in tree.segments]
            figures["arbitrage"] = tree_arbitrage(tree.layers, growth)
    return figures


def scenario_table(setting: Setting, export: Export) -> pd.DataFrame:
    """Paths or a tree, in the form that a scenario file has."""
    with located("scenarios.export"):
        drawn = _drawn(setting, export)
    return tree_frame(drawn) if isinstance(drawn, Tree) else paths_frame(drawn)


def _drawn(setting: Setting, export: Export) -> Any:
    scenarios, stream = setting.scenarios, setting.stream.child("export")
    if export.branching is not None or (
        isinstance(scenarios, StoredTree) and not {"paths", "years"} & export.model_fields_set
    ):
        return scenarios.tree(export, stream)
    return scenarios.paths(export.years * scenarios.today.periods_per_year, export.paths, stream)
