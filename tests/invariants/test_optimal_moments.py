"""Optimal means optimal: no mix on a grid beats a method on means and covariances, by its own objective."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import made_up_returns, study_of

from almkit.market.estimators import bayes_stein
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

NAMES = ["equity", "property", "bonds", "cash"]
FACTORS = ["equity", "rates"]
CONFIDENCE = 0.3
_STEPS = np.array(list(product(range(-4, 21), repeat=3)))
GRID = np.c_[_STEPS, 20 - _STEPS.sum(axis=1)] / 20


def drawn_case(random):
    """Limits and a screen, with the mixes of the grid that they allow. Bounds lie on the grid, so some pin it."""
    low, high = random.choice([-0.2, 0, 0, 0.05]), random.choice([0.35, 0.5, 1])
    bounds = dict.fromkeys(NAMES, (low, high))
    named = {str(random.choice(NAMES)): [(0.2, 0.2), (0, 0.1), (0.3, 0.6)][random.integers(3)]}
    growth = [(0, 1), (0.4, 0.4), (0.1, 0.3), (0.6, 1)][random.integers(4)]
    scores = random.permutation(4) + 1.0
    screen = [None, {"top": 3}, {"exclude": ["growth"]}, {"min_average": 2.5}][random.integers(4)]
    admitted = np.ones(4, bool)
    if screen and "min_average" not in screen:
        admitted = scores > 1 if "top" in screen else np.array([False, False, True, True])
    least, most = np.array(list((bounds | named).values())).T
    allowed = np.where(admitted, (least - 1e-9 <= GRID) & (most + 1e-9 >= GRID), GRID == 0).all(axis=1)
    if admitted[:2].any():
        held = GRID[:, :2].sum(axis=1)
        allowed &= (held >= growth[0] - 1e-9) & (held <= growth[1] + 1e-9)
    if screen and "min_average" in screen:
        allowed &= GRID @ scores >= 2.5 - 1e-9
    sections = {
        "limits": {"each_asset": [low, high], "assets": named, "classes": {"growth": growth}},
        "screen": screen,
        "scores": screen and {"file": pd.DataFrame({"asset": NAMES, "date": "1999-12-31", "score": scores})},
    }
    return sections, GRID[allowed], admitted


def positions(mixes, ratio):
    return np.c_[ratio * mixes, -np.ones(len(mixes))]


def ratio_on(mean, covariance, held):
    return held @ mean / np.sqrt(((held @ covariance) * held).sum(axis=1))


def worst_ratio(frame, held):
    """The robust objective, from a regression of each series on the factors."""
    returns, periods, count = frame[[*NAMES, "pensions"]].to_numpy(), len(frame), len(FACTORS)
    design = np.c_[np.ones(periods), frame[FACTORS]]
    fitted = design @ np.linalg.lstsq(design, returns)[0]
    noise = ((returns - fitted) ** 2).sum(axis=0) / (periods - count - 1)
    radius = np.sqrt((count + 1) * stats.f.ppf(CONFIDENCE, count + 1, periods - count - 1) * noise)
    margin = np.abs(held) @ radius
    common = np.sqrt(np.maximum(((held @ np.cov(fitted.T)) * held).sum(axis=1), 0))
    risk = np.sqrt((common + margin / np.sqrt(periods - 1)) ** 2 + held**2 @ noise)
    return (held @ returns.mean(axis=0) - margin / np.sqrt(periods)) / risk


@pytest.mark.parametrize("seed", range(24))
def test_no_mix_on_a_grid_is_better_and_none_that_it_solves_is_refused(seed):
    random = np.random.default_rng(seed)
    sections, grid, admitted = drawn_case(random)
    while not len(grid):
        sections, grid, admitted = drawn_case(random)
    frame = made_up_returns(seed, 60) * random.choice([0.1, 1])
    funded = random.choice([0.6, 1, 1.5])
    returns = frame[[*NAMES, "pensions"]].to_numpy()

    def surplus(mixes):
        return returns @ positions(mixes, funded).T

    def steadiness(mixes):
        return -surplus(mixes).var(axis=0, ddof=1)

    def norms(mixes):
        return np.abs(mixes).sum(axis=1) + np.abs(mixes).max(axis=1)

    # The hardest floor and the tightest norm that the grid meets, or middling ones.
    hardness = random.choice([0.5, 1])
    floor = np.quantile(surplus(grid).mean(axis=0), hardness)
    norm = np.quantile(norms(grid), 1 - hardness)
    strategies = {
        "min_variance": {},
        "floor": {"method": "min_variance", "min_return": 12 * floor},
        "norm_constrained": {"norms": [norm]},
        "sharpe_tint": {},
        "bayes_stein": {},
        "black_litterman": {"reference": "equal", "views": [{"on": "equity", "mean": 0.1}]},
        "robust": {"factors": FACTORS, "confidence": CONFIDENCE},
    }
    strategies = {name: {"method": name} | keys for name, keys in strategies.items()}
    prepared = prepare(study_of(frame, strategies=strategies, scheme={"funding_ratio": funded}, **sections))

    def estimated(name):
        """Their estimators have tests of their own; here they only define the objective."""
        strategy = prepared.study.strategies[name]
        moments = strategy.moments(prepared.today.own_copy(strategy.source))
        moments = bayes_stein(moments)[0] if name == "bayes_stein" else moments
        mean, covariance = moments.mean.to_numpy(), moments.covariance.to_numpy()
        return lambda mixes: ratio_on(mean, covariance, positions(mixes[:, admitted], funded))

    objectives = {
        "min_variance": (steadiness, grid),
        "floor": (steadiness, grid[surplus(grid).mean(axis=0) >= floor - 1e-15]),
        "norm_constrained": (steadiness, grid[norms(grid) <= norm + 1e-12]),
        "sharpe_tint": (lambda mixes: surplus(mixes).mean(axis=0) / surplus(mixes).std(axis=0, ddof=1), grid),
        "bayes_stein": (estimated("bayes_stein"), grid),
        "black_litterman": (estimated("black_litterman"), grid),
        "robust": (lambda mixes: worst_ratio(frame, positions(mixes, funded)), grid),
    }
    for name, (objective, rivals) in objectives.items():
        decision = decide(prepared.study.strategies[name], prepared.today)
        mix = decision.weights.to_numpy()[None]
        best = objective(rivals).max()
        assert not mix[0, ~admitted].any(), name
        assert not any("outside the limits" in note for note in decision.warnings), name
        if decision.status == "fallback":
            assert best <= 1e-9, name
            continue
        reached = objective(mix)[0]
        assert reached >= best - 1e-5 * abs(best), name
        assert abs(decision.objective) == pytest.approx(abs(reached), rel=1e-5), name
        if name == "floor":
            assert surplus(mix).mean() >= floor - 1e-8
        if name == "norm_constrained":
            assert norms(mix)[0] <= norm + 1e-6
