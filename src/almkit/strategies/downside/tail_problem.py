"""The highest mean return within tail limits, and the mix that comes nearest to meeting them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.market import Moments
from almkit.solvers.conic import Cone, minimise_conic
from almkit.solvers.cutting_planes import maximise
from almkit.solvers.linear import Polytope
from almkit.solvers.region import Region
from almkit.strategies.downside.tail_limits import Analytic, Empirical, TailLimit
from almkit.strategies.dynamic.planning import apart, borrowable
from almkit.strategies.dynamic.stage_flows import borrowing_spreads
from almkit.strategies.situation import Situation

_FEASIBLE = -1e-8
_EVALUATIONS = 2_000_000  # of a mix in a scenario, at each radius
_SMOOTH = 50_000  # scenarios, beyond which the peaks are too slight to search among
_RADII = (1, 0.3, 0.1, 0.03)
_PENALTIES = (2, 6, 20, 1e9)


@dataclass(frozen=True)
class TailProblem:
    """Both solves have the variables (w, t), where t is slack shared by the limits that may give.

    w is by holding: the assets, then a debt for each that is borrowed at a spread.
    """

    situation: Situation
    limits: Sequence[TailLimit]
    moments: Moments
    """Yearly."""
    sample: pd.DataFrame | None
    region: Region
    netting: Array
    """(assets, holdings)."""
    hint: Array | None = None
    """The answer to a like problem. A search from it looks more widely only if it finds nothing."""

    @classmethod
    def of(
        cls, situation: Situation, limits: Sequence[TailLimit], moments: Moments, sample: pd.DataFrame | None
    ) -> Self:
        """From moments, and any sample, whose first series are the assets."""
        region = situation.region
        size = region.size
        lowest = borrowable(situation)
        split = list(lowest)
        if not split:
            return cls(situation, limits, moments, sample, region, np.eye(size))
        source = np.r_[np.arange(size), split]
        eye = np.eye(size + len(split))
        region = Region(
            np.vstack([region.rows[:, source], -eye[split], eye[size:], -eye[size:]]),
            np.r_[region.bounds, np.zeros(2 * len(split)), -np.array(list(lowest.values()))],
            region.labels + ("borrowing",) * (3 * len(split)),
            long_only=False,
        )
        # A debt's return is (1 + r)(1 + spread) − 1.
        series = moments.mean.index
        order = np.r_[source, np.arange(size, len(series))]
        names = series[:size].append(series[split] + " (owed)").append(series[size:])
        spreads = np.r_[np.zeros(size), borrowing_spreads(situation)[split], np.zeros(len(series) - size)]
        covariance = moments.covariance.to_numpy()[np.ix_(order, order)] * np.outer(1 + spreads, 1 + spreads)
        moments = replace(
            moments,
            mean=pd.Series(moments.mean.to_numpy()[order] * (1 + spreads) + spreads, names),
            covariance=pd.DataFrame(covariance, names, names),
        )
        if sample is not None:
            sample = pd.DataFrame(sample.to_numpy()[:, order] * (1 + spreads) + spreads, columns=names)
        return cls(situation, limits, moments, sample, region, np.eye(size)[:, source])

    @property
    def convex(self) -> bool:
        """Whether the answer is sure to be the best, and no answer to mean that there is none."""
        if self.sample is None:
            return all(limit.on != "funding_ratio" for limit in self.limits)
        return all(limit.below is None for limit in self.limits)

    def under(self, limits: Sequence[TailLimit]) -> Self:
        """The same problem with other limits."""
        return replace(self, limits=limits)

    @property
    def means(self) -> Array:
        """Each holding's yearly mean return."""
        return self.moments.mean.to_numpy()[: self.region.size]

    @cached_property
    def forms(self) -> list[Analytic] | list[Empirical]:
        """Each limit as a function of the weights: on the sample if there is one, else on the moments."""
        if self.sample is None:
            return [
                Analytic.of(limit, self.situation, self.moments, self.region.size) for limit in self.limits
            ]
        return [Empirical.of(limit, self.situation, self.sample, self.region.size) for limit in self.limits]

    def slacks(self, weights: Array) -> Array:
        """By how much each limit's level is above its threshold: (limits, ...) for weights (..., holdings)."""
        return np.array([form.level(weights) - form.limit.threshold for form in self.forms])

    def slackest(self, only: int | None = None, enough: float = np.inf) -> tuple[Array, float] | None:
        """The mix with the most slack in all limits, or in one while the others hold, and that slack."""
        gives = np.ones(len(self.limits)) if only is None else np.eye(len(self.limits))[only]
        start = (
            None if only is None else self.under([x for k, x in enumerate(self.limits) if k != only]).best()
        )
        objective = np.r_[0 * self.means, 1]
        weights = self._solve(objective, gives, start)
        if weights is None:
            return None
        if self.slacks(weights)[gives > 0].min() < enough:
            weights = self._explored(objective, gives, weights)
        return weights, float(self.slacks(weights)[gives > 0].min())

    def best(self) -> Array | None:
        """The weights with the highest mean within all the limits; None if none were found."""
        if not self.limits:
            return self.region.checked(self.region.maximise(self.means))
        objective = np.r_[self.means / (np.abs(self.means).max() or 1), 0]
        none = np.zeros(len(self.limits))
        if self.sample is None and self.convex:
            return self._solve(objective, none, None)
        hinted = self.hint is not None and self.slacks(self.hint).min() >= _FEASIBLE
        safest = (self.hint, 0.0) if hinted and self.hint is not None else self.slackest(enough=_FEASIBLE)
        if safest is None or safest[1] < _FEASIBLE:
            return None
        # A quantile of scenarios is not concave, so the search also starts from the normal law's answer.
        starts: list[Array | None] = [safest[0]]
        if self.sample is not None and not self.convex:
            starts.append(replace(self, sample=None, hint=None).best())
        climbed = [self._solve(objective, none, start) for start in starts if start is not None]
        best = max([safest[0], *(w for w in climbed if w is not None)], key=lambda w: w @ self.means)
        return self._explored(objective, none, best) if self.hint is None else best

    def _explored(self, objective: Array, gives: Array, best: Array) -> Array:
        """A quantile of scenarios has many peaks. Try mixes ever nearer the best, and climb from the likeliest."""
        if self.sample is None or self.convex or len(self.sample) > _SMOOTH:
            return best
        random = self.situation.information.stream.child("tail search").generator()

        def judged(mixes: Array) -> tuple[Array, Array]:
            """Each mix's objective, and by how much it breaks the limits that must hold."""
            slacks = self.slacks(mixes)
            value = mixes @ objective[:-1] + objective[-1] * slacks[gives > 0].min(axis=0, initial=9)
            return value, np.maximum(_FEASIBLE - slacks[gives == 0].min(axis=0, initial=0), 0)

        cloud = self._cloud(random, min(_EVALUATIONS // len(self.sample), 2000))
        for radius in _RADII:
            mixes = best + radius * (cloud - best)
            value, breach = judged(mixes)
            # A near miss can lead to a higher peak than any mix that already meets the limits.
            picks = {int(np.argmax(value - penalty * breach)) for penalty in _PENALTIES}
            climbed = (self._solve(objective, gives, mixes[pick]) for pick in sorted(picks))
            tried = np.array([best, *(w for w in climbed if w is not None)])
            value, breach = judged(tried)
            best = tried[np.argmax(np.where(breach > 0, -np.inf, value))]
        return best

    def _cloud(self, random: np.random.Generator, count: int) -> Array:
        """Mixes all over the limits, edges included, (count, holdings)."""
        assets = self.situation.region
        slopes = np.vstack([np.eye(assets.size), -np.eye(assets.size), random.normal(size=(10, assets.size))])
        corners = np.unique(np.round([assets.maximise(slope) for slope in slopes], 12), axis=0)
        shares = random.dirichlet(np.full(len(corners), min(1, 2 / len(corners))), count)
        return apart(self.netting, (shares @ corners).T).T

    def _solve(self, objective: Array, gives: Array, start: Array | None) -> Array | None:
        """Solve a convex likeness around the last answer, until the answer stays put."""
        forms = self.forms
        if start is None and not self.convex:
            start = self._conic(
                [Analytic.of(x, self.situation, self.moments, self.region.size) for x in self.limits],
                objective,
                gives + 1e-3,
                None,
            )
        for _ in range(200):
            if isinstance(forms[0], Analytic):
                weights = self._conic(forms, objective, gives, start)
            else:
                weights = self._linear(forms, objective, gives, start)
            if weights is None or self.convex:
                return weights
            assert start is not None
            before, after = (
                objective[:-1] @ w + objective[-1] * self.slacks(w)[gives > 0].min(initial=9)
                for w in (start, weights)
            )
            if abs(after - before) < 1e-10 and self.slacks(weights)[gives == 0].min(initial=0) >= _FEASIBLE:
                return weights
            start = weights
        raise SolverError("the search within the tail limits did not settle")

    def _conic(
        self, forms: list[Analytic], objective: Array, gives: Array, around: Array | None
    ) -> Array | None:
        region = self.region
        size = region.size
        rows = np.vstack(
            [np.c_[-region.rows, 0 * region.bounds], -np.eye(1, size + 1, size), np.eye(1, size + 1, size)]
        )
        cones = [
            Cone("zero", np.r_[np.ones(size), 0][None], -1),
            Cone("nonnegative", rows, np.r_[region.bounds, 10, 1e4]),
        ]
        for form, give in zip(forms, gives, strict=True):
            top = form.mean + (0 if around is None else form.correction(around))
            matrix = np.vstack([top, form.root, 0 * top])
            constant = matrix[:, size] - np.eye(len(matrix))[0] * form.limit.threshold
            cones.append(
                Cone("second_order", np.c_[matrix[:, :size], -give * np.eye(len(matrix))[0]], constant)
            )
        solution = minimise_conic(np.zeros((size + 1, size + 1)), -objective, cones)
        return None if solution is None else region.checked(solution[:size])

    def _linear(
        self, forms: list[Empirical], objective: Array, gives: Array, anchor: Array | None
    ) -> Array | None:
        region = self.region
        size = region.size
        rows = np.c_[np.vstack([np.ones(size), region.rows]), np.zeros(len(region.bounds) + 1)]
        free = np.full(size, np.inf)
        polytope = Polytope(
            rows,
            np.r_[1, 0 * region.bounds - np.inf],
            np.r_[1, region.bounds],
            -np.r_[free, 10],
            np.r_[free, 10],
        )

        def floors(x: Array) -> list[tuple[float, Array]]:
            planes = (form.slack(x[:size], x[:size] if anchor is None else anchor) for form in forms)
            return [
                (value - give * x[size], np.r_[slope, -give])
                for (value, slope), give in zip(planes, gives, strict=True)
            ]

        optimum = maximise(polytope, objective, size + 1, floors=floors)
        return None if optimum is None else region.checked(optimum.point[:size])
