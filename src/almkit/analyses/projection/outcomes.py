"""What becomes of the fund under each strategy, with the sampling errors."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.analyses.allocation import choices
from almkit.analyses.case import Case
from almkit.analyses.projection.simulation import Projection, tail_estimates
from almkit.arrays import Array
from almkit.ledger.accounts import HIGHEST_FUNDING_RATIO
from almkit.measures.digest import QUANTILES
from almkit.measures.running import RunningStatistics
from almkit.notices import caution
from almkit.record import Figure, Frame, Record
from almkit.strategies import Decision

_BY_YEAR = ("on_target", "reached_target", "dry", "value_at_risk", "expected_shortfall")


class Closing(Record):
    """The fund at the end of the projection. Money is not discounted."""

    median: Figure
    """Of the funding ratio or, without liabilities, of the assets."""
    bad_case: Figure = Field(alias="lowest_5%")
    """The figure that 1 path in 20 ends at or below."""
    on_target: Figure
    """The chance of ending at the target or above."""
    reached_target: Figure
    """The chance of having reached it in any period."""
    dry: Figure
    """The chance of having left benefits unpaid."""
    value_at_risk: Figure
    """Of the deficit."""
    expected_shortfall: Figure
    """The mean deficit beyond that."""
    total_contributions: Figure
    """The mean of all that is paid in."""
    total_unpaid: Figure
    """The mean of the benefits left unpaid."""
    total_costs: Figure
    """The mean of the trading costs."""


class Horizon(Record):
    """The closing figures, and how well the paths determine them."""

    estimate: Closing
    """Over all paths."""
    error: Closing
    """Each figure's standard error."""


class CallFigures(Record):
    """Calls for collateral over the whole projection."""

    calls: Figure
    """Their mean number."""
    chance_of_a_call: Figure
    """Of at least one."""
    chance_exhausted: Figure
    """That the collateral runs out."""
    chance_hedge_is_cut: Figure | None = None
    """That the fund cannot carry the hedge."""
    forced_sales: Figure
    """The mean money raised."""


class CollateralCalls(Record):
    """Those figures, and how well the paths determine them."""

    estimate: CallFigures
    """Over all paths."""
    error: CallFigures
    """Each figure's standard error."""


class PlanOutcome(Record):
    """A plan's expected utility on its own tree and on the projection's paths."""

    route: Literal["rule", "replanned"]
    """By a rule set today, or solved afresh along each path."""
    promised: Figure
    """On its own tree."""
    achieved: Figure | None = None
    """On the paths, if they last as long as the plan."""
    error: Figure | None = None
    """The standard error of that."""
    excess: Figure | None = None
    """Promised less achieved."""
    failures: Figure | None = None
    """Decisions with no feasible plan, a path."""


class StrategyOutcome(Record):
    """One strategy's future. Each table has a row a year."""

    collateral: CollateralCalls | None = None
    """If it has a hedge."""
    fans: dict[str, Frame]
    """The quantiles and `mean` of `assets`, `deficit`, `contributions` and, where there is one, `funding_ratio`
    and `contribution_rate`."""
    fan_errors: dict[str, Frame]
    """Their standard errors."""
    by_year: Frame
    """`on_target`, `reached_target`, `dry`, `value_at_risk` and `expected_shortfall`."""
    by_year_errors: Frame
    """Their standard errors."""
    horizon: Horizon
    """At the end."""
    mix: Frame
    """The mean weights at the start of each year."""
    plan: PlanOutcome | None = None
    """If it makes a plan."""


class Outcomes(Record):
    """Every strategy, rolled along the same paths."""

    years: int
    """How far ahead."""
    target: float
    """The funding ratio whose chance is given."""
    tail_confidence: float
    """Of the value at risk."""
    paths: int
    """How many."""
    unseen: bool
    """Whether no strategy was fitted to them."""
    strategies: dict[str, StrategyOutcome]
    """By name."""


class StrategyHorizon(Record):
    """What a sensitivity keeps of one strategy's future."""

    horizon: Horizon
    """At the end."""


class Horizons(Record):
    """What a sensitivity keeps of the projection."""

    strategies: dict[str, StrategyHorizon]
    """By name."""


def check(case: Case) -> None:
    """Refuse a projection that the market model or the funding policy cannot serve."""
    if options := case.section(Projection):
        options.check(case.scheme)


def at_horizon(case: Case) -> Horizons | None:
    """Only each strategy's closing figures."""
    whole = run(case)
    if whole is None:
        return None
    return Horizons(
        strategies={
            name: StrategyHorizon(horizon=outcome.horizon) for name, outcome in whole.strategies.items()
        }
    )


def run(case: Case) -> Outcomes | None:
    """Each strategy's fans, chances and tail figures, with their sampling errors."""
    options = case.section(Projection)
    if options is None:
        return None
    scheme = case.scheme
    decisions = {name: choice.decision for name, choice in case.once(choices).items()}
    statistics = options.run(scheme, decisions, case.progress)
    strategies = {}
    for name, decision in decisions.items():
        plan = _plan(decision, statistics[name], options.replans(scheme, name)) if decision.promise else None
        strategies[name] = _outcome(options, statistics[name], list(scheme.balance_sheet.assets), plan)
    outcomes = Outcomes(
        years=options.years,
        target=options.target,
        tail_confidence=options.tail_confidence,
        paths=options.count(scheme),
        unseen=scheme.scenarios.has_unseen,
        strategies=strategies,
    )
    _caution_on_trading(outcomes, statistics)
    _caution_on_paths(outcomes, next(iter(statistics.values())))
    _caution_on_ruin(outcomes)
    return outcomes


def _caution_on_trading(outcomes: Outcomes, statistics: Mapping[str, RunningStatistics]) -> None:
    for name, outcome in outcomes.strategies.items():
        if (strayed := statistics[name].estimates.get("strayed")) and strayed.mean:
            caution(
                f"the rule of {name} trades outside the limits on {strayed.mean:.1%} of the projection's paths."
            )
        if outcome.plan and (failures := round((outcome.plan.failures or 0) * outcomes.paths)):
            caution(
                f"{name} had no feasible plan at {failures} decisions of the projection, and did not trade."
            )


def _caution_on_paths(outcomes: Outcomes, statistics: RunningStatistics) -> None:
    if not outcomes.unseen:
        caution(
            "the projection runs on the scenario file that strategies may be fitted to, so it is in sample."
        )
    if outcomes.paths * (1 - outcomes.tail_confidence) < 50:
        caution(
            f"projection: {outcomes.paths} paths are few for a confidence of {outcomes.tail_confidence:g}; "
            "tail figures are rough."
        )
    run_off = statistics.estimates.get("run_off")
    if run_off is not None and np.any(run_off.mean):
        caution(
            f"the last benefit falls due in year {np.flatnonzero(run_off.mean)[0]} of the projection. After it, a fund "
            f"that has paid them all shows a funding ratio of {HIGHEST_FUNDING_RATIO:,.0%} if any money is left; "
            "read its assets instead."
        )


def _caution_on_ruin(outcomes: Outcomes) -> None:
    for name, outcome in outcomes.strategies.items():
        if outcome.collateral and (cut := outcome.collateral.estimate.chance_hedge_is_cut):
            caution(f"{name} runs short of collateral, and its hedge is cut, on {cut:.2%} of the paths.")
    dry = {name: outcome.horizon.estimate.dry for name, outcome in outcomes.strategies.items()}
    if any(dry.values()):
        chances = ", ".join(f"{name} on {chance:.2%}" for name, chance in dry.items() if chance)
        caution(f"the fund runs dry, and leaves benefits unpaid, under {chances} of the paths.")


def _plan(decision: Decision, statistics: RunningStatistics, replanned: bool) -> PlanOutcome:
    utility = statistics.estimates.get("plan utility")
    promised = np.nan if decision.objective is None else decision.objective
    return PlanOutcome(
        route="replanned" if replanned else "rule",
        promised=promised,
        achieved=float(utility.mean) if utility else None,
        error=float(utility.error) if utility else None,
        excess=promised - float(utility.mean) if utility else None,
        failures=float(statistics.estimates["plan failures"].mean) if replanned else None,
    )


def _outcome(
    options: Projection, statistics: RunningStatistics, assets: list[str], plan: PlanOutcome | None
) -> StrategyOutcome:
    values = {key: np.asarray(batches.mean) for key, batches in statistics.estimates.items()}
    values |= tail_estimates(statistics.digests, options.tail_confidence)
    errors = {key: batches.error for key, batches in statistics.estimates.items()}

    def fan(figures: Mapping[str, Array], key: str) -> pd.DataFrame:
        means = figures[f"mean {key}"]
        years = range(options.years + 1 - len(means), options.years + 1)
        table = pd.DataFrame(figures[f"quantiles {key}"], years, QUANTILES).assign(mean=means)
        if key == "contribution_rate":
            table.loc[values["salaried"] == 0] = np.nan
        return table

    def closing(figures: Mapping[str, Array]) -> Closing:
        last = fan(figures, "funding_ratio" if "funding_ratio" in statistics.digests else "assets").iloc[-1]
        chances_and_tails = {key: figures[key][-1] for key in _BY_YEAR}
        totals = {key: figures[key].item() for key in figures if key.startswith("total_")}
        return Closing(median=last[0.5], bad_case=last[0.05], **chances_and_tails, **totals)

    def calls(figures: Mapping[str, Array]) -> CallFigures:
        return CallFigures(**{key: figures[f"collateral {key}"].item() for key in CallFigures.model_fields})

    is_hedged = "collateral calls" in values
    return StrategyOutcome(
        collateral=CollateralCalls(estimate=calls(values), error=calls(errors)) if is_hedged else None,
        fans={key: fan(values, key) for key in statistics.digests},
        fan_errors={key: fan(errors, key) for key in statistics.digests},
        by_year=pd.DataFrame({key: values[key] for key in _BY_YEAR}),
        by_year_errors=pd.DataFrame({key: errors[key] for key in _BY_YEAR}),
        horizon=Horizon(estimate=closing(values), error=closing(errors)),
        mix=pd.DataFrame(values["mix"], columns=assets),
        plan=plan,
    )
