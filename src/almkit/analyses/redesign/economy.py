"""What happens, year by year, whatever the rules: markets, prices, entrants and leavers."""

from dataclasses import dataclass

import numpy as np

from almkit.analyses.redesign.options import Redesign
from almkit.analyses.redesign.pricing import deflators, risk_neutral, shocks_and_drifts
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.market import Paths
from almkit.market.rates import AnyRate, rate_along
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import Block


@dataclass(frozen=True)
class Measure:
    """A way to value payments."""

    returns: Array
    """(years to the horizon, assets, paths)."""
    discount: Array
    """(all years, paths)."""


@dataclass(frozen=True)
class Economy:
    """Arrays are (years, paths), from today to the last payment."""

    inflation: Array
    salary_growth: Array
    discount_rate: Array
    expected_inflation: Array
    expected_salary_growth: Array
    entrants: Array
    leaving: Array
    """Multiplies the rates of withdrawal."""
    measures: dict[str, Measure]
    closing_weights: Array | None = None
    """The deflators at the horizon, over the riskless discount."""


def is_priced(scheme: SchemeModel) -> bool:
    """Whether the market model has a risk-neutral form."""
    return isinstance(scheme.scenarios, Simulation) and scheme.scenarios.dynamics.shocks.symmetric


def _yearly(growth: Array, per_year: int) -> Array:
    return growth.reshape(-1, per_year, *growth.shape[1:]).prod(axis=1)


def _rise(rate: AnyRate, paths: Paths) -> Array:
    """Each year's growth of an index, or at a rate."""
    per_year = paths.periods_per_year
    if isinstance(rate, str) and paths.kinds.get(rate) == "level":
        return _yearly(1 + paths.changes(rate), per_year) - 1
    return _yearly((1 + rate_along(rate, paths)[:-1]) ** (1 / per_year), per_year) - 1


def economy(options: Redesign, scheme: SchemeModel, years: int, block: Block) -> Economy:
    """On a block of the market model's paths, for so many years."""
    model = scheme.scenarios
    per_year = model.today.periods_per_year
    paths = model.block(years * per_year, block, unseen=True)
    steps = options.years * per_year
    returns = scheme.balance_sheet.returns(paths.rows(0, steps))
    riskless = (1 + rate_along(options.short_rate, paths, 1 / per_year)[:-1]) ** (1 / per_year)
    discount = np.cumprod(np.vstack([np.ones(block.count), 1 / _yearly(riskless, per_year)[:-1]]), axis=0)
    measures = {"riskless": Measure(_yearly(1 + returns, per_year) - 1, discount)}
    weights = None
    if is_priced(scheme):
        assert isinstance(model, Simulation)
        shocks, drifts = shocks_and_drifts(
            returns, scheme.balance_sheet.returns(model.mirrored(steps, block))[0]
        )
        by_step = _yearly(deflators(shocks, drifts - np.log(riskless[:steps, None])), per_year)
        # Past the horizon nothing is invested, so no more risk is priced.
        by_year = np.cumprod(
            np.vstack([np.ones(block.count), by_step, np.ones((years - options.years - 1, block.count))]),
            axis=0,
        )
        weights = by_year[-1]
        measures["market_consistent"] = (
            Measure(measures["riskless"].returns, discount * by_year)
            if options.deflators
            else Measure(_yearly(risk_neutral(shocks, riskless[:steps]), per_year) - 1, discount)
        )
    entrants = options.entrants
    joining, leaving = block.stream.child("members").generator().normal(size=(2, years, block.count))
    salary_index = options.price_index if options.salary_index is None else options.salary_index
    valuations = paths.rows(0, steps)
    return Economy(
        inflation=_rise(options.price_index, paths),
        salary_growth=_rise(salary_index, paths) + options.salary_margin,
        discount_rate=rate_along(options.discount_rate, valuations)[::per_year],
        expected_inflation=rate_along(options.inflation, valuations)[::per_year],
        expected_salary_growth=rate_along(options.salary_growth, valuations)[::per_year],
        entrants=np.maximum(
            entrants.mean + entrants.rise * np.arange(years)[:, None] + entrants.deviation * joining, 0
        ),
        leaving=np.maximum(1 + options.withdrawal_deviation * leaving, 0),
        measures=measures,
        closing_weights=weights,
    )
