"""The middle of the limits."""

from typing import Literal

from almkit.solvers.centre import analytic_centre
from almkit.strategies.base import Decision, Situation, Strategy


class Centre(Strategy):
    """The mix farthest inside all the limits. It uses no data, so it shows what the data add."""

    method: Literal["centre"] = "centre"

    def decide(self, situation: Situation) -> Decision:
        return Decision(situation.mix(analytic_centre(situation.region)))
