"""Ways to choose an investment mix, and the limits that they share."""

from almkit.ledger.hedge import Hedge
from almkit.ledger.limits import Limits
from almkit.ledger.rules import FundState
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.downside.dominance import Dominance, ExpectedShortfall, Maximin
from almkit.strategies.downside.expected_wealth import ExpectedWealth
from almkit.strategies.downside.shortfall import Shortfall
from almkit.strategies.dynamic.fixed_mix import FixedMix
from almkit.strategies.dynamic.guarantee import Guarantee
from almkit.strategies.dynamic.multistage import Multistage
from almkit.strategies.dynamic.utility import Utility
from almkit.strategies.rules.centre import Centre
from almkit.strategies.rules.fixed import Fixed
from almkit.strategies.rules.funding_linked import RiskManagement, RiskShifting
from almkit.strategies.rules.glide_path import GlidePath
from almkit.strategies.rules.matching import Matching
from almkit.strategies.situation import Situation
from almkit.strategies.surplus.estimation import View
from almkit.strategies.surplus.heuristics import EqualWeight, InverseVariance, RewardToRisk, RiskParity
from almkit.strategies.surplus.mean_variance import (
    BayesStein,
    BlackLitterman,
    MinVariance,
    NormConstrained,
    SharpeTint,
)
from almkit.strategies.surplus.robust import Robust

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
