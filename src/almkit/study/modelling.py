"""The market model's figures: what was fitted, how far to trust it, and scenarios to hand on."""

from typing import Any

import pandas as pd

from almkit.errors import EstimationError, located
from almkit.fund.setting import Setting
from almkit.machine import require_memory
from almkit.scenarios import Bootstrap, checks
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.bounds import bound_columns
from almkit.scenarios.frames import paths_frame, tree_frame
from almkit.scenarios.source import Export, MarketModel, Scenarios
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Tree, TreeShape
from almkit.study.preparation import Prepared
from almkit.study.study import Study

# An export's table and its text are held together.
_BYTES_A_FIGURE = 36
_BYTES_A_LABEL = 24


def market_model(prepared: Prepared, warnings: list[str]) -> dict[str, Any]:
    setting, study = prepared.setting, prepared.study
    model, scenarios, stream = setting.model, setting.scenarios, setting.stream.child("checks")
    assert model is not None
    year = scenarios.today.periods_per_year
    years = study.projection.years if study.projection else 1
    steps = year * min(years, 10)
    figures = {
        "model": getattr(model, "model", type(model).__name__),
        "periods_per_year": year,
        **scenarios.findings,
    }
    with located("scenarios"):
        figures["distributions"] = checks.distributions(setting.market, scenarios, steps, stream.child(0))
        low = checks.low_rates(setting.market, scenarios, year * years, stream.child(2))
        figures["distributions"]["negative_yields"] = {name: rate.share for name, rate in low.items()}
        warnings += [_too_low(name, rate, years, model) for name, rate in low.items() if rate.share > 0.2]
        warnings += _cut_blocks(study)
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


def _too_low(name: str, rate: checks.LowRate, years: int, model: MarketModel) -> str:
    what = f"'{name}'" if rate.maturity is None else f"the {rate.maturity}-year rate of '{name}'"
    where = f"far below zero, under {rate.limit:.1%}," if rate.limit else "below zero"
    cures = " or ".join(f"scenarios.{key}" for key in ("bounds", "long_run") if hasattr(model, key))
    return (
        f"the market model takes {what} {where} on {rate.share:.0%} of paths in {years} years, which it "
        f"never was in history. If that is not your view, {f'set {cures}' if cures else 'use other scenarios'}."
    )


def _cut_blocks(study: Study) -> list[str]:
    """A tree's every stage starts a new block, or a node would know what follows it."""
    if not isinstance(study.scenarios, Bootstrap) or not (block := study.scenarios.block_months):
        return []
    shapes = {f"strategies.{name}": own for name, own in study.strategies.items()}
    return [
        f"{where}: its tree's stages cut the blocks of {block} months, so it has less of history's trends than the "
        "paths have. Make `stage_months` a multiple of scenarios.block_months."
        for where, shape in {**shapes, "scenarios.export": study.scenarios.export}.items()
        if isinstance(shape, TreeShape)
        and shape.branching is not None
        and any(months % block for months in shape.months(len(shape.sizes()))[:-1])
    ]


def scenario_table(setting: Setting, export: Export) -> pd.DataFrame:
    """Paths or a tree, in the form that a scenario file has."""
    require_exportable(setting, export)
    with located("scenarios.export"):
        drawn = _drawn(setting, export)
    return tree_frame(drawn) if isinstance(drawn, Tree) else paths_frame(drawn)


def require_exportable(setting: Setting, export: Export) -> None:
    """Refuse scenarios that cannot be had, or whose table and file would not fit in memory."""
    scenarios = setting.scenarios
    today = scenarios.today
    with located("scenarios.export"):
        if not _is_tree(scenarios, export):
            steps = export.years * today.periods_per_year
            rows = export.paths * (steps + 1)
            scenarios.require_paths(steps, export.paths)
        else:
            scenarios.require_tree(export)
            if isinstance(scenarios, StoredTree):
                rows = sum(segment.count * segment.steps for segment in scenarios.stored.segments)
            else:
                sizes = export.sizes()
                lengths = export.steps(len(sizes), today.periods_per_year)
                rows = sum(size * length for size, length in zip(sizes, lengths, strict=True))
        figures = len(today.series) + len(bound_columns(today.curves))
        labels = 4 if _is_tree(scenarios, export) else 2
        require_memory(
            f"a table of {rows:,} rows", rows * (figures * _BYTES_A_FIGURE + labels * _BYTES_A_LABEL)
        )


def _is_tree(scenarios: Scenarios, export: Export) -> bool:
    return export.branching is not None or (
        isinstance(scenarios, StoredTree) and not {"paths", "years"} & export.model_fields_set
    )


def _drawn(setting: Setting, export: Export) -> Any:
    """The very tree that plans are made on, or the paths that a projection runs on, for the same shape."""
    scenarios = setting.scenarios
    if _is_tree(scenarios, export):
        return scenarios.tree(export, setting.stream.child("tree"))
    steps = export.years * scenarios.today.periods_per_year
    return scenarios.paths(steps, export.paths, setting.stream.child("projection"))
