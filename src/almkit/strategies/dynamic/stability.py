"""The test of decision stability in ¶7.2.1 of Dempster, Germano, Medova and Villaverde (2003)."""

from dataclasses import replace
from typing import Annotated

import pandas as pd
from pydantic import Field

from almkit.errors import InputError, NoSolutionError, located
from almkit.record import Figure, Record, Series
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.tree import Branching
from almkit.schema import Fraction, Spec
from almkit.strategies.dynamic.on_tree import WithUtility
from almkit.strategies.situation import Situation
from almkit.workers.parallel import spread

CRITERION = 0.1


class BranchingTrial(Record):
    """Today's weights over independent trees of one branching."""

    mean: Series
    """By asset."""
    deviation: Series
    """Their standard deviations."""
    worst: Figure
    """The largest deviation over its mean."""
    stable: bool
    """Whether that is within 10%, and every tree allowed a plan."""
    without_plan: int = 0
    """The trees that allowed none."""


class StabilityTrial(Record):
    """Whether today's decision is the same on other trees."""

    trees: int
    """Drawn for each branching."""
    ignore_below: Figure
    """Smaller mean weights were left out."""
    branchings: dict[str, BranchingTrial]
    """Smallest first."""
    smallest_stable: str | None
    """Null if none is."""


class Stability(Spec):
    """Today's decision is stable if each weight's standard deviation over trees is within 10% of its mean."""

    trees: Annotated[int, Field(ge=3, le=1000)] = 10
    """The number drawn for each branching."""
    branchings: Annotated[list[Branching], Field(min_length=1)] | None = None
    """Those to try; by default the plan's own, and that with 4 and 16 times the first stage's branches."""
    ignore_below: Fraction = 0.01
    """A weight with a smaller mean is left out, since no tree would pin it to a tenth of itself."""

    def variants(self, strategy: WithUtility, situation: Situation) -> list[WithUtility]:
        """The strategy with each branching, smallest first."""
        planned = strategy.branching
        if not isinstance(situation.information.scenarios, Simulation) or not isinstance(planned, list):
            raise InputError('stability needs a simulated market model, and a `branching` such as "32.8.4"')
        shapes = self.branchings or [[planned[0] * times, *planned[1:]] for times in (1, 4, 16)]
        if any(not isinstance(shape, list) or len(shape) != len(planned) for shape in shapes):
            raise InputError(f"stability.branchings: each needs {len(planned)} factors, like the plan's own")
        variants = [strategy.model_copy(update={"branching": shape}) for shape in shapes]
        return sorted(variants, key=lambda variant: variant.sizes()[-1])

    def test(self, strategy: WithUtility, situation: Situation) -> StabilityTrial:
        """Solve the plan on independent trees of each branching."""
        trials = {}
        for variant in self.variants(strategy, situation):
            tried = list(spread(_on_another_tree, (variant, situation), range(self.trees)))
            solved = [mix for mix in tried if mix is not None]
            weights = pd.DataFrame(solved, columns=list(situation.assets), dtype=float)
            mean = weights.mean()
            deviation = weights.std()
            worst = (deviation / mean.abs())[mean.abs() >= max(self.ignore_below, 1e-6)].max()
            name = ".".join(map(str, variant.branching or ()))
            trials[name] = BranchingTrial(
                mean=mean,
                deviation=deviation,
                worst=worst,
                stable=bool(worst <= CRITERION) and len(solved) == self.trees,
                without_plan=self.trees - len(solved),
            )
        smallest = next((name for name, trial in trials.items() if trial.stable), None)
        return StabilityTrial(
            trees=self.trees, ignore_below=self.ignore_below, branchings=trials, smallest_stable=smallest
        )


def _on_another_tree(shared: tuple[WithUtility, Situation], tree: int) -> pd.Series | None:
    """Today's weights, or None if that tree allows no plan."""
    strategy, situation = shared
    information = replace(situation.information, stream=situation.information.stream.child("stability", tree))
    try:
        with located("stability, on one of its own trees"):
            return strategy.decide(replace(situation, information=information)).weights
    except NoSolutionError:
        return None
