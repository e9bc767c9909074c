"""The highest mean return within tail limits, and the mix that comes nearest to meeting them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from almkit.strategies.situation import Situation
from almkit.strategies.tail_limits import Analytic, Empirical, TailLimit

_FEASIBLE = -1e-8


@dataclass(frozen=True)
class TailProblem:
    """Both solves have the variables (w, t), where t is slack shared by the limits that may give."""

    situation: Situation
    limits: Sequence[TailLimit]
    moments: Moments
    """Yearly."""
    sample: pd.DataFrame | None
    region: Region

    def under(self, limits: Sequence[TailLimit]) -> Self:
        return replace(self, limits=limits)

    @property
    def means(self) -> Array:
        return self.moments.mean.to_numpy()[: self.region.size]

    def forms(self) -> list[Analytic] | list[Empirical]:
        if self.sample is None:
            return [Analytic.of(limit, self.situation, self.moments) for limit in self.limits]
        return [Empirical.of(limit, self.situation, self.sample) for limit in self.limits]

    def slacks(self, weights: Array) -> Array:
        return np.array([form.level(weights) - form.limit.threshold for form in self.forms()])

    def slackest(self, only: int | None = None) -> tuple[Array, float] | None:
        """The mix with the most slack in all limits, or in one while the others hold, and that slack."""
        gives = np.ones(len(self.limits)) if only is None else np.eye(len(self.limits))[only]
        start = (
            None if only is None else self.under([x for k, x in enumerate(self.limits) if k != only]).best()
        )
        found = self._solve(np.r_[0 * self.means, 1], gives, start)
        return None if found is None else (found, float(self.slacks(found)[gives > 0].min()))

    def best(self) -> Array | None:
        if not self.limits:
            return self.region.checked(self.region.maximise(self.means))
        objective, none = np.r_[self.means / (np.abs(self.means).max() or 1), 0], np.zeros(len(self.limits))
        if self.sample is None and all(limit.on != "funding_ratio" for limit in self.limits):
            return self._solve(objective, none, None)
        safest = self.slackest()
        if safest is None or safest[1] < _FEASIBLE:
            return None
        # A quantile of scenarios is not concave, so the search also starts from the normal law's answer.
        starts = [safest[0], *([] if self.sample is None else [replace(self, sample=None).best()])]
        found = [self._solve(objective, none, start) for start in starts if start is not None]
        return max([safest[0], *(w for w in found if w is not None)], key=lambda w: w @ self.means)

    def _solve(self, objective: Array, gives: Array, start: Array | None) -> Array | None:
        """Solve a convex likeness around the last answer, until the answer stays put."""
        forms = self.forms()
        exact = all(
            form.limit.on != "funding_ratio" if isinstance(form, Analytic) else form.limit.below is None
            for form in forms
        )
        if start is None and not exact:
            start = self._conic(
                [Analytic.of(x, self.situation, self.moments) for x in self.limits],
                objective,
                gives + 1e-3,
                None,
            )
        for _ in range(200):
            if isinstance(forms[0], Analytic):
                found = self._conic(forms, objective, gives, start)
            else:
                found = self._linear(forms, objective, gives, start)
            if found is None or exact:
                return found
            assert start is not None
            before, after = (
                objective[:-1] @ w + objective[-1] * self.slacks(w)[gives > 0].min(initial=9)
                for w in (start, found)
            )
            if abs(after - before) < 1e-10 and self.slacks(found)[gives == 0].min(initial=0) >= _FEASIBLE:
                return found
            start = found
        raise SolverError("the search within the tail limits did not settle")

    def _conic(
        self, forms: list[Analytic], objective: Array, gives: Array, around: Array | None
    ) -> Array | None:
        region, size = self.region, self.region.size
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
        found = minimise_conic(np.zeros((size + 1, size + 1)), -objective, cones)
        return None if found is None else region.checked(found[:size])

    def _linear(
        self, forms: list[Empirical], objective: Array, gives: Array, anchor: Array | None
    ) -> Array | None:
        region, size = self.region, self.region.size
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

        found = maximise(polytope, objective, size + 1, floors=floors)
        return None if found is None else region.checked(found.point[:size])
