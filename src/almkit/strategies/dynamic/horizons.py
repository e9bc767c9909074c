"""Where a decision stands in its plan's timetable."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.scenarios.tree import TreeShape
from almkit.strategies.situation import Situation


@dataclass(frozen=True)
class Horizon:
    """What is left of a plan. A rolling plan always has all of it left."""

    shape: TreeShape
    stages_gone: int = 0
    years_gone: float = 0.0
    grown: float = 1.0
    """The fund, as a multiple of that with which the plan began."""
    owes: bool = True
    """False for a telescoping plan without liabilities, whose floor stays where it began."""

    def yardstick(self, owed: Array) -> Array:
        """What `solvency` multiplies, over today's fund: the liabilities, or the fund with which the plan began."""
        return owed if self.owes else np.full_like(owed, 1 / self.grown)

    @classmethod
    def telescoping(cls, shape: TreeShape, situation: Situation) -> Self:
        """The end date stays fixed, and when it comes a new plan begins. The scenarios stay as many."""
        assert isinstance(shape.branching, list)
        ends = list(accumulate(shape.months(len(shape.branching))))
        month = situation.month % ends[-1]
        gone = sum(end <= month for end in ends)
        began = [fund for when, fund in situation.earlier_funds.items() if when >= situation.month - month]
        left = TreeShape(
            branching=[int(np.prod(shape.branching[: gone + 1])), *shape.branching[gone + 1 :]],
            stage_months=np.diff([month, *ends[gone:]]).tolist(),
        )
        grown = situation.fund / began[0] if began else 1.0
        return cls(left, gone, month / 12, grown, not situation.shares.empty)
