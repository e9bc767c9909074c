"""The robust strategy of Platanakis and Sutcliffe (2017), after Goldfarb and Iyengar (2003)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import fdtr, fdtri
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import located
from almkit.market.factors import FactorModel
from almkit.schema import Probability
from almkit.solvers.mean_risk import Gain, Risk
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.situation import Situation
from almkit.strategies.surplus.problem import best_ratio, exposure, surplus


class Robust(Strategy):
    """The highest surplus Sharpe ratio in the worst case that a factor model's errors allow.

    With p observations, m factors, residual variances s², the F quantile c and ρ = √((m+1)·c·s²):

        worst mean     = μ'φ − ρ'|φ|/√p
        worst variance = (sd(factor part of φ) + ρ'|φ|/√(p−1))² + Σ s²φ²

    The objective is the worst mean over the worst standard deviation, per period.
    """

    method: Literal["robust"] = "robust"
    factors: Annotated[list[str], Field(min_length=1)]
    """Assets or series. A yield enters as its change, and a level as its growth."""
    confidence: Probability = 0.99
    """That the true parameters lie within the sets searched for the worst case."""

    @override
    def check(self, situation: Situation) -> None:
        self._model(situation)

    @override
    def decide(self, situation: Situation) -> Decision:
        model = self._model(situation)
        gain, risk = self._worst_case(situation, model)
        decision = best_ratio(situation, gain, risk)
        weights = decision.weights.to_numpy()
        details = {"worst_mean": gain.at(weights), "worst_volatility": risk.at(weights)}
        if decision.status == "optimal":
            return replace(decision, details=details)
        highest = self._highest_confidence(situation, model, gain)
        if highest is None:
            hint = "No confidence gives a gain."
        elif highest < 0.001:
            hint = "A gain exists only at a confidence below 0.001."
        else:
            hint = f"A gain exists up to a confidence of {np.floor(highest * 1000) / 1000:g}."
        note = (
            f"no mix gains in the worst case at a confidence of {self.confidence:g}, "
            f"so the mix of least worst-case variance is used. {hint}"
        )
        return replace(decision, warnings=(note,), details=details | {"highest_confidence": highest})

    def _model(self, situation: Situation) -> FactorModel:
        with located("factors"):
            joint = situation.information.moments(situation.source, self.factors)
        return FactorModel.fit(joint, situation.information.balance_sheet.names, self.factors)

    def _worst_case(self, situation: Situation, model: FactorModel) -> tuple[Gain, Risk]:
        p = model.observations
        m = model.factors
        gain, risk = surplus(situation, model.explained)
        sizes = np.abs(exposure(situation))
        noise = model.residual_variance.to_numpy()
        radius = np.sqrt((m + 1) * fdtri(m + 1, p - m - 1, self.confidence) * noise) @ sizes
        margins = (radius / np.sqrt(p - 1), np.sqrt(noise @ sizes**2))
        return _penalised(gain, radius / np.sqrt(p)), Risk(risk.covariance, margins)

    def _highest_confidence(self, situation: Situation, model: FactorModel, worst: Gain) -> float | None:
        """By Dinkelbach's iteration, the largest multiple of the penalty that some mix's mean covers."""
        assert worst.penalty is not None
        plain = surplus(situation, model.explained)[0]
        doubt = worst.penalty - (0 if plain.penalty is None else plain.penalty)
        multiple = 0.0
        while True:
            weights = _penalised(plain, multiple * doubt).best(situation.region)
            mean = plain.at(weights)
            if mean <= 1e-9 * np.abs(worst.slope).max():
                return None
            covered = mean / (mean - worst.at(weights))
            if covered <= multiple * (1 + 1e-10):
                break
            multiple = covered
        degrees = (model.factors + 1, model.observations - model.factors - 1)
        return float(fdtr(*degrees, multiple**2 * fdtri(*degrees, self.confidence)))


def _penalised(gain: Gain, penalty: Array) -> Gain:
    return Gain(gain.slope, penalty if gain.penalty is None else gain.penalty + penalty)
