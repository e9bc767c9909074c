"""Ways to choose an investment mix, and the limits that they share."""

from almkit.strategies.base import Decision, Situation, Strategy
from almkit.strategies.black_litterman import BlackLitterman, View
from almkit.strategies.centre import Centre
from almkit.strategies.dominance import Dominance, ExpectedShortfall, Maximin
from almkit.strategies.expected_wealth import ExpectedWealth
from almkit.strategies.fixed import Fixed
from almkit.strategies.fixed_mix import FixedMix
from almkit.strategies.funding_linked import RiskManagement, RiskShifting
from almkit.strategies.glide_path import GlidePath
from almkit.strategies.guarantee import Guarantee
from almkit.strategies.hedge import Hedge
from almkit.strategies.limits import Limits
from almkit.strategies.matching import Matching
from almkit.strategies.mean_variance import BayesStein, MinVariance, SharpeTint
from almkit.strategies.multistage import Multistage
from almkit.strategies.robust import Robust
from almkit.strategies.shortfall import Shortfall
from almkit.strategies.utility import Utility

__all__ = [
    "BayesStein",
    "BlackLitterman",
    "Centre",
    "Decision",
    "Dominance",
    "ExpectedShortfall",
    "ExpectedWealth",
    "Fixed",
    "FixedMix",
    "GlidePath",
    "Guarantee",
    "Hedge",
    "Limits",
    "Matching",
    "Maximin",
    "MinVariance",
    "Multistage",
    "RiskManagement",
    "RiskShifting",
    "Robust",
    "SharpeTint",
    "Shortfall",
    "Situation",
    "Strategy",
    "Utility",
    "View",
]
