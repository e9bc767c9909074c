"""The market model's figures: what was fitted, how far to trust it, and scenarios to hand on."""

import pandas as pd

from almkit.analyses.case import Case, Exports
from almkit.analyses.projection.simulation import Projection
from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import EstimationError, located
from almkit.machine import require_memory
from almkit.market import Paths
from almkit.notices import caution
from almkit.record import Frame, Record, plain
from almkit.scenarios import Bootstrap, checks
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.bounds import bound_columns
from almkit.scenarios.checks import Distributions, HeldOut
from almkit.scenarios.findings import Findings
from almkit.scenarios.frames import paths_frame, tree_frame
from almkit.scenarios.outcomes import Outcomes, outcome_paths, outcomes
from almkit.scenarios.source import Export, MarketModel, Scenarios
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Tree, TreeShape
from almkit.tables.writing import as_bytes

# An export's table and its text are held together.
_BYTES_A_FIGURE = 36
_BYTES_A_LABEL = 24


class ModelAssessment(Record):
    """The market model, and how far to trust it. Its [findings](#findings) stand beside these keys."""

    model: str
    """As the study names it, or the class of a user's own."""
    periods_per_year: int
    """Of its steps."""
    distributions: Distributions
    """Against history's."""
    calm_path: dict[str, Frame]
    """By series, `history` and the `model` run without shocks from its start."""
    held_out: HeldOut | None = None
    """Absent if the model could not be fitted to the shorter history."""
    arbitrage: Frame | None = None
    """For a tree that is given or exported: by stage, the `nodes`, how many were `tested`, and the `share` with
    one."""
    outcomes: Outcomes | None = None
    """What its paths hold, beside what was asked of it."""

    @property
    def findings(self) -> Findings:
        """Those of the model's findings that the report can show."""
        return Findings.salvaged(self.model_extra or {})


def run(case: Case) -> ModelAssessment | None:
    """What was fitted, and the checks on it."""
    scheme = case.scheme
    model = scheme.market_model
    projection = case.section(Projection)
    if model is None or not (projection or case.section(MarketModel)):  # type: ignore[type-abstract]
        return None
    scenarios = scheme.scenarios
    stream = scheme.stream.child("checks")
    year = scenarios.today.periods_per_year
    years = projection.years if projection else 1
    steps = year * min(years, 10)
    with located("scenarios"):
        shapes = checks.distributions(scheme.market, scenarios, steps, stream.child(0))
        low = checks.low_rates(scheme.market, scenarios, year * years, stream.child(2))
        shares = {name: rate.share for name, rate in low.items()}
        caution(*[_too_low(name, rate, years, model) for name, rate in low.items() if rate.share > 0.2])
        caution(*_cut_blocks(scheme))
        calm_path = checks.calm_path(scheme.market, scenarios)
        held_out = None
        try:
            held_out = checks.held_out(model, scheme.market, scenarios, stream.child(1))
        except EstimationError as error:
            caution(f"the market model could not be tested on held-out history: {error}.")
        arbitrage = _arbitrage(scheme, model)
        paths = outcome_paths(scenarios, years, stream.child(3))
    returns = {}
    if projection:  # without one, the model need not have the assets' series
        returns = dict(
            zip(scheme.balance_sheet.assets, scheme.balance_sheet.returns(paths).swapaxes(0, 1), strict=True)
        )
    findings = plain(scenarios.findings)
    return ModelAssessment(
        model=str(findings.get("model", getattr(model, "model", type(model).__name__))),
        periods_per_year=year,
        distributions=Distributions(**shapes.entries(), negative_yields=shares),
        calm_path=calm_path,
        held_out=held_out,
        arbitrage=arbitrage,
        outcomes=outcomes(scenarios, paths, returns),
        **{key: finding for key, finding in findings.items() if key not in ModelAssessment.model_fields},
    )


def _arbitrage(scheme: SchemeModel, model: MarketModel) -> pd.DataFrame | None:
    """On the tree that is given or exported, if there is one."""
    drawn = _drawn(scheme, model.export) if model.export and model.export.branching else None
    tree = scheme.scenarios.stored if isinstance(scheme.scenarios, StoredTree) else drawn
    if not isinstance(tree, Tree) or not scheme.balance_sheet.assets:
        return None
    growth = [(1 + scheme.balance_sheet.returns(segment)).prod(axis=0) for segment in tree.segments]
    return tree_arbitrage(tree.layers, growth)


def check(case: Case) -> None:
    """Refuse an export that cannot be had."""
    model = case.scheme.market_model
    if model and model.export and not case.is_sensitivity:
        require_exportable(case.scheme, model.export)


def exports(case: Case) -> Exports:
    """The scenarios that the study asks to have written."""
    model = case.scheme.market_model
    if model is None or (export := model.export) is None:
        return {}
    return {export.name: lambda: as_bytes(scenario_table(case.scheme, export), export.name)}


def _too_low(name: str, rate: checks.LowRate, years: int, model: MarketModel) -> str:
    what = f"'{name}'" if rate.maturity is None else f"the {rate.maturity}-year rate of '{name}'"
    where = f"far below zero, under {rate.limit:.1%}," if rate.limit else "below zero"
    cures = " or ".join(f"scenarios.{key}" for key in ("bounds", "long_run") if hasattr(model, key))
    return (
        f"the market model takes {what} {where} on {rate.share:.0%} of paths in {years} years, which it "
        f"never was in history. If that is not your view, {f'set {cures}' if cures else 'use other scenarios'}."
    )


def _cut_blocks(scheme: SchemeModel) -> list[str]:
    """A tree's every stage starts a new block, or a node would know what follows it."""
    if not isinstance(scheme.market_model, Bootstrap) or not (block := scheme.market_model.block_months):
        return []
    shapes = {f"strategies.{name}": strategy for name, strategy in scheme.strategies.items()}
    return [
        f"{where}: its tree's stages cut the blocks of {block} months, so it has less of history's trends than the "
        "paths have. Make `stage_months` a multiple of scenarios.block_months."
        for where, shape in {**shapes, "scenarios.export": scheme.market_model.export}.items()
        if isinstance(shape, TreeShape)
        and shape.branching is not None
        and any(months % block for months in shape.months(len(shape.sizes()))[:-1])
    ]


def scenario_table(scheme: SchemeModel, export: Export) -> pd.DataFrame:
    """Paths or a tree, in the form that a scenario file has."""
    require_exportable(scheme, export)
    with located("scenarios.export"):
        drawn = _drawn(scheme, export)
    return tree_frame(drawn) if isinstance(drawn, Tree) else paths_frame(drawn)


def require_exportable(scheme: SchemeModel, export: Export) -> None:
    """Refuse scenarios that cannot be had, or whose table and file would not fit in memory."""
    scenarios = scheme.scenarios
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


def _drawn(scheme: SchemeModel, export: Export) -> Tree | Paths:
    """The very tree that plans are made on, or the paths that a projection runs on, for the same shape."""
    scenarios = scheme.scenarios
    if _is_tree(scenarios, export):
        return scenarios.tree(export, scheme.stream.child("tree"))
    steps = export.years * scenarios.today.periods_per_year
    return scenarios.paths(steps, export.paths, scheme.stream.child("projection"))
