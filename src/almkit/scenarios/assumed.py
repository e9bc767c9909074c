"""Scenarios from the table of assumptions."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from typing_extensions import override

from almkit.errors import InputError
from almkit.market.frequency import PER_YEAR, Frequency
from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.scenarios.step_law import StepLaw
from almkit.scenarios.walk import NoSeries, RandomWalk


class FromAssumptions(SimulatedModel):
    """Independent periods whose yearly means, volatilities and correlations are those assumed."""

    model: Literal["assumptions"] = "assumptions"
    frequency: Frequency = "yearly"
    """Of the steps."""

    @override
    def dynamics(self, market: Market) -> Dynamics:
        assumed = market.assumed
        if assumed is None and market.moves:
            nothing = Shocks(np.zeros((0, 0)))
            return NoSeries(
                kinds={}, periods_per_year=PER_YEAR[self.frequency], start=np.zeros(0), shocks=nothing
            )
        if assumed is None:
            raise InputError("this model needs [assumptions]")
        options = assumed.options
        per_year = PER_YEAR[self.frequency]
        law = StepLaw.of(assumed, per_year)
        warnings = law.warnings
        stated = [name for name, given in options.yields.items() if given.start is not None]
        warnings += market.overruled(stated)
        start = [
            market.opening.get(name, assumed.start(name)) if kind == "yield" else float(kind == "level")
            for name, kind in assumed.kinds.items()
        ]
        walk = RandomWalk(
            kinds=assumed.kinds,
            periods_per_year=per_year,
            start=np.array(start),
            shocks=law.shocks,
            drift=law.drift,
            persistence=law.persistence,
            logarithmic=options.distribution == "lognormal",
            worst=law.worst,
            assumed=assumed,
            warnings=warnings,
        )
        latest = None if market.history is None else walk.state_at(market.history)
        if latest is None:
            return walk
        return replace(walk, start=np.where(pd.Index(assumed.kinds).isin(stated), walk.start, latest))
