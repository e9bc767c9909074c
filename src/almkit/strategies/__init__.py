"""Ways to choose an investment mix, and the limits that they share."""

from almkit.strategies.base import Decision, FundState, Strategy
from almkit.strategies.centre import Centre
from almkit.strategies.dominance import Dominance, ExpectedShortfall, Maximin
from almkit.strategies.estimation import View
from almkit.strategies.expected_wealth import ExpectedWealth
from almkit.strategies.fixed import Fixed
from almkit.strategies.fixed_mix import FixedMix
from almkit.strategies.funding_linked import RiskManagement, RiskShifting
from almkit.strategies.glide_path import GlidePath
from almkit.strategies.guarantee import Guarantee
from almkit.strategies.hedge import Hedge
from almkit.strategies.heuristics import EqualWeight, InverseVariance, RewardToRisk, RiskParity
from almkit.strategies.limits import Limits
from almkit.strategies.matching import Matching
from almkit.strategies.mean_variance import (
    BayesStein,
    BlackLitterman,
    MinVariance,
    NormConstrained,
    SharpeTint,
)
from almkit.strategies.multistage import Multistage
from almkit.strategies.robust import Robust
from almkit.strategies.shortfall import Shortfall
from almkit.strategies.situation import Situation
from almkit.strategies.utility import Utility

__all__ = [
    "BayesStein",
    "BlackLitterman",
    "Centre",
    "Decision",
    "Dominance",
    "EqualWeight",
    "ExpectedShortfall",
    "ExpectedWealth",
    "Fixed",
    "FixedMix",
    "FundState",
    "GlidePath",
    "Guarantee",
    "Hedge",
    "InverseVariance",
    "Limits",
    "Matching",
    "Maximin",
    "MinVariance",
    "Multistage",
    "NormConstrained",
    "RewardToRisk",
    "RiskManagement",
    "RiskParity",
    "RiskShifting",
    "Robust",
    "SharpeTint",
    "Shortfall",
    "Situation",
    "Strategy",
    "Utility",
    "View",
]
