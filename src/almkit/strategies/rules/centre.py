"""The middle of the limits."""

from typing import ClassVar, Literal

from typing_extensions import override

from almkit.solvers.centre import analytic_centre
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.situation import Situation


class Centre(Strategy):
    """The mix farthest inside all the limits. It uses no data, so it shows what the data add."""

    uses_moments: ClassVar[bool] = False

    method: Literal["centre"] = "centre"

    @override
    def decide(self, situation: Situation) -> Decision:
        return Decision(situation.mix(analytic_centre(situation.region)))
