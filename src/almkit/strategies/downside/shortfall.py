"""The highest expected return within limits on the left tail, after Karcher (2006)."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError, listing
from almkit.market import Moments
from almkit.record import Figure, Frame, Record, Series
from almkit.scenarios.source import PathCount
from almkit.solvers.mean_risk import Risk, least_risk
from almkit.solvers.region import Region
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.downside.tail_limits import TailLimit
from almkit.strategies.downside.tail_problem import TailProblem
from almkit.strategies.dynamic.planning import apart
from almkit.strategies.information import Source, columns_of
from almkit.strategies.situation import Situation


class LimitFigures(Record):
    """What one limit on the left tail costs."""

    slack: Figure
    """How far the mix is within it."""
    binds: bool
    """Whether the mix is at the limit."""
    gain_from_threshold: Figure
    """The extra expected return from loosening the threshold by one point."""
    gain_from_probability: Figure
    """The same for the probability."""
    by_probability: dict[str, Figure]
    """The best expected return at other probabilities; null where no mix is left."""
    by_threshold: dict[str, Figure]
    """The same at other thresholds."""
    region: Frame
    """For a range of means, the `volatility`, `mean` and `needed_mean` of the mix that suits the limit best."""


class ShortfallFigures(Record):
    """What a shortfall strategy reports about its limits."""

    limits: dict[str, LimitFigures] = {}
    """A shortfall strategy's, each by its number and its words."""
    attainable: Frame | None = None
    """The `volatility` and `mean` of its least volatile mixes."""
    chosen: Series | None = None
    """Those of the mix that it chose."""


class Shortfall(Strategy):
    """The highest expected return within shortfall and tail limits. The objective is that yearly return."""

    method: Literal["shortfall"] = "shortfall"
    constraints: Annotated[list[TailLimit], Field(min_length=1, max_length=12)]
    """All must hold."""
    outcomes: Literal["normal", "scenarios"] = "normal"
    """Use the moments, with the funding ratio log-normal, or count the market model's scenarios."""
    paths: PathCount = 5000
    """Of the market model, if scenarios are counted."""

    def _problem(self, situation: Situation) -> TailProblem:
        information = situation.information
        limits = [limit.screened(situation) for limit in self.constraints]
        benchmarks = [name for limit in limits for name in limit.mix]
        _require_returns(
            situation, benchmarks, situation.source if self.outcomes == "normal" else "scenarios"
        )
        if self.outcomes == "normal":
            sample = None
            moments = information.moments(situation.source, benchmarks).yearly()
        else:
            names = list(dict.fromkeys([*information.balance_sheet.names, *benchmarks]))
            sample = columns_of(information.balance_sheet.outcomes(information.year_ahead(self.paths)), names)
            moments = Moments.of_sample(sample, 1)
        return TailProblem.of(situation, limits, moments, sample)

    @override
    def check(self, situation: Situation) -> None:
        self._problem(situation).forms  # noqa: B018 (raises if a limit needs liabilities)

    @override
    def decide(self, situation: Situation) -> Decision:
        problem = self._problem(situation)
        weights = problem.best()
        if weights is None:
            raise NoSolutionError(_clash(problem))
        warnings = []
        on_ratio = [limit.on == "funding_ratio" for limit in self.constraints]
        if self.outcomes == "normal" and any(on_ratio) and not all(on_ratio):
            warnings.append(
                "the funding-ratio limits take returns as log-normal and the others as normal; both cannot be exact."
            )
        benchmarks = {name for limit in problem.limits for name in limit.mix}
        if screened := sorted(benchmarks & set(situation.left_out)):
            warnings.append(
                f"the screen leaves nothing of a benchmark, which therefore keeps {listing(screened)}."
            )
        mix = problem.netting @ weights
        return Decision(
            situation.mix(mix),
            objective=float(apart(problem.netting, mix) @ problem.means),
            warnings=tuple(warnings),
            details={} if problem.convex else {"search": "local"},
        )

    @override
    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        problem = self._problem(situation)
        weights = apart(problem.netting, decision.weights.to_numpy())
        problem = replace(problem, hint=weights)
        poorest = situation.region.maximise(-problem.means[: situation.region.size])
        low = apart(problem.netting, poorest) @ problem.means
        high = problem.region.maximise(problem.means) @ problem.means
        levels = [_at_mean(problem, mean) for mean in low + (high - low) * np.linspace(1e-6, 1 - 1e-6, 15)]
        limits = {
            f"{index + 1}. {limit}": _limit_figures(problem, index, weights, levels)
            for index, limit in enumerate(problem.limits)
        }
        covariance = np.pad(problem.moments.covariance.to_numpy()[: len(weights), : len(weights)], (0, 1))
        attainable = [_point(problem, least_risk(Risk(covariance), level.region)) for level in levels]
        chosen = pd.Series(_point(problem, weights))
        return ShortfallFigures(limits=limits, attainable=pd.DataFrame(attainable), chosen=chosen).entries()


def _limit_figures(
    problem: TailProblem, index: int, weights: Array, levels: list[TailProblem]
) -> LimitFigures:
    """What one limit costs the chosen weights. `levels` are the problem held to each of a range of means."""
    limit = problem.limits[index]
    slack = problem.slacks(weights)[index]
    best = weights @ problem.means

    def at_probability(probability: float) -> float:
        return _return(problem, index, limit.model_copy(update={"probability": probability}))

    def loosened(by: float) -> float:
        return _return(problem, index, limit.loosened(by))

    chances = np.minimum(limit.probability * np.array([0.25, 0.5, 0.75, 1, 1.5, 2]), 0.49)
    return LimitFigures(
        slack=slack,
        binds=bool(slack < 1e-6),
        gain_from_threshold=max(loosened(0.01) - best, 0),
        gain_from_probability=max(at_probability(min(limit.probability + 0.01, 0.499)) - best, 0),
        by_probability={f"{chance:.6g}": at_probability(chance) for chance in chances},
        by_threshold={f"{limit.threshold - by:.6g}": loosened(by) for by in np.arange(4, -5, -1) / 100},
        region=pd.DataFrame([_boundary(level.under([limit])) for level in levels]),
    )


def _require_returns(situation: Situation, benchmarks: list[str], source: Source) -> None:
    """A yield has no return until it is said what earns it."""
    information = situation.information
    series = [name for name in benchmarks if name not in information.balance_sheet.names]
    if not series:
        return
    market = information.recall()
    stated = {"history": market.history, "assumptions": market.assumed}
    known = stated.get(source) or information.scenarios.today
    for name in series:
        if known.kinds.get(name) == "yield":
            raise InputError(
                f"benchmark: the series '{name}' is a yield, and a return is needed. Name an asset that earns it, "
                f'such as assets.deposit = {{ cash = "{name}" }}, or a `bond`. '
                "To keep that out of the mix, add limits.assets.deposit = [0, 0]"
            )


def _return(problem: TailProblem, index: int, limit: TailLimit) -> float:
    """The best return with one limit changed; NaN if no mix is left."""
    limits = list(problem.limits)
    limits[index] = limit
    weights = problem.under(limits).best()
    return np.nan if weights is None else float(weights @ problem.means)


def _point(problem: TailProblem, weights: Array) -> dict[str, float]:
    variance = weights @ problem.moments.covariance.to_numpy()[: len(weights), : len(weights)] @ weights
    return {"volatility": float(max(variance, 0)) ** 0.5, "mean": float(weights @ problem.means)}


def _at_mean(problem: TailProblem, mean: float) -> TailProblem:
    region = problem.region
    rows = np.vstack([region.rows, problem.means, -problem.means])
    bounds = np.r_[region.bounds, mean + 1e-7, 1e-7 - mean]
    return replace(problem, region=Region(rows, bounds, (*region.labels, "mean", "mean"), region.long_only))


def _boundary(problem: TailProblem) -> dict[str, float]:
    """The mix that suits the one limit best, and the mean return at which it would just meet it."""
    [form] = problem.forms
    slackest = problem.slackest(enough=-np.inf)
    assert slackest is not None
    weights = slackest[0]
    extra = 0.0
    scale = problem.situation.funding_ratio if form.limit.on == "surplus" else 1
    for _ in range(30):
        extra += form.limit.threshold - float(form.level(weights, extra))
    point = _point(problem, weights)
    return point | {"needed_mean": point["mean"] + extra / scale}


def _clash(problem: TailProblem) -> str:
    """The fewest limits that cannot hold together, and the nearest levels at which they can."""
    subsets = (
        problem.under(subset)
        for size in range(1, len(problem.limits) + 1)
        for subset in combinations(problem.limits, size)
    )
    clash = next(subset for subset in subsets if subset.best() is None)
    what = "these together" if len(clash.limits) > 1 else "this"
    lines = [
        f"no mix within [limits] meets {what}:"
        if clash.convex
        else f"a local search found no mix within [limits] that meets {what}, though one may exist:"
    ]
    for index, limit in enumerate(clash.limits):
        nearest = clash.slackest(only=index)
        key, sign = ("below", 1) if limit.below is not None else ("tail_loss", -1)
        level = None if nearest is None else sign * np.floor((limit.threshold + nearest[1]) * 1e4) / 1e4
        lines.append(f"  {limit}" + ("" if level is None else f"; {key} = {level:g} would do"))
    return "\n".join(lines)
