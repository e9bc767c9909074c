"""The one strategy interface: shown a situation, a strategy returns a decision."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, model_validator

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.ledger.hedge import Hedge
from almkit.ledger.rules import Rule, widened
from almkit.schema import Spec, is_built_in
from almkit.strategies.information import Source
from almkit.strategies.situation import Situation
from almkit.workers.pieces import storable


@dataclass(frozen=True)
class Promise:
    """How a plan's objective is measured on other paths."""

    months: list[int]
    """When its stages end."""
    utility: Callable[[Array, Array], Array]
    """Each path's, from the assets and the liabilities at those dates, in money: (stages, paths)."""


@storable
@dataclass(frozen=True)
class Decision:
    """The mix to hold now and, with a `rule`, how it changes until the next decision."""

    weights: pd.Series
    status: Literal["optimal", "fallback"] = "optimal"
    objective: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further figures for the results."""
    rule: Rule | None = None
    promise: Promise | None = None

    def __post_init__(self) -> None:
        require_known("status", [self.status], ("optimal", "fallback"))
        notes: Any = self.warnings
        object.__setattr__(self, "warnings", (notes,) if isinstance(notes, str) else tuple(notes))


class Strategy(Spec):
    """A method of choosing a mix. Every one takes these keys, and its own fields are the rest."""

    model_config = ConfigDict(arbitrary_types_allowed=True)  # a user's option may be a Series

    plans_trades: ClassVar[bool] = False
    """Whether it starts from the holdings, and so heeds costs and turnover."""

    uses_moments: ClassVar[bool] = True

    source: Source | None = None
    """Of the means and covariances, if it uses them: by default assumptions, else history, else scenarios."""

    hedge: Hedge | None = None
    """A leveraged hedge, laid over the mix once that is chosen."""

    @model_validator(mode="after")
    def _heeds_source(self) -> Self:
        if self.source and not self.uses_moments:
            raise ValueError("`source` is for methods on means and covariances, and this one would ignore it")
        return self

    def check(self, situation: Situation) -> None:
        """Raise an `InputError` if the options do not fit the study. Solve nothing."""

    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        """Further figures on today's decision, which would be too slow to work out at every past date."""
        return {}

    def files(self, situation: Situation) -> Mapping[str, bytes]:
        """Files to write beside the results, by suffix."""
        return {}

    @abstractmethod
    def decide(self, situation: Situation) -> Decision:
        """The mix to hold from this date, chosen on nothing but the situation."""


def later_breaches(situation: Situation, mixes: Iterable[Array], what: str) -> tuple[str, ...]:
    """A warning if any of the mixes that a rule may move to is outside the limits."""
    broken = dict.fromkeys(limit for mix in mixes for limit in situation.region.broken_by(mix))
    return (f"{what} is outside the limits ({'; '.join(broken)}).",) if broken else ()


def decide(strategy: Strategy, situation: Situation) -> Decision:
    """A strategy's decision, with its weights matched to the assets and set against the limits."""
    shown = situation.own_copy(strategy.source)
    try:
        decision = strategy.decide(shown)
    except Exception as error:
        if not is_built_in(strategy):
            error.add_note(f"In {type(strategy).__name__}.decide, at {shown.date or 'today'}.")
        raise
    weights = _checked_weights(decision, shown)
    warnings = list(decision.warnings)
    if broken := shown.region.broken_by(weights.to_numpy(float)):
        warnings.append(f"the mix is outside the limits ({'; '.join(broken)}).")
    if not strategy.plans_trades and _exceeds_turnover(weights, situation):
        warnings.append("reaching the mix trades more than limits.turnover allows.")
    warnings += dict.fromkeys(shown.notes)
    decision = replace(decision, weights=weights, warnings=tuple(warnings))
    if not (shown.left_out or decision.rule):
        return decision
    names = situation.information.balance_sheet.asset_names
    rule = decision.rule and widened(decision.rule, weights.index, names)
    return replace(decision, weights=weights.reindex(names, fill_value=0.0), rule=rule)


def _checked_weights(decision: object, situation: Situation) -> pd.Series:
    """The weights of whatever a strategy returned, in the order of the assets."""
    if not isinstance(decision, Decision) or not isinstance(decision.weights, pd.Series):
        raise InputError(
            "`decide` must return a Decision whose weights are a Series, such as Decision(situation.by_asset({...}))"
        )
    weights = decision.weights
    if weights.index.tolist() != list(situation.assets):
        weights = situation.by_asset(weights)
    total = weights.to_numpy(float).sum()
    if not np.isclose(total, 1, rtol=0, atol=1e-6):
        raise InputError(f"the weights sum to {total:g}, not 1")
    return weights


def _exceeds_turnover(weights: pd.Series, situation: Situation) -> bool:
    if not situation.limits.turnover or situation.holdings is None:
        return False
    traded = weights.reindex(situation.holdings.index, fill_value=0.0) - situation.holdings / situation.fund
    return bool((traded.abs() > situation.limits.turnovers(situation.assets) + 1e-6).any())
