"""The strategies that a study file can name."""

from almkit import strategies

BuiltIn = (
    strategies.Robust
    | strategies.SharpeTint
    | strategies.BayesStein
    | strategies.BlackLitterman
    | strategies.MinVariance
    | strategies.Centre
    | strategies.Fixed
    | strategies.GlidePath
    | strategies.Matching
    | strategies.Shortfall
    | strategies.Dominance
    | strategies.Maximin
    | strategies.ExpectedShortfall
    | strategies.ExpectedWealth
    | strategies.Multistage
    | strategies.FixedMix
    | strategies.Guarantee
    | strategies.EqualWeight
    | strategies.InverseVariance
    | strategies.RewardToRisk
    | strategies.RiskParity
    | strategies.NormConstrained
    | strategies.RiskManagement
    | strategies.RiskShifting
)
