"""Whether a study's work fits this machine and its scenario file, found before any of it is done."""

from contextlib import suppress

from almkit.errors import InputError, NoSolutionError, located
from almkit.notices import caution
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import BLOCK_PATHS, Scenarios
from almkit.solvers.tree.general import require_room_whole
from almkit.solvers.tree.interchange import require_room_as_file, require_room_for_benders
from almkit.strategies import Guarantee, Multistage, Situation, Strategy
from almkit.strategies.downside.one_year import OneYear
from almkit.strategies.dynamic.fixed_mix import FixedMix
from almkit.strategies.dynamic.on_tree import OnTree

_MANY_PATHS = 10_000_000


def require_room(name: str, strategy: Strategy, situation: Situation, exports: bool) -> None:
    """Refuse a strategy that is too large, and warn of one that needs a cluster."""
    _for_strategy(strategy, situation, exports)
    if isinstance(strategy, Multistage) and strategy.subtrees:
        try:
            strategy.require_room(situation, 1)
        except InputError as error:
            caution(f"strategies.{name}: it can run only on a cluster of machines: {error}.")


def require_blocks(section: str, scenarios: Scenarios, years: int, count: int) -> None:
    """Paths that are drawn a block at a time cost time, and only one block's memory."""
    with located(f"{section}.paths"):
        scenarios.require_paths(
            years * scenarios.today.periods_per_year, count, unseen=True, at_once=BLOCK_PATHS
        )
        if count > _MANY_PATHS:
            caution(f"{section}.paths: {count:,} paths may take hours, and gigabytes in the output folder.")


def _for_strategy(strategy: Strategy, situation: Situation, exports: bool) -> None:
    if isinstance(strategy, OnTree):
        _for_tree(strategy, situation, exports)
    if isinstance(strategy, Multistage) and strategy.stability:
        with located("stability"):
            for variant in strategy.stability.variants(strategy, situation):
                _for_tree(variant, situation, exports=False)
    if isinstance(strategy, Guarantee):
        scenarios = situation.information.scenarios
        steps = sum(strategy.steps(len(strategy.sizes()), scenarios.today.periods_per_year))
        with located("paths"):
            scenarios.require_paths(steps, min(scenarios.available(False) or strategy.paths, strategy.paths))
    if isinstance(strategy, OneYear):
        scenarios = situation.information.scenarios
        with located("paths"):
            scenarios.require_paths(
                scenarios.today.periods_per_year, scenarios.available(False) or strategy.paths
            )
        if strategy.long_term and isinstance(scenarios, Simulation):
            with located("long_term"):
                scenarios.require_tree(strategy.long_term.shape(strategy.paths))


def _for_tree(strategy: OnTree, situation: Situation, exports: bool) -> None:
    scenarios = situation.information.scenarios
    if isinstance(strategy, FixedMix) and strategy.paths:
        steps = sum(strategy.steps(len(strategy.sizes()), scenarios.today.periods_per_year))
        scenarios.require_paths(steps, strategy.paths)
    elif not (isinstance(strategy, Multistage) and strategy.subtrees):
        scenarios.require_tree(strategy)
    if not isinstance(strategy, Multistage):
        return
    exported = exports and strategy.export
    if strategy.solver == "tree" and not exported:
        return
    with suppress(NoSolutionError):  # which is no matter of size
        planning = strategy.planning(situation)
        rewards = strategy.rewards(planning)
        if strategy.solver == "general":
            require_room_whole(planning.trading)
        if strategy.solver == "benders":
            require_room_for_benders(planning.trading, rewards)
        if exported:
            require_room_as_file(planning.trading, rewards)
